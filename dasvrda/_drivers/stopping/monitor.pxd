cimport cython

from dasvrda._drivers.history cimport History
from dasvrda._drivers.problem cimport Problem
from dasvrda._drivers.state cimport Report, State, Step
from dasvrda._drivers.stopping.checker cimport Checker, Finding
from dasvrda._drivers.stopping.outcome cimport Outcome
from dasvrda._drivers.stopping.stall cimport Stall
from dasvrda._drivers.stopping.tolerance cimport Tolerance

cdef double inf


@cython.final
cdef class Monitor:
    cdef readonly Problem problem
    cdef readonly str stop_reason
    cdef readonly Finding finding
    cdef Tolerance tolerance
    cdef History history
    cdef Checker checker
    cdef Stall stall
    cdef double goal, check_share, estimate_at_check, least_bound

    cpdef void check_start(self, State state)
    cpdef void assess(self, State state, Step step, Report report)
    cpdef bint is_held_up(self, Report report)
    cpdef double gap(self, State state)
    cpdef void give_up(self, State state, str reason)
    cpdef Outcome outcome(self)

    cdef void _brief(self, State state)
    cdef void _glance(self, State state, Step step)
    cdef bint _is_nearing_proof(self, State state, Step step, Report report)
    cdef void _consider_check(self, State state)
    cdef object _occasion(self, State state)
    cdef bint _seems_solved(self, State state)
    cdef Finding _check(self, State state, occasion)
    cdef void _stop_if_within(self, Finding finding, double bound)
