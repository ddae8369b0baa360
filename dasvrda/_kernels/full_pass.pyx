"""The full pass: margins, loss and gradient, in one reading of the rows."""

cimport cython
from libc.math cimport isfinite
from libc.string cimport memcpy, memset

from dasvrda._kernels.compiler cimport CACHE_LINE
from dasvrda._kernels.losses cimport LossKernel, Terms
from dasvrda._kernels.matrix cimport WHOLE_ROWS, Matrix, Operand, Selection
from dasvrda._kernels.row_job cimport RowJob
from dasvrda._kernels.vectors cimport add_to_each, sum_of_products

import numpy as np

cdef enum:
    # A block is read for its margins, and again from the cache for the gradient.
    BLOCK_ENTRIES = 2048
    MOST_BLOCK_ROWS = 128
    # Beyond this many features, a single output's coefficient lies beside its gradient, so that
    # one cache miss serves both.
    MOST_APART = 16384

# What one part has summed, and its room for a block.
ctypedef struct Tally:
    double loss, lost_digits, curvature
    double values[MOST_BLOCK_ROWS]


@cython.final
cdef class FullPass(RowJob):
    """Sums weight_i · ψ(margin_i, target_i), and its gradient, over the rows of a matrix.

    `responses` holds the targets, the weights and the offsets, if any. After `run`, `margins`,
    `derivatives` and `curvatures` hold each row's terms; `loss` and `curvature` are weighted sums,
    and so is `gradient`, which has a last row for the intercept. A pass is run once.
    """

    cdef readonly object margins, derivatives, curvatures, gradient
    cdef readonly double loss, curvature

    cdef LossKernel kernel
    cdef const double[::1] targets, weights, shift, python_values
    cdef const double[:, ::1] x, offsets
    cdef double[:, ::1] row_margins, row_derivatives, factors, tallies, sums, totals
    cdef double[::1] row_curvatures
    cdef Py_ssize_t K, block_rows, stride
    cdef double caution
    cdef bint has_offsets, multiplies, finds_margins, accumulates, interleaves

    def __init__(self, Matrix matrix, LossKernel kernel, responses, int n_parts):
        super().__init__(matrix, n_parts)
        self.targets, self.weights, self.offsets = responses
        self.kernel, self.has_offsets = kernel, responses[2] is not None
        self.K = self.stride = kernel.n_outputs
        self.block_rows = min(
            4 * (1 + BLOCK_ENTRIES * matrix.n_rows // (4 * matrix.n_stored + 1)), MOST_BLOCK_ROWS
        )
        self.row_margins = self.margins = np.empty((matrix.n_rows, self.K))

    cdef int aim_at(self, x, shift) except -1:
        self.x, self.shift, self.finds_margins = x, shift, True
        self.multiplies = x is not None and self.matrix.n_stored > 0
        return 0

    def find_margins(self, x, shift):
        """Only matrix · x + shift + offsets. An x of None is zero."""
        self.aim_at(x, shift)
        self.n_results = 0
        self.run_over_rows(self.K)
        self.finds_margins = self.multiplies = False
        return self.margins

    def run(self, x, shift, double caution):
        """Evaluate the loss at the margins that `find_margins` would give."""
        cdef Py_ssize_t d = self.matrix.n_columns
        if self.kernel.calls_python:
            # NumPy wants long vectors, so the pass is split around one call of the loss.
            self.python_values, self.derivatives, self.curvatures = self.kernel.evaluate(
                self.find_margins(x, shift), self.targets, caution
            )
        else:
            self.aim_at(x, shift)
            self.derivatives = np.empty((self.matrix.n_rows, self.K))
            self.curvatures = np.empty(self.matrix.n_rows)
        self.row_derivatives, self.row_curvatures = self.derivatives, self.curvatures

        self.interleaves = self.multiplies and self.matrix.index_size and self.K == 1
        self.interleaves &= d > MOST_APART
        self.stride = self.K * (1 + self.interleaves)
        self.factors = np.empty((self.n_parts, self.block_rows * self.K + CACHE_LINE))
        self.tallies = np.zeros((self.n_parts, (sizeof(Tally) + CACHE_LINE) // sizeof(double)))
        self.sums = np.empty((self.n_parts, (d + 1) * self.stride + CACHE_LINE))
        self.totals = self.gradient = np.empty((d + 1, self.K))
        self.accumulates, self.caution, self.n_results = True, caution, d + 1
        self.run_over_rows(2 * self.K)
        self.sum_tallies()
        self.sums = None
        self.x = None
        self.offsets = None
        return self

    cdef void sum_tallies(self) noexcept:
        cdef Tally* tally
        cdef int part
        for part in range(self.n_parts):
            tally = <Tally*>&self.tallies[part, 0]
            self.loss += tally.loss + (tally.lost_digits if isfinite(tally.loss) else 0)
            self.curvature += tally.curvature

    cdef void begin(self, int part) noexcept nogil:
        cdef Py_ssize_t j
        cdef double* sums
        if self.accumulates:  # by the thread that will use them
            sums = &self.sums[part, 0]
            memset(sums, 0, self.sums.shape[1] * sizeof(double))
            for j in range(self.matrix.n_columns if self.interleaves else 0):
                sums[2 * j + 1] = self.x[j, 0]

    cdef void visit(self, Py_ssize_t first, Py_ssize_t stop, int part) noexcept nogil:
        cdef Selection block = Selection(NULL, first, 0, stop, 0, WHOLE_ROWS)
        while block.first < stop:
            block.count = min(self.block_rows, stop - block.first)
            if self.finds_margins:
                self.write_margins(&block, part)
            if self.accumulates:
                self.evaluate(block.first, block.count, <Tally*>&self.tallies[part, 0])
                self.accumulate(&block, part)
            block.first += block.count

    cdef void write_margins(self, Selection* block, int part) noexcept nogil:
        cdef double* margins = &self.row_margins[block.first, 0]
        cdef Operand x
        if self.interleaves:
            x = Operand(&self.sums[part, 1], 0, 2, 1)
        elif self.multiplies:
            x = Operand(<double*>&self.x[0, 0], 0, self.K, self.K)
        if self.multiplies:
            self.matrix.dot(block, &x, margins)
        else:
            memset(margins, 0, block.count * self.K * sizeof(double))
        add_to_each(margins, block.count, &self.shift[0], self.K)
        if self.has_offsets:
            add_to_each(margins, 1, &self.offsets[block.first, 0], block.count * self.K)

    cdef void evaluate(self, Py_ssize_t first, Py_ssize_t count, Tally* tally) noexcept nogil:
        cdef Terms terms = Terms(
            count, &self.row_margins[first, 0], &self.targets[first],
            &self.row_derivatives[first, 0], &tally.values[0], &self.row_curvatures[first],
            self.caution,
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
        cdef Py_ssize_t t, i, c, K = self.K
        cdef Operand gradient = Operand(&self.sums[part, 0], 0, self.stride, K)
        cdef double* factors = &self.factors[part, 0]
        cdef double total
        for c in range(K):
            total = 0
            for t in range(block.count):
                i = block.first + t
                factors[t * K + c] = self.weights[i] * self.row_derivatives[i, c]
                total += factors[t * K + c]
            self.sums[part, self.matrix.n_columns * self.stride + c] += total
        if self.matrix.n_stored:
            self.matrix.add(block, &gradient, factors)

    cdef void finish(self, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t j, c
        cdef int part
        cdef double total
        for j in range(first, stop):
            for c in range(self.K):
                total = 0
                for part in range(self.n_parts):
                    total += self.sums[part, j * self.stride + c]
                self.totals[j, c] = total
