"""The dual point that a Newton step yields.

The rows' derivatives at the new point are a poor one under an L1 penalty: they break its
constraints to first order in the error. The derivatives that the step's model predicted meet those
constraints, as that is what the step solved for, and leave a gap of second order.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

from dasvrda._kernels.compiler cimport CACHE_LINE, vectorised
from dasvrda._kernels.losses cimport LossKernel, Terms
from dasvrda._kernels.row_job cimport RowJob
from dasvrda._kernels.vectors cimport sum_of_products

from dasvrda._kernels import buffers

import numpy as np

cdef enum:
    BLOCK_ROWS = 256
    MOST_BEFORE = 3
    COST_PER_OUTPUT = 8  # in stored entries
    LEAST_OUTPUTS_PER_PART = 5_000

ctypedef struct Earlier:
    double weight
    const double* margins
    const double* derivatives


def predicted_duals(rows, curvature, before, after):
    """The duals, for a step between two passes by a model with that `curvature`; and the loss's
    share of their gap, Σ w (ψ(u) + ψ*(v) - u v) at the margins u `after` it.

    The model starts from a weighted sum of passes: `before` lists each one's weight and terms.
    """
    cdef Prediction job = Prediction(rows, curvature, before, after)
    job.run_at_cost_per_row(COST_PER_OUTPUT * job.K)
    job.kernel.raise_failure()
    cdef double excess = after.loss, magnitude = after.loss
    cdef int part
    for part in range(job.n_parts):
        excess, magnitude = excess + job.sums[part, 0], magnitude + job.sums[part, 1]
    return job.duals.base, excess + 16 * DBL_EPSILON * magnitude


@cython.final
cdef class Prediction(RowJob):
    cdef LossKernel kernel
    cdef Py_ssize_t K
    cdef bint couples_outputs
    cdef const double[::1] targets, weights, curvatures
    cdef const double[:, ::1] after, probabilities
    cdef Earlier before[MOST_BEFORE]
    cdef Py_ssize_t n_before
    cdef double[:, ::1] duals, sums

    def __init__(self, rows, curvature, before, after):
        layout = rows.layout
        self.kernel, self.K = layout.loss.kernel(), layout.loss.n_outputs
        worth = layout.n_rows * self.K // LEAST_OUTPUTS_PER_PART
        super().__init__(rows.matrix, max(1, min(layout.n_threads, worth)))
        self.targets, self.weights = rows.responses.targets.ravel(), rows.responses.weights
        self.curvatures, self.probabilities = curvature.weights.ravel(), curvature.probabilities
        self.couples_outputs = curvature.probabilities is not None
        self.after = after.margins
        cdef const double[:, ::1] margins, derivatives
        for weight, terms in before[:MOST_BEFORE]:  # which outlive the job
            margins, derivatives = terms.margins, terms.derivatives
            self.before[self.n_before] = Earlier(weight, &margins[0, 0], &derivatives[0, 0])
            self.n_before += 1
        self.duals = buffers.empty((layout.n_rows, self.K))
        self.sums = np.zeros((self.n_parts, CACHE_LINE))

    cdef void visit(self, Py_ssize_t first, Py_ssize_t stop, int part) noexcept nogil:
        cdef double conjugates[BLOCK_ROWS]
        cdef const double* targets
        cdef Py_ssize_t count
        while first < stop:
            count = min(BLOCK_ROWS, stop - first)
            targets = &self.targets[first * self.kernel.n_targets]
            predict(self, first, first + count)
            self.kernel.clip_duals(count, &self.duals[first, 0], targets)
            self.kernel.fill_conjugates(count, &self.duals[first, 0], targets, conjugates)
            tally(self, first, count, conjugates, &self.sums[part, 0])
            first += count


cdef vectorised predict(Prediction job, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t i, c, e, k, K = job.K
    cdef Earlier earlier
    cdef const double* after = &job.after[0, 0]
    cdef const double* curvatures = &job.curvatures[0]
    cdef const double* weights = &job.weights[0]
    cdef const double* p
    cdef double* duals = &job.duals[0, 0]
    cdef double mean
    for e in range(first * K, stop * K):
        duals[e] = after[e]
    for k in range(job.n_before):
        earlier = job.before[k]
        for e in range(first * K, stop * K):
            duals[e] -= earlier.weight * earlier.margins[e]
    if job.couples_outputs:
        for i in range(first, stop):
            p = &job.probabilities[i, 0]
            mean = sum_of_products(p, duals + i * K, K)
            for c in range(K):
                duals[i * K + c] = p[c] * (duals[i * K + c] - mean)
    elif K == 1:
        for i in range(first, stop):
            duals[i] *= curvatures[i] / weights[i]
    else:
        for e in range(first * K, stop * K):
            duals[e] *= curvatures[e] / weights[e // K]
    for e in range(first * K, stop * K):  # a row without weight has a NaN here
        duals[e] = duals[e] if duals[e] == duals[e] else 0
    for k in range(job.n_before):
        earlier = job.before[k]
        for e in range(first * K, stop * K):
            duals[e] += earlier.weight * earlier.derivatives[e]


cdef vectorised tally(
    Prediction job, Py_ssize_t first, Py_ssize_t count, double* conjugates, double* sums
) noexcept nogil:
    cdef double magnitudes[BLOCK_ROWS]
    cdef double products[BLOCK_ROWS]
    cdef const double* weights = &job.weights[first]
    cdef const double* duals = &job.duals[first, 0]
    cdef const double* margins = &job.after[first, 0]
    cdef Py_ssize_t t, K = job.K
    for t in range(count if K == 1 else 0):
        products[t] = duals[t] * margins[t]
    for t in range(count if K > 1 else 0):
        products[t] = sum_of_products(duals + t * K, margins + t * K, K)
    for t in range(count):
        magnitudes[t] = fabs(conjugates[t]) + fabs(products[t]) if weights[t] > 0 else 0.0
        conjugates[t] = conjugates[t] - products[t] if weights[t] > 0 else 0.0
    sums[0] += sum_of_products(weights, conjugates, count)
    sums[1] += sum_of_products(weights, magnitudes, count)


@cython.final
cdef class GivenDerivatives(LossKernel):
    """Stands in for a loss, so that a full pass multiplies Xᵀ by the margins themselves."""

    def __init__(self, Py_ssize_t n_outputs):
        self.n_outputs, self.n_targets = n_outputs, 1

    cdef void fill(self, Terms* terms) noexcept nogil:
        cdef Py_ssize_t e
        for e in range(terms.count * self.n_outputs):
            terms.derivatives[e] = terms.margins[e]
        for e in range(terms.count):
            terms.values[e] = terms.curvatures[e] = 0
