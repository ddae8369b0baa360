"""Triangular systems with many right sides, a panel of rows at a time, so that nearly all the work
is a matrix product."""

from dasvrda._kernels.compiler cimport vectorised
from dasvrda._kernels.dense cimport TRANSPOSE_A, block_at, multiply
from dasvrda._kernels.vectors cimport scale, subtract

cdef enum:
    PANEL = 16


def solve_upper(const double[:, ::1] U, right_sides):
    """The solution of U x = right_sides, which has a column for each."""
    cdef double[:, ::1] x = right_sides.copy()
    with nogil:
        substitute_back(U, x)
    return x.base


def solve_factored(const double[:, ::1] U, right_sides):
    """The solution of Uᵀ U x = right_sides."""
    cdef double[:, ::1] x = right_sides.copy()
    with nogil:
        substitute_forward(U, x)
        substitute_back(U, x)
    return x.base


cdef vectorised substitute_forward(const double[:, ::1] U, double[:, ::1] x) noexcept nogil:
    cdef Py_ssize_t i, k, top, stop = 0, size = x.shape[0], width = x.shape[1]
    while stop < size:
        top, stop = stop, min(stop + PANEL, size)
        if top:
            multiply(
                block_at(&x[top, 0], stop - top, width, width),
                -1,
                block_at(&U[0, top], top, stop - top, size),
                block_at(&x[0, 0], top, width, width),
                TRANSPOSE_A,
            )
        for i in range(top, stop):
            for k in range(top, i):
                subtract(&x[i, 0], U[k, i], &x[k, 0], width)
            scale(&x[i, 0], 1 / U[i, i], &x[i, 0], width)


cdef vectorised substitute_back(const double[:, ::1] U, double[:, ::1] x) noexcept nogil:
    cdef Py_ssize_t i, k, stop, size = x.shape[0], width = x.shape[1], top = size
    while top > 0:
        top, stop = max(top - PANEL, 0), top
        if stop < size:
            multiply(
                block_at(&x[top, 0], stop - top, width, width),
                -1,
                block_at(&U[top, stop], stop - top, size - stop, size),
                block_at(&x[stop, 0], size - stop, width, width),
                0,
            )
        for i in range(stop - 1, top - 1, -1):
            for k in range(i + 1, stop):
                subtract(&x[i, 0], U[i, k], &x[k, 0], width)
            scale(&x[i, 0], 1 / U[i, i], &x[i, 0], width)
