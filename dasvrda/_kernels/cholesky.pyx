"""A Cholesky factor that can drop and gain variables.

LAPACK has no such updates, and its threads would go on spinning on the cores that ours need.
"""

cimport cython
from libc.math cimport sqrt
from libc.string cimport memcpy

from dasvrda._kernels.compiler cimport larger, vectorised
from dasvrda._kernels.dense cimport TRANSPOSE_A, block_at, multiply
from dasvrda._kernels.vectors cimport subtract, sum_of_products

import numpy as np

cdef enum:
    PANEL = 16

cdef double LEAST_PIVOT = 1e-15  # rounding can eat a tiny one


@cython.final
cdef class Factor:
    """The upper triangle U, where Uᵀ U is a positive definite matrix with a diagonal near 1."""

    cdef int reserve(self, Py_ssize_t capacity) except -1:
        if capacity <= self.capacity:
            return 0
        # Rows whose length is a power of two would share cache sets.
        self.capacity = (max(capacity, self.capacity * 3 // 2) + 15) // 16 * 16 + 8
        cdef double[:, ::1] U = np.zeros((self.capacity, self.capacity))
        cdef Py_ssize_t i
        for i in range(self.size):
            memcpy(&U[i, i], &self.U[i, i], (self.size - i) * sizeof(double))
        self.U, self.spare = U, np.empty(self.capacity)
        return 0

    cdef void extend(self, Py_ssize_t size) noexcept nogil:
        """Take in further columns of the matrix, whose upper parts have been put in U."""
        if size > self.size:
            extend(self.U, self.size, size)
        self.size = size

    cdef void solve_lower(self, double* b) noexcept nogil:
        """Overwrite b by the solution of Uᵀ x = b."""
        solve_lower(self.U, self.size, b)

    cdef void solve(self, double* b) noexcept nogil:
        """Overwrite b by the solution of Uᵀ U x = b."""
        solve_lower(self.U, self.size, b)
        solve_upper(self.U, self.size, b)

    cdef void drop(self, Py_ssize_t index) noexcept nogil:
        """Replace that row and column of the matrix by the identity's."""
        drop(self.U, self.size, index, &self.spare[0])


def upper_factor(const double[:, ::1] matrix, double damping=16 * LEAST_PIVOT, added=None):
    """U with Uᵀ U = matrix + diag(added). So that this may be singular, its diagonal is raised by
    the share `damping` for each of its rows."""
    diagonal = np.diagonal(matrix.base) + (0 if added is None else added)
    cdef const double[::1] sizes = np.sqrt(np.maximum(diagonal, 1e-300))
    cdef const double[::1] inverses = 1 / sizes.base
    cdef Py_ssize_t i, j, size = matrix.shape[0]
    cdef double[:, ::1] U = np.zeros((size, size))
    with nogil:
        for i in range(size):
            for j in range(i + 1, size):
                U[i, j] = matrix[i, j] * inverses[i] * inverses[j]
            U[i, i] = 1 + size * damping
        extend(U, 0, size)
        for i in range(size):
            for j in range(size):
                U[i, j] = U[i, j] * sizes[j] if j >= i else 0
    return U.base


cdef vectorised extend(double[:, ::1] U, Py_ssize_t first, Py_ssize_t size) noexcept nogil:
    """A panel of rows at a time, so that nearly all the work is one matrix product."""
    cdef Py_ssize_t i, j, k, top, left, stop = 0, stride = U.shape[1]
    cdef double pivot
    while stop < size:
        top, stop = stop, min(stop + PANEL, first if stop < first else size)
        left = max(top, first)
        if top:
            multiply(
                block_at(&U[top, left], stop - top, size - left, stride),
                -1,
                block_at(&U[0, top], top, stop - top, stride),
                block_at(&U[0, left], top, size - left, stride),
                TRANSPOSE_A,
            )
        for i in range(top, stop):
            left = max(i, first)
            for k in range(top, i):
                subtract(&U[i, left], U[k, i], &U[k, left], size - left)
            pivot = U[i, i] if i < first else sqrt(larger(U[i, i], LEAST_PIVOT))
            for j in range(left, size):
                U[i, j] *= 1 / pivot
            U[i, i] = pivot


cdef vectorised solve_lower(const double[:, ::1] U, Py_ssize_t size, double* b) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        if b[i] != 0:
            b[i] /= U[i, i]
            subtract(b + i + 1, b[i], &U[i, i] + 1, size - i - 1)


cdef vectorised solve_upper(const double[:, ::1] U, Py_ssize_t size, double* b) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size - 1, -1, -1):
        b[i] = (b[i] - sum_of_products(&U[i, i] + 1, b + i + 1, size - i - 1)) / U[i, i]


cdef vectorised drop(
    double[:, ::1] U, Py_ssize_t size, Py_ssize_t index, double* spare
) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double radius, cosine, sine
    for j in range(index):
        U[j, index] = 0
    for j in range(index, size):
        spare[j], U[index, j] = U[index, j], j == index
    for i in range(index + 1, size):  # rotate the row that was taken out into those below it
        if spare[i] != 0:
            radius = sqrt(U[i, i] * U[i, i] + spare[i] * spare[i])
            cosine, sine = U[i, i] / radius, spare[i] / radius
            for j in range(i, size):
                U[i, j], spare[j] = (
                    cosine * U[i, j] + sine * spare[j], cosine * spare[j] - sine * U[i, j]
                )
