"""The proximal maps of the penalties, each called on a run of coefficients."""

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int64_t

from dasvrda._kernels.compiler cimport larger, smaller, vectorised, widely_vectorised
from dasvrda._kernels.elastic_net cimport soft
from dasvrda._kernels.stage cimport A
from dasvrda._kernels.team cimport array_from, copy_into

import numpy as np


cdef class ProxKernel(PythonCaller):
    """No penalty. Arrays have a number for each entry of the coefficients, not each feature."""

    cdef void apply(self, Entries* entries, double weight) noexcept nogil:
        """z = prox of weight · η · R at z."""

    cdef bint sweep(self, Entries* entries, Sweep* sweep) noexcept nogil:
        """Do all of a dual-averaging sweep in one loop, or return false."""
        return False


@cython.final
cdef class ElasticNetProx(ProxKernel):
    """λ1 |z| + λ2 z² / 2, the same for all entries: the common case, and the fastest."""

    cdef double l1, l2

    def __init__(self, double l1, double l2):
        self.l1, self.l2 = l1, l2

    cdef void apply(self, Entries* entries, double weight) noexcept nogil:
        cdef Py_ssize_t j
        cdef double step
        for j in range(entries.count):
            step = weight * step_of(entries, j)
            entries.z[j] = soft(entries.z[j], step * self.l1) / (1 + step * self.l2)

    cdef bint sweep(self, Entries* entries, Sweep* sweep) noexcept nogil:
        sweep_elastic_net(entries[0], sweep[0], self.l1, self.l2)
        return True


cdef widely_vectorised sweep_elastic_net(
    Entries entries, Sweep sweep, double l1, double l2
) noexcept nogil:
    # Constant flags give each case a loop of its own; only the first must divide.
    if entries.steps_vary and l2 > 0:
        sweep_entries(&entries, &sweep, l1, l2, True, True)
    elif entries.steps_vary:
        sweep_entries(&entries, &sweep, l1, l2, True, False)
    else:
        sweep_entries(&entries, &sweep, l1, l2, False, True)


cdef inline void sweep_entries(
    Entries* entries, Sweep* sweep, double l1, double l2, bint steps_vary, bint shrinks
) noexcept nogil:
    cdef double weight = A(sweep.k), eta = step_of(entries, 0)
    cdef Py_ssize_t j
    for j in range(entries.count):
        if steps_vary:
            eta = entries.step_size * entries.relative_steps[j]
        average(
            sweep,
            j,
            (eta / (1 + eta * (weight * l2)) if shrinks else eta)
            * soft(sweep.u[j] - weight * sweep.g[j], weight * l1),
        )


@cython.final
cdef class BoxedElasticNetProx(ProxKernel):
    """λ1 |z| + λ2 z² / 2 within bounds, with all four given for each entry."""

    cdef const double[::1] l1, l2, lower, upper

    def __init__(self, l1, l2, lower, upper):
        self.l1, self.l2, self.lower, self.upper = l1, l2, lower, upper

    cdef void apply(self, Entries* entries, double weight) noexcept nogil:
        apply_boxed(self, entries[0], weight)


cdef vectorised apply_boxed(
    BoxedElasticNetProx prox, Entries entries, double weight
) noexcept nogil:
    cdef const double* l1 = &prox.l1[entries.first]
    cdef const double* l2 = &prox.l2[entries.first]
    cdef const double* lower = &prox.lower[entries.first]
    cdef const double* upper = &prox.upper[entries.first]
    cdef Py_ssize_t j
    cdef double step, z
    for j in range(entries.count):
        step = weight * step_of(&entries, j)
        z = soft(entries.z[j], step * l1[j]) / (1 + step * l2[j])
        entries.z[j] = smaller(upper[j], larger(lower[j], z))


@cython.final
cdef class GroupProx(ProxKernel):
    """Σ strength · ‖z_group‖ + λ2 ‖z‖² / 2. It runs on all entries, unless each feature is
    its own group, in order.

    `members` lists the features group by group, `bounds` says where each group begins in it, and
    `group_of` is for finding a run's first group. A group's entries all have the same step.
    """

    cdef const int64_t[::1] members, bounds, group_of
    cdef const double[::1] strengths
    cdef double l2
    cdef Py_ssize_t K

    def __init__(self, group_of, strengths, double l2, Py_ssize_t n_outputs):
        self.group_of, self.strengths, self.l2, self.K = group_of, strengths, l2, n_outputs
        self.members = np.argsort(group_of, kind="stable").astype(np.int64)
        self.bounds = np.append(0, np.cumsum(np.bincount(group_of))).astype(np.int64)

    cdef void apply(self, Entries* entries, double weight) noexcept nogil:
        shrink_groups(self, entries[0], weight)


cdef vectorised shrink_groups(GroupProx prox, Entries entries, double weight) noexcept nogil:
    cdef Py_ssize_t group, p, c, at = 0, K = prox.K, first = entries.first // K
    cdef Py_ssize_t position = first, stop = first + entries.count // K
    cdef double squares, step, norm, factor
    while position < stop:
        group = prox.group_of[prox.members[position]]
        squares = 0
        for p in range(position, prox.bounds[group + 1]):
            at = (prox.members[p] - first) * K
            for c in range(K):
                squares += entries.z[at + c] * entries.z[at + c]
        step, norm = weight * step_of(&entries, at), sqrt(squares)
        factor = 0
        if not norm <= step * prox.strengths[group]:
            factor = (1 - step * prox.strengths[group] / norm) / (1 + step * prox.l2)
        for p in range(position, prox.bounds[group + 1]):
            at = (prox.members[p] - first) * K
            for c in range(K):
                entries.z[at + c] *= factor
        position = prox.bounds[group + 1]


@cython.final
cdef class PythonProx(ProxKernel):
    """A prox in NumPy: `function(z, step)` on all entries, with the GIL taken."""

    cdef object function

    def __init__(self, function):
        self.function = function

    cdef void apply(self, Entries* entries, double weight) noexcept nogil:
        with gil:
            if self.failure is None:
                try:
                    self.call(entries, weight * entries.step_size)
                except BaseException as failure:
                    self.failure = failure

    cdef int call(self, Entries* entries, double scale) except -1:
        steps = entries.relative_steps[0]
        if entries.steps_vary:
            steps = array_from(entries.relative_steps, entries.count)
        z = array_from(entries.z, entries.count)
        return copy_into(entries.z, self.function(z, scale * steps))
