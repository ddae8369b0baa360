"""The full pass: margins, loss and gradient, in one reading of the rows."""

cimport cython
from libc.string cimport memset

from dasvrda._kernels.compiler cimport CACHE_LINE
from dasvrda._kernels.losses cimport LossKernel, Terms
from dasvrda._kernels.matrix cimport WHOLE_ROWS, Matrix, Operand, Selection
from dasvrda._kernels.row_job cimport RowJob

import numpy as np

cdef enum:
    # A block is read for its margins, and again from the cache for the gradient.
    BLOCK_ENTRIES = 2048
    MOST_BLOCK_ROWS = 128
    # Beyond this many features, a single output's coefficient lies beside its gradient, so that
    # one cache miss serves both.
    MOST_APART = 16384


@cython.final
cdef class FullPass(RowJob):
    """Sums weight_i · ψ(margin_i, target_i), and its gradient, over the rows of a matrix.

    After `run`, `margins`, `derivatives`, `curvatures` and the weighted `values` hold each row's
    terms, and `gradient` has a last row for the intercept. A pass is run once.
    """

    cdef readonly object margins, values, derivatives, curvatures, gradient

    cdef LossKernel loss
    cdef const double[::1] targets, weights
    cdef const double[:, ::1] x
    cdef double[:, ::1] row_margins, row_derivatives, scratch, sums, totals
    cdef double[::1] row_values, row_curvatures
    cdef Py_ssize_t K, block_rows, stride
    cdef double caution
    cdef bint multiplies, evaluates, accumulates, interleaves

    def __init__(self, Matrix matrix, LossKernel loss, targets, weights, int n_parts):
        super().__init__(matrix, n_parts)
        self.loss, self.targets, self.weights = loss, targets, weights
        self.K = self.stride = loss.n_outputs
        self.block_rows = min(
            4 * (1 + BLOCK_ENTRIES * matrix.n_rows // (4 * matrix.n_stored + 1)), MOST_BLOCK_ROWS
        )
        self.scratch = np.empty((n_parts, self.block_rows * self.K + CACHE_LINE))

    def add_products(self, margins, x):
        """margins += matrix · x, and nothing more."""
        self.row_margins, self.x = margins, x
        self.multiplies = x is not None and self.matrix.n_stored > 0
        if self.multiplies:
            self.n_results = 0
            self.run_over_rows(self.K)
        self.multiplies = False

    def run(self, margins, x, double caution):
        """Add matrix · x to `margins`, unless x is None, and evaluate the loss there."""
        self.row_margins = self.margins = margins
        self.x, self.caution = x, caution
        self.multiplies = x is not None and self.matrix.n_stored > 0
        self.evaluates = not self.loss.calls_python
        if self.evaluates:
            self.values, self.curvatures = np.empty(len(margins)), np.empty(len(margins))
            self.derivatives = np.empty_like(margins)
        else:
            # NumPy wants long vectors, so the pass is split around one call of the loss.
            self.add_products(margins, x)
            self.values, self.derivatives, self.curvatures = self.loss.evaluate(
                margins, self.targets, caution
            )
        self.row_values, self.row_curvatures = self.values, self.curvatures
        self.row_derivatives = self.derivatives

        cdef Py_ssize_t d = self.matrix.n_columns
        self.interleaves = self.multiplies and self.matrix.index_size and self.K == 1
        self.interleaves &= d > MOST_APART
        self.stride = self.K * (1 + self.interleaves)
        self.sums = np.empty((self.n_parts, (d + 1) * self.stride + CACHE_LINE))
        self.totals = self.gradient = np.empty((d + 1, self.K))
        self.accumulates, self.n_results = True, d + 1
        self.run_over_rows(2 * self.K)
        self.sums = None
        self.x = None
        return self

    cdef void begin(self, int part) noexcept nogil:
        cdef Py_ssize_t j
        cdef double* sums
        if self.accumulates:  # by the thread that will use them
            sums = &self.sums[part, 0]
            memset(sums, 0, self.sums.shape[1] * sizeof(double))
            for j in range(self.matrix.n_columns if self.interleaves else 0):
                sums[2 * j + 1] = self.x[j, 0]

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

    cdef void visit(self, Py_ssize_t first, Py_ssize_t stop, int part) noexcept nogil:
        cdef Selection block = Selection(NULL, first, 0, 0, WHOLE_ROWS)
        while block.first < stop:
            block.count = min(self.block_rows, stop - block.first)
            if self.multiplies:
                self.multiply(&block, part)
            if self.evaluates:
                self.evaluate(block.first, block.count)
            if self.accumulates:
                self.accumulate(&block, part)
            block.first += block.count

    cdef void multiply(self, Selection* block, int part) noexcept nogil:
        cdef Operand x = Operand(<double*>&self.x[0, 0], 0, self.K, self.K)
        cdef double* products = &self.scratch[part, 0]
        cdef double* margins = &self.row_margins[block.first, 0]
        cdef Py_ssize_t entry
        if self.interleaves:
            x = Operand(&self.sums[part, 1], 0, 2, 1)
        self.matrix.dot(block, &x, products)
        for entry in range(block.count * self.K):
            margins[entry] += products[entry]

    cdef void evaluate(self, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        cdef Terms terms = Terms(
            count, &self.row_margins[first, 0], &self.targets[first],
            &self.row_derivatives[first, 0], &self.row_values[first],
            &self.row_curvatures[first], self.caution,
        )
        self.loss.fill(&terms)

    cdef void accumulate(self, Selection* block, int part) noexcept nogil:
        cdef Py_ssize_t t, i, c, K = self.K
        cdef Operand gradient = Operand(&self.sums[part, 0], 0, self.stride, K)
        cdef double* factors = &self.scratch[part, 0]
        cdef double total
        for i in range(block.first, block.first + block.count):
            if self.weights[i] == 0:  # the row is left out, even if its loss has overflowed
                self.row_values[i] = self.row_curvatures[i] = 0
                for c in range(K):
                    self.row_derivatives[i, c] = 0
            self.row_values[i] *= self.weights[i]
        for c in range(K):
            total = 0
            for t in range(block.count):
                i = block.first + t
                factors[t * K + c] = self.weights[i] * self.row_derivatives[i, c]
                total += factors[t * K + c]
            self.sums[part, self.matrix.n_columns * self.stride + c] += total
        if self.matrix.n_stored:
            self.matrix.add(block, &gradient, factors)
