"""What differs between compilers."""

cdef extern from *:
    """
    #include <limits.h>  /* defines __GLIBC__ where there is one */
    #if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
        #define DASVRDA_CLONED(...) __attribute__((flatten, target_clones(__VA_ARGS__))) void
        #define DASVRDA_VECTORISED DASVRDA_CLONED("avx2", "default")
        #define DASVRDA_WIDE DASVRDA_CLONED("avx512f", "avx2", "default")
    #elif defined(__GNUC__)
        #define DASVRDA_VECTORISED __attribute__((flatten)) void
    #else
        #define DASVRDA_VECTORISED void
    #endif
    #ifndef DASVRDA_WIDE
        #define DASVRDA_WIDE DASVRDA_VECTORISED
    #endif
    #if defined(__GNUC__)
        #define DASVRDA_PREFETCH(address) __builtin_prefetch(address)
    #else
        #define DASVRDA_PREFETCH(address) ((void) (address))
    #endif
    """
    # In place of a void return type: inline all callees, and compile a second, AVX2 copy of
    # the function, chosen when the module is loaded. Both copies give the same bits.
    ctypedef void vectorised "DASVRDA_VECTORISED"
    # The same with a third copy, for AVX-512. It pays in loops over contiguous numbers.
    ctypedef void widely_vectorised "DASVRDA_WIDE"
    void prefetch "DASVRDA_PREFETCH"(const void* address) noexcept nogil

cdef enum:
    CACHE_LINE = 64


cdef inline double[::1] aligned_empty(Py_ssize_t size):
    """Numbers on cache lines of their own, so that no other thread's data shares one."""
    from dasvrda._kernels.buffers import empty
    cdef double[::1] padded = empty(size + 3 * CACHE_LINE // sizeof(double))
    cdef Py_ssize_t skip = (CACHE_LINE - <size_t>&padded[0] % CACHE_LINE) // sizeof(double)
    return padded[skip:skip + max(size, 1)]


# Unlike fmax and fmin, these are one instruction, and vectorise. A NaN in `a` gives `b`.
cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b


cdef inline double smaller(double a, double b) noexcept nogil:
    return a if a < b else b
