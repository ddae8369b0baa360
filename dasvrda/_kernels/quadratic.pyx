"""A quadratic plus an elastic net within bounds: the model that a Newton step minimises.

It is an active-set method (Nocedal and Wright 2006, section 16.5). Each variable is either *held*,
at a bound or at the kink at zero, or *free* within a *piece*, an interval on which its penalty is
smooth. The method steps towards the minimum over the free variables, and holds each one that meets
the end of its piece. At that minimum it releases the held ones whose slope leads into a piece.

The Cholesky factor of the free variables' Hessian is updated, and kept from one minimisation to the
next. Where there is none, a few sweeps of coordinate descent guess which variables are free.

Throughout, j is a variable and k is a position in the factor.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from dasvrda._kernels.compiler cimport larger, smaller, vectorised
from dasvrda._kernels.elastic_net cimport change as change_of
from dasvrda._kernels.elastic_net cimport is_free, piece_at, soft
from dasvrda._kernels.gil cimport PyThreadState, release_gil_if_large, restore_gil
from dasvrda._kernels.vectors cimport subtract, sum_of_products

import numpy as np

cdef enum:
    MOST_SWEEPS = 30
    MOST_ROUNDS = 20  # of releasing variables; only rounding would call for more


def minimise_quadratic(hessian, gradient, start, terms, double damping):
    """Minimise gradient · p + p · hessian · p / 2 + R(x) over x = start + p.

    Return x and the gain from `start`. R has a row of `terms` for each variable, or one for all.
    The diagonal is raised by the share `damping`, which makes a singular `hessian` definite.
    """
    cdef const double[::1] g = np.ascontiguousarray(gradient)
    cdef double[::1] x = np.array(start)
    cdef Model model = Model()
    if x.shape[0] == 0:
        return x.base, 0.0
    model.damp(damping)
    model.grow(hessian, terms, None)
    gain = model.minimise(&x[0], &g[0])
    memcpy(&x[0], model.x, model.size * sizeof(double))
    return x.base, gain


cdef class Model:
    def __init__(self):
        self.factor, self.scale = Factor(), 1

    cdef int clear(self) except -1:
        self.forget_factor()
        self.size, self.hessian_buffer = 0, None
        self.hessian = None
        return 0

    cdef int grow(self, lines, const double[:, ::1] terms, groups) except -1:
        """Add variables. `lines` holds their rows of the Hessian, and `terms` a row for each of
        them, or one for all. The first lines are not copied, and are never written to."""
        cdef Py_ssize_t j, row, first = self.size, size = self.size + len(lines)
        self.make_room(size)
        if first == 0:
            self.hessian_buffer = lines
        else:
            if size > len(self.hessian_buffer):
                grown = np.empty((self.capacity, self.capacity))
                grown[:first, :first] = self.hessian_buffer[:first, :first]
                self.hessian_buffer = grown
            self.hessian_buffer[first:size, :size] = lines
            self.hessian_buffer[:first, first:size] = lines[:, :first].T
        self.hessian, self.size = self.hessian_buffer, size
        for j in range(first, size):
            row = j - first if terms.shape[0] > 1 else 0
            self.variables[j].unit = (<const Term*>&terms[row, 0])[0]
            self.variables[j].position = HELD
            scale_term(&self.variables[j], self.scale)
            self.has_ridge |= self.variables[j].unit.l2 > 0
        self.set_diagonal(first)
        return 0

    cdef int make_room(self, Py_ssize_t size) except -1:
        if size <= self.capacity:
            return 0
        self.capacity = size + size // 2 + 1
        cdef signed char[::1] storage = np.empty(self.capacity * sizeof(Variable), dtype=np.int8)
        # Vacant positions make the factor up to twice as large as the variables that it holds.
        cdef Py_ssize_t[::1] variable_at = np.empty(2 * self.capacity, dtype=np.intp)
        if self.size:
            memcpy(&storage[0], self.variables, self.size * sizeof(Variable))
            memcpy(&variable_at[0], &self.variable_at[0], self.factor.size * sizeof(Py_ssize_t))
        self.storage, self.variables = storage, <Variable*>&storage[0]
        self.variable_at = variable_at
        self.vectors = np.empty((5, 2 * self.capacity))
        self.x, self.slopes = &self.vectors[0, 0], &self.vectors[1, 0]
        self.moves, self.residuals = &self.vectors[2, 0], &self.vectors[3, 0]
        self.direction = &self.vectors[4, 0]
        return 0

    cdef void rescale(self, double scale) noexcept:
        """Set the multiple of the penalty. The factor keeps its λ2, and so overstates a smaller."""
        cdef Py_ssize_t j
        self.scale = scale
        for j in range(self.size):
            scale_term(&self.variables[j], scale)

    cdef void damp(self, double damping) noexcept:
        """Set the share by which the diagonal is raised, and bring its λ2 up to date."""
        self.forget_factor()
        self.damping = damping
        self.set_diagonal(0)

    cdef void set_diagonal(self, Py_ssize_t first) noexcept:
        cdef Py_ssize_t j
        cdef Variable* variable
        cdef double diagonal
        for j in range(first, self.size):
            variable = &self.variables[j]
            diagonal = self.hessian[j, j] + variable.term.l2
            variable.ridge = variable.term.l2 + self.damping * diagonal
            variable.scaling = 1 / sqrt(diagonal * (1 + self.damping)) if diagonal > 1e-305 else 0

    cdef void forget_factor(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.size):
            self.variables[j].position = HELD
        self.factor.size = self.n_free = 0

    cdef double minimise(self, const double* start, const double* gradient) except? -1:
        """Leave the minimum in `x`, and return what it gains over `start`."""
        cdef Py_ssize_t j
        cdef double first_slope, gain = 0
        for j in range(self.size):
            self.x[j] = start[j]
            self.slopes[j] = gradient[j] + self.variables[j].term.l2 * start[j]
        self.descend()
        # The trapezoidal rule is exact for a quadratic, and keeps a tiny gain's digits.
        for j in range(self.size):
            first_slope = gradient[j] + self.variables[j].term.l2 * start[j]
            gain += (start[j] - self.x[j]) * (first_slope + self.slopes[j]) / 2 + (
                self.variables[j].term.l1 * (fabs(start[j]) - fabs(self.x[j]))
            )
        return gain

    cdef int descend(self) except -1:
        cdef Py_ssize_t j, count
        cdef bint has_swept = False
        cdef PyThreadState* thread
        cdef int _
        for j in range(self.size):
            if self.variables[j].position != HELD and not self.choose_piece(j):
                self.hold(j)
        for _ in range(MOST_ROUNDS):
            if self.n_free:
                go_to_minimum(self)
            count = self.count_to_release()
            if 2 * count > self.n_free and not has_swept:  # the factor is of little use
                has_swept = True
                self.forget_factor()
                thread = release_gil_if_large(4.0 * self.size * self.size)
                sweep_until_settled(self)
                restore_gil(thread)
                count = self.count_to_release()
            if count == 0:
                break
            self.release(count)
        return 0

    cdef void move(self, Py_ssize_t j, double target) noexcept nogil:
        cdef double difference = target - self.x[j]
        if difference != 0:
            self.x[j] = target
            self.slopes[j] += difference * self.variables[j].ridge
            add_row(self.slopes, difference, &self.hessian[j, 0], self.size)

    cdef void add_product(self, const double* moves, double* total) noexcept nogil:
        """Add what these moves do to the slopes."""
        cdef Py_ssize_t j
        for j in range(self.size):
            if moves[j] != 0:
                total[j] += moves[j] * self.variables[j].ridge
                add_row(total, moves[j], &self.hessian[j, 0], self.size)

    cdef bint choose_piece(self, Py_ssize_t j) noexcept nogil:
        """Note the piece in which the variable would move, and say whether it can."""
        cdef Variable* variable = &self.variables[j]
        variable.piece = piece_at(variable.term, self.x[j], self.slopes[j])
        return is_free(variable.piece, self.x[j], self.slopes[j])

    cdef bint should_release(self, Py_ssize_t j) noexcept nogil:
        cdef Variable* variable = &self.variables[j]
        return variable.position == HELD and variable.scaling > 0 and self.choose_piece(j)

    cdef Py_ssize_t count_to_release(self) noexcept nogil:
        cdef Py_ssize_t j, count = 0
        for j in range(self.size):
            count += self.should_release(j)
        return count

    cdef int release(self, Py_ssize_t count) except -1:
        """Add to the factor the `count` variables that should be released."""
        cdef Py_ssize_t j, k, first, size, n_vacant = self.factor.size - self.n_free
        if 4 * n_vacant > self.n_free:
            self.forget_factor()
            count = self.count_to_release()
        first = size = self.factor.size
        self.factor.reserve(first + count)
        for j in range(self.size):
            if self.should_release(j):
                self.variables[j].position, self.variable_at[size] = size, j
                size += 1
        cdef PyThreadState* thread = release_gil_if_large((1 + count / 16.0) * size * size)
        for k in range(size):
            self.write_row(k, max(k, first), size)
        self.n_free += size - first
        self.factor.extend(size)
        restore_gil(thread)
        return 0

    cdef void hold(self, Py_ssize_t j) noexcept nogil:
        """Drop a free variable from the factor, which leaves its position vacant."""
        cdef Py_ssize_t k = self.variables[j].position
        self.variables[j].position, self.variable_at[k] = HELD, VACANT
        self.residuals[k] = 0
        self.n_free -= 1
        self.factor.drop(k)
        while self.factor.size and self.variable_at[self.factor.size - 1] == VACANT:
            self.factor.size -= 1

    cdef void write_row(self, Py_ssize_t k, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
        """Copy part of a row of the Hessian into the factor, scaled to a diagonal of 1."""
        cdef Py_ssize_t column, other, j = self.variable_at[k]
        cdef double* row = &self.factor.U[k, 0]
        if j == VACANT:
            memset(row + first, 0, (stop - first) * sizeof(double))
            return
        cdef const double* hessian_row = &self.hessian[j, 0]
        cdef double scaling = self.variables[j].scaling
        for column in range(first, stop):
            other = self.variable_at[column]
            row[column] = hessian_row[other] * scaling * self.variables[other].scaling
        if first == k:
            row[k] = 1

    cdef double change(self, const double* before, const double* after) noexcept:
        """R(after) - R(before), where NULL stands for zeros."""
        cdef Py_ssize_t j
        cdef double total = 0
        for j in range(self.size):
            total += change_of(self.variables[j].term, before[j] if before else 0, after[j])
        return total

    cdef bint is_unpenalised(self, Py_ssize_t j) noexcept:
        cdef Term term = self.variables[j].term
        return term.l1 == term.l2 == 0 and term.upper - term.lower == INFINITY

    cdef double take_unpenalised(self, double* gradient) noexcept:
        """Set the free, unpenalised variables' gradient to zero, which a dual point needs and has
        only up to rounding. Return what a Newton step would gain from what was there."""
        cdef Py_ssize_t j, k, size = self.factor.size
        for k in range(size):
            j, self.direction[k] = self.variable_at[k], 0
            if j != VACANT and self.is_unpenalised(j):
                self.direction[k], gradient[j] = gradient[j] * self.variables[j].scaling, 0
        if size:
            self.factor.solve_lower(self.direction)
        return sum_of_products(self.direction, self.direction, size) / 2


cdef inline void scale_term(Variable* variable, double scale) noexcept:
    variable.term = variable.unit
    variable.term.l1 *= scale
    variable.term.l2 *= scale


cdef void sweep_until_settled(Model model) noexcept nogil:
    """Minimise over each variable in turn, until none meets or leaves a kink or a bound."""
    cdef Py_ssize_t j
    cdef Term term
    cdef double step, target
    cdef bint has_changed
    cdef int _
    for _ in range(MOST_SWEEPS):
        has_changed = False
        for j in range(model.size):
            term, step = model.variables[j].term, model.variables[j].scaling ** 2
            target = soft(model.x[j] - step * model.slopes[j], step * term.l1)
            target = smaller(term.upper, larger(term.lower, target))
            has_changed |= region_of(term, target) != region_of(term, model.x[j])
            model.move(j, target)
        if not has_changed:
            return


cdef int go_to_minimum(Model model) except -1:
    """Over the free variables, holding each one that gets to the end of its piece."""
    cdef Py_ssize_t j, k
    cdef bint has_arrived = False
    cdef PyThreadState* thread
    memcpy(model.moves, model.x, model.size * sizeof(double))
    for k in range(model.factor.size):
        j, model.residuals[k] = model.variable_at[k], 0
        if j != VACANT:
            model.residuals[k] = model.slopes[j] + model.variables[j].piece.slope
            model.residuals[k] *= model.variables[j].scaling
    while model.n_free and not has_arrived:
        thread = release_gil_if_large(<double>model.n_free * model.n_free)
        has_arrived = step_towards_minimum(model)
        restore_gil(thread)
        PyErr_CheckSignals()
    for j in range(model.size):
        model.moves[j] = model.x[j] - model.moves[j]
    thread = release_gil_if_large(<double>model.n_free * model.size)
    if 2 * model.n_free < model.size:
        model.add_product(model.moves, model.slopes)
    else:
        update_held_slopes(model)
    restore_gil(thread)
    return 0


cdef vectorised update_held_slopes(Model model) noexcept nogil:
    """At the minimum, the free variables' slopes are known without the Hessian."""
    cdef Py_ssize_t j
    for j in range(model.size):
        if model.variables[j].position != HELD:
            model.slopes[j] = -model.variables[j].piece.slope
        else:
            model.slopes[j] += model.variables[j].ridge * model.moves[j] + sum_of_products(
                &model.hessian[j, 0], model.moves, model.size
            )


cdef bint step_towards_minimum(Model model) noexcept nogil:
    """Take the Newton step as far as the pieces allow. Say whether that was all the way."""
    cdef Py_ssize_t j, k, size = model.factor.size
    cdef double gain, feasible = 1  # the share of the step that keeps all within their pieces
    cdef Piece piece
    for k in range(size):
        model.direction[k] = -model.residuals[k]
    model.factor.solve(model.direction)
    gain = -sum_of_products(model.residuals, model.direction, size) / 2
    for k in range(size):
        if model.variable_at[k] != VACANT:
            model.direction[k] *= model.variables[model.variable_at[k]].scaling
            feasible = smaller(longest_step(model, k), feasible)

    # Stopping holds one variable. The whole step, projected on the pieces, can hold many at once.
    cdef double cost_of_stopping = (1 - feasible) ** 2 * gain
    cdef bint projects = feasible < 1 and cost_of_projecting(model) < cost_of_stopping
    cdef double length = 1 if projects else feasible
    for k in range(size):
        model.residuals[k] *= 1 - length
    if projects:
        add_projections_to_residuals(model)

    for k in range(size - 1, -1, -1):
        j = model.variable_at[k]
        if j == VACANT:
            continue
        if feasible < 1 and longest_step(model, k) <= length:
            model.x[j] = end_ahead(model, k)
            model.hold(j)
        else:
            piece = model.variables[j].piece
            model.x[j] += length * model.direction[k]
            model.x[j] = smaller(piece.high, larger(piece.low, model.x[j]))
    return feasible == 1


cdef inline double end_ahead(Model model, Py_ssize_t k) noexcept nogil:
    """The end of its piece for which the variable at that position is heading."""
    cdef Piece piece = model.variables[model.variable_at[k]].piece
    return piece.high if model.direction[k] > 0 else piece.low


cdef inline double longest_step(Model model, Py_ssize_t k) noexcept nogil:
    """The multiple of the direction at which the variable at that position gets there."""
    cdef double length = (end_ahead(model, k) - model.x[model.variable_at[k]]) / model.direction[k]
    return length if length >= 0 and model.direction[k] != 0 else INFINITY


cdef inline double projection_of(Model model, Py_ssize_t k) noexcept nogil:
    """The move that takes the variable at that position from the minimum back into its piece."""
    if model.variable_at[k] == VACANT or longest_step(model, k) > 1:
        return 0
    return end_ahead(model, k) - model.x[model.variable_at[k]] - model.direction[k]


cdef double cost_of_projecting(Model model) noexcept nogil:
    """How far the model rises from its minimum when all are moved back into their pieces."""
    cdef Py_ssize_t j, k, other, size = model.factor.size
    cdef double* back = &model.factor.spare[0]
    cdef double total = 0
    for k in range(size):
        back[k] = projection_of(model, k)
    for k in range(size):
        if back[k] == 0:
            continue
        j = model.variable_at[k]
        total += back[k] * back[k] * (model.hessian[j, j] + model.variables[j].ridge) / 2
        for other in range(k):
            if back[other] != 0:
                total += back[k] * back[other] * model.hessian[j, model.variable_at[other]]
    return total


cdef void add_projections_to_residuals(Model model) noexcept nogil:
    cdef Py_ssize_t j, k, other, size = model.factor.size
    cdef double back
    for k in range(size):
        back = projection_of(model, k)
        if back == 0:
            continue
        for other in range(size):
            j = model.variable_at[other]
            if j != VACANT:
                model.residuals[other] += (
                    back * model.hessian[model.variable_at[k], j] * model.variables[j].scaling
                )


cdef inline int region_of(Term term, double x) noexcept nogil:
    """A number that changes whenever x meets or leaves the kink or a bound."""
    cdef int side = (x > 0) - (x < 0) if term.l1 > 0 else 0
    return side + 4 * (x == term.upper) - 4 * (x == term.lower)


cdef vectorised add_row(
    double* total, double factor, const double* row, Py_ssize_t size
) noexcept nogil:
    subtract(total, -factor, row, size)
