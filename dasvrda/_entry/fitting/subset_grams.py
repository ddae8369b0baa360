"""The Gram matrices of overlapping subsets of the rows, such as folds or random halves.

A few subsets cut the rows into *cells*, each of which lies wholly inside or outside every subset.
A subset's matrix is the sum of its cells', so the subsets together read each row only once.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.newton.hessians import Hessians
from dasvrda._entry.fitting.workers import in_order
from dasvrda._rows.centring import MILD, centre_hessian, split_centre
from dasvrda._rows.interface import Layout
from dasvrda._rows.memory import MemoryRows
from dasvrda._rows.subsets import gram_of
from dasvrda._types import Centre, Flags, Floats, Indices, where_true


class SubsetGrams:
    """`is_in` has a line for each subset. A row has the same weight in all that it is in.

    The sums are taken about the centre of `rows`, which are those of any one subset.
    """

    def __init__(self, rows: MemoryRows, is_in: Flags, weights: Floats) -> None:
        self.rows = replace(rows, responses=rows.responses._replace(weights=weights))
        self.is_in, self.layout = is_in, rows.layout
        self.size = self.layout.n_features + self.layout.has_intercept
        self.cost_of_cell = tuning.PER_CELL + tuning.PER_CELL_ENTRY * self.size**2
        self.cost_of_row = Hessians(rows).cost_of_gram() / self.layout.n_rows
        self.sums: dict[int, Floats] = {}

    def batches(self, subsets: list[int]) -> Iterator[list[int]]:
        """While a batch is in hand, `lend` has the matrices of its subsets, if that pays."""
        while subsets:
            batch, cells = self._cheapest_batch(subsets)
            self.sums = self._sums_of(batch, cells) if len(batch) > 1 else {}
            yield batch
            subsets = subsets[len(batch) :]

    def _cheapest_batch(self, subsets: list[int]) -> tuple[list[int], Indices]:
        """The first few subsets, and each row's cell. Cell 0 is outside them all."""
        cells = self.is_in[subsets[0]].astype(np.int64)
        count, least_cost = 1, self.cost_of_row * np.count_nonzero(cells)
        for subset in subsets[1:]:
            split = 2 * cells + self.is_in[subset]
            is_used = np.bincount(split) > 0
            is_used[0] = True
            n_cells = np.count_nonzero(is_used) - 1
            cost = self.cost_of_row * np.count_nonzero(split) + self.cost_of_cell * n_cells
            n_bytes = 8 * self.size**2 * (n_cells + count + 1)
            if cost / (count + 1) >= least_cost or n_bytes > tuning.MOST_BYTES_OF_CELLS:
                break
            cells, count = (np.cumsum(is_used) - 1)[split], count + 1
            least_cost = cost / count
        return subsets[:count], cells

    def _sums_of(self, batch: list[int], cells: Indices) -> dict[int, Floats]:
        in_cells = np.split(np.argsort(cells, kind="stable"), np.cumsum(np.bincount(cells))[:-1])[
            1:
        ]

        def of_cell(index: int, n_threads: int, _: object) -> Floats:
            return gram_of(self.rows, in_cells[index], n_threads)

        sums = {subset: np.zeros((self.size, self.size)) for subset in batch}
        grams = in_order(of_cell, len(in_cells), self.layout.n_threads, self.layout.n_threads)
        for cell, gram in zip(in_cells, grams, strict=True):
            for subset in batch:
                if self.is_in[subset, cell[0]]:
                    sums[subset] += gram
        return sums

    def has(self, subset: int) -> bool:
        return subset in self.sums

    def lend(self, subset: int, rows: MemoryRows) -> None:
        """Give the subset's own `rows` their matrix, about their own centre. If that lies over a
        deviation from ours, the move would cancel digits, and they are left to find it."""
        gram, layout = self.sums.pop(subset), rows.layout
        gram /= self.rows.responses.weights[self.is_in[subset]].sum()
        shifts = _centre_of(layout) - _centre_of(self.layout)
        if (shifts**2 > layout.columns.squares).any() or self._has_cancelled(layout):
            return
        if len(moved := where_true(shifts != 0)):
            no = np.zeros(len(moved), dtype=bool)
            everything = np.ones((self.size, 1), dtype=bool)
            centre_hessian(gram, everything, Centre(moved, shifts[moved], no, no))
        rows.store.gram = gram

    def _has_cancelled(self, layout: Layout) -> bool:
        """In a sparse X, mild means are taken off the sums. For this subset they may be large."""
        _, mild = split_centre(self.layout.centre)
        if mild is None or self.rows.matrix.is_dense:
            return False
        return bool((mild.means**2 > 10 * MILD * layout.columns.squares[mild.columns]).any())


def as_subsets(weights: Floats) -> tuple[Flags, Floats] | None:
    """The `is_in` and `weights` of `SubsetGrams`, if the columns of weights are of that form."""
    is_in, common = weights > 0, weights.max(axis=1)
    if not np.array_equal(is_in, (weights == common[:, None]) & is_in):
        return None
    return np.ascontiguousarray(is_in.T), common / float(common.max())


def _centre_of(layout: Layout) -> Floats:
    means = np.zeros(layout.n_features)
    if layout.centre is not None:
        means[layout.centre.columns] = layout.centre.means
    return means
