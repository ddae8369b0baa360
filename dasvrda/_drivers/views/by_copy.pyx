"""Rows so few that setting up a job on them costs more than the job.

They are copied out once, dense and centred, with a column of ones for the intercept. The loss, its
gradient and its Hessian are then plain matrix products.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memset

from dasvrda._drivers.problem cimport numbers_of
from dasvrda._drivers.views.view cimport Costs, View, new_evaluation
from dasvrda._kernels.dense cimport OVERWRITE, TRANSPOSE_A, UPPER, Block, block_at, loops, multiply
from dasvrda._kernels.losses cimport LossKernel, Terms
from dasvrda._kernels.matrix cimport Matrix
from dasvrda._kernels.newton.members cimport Members
from dasvrda._kernels.reader cimport Row, RowReader, read
from dasvrda._kernels.vectors cimport add_to_each, scale, sum_of_products

from dasvrda._drivers import tuning
from dasvrda._drivers.newton.hessians import cancellation, cost_of_factor

import numpy as np


@cython.final
cdef class RowTerms:
    """What a `FullPass` keeps of each row."""

    cdef readonly object margins, derivatives, curvatures
    cdef readonly double loss


@cython.final
cdef class ByCopy(View):
    """For a compiled loss. The copy has n rows and p columns, and there are K outputs."""

    cdef Py_ssize_t n, p, K
    cdef LossKernel kernel
    cdef object arrays  # that the pointers below lie in
    cdef const double* copy
    cdef const double* targets
    cdef const double* weights
    cdef const double* offsets
    cdef double* factors
    cdef const double[::1] floor  # of a multinomial's Hessian

    def __init__(self, rows):
        layout, (targets, weights, offsets) = rows.layout, rows.responses
        self.rows, self.can_extend, self.kernel = rows, True, layout.loss.kernel()
        self.n, self.K = layout.n_rows, layout.loss.n_outputs
        self.p = layout.n_features + layout.has_intercept
        if (copy := rows.store.dense_copy) is None:
            copy = dense_copy(rows, self.p)
            rows.store.dense_copy = copy if rows.store.is_shared else None
        self.floor = None
        targets, factors = targets.ravel(), np.empty(self.n * self.K)
        self.arrays = copy, targets, weights, offsets, factors
        self.copy, self.weights = numbers_of(copy, self.n * self.p), numbers_of(weights, self.n)
        self.targets = numbers_of(targets, self.n * self.kernel.n_targets)
        self.factors = numbers_of(factors, self.n * self.K)
        if offsets is not None:
            self.offsets = numbers_of(offsets, self.n * self.K)

    cpdef object evaluate(self, x, Members members, double _scale):
        cdef Py_ssize_t i, n = self.n, K = self.K
        cdef RowTerms kept = RowTerms.__new__(RowTerms)
        kept.margins, kept.derivatives = np.empty((n, K)), np.empty((n, K))
        kept.curvatures = np.empty(n)
        cdef double* margins = numbers_of(kept.margins, n * K)
        cdef double* derivatives = numbers_of(kept.derivatives, n * K)
        cdef double* curvatures = numbers_of(kept.curvatures, n)
        cdef double* values = self.factors
        cdef const double* entries = numbers_of(x, self.p * K)
        cdef Block rows = block_at(self.copy, n, self.p, self.p)
        if K == 1:
            loops().dot_rows(&rows, entries, margins)
        else:
            multiply(
                block_at(margins, n, K, K), 1, rows, block_at(entries, self.p, K, K), OVERWRITE
            )
        if self.offsets != NULL:
            add_to_each(margins, 1, self.offsets, n * K)
        cdef Terms terms = Terms(n, margins, self.targets, derivatives, values, curvatures, 1)
        self.kernel.fill(&terms)
        for i in range(n):
            if self.weights[i] == 0:  # the row is left out, even if its loss has overflowed
                values[i] = curvatures[i] = 0
                memset(derivatives + i * K, 0, K * sizeof(double))
        kept.loss = sum_of_products(self.weights, values, n)
        gradient = self.transposed_product(kept.derivatives, members, 1)
        cdef double curvature = sum_of_products(self.weights, curvatures, n)
        return new_evaluation(kept.loss, gradient, curvature, kept, 0, 0)

    cdef object transposed_product(self, duals, Members members, double _scale):
        cdef Py_ssize_t i, n = self.n, K = self.K
        cdef const double* given = numbers_of(duals, n * K)
        cdef Block rows = block_at(self.copy, n, self.p, self.p)
        gradient = np.zeros((self.p, K))
        cdef double* slopes = numbers_of(gradient, self.p * K)
        for i in range(n):
            scale(self.factors + i * K, self.weights[i], given + i * K, K)
        if K == 1:
            loops().add_rows(&rows, self.factors, slopes)
        else:
            multiply(
                block_at(slopes, self.p, K, K), 1, rows, block_at(self.factors, n, K, K),
                TRANSPOSE_A,
            )
        self.passes += 1
        return gradient

    cdef Costs costs(self, entries):
        cdef double size = len(entries), call = tuning.PER_SMALL_CALL
        cdef double of_pass = self.n * self.K * self.p * <double>tuning.PER_DENSE_ENTRY
        cdef double per_pair = tuning.PER_BLOCK_PAIR * min(self.K, 2)
        cdef double hessian = self.n * size * (<double>tuning.PER_COPIED_ENTRY + per_pair * size)
        return Costs(
            call + of_pass + <double>tuning.PER_SOLVED_ENTRY * size * size,
            2 * call + hessian if size <= tuning.MOST_COEFFICIENTS else INFINITY,
            cost_of_factor(size),
        )

    cdef bint takes_all(self, entries, bint more_wait) except -1:
        return False

    cpdef object hessian_lines(self, entries, Py_ssize_t first, evaluation, double safeguard):
        if first == 0:
            self.curvature = self.rows.curvature(evaluation, safeguard)
        self.passes += 1
        return self.lines_of(entries, first)

    cdef object lines_of(self, const int64_t[::1] entries, Py_ssize_t first):
        cdef Py_ssize_t i, e, f, n = self.n, K = self.K, size = entries.shape[0]
        weights, probabilities = self.curvature
        cdef const double[:, ::1] curvatures = weights.reshape(n, -1), shares = probabilities
        cdef Py_ssize_t has_own = curvatures.shape[1] > 1
        cdef double[:, ::1] lines = np.zeros((size - first, size))
        cdef double[:, :, ::1] both = np.empty((2, n, size))  # the columns, plain and weighted
        cdef int64_t[:, ::1] places = np.empty((2, size), dtype=np.int64)
        cdef int64_t* features = &places[0, 0]
        cdef int64_t* outputs = &places[1, 0]
        cdef double* plain
        cdef double* weighted
        cdef const double* row
        for e in range(size):
            features[e], outputs[e] = entries[e] // K, entries[e] % K
        for i in range(n):
            plain, weighted, row = &both[0, i, 0], &both[1, i, 0], self.copy + i * self.p
            for e in range(size):
                plain[e] = row[features[e]]
            scale(weighted, curvatures[i, 0], plain, size)
            for e in range(size if has_own else 0):
                weighted[e] = plain[e] * curvatures[i, outputs[e]]
            if shares is not None:
                multiply_by_outputs(weighted, &shares[i, 0], outputs, size)
        add_product(lines, 1, both)
        for e in range(first, size if K > 1 else 0):
            for f in range(size):
                if outputs[e] != outputs[f]:
                    lines[e - first, f] = 0
        if shares is not None:
            for i in range(n):
                multiply_by_outputs(&both[0, i, 0], &shares[i, 0], outputs, size)
            add_product(lines, -1, both)
            if self.floor is None:
                self.floor = cancellation(self.rows.layout)
            for e in range(first, size):
                lines[e - first, e] += self.floor[features[e]]
        for e in range(0 if first else size):
            for f in range(e):
                lines[e, f] = lines[f, e]
        return lines.base


cdef inline void multiply_by_outputs(
    double* entries, const double* factors, const int64_t* outputs, Py_ssize_t size
) noexcept:
    cdef Py_ssize_t e
    for e in range(size):
        entries[e] *= factors[outputs[e]]


cdef object dense_copy(rows, Py_ssize_t n_columns):
    cdef Py_ssize_t i, k, n_features = rows.matrix.n_columns
    cdef double[:, ::1] copy = np.zeros((rows.matrix.n_rows, n_columns))
    cdef Matrix matrix = rows.matrix
    cdef RowReader reader
    cdef Row row
    cdef double[::1] shifts = np.zeros(n_columns)  # minus the means, and the intercept's 1
    if (centre := rows.layout.centre) is not None:
        shifts.base[centre.columns] = -centre.means
    if n_columns > n_features:
        shifts[n_features] = 1
    if matrix.is_dense and matrix.n_stored:
        copy.base[:, :n_features] = matrix.values.reshape(-1, n_features)
    else:
        reader = RowReader(matrix, 1)
        for i in range(copy.shape[0]):
            row = read(reader, i, 0)
            for k in range(row.size):
                copy[i, row.columns[k]] = row.values[k]
    add_to_each(&copy[0, 0], copy.shape[0], &shifts[0], n_columns)
    return copy.base


cdef void add_product(double[:, ::1] lines, double sign, double[:, :, ::1] both) noexcept:
    """If the lines are all there are, only their upper half."""
    cdef Py_ssize_t n = both.shape[1], size = both.shape[2], count = lines.shape[0]
    multiply(
        block_at(&lines[0, 0], count, size, size),
        sign,
        block_at(&both[1, 0, size - count], n, count, size),
        block_at(&both[0, 0, 0], n, size, size),
        TRANSPOSE_A | (UPPER if count == size else 0),
    )
