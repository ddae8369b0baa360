cimport cython

from dasvrda._drivers.problem cimport Point


@cython.final
cdef class Table:
    cdef readonly object coefs, intercepts, at_centre, objectives, gaps, passes
    cdef readonly list stop_reasons, nonzeros
    cdef Py_ssize_t n_features, n_outputs
    cdef bint has_intercept
    cdef const double[::1] means
    cdef double* numbers[6]  # of the six arrays

    cpdef Py_ssize_t count_selected(self, Point point) noexcept
    cpdef int write(
        self, Py_ssize_t place, Point point, double gap, double passes, stop_reason
    ) except -1
