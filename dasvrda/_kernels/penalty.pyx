"""A penalty R as the solver's loop sees it: its value, and its share of the duality gap.

Arrays are flat, and without the intercept: entry j K + c is output c of feature j.
"""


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
        """For `scale` times R. At either s, the `excess` for a factor of s / scale is finite, unless
        a feature that R leaves free has a gradient."""
        raise NotImplementedError
