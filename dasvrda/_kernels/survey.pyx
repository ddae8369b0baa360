"""What a fit learns of the matrix before it starts: structure, column moments, row norms."""

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from dasvrda._kernels.compiler cimport CACHE_LINE, aligned_empty, larger, prefetch, vectorised
from dasvrda._kernels.dense cimport Block, loops
from dasvrda._kernels.matrix cimport WHOLE_ROWS, Matrix, Operand, Selection
from dasvrda._kernels.reader cimport Reading, Row, is_nonzero, read
from dasvrda._kernels.row_job cimport RowJob

from dasvrda._kernels import buffers

import numpy as np

ctypedef fused index_t:
    int32_t
    int64_t

ctypedef fused value_t:
    double
    float

cdef enum:
    BLOCK_ROWS = 128
    ENTRIES_AHEAD = 96
    MOST_CACHED_COLUMNS = 1 << 14

cdef double[4][4] UNIT = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]

ctypedef struct Moments:
    double of[4]

ctypedef struct Findings:
    int64_t least_index, greatest_index
    int64_t n_out_of_order
    int64_t found_other_than_one


def inspect(Matrix matrix, int n_parts):
    """Of a sparse matrix: its least and greatest index, whether the indices rise along each row,
    and whether all values are 1. This alone is safe on indices that are out of range."""
    cdef Inspection job = Inspection(matrix, n_parts)
    findings = np.zeros((n_parts, sizeof(Findings) // sizeof(int64_t)), dtype=np.int64)
    job.findings = findings
    job.run_over_rows(1)
    greatest = findings.max(axis=0).tolist()
    return int(findings[:, 0].min()), greatest[1], not greatest[2], not greatest[3]


@cython.final
cdef class Inspection(RowJob):
    cdef int64_t[:, ::1] findings

    cdef void visit(self, Py_ssize_t first, Py_ssize_t stop, int part) noexcept nogil:
        cdef Findings* found = <Findings*>&self.findings[part, 0]
        cdef Py_ssize_t begin = self.matrix.edges[first], end = self.matrix.edges[stop]
        if begin == end:
            return
        if self.matrix.index_size == sizeof(int32_t):
            inspect_indices(self.matrix.int32, self.matrix.edges, first, stop, found)
        else:
            inspect_indices(self.matrix.int64, self.matrix.edges, first, stop, found)
        if self.matrix.value_size == sizeof(double):
            inspect_values(self.matrix.float64, begin, end, found)
        elif self.matrix.value_size == sizeof(float):
            inspect_values(self.matrix.float32, begin, end, found)


cdef vectorised inspect_indices(
    const index_t[::1] indices,
    const int64_t[::1] edges,
    Py_ssize_t first,
    Py_ssize_t stop,
    Findings* found,
) noexcept nogil:
    cdef Py_ssize_t p, row, begin = edges[first], end = edges[stop]
    cdef index_t least = indices[begin], greatest = indices[begin], n_descents = 0
    for p in range(begin + 1, end):
        least = min(least, indices[p])
        greatest = max(greatest, indices[p])
        n_descents += indices[p] <= indices[p - 1]
    # One flat loop is fast on short rows; a descent from one row to the next is then taken back.
    for row in range(first, stop):
        p = edges[row]
        if begin < p < edges[row + 1]:
            n_descents -= indices[p] <= indices[p - 1]
    found.least_index = min(found.least_index, least)
    found.greatest_index = max(found.greatest_index, greatest)
    found.n_out_of_order += n_descents


cdef vectorised inspect_values(
    const value_t[::1] values, Py_ssize_t begin, Py_ssize_t end, Findings* found
) noexcept nogil:
    cdef Py_ssize_t p
    cdef int64_t n_others = found.found_other_than_one
    while begin < end and not n_others:
        for p in range(begin, min(begin + 4096, end)):
            n_others += values[p] != 1
        begin += 4096
    found.found_other_than_one = n_others


def column_moments(Matrix matrix, const double[::1] weights, centre, int n_parts):
    """Over each column's non-zeros: Σ1, Σw, Σw·a and Σw·a². Also Σ1 for each part's run of
    rows but the first."""
    cdef Survey job = Survey(matrix, centre, n_parts)
    totals = buffers.empty((4, matrix.n_columns))
    counts = buffers.empty((n_parts - 1, matrix.n_columns), dtype=np.int64)
    job.weights, job.totals, job.counts = weights, totals, counts
    job.run_over_rows(3)
    return totals, counts


@cython.final
cdef class Survey(Reading):
    """A part's sums lie column by column for sparse rows, and moment by moment for dense ones."""

    cdef const double[::1] weights
    cdef double[::1] sums
    cdef double[:, ::1] totals
    cdef int64_t[:, ::1] counts

    def __init__(self, Matrix matrix, centre, int n_parts):
        super().__init__(matrix, centre, n_parts)
        self.sums = aligned_empty(n_parts * (matrix.n_columns + CACHE_LINE) * 4)

    cdef inline Moments* sums_of(self, int part) noexcept nogil:
        return <Moments*>&self.sums[0] + part * (self.matrix.n_columns + CACHE_LINE)

    cdef void begin(self, int part) noexcept nogil:
        memset(self.sums_of(part), 0, self.matrix.n_columns * sizeof(Moments))

    cdef void visit(self, Py_ssize_t first, Py_ssize_t stop, int part) noexcept nogil:
        cdef Block rows
        if has_only_ones(self):
            self.add_ones(first, stop, part)
        elif not self.matrix.is_dense:
            add_moments(self, first, stop, part)
        elif first < stop:
            rows = self.matrix.block(first, stop)
            loops().add_moments(
                &rows, self.means, &self.weights[first], self.sums_of(part).of, rows.n_columns
            )

    cdef void add_ones(self, Py_ssize_t first, Py_ssize_t stop, int part) noexcept nogil:
        cdef Selection block = Selection(NULL, first, 0, stop, 0, WHOLE_ROWS)
        cdef Operand sums = Operand(<double*>self.sums_of(part), 0, 4, 4)
        cdef double terms[BLOCK_ROWS][4]
        cdef double weight
        cdef Py_ssize_t t
        while block.first < stop:
            block.count = min(BLOCK_ROWS, stop - block.first)
            for t in range(block.count):
                weight = self.weights[block.first + t]
                terms[t][0], terms[t][1], terms[t][2], terms[t][3] = 1, weight, weight, weight
            self.matrix.add(&block, &sums, &terms[0][0])
            block.first += block.count

    cdef void finish(self, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t j, moment, step = 1 if self.matrix.is_dense else 4
        cdef Py_ssize_t apart = self.matrix.n_columns if self.matrix.is_dense else 1
        cdef const double* sums
        cdef int part
        for part in range(self.n_parts):
            sums = self.sums_of(part).of
            for j in range(first, stop):
                if part:  # the sum is NaN if a value is
                    self.counts[part - 1, j] = <int64_t>larger(sums[j * step], 0)
                for moment in range(4):
                    self.totals[moment, j] = sums[j * step + moment * apart] + (
                        self.totals[moment, j] if part else 0
                    )


cdef inline bint has_only_ones(Reading job) noexcept nogil:
    """Their powers are all the same, so the matrix's own products give the sums."""
    cdef bint is_binary = job.matrix.index_size and not job.matrix.value_size
    return is_binary and job.matrix.is_distinct and not job.reader.n_centred


cdef vectorised add_moments(
    Survey survey, Py_ssize_t first, Py_ssize_t stop, int part
) noexcept nogil:
    """The four sums are polynomials in the value, so that one vector operation serves them all."""
    cdef Moments* sums = survey.sums_of(part)
    cdef Moments* column
    cdef Moments constant, linear, quadratic
    cdef Py_ssize_t i, p, moment, readable
    cdef bint is_cold = survey.matrix.n_columns > MOST_CACHED_COLUMNS
    cdef double weight, value
    cdef Row row
    for i in range(first, stop):
        row, weight = read(survey.reader, i, part), survey.weights[i]
        for moment in range(4):
            constant.of[moment] = UNIT[0][moment] + weight * UNIT[1][moment]
            linear.of[moment] = weight * UNIT[2][moment]
            quadratic.of[moment] = weight * UNIT[3][moment]
        readable = row.size - 1
        if not survey.reader.needs_conversion:  # the next rows follow in memory
            readable = survey.matrix.n_stored - survey.matrix.edges[i * survey.matrix.n_parts] - 1
        for p in range(row.size):
            if is_cold:
                prefetch(sums + row.columns[min(p + ENTRIES_AHEAD, readable)])
            column, value = sums + row.columns[p], row.values[p]
            if is_nonzero(value):
                for moment in range(4):
                    column.of[moment] += constant.of[moment] + value * (
                        linear.of[moment] + value * quadratic.of[moment]
                    )


def squared_row_norms(Matrix matrix, const double[::1] metric, centre, int n_parts):
    """Σ_j metric_j (a_ij - mean_j)², for each row. One number in `metric` serves all columns."""
    cdef Norms job = Norms(matrix, centre, n_parts)
    norms = buffers.empty(matrix.n_rows)
    job.metric = metric
    if (matrix.is_dense or has_only_ones(job)) and metric.shape[0] == 1:
        job.metric = np.full(matrix.n_columns + 1, metric[0])
    job.norms = norms
    job.run_over_rows(2)
    return norms


@cython.final
cdef class Norms(Reading):
    cdef const double[::1] metric
    cdef double[::1] norms

    cdef void visit(self, Py_ssize_t first, Py_ssize_t stop, int part) noexcept nogil:
        cdef Py_ssize_t i
        cdef Row row
        cdef Block rows
        cdef Selection run = Selection(NULL, first, stop - first, stop, 0, WHOLE_ROWS)
        cdef Operand metric
        if has_only_ones(self) and first < stop:
            metric = Operand(<double*>&self.metric[0], 0, 1, 1)
            self.matrix.dot(&run, &metric, &self.norms[first])
            return
        if self.matrix.is_dense and first < stop:
            rows = self.matrix.block(first, stop)
            loops().square_rows(&rows, self.means, &self.metric[0], &self.norms[first])
            return
        for i in range(first, stop):
            row = read(self.reader, i, part)
            if self.metric.shape[0] > 1:
                self.norms[i] = squared_norm(row, &self.metric[0], 1)
            else:
                self.norms[i] = squared_norm(row, &self.metric[0], 0)


cdef inline double squared_norm(Row row, const double* metric, Py_ssize_t stride) noexcept nogil:
    cdef Py_ssize_t p = 0
    cdef double total = 0
    while p + 4 <= row.size:  # so that few additions wait on each other
        total += (square_at(row, p, metric, stride) + square_at(row, p + 1, metric, stride)) + (
            square_at(row, p + 2, metric, stride) + square_at(row, p + 3, metric, stride)
        )
        p += 4
    for p in range(p, row.size):
        total += square_at(row, p, metric, stride)
    return total


cdef inline double square_at(
    Row row, Py_ssize_t p, const double* metric, Py_ssize_t stride
) noexcept nogil:
    return metric[stride * row.columns[p]] * row.values[p] * row.values[p]
