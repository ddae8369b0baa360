"""The one parallel loop, which every kernel runs in.

A kernel is a `Job`: a number of rounds, each cut into parts that run under `prange` and meet
between rounds. The parts alone fix the order of every sum, so the result does not depend on how
many threads turn up. That leaves us free to drop to one thread after a fork, or while another
process holds a core.

GNU OpenMP ends the threads that a parallel loop leaves out, and starts new ones for the next. So
every loop takes the whole team, and the threads for which a job has no part stay out of its
meetings, which OpenMP's own barrier would not allow.
"""

from cpython.buffer cimport PyBUF_SIMPLE, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.exc cimport PyErr_CheckSignals
from cpython.time cimport perf_counter
from cython.parallel cimport prange
from libc.string cimport memcpy

import os
import threading

from numpy import empty

cdef extern from "meeting.h" nogil:
    bint DASVRDA_HAS_OPENMP
    int omp_get_max_threads()
    int omp_get_num_procs()
    int omp_get_num_threads()

    ctypedef struct Meetings:
        Py_ssize_t n_arrivals, closing_round

    void meet(Meetings* meetings, Py_ssize_t n_awaited)

HAS_OPENMP = DASVRDA_HAS_OPENMP

# All in seconds.
cdef double BURST = 0.1  # between two looks for Ctrl-C
cdef double MOST_CREDIT = 0.02  # that threads can save up against a hiccup
cdef double MOST_DEBT = 0.002  # that threads may lose before they are rested
cdef double LONGEST_REST = 1
# One hiccup earns a short rest. One that follows soon after a rest earns a longer one.
cdef double SOON = 0.04
cdef double FIRST_REST_PER_DEBT = 0.5
cdef double LAST_REST_PER_DEBT = 32

# One account for the process, as a busy neighbour slows all of it. Changed under the GIL.
cdef double credit = 0
cdef double rested_until = 0
cdef double rest_per_debt = FIRST_REST_PER_DEBT
cdef bint forked = False


def _note_fork():
    # GNU OpenMP waits for ever on the parent's threads, which a child does not have.
    global forked
    forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def default_threads():
    """What OpenMP's settings, and so threadpoolctl, allow the calling thread."""
    return 1 if forked else omp_get_max_threads()


def usable_cores():
    """The cores that this process may run on."""
    return omp_get_num_procs()


class _Team(threading.local):
    """OpenMP keeps threads for each thread that calls it."""

    size = 1


cdef object team = _Team()


def limit_team(int n_threads):
    """Let go of the calling thread's team beyond this size. It grows again as jobs need."""
    team.size = min(team.size, n_threads)


cdef int team_for(int n_parts) except -1:
    team.size = min(max(team.size, n_parts), omp_get_num_procs())
    return team.size


ctypedef struct Burst:
    Py_ssize_t next_round, n_rounds
    double began, busy, gain, allowed_loss
    Meetings meetings


cdef class Job:
    cdef Share share_of(self, Py_ssize_t size, int part) noexcept nogil:
        return Share(size * part // self.n_parts, size * (part + 1) // self.n_parts)

    cdef void work(self, Py_ssize_t round, int part) noexcept nogil:
        """Do a bounded amount of work. Part 0 runs on the calling thread."""

    cdef int raise_failure(self) except -1:
        """Raise what went wrong during the rounds so far, if anything did."""
        return 0

    cdef int run_rounds(self, Py_ssize_t n_rounds) except -1:
        cdef Burst burst
        cdef int team_size
        burst.next_round = 0
        burst.n_rounds = n_rounds
        while burst.next_round < n_rounds:
            burst.began = perf_counter()
            team_size = 1
            if self.n_parts > 1 and not (forked or self.is_serial) and burst.began >= rested_until:
                team_size = team_for(self.n_parts)
            if team_size == 1 and self.is_brief:
                run_alone(self, &burst)
            elif team_size == 1:
                with nogil:
                    run_alone(self, &burst)
            else:
                burst.allowed_loss = credit + MOST_DEBT
                with nogil:
                    run_together(self, &burst, team_size)
                book_gain(&burst)
            self.raise_failure()
            PyErr_CheckSignals()
        return 0


cdef void run_alone(Job job, Burst* burst) noexcept nogil:
    cdef int part
    job.n_seats = 1
    while burst.next_round < burst.n_rounds and perf_counter() - burst.began < BURST:
        for part in range(job.n_parts):
            job.work(burst.next_round, part)
        burst.next_round += 1


cdef void run_together(Job job, Burst* burst, int team_size) noexcept nogil:
    cdef Py_ssize_t first_round = burst.next_round
    cdef int seat
    burst.busy = 0
    burst.meetings.n_arrivals, burst.meetings.closing_round = 0, burst.n_rounds
    for seat in prange(team_size, num_threads=team_size, schedule="static", chunksize=1):
        take_seat(job, burst, first_round, seat)
    burst.gain = job.n_parts * burst.busy - (perf_counter() - burst.began)


cdef void take_seat(Job job, Burst* burst, Py_ssize_t first_round, int seat) noexcept nogil:
    """One thread's parts of every round. OpenMP may have sent fewer threads than were asked for."""
    cdef int part, n_seats = min(job.n_parts, omp_get_num_threads())
    cdef Py_ssize_t round = first_round
    if seat >= n_seats:
        return
    job.n_seats = n_seats  # which all agree on
    while round < burst.meetings.closing_round:
        part = seat
        while part < job.n_parts:
            if part == 0:
                lead(job, round, burst)
            else:
                job.work(round, part)
            part += n_seats
        round += 1
        meet(&burst.meetings, (round - first_round) * n_seats)


cdef inline void lead(Job job, Py_ssize_t round, Burst* burst) noexcept nogil:
    """Do part 0, and decide for all whether the burst goes on."""
    cdef double began = perf_counter()
    cdef double gain = job.n_parts * burst.busy - (began - burst.began)
    job.work(round, 0)
    cdef double now = perf_counter()
    burst.busy += now - began
    burst.next_round = round + 1
    if now - burst.began >= BURST or gain <= -burst.allowed_loss:
        burst.meetings.closing_round = round + 1


cdef void book_gain(Burst* burst) noexcept:
    """Book the time that threads saved over one thread; rest them if they keep losing."""
    global credit, rested_until, rest_per_debt
    credit = min(credit + burst.gain, MOST_CREDIT)
    if credit < -MOST_DEBT:
        if burst.began > rested_until + SOON:
            rest_per_debt = FIRST_REST_PER_DEBT
        rested_until = perf_counter() + min(-credit * rest_per_debt, LONGEST_REST)
        rest_per_debt = min(4 * rest_per_debt, LAST_REST_PER_DEBT)
        credit = 0


cdef class PythonCaller:
    """Keeps an exception raised inside a round until the job can raise it."""

    cdef int raise_failure(self) except -1:
        failure, self.failure = self.failure, None
        if failure is not None:
            try:
                raise failure
            finally:
                failure = None  # or its traceback would hold a cycle
        return 0


cdef object array_from(const double* numbers, Py_ssize_t count):
    cdef Py_buffer view
    array = empty(count)
    PyObject_GetBuffer(array, &view, PyBUF_WRITABLE)
    memcpy(view.buf, numbers, view.len)
    PyBuffer_Release(&view)
    return array


cdef int copy_into(double* numbers, array) except -1:
    """Copy all of a float64 array in C order."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_SIMPLE)
    memcpy(numbers, view.buf, view.len)
    PyBuffer_Release(&view)
    return 0
