"""The elastic net on one coefficient, and on all."""

cimport cython
from libc.math cimport INFINITY, fabs

from dasvrda._kernels.compiler cimport larger, smaller
from dasvrda._kernels.penalty cimport PenaltyKernel

ctypedef struct Term:
    double l1, l2, lower, upper

# An interval on which the term is smooth, and what λ1 adds to the slope there.
ctypedef struct Piece:
    double low, high, slope


@cython.final
cdef class ElasticNetKernel(PenaltyKernel):
    cdef readonly bint has_l1, has_bounds
    cdef readonly bint is_coercive  # whether a penalty, or two bounds, hold every feature in
    cdef bint allows_zero  # whether all the bounds do
    cdef const double[:, ::1] table
    cdef const Term* terms
    cdef Py_ssize_t n_terms  # 1, or the number of features
    cdef Py_ssize_t run_length  # of consecutive entries with the same term


cdef inline double soft(double value, double threshold) noexcept nogil:
    return value - smaller(threshold, larger(-threshold, value))


cdef inline Piece piece_at(Term term, double x, double slope) noexcept nogil:
    """At the kink, the piece towards which the `slope` of everything but λ1 |x| leads."""
    if term.l1 == 0:
        return Piece(term.lower, term.upper, 0)
    if x > 0 or (x == 0 and slope < 0):
        return Piece(larger(term.lower, 0), term.upper, term.l1)
    return Piece(term.lower, smaller(term.upper, 0), -term.l1)


cdef inline bint is_free(Piece piece, double x, double slope) noexcept nogil:
    """Whether x is inside the piece, or is pulled into it."""
    cdef double total = slope + piece.slope
    return (x > piece.low or total < 0) and (x < piece.high or total > 0)


cdef inline double change(Term term, double before, double after) noexcept nogil:
    return (
        term.l1 * (fabs(after) - fabs(before)) + 0.5 * term.l2 * (after - before) * (after + before)
    )


cdef inline double shortfall(Term term, double x, double v) noexcept nogil:
    """How far R(x) - v x is above its minimum."""
    cdef double beyond = soft(v, term.l1)
    cdef double best = smaller(
        term.upper, larger(term.lower, 0 if beyond == 0 else beyond * (1 / term.l2))
    )
    cdef double result = change(term, best, x) - v * (x - best)
    return result if result == result else INFINITY
