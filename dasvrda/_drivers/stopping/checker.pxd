cimport cython

from dasvrda._drivers.history cimport History
from dasvrda._drivers.problem cimport Point, Problem
from dasvrda._drivers.state cimport State, Step
from dasvrda._drivers.stopping.certificate cimport Certificate
from dasvrda._drivers.stopping.tolerance cimport Tolerance

cdef double inf


@cython.final
cdef class Finding:
    cdef public Point point
    cdef public double gap, error
    cdef public bint has_hidden_gain


@cython.final
cdef class Checker:
    cdef Problem problem
    cdef Tolerance tolerance
    cdef History history
    cdef readonly object controls
    cdef readonly bint has_gap
    cdef readonly double estimate, bound
    cdef double passes, lower_bound

    cdef void _set_controls(self, controls)
    cpdef double gap_of(self, Point point)
    cpdef bint has_exact_intercept(self, Point point, double goal)

    @cython.locals(exact=double, share=double)
    cdef double _as_error(self, double free_gain, Point point)

    @cython.locals(certificate=Certificate, predicted=Certificate, may_prove=bint)
    cpdef void glance(self, State state, Step step)

    cdef bint _is_settled(self, Certificate certificate, Step step)

    @cython.locals(gap=double)
    cdef double _bound(self, Certificate certificate, double goal)
