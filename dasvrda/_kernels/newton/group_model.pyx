"""A quadratic plus the sparse-group lasso: the model that a Newton step minimises.

It extends the active-set method of `quadratic.Model`, and uses its words. Sweeps over the groups
decide which groups and variables are zero. In the others the penalty is smooth, though not
quadratic, so Newton's method is repeated on them.

What a step has brought to zero stays there until a step is taken whole. Otherwise it could come and
go for ever, and cut each step shorter.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memset

from dasvrda._kernels.compiler cimport larger, smaller
from dasvrda._kernels.elastic_net cimport ElasticNetKernel, Term
from dasvrda._kernels.groups cimport GroupKernel, has_kink, shrink
from dasvrda._kernels.quadratic cimport HELD, VACANT, Model
from dasvrda._kernels.vectors cimport sum_of_products

import numpy as np

cdef enum:
    MOST_ROUNDS = 50
    MOST_SWEEPS = 30  # in a round
    SETTLED = 200  # sweeps end once only one in so many variables meets or leaves zero
    MOST_TRIALS = 30  # in a line search
    MOST_PROJECTED_TRIALS = 3
    DROPS_PER_FACTOR = 12  # dropping one in so many variables costs as much as a new factor

cdef enum Ending:  # of a Newton step
    IN_THE_OPEN, AT_A_KINK, AT_A_ZERO_GROUP

# The model is solved once a step gains this share of the greatest gain. The share is small, as the
# dual point's error is of first order in the distance that is left.
cdef double SOLVED = 1e-12
cdef double NOISE = 1e-28  # a gain below this share of the norms' sum comes from their rounding
cdef double SLOW = 0.03  # a gain above this share of the last one shows that the factor is stale
cdef double DRIFT = 0.15  # a group that has moved by this share of its norm is factorised again
cdef double VANISHED = 0.01  # a group that one step shrinks to this share is set to zero


@cython.final
cdef class GroupModel(Model):
    cdef GroupKernel groups  # the penalty at scale 1; its features are the variables
    cdef int64_t[::1] group_of
    cdef double[::1] norms  # of each group at x
    cdef signed char[::1] is_outdated  # whether its rows of the factor must be written again
    cdef double gain  # that the last Newton step promised
    cdef bint keeps_zeros
    # For each variable:
    cdef double[::1] factorised_at  # x / scale, which fixes the curvature, as the factor has it
    cdef double[:, ::1] work
    cdef double* product  # of the Hessian and `moves`
    cdef double* trial
    cdef double* trial_product  # of the Hessian and trial - x
    cdef double* projections  # what brought the trial point back into the pieces

    cdef int grow(self, lines, const double[:, ::1] terms, groups) except -1:
        """`groups` holds a label and a strength for each variable, old and new."""
        cdef Py_ssize_t j, n_old = self.size
        Model.grow(self, lines, terms, groups)
        cdef double[::1] factorised_at = np.empty(self.size)
        for j in range(n_old):
            factorised_at[j] = self.factorised_at[j]
        self.factorised_at = factorised_at
        self.sort_into_groups(groups[0], groups[1])
        self.norms, self.work = np.empty(self.groups.n_groups), np.empty((4, self.size))
        self.is_outdated = np.empty(self.groups.n_groups, dtype=np.int8)
        self.product, self.trial = &self.work[0, 0], &self.work[1, 0]
        self.trial_product, self.projections = &self.work[2, 0], &self.work[3, 0]
        return 0

    cdef int sort_into_groups(self, const int64_t[::1] labels, strengths) except -1:
        cdef const int64_t[::1] order = labels.base.argsort(kind="stable").astype(np.int64)
        cdef int64_t[::1] starts = np.empty(self.size + 1, dtype=np.int64)
        cdef double[:, ::1] terms = np.empty((self.size, 4))
        cdef Py_ssize_t p, j, n_groups = 0
        self.group_of = np.empty(self.size, dtype=np.int64)
        for p in range(self.size):
            j = order[p]
            if p == 0 or labels[j] != labels[order[p - 1]]:
                starts[n_groups] = p
                n_groups += 1
            self.group_of[j] = n_groups - 1
            (<Term*>&terms[j, 0])[0] = self.variables[j].unit
        starts[n_groups] = self.size
        by_group = strengths[order.base[starts.base[:n_groups]]]
        self.groups = GroupKernel(ElasticNetKernel(terms, self.size), order, starts, by_group, 1)
        return 0

    cdef inline double strength(self, Py_ssize_t g) noexcept nogil:
        return self.scale * self.groups.strengths[g]

    cdef inline bint is_at_kink(self, Py_ssize_t g) noexcept nogil:
        return self.norms[g] == 0 and self.strength(g) > 0

    cdef inline double curvature(self, Py_ssize_t g) noexcept nogil:
        """Of strength · ‖x_group‖, in any direction at right angles to x."""
        return self.strength(g) / self.norms[g] if self.norms[g] > 0 else 0

    cdef inline double inner(self, Py_ssize_t g, const double* a, const double* b) noexcept nogil:
        cdef Py_ssize_t p
        cdef double total = 0
        for p in range(self.groups.starts[g], self.groups.starts[g + 1]):
            total += a[self.groups.features[p]] * b[self.groups.features[p]]
        return total

    cdef inline double within_group(self, Py_ssize_t j, const double* v) noexcept nogil:
        """Entry j of the product of v with its group's block of the Hessian."""
        return self.inner(self.group_of[j], &self.hessian[j, 0], v) + self.variables[j].ridge * v[j]

    cdef double sum_of_norms(self, const double* x) noexcept nogil:
        cdef Py_ssize_t g
        cdef double total = 0
        for g in range(self.groups.n_groups):
            total += self.strength(g) * self.groups.norm(g, x)
        return total

    cdef double change_in_norms(self, const double* before, const double* after) noexcept nogil:
        return self.scale * self.groups.change_in_norms(before, after)

    cdef double minimise(self, const double* start, const double* gradient) except? -1:
        return Model.minimise(self, start, gradient) - self.change_in_norms(start, self.x)

    cdef int descend(self) except -1:
        cdef double last_gain = INFINITY, greatest_gain = 0, negligible
        cdef bint has_switched, is_slow = False
        cdef Ending ending
        cdef Py_ssize_t n_rounds
        self.keeps_zeros = False
        for n_rounds in range(MOST_ROUNDS):
            with nogil:
                has_switched = self.sweep_until_settled(n_rounds == 0) or self.keeps_zeros
            self.update_factor(is_slow)
            ending = AT_A_KINK
            while ending == AT_A_KINK:  # each such step holds a variable
                with nogil:
                    ending = self.take_newton_step()
                greatest_gain = larger(self.gain, greatest_gain)
                has_switched |= ending != IN_THE_OPEN
                PyErr_CheckSignals()
            self.keeps_zeros = ending == AT_A_ZERO_GROUP
            negligible = larger(SOLVED * greatest_gain, NOISE * self.sum_of_norms(self.x))
            if not (has_switched or self.gain > negligible):
                break
            is_slow = not has_switched and self.gain > SLOW * last_gain
            last_gain = self.gain
        return 0

    # Which groups and variables are zero.

    cdef bint sweep_until_settled(self, bint moves_all) noexcept nogil:
        """Say whether any group or variable has met or left zero. After a Newton step there is no
        need to move all variables, unless one of those at zero wants to leave it."""
        cdef Py_ssize_t g, n_sweeps, n_switched
        for n_sweeps in range(MOST_SWEEPS):
            n_switched = 0
            for g in range(self.groups.n_groups):
                self.norms[g] = self.groups.norm(g, self.x)
                if self.strength(g) > 0 and not (self.keeps_zeros and self.norms[g] == 0):
                    n_switched += self.restart_group(g)
                if not (self.is_at_kink(g) or self.keeps_zeros):
                    n_switched += self.sweep_group(g, moves_all or n_sweeps > 0)
            if n_switched * SETTLED <= self.size:
                return n_sweeps > 0 or n_switched > 0
        return True

    cdef bint restart_group(self, Py_ssize_t g) noexcept nogil:
        """Compare the group with its best point on the way of steepest descent from zero. Go there
        if that is zero itself, or is much better, and say so."""
        cdef Py_ssize_t p, j, first = self.groups.starts[g], stop = self.groups.starts[g + 1]
        cdef double* descent = self.moves
        cdef double slope_at_zero, present = self.strength(g) * self.norms[g]
        cdef const Term* term
        for p in range(first, stop):
            j = self.groups.features[p]
            term, slope_at_zero = &self.variables[j].term, self.slopes[j]
            if self.norms[g] > 0:
                slope_at_zero -= self.within_group(j, self.x)
            descent[j] = shrink(term, -slope_at_zero, term.l1)
            present += self.x[j] * (slope_at_zero + self.slopes[j]) / 2 + term.l1 * fabs(self.x[j])

        # `present` and `best` are the model's values there, less its value with the group at zero.
        cdef double pull = sqrt(self.inner(g, descent, descent))
        cdef double fall = (pull - self.strength(g)) * pull, curvature = 0, length = 0, best = 0
        if fall > 0:
            for p in range(first, stop):
                j = self.groups.features[p]
                if descent[j] != 0:
                    curvature += descent[j] * self.within_group(j, descent)
        if curvature > 0:
            length = fall / curvature
            best = -fall * length / 2
        if not ((length == 0 and self.norms[g] > 0) or best < smaller(2 * present, 0)):
            return False
        for p in range(first, stop):
            j = self.groups.features[p]
            self.move(j, length * descent[j] if length else 0)
        self.norms[g] = self.groups.norm(g, self.x)
        return True

    cdef Py_ssize_t sweep_group(self, Py_ssize_t g, bint moves_all) noexcept nogil:
        """Coordinate descent, with the norm replaced by the ridge that touches it from above.
        Return how many variables have met or left their kink."""
        cdef Py_ssize_t p, j, n_switched = 0
        cdef double diagonal, target, ridge = self.curvature(g)
        cdef const Term* term
        for p in range(self.groups.starts[g], self.groups.starts[g + 1]):
            j = self.groups.features[p]
            if self.variables[j].scaling == 0 or not (moves_all or self.x[j] == 0):
                continue
            term, diagonal = &self.variables[j].term, self.hessian[j, j] + self.variables[j].ridge
            target = shrink(term, diagonal * self.x[j] - self.slopes[j], term.l1)
            target /= diagonal + ridge
            n_switched += has_kink(term) and sign(target) != sign(self.x[j])
            self.move(j, target)
        self.norms[g] = self.groups.norm(g, self.x)
        return n_switched

    # The factor.

    cdef bint choose_piece(self, Py_ssize_t j) noexcept nogil:
        """Only a sweep takes a variable off a kink. Any other can move, as all bounds are 0."""
        Model.choose_piece(self, j)
        if self.is_at_kink(self.group_of[j]):
            return False
        return self.x[j] != 0 or not has_kink(&self.variables[j].term)

    cdef int update_factor(self, bint is_stale) except -1:
        """Take the groups that no longer fit out of the factor, and add them again at its end. If
        they are many, factorise afresh."""
        cdef Py_ssize_t g, j, n_to_drop = 0
        for g in range(self.groups.n_groups):
            self.is_outdated[g] = self.has_left_its_rows(g)
        for j in range(self.size):
            n_to_drop += self.is_outdated[self.group_of[j]] and self.variables[j].position != HELD
        if is_stale or DROPS_PER_FACTOR * n_to_drop > self.n_free:
            self.forget_factor()
        with nogil:
            for j in range(self.size - 1, -1, -1):
                if self.is_outdated[self.group_of[j]] and self.variables[j].position != HELD:
                    self.hold(j)
        cdef Py_ssize_t count = self.count_to_release()
        if count:
            self.release(count)
        return 0

    cdef bint has_left_its_rows(self, Py_ssize_t g) noexcept nogil:
        """Whether other variables of the group are free now, or its norm curves differently, than
        when its rows of the factor were written."""
        cdef Py_ssize_t p, j
        cdef double squares = 0
        cdef bint is_free
        for p in range(self.groups.starts[g], self.groups.starts[g + 1]):
            j = self.groups.features[p]
            is_free = self.variables[j].position != HELD
            if is_free != (self.variables[j].scaling > 0 and self.choose_piece(j)):
                return True
            if is_free:
                squares += (self.x[j] - self.scale * self.factorised_at[j]) ** 2
        return self.strength(g) > 0 and squares > (DRIFT * self.norms[g]) ** 2

    cdef void write_row(self, Py_ssize_t k, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
        """Add the norm's Hessian, which is its curvature times I - u uᵀ for u = x / ‖x‖."""
        Model.write_row(self, k, first, stop)
        cdef Py_ssize_t p, other, g, j = self.variable_at[k]
        cdef double projector
        if k < first:  # a group's rows are all added together
            return
        g, self.factorised_at[j] = self.group_of[j], self.x[j] / self.scale
        if self.strength(g) == 0:
            return
        for p in range(self.groups.starts[g], self.groups.starts[g + 1]):
            other = self.groups.features[p]
            if self.variables[other].position >= first:
                projector = other == j
                projector -= (self.x[j] / self.norms[g]) * (self.x[other] / self.norms[g])
                self.factor.U[k, self.variables[other].position] += (
                    self.curvature(g) * projector
                    * self.variables[j].scaling * self.variables[other].scaling
                )

    # A Newton step on the free variables.

    cdef Ending take_newton_step(self) noexcept nogil:
        """`gain` is left at 0 if no part of the step descends."""
        cdef Py_ssize_t g, j, blocking_group = -1
        cdef double along, length = 1
        if self.n_free == 0:
            self.gain = 0
            return IN_THE_OPEN
        self.find_direction()
        # Go no further than to where the first group passes zero most closely.
        for g in range(self.groups.n_groups):
            along = self.inner(g, self.x, self.moves)
            if along < 0 and self.strength(g) > 0 and self.norms[g] ** 2 < -length * along:
                blocking_group, length = g, -self.norms[g] ** 2 / along
        if not self.search_line(length):
            self.gain = 0
            return IN_THE_OPEN
        for j in range(self.size):
            self.x[j] = self.trial[j]
            self.slopes[j] += self.trial_product[j]
        if blocking_group >= 0:
            self.set_to_zero_if_vanished(blocking_group)
        return self.hold_new_zeros()

    cdef void find_direction(self) noexcept nogil:
        """Set `moves`, their `product` and their `gain`."""
        cdef Py_ssize_t j, k, size = self.factor.size
        cdef double slope
        for k in range(size):
            j, self.residuals[k] = self.variable_at[k], 0
            if j != VACANT:
                slope = self.slopes[j] + self.variables[j].piece.slope
                slope += self.curvature(self.group_of[j]) * self.x[j]
                self.residuals[k] = slope * self.variables[j].scaling
            self.direction[k] = -self.residuals[k]
        self.factor.solve(self.direction)
        self.gain = -sum_of_products(self.residuals, self.direction, size) / 2

        memset(self.moves, 0, self.size * sizeof(double))
        memset(self.product, 0, self.size * sizeof(double))
        for k in range(size):
            j = self.variable_at[k]
            if j != VACANT:
                self.moves[j] = self.direction[k] * self.variables[j].scaling
        self.add_product(self.moves, self.product)

    cdef inline double step_to_kink(self, Py_ssize_t j) noexcept nogil:
        """The multiple of `moves` at which the variable gets to the end of its piece."""
        if self.x[j] * self.moves[j] < 0 and has_kink(&self.variables[j].term):
            return -self.x[j] / self.moves[j]
        return INFINITY

    cdef bint search_line(self, double length) noexcept nogil:
        """Leave a lower point in `trial`, or say that there is none. Steps that pass a kink are
        projected, and if a few of those fail, the step ends at the first kink."""
        cdef Py_ssize_t j, n_trials
        cdef double first_kink = INFINITY
        # A tiny gain is lost in the rounding of the trial point, which counts for the norms.
        cdef double rounding = 4 * DBL_EPSILON * self.sum_of_norms(self.x)
        for j in range(self.size):
            first_kink = smaller(self.step_to_kink(j), first_kink)
        for n_trials in range(1, MOST_TRIALS + 1):
            if self.try_step(length) < rounding:
                return True
            if length <= first_kink:
                length /= 2
            elif n_trials < MOST_PROJECTED_TRIALS:
                length = larger(length / 2, first_kink)
            else:
                length = first_kink
        return False

    cdef double try_step(self, double length) noexcept nogil:
        """Set `trial` and `trial_product`, and return the model's change from x."""
        cdef Py_ssize_t j
        cdef double step, slope, change = 0
        for j in range(self.size):
            self.trial[j], self.projections[j] = self.x[j] + length * self.moves[j], 0
            if self.step_to_kink(j) <= length:
                self.trial[j], self.projections[j] = 0, -self.trial[j]
            self.trial_product[j] = length * self.product[j]
        self.add_product(self.projections, self.trial_product)
        for j in range(self.size):
            if self.moves[j] != 0:
                step = length * self.moves[j] + self.projections[j]
                slope = self.slopes[j] + self.variables[j].piece.slope
                change += step * (slope + self.trial_product[j] / 2)
        return change + self.change_in_norms(self.x, self.trial)

    cdef void set_to_zero_if_vanished(self, Py_ssize_t g) noexcept nogil:
        cdef Py_ssize_t p
        if self.groups.norm(g, self.x) <= VANISHED * self.norms[g]:
            for p in range(self.groups.starts[g], self.groups.starts[g + 1]):
                self.move(self.groups.features[p], 0)

    cdef Ending hold_new_zeros(self) noexcept nogil:
        """After a step. A group that has come to zero calls for a new factor instead."""
        cdef Py_ssize_t g, j
        cdef Ending ending = IN_THE_OPEN
        cdef bint was_at_kink
        for g in range(self.groups.n_groups):
            was_at_kink, self.norms[g] = self.is_at_kink(g), self.groups.norm(g, self.x)
            if self.is_at_kink(g) and not was_at_kink:
                ending = AT_A_ZERO_GROUP
        if ending == AT_A_ZERO_GROUP:
            return ending
        for j in range(self.size - 1, -1, -1):
            if self.variables[j].position != HELD and not self.choose_piece(j):
                self.hold(j)
                ending = AT_A_KINK
        return ending

    # The penalty.

    cdef double change(self, const double* before, const double* after) noexcept:
        if before == NULL:
            return Model.change(self, before, after) + self.sum_of_norms(after)
        return Model.change(self, before, after) + self.change_in_norms(before, after)

    cdef bint is_unpenalised(self, Py_ssize_t j) noexcept:
        return self.strength(self.group_of[j]) == 0 and Model.is_unpenalised(self, j)


cdef inline int sign(double x) noexcept nogil:
    return (x > 0) - (x < 0)
