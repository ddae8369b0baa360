"""Lazy updates: a step costs O(non-zeros in the batch), however many features there are."""

cimport cython
from libc.stdint cimport int32_t

from dasvrda._kernels.compiler cimport CACHE_LINE, aligned_empty, vectorised
from dasvrda._kernels.matrix cimport Matrix, Operand, Selection
from dasvrda._kernels.proposition cimport (
    Interval, Step, clip_at_root, positive_part, stays_zero, sum_over_positive
)
from dasvrda._kernels.stage cimport A, Endpoints, Features, theta
from dasvrda._kernels.walk cimport MOST_LISTED, Span, Walk, fetch_entries, next_span

import numpy as np

# What a feature keeps before its K numbers each of u, y, X / η and g. With one output, they fill
# one cache line together.
ctypedef struct Feature:
    double relative_step
    double l1_above, l1_below  # λ1 on each side of zero; infinite where that sign is barred
    int32_t table  # the index of its relative_step · λ2 among the distinct ones
    int32_t touched_at  # the step k whose y_k it holds

# A feature that a batch needs, and its `touched_at` before that.
ctypedef struct Stale:
    int32_t column, touched_at

cdef enum:
    HEAD = 4  # the doubles that a `Feature` takes
    ROWS_AT_ONCE = 16  # so few that their features stay in the cache from one loop to the next

cdef object STEP_DTYPE = np.dtype("f8, f8, f8, f8")


cdef const Step[:, ::1] make_tables(const double[::1] ridges, Py_ssize_t m):
    """For each η λ2 in `ridges`, the table of steps 0 to m."""
    cdef Step[:, ::1] tables = np.empty((ridges.shape[0], m + 1), dtype=STEP_DTYPE)
    cdef Py_ssize_t index, k
    cdef Step step
    for index in range(ridges.shape[0]):
        step = Step(0, 1, 0, 0)
        for k in range(m + 1):
            step.A = A(k)
            step.C = 1 / (1 + ridges[index] * step.A)
            step.S += theta(k - 1) * step.C
            step.SA += theta(k - 1) * step.C * step.A
            tables[index, k] = step
    return tables


cdef inline Interval skipped_since(Py_ssize_t touched_at, Py_ssize_t last) noexcept nogil:
    """Step k changes u after it has taken y_k, so z_k is the first that X still lacks."""
    return Interval(touched_at - 1, last)


def positive_steps(double u, double slope, Py_ssize_t after, Py_ssize_t last):
    """K⁺ among the steps after + 1 to last, as the kernel finds it. For the tests."""
    cdef const Step* table
    cdef const Step[:, ::1] tables = make_tables(np.zeros(1), last)
    table = &tables[0, 0]
    cdef Interval steps = clip_at_root(u, slope, Interval(after, last), table)
    is_empty = sum_over_positive(u, slope, Interval(after, last), table) == 0
    return range(0) if is_empty else range(steps.after + 1, steps.last + 1)


@cython.final
cdef class LazyFeatures(Features):
    """An elastic net, perhaps with sign constraints: a feature catches up when a batch needs it.

    `traits` holds the first four fields of `Feature`, each for all features or for each. `ridges`
    lists the distinct products of a relative step and λ2.
    """

    cdef object ridges
    cdef const Step[:, ::1] tables
    cdef double[::1] state
    cdef int32_t[:, ::1] stale
    cdef int32_t[::1] columns

    def __init__(self, columns, n_outputs, traits, ridges):
        super().__init__(columns.start, columns.stop, n_outputs)
        cdef Py_ssize_t stride = HEAD + 4 * self.K
        self.ridges, self.state = ridges, aligned_empty(len(columns) * stride)
        self.u = Operand(&self.state[HEAD], self.first, stride, self.K)
        self.y = Operand(&self.state[HEAD + self.K], self.first, stride, self.K)
        fields = np.asarray(self.state).reshape(-1, stride)
        fields[:, 0], fields[:, 1], fields[:, 2], fields.view(np.int32)[:, 6] = traits

    cdef int prepare(self, double step_size, Py_ssize_t m, Py_ssize_t longest_row) except -1:
        cdef Py_ssize_t most_stale = min(self.stop - self.first, ROWS_AT_ONCE * longest_row)
        self.tables = make_tables(step_size * self.ridges, m)
        self.columns = np.empty(longest_row + CACHE_LINE, dtype=np.int32)
        self.stale = np.empty((most_stale + CACHE_LINE, 2), dtype=np.int32)
        return Features.prepare(self, step_size, m, longest_row)

    cdef inline Feature* feature(self, Py_ssize_t column, Py_ssize_t K) noexcept nogil:
        return <Feature*>&self.state[(column - self.first) * (HEAD + 4 * K)]

    cdef void begin(self, Endpoints* ends) noexcept nogil:
        cdef Py_ssize_t j, c, K = self.K
        cdef Feature* feature
        cdef double* state
        for j in range(self.first, self.stop):
            feature = self.feature(j, K)
            feature.touched_at, state = 1, <double*>feature + HEAD
            for c in range(K):
                state[c] = ends.start[j * K + c] / (self.step_size * feature.relative_step)
                state[K + c] = ends.start[j * K + c]
                state[2 * K + c] = 0
                state[3 * K + c] = ends.gradient[j * K + c]

    cdef void dot(self, Py_ssize_t k, Matrix matrix, Selection* rows, double* out) noexcept nogil:
        cdef Py_ssize_t done = 0
        cdef Selection few
        while done < rows.count:
            few = next_rows(rows, done, ROWS_AT_ONCE)
            catch_up_stale(self, self.list_stale(k, matrix, &few), k)
            matrix.dot(&few, &self.y, out + done * self.K)
            done += few.count

    cdef Py_ssize_t list_stale(self, int32_t k, Matrix matrix, Selection* rows) noexcept nogil:
        """List what these rows add to the paper's set 𝒜_k, the features of the batch."""
        cdef Stale* stale = <Stale*>&self.stale[0, 0]
        cdef const int32_t* columns
        cdef Py_ssize_t _, p, count = 0, K = self.K
        cdef Feature* feature
        cdef int32_t before
        cdef Span span
        cdef Walk walk = matrix.walk(rows)
        for _ in range(rows.count):
            fetch_entries(&walk)
            span = next_span(&walk)
            columns = matrix.columns_of(span, &self.columns[0])
            # No branch here: whether a feature is new to the batch cannot be predicted.
            for p in range(span.stop - span.start):
                feature = self.feature(columns[p], K)
                before, feature.touched_at = feature.touched_at, k
                stale[count] = Stale(columns[p], before)
                count += before != k
        return count

    cdef inline void catch_up(
        self, Feature* feature, Interval skipped, Py_ssize_t K, double* z, double share
    ) noexcept nogil:
        """Take a feature through the `skipped` steps to the next y. If `z` is given, add a `share`
        of the last z to it."""
        cdef const Step* table = &self.tables[feature.table, 0]
        cdef const Step* last = table + skipped.last
        cdef double* state = <double*>feature + HEAD
        cdef double eta = self.step_size * feature.relative_step
        cdef double u, rising, falling, latest
        cdef Py_ssize_t c
        for c in range(K):
            u = state[c]
            rising = feature.l1_above + state[3 * K + c]
            falling = feature.l1_below - state[3 * K + c]
            latest = 0
            if not stays_zero(u, rising, falling, table + skipped.after + 1):
                state[2 * K + c] += (
                    sum_over_positive(u, rising, skipped, table)
                    - sum_over_positive(-u, falling, skipped, table)
                )
                latest = positive_part(u, rising, last) - positive_part(-u, falling, last)
            state[K + c] = (state[2 * K + c] + theta(skipped.last) * latest) * (
                eta * (1 / A(skipped.last + 1))
            )
            if z != NULL:
                z[c] += share * eta * latest

    cdef void report(self, Py_ssize_t k, Endpoints* ends) noexcept nogil:
        """Every feature catches up. The paper leaves this out at the end of a stage."""
        cdef Py_ssize_t j, c, K = self.K
        cdef double scale = ends.share * self.step_size / A(k)
        cdef Feature* feature
        cdef const double* X
        for j in range(self.first, self.stop):
            feature = self.feature(j, K)
            self.catch_up(
                feature, skipped_since(feature.touched_at, k), K, ends.z + j * K, ends.share
            )
            feature.touched_at, X = k + 1, <double*>feature + HEAD + 2 * K
            for c in range(K):
                ends.x[j * K + c] += scale * feature.relative_step * X[c]


cdef vectorised catch_up_stale(LazyFeatures lazy, Py_ssize_t count, Py_ssize_t k) noexcept nogil:
    cdef const Stale* stale = <const Stale*>&lazy.stale[0, 0]
    cdef Py_ssize_t p
    cdef Interval skipped
    for p in range(count):
        skipped = skipped_since(stale[p].touched_at, k - 1)
        if lazy.K == 1:  # as a constant, it removes the inner loop
            lazy.catch_up(lazy.feature(stale[p].column, 1), skipped, 1, NULL, 0)
        else:
            lazy.catch_up(lazy.feature(stale[p].column, lazy.K), skipped, lazy.K, NULL, 0)


@cython.final
cdef class RidgeFeatures(Features):
    """λ1 = 0, with one step and one λ2 for all features: nothing needs catching up. Each output may
    have its own λ2.

    z_k is then linear in u, so X_k / η = S_k u - w - S'_k g, where w takes S_{k-1} times every
    change that step k makes to u. A margin is a combination of the row's products with u, w and g.
    """

    cdef double relative_step
    cdef object l2
    cdef const Step[:, ::1] tables
    cdef Step[::1] steps  # for each output, its table's line for the step in hand
    # For each feature, K numbers each of u, w and g, padded to whole vector registers.
    cdef double[::1] state
    cdef double[::1] per_row
    cdef Operand read, written

    def __init__(self, columns, n_outputs, double relative_step, l2):
        super().__init__(columns.start, columns.stop, n_outputs)
        cdef Py_ssize_t stride = ridge_stride(self.K)
        self.relative_step, self.l2 = relative_step, np.atleast_1d(l2)
        self.steps = np.empty(self.K + CACHE_LINE, dtype=STEP_DTYPE)
        self.state = aligned_empty(len(columns) * stride)
        self.per_row = aligned_empty(MOST_LISTED * stride)
        self.read = Operand(&self.state[0], self.first, stride, stride)
        self.written = Operand(&self.state[0], self.first, stride, 2 * self.K)

    cdef int prepare(self, double step_size, Py_ssize_t m, Py_ssize_t longest_row) except -1:
        cdef double eta = step_size * self.relative_step
        self.tables = make_tables(eta * self.l2, m)
        return Features.prepare(self, eta, m, longest_row)

    cdef inline const Step* steps_at(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t c
        for c in range(self.K):
            self.steps[c] = self.tables[c % self.tables.shape[0], k]
        return &self.steps[0]

    cdef void begin(self, Endpoints* ends) noexcept nogil:
        if self.K == 1:  # as a constant, it removes the inner loops
            self.begin_outputs(ends[0], 1)
        else:
            self.begin_outputs(ends[0], self.K)

    cdef inline void begin_outputs(self, Endpoints ends, Py_ssize_t K) noexcept nogil:
        cdef Py_ssize_t j, c, stride = ridge_stride(K)
        cdef double* state = self.read.data
        cdef double inverse_step = 1 / self.step_size
        for j in range(self.first, self.stop):
            for c in range(3 * K, stride):
                state[c] = 0
            for c in range(K):
                state[c] = ends.start[j * K + c] * inverse_step
                state[K + c] = 0
                state[2 * K + c] = ends.gradient[j * K + c]
            state += stride

    cdef void dot(self, Py_ssize_t k, Matrix matrix, Selection* rows, double* out) noexcept nogil:
        cdef const Step* steps = self.steps_at(k - 1)
        cdef const double* u
        cdef double scale = self.step_size / A(k)
        cdef Py_ssize_t t, c, done = 0
        cdef Selection few
        while done < rows.count:
            few = next_rows(rows, done, MOST_LISTED)
            matrix.dot(&few, &self.read, &self.per_row[0])
            for t in range(few.count):
                for c in range(self.K):
                    u = &self.per_row[t * self.read.width + c]
                    out[(done + t) * self.K + c] = scale * (
                        ridge_X(steps[c], u, self.K) + theta(k - 1) * ridge_z(steps[c], u, self.K)
                    )
            done += few.count

    cdef void add(
        self, Py_ssize_t k, Matrix matrix, Selection* rows, double* factors
    ) noexcept nogil:
        cdef const Step* steps = self.steps_at(k - 1)
        cdef Py_ssize_t t, c, done = 0, K = self.K
        cdef Selection few
        while done < rows.count:
            few = next_rows(rows, done, MOST_LISTED)
            for t in range(few.count):
                for c in range(K):
                    self.per_row[2 * K * t + c] = factors[(done + t) * K + c]
                    self.per_row[2 * K * t + K + c] = factors[(done + t) * K + c] * steps[c].S
            matrix.add(&few, &self.written, &self.per_row[0])
            done += few.count

    cdef void report(self, Py_ssize_t k, Endpoints* ends) noexcept nogil:
        if self.K == 1:
            self.report_outputs(self.steps_at(k), ends[0], 1)
        else:
            self.report_outputs(self.steps_at(k), ends[0], self.K)

    cdef inline void report_outputs(
        self, const Step* steps, Endpoints ends, Py_ssize_t K
    ) noexcept nogil:
        cdef const double* state = self.read.data
        cdef double of_z = ends.share * self.step_size, of_X = of_z / steps[0].A
        cdef Py_ssize_t j, c
        for j in range(self.first, self.stop):
            for c in range(K):
                ends.x[j * K + c] += of_X * ridge_X(steps[c], state + c, K)
                ends.z[j * K + c] += of_z * ridge_z(steps[c], state + c, K)
            state += ridge_stride(K)


cdef inline Py_ssize_t ridge_stride(Py_ssize_t K) noexcept nogil:
    return (3 * K + 3) // 4 * 4


cdef inline double ridge_X(Step step, const double* u, Py_ssize_t K) noexcept nogil:
    return step.S * u[0] - u[K] - step.SA * u[2 * K]


cdef inline double ridge_z(Step step, const double* u, Py_ssize_t K) noexcept nogil:
    return step.C * (u[0] - step.A * u[2 * K])


cdef inline Selection next_rows(Selection* rows, Py_ssize_t done, Py_ssize_t most) noexcept nogil:
    cdef Selection few = rows[0]
    few.first, few.count = rows.first + done, min(most, rows.count - done)
    return few
