cimport cython

from dasvrda._drivers.state cimport State

cdef double inf


@cython.final
cdef class Stall:
    cdef double least_objective, least_estimate
    cdef object features
    cdef readonly Py_ssize_t n_steps, n_idle, n_slight
    cdef readonly bint is_closing_in, is_resting

    cpdef void observe(self, State state, double estimate, double goal)
    cdef void _count_slight(self, double gain, double goal, double noise)
    cpdef bint is_idle(self)
    cpdef bint is_stuck(self)
    cpdef bint has_stalled(self)
