"""The loss of wide data, from a copy of X by columns.

The margins need only the members' columns. Another column's gradient can change by no more than
its norm times the distance that the rows' derivatives move, so it is not read again until they
have moved far enough to take it to its threshold. In units of the penalty's scale, in which
they move least, this is gap-safe screening's bound (Ndiaye et al. 2017).
"""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from dasvrda._drivers.problem cimport Point, numbers_of
from dasvrda._drivers.views.view cimport View, new_evaluation
from dasvrda._kernels.gil cimport LARGE
from dasvrda._kernels.matrix cimport WHOLE_ROWS, Matrix, Operand, Selection
from dasvrda._kernels.newton.members cimport Members
from dasvrda._kernels.team cimport Job, Share
from dasvrda._kernels.vectors cimport add_to_each, subtract, sum_of_products
from dasvrda._kernels.vectors cimport scale as scale_vector

import numpy as np

cdef enum:
    COST_PER_COLUMN = 16  # in stored entries
    LEAST_COST_PER_PART = 50_000


@cython.final
cdef class Products(Job):
    """The two products with some `listed` columns, each of which has K `numbers`."""

    cdef Matrix columns
    cdef Py_ssize_t count, K
    cdef int n_threads
    cdef bint adds
    cdef int64_t[::1] listed, costs
    cdef double[:, ::1] numbers
    cdef double[:, :, ::1] by_row  # the operand; or each part's sums

    def __init__(self, Matrix columns, Py_ssize_t K, int n_threads):
        self.columns, self.K, self.n_threads = columns, K, n_threads
        self.listed, self.costs = np.zeros((2, columns.n_rows + 1), dtype=np.int64)
        self.numbers = np.empty((columns.n_rows + 1, K))
        self.by_row = np.empty((n_threads, columns.n_columns, K))

    cdef inline void add_column(self, Py_ssize_t j) noexcept:
        self.listed[self.count] = j
        self.costs[self.count + 1] = self.costs[self.count] + COST_PER_COLUMN + (
            self.columns.edges[j + 1] - self.columns.edges[j]
        )
        self.count += 1

    cdef double run(self, bint adds) except -1:
        """Return the share of a pass that it was."""
        cdef Py_ssize_t cost = self.costs[self.count], size = self.by_row.shape[1] * self.K
        cdef int part
        self.adds, self.is_brief = adds, cost * self.K < LARGE
        self.n_parts = max(1, min(self.n_threads, cost * self.K // (LEAST_COST_PER_PART + size)))
        self.run_rounds(1)
        for part in range(1, self.n_parts if adds else 0):
            subtract(&self.by_row[0, 0, 0], -1, &self.by_row[part, 0, 0], size)
        return (cost - COST_PER_COLUMN * self.count) / (2.0 * max(self.columns.n_stored, 1))

    cdef Py_ssize_t column_at(self, Py_ssize_t cost) noexcept nogil:
        cdef Py_ssize_t middle, low = 0, high = self.count
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if self.costs[middle] < cost else (low, middle)
        return low

    cdef void work(self, Py_ssize_t round, int part) noexcept nogil:
        cdef Share share = self.share_of(self.costs[self.count], part)
        cdef Py_ssize_t first = self.column_at(share.first), stop = self.column_at(share.stop)
        cdef Selection some = Selection(&self.listed[0], first, stop - first, stop, 1, WHOLE_ROWS)
        cdef Operand by_row = Operand(&self.by_row[part * self.adds, 0, 0], 0, self.K, self.K)
        if self.adds:
            memset(by_row.data, 0, self.by_row.shape[1] * self.K * sizeof(double))
            self.columns.add(&some, &by_row, &self.numbers[first, 0])
        else:
            self.columns.dot(&some, &by_row, &self.numbers[first, 0])


@cython.final
cdef class ByColumns(View):
    """A feature stays at zero while the norm of its gradient is under its threshold."""

    cdef Products products
    cdef Py_ssize_t n, d, K
    cdef bint has_intercept
    cdef object offsets
    cdef const double[::1] weights, thresholds, norms
    cdef double[::1] means, totals
    cdef double[::1] limits  # the distance up to which each feature is sure to stay at zero
    cdef double[:, ::1] known  # the gradient, as it was last found
    cdef double[:, ::1] last  # the derivatives, in units of the scale
    cdef double distance  # that those have moved in all
    cdef double scale

    def __init__(self, rows, thresholds):
        super().__init__(rows)
        layout = rows.layout
        self.n, self.d, self.K = layout.n_rows, layout.n_features, layout.loss.n_outputs
        self.has_intercept = layout.has_intercept
        self.products = Products(rows.by_columns(), self.K, layout.n_threads)
        _, self.weights, self.offsets = rows.responses
        self.thresholds, self.norms = thresholds, np.sqrt(layout.columns.squares)
        self.means, self.totals = np.zeros(self.d), np.empty(self.K)
        if layout.centre is not None:
            self.means.base[layout.centre.columns] = layout.centre.means
        self.limits, self.scale = np.full(self.d, -INFINITY), 1
        self.known, self.last = np.zeros((self.d + 1, self.K)), np.zeros((self.n, self.K))

    cpdef object evaluate(self, x, Members members, double scale):
        cdef Products products = self.products
        cdef Py_ssize_t j, k, c, K = self.K
        cdef const double* at = numbers_of(x, (self.d + self.has_intercept) * K)
        products.count = 0
        for c in range(K):
            self.totals[c] = at[self.d * K + c] if self.has_intercept else 0
        for k in range(members.size):
            j, c = members.at[k] // K, members.at[k] % K
            if j < self.d and is_first_nonzero(at + j * K, c):
                memcpy(&products.numbers[products.count, 0], at + j * K, K * sizeof(double))
                subtract(&self.totals[0], self.means[j], at + j * K, K)
                products.add_column(j)
        self.passes += products.run(True)
        add_to_each(&products.by_row[0, 0, 0], self.n, &self.totals[0], K)
        margins = products.by_row.base[0]
        if self.offsets is not None:
            margins += self.offsets
        return self.at_smaller_scale(self.rows.evaluate_margins(margins), members, scale)

    cdef object at_smaller_scale(self, evaluation, Members members, double scale):
        terms = evaluation.terms
        gradient = self.transposed_product(terms.derivatives, members, scale)
        return new_evaluation(evaluation.loss, gradient, evaluation.curvature, terms, 0, scale)

    cdef object transposed_product(self, duals, Members members, double scale):
        cdef Products products = self.products
        cdef Py_ssize_t j, k, K = self.K
        cdef double* known = &self.known[0, 0]
        cdef double* found
        cdef double slack, ratio = scale / self.scale
        self.add_distance_to(duals, scale)
        for k in range(members.size):
            if members.at[k] < self.d * K:
                self.limits[members.at[k] // K] = -INFINITY
        if ratio != 1:
            scale_vector(known, ratio, known, self.d * K)
        cdef const double* limits = &self.limits[0]
        cdef double distance = self.distance
        products.count = 0
        for j in range(self.d):
            if not distance < limits[j]:
                products.add_column(j)
        self.multiply(duals)
        for k in range(products.count):
            j, found = products.listed[k], &products.numbers[k, 0]
            memcpy(known + j * K, found, K * sizeof(double))
            slack = self.thresholds[j * (self.thresholds.shape[0] > 1)]
            slack -= sqrt(sum_of_products(found, found, K)) / scale
            self.limits[j] = self.distance + slack / self.norms[j]
        memcpy(known + self.d * K, &self.totals[0], K * sizeof(double))
        return self.known.base[:self.d + self.has_intercept].copy()

    cdef int make_exact(self, Point point, Members members, Py_ssize_t first) except -1:
        cdef Products products = self.products
        cdef Py_ssize_t k, K = self.K
        if point.screened_at == 0:
            return 0
        products.count = 0
        for k in range(first, members.size):
            if is_new_feature(members, k, first):
                products.add_column(members.at[k] // K)
        self.multiply(point.evaluation.terms.derivatives)
        for k in range(products.count):
            memcpy(
                point.slopes + products.listed[k] * K, &products.numbers[k, 0], K * sizeof(double)
            )
        return 0

    cdef int add_distance_to(self, const double[:, ::1] duals, double scale) except -1:
        cdef Py_ssize_t i, c
        cdef double here, squares = 0, inverse = 1 / scale
        for i in range(self.n):
            for c in range(self.K):
                here = duals[i, c] * inverse
                squares += self.weights[i] * (here - self.last[i, c]) * (here - self.last[i, c])
                self.last[i, c] = here
        # Rounded up, as a wild trial may have made it so large that a small move would be lost.
        self.distance, self.scale = (self.distance + sqrt(squares)) * (1 + 1e-14), scale
        if not self.distance < INFINITY:
            self.distance = 0
            self.limits[:] = -INFINITY
        return 0

    cdef int multiply(self, const double[:, ::1] duals) except -1:
        """The listed columns' gradient goes to the products' `numbers`, the intercept's to
        `totals`."""
        cdef Products products = self.products
        cdef Py_ssize_t i, k, c
        cdef double total
        for c in range(self.K):
            total = 0
            for i in range(self.n):
                products.by_row[0, i, c] = self.weights[i] * duals[i, c]
                total += products.by_row[0, i, c]
            self.totals[c] = total
        self.passes += products.run(False)
        for k in range(products.count):
            for c in range(self.K):
                products.numbers[k, c] -= self.means[products.listed[k]] * self.totals[c]
        return 0


cdef inline bint is_first_nonzero(const double* outputs, Py_ssize_t c) noexcept:
    cdef Py_ssize_t earlier
    for earlier in range(c):
        if outputs[earlier] != 0:
            return False
    return outputs[c] != 0


cdef inline bint is_new_feature(Members members, Py_ssize_t k, Py_ssize_t first) noexcept:
    """The members that join together list a feature's outputs side by side."""
    return members.at[k] < members.n_penalised and (
        k == first or members.at[k] // members.K != members.at[k - 1] // members.K
    )
