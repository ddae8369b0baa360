cimport cython

from dasvrda._drivers.problem cimport Point
from dasvrda._kernels.newton.members cimport Members
from dasvrda._kernels.quadratic cimport Model


@cython.final
cdef class Trend:
    cdef list points, log_scales, weights

    cdef int note(self, double scale, Point point) except -1
    cdef bint reach(self, double scale) except -1
    cdef int correct(self, Members members, Model model, double* slopes, double* scratch) except -1
    cdef list weighted_terms(self)
