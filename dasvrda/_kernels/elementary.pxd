"""exp and log without branches or library calls, so that loops over them vectorise.

Both are good to about two units in the last place.
"""

from libc.math cimport INFINITY
from libc.stdint cimport uint64_t
from libc.string cimport memcpy


cdef inline uint64_t bits_of(double value) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &value, sizeof(double))
    return bits


cdef inline double from_bits(uint64_t bits) noexcept nogil:
    cdef double value
    memcpy(&value, &bits, sizeof(double))
    return value


cdef inline double exp(double x) noexcept nogil:
    """e^x = 2^n e^r with |r| ≤ ½ ln 2. Below -700 it is 0, which keeps subnormals out."""
    # Adding 1.5 · 2^52 rounds to an integer, and leaves that integer in the low bits.
    cdef double rounded = x * 1.4426950408889634 + 6755399441055744.0
    cdef double n = rounded - 6755399441055744.0
    # ln 2 in two pieces, the first short enough for an exact product.
    cdef double r = (x - n * 0.6931471803691238) - n * 1.9082149292705877e-10
    cdef double r2 = r * r
    cdef double r4 = r2 * r2
    # Taylor's series from r², grouped so that few operations wait on each other.
    cdef double tail = (
        (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120))
        + r4 * (
            (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880))
            + r4 * (1.0 / 3628800 + r * (1.0 / 39916800) + r2 * (1.0 / 479001600))
        )
    )
    cdef double result = (1 + (r + r2 * tail)) * from_bits((bits_of(rounded) + 1023) << 52)
    result = 0 if x < -700 else result
    return INFINITY if x > 709 else result


cdef inline double exp_tail(double x) noexcept nogil:
    """e^x - 1 - x for |x| ≤ ½, by Taylor's series."""
    cdef double x2 = x * x
    cdef double x4 = x2 * x2
    return x2 * (
        (1.0 / 2 + x * (1.0 / 6)) + x2 * (1.0 / 24 + x * (1.0 / 120))
        + x4 * (
            (1.0 / 720 + x * (1.0 / 5040)) + x2 * (1.0 / 40320 + x * (1.0 / 362880))
            + x4 * (
                (1.0 / 3628800 + x * (1.0 / 39916800))
                + x2 * (1.0 / 479001600 + x * (1.0 / 6227020800.0) + x2 * (1.0 / 87178291200.0))
            )
        )
    )


cdef inline double twice_atanh(double s) noexcept nogil:
    """log((1 + s) / (1 - s)), for |s| ≤ (√2 - 1) / (√2 + 1)."""
    cdef double s2 = s * s
    cdef double s4 = s2 * s2
    cdef double s8 = s4 * s4
    return 2 * s + s * s2 * (
        (2.0 / 3 + s2 * (2.0 / 5)) + s4 * (2.0 / 7 + s2 * (2.0 / 9))
        + s8 * ((2.0 / 11 + s2 * (2.0 / 13)) + s4 * (2.0 / 15 + s2 * (2.0 / 17)) + s8 * (2.0 / 19))
    )


cdef inline double log1p_near_zero(double t) noexcept nogil:
    """log(1 + t) for |t| ≤ ¼."""
    return twice_atanh(t / (t + 2))


cdef inline double log1p_of_fraction(double t) noexcept nogil:
    """log(1 + t) for t in [0, 1]."""
    cdef double halved = 1 if t > 0.41421356237309503 else 0
    return halved * 0.6931471805599453 + twice_atanh((t - halved) / (t + 2 + halved))


cdef inline double log(double x) noexcept nogil:
    """log x = n ln 2 + log f with f in [√½, √2). At 0 it is finite, so that 0 log 0 is 0."""
    cdef uint64_t exponent = (bits_of(x) + (bits_of(1.0) - bits_of(0.7071067811865476))) >> 52
    cdef double fraction = from_bits(bits_of(x) - ((exponent - 1023) << 52))
    cdef double n = from_bits(exponent | bits_of(4503599627370496.0)) - (4503599627370496.0 + 1023)
    return n * 0.6931471805599453 + twice_atanh((fraction - 1) / (fraction + 1))
