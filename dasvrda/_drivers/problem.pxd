cimport cython

from dasvrda._kernels.penalty cimport PenaltyKernel


cdef double* numbers_of(array, Py_ssize_t size) except? NULL


@cython.final
cdef class Point:
    cdef readonly object x, evaluation, gradient
    cdef readonly double loss, penalty, objective, curvature, rounding, screened_at
    cdef readonly bint is_rough, lacks_full_pass
    # x and the gradient, flat: entry j K + c is output c of feature j, and the intercept is last.
    cdef double* entries
    cdef double* slopes


@cython.final
cdef class Problem:
    cdef readonly object rows, layout, unit_penalty, features, controls
    cdef readonly double scale, cost_of_pass
    cdef readonly Py_ssize_t size, n_penalised, n_features
    cdef readonly bint has_gap, has_intercept, has_built_in_loss, is_quadratic
    cdef readonly bint is_nonnegative, makes_zeros
    cdef PenaltyKernel kernel
    cdef object scaled_penalty

    cpdef Problem at_scale(self, double scale)
    cpdef Point point(self, x, evaluation)
    cpdef Point same_point(self, Point point)
    cpdef Point evaluate(self, x)
    cpdef double intercept_gain(self, Point point) noexcept
    cdef double intercept_gain_of(self, const double* slopes, double curvature) noexcept
    cpdef double gain(self, Point before, Point after) except? -1
    cpdef (double, double) slopes_between(self, Point before, Point after)
