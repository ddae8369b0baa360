"""Σ strength · ‖x_group‖ plus an elastic net: its value and its share of the duality gap.

The elastic net's bounds are 0 or infinite, and its λ2 is the same throughout a group. Let u be what
`shrink` leaves of v beyond λ1. The conjugate is then Σ max(‖u_group‖ - strength, 0)² / (2 λ2).
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from dasvrda._kernels.gil cimport PyThreadState, release_gil_if_large, restore_gil
from dasvrda._kernels.penalty cimport DualScales

import numpy as np

cdef enum:
    MOST_ITERATIONS = 200  # for a dual norm, which takes about five


@cython.final
cdef class GroupKernel(PenaltyKernel):
    """Group g has the features `features[starts[g]:starts[g + 1]]`, with all their outputs."""

    def __init__(self, ElasticNetKernel net, features, starts, strengths, Py_ssize_t n_outputs):
        self.net, self.size, self.K = net, net.size, n_outputs
        self.features, self.starts = features, starts
        self.strengths, self.n_groups = strengths, len(strengths)

    cdef double value(self, const double* x) except? -1:
        cdef Py_ssize_t group
        cdef double total = self.net.value(x)
        cdef PyThreadState* state = release_gil_if_large(self.size)
        for group in range(self.n_groups):
            total += self.strengths[group] * self.norm(group, x)
        restore_gil(state)
        return total

    cdef double change(self, const double* before, const double* after) except? -1:
        cdef double total = self.net.change(before, after)
        cdef PyThreadState* state = release_gil_if_large(self.size)
        total += self.change_in_norms(before, after)
        restore_gil(state)
        return total

    cdef double excess(self, const double* x, const double* gradient, double factor) except? -1:
        cdef Py_ssize_t group
        cdef double beyond, total = 0
        cdef PyThreadState* state = release_gil_if_large(self.size)
        for group in range(self.n_groups):
            beyond = self.pull(group, gradient, factor) - self.strengths[group]
            if not beyond <= 0:
                total += beyond * beyond / (2 * ridge_of(self, group))
            if sum_of_squares(self, group, x) != 0:
                total += value_less_product(self, group, x, gradient, factor)
        restore_gil(state)
        return larger(total, 0) if total == total else INFINITY

    cdef DualScales dual_scales(self, const double* gradient, double scale) except *:
        cdef DualScales scales = DualScales(1, 1)
        cdef Py_ssize_t group, n_entries
        cdef double s, norm
        cdef PyThreadState* state = release_gil_if_large(self.size)
        for group in range(self.n_groups):
            if self.pull(group, gradient, 1 / scale) <= self.strengths[group]:
                continue
            n_entries = (self.starts[group + 1] - self.starts[group]) * self.K
            norm = self.dual_norm(group, gradient)
            # Short of the boundary by more than a norm's rounding.
            s = scale / norm * (1 - 4 * DBL_EPSILON * (1 + sqrt(n_entries)))
            scales.within = smaller(s, scales.within)
            if ridge_of(self, group) == 0:
                scales.finite = smaller(s, scales.finite)
        restore_gil(state)
        return scales

    def dual_norms(self, const double[:, ::1] gradient):
        cdef double[::1] norms = np.empty(self.n_groups)
        cdef Py_ssize_t group
        cdef PyThreadState* state = release_gil_if_large(self.size)
        for group in range(self.n_groups):
            norms[group] = self.dual_norm(group, &gradient[0, 0])
        restore_gil(state)
        return norms.base

    cdef double norm(self, Py_ssize_t group, const double* x) noexcept nogil:
        return sqrt(sum_of_squares(self, group, x))

    cdef double change_in_norms(self, const double* before, const double* after) noexcept nogil:
        """In Σ strength · ‖x_group‖, by ‖a‖ - ‖b‖ = (‖a‖² - ‖b‖²) / (‖a‖ + ‖b‖)."""
        cdef Py_ssize_t group
        cdef double squares, norms, total = 0
        for group in range(self.n_groups):
            squares = change_in_squares(self, group, before, after)
            if squares != 0:
                norms = self.norm(group, before) + self.norm(group, after)
                total += self.strengths[group] * (squares / norms if norms != 0 else 0)
        return total

    cdef double pull(self, Py_ssize_t group, const double* gradient, double factor) noexcept nogil:
        """‖u‖ for v = -factor · gradient. A group at zero stays there unless this is greater than
        its strength."""
        cdef Py_ssize_t p, e, j
        cdef double u, squares = 0
        cdef const Term* term
        for p in range(self.starts[group], self.starts[group + 1]):
            j = self.features[p]
            term = term_of(self, j)
            for e in range(j * self.K, (j + 1) * self.K):
                u = shrink(term, -factor * gradient[e], term.l1)
                squares += u * u
        return sqrt(squares)

    cdef double dual_norm(self, Py_ssize_t group, const double* gradient) noexcept nogil:
        """The least multiple t of the penalty that holds the group at zero, leaving aside any of
        its features that are not penalised at all.

        It is the root of ‖shrink(-gradient, t λ1)‖ - t · strength. That is convex and falls, so
        Newton's method rises to it from 0.
        """
        cdef Py_ssize_t p, e, j
        cdef double u, squares, weighted, norm, step, t = 0, strength = self.strengths[group]
        cdef const Term* term
        cdef int _
        if strength == 0:
            return greatest_ratio(self, group, gradient)
        for _ in range(MOST_ITERATIONS):
            squares = weighted = 0
            for p in range(self.starts[group], self.starts[group + 1]):
                j = self.features[p]
                term = term_of(self, j)
                for e in range(j * self.K, (j + 1) * self.K):
                    u = shrink(term, -gradient[e], t * term.l1)
                    squares += u * u
                    weighted += fabs(u) * term.l1
            norm = sqrt(squares)
            if weighted == 0:  # λ1 has no more say
                return larger(t, norm / strength)
            step = (norm - t * strength) / (weighted / norm + strength)
            if not step > DBL_EPSILON * t:
                return t + step
            t += step
        return t


cdef inline double ridge_of(GroupKernel groups, Py_ssize_t group) noexcept nogil:
    return term_of(groups, groups.features[groups.starts[group]]).l2


cdef inline double sum_of_squares(
    GroupKernel groups, Py_ssize_t group, const double* x
) noexcept nogil:
    cdef Py_ssize_t p, e, K = groups.K
    cdef double total = 0
    for p in range(groups.starts[group], groups.starts[group + 1]):
        for e in range(groups.features[p] * K, (groups.features[p] + 1) * K):
            total += x[e] * x[e]
    return total


cdef inline double change_in_squares(
    GroupKernel groups, Py_ssize_t group, const double* before, const double* after
) noexcept nogil:
    """Entry by entry, which keeps a small change's digits."""
    cdef Py_ssize_t p, e, K = groups.K
    cdef double total = 0
    for p in range(groups.starts[group], groups.starts[group + 1]):
        for e in range(groups.features[p] * K, (groups.features[p] + 1) * K):
            total += (after[e] - before[e]) * (after[e] + before[e])
    return total


cdef double value_less_product(
    GroupKernel groups, Py_ssize_t group, const double* x, const double* gradient, double factor
) noexcept nogil:
    """The group's share of R(x) - x · v for v = -factor · gradient."""
    cdef Py_ssize_t p, e, K = groups.K
    cdef double total = groups.strengths[group] * groups.norm(group, x)
    cdef const Term* term
    for p in range(groups.starts[group], groups.starts[group + 1]):
        term = term_of(groups, groups.features[p])
        for e in range(groups.features[p] * K, (groups.features[p] + 1) * K):
            total += term.l1 * fabs(x[e]) + x[e] * (term.l2 * x[e] / 2 + factor * gradient[e])
    return total


cdef double greatest_ratio(
    GroupKernel groups, Py_ssize_t group, const double* gradient
) noexcept nogil:
    """Of a gradient to its λ1 > 0."""
    cdef Py_ssize_t p, e, K = groups.K
    cdef double ratio = 0
    cdef const Term* term
    for p in range(groups.starts[group], groups.starts[group + 1]):
        term = term_of(groups, groups.features[p])
        if term.l1 > 0:
            for e in range(groups.features[p] * K, (groups.features[p] + 1) * K):
                ratio = larger(fabs(shrink(term, -gradient[e], 0)) / term.l1, ratio)
    return ratio
