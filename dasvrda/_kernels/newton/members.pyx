"""The entries of x that a Newton step may move. All others are zero."""

from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t

from dasvrda._kernels.elastic_net cimport Term

import numpy as np

cdef object NO_ENTRIES = np.empty(0, dtype=np.int64)


cdef class Members:
    """For an elastic net. `terms` has a row for each feature, or one for all."""

    def __init__(self, terms, shape, bint has_intercept):
        self.terms, self.K, self.n_penalised = terms, shape[1], shape[0] * shape[1]
        self.n_entries = self.n_penalised + has_intercept * self.K
        self.is_member = np.zeros(self.n_entries, dtype=np.int8)
        self.found = np.empty(self.n_entries, dtype=np.int64)
        self.ratios = np.empty(self.n_entries)
        self.at = self.entries = NO_ENTRIES

    def thresholds(self):
        """For each feature, or for all, a norm of its gradient up to which it stays at zero."""
        return np.asarray(self.terms)[:, 0].copy()

    cdef Model new_model(self):
        return Model()

    cdef int clear(self) except -1:
        cdef Py_ssize_t k
        for k in range(self.size):
            self.is_member[self.at[k]] = False
        self.size = 0
        self.at = self.entries = NO_ENTRIES
        return 0

    cdef Py_ssize_t search(
        self, const double* x, const double* gradient, double scale, double near
    ) noexcept:
        """List the other entries whose gradient is over the share `near` of its threshold, each
        with that ratio. Return how many are over the threshold, or are not zero."""
        cdef Py_ssize_t first, e = 0, n_over = 0
        cdef Py_ssize_t run, length = self.n_penalised // self.terms.shape[0]
        cdef Term term
        cdef double least, ratio
        self.n_found = 0
        for run in range(self.terms.shape[0] if self.size < self.n_entries else 0):
            term, first = (<const Term*>&self.terms[run, 0])[0], run * length
            # Under a ridge, an entry with no slope at all is that of an empty column.
            least = near * scale * term.l1 + (DBL_MIN if term.l2 > 0 else 0)
            for e in range(first, first + length):
                if (fabs(gradient[e]) < least and (x == NULL or x[e] == 0)) or self.is_member[e]:
                    continue
                ratio = fabs(gradient[e]) / (scale * term.l1) if term.l1 > 0 else INFINITY
                if x != NULL and x[e] != 0:
                    ratio = INFINITY
                elif (term.lower if gradient[e] > 0 else term.upper) == 0:
                    continue
                n_over += note(self, e, ratio)
        return n_over + note_intercept(self)

    cdef object choose(self, Py_ssize_t most):
        """Those listed that cannot be left out, and about the `most` likeliest of the others."""
        cdef Py_ssize_t k, count = 0, n_left_out = self.n_found - most
        cdef double least = 0
        for k in range(self.n_found):
            n_left_out -= self.ratios[k] == INFINITY
        if n_left_out > 0:
            least = np.partition(self.ratios.base[:self.n_found], n_left_out)[n_left_out]
        for k in range(self.n_found):
            self.found[count] = self.found[k]
            count += not self.ratios[k] < least
        return self.found.base[:count].copy()

    def sample_wanting(self, Py_ssize_t most):
        """Those listed that are over their threshold, thinned out evenly to about the `most`, or to
        as many as cannot be left out."""
        ratios = self.ratios.base[:self.n_found]
        wanting = self.found.base[:self.n_found][ratios > 1]
        most = max(most, np.count_nonzero(ratios == INFINITY))
        return wanting[::1 + max(len(wanting) - 1, 0) // most]

    cdef object everything(self):
        """All the other entries."""
        cdef Py_ssize_t entry, count = 0
        cdef int64_t[::1] others = np.empty(self.n_entries - self.size + 1, dtype=np.int64)
        for entry in range(self.n_entries):
            others[count] = entry
            count += not self.is_member[entry]
        return others.base[:count]

    cdef int admit(self, entries) except -1:
        """`entries` lists the present members, and then those that join."""
        cdef Py_ssize_t k
        self.at = self.entries = entries
        for k in range(self.size, self.at.shape[0]):
            self.is_member[self.at[k]] = True
        self.size = self.at.shape[0]
        return 0

    cdef int describe(self, Model model, lines) except -1:
        """Add the latest members to the model, with their `lines` of the Hessian."""
        return model.grow(lines, terms_from(self, model.size), None)

    cdef void gather(self, const double* whole, double* own) noexcept:
        cdef Py_ssize_t k
        for k in range(self.size):
            own[k] = whole[self.at[k]]

    cdef void scatter(self, const double* own, double* whole) noexcept:
        cdef Py_ssize_t k
        for k in range(self.size):
            whole[self.at[k]] = own[k]


cdef double[:, ::1] terms_from(Members members, Py_ssize_t first):
    cdef double[:, ::1] terms = np.empty((members.size - first, 4))
    cdef Term* term = <Term*>&terms[0, 0]
    cdef Py_ssize_t k, entry, row, varies = members.terms.shape[0] > 1
    for k in range(terms.shape[0]):
        entry, term[k] = members.at[first + k], Term(0, 0, -INFINITY, INFINITY)
        if entry < members.n_penalised:
            row = entry // members.K * varies
            term[k] = (<const Term*>&members.terms[row, 0])[0]
    return terms
