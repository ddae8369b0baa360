from dasvrda._kernels.cholesky cimport Factor
from dasvrda._kernels.elastic_net cimport Piece, Term

cdef enum:
    HELD = -1  # the position of a variable that is not free, and so is not in the factor
    VACANT = -1  # the variable at a position whose own has been dropped from the factor

ctypedef struct Variable:
    Term unit, term  # its penalty at scale 1, and at the model's scale
    double ridge  # its own addition to the Hessian's diagonal: λ2 and the damping
    double scaling  # 1 / √diagonal; 0 without curvature, and then it is not moved
    Py_ssize_t position  # in the factor, or HELD
    Piece piece  # to which it keeps while it is free


cdef class Model:
    cdef readonly Py_ssize_t size
    cdef Py_ssize_t capacity, n_free
    cdef double scale, damping
    cdef bint has_ridge
    cdef object hessian_buffer, storage
    cdef const double[:, ::1] hessian
    cdef Variable* variables
    cdef Factor factor
    cdef double[:, ::1] vectors
    # For each variable:
    cdef double* x
    cdef double* slopes  # of all but the penalty's kinks
    cdef double* moves
    # For each position in the factor:
    cdef Py_ssize_t[::1] variable_at
    cdef double* residuals  # the scaled slopes, which are zero at the minimum
    cdef double* direction

    cdef int clear(self) except -1
    cdef int grow(self, lines, const double[:, ::1] terms, groups) except -1
    cdef int make_room(self, Py_ssize_t size) except -1
    cdef void rescale(self, double scale) noexcept
    cdef void damp(self, double damping) noexcept
    cdef void set_diagonal(self, Py_ssize_t first) noexcept
    cdef void forget_factor(self) noexcept nogil

    cdef double minimise(self, const double* start, const double* gradient) except? -1
    cdef int descend(self) except -1
    cdef void move(self, Py_ssize_t j, double target) noexcept nogil
    cdef void add_product(self, const double* moves, double* total) noexcept nogil
    cdef bint choose_piece(self, Py_ssize_t j) noexcept nogil
    cdef bint should_release(self, Py_ssize_t j) noexcept nogil
    cdef Py_ssize_t count_to_release(self) noexcept nogil
    cdef int release(self, Py_ssize_t count) except -1
    cdef void hold(self, Py_ssize_t j) noexcept nogil
    cdef void write_row(self, Py_ssize_t k, Py_ssize_t first, Py_ssize_t stop) noexcept nogil

    cdef double change(self, const double* before, const double* after) noexcept
    cdef bint is_unpenalised(self, Py_ssize_t j) noexcept
    cdef double take_unpenalised(self, double* gradient) noexcept
