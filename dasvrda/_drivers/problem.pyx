"""The objective P = F + scale · R on some rows, and a point at which it is known."""

cimport cython
from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

from dasvrda._kernels.vectors cimport sum_of_products

from dasvrda._drivers import tuning
from dasvrda._drivers.costs import cost_of_pass
from dasvrda._drivers.stopping.unpenalised import unpenalised_features


cdef double* numbers_of(array, Py_ssize_t size) except? NULL:
    """The memory of a float64 array in C order, valid while the array lives. A typed memoryview
    would take longer to make than a small Newton step does."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef double* numbers = <double*>view.buf
    cdef bint fits = view.itemsize == sizeof(double) and view.len == size * view.itemsize
    PyBuffer_Release(&view)
    if not fits:
        raise ValueError(f"expected {size} numbers, but got an array of shape {array.shape}")
    return numbers


@cython.final
cdef class Point:
    """Made by a `Problem`.

    `curvature` is the rows' mean, safe to divide by. `rounding` is about how far rounding can have
    moved the objective. A point `lacks_full_pass` if it came from a Gram matrix, or from a pass
    that skipped columns. It `is_rough` if it was summed in single precision.
    """

    @property
    def has_exact_pass(self):
        return not (self.lacks_full_pass or self.is_rough)


@cython.final
cdef class Problem:
    """`unit_penalty` is the penalty R, and `penalty` is `scale` times that.

    `features` is the slice of x's rows that leaves out the intercept. `controls` flags the features
    that R leaves free, and is None if there are none.
    """

    def __init__(self, rows, unit_penalty, double scale=1):
        layout = rows.layout
        loss, n_features = layout.loss, layout.n_features
        self.rows, self.layout, self.unit_penalty, self.scale = rows, layout, unit_penalty, scale
        self.features, self.has_intercept = slice(n_features), layout.has_intercept
        self.n_features, self.n_penalised = n_features, n_features * loss.n_outputs
        self.size = self.n_penalised + self.has_intercept * loss.n_outputs
        self.kernel, self.makes_zeros = unit_penalty.compiled, unit_penalty.makes_zeros
        self.controls = None if unit_penalty.has_gap else unpenalised_features(unit_penalty, layout)
        self.has_gap = unit_penalty.has_gap and loss.has_conjugate
        self.has_built_in_loss, self.is_quadratic = loss.is_built_in, loss.is_quadratic
        self.is_nonnegative = self.has_built_in_loss and unit_penalty.is_built_in
        self.cost_of_pass = cost_of_pass(layout)

    cpdef Problem at_scale(self, double scale):
        cdef Problem other = Problem.__new__(Problem)
        other.rows, other.layout = self.rows, self.layout
        other.unit_penalty, other.scale = self.unit_penalty, scale
        other.features, other.has_intercept = self.features, self.has_intercept
        other.n_features, other.n_penalised = self.n_features, self.n_penalised
        other.size = self.size
        other.kernel, other.makes_zeros = self.kernel, self.makes_zeros
        other.controls, other.has_gap = self.controls, self.has_gap
        other.has_built_in_loss, other.is_quadratic = self.has_built_in_loss, self.is_quadratic
        other.is_nonnegative, other.cost_of_pass = self.is_nonnegative, self.cost_of_pass
        return other

    def on_rows(self, rows):
        """The same problem on other rows, which have the same layout."""
        cdef Problem other = self.at_scale(self.scale)
        other.rows = rows
        return other

    @property
    def penalty(self):
        if self.scaled_penalty is None:
            unit = self.unit_penalty
            self.scaled_penalty = unit if self.scale == 1 else unit.scaled(self.scale)
        return self.scaled_penalty

    cpdef Point point(self, x, evaluation):
        cdef Point point = Point.__new__(Point)
        cdef double curvature, loss_rounding
        point.x, point.evaluation = x, evaluation
        (
            point.loss, point.gradient, curvature, terms,
            point.is_rough, loss_rounding, point.screened_at, _,
        ) = evaluation
        point.entries = numbers_of(x, self.size)
        point.slopes = numbers_of(point.gradient, self.size)
        point.lacks_full_pass = terms is None or point.screened_at > 0
        point.curvature = max(curvature, 1e-100)
        point.penalty = self.scale * self.kernel.value(point.entries)
        point.objective = point.loss + point.penalty
        point.rounding = 4 * DBL_EPSILON * (fabs(point.loss) + fabs(point.penalty)) + loss_rounding
        return point

    cpdef Point same_point(self, Point point):
        """That of a problem with the same loss and another penalty, with its objective here."""
        return self.point(point.x, point.evaluation)

    cpdef Point evaluate(self, x):
        return self.point(x, self.rows.evaluate(x))

    def make_feasible(self, x):
        """Project x in place, after taking off any shift common to all classes.

        That changes no probability, so nothing but the penalty keeps it from growing until it
        swamps their differences.
        """
        if self.layout.loss.couples_outputs:
            coefficients, intercept = x[self.features], x[self.features.stop:]
            coefficients -= self.unit_penalty.least_shift(coefficients)[:, None]
            intercept -= intercept.mean(axis=1, keepdims=True)
        return self.project(x)

    def project(self, x):
        """In place: an average of feasible points can be outside by a rounding."""
        coefficients = x[self.features]
        projected = self.unit_penalty.project(coefficients)
        if projected is not coefficients:
            coefficients[:] = projected
        return x

    cpdef double intercept_gain(self, Point point) noexcept:
        """About how much the best intercept would lower the objective."""
        return self.intercept_gain_of(point.slopes, point.curvature)

    cdef double intercept_gain_of(self, const double* slopes, double curvature) noexcept:
        cdef const double* last = slopes + self.n_penalised
        return sum_of_products(last, last, self.size - self.n_penalised) / (2 * curvature)

    cpdef double gain(self, Point before, Point after) except? -1:
        """P(before) - P(after). Near the optimum the two objectives agree to the last digit long
        before the gap is small, so there the trapezoidal rule takes over."""
        cdef double first, last, difference = before.objective - after.objective
        cdef double size = fabs(before.loss) + fabs(before.penalty)
        if not fabs(difference) <= 4 * <double>tuning.CLOSE_OBJECTIVES * size + before.rounding:
            return difference
        first, last = self.slopes_between(before, after)
        return -(first + last) / 2

    cpdef (double, double) slopes_between(self, Point before, Point after):
        """The objective's slopes at the two ends of the move, with R replaced by its chord."""
        cdef double move, first = 0, last = 0
        cdef Py_ssize_t entry
        for entry in range(self.size):
            move = after.entries[entry] - before.entries[entry]
            if move != 0:
                first += before.slopes[entry] * move
                last += after.slopes[entry] * move
        cdef double chord = self.scale * self.kernel.change(before.entries, after.entries)
        return first + chord, last + chord
