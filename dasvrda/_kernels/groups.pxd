"""The sparse-group lasso on one coefficient, and on all."""

cimport cython
from libc.stdint cimport int64_t

from dasvrda._kernels.compiler cimport larger, smaller
from dasvrda._kernels.elastic_net cimport ElasticNetKernel, Term, soft
from dasvrda._kernels.penalty cimport PenaltyKernel


@cython.final
cdef class GroupKernel(PenaltyKernel):
    cdef readonly ElasticNetKernel net
    cdef const int64_t[::1] features, starts
    cdef const double[::1] strengths
    cdef Py_ssize_t n_groups, K

    cdef double norm(self, Py_ssize_t group, const double* x) noexcept nogil
    cdef double change_in_norms(self, const double* before, const double* after) noexcept nogil
    cdef double dual_norm(self, Py_ssize_t group, const double* gradient) noexcept nogil
    cdef double pull(self, Py_ssize_t group, const double* gradient, double factor) noexcept nogil


cdef inline const Term* term_of(GroupKernel groups, Py_ssize_t feature) noexcept nogil:
    return &groups.net.terms[feature * (groups.net.n_terms > 1)]


cdef inline bint has_kink(const Term* term) noexcept nogil:
    """Whether the entry can be at zero in a group that is not."""
    return term.l1 > 0 or term.lower == 0 or term.upper == 0


cdef inline double shrink(const Term* term, double v, double threshold) noexcept nogil:
    """What is left of v beyond the threshold, if the bounds allow its sign."""
    return smaller(term.upper, larger(term.lower, soft(v, threshold)))
