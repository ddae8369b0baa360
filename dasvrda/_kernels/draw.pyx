"""The rows' masses, and systematic, stratified draws by them.

Each part keeps to one run of rows: roughly that whose terms the full pass left in its cache.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memset

from dasvrda._kernels.compiler cimport CACHE_LINE, vectorised
from dasvrda._kernels.team cimport Job, Share

from dasvrda._kernels import buffers

import numpy as np

# Steps of this share of a circle spread most evenly round it, however few are taken.
cdef double GOLDEN_SHARE = 0.381966

cdef enum:
    STRIDES_TRIED = 200

ctypedef struct Sums:
    double weight, curvature, norm, product  # the last three weighted
    char padding[CACHE_LINE]


def weigh_rows(rows, int n_parts, double slope, double floor, double base):
    """Each row's mass w_i L_i and importance L̄ / L_i, and L̄ = Σ w_i L_i.

    L_i = (slope · curvature_i + floor · mean curvature + base) · squared_norm_i.
    """
    cdef Weighing job = Weighing()
    (job.weights, job.squared_norms, job.curvatures), job.n_parts = rows, n_parts
    job.slope, job.floor, job.base = slope, floor, base
    masses, importances = buffers.empty(job.weights.shape[0]), buffers.empty(job.weights.shape[0])
    job.masses, job.importances = masses, importances
    job.sums = np.empty((job.n_parts, sizeof(Sums) // sizeof(double)))
    job.run_rounds(2)
    return masses, importances, job.total


@cython.final
cdef class Weighing(Job):
    cdef const double[::1] weights, squared_norms, curvatures
    cdef double[::1] masses, importances
    cdef double[:, ::1] sums
    cdef double slope, floor, base, total

    cdef void work(self, Py_ssize_t round, int part) noexcept nogil:
        cdef Share rows = self.share_of(self.weights.shape[0], part)
        if round == 0:
            self.add_up(rows, <Sums*>&self.sums[part, 0])
        else:
            self.weigh(rows, part)

    cdef void add_up(self, Share rows, Sums* sums) noexcept nogil:
        cdef double weight = 0, curvature = 0, norm = 0, product = 0, weighted
        cdef Py_ssize_t i
        for i in range(rows.first, rows.stop):
            weighted = self.weights[i] * self.curvatures[i]
            weight += self.weights[i]
            curvature += weighted
            norm += self.weights[i] * self.squared_norms[i]
            product += weighted * self.squared_norms[i]
        sums.weight, sums.curvature, sums.norm, sums.product = weight, curvature, norm, product

    cdef void weigh(self, Share rows, int part) noexcept nogil:
        cdef Sums* sums = <Sums*>&self.sums[0, 0]
        cdef Sums whole = sums[0]
        cdef int other
        for other in range(1, self.n_parts):
            whole.weight += sums[other].weight
            whole.curvature += sums[other].curvature
            whole.norm += sums[other].norm
            whole.product += sums[other].product
        cdef double least = self.floor * whole.curvature / whole.weight + self.base
        cdef double total = self.slope * whole.product + least * whole.norm
        write_masses(self, rows, least, total)
        if part == 0:
            self.total = total


cdef vectorised write_masses(Weighing job, Share rows, double least, double total) noexcept nogil:
    # The tiny term spares a test for rows that cannot be drawn.
    cdef double smoothness, slope = job.slope, tiny = 1e-300 * max(total, 1.0)
    cdef Py_ssize_t i
    for i in range(rows.first, rows.stop):
        smoothness = (slope * job.curvatures[i] + least) * job.squared_norms[i]
        job.masses[i] = job.weights[i] * smoothness
        job.importances[i] = total / (smoothness + tiny)


def draw_systematic(masses, Py_ssize_t m, const double[::1] chances, int n_parts, int run=1):
    """An (m, b) array of rows, each drawn m·b·mass / Σ mass times, rounded up or down at random.

    The draws, in row order, are cut into b strata, and every batch takes one draw from each. So
    each batch is unbiased, and spans the data even if the rows are sorted. The batches go round a
    stratum from a random place in long strides, which keeps a row's repeats far apart.

    With a longer `run`, there are so many times fewer strata, and a batch takes so many neighbours
    from each. They share lines of the cache.

    `chances` holds b + 1 numbers drawn uniformly from [0, 1).
    """
    cdef Drawing job = Drawing()
    job.masses, job.chances, job.n_parts = masses, chances, n_parts
    job.m, job.b, job.stride = m, chances.shape[0] - 1, even_stride(m)
    job.totals, job.run = np.empty((n_parts, CACHE_LINE // sizeof(double))), run
    job.repeats = np.empty((n_parts, m * run + CACHE_LINE if run > 1 else 1), dtype=np.int64)
    job.ordered = buffers.empty(m * job.b, dtype=np.int64)
    job.batches = batches = buffers.empty((m, job.b), dtype=np.int64)
    job.run_rounds(3)
    if not job.has_mass():
        raise ValueError("the rows' masses must have a positive and finite sum")
    return batches


cdef Py_ssize_t even_stride(Py_ssize_t m) noexcept:
    """One that comes to each of m places in turn, and to neighbours at times far apart.

    That holds on all scales if the continued fraction of stride / m has only small terms.
    """
    cdef Py_ssize_t stride, whole, part, terms, best = 1, least_terms = m
    cdef Py_ssize_t golden = <Py_ssize_t>(GOLDEN_SHARE * m)
    for stride in range(max(golden - STRIDES_TRIED // 2, 1), min(golden + STRIDES_TRIED // 2, m)):
        whole, part, terms = m, stride, 0
        while part:
            terms += whole // part
            whole, part = part, whole % part
        if whole == 1 and terms < least_terms:
            best, least_terms = stride, terms
    return best


@cython.final
cdef class Drawing(Job):
    cdef const double[::1] masses, chances
    cdef Py_ssize_t m, b, stride, run
    cdef double[:, ::1] totals
    cdef int64_t[::1] ordered
    cdef int64_t[:, ::1] batches, repeats

    cdef void work(self, Py_ssize_t round, int part) noexcept nogil:
        cdef Share rows = self.share_of(self.masses.shape[0], part)
        cdef Py_ssize_t i
        cdef double total = 0
        if round == 0:
            for i in range(rows.first, rows.stop):
                total += self.masses[i]
            self.totals[part, 0] = total
        elif not self.has_mass():
            return
        elif round == 1:
            self.draw_in_order(rows, part)
        else:
            self.deal(self.share_of((self.b + self.run - 1) // self.run, part), part)

    cdef bint has_mass(self) noexcept nogil:
        return 0 < self.mass_before(self.n_parts) < INFINITY

    cdef double mass_before(self, int part) noexcept nogil:
        cdef double mass = 0
        cdef int other
        for other in range(part):
            mass += self.totals[other, 0]
        return mass

    cdef double position_of(self, int part) noexcept nogil:
        """Where the part's rows begin, on a line with a draw at each whole number from 1."""
        cdef double share = self.mass_before(part) / self.mass_before(self.n_parts)
        return self.m * self.b * share + (self.chances[self.b] if share < 1 else 0)

    cdef void draw_in_order(self, Share rows, int part) noexcept nogil:
        cdef double position = self.position_of(part), total = self.mass_before(self.n_parts)
        cdef Py_ssize_t size = self.m * self.b, first = min(<Py_ssize_t>position, size)
        cdef Py_ssize_t i, stop = min(<Py_ssize_t>self.position_of(part + 1), size)
        cdef int64_t row = 0
        if first >= stop:
            return
        memset(&self.ordered[first], 0, (stop - first) * sizeof(int64_t))
        # Each row signs the first draw that is not yet taken; the next row signs over it if the
        # first turns out to get none. Neither loop has a branch that depends on the masses.
        for i in range(rows.first, rows.stop):
            if position >= stop:
                break
            row = i if self.masses[i] > 0 else row
            self.ordered[<Py_ssize_t>position] = row
            position += self.masses[i] / total * size
        row = 0
        for i in range(first, stop):
            self.ordered[i] = row = max(row, self.ordered[i])

    cdef void deal(self, Share strata, int part) noexcept nogil:
        cdef Py_ssize_t k, e, stratum, first, width, place, m = self.m
        cdef int64_t* draws
        for stratum in range(strata.first, strata.stop):
            first = stratum * self.run
            width, draws = min(self.run, self.b - first), &self.ordered[first * m]
            if width > 1:
                part_repeats(draws, m, width, &self.repeats[part, 0])
            place = <Py_ssize_t>(self.chances[stratum] * m)
            for k in range(m):
                for e in range(width):
                    self.batches[k, first + e] = draws[place * width + e]
                place += self.stride
                place -= m if place >= m else 0


cdef void part_repeats(
    int64_t* draws, Py_ssize_t m, Py_ssize_t width, int64_t* repeats
) noexcept nogil:
    """Keep a row's draws out of each other's runs: its first stays in order, and the others are
    dealt round the last runs."""
    cdef Py_ssize_t p, e, n_firsts = 0, n_repeats = 0
    cdef int64_t row, last = -1
    for p in range(m * width):
        row = repeats[n_repeats] = draws[p]
        draws[n_firsts] = row
        n_firsts, n_repeats, last = n_firsts + (row != last), n_repeats + (row == last), row
    for e in range(width):
        p = n_firsts + e
        while p < m * width:
            n_repeats -= 1
            draws[p] = repeats[n_repeats]
            p += width
