"""A Cholesky factor that can drop and gain variables.

LAPACK has no such updates, and its threads would go on spinning on the cores that ours need.
"""

cimport cython
from libc.math cimport sqrt

from dasvrda._kernels.compiler cimport larger, vectorised
from dasvrda._kernels.vectors cimport subtract, sum_of_products

import numpy as np

cdef enum:
    PANEL = 16

cdef double LEAST_PIVOT = 1e-15  # rounding can eat a tiny one


@cython.final
cdef class Factor:
    """The upper triangle U, where Uᵀ U is a positive definite matrix with a diagonal near 1."""

    def __init__(self, Py_ssize_t capacity):
        self.capacity = capacity
        self.U = np.zeros((capacity, capacity))  # `eliminate` strays below the diagonal
        self.spare = np.empty(capacity)

    cdef void factorise(self) noexcept nogil:
        """Start afresh from the matrix's own upper triangle, which has been put in U."""
        factorise(self.U, self.size)

    cdef void solve(self, double* b) noexcept nogil:
        """Overwrite b by the solution of Uᵀ U x = b."""
        solve_lower(self.U, self.size, b)
        solve_upper(self.U, self.size, b)

    cdef void drop(self, Py_ssize_t index) noexcept nogil:
        """Replace that row and column of the matrix by the identity's."""
        drop(self.U, self.size, index, &self.spare[0])

    cdef void append(self, double* column) noexcept nogil:
        """Give the matrix a last column, which ends in its diagonal entry and is overwritten."""
        cdef Py_ssize_t i, last = self.size
        solve_lower(self.U, last, column)
        for i in range(last):
            self.U[i, last] = column[i]
            column[last] -= column[i] * column[i]
        self.U[last, last] = sqrt(larger(column[last], LEAST_PIVOT))
        self.size += 1


cdef vectorised factorise(double[:, ::1] U, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i, j, k, first, stop = 0
    cdef double pivot
    while stop < size:  # a panel of rows stays in the cache while the rest go by
        first, stop = stop, min(stop + PANEL, size)
        for k in range(0, first, 4):
            for i in range(first, stop - 1, 2):
                eliminate(&U[i, i], &U[k, i], U.shape[1], size - i, 2)
            if (stop - first) % 2:
                eliminate(&U[stop - 1, stop - 1], &U[k, stop - 1], U.shape[1], size - stop + 1, 1)
        for i in range(first, stop):
            for k in range(first, i):
                subtract(&U[i, i], U[k, i], &U[k, i], size - i)
            pivot = sqrt(larger(U[i, i], LEAST_PIVOT))
            for j in range(i, size):
                U[i, j] *= 1 / pivot
            U[i, i] = pivot


cdef inline void eliminate(
    double* rows, const double* above, Py_ssize_t stride, Py_ssize_t length, int n_rows
) noexcept nogil:
    """Take four rows of U off one or two later ones at once, which saves most loads and stores."""
    cdef double factors[2][4]
    cdef double terms[4]
    cdef Py_ssize_t i, j, k
    for i in range(n_rows):
        for k in range(4):
            factors[i][k] = above[k * stride + i]
    for j in range(length):
        for k in range(4):
            terms[k] = above[k * stride + j]
        for i in range(n_rows):
            rows[i * stride + j] -= (factors[i][0] * terms[0] + factors[i][1] * terms[1]) + (
                factors[i][2] * terms[2] + factors[i][3] * terms[3]
            )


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
    for j in range(size):
        spare[j] = U[index, j]
        U[index, j] = U[j, index] = j == index
    for i in range(index + 1, size):  # rotate the row that was taken out into those below it
        if spare[i] != 0:
            radius = sqrt(U[i, i] * U[i, i] + spare[i] * spare[i])
            cosine, sine = U[i, i] / radius, spare[i] / radius
            for j in range(i, size):
                U[i, j], spare[j] = (
                    cosine * U[i, j] + sine * spare[j], cosine * spare[j] - sine * U[i, j]
                )
