"""The entries of x that a Newton step may move, under a group penalty."""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t

from dasvrda._kernels.newton.members cimport Members, note, note_intercept, terms_from
from dasvrda._kernels.quadratic cimport Model

from dasvrda._kernels.newton.group_model import GroupModel

import numpy as np


@cython.final
cdef class GroupMembers(Members):
    """For a group penalty, whose groups join whole. `terms` is one row, for its λ2."""

    cdef object entry_groups, strengths  # the intercept is a last group, of strength 0
    cdef const int64_t[::1] group_of
    cdef const double[::1] strength_of
    cdef double[::1] squares

    def __init__(self, terms, shape, bint has_intercept, group_of, strengths):
        super().__init__(terms, shape, has_intercept)
        self.group_of = self.entry_groups = np.append(group_of, len(strengths)).repeat(self.K)
        self.strength_of = self.strengths = np.append(strengths, 0.0)
        self.squares = np.empty(len(self.strengths))

    def thresholds(self):
        groups = self.entry_groups[:self.n_penalised:self.K]
        return np.where(np.bincount(groups)[groups] == 1, self.strengths[groups], 0.0)

    cdef Model new_model(self):
        return GroupModel()

    cdef Py_ssize_t search(
        self, const double* x, const double* gradient, double scale, double near
    ) noexcept:
        cdef Py_ssize_t e, g, n_over = 0
        cdef double threshold, ratio
        self.squares[:] = 0
        self.n_found = 0
        for e in range(self.n_penalised):
            self.squares[self.group_of[e]] += (
                INFINITY if x != NULL and x[e] != 0 else gradient[e] * gradient[e]
            )
        for e in range(self.n_penalised):
            g = self.group_of[e]
            threshold = scale * self.strength_of[g]
            if not (self.squares[g] < (near * threshold) ** 2 or self.is_member[e]):
                ratio = sqrt(self.squares[g]) / threshold if threshold else INFINITY
                n_over += note(self, e, ratio)
        return n_over + note_intercept(self)

    cdef object arrange(self, entries):
        return entries[np.argsort(self.entry_groups[entries], kind="stable")]

    cdef int describe(self, Model model, lines) except -1:
        groups = self.entry_groups[self.entries]
        bounds = np.flatnonzero(np.diff(groups, prepend=-1, append=-1)).astype(np.int64)
        strengths = self.strengths[groups[bounds[:len(bounds) - 1]]]
        return model.grow(lines, terms_from(self, model.size), (bounds, strengths))
