"""What the kernels that read every row once have in common."""

from dasvrda._kernels.gil cimport LARGE
from dasvrda._kernels.team cimport Share


cdef enum:
    COST_PER_ROW = 16  # in stored entries
    ROUND_COST = 1 << 24  # in stored entries: some tens of milliseconds


cdef class RowJob(Job):
    """Each part visits one run of rows, in order; then the parts share out the `n_results`.

    The runs depend only on the matrix and the number of parts, so all jobs agree on them.
    """

    def __init__(self, Matrix matrix, int n_parts):
        self.matrix, self.n_parts, self.n_results = matrix, n_parts, matrix.n_columns

    cdef void begin(self, int part) noexcept nogil:
        pass

    cdef void visit(self, Py_ssize_t first, Py_ssize_t stop, int part) noexcept nogil:
        pass

    cdef void finish(self, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
        """Sum these results over the parts, which have all made their last visit."""

    cdef void work(self, Py_ssize_t round, int part) noexcept nogil:
        cdef Share results = self.share_of(self.n_results, part)
        if round == 0:
            self.begin(part)
        if round < self.n_visits:
            self.visit(
                row_at(self.matrix, (part + <double>round / self.n_visits) / self.n_parts),
                row_at(self.matrix, (part + <double>(round + 1) / self.n_visits) / self.n_parts),
                part,
            )
        else:
            self.finish(results.first, results.stop)

    cdef int run_over_rows(self, double cost_per_entry) except -1:
        cdef double cost = cost_per_entry * cost_before(self.matrix, self.matrix.n_rows)
        return self.run_at_cost_per_row(cost / max(self.matrix.n_rows, 1))

    cdef int run_at_cost_per_row(self, double cost) except -1:
        self.n_visits = 1 + <Py_ssize_t>(cost * self.matrix.n_rows / self.n_parts / ROUND_COST)
        self.is_brief = cost * self.matrix.n_rows < LARGE
        return self.run_rounds(self.n_visits + 1)


cdef inline Py_ssize_t cost_before(Matrix matrix, Py_ssize_t row) noexcept nogil:
    return matrix.edges[row * matrix.n_parts] + COST_PER_ROW * row


cdef Py_ssize_t row_at(Matrix matrix, double share) noexcept nogil:
    """The first row before which lies that share of the whole cost."""
    cdef double cost = share * cost_before(matrix, matrix.n_rows)
    cdef Py_ssize_t middle, low = 0, high = matrix.n_rows
    while low < high:
        middle = (low + high) // 2
        if cost_before(matrix, middle) < cost:
            low = middle + 1
        else:
            high = middle
    return low
