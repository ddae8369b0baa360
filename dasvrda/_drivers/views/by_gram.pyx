"""A squared loss of one output, from its Gram matrix and its value and gradient at one anchor."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t

from dasvrda._drivers.problem cimport numbers_of
from dasvrda._drivers.views.view cimport Costs, View, new_evaluation
from dasvrda._kernels.dense cimport Block, loops
from dasvrda._kernels.gil cimport PyThreadState, release_gil_if_large, restore_gil
from dasvrda._kernels.newton.members cimport Members

from dasvrda._drivers import tuning
from dasvrda._drivers.newton.hessians import cost_of_factor

import numpy as np

cdef double GRAM_ROUNDING = tuning.GRAM_ROUNDING
# The share of the loss beyond which its rounding calls for a pass.
cdef double TOLERATED_SHARE = 1e-9


@cython.final
cdef class Gram:
    """The Hessian of a squared loss, which any number of targets and threads may share. `norms`
    bound the roots of the terms that were summed for its diagonal."""

    cdef readonly object matrix
    cdef const double[:, ::1] numbers
    cdef const double[::1] norms

    def __init__(self, matrix, norms=None):
        self.numbers = self.matrix = matrix
        self.norms = np.sqrt(np.abs(matrix.diagonal())) if norms is None else norms


@cython.final
cdef class ByGram(View):
    """Where the fit is nearly exact, the sum for the loss cancels. If its rounding exceeds
    `tolerated`, a pass over the rows makes that point the anchor.

    Along a path most entries join sooner or later, so there all are members from the start.
    """

    cdef Gram gram
    cdef Py_ssize_t size
    cdef object anchor, anchor_gradient
    cdef const double* anchor_entries
    cdef const double* anchor_slopes
    cdef double anchor_loss, tolerated
    cdef double[::1] moves
    cdef int64_t[::1] moved

    def __init__(self, rows, Gram gram, anchor, evaluation, double tolerated, bint is_for_path):
        self.rows, self.gram, self.size = rows, gram, gram.numbers.shape[0]
        self.tolerated, self.can_extend = tolerated, True
        is_small = self.size <= tuning.SMALL_GRAM
        self.always_takes_all = (is_for_path or is_small) and self.size <= tuning.MOST_COEFFICIENTS
        self.moves, self.moved = np.empty(self.size), np.empty(self.size, dtype=np.int64)
        self.set_anchor(anchor, evaluation)

    cdef int set_anchor(self, x, evaluation) except -1:
        self.anchor, self.anchor_gradient = x, evaluation.gradient
        self.anchor_entries = numbers_of(x, self.size)
        self.anchor_slopes = numbers_of(self.anchor_gradient, self.size)
        self.anchor_loss = evaluation.loss
        return 0

    cpdef object evaluate(self, x, Members members, double scale):
        cdef Py_ssize_t j, k, size = self.size, count = 0
        cdef const double* entries = numbers_of(x, size)
        cdef double loss = self.anchor_loss, reach = sqrt(2 * fabs(self.anchor_loss))
        for j in range(size):
            self.moved[count], self.moves[count] = j, entries[j] - self.anchor_entries[j]
            reach += fabs(self.moves[count]) * self.gram.norms[j]
            count += self.moves[count] != 0

        gradient = self.anchor_gradient.copy()
        cdef double* slopes = numbers_of(gradient, size)
        cdef Block lines = Block(&self.gram.numbers[0, 0], count, size, size, &self.moved[0], False)
        cdef PyThreadState* thread = release_gil_if_large(count * size)
        loops().add_rows(&lines, &self.moves[0], slopes)
        restore_gil(thread)
        for k in range(count):
            j = self.moved[k]
            loss += self.moves[k] * (self.anchor_slopes[j] + slopes[j]) / 2

        cdef double rounding = GRAM_ROUNDING * reach * reach
        if rounding <= max(TOLERATED_SHARE * loss, self.tolerated):
            return new_evaluation(loss, gradient, 1, None, rounding, 0)
        self.passes += 1
        evaluation = self.rows.evaluate(x)
        self.set_anchor(x, evaluation)
        return evaluation

    cdef Costs costs(self, entries):
        cdef double count = len(entries), per_entry = tuning.PER_SOLVED_ENTRY
        return Costs(
            tuning.PER_SMALL_CALL + per_entry * count * self.size,
            0 if count <= tuning.MOST_COEFFICIENTS else INFINITY,
            cost_of_factor(count),
        )

    cdef bint takes_all(self, entries, bint more_wait) except -1:
        return False

    cpdef object hessian_lines(self, entries, Py_ssize_t first, evaluation, double safeguard):
        cdef const int64_t[::1] chosen = entries
        cdef Py_ssize_t e, f, count = chosen.shape[0]
        cdef bint is_whole = first == 0 and count == self.size
        for e in range(count):
            is_whole &= chosen[e] == e
        if is_whole:
            return self.gram.matrix
        cdef double[:, ::1] lines = np.empty((count - first, count))
        cdef const double* line
        for e in range(first, count):
            line = &self.gram.numbers[chosen[e], 0]
            for f in range(count):
                lines[e - first, f] = line[chosen[f]]
        return lines.base
