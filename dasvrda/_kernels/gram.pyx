"""The Hessian of the loss with respect to a few coefficients.

Rows that hold many of those are copied out in blocks, which are multiplied as matrices. Emptier
rows add their products pair by pair.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from dasvrda._kernels.compiler cimport CACHE_LINE, aligned_empty, vectorised
from dasvrda._kernels.dense cimport TRANSPOSE_A, UPPER, block_at, loops, multiply
from dasvrda._kernels.matrix cimport Matrix
from dasvrda._kernels.reader cimport Reading, Row, Sieve, read, sift
from dasvrda._kernels.vectors cimport scale

import numpy as np

ctypedef fused value_t:
    double
    float

cdef enum:
    LINE = CACHE_LINE // 8  # numbers
    LINES = 4  # of the result, that one walk along a row adds to
    BLOCK_ROWS = 128
    SAMPLED_ROWS = 32
    # Costs are counted in pairs of entries, at about half a nanosecond each.
    LEAST_COST_PER_PART = 100_000
    MOST_COST_PER_ROW = 1 << 17  # that a round allows for, so that it holds a whole block


def gram(Matrix matrix, centre, chosen, weights, probabilities, int n_parts, among=None):
    """Σ_i weight_i · W_i ⊗ a_i a_iᵀ, for the coefficients where `chosen` is true.

    `chosen` is (d + 1, K), with a last row for the intercept. W_i is 1 if `probabilities` is
    None, and the multinomial's diag(p_i) - p_i p_iᵀ otherwise. Separate outputs may each have their
    own `weights`, (n, K). `among`, a mask within `chosen`, asks for only its rows of the result.
    `n_parts` is a limit: small work is not shared.
    """
    cdef Coefficients columns = Coefficients(chosen)
    cdef Coefficients lines = columns if among is None else Coefficients(among, columns)
    result = np.empty((lines.size, columns.size))
    if result.size == 0:
        return result
    cdef Gram job = Gram(matrix, centre, n_parts)
    job.lines, job.columns, job.is_symmetric, job.result = lines, columns, among is None, result
    job.is_multinomial = probabilities is not None
    job.has_shares = job.is_multinomial or weights.ndim == 2
    if weights.ndim == 2:
        job.weights, job.shares = weights.any(axis=1).astype(float), weights
    else:
        job.weights, job.shares = weights, probabilities
    job.run()
    return result


@cython.final
cdef class Coefficients:
    """Those of a mask, numbered output by output: output c has starts[c] up to starts[c + 1].

    For each: its feature; its place in the mask's own order; and its number `within` a larger set.
    """

    cdef Py_ssize_t size, K
    cdef int64_t[::1] storage
    cdef int64_t* starts
    cdef int64_t* features
    cdef int64_t* places
    cdef int64_t* within

    def __init__(self, mask, Coefficients larger=None):
        cdef const Py_ssize_t[::1] entries = mask.ravel().nonzero()[0]
        cdef Py_ssize_t place, e, c, size = entries.shape[0], K = mask.shape[1]
        self.size, self.K, self.storage = size, K, np.zeros(K + 2 + 3 * size, dtype=np.int64)
        self.starts = &self.storage[0]
        self.features = self.starts + K + 2
        self.places, self.within = self.features + size, self.features + 2 * size
        for place in range(size):
            self.starts[entries[place] % K + 2] += 1
        for c in range(K):
            self.starts[c + 2] += self.starts[c + 1]
        for place in range(size):
            c = entries[place] % K
            e = self.starts[c + 1]
            self.starts[c + 1] += 1
            self.features[e], self.places[e], self.within[e] = entries[place] // K, place, e
        if larger is not None:
            self.find_within(larger)

    cdef int find_within(self, Coefficients larger) except -1:
        cdef Py_ssize_t c, e, other
        for c in range(self.K):
            other = larger.starts[c]
            for e in range(self.starts[c], self.starts[c + 1]):
                while other < larger.starts[c + 1] and larger.features[other] != self.features[e]:
                    other += 1
                if other == larger.starts[c + 1]:
                    raise ValueError("among must lie within chosen")
                self.within[e] = other
        return 0

    cdef object numbers(self, Py_ssize_t n_features):
        """For each output and feature, the coefficient's number, or -1."""
        cdef int32_t[:, ::1] numbers = np.empty((self.K, n_features + 1), dtype=np.int32)
        cdef Py_ssize_t c, e
        memset(&numbers[0, 0], -1, self.K * (n_features + 1) * sizeof(int32_t))
        for c in range(self.K):
            for e in range(self.starts[c], self.starts[c + 1]):
                numbers[c, self.features[e]] = e
        return numbers.base


@cython.final
cdef class Gram(Reading):
    """Each part has sums of its own, in the numbering of `lines` and `columns`. Of a symmetric
    result they hold one half: from blocks the upper one, from pairs each on either side."""

    cdef Coefficients lines, columns
    cdef const double[::1] weights
    cdef const double[:, ::1] shares  # of a row's weight, for each output
    cdef bint is_symmetric, is_multinomial, has_shares, by_blocks
    cdef double[:, ::1] result
    cdef const int32_t[:, ::1] numbers  # of the columns, for sparse rows
    cdef int32_t[::1] line_of  # each column's line, or -1
    cdef int32_t[:, ::1] kept
    cdef double[::1] storage
    cdef Py_ssize_t stride, line_stride, block_rows, part_size

    cdef int run(self) except -1:
        cdef Py_ssize_t e, size = self.columns.size, n_lines = self.lines.size
        cdef double share = 0.5 if self.is_symmetric else 1
        cdef double cost = size * (1.5 + share * max(n_lines, LINE) / (1.5 * loops().n_lanes))
        cdef double cost_of_pairs
        self.by_blocks = True
        if not self.matrix.is_dense:
            self.numbers = self.columns.numbers(self.matrix.n_columns)
            cost_of_pairs = self.cost_of_pairs() * share * n_lines / size
            self.by_blocks, cost = cost < cost_of_pairs, min(cost, cost_of_pairs)
            cost += 2.0 * self.columns.K * self.matrix.n_stored / max(self.matrix.n_rows, 1)
        cdef double cost_of_part = LEAST_COST_PER_PART + 4 * n_lines * size
        self.n_parts = <int>max(1, min(self.n_parts, cost * self.matrix.n_rows / cost_of_part))
        if not self.by_blocks:
            self.kept = np.empty((self.n_parts, size + CACHE_LINE), dtype=np.int32)
            self.line_of = np.full(size, -1, dtype=np.int32)
            for e in range(n_lines):
                self.line_of[self.lines.within[e]] = e
        self.stride, self.line_stride = padded(size), padded(n_lines)
        self.block_rows = min(BLOCK_ROWS, self.matrix.n_rows) if self.by_blocks else 1
        self.part_size = (n_lines + self.block_rows) * self.stride
        self.part_size += self.block_rows * self.line_stride + LINE
        self.storage = aligned_empty(self.n_parts * self.part_size)
        self.n_results = n_lines
        return self.run_at_cost_per_row(min(cost, MOST_COST_PER_ROW))

    cdef double cost_of_pairs(self) noexcept:
        """For all ordered pairs of a row's chosen entries; the mean over a few rows."""
        cdef Py_ssize_t t, c, p, count, n_rows = min(SAMPLED_ROWS, self.matrix.n_rows)
        cdef double total = 0
        cdef Row row
        for t in range(n_rows):
            row, count = read(self.reader, t * self.matrix.n_rows // n_rows, 0), 0
            for c in range(self.columns.K):
                count += self.numbers[c, self.matrix.n_columns] >= 0
                for p in range(row.size):
                    count += self.numbers[c, row.columns[p]] >= 0
            total += count * (count + 16.0)
        return total / max(n_rows, 1)

    cdef inline double* sums_of(self, int part) noexcept nogil:
        return &self.storage[part * self.part_size]

    cdef inline double* rows_of(self, int part) noexcept nogil:
        """Room for a block's entries in the `columns`, and then for those in the `lines`."""
        return self.sums_of(part) + self.lines.size * self.stride

    cdef inline double share_of_output(self, Py_ssize_t i, Py_ssize_t c) noexcept nogil:
        return self.shares[i, c] if self.has_shares else 1

    cdef void begin(self, int part) noexcept nogil:
        memset(self.sums_of(part), 0, self.lines.size * self.stride * sizeof(double))

    cdef void visit(self, Py_ssize_t first, Py_ssize_t stop, int part) noexcept nogil:
        cdef Py_ssize_t i, count = 0
        cdef Py_ssize_t block[BLOCK_ROWS]
        for i in range(first, stop):
            if self.weights[i] != 0 and not self.by_blocks:
                self.add_pairs(i, part)
            elif self.weights[i] != 0:
                block[count] = i
                count += 1
            if count == self.block_rows or (count and i == stop - 1):
                copy_block(self, block, count, part)
                self.add_block(block, count, part)
                count = 0

    cdef void add_block(self, const Py_ssize_t* block, Py_ssize_t count, int part) noexcept nogil:
        cdef Py_ssize_t c, K = self.columns.K
        for c in range(K):
            self.add_product(c, c + 1, 1, count, part)
        if self.is_multinomial:
            weigh_by_class(self, block, count, part)
            self.add_product(0, K, -1, count, part)

    cdef void add_product(
        self, Py_ssize_t first, Py_ssize_t stop, double sign, Py_ssize_t count, int part
    ) noexcept nogil:
        """For the coefficients of the outputs [first, stop)."""
        cdef Py_ssize_t line = self.lines.starts[first], n_lines = self.lines.starts[stop] - line
        cdef Py_ssize_t column = self.columns.starts[first]
        cdef Py_ssize_t width = self.columns.starts[stop] - column
        cdef double* rows = self.rows_of(part)
        cdef double* weighted = rows + self.block_rows * self.stride
        multiply(
            block_at(self.sums_of(part) + line * self.stride + column, n_lines, width, self.stride),
            sign,
            block_at(weighted + line, count, n_lines, self.line_stride),
            block_at(rows + column, count, width, self.stride),
            TRANSPOSE_A | (UPPER if self.is_symmetric else 0),
        )

    cdef void add_pairs(self, Py_ssize_t i, int part) noexcept nogil:
        cdef Row row = read(self.reader, i, part)
        cdef int32_t* kept = &self.kept[part, 0]
        cdef double* values = self.rows_of(part)
        cdef Py_ssize_t c, begin, count = 0
        cdef double share, weight = self.weights[i]
        cdef Sieve sieve
        for c in range(self.columns.K):
            begin, share = count, self.share_of_output(i, c)
            sieve = Sieve(&self.numbers[c, 0], kept + count, values + count, self.stride - count)
            count += sift(row, sieve, True)
            kept[count], values[count] = self.numbers[c, self.matrix.n_columns], 1
            count += kept[count] >= 0
            self.add_outer(Row(kept + begin, values + begin, count - begin), weight * share, part)
            if self.is_multinomial:
                scale(values + begin, share, values + begin, count - begin)
        if self.is_multinomial:
            self.add_outer(Row(kept, values, count), -weight, part)

    cdef inline void add_outer(self, Row row, double weight, int part) noexcept nogil:
        cdef double* sums = self.sums_of(part)
        cdef double* line
        cdef double factor
        cdef Py_ssize_t p, q
        if self.is_symmetric:
            while row.size >= LINES:
                add_lines(sums, self.stride, &row, weight, LINES)
            while row.size:
                add_lines(sums, self.stride, &row, weight, 1)
        for p in range(row.size):
            if self.line_of[row.columns[p]] >= 0:
                line = sums + self.line_of[row.columns[p]] * self.stride
                factor = weight * row.values[p]
                for q in range(row.size):
                    line[row.columns[q]] += factor * row.values[q]

    cdef void finish(self, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t j, k, end
        cdef int part
        cdef double total
        while first < stop:  # a few lines at once, which share the cache lines of the other half
            end = min(first + LINE, stop)
            for k in range(self.columns.size):
                for j in range(first, end):
                    total = 0
                    for part in range(self.n_parts):
                        total += self.entry(self.sums_of(part), j, k)
                    self.result[self.lines.places[j], self.columns.places[k]] = total
            first = end

    cdef inline double entry(self, const double* sums, Py_ssize_t j, Py_ssize_t k) noexcept nogil:
        if not self.is_symmetric or j == k:
            return sums[j * self.stride + k]
        if self.by_blocks:
            return sums[min(j, k) * self.stride + max(j, k)]
        return sums[j * self.stride + k] + sums[k * self.stride + j]


cdef inline Py_ssize_t padded(Py_ssize_t size) noexcept nogil:
    """Room for one more, in an odd number of cache lines: rows then use all the cache's sets."""
    return (size // LINE + 1 | 1) * LINE


cdef vectorised copy_block(
    Gram job, const Py_ssize_t* block, Py_ssize_t count, int part
) noexcept nogil:
    """Each row's entries in the `columns`; and in the `lines`, times the weight and probability."""
    cdef Py_ssize_t t, c
    cdef double* rows = job.rows_of(part)
    for t in range(0 if job.matrix.is_dense else count):
        spread(job, read(job.reader, block[t], part), rows + t * job.stride)
    for c in range(job.columns.K):
        if job.matrix.is_dense and job.matrix.value_size == sizeof(float):
            gather(job, <const float*>job.matrix.value_bytes, block, count, c, rows)
        elif job.matrix.is_dense:
            gather(job, <const double*>job.matrix.value_bytes, block, count, c, rows)
        weigh_lines(job, block, count, c, rows)


cdef inline void gather(
    Gram job,
    const value_t* values,
    const Py_ssize_t* block,
    Py_ssize_t count,
    Py_ssize_t output,
    double* rows,
) noexcept nogil:
    cdef Py_ssize_t t, e, d = job.matrix.n_columns, begin = job.columns.starts[output]
    cdef Py_ssize_t size = job.columns.starts[output + 1] - begin, stride = job.stride
    cdef const int64_t* features = job.columns.features + begin
    cdef const value_t* stored
    rows += begin
    if size and features[size - 1] == d:
        size -= 1
        for t in range(count):
            rows[t * stride + size] = 1
    if size == 0:
        return
    cdef Py_ssize_t first = features[0], extent = features[size - 1] + 1 - first
    cdef const double* means = job.means
    cdef double* row
    for t in range(count):
        stored, row = values + block[t] * d, rows + t * stride
        if extent > size:
            for e in range(size):
                row[e] = stored[features[e]] - (means[features[e]] if means else 0)
        elif means:
            for e in range(size):
                row[e] = stored[first + e] - means[first + e]
        else:
            for e in range(size):
                row[e] = stored[first + e]


cdef inline void weigh_lines(
    Gram job, const Py_ssize_t* block, Py_ssize_t count, Py_ssize_t output, const double* rows
) noexcept nogil:
    cdef Py_ssize_t t, e, begin = job.lines.starts[output], end = job.lines.starts[output + 1]
    cdef Py_ssize_t stride = job.stride, line_stride = job.line_stride
    cdef double* weighted = <double*>rows + job.block_rows * stride
    cdef const int64_t* within = job.lines.within
    cdef double weight
    for t in range(count):
        weight = job.weights[block[t]] * job.share_of_output(block[t], output)
        if job.is_symmetric:
            for e in range(begin, end):
                weighted[t * line_stride + e] = weight * rows[t * stride + e]
        else:
            for e in range(begin, end):
                weighted[t * line_stride + e] = weight * rows[t * stride + within[e]]


cdef inline void spread(Gram job, Row stored, double* row) noexcept nogil:
    """An entry that is not chosen goes to the spare place after the last."""
    cdef Py_ssize_t c, p
    cdef unsigned int spare = job.columns.size
    cdef const int32_t* numbers
    memset(row, 0, spare * sizeof(double))
    for c in range(job.columns.K):
        numbers = &job.numbers[c, 0]
        for p in range(stored.size):
            row[min(<unsigned int>numbers[stored.columns[p]], spare)] = stored.values[p]
        row[min(<unsigned int>numbers[job.matrix.n_columns], spare)] = 1


cdef vectorised weigh_by_class(
    Gram job, const Py_ssize_t* block, Py_ssize_t count, int part
) noexcept nogil:
    cdef Py_ssize_t t, c
    cdef const int64_t* starts = job.columns.starts
    cdef double* row
    for t in range(count):
        for c in range(job.columns.K):
            row = job.rows_of(part) + t * job.stride + starts[c]
            scale(row, job.shares[block[t], c], row, starts[c + 1] - starts[c])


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
