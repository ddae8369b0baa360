"""Triangular systems with many right sides, a panel of rows at a time, so that nearly all the work
is a matrix product."""

cimport cython

from dasvrda._kernels.compiler cimport vectorised
from dasvrda._kernels.dense cimport TRANSPOSE_A, block_at, multiply, parts_for_product
from dasvrda._kernels.team cimport Job, Share
from dasvrda._kernels.vectors cimport scale, subtract

cdef enum:
    PANEL = 16


def solve_upper(const double[:, ::1] U, right_sides):
    """The solution of U x = right_sides, which has a column for each."""
    cdef double[:, ::1] x = right_sides.copy()
    with nogil:
        substitute_back(U, x, 0, x.shape[1])
    return x.base


def solve_factored(const double[:, ::1] U, right_sides, int n_threads=1):
    """The solution of Uᵀ U x = right_sides."""
    cdef Substitution job = Substitution()
    job.U, job.x = U, right_sides.copy()
    job.n_parts = parts_for_product(U.shape[0], U.shape[0], job.x.shape[1], n_threads)
    job.run_rounds(1)
    return job.x.base


@cython.final
cdef class Substitution(Job):
    """Each part takes some of the right sides."""

    cdef const double[:, ::1] U
    cdef double[:, ::1] x

    cdef void work(self, Py_ssize_t round, int part) noexcept nogil:
        cdef Share columns = self.share_of(self.x.shape[1], part)
        substitute_forward(self.U, self.x, columns.first, columns.stop - columns.first)
        substitute_back(self.U, self.x, columns.first, columns.stop - columns.first)


cdef vectorised substitute_forward(
    const double[:, ::1] U, double[:, ::1] x, Py_ssize_t left, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t i, k, top, stop = 0, size = x.shape[0], stride = x.shape[1]
    while stop < size:
        top, stop = stop, min(stop + PANEL, size)
        if top:
            multiply(
                block_at(&x[top, left], stop - top, width, stride),
                -1,
                block_at(&U[0, top], top, stop - top, size),
                block_at(&x[0, left], top, width, stride),
                TRANSPOSE_A,
            )
        for i in range(top, stop):
            for k in range(top, i):
                subtract(&x[i, left], U[k, i], &x[k, left], width)
            scale(&x[i, left], 1 / U[i, i], &x[i, left], width)


cdef vectorised substitute_back(
    const double[:, ::1] U, double[:, ::1] x, Py_ssize_t left, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t i, k, stop, size = x.shape[0], stride = x.shape[1], top = size
    while top > 0:
        top, stop = max(top - PANEL, 0), top
        if stop < size:
            multiply(
                block_at(&x[top, left], stop - top, width, stride),
                -1,
                block_at(&U[top, stop], stop - top, size - stop, size),
                block_at(&x[stop, left], size - stop, width, stride),
                0,
            )
        for i in range(stop - 1, top - 1, -1):
            for k in range(i + 1, stop):
                subtract(&x[i, left], U[i, k], &x[k, left], width)
            scale(&x[i, left], 1 / U[i, i], &x[i, left], width)
