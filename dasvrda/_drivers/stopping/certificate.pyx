"""The duality gap: a proof of how far a point is from the optimum.

The dual point is s times a number for each margin, for some shrinkage s in [0, 1]. Those numbers
are the loss's own derivatives, unless a Newton step has predicted better ones. The gap is the sum
of two Fenchel-Young excesses, the loss's and the penalty's.

A dual point needs a zero gradient in the intercept and in the controls. That holds only up to
rounding, so the gap allows for the `free_gain`: what those entries could still gain. It is a proof
only while that is tiny.
"""

cimport cython
from libc.math cimport INFINITY, fabs, isnan, sqrt

from dasvrda._drivers.problem cimport numbers_of
from dasvrda._kernels.penalty cimport DualScales

from dasvrda._drivers import tuning

import numpy as np


@cython.final
cdef class Certificate:
    def __init__(self, Problem problem, Point point):
        self.problem, self.point = problem, point
        self.gradient, self.entries, self.slopes = point.gradient, point.entries, point.slopes
        self.free_gain = problem.intercept_gain(point)

    cpdef int use_dual(self, gradient, double loss_excess) except -1:
        """Take another dual point, given by its product with Xᵀ and the loss's excess at s = 1."""
        self.gradient, self.slopes = gradient, numbers_of(gradient, self.problem.size)
        self.loss_excess, self.n_candidates = loss_excess, 0
        self.free_gain = self.problem.intercept_gain_of(self.slopes, self.point.curvature)
        return 0

    def leave_out(self, controls):
        """Take these features to be the best for the others. Their excess is then 0 at s = 1,
        their penalty at s = 0, and convex in between."""
        cdef Problem problem = self.problem
        self.x, gradient = self.point.x.copy(), self.gradient.copy()
        coefficients = self.x[problem.features]
        coefficients[:] = problem.unit_penalty.project(np.where(controls[:, None], 0, coefficients))
        gradient[problem.features][controls] = 0
        self.entries = numbers_of(self.x, problem.size)
        self.penalty_of_controls = problem.scale * problem.kernel.change(
            self.entries, self.point.entries
        )
        self.use_dual(gradient, self.loss_excess)

    cdef int find_candidates(self) except -1:
        """The shrinkages that are worth trying, and the penalty's excess at each."""
        if self.n_candidates:
            return 0
        cdef double s, excess, scale = self.problem.scale
        cdef DualScales scales = self.problem.kernel.dual_scales(self.slopes, scale)
        cdef int k, count = 1 if scales.within == scales.finite else 2
        for k in range(count):
            s = scales.within if k else scales.finite
            excess = scale * self.problem.kernel.excess(self.entries, self.slopes, s / scale)
            if isnan(excess) or self.point.screened_at > scale:
                excess = INFINITY
            self.shrinkages[k] = s
            self.penalty_excesses[k] = excess + (1 - s) * self.penalty_of_controls
        self.n_candidates = count
        return 0

    cpdef double estimate(self) except? -1:
        """About what the gap would be with exact intercept and controls. It reads no rows."""
        cdef double of_loss, best = INFINITY
        cdef int k
        self.find_candidates()
        for k in range(self.n_candidates):
            of_loss = self.loss_excess + (1 - self.shrinkages[k]) ** 2 * fabs(self.point.loss)
            best = min(best, self.penalty_excesses[k] + of_loss)
        return best + self.free_gain

    cpdef double gap(self, bint exactly) except? -1:
        """A bound on objective - optimum. `exactly` may read the rows' terms for a tighter one."""
        cdef double of_loss, gap = INFINITY
        cdef int k
        self.find_candidates()
        for k in range(self.n_candidates):
            if self.penalty_excesses[k] < gap:
                of_loss = max(self.loss_excess_at(self.shrinkages[k], exactly), 0)
                gap = min(gap, self.penalty_excesses[k] + of_loss)
        if not (gap < INFINITY and self.free_gain < INFINITY and self.is_balanced()):
            return INFINITY
        gap = max(gap, 0)
        return gap + self.free_gain + 2 * sqrt(self.free_gain * gap) + self.point.rounding

    cdef bint is_balanced(self) except -1:
        """Whether the duals sum to zero beside their own size, as the intercept demands. Where the
        rows are separated they are all tiny, and a tiny sum says nothing. A quadratic has no such
        tail, and controls are made exact together with the intercept."""
        cdef Problem problem = self.problem
        if problem.is_quadratic or not problem.has_built_in_loss or self.x is not None:
            return True
        cdef double gain = problem.intercept_gain_of(self.slopes, self.point.curvature)
        return gain <= <double>tuning.CLOSE_OBJECTIVES * fabs(self.point.loss)

    cdef double loss_excess_at(self, double s, bint exactly) except? -1:
        cdef Problem problem = self.problem
        if s == 1:
            return self.loss_excess
        if problem.is_quadratic:
            return (1 - s) ** 2 * self.point.loss
        if not problem.has_built_in_loss:
            return problem.rows.loss_excess(self.point.evaluation, s)
        # The excess is convex in s, and at s = 0 it is the loss, whose infimum is 0.
        cdef double bound = s * self.loss_excess + (1 - s) * self.point.loss
        if exactly:
            return min(bound, <double>problem.rows.loss_excess(self.point.evaluation, s))
        return bound
