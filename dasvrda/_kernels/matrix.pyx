"""The data matrix in any layout, behind two products: rows · operand, and operand += rowsᵀ · v.

Each product is called once per mini-batch, so the kernels above need not know the layout. The
loops are specialised at compile time for the values (float64, float32, or all ones and not
stored), the indices (int32, int64, or dense and not stored) and the number of outputs.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t

from dasvrda._kernels.compiler cimport CACHE_LINE, prefetch, vectorised
from dasvrda._kernels.walk cimport fetch_indices, fetch_values, next_span, peek

import numpy as np

ctypedef char unstored

ctypedef fused value_t:
    double
    float
    unstored

ctypedef fused index_t:
    int32_t
    int64_t
    unstored

# How many outputs one walk along a row keeps in registers. `Packed` is one output at stride 1.
ctypedef struct Packed:
    double lane[1]
ctypedef struct One:
    double lane[1]
ctypedef struct Two:
    double lane[2]
ctypedef struct Four:
    double lane[4]
ctypedef struct Sixteen:
    double lane[16]

ctypedef fused lanes_t:
    Packed
    One
    Two
    Four
    Sixteen

# The two products. `per_row` holds `width` numbers a row: the results, or the factors. If the
# operand `is_cold`, its numbers are prefetched, at the end of a row for the `following` one.
ctypedef struct Dot:
    Operand operand
    double* per_row
    bint by_fours, is_cold
    Span following
ctypedef struct Add:
    Operand operand
    double* per_row
    bint by_fours, is_cold
    Span following

ctypedef fused product_t:
    Dot
    Add

cdef enum:
    LONG_ROW = 20  # on shorter ones a second loop costs more, in mispredictions, than it saves
    CACHE_BYTES = 1 << 19
    ENTRIES_AHEAD = 24
    WIDE_ENTRIES_AHEAD = 8  # with sixteen outputs, or three cache lines, each

cdef object UNSTORED = np.zeros(1, dtype=np.int8)


@cython.final
cdef class Matrix:
    """CSR arrays, used where they lie.

    `values` is None if all are 1, and `indices` is None for a dense matrix in C order. The columns
    may be cut into parts at `cuts`. Then `bounds` has an entry for each part of each row, where
    a CSR `indptr` has one for each row. `is_distinct` says that no row holds a column twice.
    """

    def __init__(self, values, indices, bounds, cuts, *, bint is_sorted, bint is_distinct):
        self.values, self.indices, self.bounds, self.cuts = values, indices, bounds, tuple(cuts)
        self.is_sorted, self.is_distinct = is_sorted, is_distinct
        self.edges = bounds
        self.absent = UNSTORED
        self.n_parts = len(cuts) - 1
        self.n_columns = cuts[self.n_parts]
        self.n_rows = (self.edges.shape[0] - 1) // self.n_parts
        self.n_stored = self.edges[self.n_rows * self.n_parts]
        cdef Py_ssize_t row
        cdef Span span
        for row in range(self.n_rows):
            span = self.span(row, WHOLE_ROWS)
            self.longest_row = max(self.longest_row, span.stop - span.start)
        if values is not None and len(values):
            self.value_size = values.itemsize
            if self.value_size == sizeof(double):
                self.float64 = values
                self.value_bytes = <const char*>&self.float64[0]
            else:
                self.float32 = values
                self.value_bytes = <const char*>&self.float32[0]
        if indices is not None and len(indices):
            self.index_size = indices.itemsize
            if self.index_size == sizeof(int32_t):
                self.int32 = indices
                self.index_bytes = <const char*>&self.int32[0]
            else:
                self.int64 = indices
                self.index_bytes = <const char*>&self.int64[0]

    def known_distinct(self):
        """The same matrix, now known to hold no column twice in a row."""
        arrays = self.values, self.indices, self.bounds
        return Matrix(*arrays, self.cuts, is_sorted=self.is_sorted, is_distinct=True)

    cdef void dot(self, Selection* rows, Operand* operand, double* out) noexcept nogil:
        """out[t] = a_t · operand, for each selected row t."""
        cdef bint is_cold = self.outgrows_cache(rows, operand)
        cdef Dot product = Dot(operand[0], out, self.has_long_rows(rows), is_cold, Span(0, 0, 0))
        for_layout(&product, self, rows)

    cdef void add(self, Selection* rows, Operand* operand, double* factors) noexcept nogil:
        """operand += a_t ⊗ factors[t], for each selected row t."""
        # An operand with gaps shares its cache lines with the one that `dot` has just read.
        cdef bint is_cold = self.outgrows_cache(rows, operand) and operand.stride == operand.width
        cdef bint by_fours = self.has_long_rows(rows) and self.is_distinct
        cdef Add product = Add(operand[0], factors, by_fours, is_cold, Span(0, 0, 0))
        for_layout(&product, self, rows)

    cdef inline bint has_long_rows(self, Selection* rows) noexcept nogil:
        cdef int n_parts = 1 if rows.part == WHOLE_ROWS else self.n_parts
        return self.n_stored >= LONG_ROW * self.n_rows * n_parts

    cdef inline bint outgrows_cache(self, Selection* rows, Operand* operand) noexcept nogil:
        cdef Py_ssize_t n_parts = 1 if rows.part == WHOLE_ROWS else self.n_parts
        return self.n_columns * operand.stride * <int>sizeof(double) > CACHE_BYTES * n_parts

    cdef const int32_t* columns_of(self, Span span, int32_t* scratch) noexcept nogil:
        cdef Py_ssize_t p
        if self.index_size == sizeof(int32_t):
            return <const int32_t*>self.index_bytes + span.start
        for p in range(span.start, span.stop):
            scratch[p - span.start] = self.int64[p] if self.index_size else p - span.row_start
        return scratch

    cdef const double* values_of(self, Span span, double* scratch) noexcept nogil:
        """Only for a matrix that stores its values."""
        cdef Py_ssize_t p
        if self.value_size == sizeof(double):
            return <const double*>self.value_bytes + span.start
        for p in range(span.start, span.stop):
            scratch[p - span.start] = self.float32[p]
        return scratch

    cdef Span span(self, Py_ssize_t row, int part) noexcept nogil:
        cdef Py_ssize_t at = row * self.n_parts
        if part == WHOLE_ROWS:
            return Span(self.edges[at], self.edges[at + self.n_parts], self.edges[at])
        return Span(self.edges[at + part], self.edges[at + part + 1], self.edges[at])

    cdef Walk walk(self, Selection* rows) noexcept nogil:
        cdef bint is_whole = rows.part == WHOLE_ROWS
        return Walk(
            rows.rows, rows.first, rows.end, rows.period,
            &self.edges[0], self.n_parts, 0 if is_whole else rows.part,
            self.n_parts if is_whole else rows.part + 1,
            self.index_bytes, self.value_bytes, self.index_size, self.value_size,
        )


cdef inline void for_layout(product_t* product, Matrix matrix, Selection* rows) noexcept nogil:
    if matrix.value_size == sizeof(double):
        for_indices(product, matrix, rows, matrix.float64)
    elif matrix.value_size == sizeof(float):
        for_indices(product, matrix, rows, matrix.float32)
    else:
        for_indices(product, matrix, rows, matrix.absent)


cdef inline void for_indices(
    product_t* product, Matrix matrix, Selection* rows, const value_t[::1] values
) noexcept nogil:
    if matrix.index_size == sizeof(int32_t):
        for_rows(product, matrix, rows, values, matrix.int32)
    elif matrix.index_size == sizeof(int64_t):
        for_rows(product, matrix, rows, values, matrix.int64)
    else:  # dense, or with no entry at all
        for_rows(product, matrix, rows, values, matrix.absent)


cdef vectorised for_rows(
    product_t* product,
    Matrix matrix,
    Selection* rows,
    const value_t[::1] values,
    const index_t[::1] indices,
) noexcept nogil:
    cdef product_t row = product[0]
    cdef Walk walk = matrix.walk(rows)
    cdef Py_ssize_t _position, left, count = rows.count
    cdef Span span
    if row.operand.stride == 1 and index_t is not unstored:
        # With the offset in the pointer, the loop has registers enough for the rest.
        row.operand.data = <double*>(
            <size_t>row.operand.data - row.operand.first_column * sizeof(double)
        )
        row.operand.first_column = 0
        for _position in range(count):
            along_row(&row, values, indices, next_row(&row, &walk), <Packed*>NULL)
        return
    for _position in range(count):
        span = next_row(&row, &walk)
        if row.operand.stride == 1:
            along_row(&row, values, indices, span, <Packed*>NULL)
            continue
        row.operand.data, left = product.operand.data, row.operand.width
        while left >= 16:
            left -= along_row(&row, values, indices, span, <Sixteen*>NULL)
        while left >= 4:
            left -= along_row(&row, values, indices, span, <Four*>NULL)
        if left >= 2:
            left -= along_row(&row, values, indices, span, <Two*>NULL)
        if left:
            along_row(&row, values, indices, span, <One*>NULL)


cdef inline Span next_row(product_t* product, Walk* walk) noexcept nogil:
    """Drawn rows lie anywhere. The two products share their fetching, so that both overlap it."""
    if product_t is Dot:
        fetch_indices(walk)
    else:
        fetch_values(walk)
    cdef Span span = next_span(walk)
    if product.is_cold:
        product.following = peek(walk)
    return span


cdef inline Py_ssize_t along_row(
    product_t* product,
    const value_t[::1] values,
    const index_t[::1] indices,
    Span span,
    lanes_t* _lanes,
) noexcept nogil:
    """Do the product for one row and the next few outputs; move on, and return how many."""
    cdef Py_ssize_t n_lanes = sizeof(lanes_t) // sizeof(double)
    cdef Py_ssize_t stride = 1 if lanes_t is Packed else product.operand.stride
    cdef Py_ssize_t origin = product.operand.first_column
    cdef Py_ssize_t p, lane, at
    cdef double* data = product.operand.data
    cdef double value
    cdef lanes_t held
    if index_t is unstored:
        origin += span.row_start

    for lane in range(n_lanes):
        held.lane[lane] = 0 if product_t is Dot else product.per_row[lane]
    if index_t is unstored:
        if product_t is Dot and lanes_t is Packed:
            held.lane[0] = dense_dot(data, origin, values, &span)
    elif lanes_t is not Sixteen:
        if product.by_fours:
            take_fours(product, values, indices, &span, &held)
    for p in range(span.start, span.stop):
        value = value_at(values, p)
        at = (index_at(indices, p) - origin) * stride
        if lanes_t is Sixteen and index_t is not unstored:
            if product.is_cold:
                fetch_lines(product, indices, span, p + WIDE_ENTRIES_AHEAD)
        for lane in range(n_lanes):
            if product_t is Dot:
                held.lane[lane] += value * data[at + lane]
            else:
                data[at + lane] += value * held.lane[lane]
    if product_t is Dot:
        for lane in range(n_lanes):
            product.per_row[lane] = held.lane[lane]

    product.per_row += n_lanes
    if lanes_t is not Packed:
        product.operand.data += n_lanes
    return n_lanes


cdef inline void take_fours(
    product_t* product,
    const value_t[::1] values,
    const index_t[::1] indices,
    Span* span,
    lanes_t* held,
) noexcept nogil:
    """Take entries off `span` four at a time. All four are loaded before any is summed or stored,
    so that their cache misses overlap; the compiler may not reorder them itself."""
    cdef Py_ssize_t n_lanes = sizeof(lanes_t) // sizeof(double)
    cdef Py_ssize_t stride = 1 if lanes_t is Packed else product.operand.stride
    cdef Py_ssize_t e, lane, p = span.start
    cdef double* places[4]
    cdef lanes_t terms[4]
    while p + 4 <= span.stop:
        if product.is_cold:
            if p + ENTRIES_AHEAD + 4 <= span.stop:
                fetch_four(&product.operand, stride, indices, p + ENTRIES_AHEAD)
            elif product.following.start + 4 <= product.following.stop:
                fetch_four(&product.operand, stride, indices, product.following.start)
                product.following.start += 4
        for e in range(4):
            places[e] = address_of(&product.operand, stride, index_at(indices, p + e))
            for lane in range(n_lanes):
                if product_t is Dot:
                    terms[e].lane[lane] = value_at(values, p + e) * places[e][lane]
                else:
                    terms[e].lane[lane] = (
                        places[e][lane] + value_at(values, p + e) * held.lane[lane]
                    )
        if product_t is Dot:
            for lane in range(n_lanes):
                held.lane[lane] += (terms[0].lane[lane] + terms[1].lane[lane]) + (
                    terms[2].lane[lane] + terms[3].lane[lane]
                )
        else:
            for e in range(4):
                for lane in range(n_lanes):
                    places[e][lane] = terms[e].lane[lane]
        p += 4
    span.start = p


cdef inline double* address_of(
    Operand* operand, Py_ssize_t stride, Py_ssize_t column
) noexcept nogil:
    return operand.data + stride * (column - operand.first_column)


cdef inline void fetch_four(
    Operand* operand, Py_ssize_t stride, const index_t[::1] indices, Py_ssize_t p
) noexcept nogil:
    cdef Py_ssize_t e
    for e in range(4):
        prefetch(address_of(operand, stride, index_at(indices, p + e)))


cdef inline void fetch_lines(
    product_t* product, const index_t[::1] indices, Span span, Py_ssize_t p
) noexcept nogil:
    cdef Py_ssize_t line, column = index_at(indices, min(p, span.stop - 1))
    cdef char* place = <char*>address_of(&product.operand, product.operand.stride, column)
    for line in range(3):
        prefetch(place + line * CACHE_LINE)


cdef inline double dense_dot(
    const double* data, Py_ssize_t origin, const value_t[::1] values, Span* span
) noexcept nogil:
    """Take most of a dense row off `span`, as independent sums that vectorise."""
    cdef Py_ssize_t p, lane
    cdef Sixteen sums
    cdef double total = 0
    if span.stop - span.start < 16:
        return 0
    for lane in range(16):
        sums.lane[lane] = 0
    while span.start + 16 <= span.stop:
        for lane in range(16):
            p = span.start + lane
            sums.lane[lane] += value_at(values, p) * data[p - origin]
        span.start += 16
    for lane in range(16):
        total += sums.lane[lane]
    return total


cdef inline double value_at(const value_t[::1] values, Py_ssize_t p) noexcept nogil:
    if value_t is unstored:
        return 1
    else:
        return values[p]


cdef inline Py_ssize_t index_at(const index_t[::1] indices, Py_ssize_t p) noexcept nogil:
    if index_t is unstored:
        return p
    else:
        return indices[p]
