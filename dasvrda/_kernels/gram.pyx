"""The Hessian of the loss with respect to a few coefficients."""

cimport cython
from libc.stdint cimport int32_t
from libc.string cimport memset

from dasvrda._kernels.compiler cimport CACHE_LINE
from dasvrda._kernels.matrix cimport Matrix
from dasvrda._kernels.reader cimport Row, RowReader, Sieve, read, sift
from dasvrda._kernels.row_job cimport RowJob

import numpy as np

cdef enum:
    LINES = 4


def gram(Matrix matrix, centre, chosen, weights, probabilities, int n_parts):
    """Σ_i weight_i · W_i ⊗ a_i a_iᵀ, for the coefficients where `chosen` is true.

    `chosen` is (d + 1, K), with a last row for the intercept. W_i is 1 if `probabilities` is
    None, and the multinomial's diag(p_i) - p_i p_iᵀ otherwise.
    """
    cdef Gram job = Gram(matrix, n_parts)
    cdef Py_ssize_t size = np.count_nonzero(chosen)
    if size == 0:
        return np.empty((0, 0))
    places = np.full(chosen.shape[::-1], -1, dtype=np.int32)
    places.T[chosen] = np.arange(size)
    halves = np.zeros((n_parts, size + CACHE_LINE // sizeof(double), size))
    job.reader = RowReader(matrix, n_parts, centre)
    job.places, job.weights, job.halves = places, weights, halves
    job.probabilities, job.is_multinomial = probabilities, probabilities is not None
    job.kept_places = np.empty((n_parts, size + CACHE_LINE), dtype=np.int32)
    job.kept_values = np.empty((n_parts, size + CACHE_LINE))
    job.whole = np.empty((size, size))
    job.n_results = size
    job.run_over_rows(chosen.shape[1] * (1 + min(size, chosen.shape[1] * job.reader.capacity) / 2))
    return job.whole.base


@cython.final
cdef class Gram(RowJob):
    cdef RowReader reader
    cdef const int32_t[:, ::1] places  # for each output and column
    cdef const double[::1] weights
    cdef const double[:, ::1] probabilities
    cdef bint is_multinomial
    cdef double[:, :, ::1] halves  # each pair of coefficients is counted on one side or the other
    cdef double[:, ::1] whole
    cdef int32_t[:, ::1] kept_places
    cdef double[:, ::1] kept_values

    cdef void visit(self, Py_ssize_t first, Py_ssize_t stop, int part) noexcept nogil:
        cdef Py_ssize_t i, c, p, begin, count
        cdef double share
        cdef Row row
        for i in range(first, stop):
            if self.weights[i] == 0:
                continue
            row = read(self.reader, i, part)
            count = 0
            for c in range(self.places.shape[0]):
                share = self.probabilities[i, c] if self.is_multinomial else 1
                begin, count = count, self.keep_chosen(row, c, count, part)
                self.add_outer(begin, count, self.weights[i] * share, part)
                if self.is_multinomial:
                    for p in range(begin, count):
                        self.kept_values[part, p] *= share
            if self.is_multinomial:
                self.add_outer(0, count, -self.weights[i], part)

    cdef Py_ssize_t keep_chosen(
        self, Row row, Py_ssize_t output, Py_ssize_t count, int part
    ) noexcept nogil:
        cdef int32_t* places = &self.kept_places[part, 0]
        cdef double* values = &self.kept_values[part, 0]
        cdef Py_ssize_t room = self.kept_places.shape[1] - count
        count += sift(row, Sieve(&self.places[output, 0], places + count, values + count, room), 1)
        places[count], values[count] = self.places[output, self.matrix.n_columns], 1
        return count + (places[count] >= 0)

    cdef void add_outer(
        self, Py_ssize_t begin, Py_ssize_t end, double weight, int part
    ) noexcept nogil:
        cdef Row rest = Row(
            &self.kept_places[part, begin], &self.kept_values[part, begin], end - begin
        )
        cdef double* half = &self.halves[part, 0, 0]
        while rest.size >= LINES:
            add_lines(half, self.n_results, &rest, weight, LINES)
        while rest.size:
            add_lines(half, self.n_results, &rest, weight, 1)

    cdef void finish(self, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t j, k, size = self.n_results
        cdef const double* half
        cdef double* line
        cdef int part
        for j in range(first, stop):
            line = &self.whole[j, 0]
            memset(line, 0, size * sizeof(double))
            for part in range(self.n_parts):
                half = &self.halves[part, 0, 0]
                for k in range(size):
                    line[k] += half[j * size + k] + half[k * size + j]
            line[j] /= 2


cdef inline void add_lines(
    double* half, Py_ssize_t size, Row* rest, double weight, Py_ssize_t count
) noexcept nogil:
    """Take `count` entries off `rest`, and add their products with themselves and all later ones.
    Several lines at once share the reading of those, and their writes overlap."""
    cdef double* lines[LINES]
    cdef double factors[LINES]
    cdef Py_ssize_t e, q, column
    cdef double value
    for e in range(count):
        lines[e], factors[e] = half + size * rest.columns[e], weight * rest.values[e]
    for q in range(count):
        column, value = rest.columns[q], rest.values[q]
        for e in range(q + 1):
            lines[e][column] += factors[e] * value
    for q in range(count, rest.size):
        column, value = rest.columns[q], rest.values[q]
        for e in range(count):
            lines[e][column] += factors[e] * value
    rest[0] = Row(rest.columns + count, rest.values + count, rest.size - count)
