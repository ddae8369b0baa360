cimport cython

from dasvrda._drivers.history cimport History
from dasvrda._drivers.problem cimport Point, Problem
from dasvrda._drivers.schedule cimport Savings, Schedule
from dasvrda._drivers.state cimport State
from dasvrda._drivers.stopping.checker cimport Finding


@cython.final
cdef class FeatureChooser:
    cdef readonly object steps
    cdef Problem whole
    cdef Savings savings
    cdef Schedule on_all, on_working
    cdef object working
    cdef bint has_chosen, may_pack
    cdef int n_failed_checks
    cdef list solutions

    cpdef bint begin(self, State state, History history)
    cpdef bint is_on_savings(self)
    cpdef void remember(self, double scale, Point point)
    cpdef Schedule choose(self, State state, Finding finding, History history)

    cdef bint _stays_on_savings(self, State state)
    cdef void _take_over(self, State state, Point checked)
    cdef void _begin_round(self, State state, Point point)
    cdef object _choice(self, State state, Point point)
    cdef void _enter(self, State state, Point point, choice)
