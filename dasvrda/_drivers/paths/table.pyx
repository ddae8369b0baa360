"""The solutions of a path, with a row for each scale."""

cimport cython

from dasvrda._drivers.problem cimport numbers_of

import numpy as np

cdef enum:
    COEFS, INTERCEPTS, AT_CENTRE, OBJECTIVES, GAPS, PASSES


@cython.final
cdef class Table:
    """A row's coefficients are (K, d), as users get them. If the table `is_sparse`, `coefs` is
    None, and `nonzeros` has each row's flat places and values instead.

    `intercepts` are the margins at the origin, and `at_centre` those at the columns' centre.
    `stop_reasons` is None for a row that has not been written.
    """

    def __init__(self, layout, Py_ssize_t size, bint is_sparse):
        self.n_features, self.n_outputs = layout.n_features, layout.loss.n_outputs
        self.has_intercept = layout.has_intercept
        self.stop_reasons, self.nonzeros = [None] * size, [None] * size
        self.intercepts, self.at_centre = np.zeros((2, size, self.n_outputs))
        self.means = means = np.zeros(self.n_features)
        if layout.centre is not None:
            means[layout.centre.columns] = layout.centre.means
        self.objectives, self.gaps, self.passes = np.zeros(size), np.zeros(size), np.zeros(size)
        if not is_sparse:
            self.coefs = np.zeros((size, self.n_outputs, self.n_features))
            self.numbers[<int>COEFS] = numbers_of(self.coefs, self.coefs.size)
        self.numbers[<int>INTERCEPTS] = numbers_of(self.intercepts, self.intercepts.size)
        self.numbers[<int>AT_CENTRE] = numbers_of(self.at_centre, self.at_centre.size)
        self.numbers[<int>OBJECTIVES] = numbers_of(self.objectives, size)
        self.numbers[<int>GAPS] = numbers_of(self.gaps, size)
        self.numbers[<int>PASSES] = numbers_of(self.passes, size)

    cpdef Py_ssize_t count_selected(self, Point point) noexcept:
        """The features that have a coefficient other than zero."""
        cdef Py_ssize_t j, c, count = 0, K = self.n_outputs
        cdef bint is_selected
        for j in range(self.n_features):
            is_selected = False
            for c in range(K):
                is_selected |= point.entries[j * K + c] != 0
            count += is_selected
        return count

    cpdef int write(
        self, Py_ssize_t place, Point point, double gap, double passes, stop_reason
    ) except -1:
        cdef Py_ssize_t j, c, d = self.n_features, K = self.n_outputs
        cdef const double* entries = point.entries
        cdef double* coefs = self.numbers[<int>COEFS]
        cdef double shift
        self.stop_reasons[place] = stop_reason
        self.numbers[<int>OBJECTIVES][place] = point.objective
        self.numbers[<int>GAPS][place], self.numbers[<int>PASSES][place] = gap, passes
        for c in range(K):
            shift = 0
            for j in range(d):
                if entries[j * K + c] != 0:  # pages that hold only zeros take no memory
                    shift += self.means[j] * entries[j * K + c]
                    if coefs != NULL:
                        coefs[(place * K + c) * d + j] = entries[j * K + c]
            if self.has_intercept:
                self.numbers[<int>AT_CENTRE][place * K + c] = entries[d * K + c]
                self.numbers[<int>INTERCEPTS][place * K + c] = entries[d * K + c] - shift
        if coefs == NULL:
            flat = point.x[:d].T.ravel()
            places = np.flatnonzero(flat)
            self.nonzeros[place] = places, flat[places]
        return 0
