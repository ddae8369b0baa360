"""One stage of accelerated variance-reduced dual averaging: the loop over the mini-batches.

Step k takes the batch's margins at y_k, calls the loss on them once, and adds the rows'
corrections to u. How the coefficients get from one step to the next is left to `Features`, swept
or lazy. The parts of a step share the mini-batch by columns or by rows, and meet once. Parts of the
columns may differ in kind, so that frequent ones are swept and rare ones are lazy.
"""

cimport cython
from cpython.object cimport PyObject
from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from dasvrda._kernels.compiler cimport (
    CACHE_LINE, aligned_empty, prefetch, vectorised, widely_vectorised
)
from dasvrda._kernels.losses cimport LossKernel, Terms
from dasvrda._kernels.matrix cimport WHOLE_ROWS
from dasvrda._kernels.team cimport Job, Share
from dasvrda._kernels.vectors cimport add_to_each

from dasvrda._kernels import buffers

import numpy as np


cdef class Features:
    """The state of the coefficients [first, stop) during a stage."""

    def __init__(self, Py_ssize_t first, Py_ssize_t stop, Py_ssize_t n_outputs):
        self.first, self.stop, self.K = first, stop, n_outputs

    cdef int prepare(self, double step_size, Py_ssize_t m, Py_ssize_t longest_row) except -1:
        """Get ready for m steps, with η = `step_size` times each feature's relative step."""
        self.step_size = step_size
        return 0

    cdef void begin(self, Endpoints* ends) noexcept nogil:
        pass

    cdef void advance(self, Py_ssize_t k) noexcept nogil:
        """Step k - 1 is complete; step k > 1 is about to ask for y_k."""

    cdef void dot(self, Py_ssize_t k, Matrix matrix, Selection* rows, double* out) noexcept nogil:
        """out = rows · y_k."""
        matrix.dot(rows, &self.y, out)

    cdef void add(
        self, Py_ssize_t k, Matrix matrix, Selection* rows, double* factors
    ) noexcept nogil:
        """u += rowsᵀ · factors, for rows whose margins step k has taken."""
        matrix.add(rows, &self.u, factors)

    cdef void report(self, Py_ssize_t k, Endpoints* ends) noexcept nogil:
        """In place of `advance(k + 1)`: also add a share of x_k and z_k to the result."""

    cdef int raise_failure(self) except -1:
        return 0


@cython.final
cdef class Part:
    """Some features, their own copy of the intercept, and its scratch space."""

    cdef Features features, intercept
    cdef double[::1] margins, targets, factors, shift

    def __init__(self, Features features, Features intercept):
        self.features, self.intercept = features, intercept

    cdef int prepare(self, Stage stage, double step_size) except -1:
        cdef Py_ssize_t b = stage.b, K = stage.K, longest_row = stage.matrix.longest_row
        if stage.centre is not None:
            longest_row = max(longest_row, stage.centre.longest_row)
        self.features.prepare(step_size, stage.m, longest_row)
        if self.intercept is not None:
            self.intercept.prepare(step_size, stage.m, 0)
        self.margins, self.factors = aligned_empty(b * K), aligned_empty((b + 1) * K)
        self.targets, self.shift = aligned_empty(b * stage.loss.n_targets), aligned_empty(K)
        return 0


cdef class Stage(Job):
    """`centre` is one row that is added to every row: minus the means of some columns."""

    cdef tuple parts
    cdef PyObject** part_at
    cdef LossKernel loss
    cdef Matrix matrix, centre
    cdef const int64_t[:, ::1] batches
    cdef const double[::1] targets, importances
    cdef const double[:, ::1] offsets, anchor_derivatives
    cdef bint has_offsets, owns_columns
    cdef Py_ssize_t m, b, K
    cdef Endpoints ends
    cdef signed char[::1] is_reported
    # What the parts tell each other, by the step's parity: one may run a step ahead of another.
    cdef double[:, :, ::1] messages

    def __init__(self, parts, LossKernel loss, Matrix centre, bint is_serial):
        self.parts = tuple(parts)
        self.part_at = PySequence_Fast_ITEMS(self.parts)
        self.n_parts, self.is_serial = len(self.parts), is_serial
        self.loss, self.centre, self.K = loss, centre, loss.n_outputs

    def run(self, sample, start, gradient, double step_size, reported):
        """The means of x_k and of z_k over the `reported` steps, a set that the paper takes as {m}.

        The stage goes from z_0 = `start`, with the anchor's full `gradient`.
        """
        cdef const double[:, ::1] z_0 = start, g = gradient
        cdef double[:, ::1] x = buffers.empty(start.shape), z = buffers.empty(start.shape)
        cdef Py_ssize_t k
        cdef Part part
        self.matrix, self.batches = sample.matrix, sample.batches
        self.targets, self.importances = sample.targets.ravel(), sample.importances
        self.offsets, self.anchor_derivatives = sample.offsets, sample.anchor_derivatives
        self.has_offsets = sample.offsets is not None
        self.m, self.b = self.batches.shape[0], self.batches.shape[1]
        self.ends = Endpoints(&z_0[0, 0], &g[0, 0], &x[0, 0], &z[0, 0], 1.0 / len(reported))
        self.is_reported = np.zeros(self.m + 1, dtype=np.int8)
        for k in reported:
            self.is_reported[k] = True
        for part in self.parts:
            part.prepare(self, step_size)
        self.messages = buffers.empty((2, self.n_parts, self.message_size() + CACHE_LINE))
        try:
            self.run_rounds(self.n_rounds())
        finally:
            self.matrix = None
            self.batches = None
            self.importances = None
            self.anchor_derivatives = None
            self.messages = None
        return x.base, z.base

    cdef Py_ssize_t message_size(self) noexcept:
        return 0

    cdef Py_ssize_t n_rounds(self) noexcept:
        return self.m + 1

    cdef int raise_failure(self) except -1:
        self.loss.raise_failure()
        return (<Part>self.parts[0]).features.raise_failure()

    cdef void work(self, Py_ssize_t round, int index) noexcept nogil:
        self.take_turn(round, index, <Part>self.part_at[index])

    cdef void take_turn(self, Py_ssize_t k, int index, Part part) noexcept nogil:
        """From one meeting to the next: the rest of step k, and the start of step k + 1."""
        if k > 0:
            self.close_step(k, index, part)
        self.leave_step(k, part.features, index == 0 or self.owns_columns)
        if part.intercept is not None:
            self.leave_step(k, part.intercept, index == 0)
        if k < self.m:
            self.open_step(k + 1, index, part)

    cdef void leave_step(self, Py_ssize_t k, Features features, bint is_owner) noexcept nogil:
        cdef Py_ssize_t first = features.first * self.K, stop = features.stop * self.K
        if k == 0:
            features.begin(&self.ends)
            if is_owner:
                memset(self.ends.x + first, 0, (stop - first) * sizeof(double))
                memset(self.ends.z + first, 0, (stop - first) * sizeof(double))
        elif is_owner and self.is_reported[k]:
            features.report(k, &self.ends)
        elif k < self.m:
            features.advance(k + 1)

    cdef void open_step(self, Py_ssize_t k, int index, Part part) noexcept nogil:
        pass

    cdef void close_step(self, Py_ssize_t k, int index, Part part) noexcept nogil:
        pass

    cdef Selection batch(self, Py_ssize_t k, int column_part) noexcept nogil:
        return Selection(
            &self.batches[0, 0], (k - 1) * self.b, self.b, self.m * self.b, self.b, column_part
        )

    cdef void take_margins(
        self, Py_ssize_t k, Part part, Selection* rows, double* margins
    ) noexcept nogil:
        """The part's features' share of the rows' margins at y_k."""
        cdef Selection centre_row = Selection(NULL, 0, 1, 1, 0, rows.part)
        cdef Py_ssize_t t, row
        for t in range(rows.count):  # `find_factors` will want these
            row = rows.rows[rows.first + t]
            prefetch(&self.targets[row * self.loss.n_targets])
            prefetch(&self.importances[row])
            prefetch(&self.anchor_derivatives[row, 0])
        part.features.dot(k, self.matrix, rows, margins)
        if self.centre is not None:
            part.features.dot(k, self.centre, &centre_row, &part.shift[0])
            add_to_each(margins, rows.count, &part.shift[0], self.K)

    cdef void find_factors(self, Py_ssize_t k, Part part, Selection* rows) noexcept nogil:
        """From `part.margins`: each row's factor in -θ_{k-1} δ_k, and after the last their sum."""
        cdef const int64_t* drawn = rows.rows + rows.first
        cdef double* margins = &part.margins[0]
        cdef double* factors = &part.factors[0]
        cdef Terms terms = Terms(rows.count, margins, &part.targets[0], factors, NULL, NULL, 0)
        cdef Py_ssize_t t, K = self.K, n_targets = self.loss.n_targets
        if part.intercept is not None:
            add_to_each(margins, rows.count, part.intercept.y.data, K)
        if self.has_offsets:
            for t in range(rows.count):
                add_to_each(margins + t * K, 1, &self.offsets[drawn[t], 0], K)
        for t in range(rows.count):
            if n_targets == 1:
                part.targets[t] = self.targets[drawn[t]]
            else:
                memcpy(
                    &part.targets[t * n_targets], &self.targets[drawn[t] * n_targets],
                    n_targets * sizeof(double),
                )
        self.loss.fill(&terms)
        subtract_from_anchor(self, drawn, rows.count, theta(k - 1) / self.b, factors)

    cdef void add_to_shared(
        self, Py_ssize_t k, Part part, int column_part, double* total
    ) noexcept nogil:
        """Apply the sum of the factors to what all rows share: the intercept and the centre."""
        cdef Selection centre_row = Selection(NULL, 0, 1, 1, 0, column_part)
        if part.intercept is not None:
            add_to_each(part.intercept.u.data, 1, total, self.K)
        if self.centre is not None:
            part.features.add(k, self.centre, &centre_row, total)


cdef vectorised subtract_from_anchor(
    Stage stage, const int64_t* drawn, Py_ssize_t count, double scale, double* derivatives
) noexcept nogil:
    """Each row's becomes scale · importance · (the anchor's - its own). Their sum follows them."""
    cdef const double* anchors = &stage.anchor_derivatives[0, 0]
    cdef Py_ssize_t t, c, K = stage.K
    cdef double* sums = derivatives + count * K
    cdef double factor, total = 0
    if K == 1:
        for t in range(count):
            factor = scale * stage.importances[drawn[t]]
            derivatives[t] = factor * (anchors[drawn[t]] - derivatives[t]) if factor else 0
            total += derivatives[t]
        sums[0] = total
        return
    memset(sums, 0, K * sizeof(double))
    for t in range(count):
        factor = scale * stage.importances[drawn[t]]
        for c in range(K):
            derivatives[c] = factor * (anchors[drawn[t] * K + c] - derivatives[c]) if factor else 0
        add_to_each(sums, 1, derivatives, K)
        derivatives += K


@cython.final
cdef class ColumnSplitStage(Stage):
    """Each part owns a range of columns, and the parts exchange b partial margins a step."""

    def __cinit__(self):
        self.owns_columns = True

    cdef Py_ssize_t message_size(self) noexcept:
        return self.b * self.K

    cdef bint shares_loss(self) noexcept nogil:
        # Repeating a compiled loss in every part is cheaper than a second meeting. A Python loss
        # is called once, by the calling thread, in a round of its own.
        return self.loss.calls_python and self.n_parts > 1

    cdef Py_ssize_t n_rounds(self) noexcept:
        return 1 + self.m * (1 + self.shares_loss())

    cdef void work(self, Py_ssize_t round, int index) noexcept nogil:
        if not self.shares_loss():
            Stage.work(self, round, index)
        elif round % 2 == 0:
            Stage.work(self, round // 2, index)
        elif index == 0:
            self.gather_factors(round // 2 + 1, <Part>self.part_at[0])

    cdef void open_step(self, Py_ssize_t k, int index, Part part) noexcept nogil:
        cdef Selection rows = self.batch(k, index)
        self.take_margins(k, part, &rows, &self.messages[k & 1, index, 0])

    cdef void gather_factors(self, Py_ssize_t k, Part part) noexcept nogil:
        cdef Selection rows = self.batch(k, WHOLE_ROWS)
        cdef int sender
        memset(&part.margins[0], 0, self.b * self.K * sizeof(double))
        for sender in range(self.n_parts):
            add_to_each(&part.margins[0], 1, &self.messages[k & 1, sender, 0], self.b * self.K)
        self.find_factors(k, part, &rows)

    cdef void close_step(self, Py_ssize_t k, int index, Part part) noexcept nogil:
        cdef Selection rows = self.batch(k, index)
        # A thread that has several parts finds the factors for the first of them.
        cdef int finder = 0 if self.shares_loss() else index % self.n_seats
        cdef double* factors = &(<Part>self.part_at[finder]).factors[0]
        if index == finder and not self.shares_loss():
            self.gather_factors(k, part)
        part.features.add(k, self.matrix, &rows, factors)
        self.add_to_shared(k, part, index, factors + self.b * self.K)


@cython.final
cdef class RowSplitStage(Stage):
    """Each part takes some rows of the batch and has its own `SweptFeatures` for all columns. The
    parts exchange their changes to u, so this suits few features and large batches."""

    cdef Py_ssize_t message_size(self) noexcept:
        return (self.matrix.n_columns + 1) * self.K

    cdef void open_step(self, Py_ssize_t k, int index, Part part) noexcept nogil:
        cdef Selection rows = self.batch(k, WHOLE_ROWS)
        cdef Operand change = Operand(&self.messages[k & 1, index, 0], 0, self.K, self.K)
        cdef Py_ssize_t size = self.matrix.n_columns * self.K
        cdef Share own = self.share_of(self.b, index)
        rows.first, rows.count = rows.first + own.first, own.stop - own.first
        self.take_margins(k, part, &rows, &part.margins[0])
        self.find_factors(k, part, &rows)
        memset(change.data, 0, size * sizeof(double))
        self.matrix.add(&rows, &change, &part.factors[0])
        memcpy(change.data + size, &part.factors[rows.count * self.K], self.K * sizeof(double))

    cdef void close_step(self, Py_ssize_t k, int index, Part part) noexcept nogil:
        cdef Py_ssize_t size = self.matrix.n_columns * self.K
        cdef int sender
        for sender in range(self.n_parts):
            receive(part.features.u.data, &self.messages[k & 1, sender, 0], size)
            self.add_to_shared(k, part, WHOLE_ROWS, &self.messages[k & 1, sender, size])


cdef widely_vectorised receive(double* sums, const double* message, Py_ssize_t size) noexcept nogil:
    """The wider the loads, the more cache lines are on their way from the other core at once."""
    add_to_each(sums, 1, message, size)
