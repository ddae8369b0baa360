"""Copy some columns out of a matrix, and cut a matrix's columns into parts."""

cimport cython
from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from dasvrda._kernels.compiler cimport CACHE_LINE, larger, prefetch, vectorised
from dasvrda._kernels.matrix cimport WHOLE_ROWS, Matrix
from dasvrda._kernels.reader cimport Row, RowReader, Sieve, is_nonzero, read, sift
from dasvrda._kernels.row_job cimport RowJob
from dasvrda._kernels.walk cimport Span

from dasvrda._kernels import buffers

import numpy as np

cdef enum:
    MOST_CACHED_COLUMNS = 1 << 18
    ROWS_AHEAD = 2


def copy_columns(Matrix matrix, columns, Py_ssize_t size, later_counts):
    """The `size` non-zeros of the rising `columns`, as a new sparse matrix.

    `later_counts` has those of each column in each part's run of rows but the first, so that all
    parts can write at once.
    """
    cdef Copy job = Copy(matrix, columns, size, later_counts)
    return job.run(len(columns), size, matrix.values is not None)


def merge_columns(Matrix matrix, columns, Py_ssize_t size, later_counts):
    """The same copy, and then a column for each row, which holds the norm of its other non-zeros.
    No other row may have any in their columns.

    For each old column, also the new one that stands for it, and its share of that.
    """
    cdef Merge job = Merge(matrix, columns, size, later_counts)
    sources, shares = np.maximum(job.places, 0), np.zeros(matrix.n_columns)
    shares[columns] = 1
    job.sources, job.shares, job.n_copied = sources, shares, len(columns)
    job.others = np.empty((job.n_parts, matrix.longest_row + CACHE_LINE), dtype=np.int32)
    return job.run(len(columns) + matrix.n_rows, size + matrix.n_rows, True), sources, shares


cdef class Copy(RowJob):
    cdef RowReader reader
    cdef const int32_t[::1] places
    cdef int32_t[::1] indices
    cdef double[::1] values
    cdef int64_t[::1] bounds, cursors, ends

    def __init__(self, Matrix matrix, columns, Py_ssize_t size, later_counts):
        super().__init__(matrix, 1 + len(later_counts))
        sizes = np.append(size - later_counts.sum(), later_counts.sum(axis=1))
        ends = np.cumsum(sizes, dtype=np.int64)
        places = np.full(matrix.n_columns, -1, dtype=np.int32)
        places[columns] = np.arange(len(columns), dtype=np.int32)
        self.reader = RowReader(matrix, self.n_parts)
        self.places, self.cursors, self.ends = places, ends - sizes, ends

    cdef Matrix run(self, Py_ssize_t n_columns, Py_ssize_t size, bint has_values):
        indices = buffers.empty(size, dtype=np.int32)
        values = buffers.empty(size) if has_values else None
        bounds = np.zeros(self.matrix.n_rows + 1, dtype=np.int64)
        self.indices, self.values, self.bounds = indices, values, bounds
        self.run_over_rows(2)
        is_sorted, cuts = self.matrix.is_sorted, (0, n_columns)
        return Matrix(values, indices, bounds, cuts, is_sorted=is_sorted, is_distinct=True)

    cdef void visit(self, Py_ssize_t first, Py_ssize_t stop, int part) noexcept nogil:
        cdef Py_ssize_t i, cursor = self.cursors[part], end = self.ends[part]
        cdef Sieve sieve
        for i in range(first, stop):
            self.fetch_places(i + ROWS_AHEAD)
            if cursor < end:
                sieve = Sieve(&self.places[0], &self.indices[cursor], NULL, end - cursor)
                if self.matrix.value_size:
                    sieve.values = &self.values[cursor]
                    cursor += sift(read(self.reader, i, part), sieve, True)
                else:
                    cursor += sift(read(self.reader, i, part), sieve, False)
            self.bounds[i + 1] = cursor
        self.cursors[part] = cursor

    cdef void fetch_places(self, Py_ssize_t row) noexcept nogil:
        """Where an entry goes depends on all before it, so the look-ups would not overlap."""
        if self.matrix.n_columns <= MOST_CACHED_COLUMNS or row >= self.matrix.n_rows:
            return
        cdef Span span = self.matrix.span(row, WHOLE_ROWS)
        cdef const int32_t* places = &self.places[0]
        cdef Py_ssize_t p
        if self.matrix.index_size == sizeof(int32_t):
            for p in range(span.start, span.stop):
                prefetch(places + (<const int32_t*>self.matrix.index_bytes)[p])
        elif self.matrix.index_size:
            for p in range(span.start, span.stop):
                prefetch(places + (<const int64_t*>self.matrix.index_bytes)[p])


@cython.final
cdef class Merge(Copy):
    cdef int32_t[::1] sources
    cdef double[::1] shares
    cdef int32_t[:, ::1] others  # where in a row the non-zeros lie that are not copied
    cdef Py_ssize_t n_copied

    cdef void visit(self, Py_ssize_t first, Py_ssize_t stop, int part) noexcept nogil:
        """The cursor counts the copied entries. Each row before has one more."""
        cdef Py_ssize_t i, cursor = self.cursors[part], end = self.ends[part]
        cdef Sieve sieve = Sieve(&self.places[0], NULL, NULL, 0)
        cdef Row row
        for i in range(first, stop):
            row, sieve.room = read(self.reader, i, part), end - cursor
            sieve.columns, sieve.values = &self.indices[cursor + i], &self.values[cursor + i]
            cursor += sift(row, sieve, True)
            self.indices[cursor + i] = self.n_copied + i
            self.values[cursor + i] = self.merge(row, self.n_copied + i, &self.others[part, 0])
            self.bounds[i + 1] = cursor + i + 1
        self.cursors[part] = cursor

    cdef double merge(self, Row row, int32_t source, int32_t* others) noexcept nogil:
        cdef Py_ssize_t p, count = 0
        cdef double largest = 0, squares = 0  # in units of the largest, lest they underflow
        for p in range(row.size):
            others[count] = p
            count += (self.places[row.columns[p]] < 0) & is_nonzero(row.values[p])
        for p in range(count):
            largest = larger(largest, fabs(row.values[others[p]]))
        for p in range(count):
            squares += (row.values[others[p]] / largest) * (row.values[others[p]] / largest)
        cdef double length = sqrt(squares)
        for p in range(count):
            self.sources[row.columns[others[p]]] = source
            self.shares[row.columns[others[p]]] = row.values[others[p]] / largest / length
        return largest * length


def cut_columns(Matrix matrix, cuts, int n_parts):
    """The same arrays, with bounds for the column parts that `cuts` gives.

    Rows that are not sorted are reordered in place, so those must come from `copy_columns`.
    """
    cdef Cut job = Cut(matrix, n_parts)
    bounds = buffers.empty(matrix.n_rows * (len(cuts) - 1) + 1, dtype=np.int64)
    bounds[0] = 0
    job.cuts = np.array(cuts, dtype=np.int32)
    job.bounds = bounds
    job.spare_columns = np.empty((n_parts, matrix.longest_row + CACHE_LINE), dtype=np.int32)
    if not matrix.is_sorted:
        assert matrix.values.flags.writeable and matrix.indices.flags.writeable
        assert (matrix.value_size, matrix.index_size) == (sizeof(double), sizeof(int32_t))
        job.spare_values = np.empty((n_parts, matrix.longest_row + CACHE_LINE))
    job.run_over_rows(len(cuts))
    return Matrix(
        matrix.values,
        matrix.indices,
        bounds,
        cuts,
        is_sorted=matrix.is_sorted,
        is_distinct=matrix.is_distinct,
    )


@cython.final
cdef class Cut(RowJob):
    cdef const int32_t[::1] cuts
    cdef int64_t[::1] bounds
    cdef int32_t[:, ::1] spare_columns
    cdef double[:, ::1] spare_values

    cdef void visit(self, Py_ssize_t first, Py_ssize_t stop, int part) noexcept nogil:
        cdef Py_ssize_t i, piece, n_below, n_pieces = self.cuts.shape[0] - 1
        cdef const int32_t* columns
        cdef Span rest
        for i in range(first, stop):
            rest = self.matrix.span(i, WHOLE_ROWS)
            for piece in range(1, n_pieces):
                if self.matrix.is_sorted:
                    columns = self.matrix.columns_of(rest, &self.spare_columns[part, 0])
                    count_below(columns, rest.stop - rest.start, self.cuts[piece], &n_below)
                else:
                    n_below = self.move_forward(rest, self.cuts[piece], part)
                rest.start += n_below
                self.bounds[i * n_pieces + piece] = rest.start
            self.bounds[(i + 1) * n_pieces] = rest.stop

    cdef Py_ssize_t move_forward(self, Span span, int32_t cut, int part) noexcept nogil:
        """Move the entries left of column `cut` to the front, and count them."""
        cdef int32_t* columns = <int32_t*>self.matrix.index_bytes + span.start
        cdef double* values = <double*>self.matrix.value_bytes + span.start
        cdef int32_t* spare_columns = &self.spare_columns[part, 0]
        cdef double* spare_values = &self.spare_values[part, 0]
        cdef Py_ssize_t p, n_below = 0, size = span.stop - span.start
        cdef int32_t column
        if size == 0:
            return 0
        for p in range(size):
            column = columns[p]
            spare_columns[p - n_below] = columns[n_below] = column
            spare_values[p - n_below] = values[n_below] = values[p]
            n_below += column < cut
        memcpy(columns + n_below, spare_columns, (size - n_below) * sizeof(int32_t))
        memcpy(values + n_below, spare_values, (size - n_below) * sizeof(double))
        return n_below


cdef vectorised count_below(
    const int32_t* columns, Py_ssize_t size, int32_t cut, Py_ssize_t* count
) noexcept nogil:
    cdef Py_ssize_t p
    cdef int32_t total = 0
    for p in range(size):
        total += columns[p] < cut
    count[0] = total
