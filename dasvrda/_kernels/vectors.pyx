"""Sums over vectors, each in one loop. Not by BLAS, whose idle threads would spin on our cores.

Coefficients are (d, K). `steps` has a number for each of their rows, or one for all.
"""

from dasvrda._kernels.compiler cimport vectorised

import numpy as np


def inner(first, second):
    """The sum of the products of two float64 arrays of one size."""
    cdef const double[::1] a = first.ravel(), b = second.ravel()
    cdef double total = 0
    if a.shape[0] != b.shape[0]:
        raise ValueError(f"cannot multiply {a.shape[0]} numbers by {b.shape[0]}")
    if a.shape[0]:
        with nogil:
            sum_products(&a[0], &b[0], a.shape[0], &total)
    return total


cdef vectorised sum_products(
    const double* a, const double* b, Py_ssize_t size, double* total
) noexcept nogil:
    total[0] = sum_of_products(a, b, size)


def secant_products(before, after, const double[::1] steps):
    """From two pairs (x, g): Δg · Δx, and ‖Δg‖² in the metric of the steps."""
    cdef const double[:, ::1] x_0, g_0, x_1, g_1
    (x_0, g_0), (x_1, g_1) = before, after
    cdef Py_ssize_t j, c, varies = steps.shape[0] > 1
    cdef double change, product = 0, square = 0
    with nogil:
        for j in range(x_0.shape[0]):
            for c in range(x_0.shape[1]):
                change = g_1[j, c] - g_0[j, c]
                product += change * (x_1[j, c] - x_0[j, c])
                square += change * (change * steps[varies * j])
    return product, square


def push_on(points, double along, double beyond, const double[::1] steps):
    """x + p, for the push p = along · (x - previous) + beyond · (z - x); and p · (start - x) in the
    metric of the steps. `points` holds previous, start, x and z."""
    cdef const double[:, ::1] previous, start, x, z
    previous, start, x, z = points
    cdef double[:, ::1] pushed = np.empty((x.shape[0], x.shape[1]))
    cdef Py_ssize_t j, c, varies = steps.shape[0] > 1
    cdef double push, backwards = 0
    with nogil:
        for j in range(x.shape[0]):
            for c in range(x.shape[1]):
                push = along * (x[j, c] - previous[j, c]) + beyond * (z[j, c] - x[j, c])
                pushed[j, c] = x[j, c] + push
                backwards += push * ((start[j, c] - x[j, c]) / steps[varies * j])
    return pushed.base, backwards
