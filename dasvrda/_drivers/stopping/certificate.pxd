cimport cython

from dasvrda._drivers.problem cimport Point, Problem


@cython.final
cdef class Certificate:
    cdef Problem problem
    cdef readonly Point point
    cdef readonly object gradient
    cdef public double free_gain
    cdef object x
    cdef const double* entries
    cdef const double* slopes
    cdef readonly double loss_excess
    cdef double penalty_of_controls
    cdef int n_candidates
    cdef double shrinkages[2]
    cdef double penalty_excesses[2]

    cpdef int use_dual(self, gradient, double loss_excess) except -1
    cdef int find_candidates(self) except -1
    cpdef double estimate(self) except? -1
    cpdef double gap(self, bint exactly) except? -1
    cdef bint is_balanced(self) except -1
    cdef double loss_excess_at(self, double s, bint exactly) except? -1
