cimport cython


@cython.final
cdef class Factor:
    cdef double[:, ::1] U
    cdef double[::1] spare
    cdef Py_ssize_t size, capacity

    cdef void factorise(self) noexcept nogil
    cdef void solve(self, double* b) noexcept nogil
    cdef void drop(self, Py_ssize_t index) noexcept nogil
    cdef void append(self, double* column) noexcept nogil
