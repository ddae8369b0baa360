from dasvrda._kernels.matrix cimport Operand, Selection
from dasvrda._kernels.row_job cimport RowJob

cdef enum:
    MOST_BLOCK_ROWS = 128


cdef class Margins(RowJob):
    cdef readonly object margins
    cdef const double[:, ::1] x, offsets
    cdef const double[::1] shift
    cdef double[:, ::1] row_margins
    cdef Py_ssize_t K, block_rows
    cdef bint multiplies, has_offsets

    cdef Operand coefficients(self, int part) noexcept nogil
    cdef void visit_block(self, Selection* block, int part) noexcept nogil
