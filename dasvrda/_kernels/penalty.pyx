"""A penalty R as the solver's loop sees it: its value, and its share of the duality gap.

Arrays are flat, and without the intercept: entry j K + c is output c of feature j.
"""

cimport cython

from dasvrda._kernels.team cimport array_from


cdef class PenaltyKernel:
    """R at scale 1. The caller holds the GIL."""

    cdef double value(self, const double* x) except? -1:
        """R(x), which is infinite outside any bounds."""
        raise NotImplementedError

    cdef double change(self, const double* before, const double* after) except? -1:
        """R(after) - R(before); where possible, with no error from the size of either."""
        raise NotImplementedError

    cdef double excess(self, const double* x, const double* gradient, double factor) except? -1:
        """R(x) + R*(v) - x · v for v = -factor · gradient. It is infinite where R* is."""
        raise NotImplementedError

    cdef DualScales dual_scales(self, const double* gradient, double scale) except *:
        """For `scale` times R. At either s, the `excess` for a factor of s / scale is finite,
        unless a feature that R leaves free has a gradient."""
        raise NotImplementedError


@cython.final
cdef class PythonPenalty(PenaltyKernel):
    """A `UserPenalty`, whose methods are given copies of the arrays."""

    cdef object model

    def __init__(self, model):
        self.model, self.size = model, model.shape[0] * model.shape[1]

    cdef object copy(self, const double* numbers):
        return array_from(numbers, self.size).reshape(self.model.shape)

    cdef double value(self, const double* x) except? -1:
        return self.model.value(self.copy(x))

    cdef double change(self, const double* before, const double* after) except? -1:
        return self.model.change(self.copy(before), self.copy(after))

    cdef double excess(self, const double* x, const double* gradient, double factor) except? -1:
        return self.model.excess(self.copy(x), -factor * self.copy(gradient))

    cdef DualScales dual_scales(self, const double* gradient, double scale) except *:
        cdef double s = self.model.feasible_scale(self.copy(gradient), scale)
        return DualScales(s, s)


# The same methods for callers in Python, whose arrays are (d, K).

def value(PenaltyKernel penalty, const double[:, ::1] x):
    return penalty.value(entries_of(penalty, x))


def change(PenaltyKernel penalty, const double[:, ::1] before, const double[:, ::1] after):
    return penalty.change(entries_of(penalty, before), entries_of(penalty, after))


def excess(
    PenaltyKernel penalty, const double[:, ::1] x, const double[:, ::1] gradient, double factor
):
    return penalty.excess(entries_of(penalty, x), entries_of(penalty, gradient), factor)


def dual_scales(PenaltyKernel penalty, const double[:, ::1] gradient, double scale):
    cdef DualScales scales = penalty.dual_scales(entries_of(penalty, gradient), scale)
    return scales.finite, scales.within


cdef const double* entries_of(PenaltyKernel penalty, const double[:, ::1] array) except? NULL:
    cdef Py_ssize_t size = array.shape[0] * array.shape[1]
    if size != penalty.size:
        raise ValueError(f"the penalty is for {penalty.size} coefficients, but was given {size}")
    return &array[0, 0] if size else NULL
