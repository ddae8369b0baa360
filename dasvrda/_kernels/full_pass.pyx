"""The full pass: margins, loss and gradient, in one reading of the rows."""

cimport cython
from libc.math cimport isfinite
from libc.string cimport memcpy, memset

from dasvrda._kernels.compiler cimport CACHE_LINE, vectorised
from dasvrda._kernels.dense cimport Block, block_at
from dasvrda._kernels.losses cimport LossKernel, Terms
from dasvrda._kernels.margins cimport MOST_BLOCK_ROWS, Margins
from dasvrda._kernels.matrix cimport Operand, Selection
from dasvrda._kernels.vectors cimport add_to_each, scale, sum_of_products

from dasvrda._kernels import buffers
from dasvrda._kernels.margins import find_margins

import numpy as np

cdef enum:
    # With so many features, and so many entries for each, x is copied next to its gradient.
    LEAST_PAIRED_FEATURES = 1 << 19
    ENTRIES_PER_PAIR = 12

# What one part has summed, and its room for a block.
ctypedef struct Tally:
    double loss, lost_digits, curvature
    double values[MOST_BLOCK_ROWS]


@cython.final
cdef class FullPass(Margins):
    """Sums weight_i · ψ(margin_i, target_i), and its gradient, over the rows of a matrix.

    After `run`, `margins`, `derivatives` and `curvatures` hold each row's terms; `loss` and
    `curvature` are weighted sums, and so is `gradient`, which has a last row for the intercept.
    A pass is run once.

    If x outgrows the cache, each part keeps *pairs* of a sum and its coefficient. A row's margin
    then fetches the lines that its gradient needs, which halves the waits for memory.
    """

    cdef readonly object derivatives, curvatures, gradient
    cdef readonly double loss, curvature

    cdef LossKernel kernel
    cdef const double[::1] targets, weights, python_values
    cdef double[:, ::1] row_derivatives, factors, tallies, sums, totals
    cdef double[::1] row_curvatures
    cdef double safeguard
    cdef bint has_pairs

    def run(self, LossKernel kernel, targets, weights, double safeguard):
        cdef Py_ssize_t d = self.matrix.n_columns
        self.kernel, self.weights, self.safeguard = kernel, weights, safeguard
        self.targets = targets.ravel()
        if kernel.calls_python:
            self.evaluate_in_python()
        else:
            self.derivatives = buffers.empty((self.matrix.n_rows, self.K))
            self.curvatures = buffers.empty(self.matrix.n_rows)
        self.row_derivatives, self.row_curvatures = self.derivatives, self.curvatures

        self.factors = np.empty((self.n_parts, self.block_rows * self.K + CACHE_LINE))
        self.tallies = np.zeros((self.n_parts, (sizeof(Tally) + CACHE_LINE) // sizeof(double)))
        self.totals = self.gradient = buffers.empty((d + 1, self.K))
        self.has_pairs = (
            self.K == 1 and self.multiplies and not self.matrix.is_dense
            and LEAST_PAIRED_FEATURES <= d <= self.matrix.n_stored // ENTRIES_PER_PAIR
        )
        if self.has_pairs:
            self.sums = buffers.empty((self.n_parts, 2 * (d + 1) + CACHE_LINE))
        else:
            self.sums = buffers.empty((self.n_parts - 1, (d + 1) * self.K + CACHE_LINE))
        self.n_results = d + 1
        self.run_over_rows(2 * self.K)
        self.sum_tallies()
        self.matrix = None
        self.sums = None
        self.x = None
        self.offsets = None
        return self

    cdef int evaluate_in_python(self) except -1:
        """NumPy wants long vectors, so the pass is split around one call of the loss."""
        x = np.asarray(self.x) if self.multiplies else None
        offsets = np.asarray(self.offsets) if self.has_offsets else None
        self.margins = find_margins(self.matrix, (x, self.shift, offsets), self.n_parts)
        self.row_margins, self.multiplies = self.margins, False
        self.python_values, self.derivatives, self.curvatures = self.kernel.evaluate(
            self.margins, np.asarray(self.targets), self.safeguard
        )
        return 0

    cdef void sum_tallies(self) noexcept:
        cdef Tally* tally
        cdef int part
        for part in range(self.n_parts):
            tally = <Tally*>&self.tallies[part, 0]
            self.loss += tally.loss + (tally.lost_digits if isfinite(tally.loss) else 0)
            self.curvature += tally.curvature

    cdef inline double* sums_of(self, int part) noexcept nogil:
        """Without pairs, the first part adds straight to the gradient."""
        if self.has_pairs:
            return &self.sums[part, 0]
        return &self.sums[part - 1, 0] if part else &self.totals[0, 0]

    cdef void begin(self, int part) noexcept nogil:
        cdef double* sums = self.sums_of(part)
        cdef Py_ssize_t j
        if not self.has_pairs:
            memset(sums, 0, self.n_results * self.K * sizeof(double))
            return
        for j in range(self.matrix.n_columns):
            sums[2 * j], sums[2 * j + 1] = 0, self.x[j, 0]
        sums[2 * self.matrix.n_columns] = 0

    cdef Operand coefficients(self, int part) noexcept nogil:
        if self.has_pairs:
            return Operand(self.sums_of(part) + 1, 0, 2, 1)
        return Margins.coefficients(self, part)

    cdef void visit_block(self, Selection* block, int part) noexcept nogil:
        if not self.kernel.calls_python:
            Margins.visit_block(self, block, part)
        self.evaluate(block.first, block.count, <Tally*>&self.tallies[part, 0])
        self.accumulate(block, part)

    cdef void evaluate(self, Py_ssize_t first, Py_ssize_t count, Tally* tally) noexcept nogil:
        cdef Terms terms = Terms(
            count, &self.row_margins[first, 0], &self.targets[first * self.kernel.n_targets],
            &self.row_derivatives[first, 0], &tally.values[0], &self.row_curvatures[first],
            self.safeguard,
        )
        cdef const double* weights = &self.weights[first]
        cdef Py_ssize_t t
        if self.kernel.calls_python:
            memcpy(tally.values, &self.python_values[first], count * sizeof(double))
        else:
            self.kernel.fill(&terms)
        for t in range(count):
            if weights[t] == 0:  # the row is left out, even if its loss has overflowed
                terms.values[t] = terms.curvatures[t] = 0
                memset(terms.derivatives + t * self.K, 0, self.K * sizeof(double))
        tally.curvature += sum_of_products(weights, terms.curvatures, count)
        # Knuth's exact sum, as the gap rests on the last digits of the objective.
        cdef double before = tally.loss, added = sum_of_products(weights, terms.values, count)
        tally.loss += added
        cdef double taken = tally.loss - before
        tally.lost_digits += (before - (tally.loss - taken)) + (added - taken)

    cdef void accumulate(self, Selection* block, int part) noexcept nogil:
        cdef Operand gradient = Operand(self.sums_of(part), 0, self.K + self.has_pairs, self.K)
        cdef double* factors = &self.factors[part, 0]
        weigh(
            block_at(&self.row_derivatives[block.first, 0], block.count, self.K, self.K),
            &self.weights[block.first],
            factors,
            gradient.data + self.matrix.n_columns * gradient.stride,
        )
        if self.matrix.n_stored:
            self.matrix.add(block, &gradient, factors)

    cdef void finish(self, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t j, begin = first * self.K, size = (stop - first) * self.K
        cdef int part
        if self.has_pairs:
            for part in range(self.n_parts):
                for j in range(first, stop):
                    self.totals[j, 0] = self.sums[part, 2 * j] + (self.totals[j, 0] if part else 0)
            return
        for part in range(1, self.n_parts):
            add_to_each(self.sums_of(0) + begin, 1, self.sums_of(part) + begin, size)


cdef vectorised weigh(
    Block derivatives, const double* weights, double* factors, double* total
) noexcept nogil:
    """Multiply each row by its weight, and add their sum to `total`."""
    cdef const double* rows = <const double*>derivatives.data
    cdef Py_ssize_t t, K = derivatives.n_columns
    if K == 1:
        for t in range(derivatives.n_rows):
            factors[t] = weights[t] * rows[t]
        total[0] += sum_of_products(weights, rows, derivatives.n_rows)
        return
    for t in range(derivatives.n_rows):
        scale(factors + t * K, weights[t], rows + t * K, K)
        add_to_each(total, 1, factors + t * K, K)
