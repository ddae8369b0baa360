# The two factors s ≤ 1 by which a gradient is worth shrinking to make a dual point.
ctypedef struct DualScales:
    double finite  # the largest at which the conjugate is finite
    double within  # the largest at which no threshold is exceeded; at most `finite`


cdef class PenaltyKernel:
    cdef readonly Py_ssize_t size  # of x and of the gradient: features times outputs

    cdef double value(self, const double* x) except? -1
    cdef double change(self, const double* before, const double* after) except? -1
    cdef double excess(self, const double* x, const double* gradient, double factor) except? -1
    cdef DualScales dual_scales(self, const double* gradient, double scale) except *
