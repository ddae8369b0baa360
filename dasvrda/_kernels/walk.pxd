"""Going through a selection of rows. A `Walk` is a local copy, so that it stays in registers."""

from libc.stdint cimport int64_t

from dasvrda._kernels.compiler cimport CACHE_LINE, prefetch

cdef enum:
    MOST_LEAD = 16  # rows that are fetched ahead
    MOST_LISTED = 128
    MOST_ENTRIES_TO_PREFETCH = 192  # the hardware follows a longer row by itself

# Where a row, or a part of one, lies in the values; and where the row begins.
ctypedef struct Span:
    Py_ssize_t start, stop, row_start

ctypedef struct Run:
    Py_ssize_t start, stop

ctypedef struct Walk:
    const int64_t* rows  # NULL for consecutive rows
    Py_ssize_t position, end, lead, period
    const int64_t* edges
    Py_ssize_t n_parts, first_part, stop_part
    const char* indices
    const char* values
    int index_size, value_size


cdef inline Span span_at(Walk* walk, Py_ssize_t position) noexcept nogil:
    cdef Py_ssize_t row = position if walk.rows == NULL else walk.rows[position]
    cdef const int64_t* edges = walk.edges + row * walk.n_parts
    return Span(edges[walk.first_part], edges[walk.stop_part], edges[0])


cdef inline Span next_span(Walk* walk) noexcept nogil:
    walk.position += 1
    return span_at(walk, walk.position - 1)


cdef inline Span peek(Walk* walk) noexcept nogil:
    """What `next_span` would give; past the end, an empty span."""
    if walk.position < walk.end:
        return span_at(walk, walk.position)
    return Span(0, 0, 0)


cdef inline Py_ssize_t list_runs(Walk* walk, Py_ssize_t wanted, Run* runs) noexcept nogil:
    """Go past up to `MOST_LISTED` of the `wanted` rows, and count them. List their runs, and those
    of `lead` more. Beyond the walk's end they are empty.

    In a loop of their own the look-ups overlap, and the loop over the entries has less to hold.
    """
    cdef Py_ssize_t t, count = min(wanted, MOST_LISTED)
    cdef Py_ssize_t n_known = min(count + walk.lead, walk.end - walk.position)
    cdef Span span
    for t in range(n_known):
        span = span_at(walk, walk.position + t)
        runs[t] = Run(span.start, span.stop)
    for t in range(n_known, count + walk.lead):
        runs[t] = Run(0, 0)
    walk.position += count
    return count


cdef inline void fetch_later_bounds(Walk* walk, Py_ssize_t offset) noexcept nogil:
    """Fetch those of the drawn row that comes one selection after `position + offset`."""
    cdef Py_ssize_t later = walk.position + offset + walk.period
    if walk.rows != NULL and later < walk.end:
        prefetch(walk.edges + walk.rows[later] * walk.n_parts)


cdef inline void fetch_entries(Walk* walk) noexcept nogil:
    """Drawn rows lie anywhere. Start fetching the one `lead` places on."""
    if walk.rows == NULL or walk.position + walk.lead >= walk.end:
        return
    cdef Span span = span_at(walk, walk.position + walk.lead)
    fetch_later_bounds(walk, walk.lead)
    prefetch_entries(walk.indices, walk.index_size, span)
    if walk.value_size:
        prefetch_entries(walk.values, walk.value_size, span)


cdef inline void prefetch_entries(const char* entries, int size, Span span) noexcept nogil:
    cdef size_t line = (<size_t>entries + span.start * size) // CACHE_LINE * CACHE_LINE
    cdef size_t end = <size_t>entries + min(span.stop, span.start + MOST_ENTRIES_TO_PREFETCH) * size
    while line < end:  # two lines a turn, so that short rows all take the same branches
        prefetch(<const void*>line)
        prefetch(<const void*>min(line + CACHE_LINE, end - 1))
        line += 2 * CACHE_LINE
