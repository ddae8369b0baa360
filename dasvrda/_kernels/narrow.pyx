"""The two products of sparse rows with a few outputs, where a sparse fit spends half of its time.

They are specialised at compile time for the product, the values (float64, float32, or all ones and
not stored), the indices and the number of outputs.
"""

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from dasvrda._kernels.compiler cimport prefetch, vectorised
from dasvrda._kernels.dense cimport Operand
from dasvrda._kernels.lanes cimport Pair, add_lanes, lane_of, pair_of, plus, set_lanes, times
from dasvrda._kernels.walk cimport MOST_LEAD, MOST_LISTED, Run, fetch_later_bounds, list_runs

cdef extern from "Python.h":
    bint PY_BIG_ENDIAN

ctypedef struct Dot:
    char unused
ctypedef struct Add:
    char unused

ctypedef fused kind_t:
    Dot
    Add

ctypedef signed char unstored

ctypedef fused value_t:
    double
    float
    unstored

ctypedef fused index_t:
    int32_t
    int64_t

# A row's outputs, which stay in registers. `Packed` is one output at stride 1.
ctypedef struct Packed:
    double lane[1]
ctypedef struct One:
    double lane[1]
ctypedef struct Two:
    double lane[2]
ctypedef struct Three:
    double lane[3]
ctypedef struct Four:
    double lane[4]

ctypedef fused lanes_t:
    Packed
    One
    Two
    Three
    Four

# Column j of the operand begins at `origin + j * stride`.
ctypedef struct Columns:
    double* origin
    Py_ssize_t stride

# Four entries of a row: their columns in the operand, and their values.
ctypedef struct Quad:
    double* places[4]
    Pair values[2]

# From `rest` on, it says which of a row's last four entries are its last `rest`.
cdef double[8] IS_AMONG_LAST = [0, 0, 0, 0, 1, 1, 1, 1]


cdef void dot_narrow(SparseProduct* product) noexcept nogil:
    for_values(product, <Dot*>NULL)


cdef void add_narrow(SparseProduct* product) noexcept nogil:
    for_values(product, <Add*>NULL)


cdef inline void for_values(SparseProduct* product, kind_t* kind) noexcept nogil:
    if product.walk.value_size == sizeof(double):
        for_indices(product, kind, <const double*>product.walk.values)
    elif product.walk.value_size == sizeof(float):
        for_indices(product, kind, <const float*>product.walk.values)
    else:
        for_indices(product, kind, <const unstored*>NULL)


cdef inline void for_indices(
    SparseProduct* product, kind_t* kind, const value_t* values
) noexcept nogil:
    if product.walk.index_size == sizeof(int32_t):
        for_lanes(product, kind, values, <const int32_t*>product.walk.indices)
    else:
        for_lanes(product, kind, values, <const int64_t*>product.walk.indices)


cdef inline void for_lanes(
    SparseProduct* product, kind_t* kind, const value_t* values, const index_t* indices
) noexcept nogil:
    if product.operand.stride == 1:
        for_rows(product[0], kind, values, indices, <Packed*>NULL)
    elif product.operand.width == 1:
        for_rows(product[0], kind, values, indices, <One*>NULL)
    elif product.operand.width == 2:
        for_rows(product[0], kind, values, indices, <Two*>NULL)
    elif product.operand.width == 3:
        for_rows(product[0], kind, values, indices, <Three*>NULL)
    else:
        for_rows(product[0], kind, values, indices, <Four*>NULL)


cdef vectorised for_rows(
    SparseProduct product, kind_t* _kind, const value_t* values, const index_t* indices,
    lanes_t* lanes,
) noexcept nogil:
    cdef Columns x = columns_of(&product.operand, lanes)
    cdef lanes_t* per_row = <lanes_t*>product.per_row
    cdef Py_ssize_t t, count, lead = product.walk.lead, done = 0
    cdef Run runs[MOST_LISTED + MOST_LEAD]
    while done < product.n_rows:
        count = list_runs(&product.walk, product.n_rows - done, runs)
        for t in range(count):
            if kind_t is Dot:  # a batch's first product
                fetch_later_bounds(&product.walk, t - count)
            if product.is_cold:
                fetch_operand(x, indices, runs[t + lead // 2])
            fetch_entry(values, indices, runs[t + lead].start)
            fetch_entry(values, indices, runs[t + lead].stop)
            if kind_t is Dot:
                dot_row(runs[t], runs[t + lead], values, indices, x, &per_row[done + t])
            else:
                add_row(runs[t], values, indices, x, per_row[done + t])
        done += count


cdef inline void dot_row(
    Run row, Run coming, const value_t* values, const index_t* indices, Columns x, lanes_t* out
) noexcept nogil:
    """The `coming` row is fetched meanwhile, a line at a time: a burst would stall."""
    cdef Py_ssize_t p = row.start, rest = last_entries(row)
    cdef Pair halves[2]
    cdef lanes_t sums
    cdef const double* place
    memset(&sums, 0, sizeof(sums))
    halves[0] = halves[1] = pair_of(0, 0)
    if row.stop - row.start < 4:
        for p in range(row.start, row.stop):
            place = x.origin + x.stride * indices[p]
            add_lanes(sums.lane, value_at(values, p), place, sizeof(sums))
    else:
        gather_quad(halves, &sums, only_last(rest, quad_at(values, indices, row.stop - 4, x)))
        while p < row.stop - rest:
            coming.start = min(coming.start + 8, coming.stop)
            fetch_entry(values, indices, coming.start)
            gather_quad(halves, &sums, quad_at(values, indices, p, x))
            p += 4
    if sizeof(lanes_t) == sizeof(double):
        halves[0] = plus(halves[0], halves[1])
        sums.lane[0] += lane_of(halves[0], 0) + lane_of(halves[0], 1)
    out[0] = sums


cdef inline void gather_quad(Pair* halves, lanes_t* sums, Quad quad) noexcept nogil:
    """Several outputs are summed side by side; a single one in `halves`, by place in the quad."""
    cdef Py_ssize_t e
    if sizeof(lanes_t) == sizeof(double):
        for e in range(2):
            halves[e] = plus(halves[e], times(
                quad.values[e], pair_of(quad.places[2 * e][0], quad.places[2 * e + 1][0])
            ))
        return
    cdef lanes_t terms  # summed apart, so that the row's additions do not all wait on each other
    set_lanes(terms.lane, value_of(quad, 0), quad.places[0], sizeof(terms))
    for e in range(1, 4):
        add_lanes(terms.lane, value_of(quad, e), quad.places[e], sizeof(terms))
    add_lanes(sums.lane, 1, terms.lane, sizeof(terms))


cdef inline void add_row(
    Run row, const value_t* values, const index_t* indices, Columns x, lanes_t factors
) noexcept nogil:
    cdef Py_ssize_t p = row.start, rest = last_entries(row)
    cdef double* place
    if row.stop - row.start < 4:
        for p in range(row.start, row.stop):
            place = x.origin + x.stride * indices[p]
            add_lanes(place, value_at(values, p), factors.lane, sizeof(factors))
        return
    while p < row.stop - rest:
        scatter_quad(quad_at(values, indices, p, x), factors)
        p += 4
    scatter_quad(only_last(rest, quad_at(values, indices, row.stop - 4, x)), factors)


cdef inline void scatter_quad(Quad quad, lanes_t factors) noexcept nogil:
    cdef Pair factor = pair_of(factors.lane[0], factors.lane[0])
    cdef Py_ssize_t e
    for e in range(4):
        if sizeof(lanes_t) == sizeof(double):
            quad.places[e][0] += lane_of(times(quad.values[e // 2], factor), e % 2)
        else:
            add_lanes(quad.places[e], value_of(quad, e), factors.lane, sizeof(factors))


cdef inline Quad quad_at(
    const value_t* values, const index_t* indices, Py_ssize_t p, Columns x
) noexcept nogil:
    cdef Quad quad
    cdef uint64_t both
    cdef Py_ssize_t e
    for e in range(0, 4, 2):
        quad.values[e // 2] = pair_of(value_at(values, p + e), value_at(values, p + e + 1))
        if index_t is int32_t:  # loads are what these loops are short of
            memcpy(&both, indices + p + e, sizeof(both))
            quad.places[e + PY_BIG_ENDIAN] = x.origin + x.stride * <uint32_t>both
            quad.places[e + 1 - PY_BIG_ENDIAN] = x.origin + x.stride * (both >> 32)
        else:
            quad.places[e] = x.origin + x.stride * indices[p + e]
            quad.places[e + 1] = x.origin + x.stride * indices[p + e + 1]
    return quad


cdef inline double value_of(Quad quad, Py_ssize_t e) noexcept nogil:
    return lane_of(quad.values[e // 2], e % 2)


cdef inline Py_ssize_t last_entries(Run row) noexcept nogil:
    """The one to four that are left for a row's last quad, which overlaps the one before. A loop
    over them would end at a place that cannot be predicted."""
    return ((row.stop - row.start - 1) & 3) + 1


cdef inline Quad only_last(Py_ssize_t rest, Quad quad) noexcept nogil:
    cdef const double* counts = &IS_AMONG_LAST[rest]
    quad.values[0] = times(quad.values[0], pair_of(counts[0], counts[1]))
    quad.values[1] = times(quad.values[1], pair_of(counts[2], counts[3]))
    return quad


cdef inline void fetch_entry(
    const value_t* values, const index_t* indices, Py_ssize_t p
) noexcept nogil:
    prefetch(indices + p)
    if value_t is not unstored:
        prefetch(values + p)


cdef inline void fetch_operand(Columns x, const index_t* indices, Run row) noexcept nogil:
    """For a row that is so far ahead that its indices have just come."""
    cdef Py_ssize_t p
    for p in range(row.start, row.stop):
        prefetch(x.origin + x.stride * indices[p])


cdef inline Columns columns_of(Operand* operand, lanes_t* _lanes) noexcept nogil:
    """With the offset in the pointer, a loop has registers enough for the rest."""
    cdef Py_ssize_t stride = 1 if lanes_t is Packed else operand.stride
    return Columns(
        <double*>(<size_t>operand.data - operand.first_column * stride * sizeof(double)), stride
    )


cdef inline double value_at(const value_t* values, Py_ssize_t p) noexcept nogil:
    if value_t is unstored:
        return 1
    else:
        return values[p]
