"""The drivers' arithmetic on long vectors, each piece in one loop and without BLAS.

`steps` has a number for each entry of the coefficients, or one for all.
"""

from dasvrda._kernels.compiler cimport vectorised
from dasvrda._kernels.gil cimport PyThreadState, release_gil_if_large, restore_gil

import numpy as np

cdef enum:
    BLOCK = 256


def inner(first, second):
    """The sum of the products of two float64 arrays of one size."""
    cdef const double[::1] a = first.ravel(), b = second.ravel()
    cdef double total = 0
    cdef PyThreadState* thread
    if a.shape[0] != b.shape[0]:
        raise ValueError(f"cannot multiply {a.shape[0]} numbers by {b.shape[0]}")
    if a.shape[0]:
        thread = release_gil_if_large(a.shape[0])
        inner_vectorised(&a[0], &b[0], a.shape[0], &total)
        restore_gil(thread)
    return total


cdef vectorised inner_vectorised(
    const double* a, const double* b, Py_ssize_t size, double* total
) noexcept nogil:
    total[0] = sum_of_products(a, b, size)


def is_zero(const double[:, ::1] x):
    """It stops at the first entry that is not."""
    cdef Py_ssize_t j, c
    for j in range(x.shape[0]):
        for c in range(x.shape[1]):
            if x[j, c] != 0:
                return False
    return True


def secant_products(before, after, steps):
    """From two pairs (x, g): Δg · Δx, and ‖Δg‖² in the metric of the steps."""
    cdef const double[::1] x_0 = before[0].ravel(), g_0 = before[1].ravel()
    cdef const double[::1] x_1 = after[0].ravel(), g_1 = after[1].ravel(), metric = steps
    cdef double move[BLOCK]
    cdef double change[BLOCK]
    cdef double scaled[BLOCK]
    cdef Py_ssize_t j, count, first = 0, varies = metric.shape[0] > 1
    cdef double product = 0, square = 0
    with nogil:
        while first < x_0.shape[0]:
            count = min(BLOCK, x_0.shape[0] - first)
            for j in range(count):
                move[j] = x_1[first + j] - x_0[first + j]
                change[j] = g_1[first + j] - g_0[first + j]
                scaled[j] = change[j] * (metric[first + j] if varies else metric[0])
            product += sum_of_products(change, move, count)
            square += sum_of_products(change, scaled, count)
            first += count
    return product, square


def push_on(points, double along, double beyond, const double[::1] steps):
    """x + p, for the push p = along · (x - previous) + beyond · (z - x); and p · (start - x) in the
    metric of the steps. `points` holds previous, start, x and z."""
    cdef const double[::1] previous, start, x, z
    previous, start, x, z = [point.ravel() for point in points]
    cdef double[::1] pushed = np.empty(x.shape[0])
    cdef double push[BLOCK]
    cdef double back[BLOCK]
    cdef Py_ssize_t i, j, count, first = 0, varies = steps.shape[0] > 1
    cdef double backwards = 0
    with nogil:
        while first < x.shape[0]:
            count = min(BLOCK, x.shape[0] - first)
            for j in range(count):
                i = first + j
                push[j] = along * (x[i] - previous[i]) + beyond * (z[i] - x[i])
                pushed[i] = x[i] + push[j]
                back[j] = (start[i] - x[i]) / steps[i] if varies else start[i] - x[i]
            backwards += sum_of_products(push, back, count)
            first += count
    return pushed.base.reshape(points[0].shape), backwards / (1 if varies else steps[0])
