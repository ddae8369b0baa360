cimport cython

from dasvrda._drivers.problem cimport Point

cdef double inf, REACH, ROUNDING, NEGLIGIBLE_START


@cython.final
cdef class Tolerance:
    cdef public double tol, at_zero, at_constant
    cdef public bint may_separate, is_on_path, accepts_estimate
    cdef public object find_constant

    cpdef Tolerance changed(self, double tol, double at_zero)
    cpdef double goal(self, Point point)
    cpdef double required(self, Point point)
    cpdef double reference(self, Point point)
    cpdef bint allows_rounding(self, Point point)
    cpdef bint settle(self, Point point, double error)
    cdef double _floor(self, Point point)
