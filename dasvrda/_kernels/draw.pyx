"""Systematic, stratified draws of a stage's rows."""

from libc.stdint cimport int64_t

from math import gcd

import numpy as np

# Steps of this share of a circle spread most evenly round it, however few are taken.
cdef double GOLDEN_SHARE = 0.381966


def draw_systematic(
    const double[::1] masses, double total, Py_ssize_t m, const double[::1] chances
):
    """An (m, b) array of rows, each drawn m·b·mass / total times, rounded up or down at random.

    The draws, in row order, are cut into b strata, and every batch takes one draw from each. So
    each batch is unbiased, and spans the data even if the rows are sorted. The batches go round a
    stratum from a random place in long strides, which keeps a row's repeats far apart.

    `chances` holds b + 1 numbers drawn uniformly from [0, 1).
    """
    cdef Py_ssize_t b = chances.shape[0] - 1, size = m * b, stride = golden_stride(m)
    cdef int64_t[::1] ordered = np.zeros(size + 1, dtype=np.int64)
    cdef int64_t[::1] starts = np.empty(b, dtype=np.int64)
    cdef int64_t[:, ::1] batches = np.empty((m, b), dtype=np.int64)
    cdef Py_ssize_t i, k, stratum, place, gone = 0, last_row = 0
    cdef double position = chances[b], draws_per_mass = size / total
    cdef int64_t row = 0
    with nogil:
        # Each row signs the first draw that is not yet taken; the next row signs over it if the
        # first turns out to get none. Neither loop has a branch that depends on the masses.
        for i in range(masses.shape[0]):
            last_row = i if masses[i] > 0 else last_row
            ordered[<Py_ssize_t>position if position < size else size] = last_row
            position += masses[i] * draws_per_mass
        for i in range(size):
            ordered[i] = row = max(row, ordered[i])
        for stratum in range(b):
            starts[stratum] = min(<Py_ssize_t>(chances[stratum] * m), m - 1)
        for k in range(m):
            for stratum in range(b):
                place = starts[stratum] + gone
                batches[k, stratum] = ordered[stratum * m + (place if place < m else place - m)]
            gone = (gone + stride) % m
    return batches.base


cdef Py_ssize_t golden_stride(Py_ssize_t m) except -1:
    """One that comes to each of m places in turn."""
    stride = round(GOLDEN_SHARE * m)
    while gcd(stride, m) > 1:
        stride += 1
    return stride
