cimport cython

from dasvrda._drivers.history cimport History
from dasvrda._drivers.problem cimport Point

cdef double inf


@cython.final
cdef class Outcome:
    cdef public Point point
    cdef readonly double gap, error, goal
    cdef readonly str stop_reason
    cdef readonly History history
