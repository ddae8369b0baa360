"""The data matrix in any layout, behind two products: rows · operand, and operand += rowsᵀ · v.

Each product is called once per mini-batch, so the kernels above need not know the layout. Dense
rows, and many outputs, go to the loops of `dense`; sparse rows with a few to those of `narrow`.
"""

cimport cython
from libc.stdint cimport int32_t

from dasvrda._kernels.dense cimport (
    IN_SINGLE,
    OVERWRITE,
    TRANSPOSE_A,
    SparseRow,
    block_at,
    loops,
    multiply,
)
from dasvrda._kernels.narrow cimport MOST_NARROW, SparseProduct, add_narrow, dot_narrow
from dasvrda._kernels.walk cimport MOST_LEAD, fetch_entries, next_span, peek

cdef enum:
    # Beyond these sizes an operand is prefetched. With few outputs the processor overlaps more
    # misses by itself.
    WIDE_CACHE_BYTES = 1 << 19
    NARROW_CACHE_BYTES = 1 << 22
    ENTRIES_AHEAD = 256  # drawn rows are fetched about so far ahead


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
        self.n_parts = len(cuts) - 1
        self.n_columns = cuts[self.n_parts]
        self.n_rows = (self.edges.shape[0] - 1) // self.n_parts
        self.n_stored = self.edges[self.n_rows * self.n_parts]
        cdef int64_t rows_ahead = ENTRIES_AHEAD * <int64_t>self.n_rows // (self.n_stored + 1)
        self.lead = min(3 + rows_ahead, MOST_LEAD)
        cdef Py_ssize_t row, length, longest = 0, step = self.n_parts
        cdef double squares = 0
        cdef const int64_t* edges = &self.edges[0]
        for row in range(self.n_rows):
            length = edges[(row + 1) * step] - edges[row * step]
            longest, squares = max(longest, length), squares + <double>length * length
        self.longest_row = longest
        self.row_spread = squares * self.n_rows / (<double>max(self.n_stored, 1)) ** 2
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
        self.is_dense = indices is None

    def known_distinct(self):
        """The same matrix, now known to hold no column twice in a row."""
        arrays = self.values, self.indices, self.bounds
        return Matrix(*arrays, self.cuts, is_sorted=self.is_sorted, is_distinct=True)

    def in_single(self):
        """The same matrix, whose products with several outputs are summed in single precision if it
        is dense and holds float32. They are then twice as fast, and good to seven digits."""
        arrays = self.values, self.indices, self.bounds, self.cuts
        cdef Matrix rough = Matrix(*arrays, is_sorted=self.is_sorted, is_distinct=self.is_distinct)
        rough.precision = IN_SINGLE if self.value_size == sizeof(float) else 0
        return rough

    cdef void dot(self, Selection* rows, Operand* operand, double* out) noexcept nogil:
        """out[t] = a_t · operand, for each selected row t."""
        if not self.index_size:
            dense_dot(self, rows, operand[0], out)
            return
        cdef SparseProduct product = sparse_product(self, rows, operand, out)
        if operand.width <= MOST_NARROW:
            dot_narrow(&product)
        else:
            for_wide_rows(product, False)

    cdef void add(self, Selection* rows, Operand* operand, double* factors) noexcept nogil:
        """operand += a_t ⊗ factors[t], for each selected row t."""
        if not self.index_size:
            dense_add(self, rows, operand[0], factors)
            return
        cdef SparseProduct product = sparse_product(self, rows, operand, factors)
        if operand.width <= MOST_NARROW:
            # An operand with gaps shares its cache lines with the one that `dot` has just read.
            product.is_cold &= operand.stride == operand.width
            add_narrow(&product)
        else:
            for_wide_rows(product, True)

    cdef Block block(self, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
        """These rows of a matrix that is dense, or has no entry at all."""
        return Block(
            self.value_bytes + first * self.longest_row * self.value_size,
            stop - first, self.longest_row, self.longest_row, NULL,
            self.value_size == sizeof(float),
        )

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
            rows.rows, rows.first, rows.end,
            self.lead, rows.period,
            &self.edges[0], self.n_parts, 0 if is_whole else rows.part,
            self.n_parts if is_whole else rows.part + 1,
            self.index_bytes, self.value_bytes, self.index_size, self.value_size,
        )


cdef inline Block select(Matrix matrix, Selection* rows, Operand* operand) noexcept nogil:
    """The selection as a block. The operand is moved on to the block's first column."""
    cdef Py_ssize_t first = rows.first if rows.rows == NULL else 0
    cdef Block block = matrix.block(first, first + rows.count)
    cdef Span span = matrix.span(0, rows.part)
    if rows.rows != NULL:
        block.rows = rows.rows + rows.first
    block.data = <const char*>block.data + span.start * matrix.value_size
    block.n_columns = span.stop - span.start
    if block.n_columns:
        operand.data += operand.stride * (span.start - operand.first_column)
    return block


cdef void dense_dot(Matrix matrix, Selection* rows, Operand x, double* out) noexcept nogil:
    cdef Block a = select(matrix, rows, &x)
    cdef Block margins = block_at(out, a.n_rows, x.width, x.width)
    cdef Block coefficients = block_at(x.data, a.n_columns, x.width, x.stride)
    if x.stride == 1:
        loops().dot_rows(&a, x.data, out)
    else:
        multiply(margins, 1, a, coefficients, OVERWRITE | matrix.precision)


cdef void dense_add(Matrix matrix, Selection* rows, Operand x, double* factors) noexcept nogil:
    cdef Block a = select(matrix, rows, &x)
    cdef Block sums = block_at(x.data, a.n_columns, x.width, x.stride)
    cdef Block per_row = block_at(factors, a.n_rows, x.width, x.width)
    if x.stride == 1:
        loops().add_rows(&a, factors, x.data)
    else:
        multiply(sums, 1, a, per_row, TRANSPOSE_A | matrix.precision)


cdef inline SparseProduct sparse_product(
    Matrix matrix, Selection* rows, Operand* operand, double* per_row
) noexcept nogil:
    cdef Py_ssize_t n_parts = 1 if rows.part == WHOLE_ROWS else matrix.n_parts
    cdef Py_ssize_t n_bytes = matrix.n_columns * operand.stride * sizeof(double)
    cdef bint is_cold = n_bytes > n_parts * (
        NARROW_CACHE_BYTES if operand.width <= MOST_NARROW else WIDE_CACHE_BYTES
    )
    return SparseProduct(matrix.walk(rows), rows.count, operand[0], per_row, is_cold)


cdef void for_wide_rows(SparseProduct product, bint adds) noexcept nogil:
    cdef Walk* walk = &product.walk
    cdef Py_ssize_t t
    cdef Span span, following
    cdef SparseRow row
    for t in range(product.n_rows):
        if not adds:
            fetch_entries(walk)
        span, following = next_span(walk), peek(walk)
        row = SparseRow(
            walk.indices, walk.values, walk.index_size, walk.value_size, span.start, span.stop,
            following.start, following.stop, product.is_cold,
        )
        (loops().add_sparse_row if adds else loops().dot_sparse_row)(
            &row, &product.operand, product.per_row + t * product.operand.width
        )
