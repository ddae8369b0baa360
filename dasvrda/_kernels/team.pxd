ctypedef struct Share:
    Py_ssize_t first, stop


cdef class Job:
    cdef readonly int n_parts
    # The threads at work. In a round, part p follows part p - n_seats on the same thread.
    cdef int n_seats
    cdef bint is_brief  # whether it is too short for letting go of the GIL
    cdef bint is_serial  # whether its parts are not meant for threads

    cdef Share share_of(self, Py_ssize_t size, int part) noexcept nogil
    cdef void work(self, Py_ssize_t round, int part) noexcept nogil
    cdef int raise_failure(self) except -1
    cdef int run_rounds(self, Py_ssize_t n_rounds) except -1


cdef class PythonCaller:
    cdef object failure

    cdef int raise_failure(self) except -1


cdef object array_from(const double* numbers, Py_ssize_t count)
cdef int copy_into(double* numbers, array) except -1
