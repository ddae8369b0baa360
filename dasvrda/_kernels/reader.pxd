cimport cython
from libc.stdint cimport int32_t, int64_t

from dasvrda._kernels.elementary cimport bits_of
from dasvrda._kernels.matrix cimport Matrix
from dasvrda._kernels.row_job cimport RowJob

ctypedef struct Row:
    const int32_t* columns
    const double* values
    Py_ssize_t size

# Where some entries of a row are to go, and under which new column numbers.
ctypedef struct Sieve:
    const int32_t* places  # for each column; negative if it is not kept
    int32_t* columns
    double* values
    Py_ssize_t room


@cython.final
cdef class RowReader:
    cdef Matrix matrix
    cdef readonly Py_ssize_t capacity
    cdef const int64_t* edges
    cdef bint needs_conversion
    cdef Py_ssize_t n_centred
    cdef const double[::1] means
    cdef int32_t[:, :, ::1] columns
    cdef double[:, :, ::1] values
    cdef int32_t[:, ::1] slots
    cdef const double[::1] storage_of_ones
    cdef const double* ones

    cdef Row convert(self, Py_ssize_t row, int part) noexcept nogil
    cdef Row merge(self, Row stored, int part) noexcept nogil


cdef class Reading(RowJob):
    cdef RowReader reader
    cdef const double[::1] storage_of_means
    cdef const double* means


cdef inline Row read(RowReader reader, Py_ssize_t row, int part) noexcept nogil:
    if reader.needs_conversion:
        return reader.convert(row, part)
    cdef const int64_t* edges = reader.edges + row * reader.matrix.n_parts
    cdef Row stored
    stored.columns = <const int32_t*>reader.matrix.index_bytes + edges[0]
    stored.values, stored.size = reader.ones, edges[reader.matrix.n_parts] - edges[0]
    if reader.matrix.value_size:
        stored.values = <const double*>reader.matrix.value_bytes + edges[0]
    return stored


cdef inline bint is_nonzero(double value) noexcept nogil:
    return bits_of(value) << 1 != 0  # cheaper than comparing floats, which must allow for NaN


cdef inline Py_ssize_t sift(Row row, Sieve sieve, bint with_values) noexcept nogil:
    """Write the non-zeros that the sieve keeps, and count them.

    Whether one is kept cannot be predicted, so every entry is written, and the count moves on or
    not. Four are looked up at once: a load may have to wait for a store whose place is unknown.
    """
    cdef Py_ssize_t e, p = 0, count = 0
    cdef int32_t places[4]
    while p + 4 <= row.size and count + 4 <= sieve.room:
        for e in range(4):
            places[e] = place_of(row, sieve, p + e, with_values)
        for e in range(4):
            count += put(sieve, count, places[e], row.values + p + e, with_values)
        p += 4
    while p < row.size and count < sieve.room:
        places[0] = place_of(row, sieve, p, with_values)
        count += put(sieve, count, places[0], row.values + p, with_values)
        p += 1
    return count


cdef inline int32_t place_of(Row row, Sieve sieve, Py_ssize_t p, bint with_values) noexcept nogil:
    return sieve.places[row.columns[p]] | (is_nonzero(row.values[p]) - 1 if with_values else 0)


cdef inline bint put(
    Sieve sieve, Py_ssize_t at, int32_t place, const double* value, bint with_value
) noexcept nogil:
    sieve.columns[at] = place
    if with_value:
        sieve.values[at] = value[0]
    return place >= 0
