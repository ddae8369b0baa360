"""A copy of a sparse matrix that is laid out for speed: the rows in another order, the columns
renumbered, and the values in single precision."""

cimport cython
from libc.float cimport FLT_MAX
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy

from dasvrda._kernels.compiler cimport CACHE_LINE, larger, prefetch, smaller, vectorised
from dasvrda._kernels.elementary cimport bits_of
from dasvrda._kernels.matrix cimport WHOLE_ROWS, Matrix
from dasvrda._kernels.reader cimport Row, RowReader, read
from dasvrda._kernels.row_job cimport RowJob
from dasvrda._kernels.walk cimport Span, prefetch_entries

from dasvrda._kernels import buffers

import numpy as np

cdef enum:
    N_OCTAVES = 32
    LEFT_OUT = 0x7FFFFFFF  # as a column's place, it is alone in the last octave
    ROWS_AHEAD = 3

ctypedef struct Entries:
    int32_t* columns
    float* values

# For each entry of a row, as they come: its new column, that one's octave, its place in the sorted
# row, and its value.
ctypedef struct Scratch:
    int32_t* columns
    int32_t* octaves
    int32_t* ranks
    float* values

cdef int32_t[N_OCTAVES] NO_COUNTS  # copying these zeros is faster than a `memset`


def pack(Matrix matrix, columns, row_places, int n_parts):
    """Row i goes to `row_places[i]`, and keeps its entries in the `columns`, in their order.

    The `columns` must rise within each *octave* of their list: at places 1 to 2, 3 to 6, 7 to 14
    and so on. A sorted row then only needs its entries grouped by octave, and not even that if all
    the columns rise. The matrix must hold no column twice in a row.
    """
    cdef Py_ssize_t n_kept = len(columns)
    bounds = np.zeros(matrix.n_rows + 1, dtype=np.int64)
    bounds[1:][row_places] = _lengths(matrix, columns, n_parts)
    np.cumsum(bounds, out=bounds)
    indices = buffers.empty(bounds[matrix.n_rows], dtype=np.int32)
    values = None if matrix.values is None else buffers.empty(len(indices), dtype=np.float32)

    places = np.full(matrix.n_columns, <int32_t>LEFT_OUT, dtype=np.int32)
    places[columns] = np.arange(n_kept, dtype=np.int32)
    cdef Pack job = Pack(matrix, n_parts)
    job.places, job.reader = places, RowReader(matrix, n_parts)
    job.row_places, job.bounds, job.indices, job.values = row_places, bounds, indices, values
    job.keeps_order = matrix.is_sorted and (np.diff(columns) > 0).all()
    job.row_columns = np.empty((n_parts, 4, matrix.longest_row + CACHE_LINE), dtype=np.int32)
    job.row_values = np.empty((n_parts, 2, matrix.longest_row + CACHE_LINE), dtype=np.float32)
    job.run_over_rows(4)
    return Matrix(values, indices, bounds, (0, n_kept), is_sorted=True, is_distinct=True)


cdef object _lengths(Matrix matrix, columns, int n_parts):
    """Of the rows, in those columns."""
    if len(columns) == matrix.n_columns:
        return np.diff(matrix.bounds)
    is_kept, lengths = np.zeros(matrix.n_columns, np.uint8), np.empty(matrix.n_rows, np.int64)
    is_kept[columns] = True
    cdef Count job = Count(matrix, n_parts)
    job.is_kept, job.lengths = is_kept, lengths
    job.scratch = np.empty((n_parts, matrix.longest_row + CACHE_LINE), dtype=np.int32)
    job.run_over_rows(1)
    return lengths


@cython.final
cdef class Count(RowJob):
    cdef const uint8_t[::1] is_kept
    cdef int64_t[::1] lengths
    cdef int32_t[:, ::1] scratch

    cdef void visit(self, Py_ssize_t first, Py_ssize_t stop, int part) noexcept nogil:
        cdef const uint8_t* is_kept = &self.is_kept[0]
        cdef const int32_t* columns
        cdef Py_ssize_t i, p, length
        cdef Span span
        for i in range(first, stop):
            span, length = self.matrix.span(i, WHOLE_ROWS), 0
            columns = self.matrix.columns_of(span, &self.scratch[part, 0])
            for p in range(span.stop - span.start):
                length += is_kept[columns[p]]
            self.lengths[i] = length


@cython.final
cdef class Pack(RowJob):
    cdef RowReader reader
    cdef const int32_t[::1] places
    cdef bint keeps_order
    cdef const int64_t[::1] row_places, bounds
    cdef int32_t[::1] indices
    cdef float[::1] values
    # Each part's room for a sorted row, and then for its `Scratch`.
    cdef int32_t[:, :, ::1] row_columns
    cdef float[:, :, ::1] row_values

    cdef void visit(self, Py_ssize_t first, Py_ssize_t stop, int part) noexcept nogil:
        cdef Entries found = Entries(&self.row_columns[part, 0, 0], &self.row_values[part, 0, 0])
        cdef Scratch scratch = Scratch(
            &self.row_columns[part, 1, 0], &self.row_columns[part, 2, 0],
            &self.row_columns[part, 3, 0], &self.row_values[part, 1, 0],
        )
        cdef Py_ssize_t i, length
        cdef Span target
        cdef Row row
        for i in range(first, stop):
            if i + 2 * ROWS_AHEAD < stop:
                prefetch(&self.bounds[self.row_places[i + 2 * ROWS_AHEAD]])
                self.fetch(i + ROWS_AHEAD)
            target = self.target_of(i)
            length = target.stop - target.start
            if length == 0:
                continue
            row = read(self.reader, i, part)
            convert(row, &self.places[0], scratch)
            if self.keeps_order:
                leave_out(scratch, row.size, found)
            else:
                sort_by_octaves(scratch, row.size, found)
            if not self.matrix.is_sorted:
                sort_by_insertion(found, length)
            memcpy(&self.indices[target.start], found.columns, length * sizeof(int32_t))
            if self.matrix.value_size:
                memcpy(&self.values[target.start], found.values, length * sizeof(float))

    cdef inline Span target_of(self, Py_ssize_t row) noexcept nogil:
        cdef const int64_t* bounds = &self.bounds[self.row_places[row]]
        return Span(bounds[0], bounds[1], bounds[0])

    cdef void fetch(self, Py_ssize_t row) noexcept nogil:
        """The memory that a row goes to, and the places of its columns."""
        cdef Span source = self.matrix.span(row, WHOLE_ROWS), target = self.target_of(row)
        cdef const int32_t* places = &self.places[0]
        cdef Py_ssize_t p
        if target.start == target.stop:
            return
        prefetch_entries(<const char*>&self.indices[0], sizeof(int32_t), target)
        if self.matrix.value_size:
            prefetch_entries(<const char*>&self.values[0], sizeof(float), target)
        if self.matrix.index_size == sizeof(int32_t):
            for p in range(source.start, source.stop):
                prefetch(places + (<const int32_t*>self.matrix.index_bytes)[p])


cdef vectorised convert(Row row, const int32_t* places, Scratch scratch) noexcept nogil:
    cdef Py_ssize_t p
    for p in range(row.size):
        scratch.columns[p] = places[row.columns[p]]
    for p in range(row.size):
        # A row without weight may hold values beyond the range, and infinity times 0 is NaN.
        scratch.values[p] = <float>smaller(larger(row.values[p], -FLT_MAX), FLT_MAX)


cdef void leave_out(Scratch scratch, Py_ssize_t size, Entries found) noexcept nogil:
    """Every entry is written, and the next writes over it if it is not kept."""
    cdef Py_ssize_t p
    cdef int32_t count = 0
    for p in range(size):
        scratch.ranks[p] = count
        count += scratch.columns[p] != LEFT_OUT
    move_to_ranks(scratch, size, found)


cdef vectorised sort_by_octaves(Scratch scratch, Py_ssize_t size, Entries found) noexcept nogil:
    """A counting sort."""
    cdef int32_t starts[N_OCTAVES]
    cdef int32_t total = 0
    cdef Py_ssize_t p, k
    for p in range(size):
        scratch.octaves[p] = octave_of(scratch.columns[p])
    memcpy(starts, NO_COUNTS, sizeof(starts))
    for p in range(size):
        k = scratch.octaves[p]
        scratch.ranks[p], starts[k] = starts[k], starts[k] + 1
    for k in range(N_OCTAVES):
        starts[k], total = total, total + starts[k]
    for p in range(size):
        scratch.ranks[p] += starts[scratch.octaves[p]]
    move_to_ranks(scratch, size, found)


cdef inline void move_to_ranks(Scratch scratch, Py_ssize_t size, Entries found) noexcept nogil:
    """In a loop of its own, as a load may have to wait for every earlier store whose address is
    still being worked out."""
    cdef Py_ssize_t p, rank
    for p in range(size):
        rank = scratch.ranks[p]
        found.columns[rank], found.values[rank] = scratch.columns[p], scratch.values[p]


cdef inline int32_t octave_of(int32_t place) noexcept nogil:
    """⌊log₂(place + 1)⌋, from the exponent of a double."""
    return (bits_of(place + 1.0) >> 52) - 1023


cdef void sort_by_insertion(Entries entries, Py_ssize_t length) noexcept nogil:
    """After `sort_by_octaves`, no entry has far to go."""
    cdef int32_t* columns = entries.columns
    cdef float* values = entries.values
    cdef Py_ssize_t p, at
    cdef int32_t column
    cdef float value
    for p in range(1, length):
        column, value, at = columns[p], values[p], p
        while at > 0 and columns[at - 1] > column:
            columns[at], values[at] = columns[at - 1], values[at - 1]
            at -= 1
        columns[at], values[at] = column, value
