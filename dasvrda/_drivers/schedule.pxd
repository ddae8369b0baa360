cimport cython

from dasvrda._drivers.newton.step cimport NewtonStep
from dasvrda._drivers.state cimport Report, State, Step

cdef double inf


@cython.final
cdef class Account:
    cdef NewtonStep step
    cdef double credit, backoff, grant


@cython.final
cdef class Schedule:
    cdef public Step stages
    cdef readonly bint is_on_savings
    cdef bint stage_first
    cdef list accounts, queue
    cdef double cost_of_stage, price
    cdef Py_ssize_t n_in_a_row

    @cython.locals(account=Account)
    cpdef void begin(self, State state)

    @cython.locals(account=Account)
    cpdef void save(self, State state, double amount, double kept_share)

    @cython.locals(account=Account, foreseen=double, credit=double, allowance=double)
    cpdef Step choose(self, State state)

    @cython.locals(account=Account)
    cpdef void learn(self, Step step, Report report, State state, bint has_failed)

    cdef void _charge(self, Account account, Report report, State state, bint has_failed)


cpdef double stages_ahead(State state)


@cython.final
cdef class Savings:
    cdef double first_passes, last_scale
    cdef Py_ssize_t n_waiting, next_wait

    @cython.locals(ratio=double, passes=double)
    cpdef void begin_scale(self, Schedule schedule, State state)

    cpdef void run_out(self, Schedule schedule)
