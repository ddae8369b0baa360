"""The entries of x that a Newton step may move, under a group penalty.

An entry leaves zero once its group's gradient has passed the group's threshold, and its own has
passed its λ1. So a group without λ1 joins whole, and one with λ1 joins entry by entry.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t

from dasvrda._kernels.compiler cimport smaller
from dasvrda._kernels.elastic_net cimport Term
from dasvrda._kernels.groups cimport GroupKernel, shrink, term_of
from dasvrda._kernels.newton.members cimport Members, note, note_intercept, terms_from
from dasvrda._kernels.quadratic cimport Model

from dasvrda._kernels.newton.group_model import GroupModel

import numpy as np


@cython.final
cdef class GroupMembers(Members):
    """`terms` are those of the penalty's elastic net. The intercept is a last group."""

    cdef GroupKernel groups
    cdef const int64_t[::1] group_of

    def __init__(self, terms, shape, bint has_intercept, GroupKernel groups, group_of):
        super().__init__(terms, shape, has_intercept)
        self.groups, self.group_of = groups, group_of

    def thresholds(self):
        """A group's strength counts only for a feature that has the group to itself."""
        group_of, starts = np.asarray(self.group_of), np.asarray(self.groups.starts)
        alone = np.where(np.diff(starts) == 1, self.groups.strengths, 0.0)
        return np.asarray(self.terms)[:, 0] + alone[group_of]

    cdef Model new_model(self):
        return GroupModel()

    cdef Py_ssize_t search(
        self, const double* x, const double* gradient, double scale, double near
    ) noexcept:
        cdef GroupKernel groups = self.groups
        cdef Py_ssize_t group, n_over = 0
        cdef double ratio, strength
        self.n_found = 0
        for group in range(groups.n_groups if self.size < self.n_entries else 0):
            strength = groups.strengths[group]
            if strength == 0 or (x != NULL and groups.norm(group, x) != 0):
                ratio = INFINITY
            elif groups.pull(group, gradient, 1 / (self.nearness(group, near) * scale)) < strength:
                continue
            else:
                ratio = groups.dual_norm(group, gradient) / scale
            n_over += self.search_group(group, ratio, x, gradient, scale, near)
        return n_over + note_intercept(self)

    cdef inline double nearness(self, Py_ssize_t group, double near) noexcept:
        """A norm of k entries varies √k times less than one entry, so it must come nearer."""
        cdef Py_ssize_t n_features = self.groups.starts[group + 1] - self.groups.starts[group]
        return near if near >= 1 else 1 - (1 - near) / sqrt(n_features * self.K)

    cdef Py_ssize_t search_group(
        self,
        Py_ssize_t group,
        double group_ratio,
        const double* x,
        const double* gradient,
        double scale,
        double near,
    ) noexcept:
        """Each entry is listed with the smaller of the group's ratio and its own."""
        cdef Py_ssize_t p, e, feature, n_over = 0
        cdef double ratio
        cdef const Term* term
        for p in range(self.groups.starts[group], self.groups.starts[group + 1]):
            feature = self.groups.features[p]
            term = term_of(self.groups, feature)
            for e in range(feature * self.K, (feature + 1) * self.K):
                if self.is_member[e] or term.lower == term.upper:
                    continue
                ratio = INFINITY
                if term.l1 > 0 and (x == NULL or x[e] == 0):
                    ratio = fabs(shrink(term, -gradient[e], 0)) / (scale * term.l1)
                if not ratio < near:
                    n_over += note(self, e, smaller(ratio, group_ratio))
        return n_over

    cdef int describe(self, Model model, lines) except -1:
        """The model is told the group of every member, old and new, and its strength."""
        cdef int64_t[::1] labels = np.empty(self.size, dtype=np.int64)
        cdef double[::1] strengths = np.empty(self.size)
        cdef Py_ssize_t k
        for k in range(self.size):
            if self.at[k] < self.n_penalised:
                labels[k] = self.group_of[self.at[k] // self.K]
                strengths[k] = self.groups.strengths[labels[k]]
            else:
                labels[k], strengths[k] = self.groups.n_groups, 0
        return model.grow(lines, terms_from(self, model.size), (labels.base, strengths.base))
