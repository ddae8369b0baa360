"""The elastic net's value and its share of the duality gap, each in one loop over the entries.

Most entries are zero and have a gradient below their threshold, and so add nothing. The loops look
at a chunk of entries at once, and pass over it if all are of that kind.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t

from dasvrda._kernels.compiler cimport vectorised
from dasvrda._kernels.gil cimport PyThreadState, release_gil_if_large, restore_gil
from dasvrda._kernels.penalty cimport DualScales
from dasvrda._kernels.vectors cimport LANES

import numpy as np

cdef enum:
    CHUNK = 32  # a multiple of LANES
    BLOCK = 1024  # entries summed apart, to keep the rounding small

cdef enum Quantity:
    VALUE, CHANGE, EXCESS

# The arrays of a sum. `other` is the earlier x for a change, and the gradient for an excess.
ctypedef struct Operands:
    const double* x
    const double* other
    double factor  # of the gradient
    bint allows_zero

# The greatest ratios of a gradient to its threshold, or 1: among the entries without λ2, and all.
ctypedef struct Ratios:
    double without_ridge, overall


@cython.final
cdef class ElasticNetKernel(PenaltyKernel):
    """`terms` has a row of `Term` for each feature, or one for all."""

    def __init__(self, const double[:, ::1] terms, Py_ssize_t size):
        cdef Py_ssize_t j
        cdef Term term
        self.table, self.size, self.n_terms = terms, size, terms.shape[0]
        if self.n_terms:
            self.terms, self.run_length = <const Term*>&terms[0, 0], size // self.n_terms
        cdef bint has_l1 = False, has_bounds = False, is_coercive = True, allows_zero = True
        for j in range(self.n_terms):
            term = self.terms[j]
            has_l1 |= term.l1 > 0
            has_bounds |= term.lower > -INFINITY or term.upper < INFINITY
            is_coercive &= term.l1 + term.l2 > 0 or -INFINITY < term.lower <= term.upper < INFINITY
            allows_zero &= term.lower <= 0 <= term.upper
        self.has_l1, self.has_bounds = has_l1, has_bounds
        self.is_coercive, self.allows_zero = is_coercive, allows_zero

    cdef double value(self, const double* x) except? -1:
        return total(self, VALUE, x, x, 0)

    cdef double change(self, const double* before, const double* after) except? -1:
        return total(self, CHANGE, after, before, 0)

    cdef double excess(self, const double* x, const double* gradient, double factor) except? -1:
        return total(self, EXCESS, x, gradient, factor)

    cdef DualScales dual_scales(self, const double* gradient, double scale) except *:
        """With a small λ2, `within` gives the better bound until the very end."""
        cdef Ratios ratios = Ratios(1, 1)
        cdef PyThreadState* state = release_gil_if_large(self.size)
        find_ratios(self, gradient, 1 / scale, &ratios)
        restore_gil(state)
        return DualScales(safe_inverse(ratios.without_ridge), safe_inverse(ratios.overall))

    def free_entries(self, const double[:, ::1] x, const double[:, ::1] gradient):
        """Which coefficients are not held at a kink or a bound."""
        cdef signed char[:, ::1] flags = np.empty((x.shape[0], x.shape[1]), dtype=np.int8)
        cdef Py_ssize_t j, c
        cdef double slope
        cdef Term term
        for j in range(x.shape[0]):
            term = self.terms[j * (self.n_terms > 1)]
            for c in range(x.shape[1]):
                slope = gradient[j, c] + term.l2 * x[j, c]
                flags[j, c] = is_free(piece_at(term, x[j, c], slope), x[j, c], slope)
        return flags.base.view(bool)


cdef double total(
    ElasticNetKernel net, Quantity quantity, const double* x, const double* other, double factor
) noexcept:
    cdef double result
    cdef PyThreadState* state = release_gil_if_large(net.size)
    sum_vectorised(net, quantity, Operands(x, other, factor, net.allows_zero), &result)
    restore_gil(state)
    return result


cdef vectorised sum_vectorised(
    ElasticNetKernel net, Quantity quantity, Operands operands, double* result
) noexcept nogil:
    # Constant arguments give each case a loop of its own.
    if quantity == VALUE:
        result[0] = sum_of_all(net, VALUE, operands)
    elif quantity == CHANGE:
        result[0] = sum_of_all(net, CHANGE, operands)
    else:
        result[0] = sum_of_all(net, EXCESS, operands)


cdef inline double sum_of_all(
    ElasticNetKernel net, Quantity quantity, Operands operands
) noexcept nogil:
    cdef Py_ssize_t run, first, length = net.run_length
    cdef double result = 0
    if length == 1:
        return sum_of_run(quantity, operands, net.terms, 1, 0, net.size)
    for run in range(net.n_terms):
        first = run * length
        result += sum_of_run(quantity, operands, &net.terms[run], 0, first, first + length)
    return result


cdef inline double sum_of_run(
    Quantity quantity,
    Operands operands,
    const Term* terms,
    Py_ssize_t stride,
    Py_ssize_t first,
    Py_ssize_t stop,
) noexcept nogil:
    """Entry j has the term `terms[j * stride]`."""
    cdef Py_ssize_t j, block_end
    cdef double block_total, result = 0
    while first + CHUNK <= stop:
        block_end, block_total = min(first + BLOCK, stop), 0
        while first + CHUNK <= block_end:
            block_total += sum_of_chunk(quantity, operands, terms, stride, first)
            first += CHUNK
        result += block_total
    for j in range(first, stop):
        if may_add(quantity, operands, &terms[j * stride], j):
            result += summand(quantity, operands, terms[j * stride], j)
    return result


cdef inline double sum_of_chunk(
    Quantity quantity, Operands operands, const Term* terms, Py_ssize_t stride, Py_ssize_t first
) noexcept nogil:
    cdef double summands[CHUNK]
    cdef double result = 0
    cdef Py_ssize_t k, lane
    cdef int64_t count = 0
    for k in range(CHUNK):
        count += may_add(quantity, operands, &terms[(first + k) * stride], first + k)
    if count == 0:
        return 0
    for k in range(CHUNK):
        summands[k] = summand(quantity, operands, terms[(first + k) * stride], first + k)
    for k in range(1, CHUNK // LANES):
        for lane in range(LANES):
            summands[lane] += summands[k * LANES + lane]
    for lane in range(LANES):
        result += summands[lane]
    return result


cdef inline bint may_add(
    Quantity quantity, Operands operands, const Term* term, Py_ssize_t j
) noexcept nogil:
    if quantity == CHANGE:
        return operands.x[j] != operands.other[j]
    if quantity == VALUE:
        return (operands.x[j] != 0) | (not operands.allows_zero)
    return (operands.x[j] != 0) | (not fabs(operands.factor * operands.other[j]) <= term.l1)


cdef inline double summand(
    Quantity quantity, Operands operands, Term term, Py_ssize_t j
) noexcept nogil:
    cdef double x = operands.x[j]
    if quantity == CHANGE:
        return change(term, operands.other[j], x)
    if quantity == VALUE:
        return INFINITY if (x < term.lower) | (x > term.upper) else change(term, 0, x)
    return shortfall(term, x, -operands.factor * operands.other[j])


cdef vectorised find_ratios(
    ElasticNetKernel net, const double* gradient, double factor, Ratios* ratios
) noexcept nogil:
    cdef Py_ssize_t run, length = net.run_length
    if not net.has_l1:
        return
    if length == 1:
        raise_ratios(ratios, net.terms, 1, gradient, net.size, factor)
        return
    for run in range(net.n_terms):
        raise_ratios(ratios, &net.terms[run], 0, gradient + run * length, length, factor)


cdef inline void raise_ratios(
    Ratios* ratios,
    const Term* terms,
    Py_ssize_t stride,
    const double* gradient,
    Py_ssize_t size,
    double factor,
) noexcept nogil:
    cdef Py_ssize_t j, stop, first = 0
    cdef int64_t count
    cdef double pull, bound
    cdef const Term* term
    while first < size:
        stop, count = min(first + CHUNK, size), 0
        for j in range(first, stop):
            count += fabs(factor * gradient[j]) > terms[j * stride].l1
        for j in range(first, stop if count else first):
            term, pull = &terms[j * stride], fabs(factor * gradient[j])
            bound = term.lower if gradient[j] > 0 else term.upper
            if pull > term.l1 > 0 and fabs(bound) == INFINITY:
                if pull > ratios.overall * term.l1:
                    ratios.overall = pull / term.l1
                if term.l2 == 0 and pull > ratios.without_ridge * term.l1:
                    ratios.without_ridge = pull / term.l1
        first = stop


cdef inline double safe_inverse(double ratio) noexcept:
    """Short of the threshold by more than the roundings on the way to the dual point."""
    return (1 - 4 * DBL_EPSILON) / ratio if ratio > 1 else 1
