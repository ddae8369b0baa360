cimport cython

from dasvrda._drivers.problem cimport Point, Problem
from dasvrda._drivers.stopping.certificate cimport Certificate
from dasvrda._drivers.stopping.tolerance cimport Tolerance

cdef double inf, nan


@cython.final
cdef class Report:
    cdef public str kind, kernel
    cdef public Point point
    cdef public double passes, step_size
    cdef public bint is_converging, has_failed, is_on_kinks
    cdef public object safe_step_sizes
    cdef public Py_ssize_t batch_size


@cython.final
cdef class State:
    cdef public Tolerance tolerance
    cdef public Problem problem
    cdef public Point point
    cdef public Report last
    cdef public object features, safe_step_sizes
    cdef public double spare_passes, goal, shortfall, spent_share
    cdef public double gain, earlier_gain, earliest_gain, round_gain
    cdef public bint has_hidden_gain, is_final

    cpdef void restart(self, Problem problem, Point point, features)
    cpdef void advance(self, Report report)


cdef class Step:
    cpdef double cost(self, State state)
    cpdef Report take(self, State state)
    cpdef bint accepts(self, Point point)
    cpdef bint settle_controls(self, Certificate certificate)
    cpdef double predict_dual(self, Certificate certificate, State state)
