cimport cython

from dasvrda._drivers.state cimport Report, State


@cython.final
cdef class History:
    cdef public double max_passes, began, passes
    cdef public object callback, progress
    cdef public list steps
    cdef public bint is_interrupted

    cpdef double spare_passes(self)
    cpdef void book(self, double passes)
    cpdef void make_full_pass(self, State state)
    cpdef void record(self, Report report, Py_ssize_t n_features, double objective, double gap)
    cpdef void note(self, Report report, Py_ssize_t n_features, double objective, double gap)
