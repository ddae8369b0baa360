"""The margins matrix · x + shift + offsets, found a block of rows at a time.

A `predictor` holds x (d, K), the shift (K,) and the offsets (n, K). None stands for zeros.
"""

from libc.string cimport memset

from dasvrda._kernels.compiler cimport vectorised
from dasvrda._kernels.matrix cimport WHOLE_ROWS, Matrix, Operand
from dasvrda._kernels.vectors cimport add_to_each

from dasvrda._kernels import buffers

cdef enum:
    BLOCK_ENTRIES = 2048  # so few that a full pass can read them again from the cache


def find_margins(Matrix matrix, predictor, int n_parts):
    cdef Margins job = Margins(matrix, predictor, n_parts)
    job.run_over_rows(job.K)
    return job.margins


cdef class Margins(RowJob):
    def __init__(self, Matrix matrix, predictor, int n_parts):
        super().__init__(matrix, n_parts)
        x, self.shift, offsets = predictor
        self.x, self.offsets, self.K = x, offsets, self.shift.shape[0]
        self.multiplies = x is not None and matrix.n_stored > 0
        self.has_offsets = offsets is not None
        self.block_rows = min(
            4 * (1 + BLOCK_ENTRIES * matrix.n_rows // (4 * matrix.n_stored + 1)), MOST_BLOCK_ROWS
        )
        if matrix.is_dense and self.K > 1:  # a matrix product pays once a block for copying x
            self.block_rows = MOST_BLOCK_ROWS
        self.row_margins = self.margins = buffers.empty((matrix.n_rows, self.K))

    cdef void visit(self, Py_ssize_t first, Py_ssize_t stop, int part) noexcept nogil:
        cdef Selection block = Selection(NULL, first, 0, stop, 0, WHOLE_ROWS)
        while block.first < stop:
            block.count = min(self.block_rows, stop - block.first)
            self.visit_block(&block, part)
            block.first += block.count

    cdef Operand coefficients(self, int part) noexcept nogil:
        return Operand(<double*>&self.x[0, 0], 0, self.K, self.K)

    cdef void visit_block(self, Selection* block, int part) noexcept nogil:
        cdef double* margins = &self.row_margins[block.first, 0]
        cdef Operand x
        if self.multiplies:
            x = self.coefficients(part)
            self.matrix.dot(block, &x, margins)
        else:
            memset(margins, 0, block.count * self.K * sizeof(double))
        add_constants(self, block, margins)


cdef vectorised add_constants(Margins job, Selection* block, double* margins) noexcept nogil:
    add_to_each(margins, block.count, &job.shift[0], job.K)
    if job.has_offsets:
        add_to_each(margins, 1, &job.offsets[block.first, 0], block.count * job.K)
