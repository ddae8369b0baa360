"""Arrays whose memory is used again: the first touch of a fresh page costs more than filling it.

An array leases its memory, and gives it back when it is no longer referred to. A bounded amount
is kept for the next stage, or the next fit. The GIL guards it.
"""

cimport cython
from cpython.buffer cimport PyBuffer_FillInfo
from libc.stdint cimport uintptr_t

import numpy as np

cdef extern from "Python.h":
    int PyTraceMalloc_Track(unsigned int domain, uintptr_t address, size_t size)
    int PyTraceMalloc_Untrack(unsigned int domain, uintptr_t address)

cdef enum:
    # In bytes. Allocators keep smaller blocks anyway, and larger ones lie on huge pages.
    SMALLEST = 1 << 16
    LARGEST = 1 << 24
    MOST_SPARE_BYTES = 48 << 20
    MOST_SPARE_BLOCKS = 64
    NUMPY_DOMAIN = 389047  # in tracemalloc, which is to count the blocks that are in use

cdef list spare = []  # the longest unused first
cdef Py_ssize_t n_spare_bytes = 0


def empty(shape, dtype=np.float64):
    """As `numpy.empty`, for an array that is made anew in every stage or every fit."""
    cdef double n_bytes = 8 if dtype is np.float64 else np.dtype(dtype).itemsize
    for length in shape if isinstance(shape, tuple) else (shape,):
        n_bytes *= <double>length
    if SMALLEST <= n_bytes <= LARGEST:
        return np.ndarray(shape, dtype, Lease(<Py_ssize_t>n_bytes))
    return np.empty(shape, dtype)


def spare_bytes():
    return n_spare_bytes


@cython.final
@cython.no_gc
cdef class Lease:
    cdef object block
    cdef unsigned char* address
    cdef Py_ssize_t size

    def __cinit__(self, Py_ssize_t size):
        cdef unsigned char[::1] memory = take(size)
        self.block, self.address, self.size = memory.base, &memory[0], size
        PyTraceMalloc_Track(NUMPY_DOMAIN, <uintptr_t>self.address, size)

    def __getbuffer__(self, Py_buffer* view, int flags):
        PyBuffer_FillInfo(view, self, self.address, self.size, False, flags)

    def __dealloc__(self):
        if self.address != NULL:
            PyTraceMalloc_Untrack(NUMPY_DOMAIN, <uintptr_t>self.address)
            give_back(self.block)


cdef object take(Py_ssize_t size):
    """The last used block that is not much too large, as it may still be in the cache."""
    global n_spare_bytes
    cdef Py_ssize_t place
    for place in reversed(range(len(spare))):
        if size <= len(spare[place]) <= size + size // 2:
            n_spare_bytes -= len(spare[place])
            return spare.pop(place)
    return np.empty(size, np.uint8)


cdef int give_back(block) except -1:
    global n_spare_bytes
    spare.append(block)
    n_spare_bytes += len(block)
    while len(spare) > MOST_SPARE_BLOCKS or n_spare_bytes > MOST_SPARE_BYTES:
        n_spare_bytes -= len(spare.pop(0))
    return 0
