from libc.stdint cimport int64_t

# The header says what each of these means.
cdef extern from "simd/loops.h" nogil:
    ctypedef struct Block:
        const void* data
        Py_ssize_t n_rows, n_columns, stride
        const int64_t* rows
        bint is_single

    enum:
        TRANSPOSE_A, OVERWRITE, UPPER

    ctypedef struct Product:
        Block a
        const double* b
        Py_ssize_t b_stride
        double* c
        Py_ssize_t c_stride, width
        double alpha
        int options

    ctypedef struct SparseRow:
        const void* indices
        const void* values
        int index_size, value_size
        Py_ssize_t start, stop, following_start, following_stop
        bint is_cold

    ctypedef struct Operand:
        double* data
        Py_ssize_t first_column, stride, width

    ctypedef struct Loops:
        void (*multiply)(const Product*) noexcept nogil
        void (*multiply_in_single)(const Product*) noexcept nogil
        void (*dot_rows)(const Block*, const double*, double*) noexcept nogil
        void (*add_rows)(const Block*, const double*, double*) noexcept nogil
        void (*square_rows)(const Block*, const double*, const double*, double*) noexcept nogil
        void (*add_moments)(
            const Block*, const double*, const double*, double*, Py_ssize_t
        ) noexcept nogil
        void (*dot_sparse_row)(const SparseRow*, const Operand*, double*) noexcept nogil
        void (*add_sparse_row)(const SparseRow*, const Operand*, double*) noexcept nogil
        int n_lanes


cdef const Loops* loops() noexcept nogil
cdef int parts_for_product(double n_lines, double depth, double width, int n_threads) noexcept


cdef inline Block block_at(
    const double* data, Py_ssize_t n_rows, Py_ssize_t n_columns, Py_ssize_t stride
) noexcept nogil:
    return Block(data, n_rows, n_columns, stride, NULL, False)


cdef enum:
    IN_SINGLE = 8  # one more option, for an A that holds floats


cdef inline void multiply(Block c, double alpha, Block a, Block b, int options) noexcept nogil:
    """C += alpha · A B, or as the options say. B and C are from `block_at`; C overlaps neither."""
    cdef Product product = Product(
        a, <const double*>b.data, b.stride, <double*>c.data, c.stride, c.n_columns, alpha, options
    )
    if options & IN_SINGLE:
        loops().multiply_in_single(&product)
    else:
        loops().multiply(&product)
