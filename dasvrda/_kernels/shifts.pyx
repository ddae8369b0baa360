"""What centring the columns does to the intercept and to a gradient. NumPy's indexing would take
as long over these as a small fit takes over a step.

x and the gradient have a row for each feature, and a last row for the intercept.
"""

from libc.stdint cimport int64_t

import numpy as np


def margins_at_origin(const double[:, ::1] x, const int64_t[::1] columns, const double[::1] means):
    """The last row of x holds the margins at the `means` of those `columns`."""
    cdef Py_ssize_t k, c, K = x.shape[1], last = x.shape[0] - 1
    cdef double[::1] margins = np.empty(K)
    cdef double shift
    for c in range(K):
        shift = 0
        for k in range(columns.shape[0]):
            shift += means[k] * x[columns[k], c]
        margins[c] = x[last, c] - shift
    return margins.base


def centre_gradient(double[:, ::1] gradient, centre):
    """In place. What is left of a constant column is only rounding, and is set to zero."""
    cdef const int64_t[::1] columns = centre.columns
    cdef const double[::1] means = centre.means
    cdef const unsigned char[::1] are_constant = centre.are_constant
    cdef Py_ssize_t k, c, last = gradient.shape[0] - 1
    cdef double centred
    for k in range(columns.shape[0]):
        for c in range(gradient.shape[1]):
            centred = gradient[columns[k], c] - means[k] * gradient[last, c]
            gradient[columns[k], c] = 0 if are_constant[k] else centred
