"""The Hessian in some entries of x, and its price. Entries are numbered as x's, flattened."""

import math
from functools import cached_property

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.costs import cost_of_pass
from dasvrda._rows.interface import Evaluation, Layout, Rows
from dasvrda._rows.memory import Curvature, MemoryRows
from dasvrda._types import Flags, Floats, Indices


class Hessians:
    """`passes` is what the latest took. A quadratic's is kept, as it never changes."""

    def __init__(self, rows: Rows) -> None:
        self.rows, layout = rows, rows.layout
        self.is_quadratic = layout.loss.is_quadratic
        self.shape = (layout.n_features + layout.has_intercept, layout.loss.n_outputs)
        self.size = self.shape[0] * self.shape[1]
        self.cost_of_pass = cost_of_pass(layout) - tuning.PER_PASS + tuning.PER_NEWTON_CALL
        self.cost_of_all = math.inf
        if self.size <= tuning.MOST_COEFFICIENTS:
            self.cost_of_all = self._cost(self.size, float(self.counts.sum()) * self.shape[1])
            if self.is_quadratic and isinstance(rows, MemoryRows) and rows.store.is_shared:
                self.cost_of_all /= tuning.USES_OF_DESIGN
        self.kept: tuple[Flags, Floats] | None = None
        self.outlay = 0.0  # on a quadratic's Hessians, of which one in all entries would do
        self.passes = 0
        self.curvature: Curvature | None = None

    @cached_property
    def counts(self) -> Floats:
        """Of the non-zeros, for each row of x."""
        return np.append(self.rows.layout.columns.counts, self.rows.layout.n_rows)

    def _cost(self, size: int, n_nonzero: float) -> float:
        layout = self.rows.layout
        length = n_nonzero / layout.n_rows
        by_blocks = size * (tuning.PER_COPIED_ENTRY + tuning.PER_BLOCK_PAIR * size)
        by_pairs = tuning.PER_PAIR * length * (layout.row_spread * length + 16) / 2
        if layout.n_stored == layout.n_rows * layout.n_features:
            per_row = by_blocks
        else:
            per_row = min(by_blocks, by_pairs) + tuning.PER_PAIR * layout.n_stored / layout.n_rows
        in_rows = layout.n_rows * per_row / layout.n_threads**0.8
        return float(in_rows + tuning.PER_HESSIAN_ENTRY * size**2 + tuning.PER_NEWTON_CALL)

    def costs(self, entries: Indices) -> tuple[float, float, float]:
        """Of a step, of the Hessian and of its factor."""
        size, hessian = len(entries), math.inf
        if self.kept is not None and self.kept[0].ravel()[entries].all():
            hessian = 0.0
        elif size == self.size:
            hessian = self.cost_of_all
        elif size <= tuning.MOST_COEFFICIENTS:
            hessian = self._cost(size, float(self.counts[entries // self.shape[1]].sum()))
        step = self.cost_of_pass + tuning.PER_SOLVED_ENTRY * size**2
        return step, hessian, cost_of_factor(size)

    def cost_of_gram(self) -> float:
        """Of the Hessian in all entries of one output, whatever their number."""
        cost = self._cost(self.shape[0], float(self.counts[: self.shape[0]].sum()))
        is_kept = isinstance(self.rows, MemoryRows) and self.rows.store.is_shared
        return cost / tuning.USES_OF_DESIGN if is_kept and self.is_quadratic else cost

    def takes_all(self, entries: Indices, more_wait: bool) -> bool:
        """Whether all entries cost little more than these: a step can then free any of them. If
        `more_wait` to join, they would soon cost as much again."""
        if len(entries) == self.size or self.cost_of_all == math.inf:
            return False
        if self.kept is not None and len(self.kept[1]) == self.size:
            return True
        theirs = (1 + more_wait) * self.costs(entries)[1]
        return self.cost_of_all <= 1.5 * theirs + self.outlay + self.cost_of_pass

    def renew(self, entries: Indices, evaluation: Evaluation, safeguard: float) -> Floats:
        chosen, rows, kept = self._mask(entries), self.rows, self.kept
        if isinstance(rows, MemoryRows):
            self.curvature = rows.curvature(evaluation, safeguard)
        self.passes = 0
        if kept is None or (chosen > kept[0]).any():
            if isinstance(rows, MemoryRows) and self.curvature is not None:
                kept = chosen, rows.hessian_lines(self.curvature, chosen)
            else:
                kept = chosen, rows.hessian(evaluation, chosen, safeguard)
            self.passes = 1
            if rows.layout.loss.couples_outputs:
                kept[1].flat[:: len(kept[1]) + 1] += cancellation(rows.layout)[chosen.nonzero()[0]]
            if self.is_quadratic:
                self.outlay, self.kept = self.outlay + self.costs(entries)[1], kept
        return _in_order(kept[1], (kept[0], entries), (kept[0], entries))

    def extend(self, entries: Indices, first: int) -> Floats:
        """The lines of the entries from `first` on, at the point of the latest `renew`."""
        assert isinstance(self.rows, MemoryRows)
        assert self.curvature is not None
        chosen, among = self._mask(entries), self._mask(entries[first:])
        lines, self.passes = self.rows.hessian_lines(self.curvature, chosen, among), 1
        return _in_order(lines, (among, entries[first:]), (chosen, entries))

    def _mask(self, entries: Indices) -> Flags:
        mask = np.zeros(self.size, dtype=bool)
        mask[entries] = True
        return mask.reshape(self.shape)


def cost_of_factor(size: float) -> float:
    return size**2 * (tuning.PER_HESSIAN_ENTRY + tuning.PER_FACTORED * size)


def cancellation(layout: Layout) -> Floats:
    """For each row of x, what keeps a multinomial's Hessian positive. It is summed as a difference,
    whose rounding does not shrink as the classes separate."""
    return tuning.CANCELLATION * np.append(layout.columns.squares, [1.0] * layout.has_intercept)


def _in_order(matrix: Floats, *axes: tuple[Flags, Indices]) -> Floats:
    """Along each axis the matrix has a mask's entries, and the listed ones are wanted."""
    for axis, (mask, entries) in enumerate(axes):
        held = mask.ravel().nonzero()[0]
        if len(held) != len(entries) or (held != entries).any():
            matrix = matrix.take(held.searchsorted(entries), axis=axis)
    return matrix
