"""Letting go of the GIL only where that pays. If another thread takes it, getting it back takes a
sleep and a wake-up, so small fits on several threads would be slower than on one."""

cdef extern from "Python.h":
    ctypedef struct PyThreadState
    PyThreadState* PyEval_SaveThread() noexcept
    void PyEval_RestoreThread(PyThreadState* state) noexcept

cdef enum:
    LARGE = 1 << 17  # entries


cdef inline PyThreadState* release_gil_if_large(double size) noexcept:
    """Until `restore_gil`, call only functions that are `noexcept nogil`."""
    return PyEval_SaveThread() if size >= LARGE else NULL


cdef inline void restore_gil(PyThreadState* state) noexcept:
    if state != NULL:
        PyEval_RestoreThread(state)
