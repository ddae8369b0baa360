cimport cython
from libc.stdint cimport int32_t, int64_t

from dasvrda._kernels.dense cimport Block, Operand
from dasvrda._kernels.walk cimport Span, Walk

cdef enum:
    WHOLE_ROWS = -1

# Some rows of a matrix, or one column part of each.
ctypedef struct Selection:
    const int64_t* rows  # NULL for consecutive rows
    Py_ssize_t first, count
    Py_ssize_t end  # of all rows to come, so that we can prefetch beyond this selection
    Py_ssize_t period  # how far on the next selection begins, in `rows`
    int part  # or WHOLE_ROWS


@cython.final
cdef class Matrix:
    cdef readonly object values, indices, bounds, cuts
    cdef readonly Py_ssize_t n_rows, n_columns, n_stored, longest_row
    cdef readonly double row_spread  # the mean squared length of the rows, over their squared mean
    cdef readonly int n_parts
    cdef readonly bint is_sorted, is_distinct, is_dense
    cdef Py_ssize_t lead  # the rows by which a walk fetches ahead
    cdef int precision  # as an option of `multiply`

    cdef const double[::1] float64
    cdef const float[::1] float32
    cdef const int32_t[::1] int32
    cdef const int64_t[::1] int64
    cdef const int64_t[::1] edges
    cdef int value_size, index_size
    cdef const char* value_bytes
    cdef const char* index_bytes

    cdef void dot(self, Selection* rows, Operand* operand, double* out) noexcept nogil
    cdef void add(self, Selection* rows, Operand* operand, double* factors) noexcept nogil
    cdef Block block(self, Py_ssize_t first, Py_ssize_t stop) noexcept nogil
    cdef const int32_t* columns_of(self, Span span, int32_t* scratch) noexcept nogil
    cdef const double* values_of(self, Span span, double* scratch) noexcept nogil
    cdef Span span(self, Py_ssize_t row, int part) noexcept nogil
    cdef Walk walk(self, Selection* rows) noexcept nogil
