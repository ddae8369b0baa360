"""The proximal maps of the penalties, each called on a run of coefficients."""

cimport cython
from libc.math cimport sqrt

from dasvrda._kernels.compiler cimport larger, smaller, vectorised, widely_vectorised
from dasvrda._kernels.elastic_net cimport Term, soft
from dasvrda._kernels.groups cimport GroupKernel, shrink, term_of
from dasvrda._kernels.stage cimport A
from dasvrda._kernels.team cimport array_from, copy_into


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
    """The sparse-group lasso. It runs on all entries, unless each feature is its own group, in
    order. A group's entries all have the same step."""

    cdef GroupKernel groups

    def __init__(self, GroupKernel groups):
        self.groups = groups

    cdef void apply(self, Entries* entries, double weight) noexcept nogil:
        shrink_groups(self.groups, entries[0], weight)

    def apply_to_all(self, double[:, ::1] z, const double[::1] steps):
        """For callers in Python. There is a step for each entry, or one for all."""
        cdef Py_ssize_t size = z.shape[0] * z.shape[1]
        if size != self.groups.size or steps.shape[0] not in (1, size):
            raise ValueError(f"the prox needs {self.groups.size} entries, and steps to match")
        cdef Entries entries = Entries(0, size, &z[0, 0], &steps[0], steps.shape[0] > 1, 1)
        with nogil:
            self.apply(&entries, 1)


cdef vectorised shrink_groups(GroupKernel groups, Entries entries, double weight) noexcept nogil:
    """The prox of λ1 and the bounds, followed by that of the norm."""
    cdef Py_ssize_t group, p, c, K = groups.K, first = entries.first // K
    cdef bint has_kinks = groups.net.has_l1 or groups.net.has_bounds
    cdef double squares, step, threshold, norm, factor
    cdef double* z
    cdef Term term = Term(0, 0, 0, 0)
    # Only where each feature is a group can a run begin after the first group, or end early.
    for group in range(first, min(first + entries.count // K, groups.n_groups)):
        step = weight * step_of(&entries, (groups.features[groups.starts[group]] - first) * K)
        squares = 0
        for p in range(groups.starts[group], groups.starts[group + 1]):
            z = entries.z + (groups.features[p] - first) * K
            term = term_of(groups, groups.features[p])[0]
            if has_kinks:
                for c in range(K):
                    z[c] = shrink(&term, z[c], step * term.l1)
            for c in range(K):
                squares += z[c] * z[c]
        norm, threshold = sqrt(squares), step * groups.strengths[group]
        factor = 0 if norm <= threshold else (1 - threshold / norm) / (1 + step * term.l2)
        for p in range(groups.starts[group], groups.starts[group + 1]):
            z = entries.z + (groups.features[p] - first) * K
            for c in range(K):
                z[c] *= factor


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
