from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from dasvrda._kernels.quadratic cimport Model


cdef class Members:
    cdef readonly object entries
    cdef readonly Py_ssize_t size, n_entries
    cdef Py_ssize_t n_penalised, K, n_found
    cdef const int64_t[::1] at
    cdef signed char[::1] is_member
    cdef int64_t[::1] found
    cdef double[::1] ratios
    cdef const double[:, ::1] terms

    cdef Model new_model(self)
    cdef int clear(self) except -1
    cdef Py_ssize_t search(
        self, const double* x, const double* gradient, double scale, double near
    ) noexcept
    cdef object choose(self, Py_ssize_t most)
    cdef object everything(self)
    cdef int admit(self, entries) except -1
    cdef int describe(self, Model model, lines) except -1
    cdef void gather(self, const double* whole, double* own) noexcept
    cdef void scatter(self, const double* own, double* whole) noexcept


cdef double[:, ::1] terms_from(Members members, Py_ssize_t first)


cdef inline bint note(Members members, Py_ssize_t entry, double ratio) noexcept:
    members.found[members.n_found], members.ratios[members.n_found] = entry, ratio
    members.n_found += 1
    return not ratio <= 1


cdef inline Py_ssize_t note_intercept(Members members) noexcept:
    cdef Py_ssize_t e, count = 0
    for e in range(members.n_penalised, members.n_entries):
        if not members.is_member[e]:
            count += note(members, e, INFINITY)
    return count
