from dasvrda._drivers.problem cimport Point, Problem
from dasvrda._drivers.state cimport Report, State, Step

cdef double inf


cdef class NewtonStep(Step):
    cdef public Py_ssize_t most_in_a_row, n_trials
    cdef public bint keeps_set_up
    cdef public double passes, promised, gain

    cpdef Report take(self, State state)
    cpdef object minimise_model(self, State state)
    cpdef Point evaluate(self, Problem problem, x)
    cpdef void conclude(self, State state, Report report)
    cpdef Point search_line(self, Problem problem, Point start, target, double most_passes)
