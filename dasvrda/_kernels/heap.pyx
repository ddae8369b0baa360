"""Keeps the C allocator from handing a fit's temporaries back to the system after every stage."""

from libc.stdlib cimport free, malloc

cdef enum:
    GREATEST_BLOCK = 31 << 20  # glibc's thresholds stop rising at 32 MiB

cdef size_t largest_so_far = 0


def expect_temporaries(double n_bytes):
    """Allocate and free one block of that size, without touching it.

    glibc then serves smaller blocks from its heap, and keeps twice that much of it when they are
    freed, for the rest of the process, as it does after any array of that size. Otherwise every
    stage would pay for fresh pages: up to a fifth of a fit's time. Other allocators ignore it.
    """
    global largest_so_far
    cdef size_t size = <size_t>min(n_bytes, GREATEST_BLOCK)
    cdef volatile size_t block  # or the compiler would drop both calls
    if size > largest_so_far:
        largest_so_far = size
        block = <size_t>malloc(size)
        free(<void*>block)
