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


cdef extern from "Python.h":
    ctypedef struct PyThreadState
    PyThreadState* PyEval_SaveThread() noexcept
    void PyEval_RestoreThread(PyThreadState* state) noexcept

cdef enum:
    LARGE = 32768  # entries; a shorter loop ends sooner than the GIL may take to come back


cdef inline PyThreadState* release_gil_if_large(Py_ssize_t size) noexcept:
    """Until `restore_gil`, call only functions that are `noexcept nogil`."""
    return PyEval_SaveThread() if size >= LARGE else NULL


cdef inline void restore_gil(PyThreadState* state) noexcept:
    if state != NULL:
        PyEval_RestoreThread(state)
