"""Going through a selection of rows. A `Walk` is a local copy, so that it stays in registers."""

from libc.stdint cimport int64_t

from dasvrda._kernels.compiler cimport CACHE_LINE, prefetch

cdef enum:
    ROWS_AHEAD = 8
    MOST_ENTRIES_TO_PREFETCH = 192  # the hardware follows a longer row by itself

# Where a row, or a part of one, lies in the values; and where the row begins.
ctypedef struct Span:
    Py_ssize_t start, stop, row_start

ctypedef struct Walk:
    const int64_t* rows  # NULL for consecutive rows
    Py_ssize_t position, end, period
    const int64_t* edges
    Py_ssize_t n_parts, first_part, stop_part
    const char* indices
    const char* values
    int index_size, value_size


cdef inline Span span_of(Walk* walk, Py_ssize_t row) noexcept nogil:
    cdef const int64_t* edges = walk.edges + row * walk.n_parts
    return Span(edges[walk.first_part], edges[walk.stop_part], edges[0])


cdef inline Span span_at(Walk* walk, Py_ssize_t position) noexcept nogil:
    return span_of(walk, position if walk.rows == NULL else walk.rows[position])


cdef inline Span next_span(Walk* walk) noexcept nogil:
    walk.position += 1
    return span_at(walk, walk.position - 1)


cdef inline Span peek(Walk* walk) noexcept nogil:
    """What `next_span` would give; past the end, an empty span."""
    if walk.position < walk.end:
        return span_at(walk, walk.position)
    return Span(0, 0, 0)


cdef inline void fetch_indices(Walk* walk) noexcept nogil:
    """Start fetching them for the drawn row a few places on."""
    cdef Py_ssize_t ahead = walk.position + ROWS_AHEAD
    if walk.rows != NULL and ahead < walk.end:
        prefetch_entries(walk.indices, walk.index_size, span_of(walk, walk.rows[ahead]))


cdef inline void fetch_values(Walk* walk) noexcept nogil:
    """Start fetching them, and before them the bounds, for a drawn row of the next selection."""
    cdef Py_ssize_t ahead = walk.position + walk.period
    if walk.rows != NULL and ahead + ROWS_AHEAD < walk.end:
        prefetch(walk.edges + walk.rows[ahead + ROWS_AHEAD] * walk.n_parts)
        if walk.value_size:
            prefetch_entries(walk.values, walk.value_size, span_of(walk, walk.rows[ahead]))


cdef inline void prefetch_entries(const char* entries, int size, Span span) noexcept nogil:
    cdef size_t line = (<size_t>entries + span.start * size) // CACHE_LINE * CACHE_LINE
    cdef size_t end = <size_t>entries + min(span.stop, span.start + MOST_ENTRIES_TO_PREFETCH) * size
    while line < end:  # two lines a turn, so that short rows all take the same branches
        prefetch(<const void*>line)
        prefetch(<const void*>min(line + CACHE_LINE, end - 1))
        line += 2 * CACHE_LINE
