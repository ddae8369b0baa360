"""The loops on dense blocks in `simd/`, for the widest instruction set that the processor has."""

cimport cython

from dasvrda._kernels.team cimport Job, Share

import numpy as np

cdef extern from *:
    """
    #ifdef DASVRDA_HAS_WIDE_SETS
        #define DASVRDA_HAS(feature) __builtin_cpu_supports(feature)
        #define DASVRDA_AVX2 (DASVRDA_HAS("avx2") && DASVRDA_HAS("fma") ? &loops_avx2 : NULL)
        #define DASVRDA_AVX512 \\
            (DASVRDA_HAS("avx512vl") && DASVRDA_HAS("avx512dq") ? &loops_avx512 : NULL)
    #else
        #define DASVRDA_AVX2 NULL
        #define DASVRDA_AVX512 NULL
    #endif
    """
    const Loops loops_portable
    const Loops* DASVRDA_AVX2
    const Loops* DASVRDA_AVX512

cdef enum:  # for each part of a product
    LEAST_PRODUCTS = 1_000_000
    LEAST_COLUMNS = 12

cdef const Loops* chosen


cdef const Loops* loops() noexcept nogil:
    return chosen


cdef const Loops* loops_named(name):
    if name == "portable":
        return &loops_portable
    return DASVRDA_AVX2 if name == "avx2" else DASVRDA_AVX512


def instruction_sets():
    """Those that this processor runs, the widest first."""
    return [name for name in ("avx512", "avx2", "portable") if loops_named(name) != NULL]


def use_instruction_set(name):
    """So that tests and benchmarks can reach the narrower ones. No kernel may be running."""
    global chosen
    if name not in instruction_sets():
        raise ValueError(f"this processor runs {instruction_sets()}, but not {name!r}")
    chosen = loops_named(name)


def product(
    const double[:, ::1] a, const double[:, ::1] b, *, bint transpose=False, int n_threads=1
):
    """a @ b, or a.T @ b."""
    cdef Py_ssize_t n_lines = a.shape[transpose], depth = a.shape[not transpose]
    if depth != b.shape[0]:
        raise ValueError(f"cannot multiply {depth} columns by {b.shape[0]} rows")
    cdef Multiplication job = Multiplication()
    job.a, job.b, job.c = a, b, np.zeros((n_lines, b.shape[1]))
    job.options = TRANSPOSE_A if transpose else 0
    job.n_parts = parts_for_product(n_lines, depth, b.shape[1], n_threads)
    if n_lines and depth and b.shape[1]:
        job.run_rounds(1)
    return job.c.base


cdef int parts_for_product(double n_lines, double depth, double width, int n_threads) noexcept:
    """If each takes some of its columns."""
    cdef double worth = min(n_lines * depth * width / LEAST_PRODUCTS, width / LEAST_COLUMNS)
    return <int>max(1, min(n_threads, worth))


@cython.final
cdef class Multiplication(Job):
    cdef const double[:, ::1] a, b
    cdef double[:, ::1] c
    cdef int options

    cdef void work(self, Py_ssize_t round, int part) noexcept nogil:
        cdef Share columns = self.share_of(self.b.shape[1], part)
        cdef Py_ssize_t left = columns.first, width = columns.stop - left
        multiply(
            block_at(&self.c[0, left], self.c.shape[0], width, self.c.shape[1]),
            1,
            block_at(&self.a[0, 0], self.a.shape[0], self.a.shape[1], self.a.shape[1]),
            block_at(&self.b[0, left], self.b.shape[0], width, self.b.shape[1]),
            self.options,
        )


use_instruction_set(instruction_sets()[0])
