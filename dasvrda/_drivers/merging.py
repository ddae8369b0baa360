"""Under a plain ridge, the columns that occur only in one row act as a single column.

Their coefficients reach that row's margin most cheaply in proportion to their values. So x = Q z,
where Q has orthonormal columns, and the problem in z has the same objective and the same gap. Half
of a text's vocabulary may go, and with it half of the work on the coefficients.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse

from dasvrda._drivers import tuning
from dasvrda._drivers.problem import Point, Problem
from dasvrda._kernels.matrix import Matrix
from dasvrda._model.penalty_model import SelectingPenalty
from dasvrda._rows.interface import Columns
from dasvrda._rows.memory import MemoryRows
from dasvrda._types import Flags, Floats, where_true


class Merging:
    """A copy of the rows, in which the first of each row's own columns stands for them all."""

    def __init__(self, rows: MemoryRows, is_own: Flags) -> None:
        layout, own = rows.layout, where_true(is_own)
        entries = rows.restrict(own).matrix
        columns, values = own[entries.indices], _values_of(entries)
        lengths = np.diff(entries.bounds)
        firsts, lengths = entries.bounds[:-1][lengths > 0], lengths[lengths > 0]
        is_kept = (layout.columns.counts > 0) & ~is_own
        is_kept[columns[firsts]] = True
        if layout.centre is not None:
            is_kept[layout.centre.columns] = True
        self.features = where_true(is_kept)

        # A row of Q has at most one entry. An intercept has a column of its own.
        is_kept = np.append(is_kept, np.ones(int(layout.has_intercept), dtype=bool))
        sources, shares = np.cumsum(is_kept) - 1, is_kept.astype(float)
        sources[columns] = sources[columns[firsts]].repeat(lengths)
        largest = np.maximum.reduceat(np.abs(values), firsts)  # lest a square underflow
        ratios = values / largest.repeat(lengths)
        norms = np.sqrt(np.add.reduceat(ratios * ratios, firsts))
        shares[columns] = ratios / norms.repeat(lengths)
        arrays = shares, np.maximum(sources, 0), np.arange(len(shares) + 1)
        self.Q = scipy.sparse.csr_array(arrays, shape=(len(shares), np.count_nonzero(is_kept)))

        merged = np.zeros(len(self.features))
        merged[sources[columns[firsts]]] = largest * norms
        self.rows = _with_values(rows.restrict(self.features), merged)

    @classmethod
    def of(cls, problem: Problem) -> "Merging | None":
        """If it spares more memory than the copy takes. It then spares time too."""
        rows, penalty, layout = problem.rows, problem.penalty, problem.rows.layout
        if not isinstance(rows, MemoryRows) or rows.matrix.is_dense or not rows.matrix.is_distinct:
            return None
        worth = tuning.ENTRIES_PER_COEFFICIENT * layout.loss.n_outputs
        price = max(layout.n_stored, tuning.LEAST_STORED_TO_MERGE)
        if worth * layout.n_features < price or not penalty.is_plain_ridge:
            return None
        counts = layout.columns.counts
        is_own = counts == 1
        if layout.centre is not None:
            is_own[layout.centre.columns] = False
        n_kept = min(int(np.count_nonzero(is_own)), layout.n_rows)
        n_spared = int(np.count_nonzero(counts <= 1)) - n_kept
        pays = worth * n_spared > price and n_spared > tuning.LEAST_MERGED_SHARE * len(counts)
        return cls(rows, is_own) if pays and is_own.any() else None

    def restrict(self, whole: Problem, point: Point) -> tuple[Problem, Point]:
        """The margins stay as they are. What lay outside Q's span only added to the penalty."""
        assert isinstance(whole.penalty, SelectingPenalty)
        problem = Problem(self.rows, whole.penalty.restrict(self.features))
        evaluation = point.evaluation._replace(gradient=self.Q.T @ point.gradient)
        return problem, problem.point(self.Q.T @ point.x, evaluation)

    def embed(self, point: Point) -> Point:
        evaluation = point.evaluation._replace(gradient=self.Q @ point.gradient)
        return Point(self.Q @ point.x, evaluation, point.objective)


def _values_of(matrix: Matrix) -> Floats:
    return np.ones(matrix.n_stored) if matrix.values is None else matrix.values


def _with_values(copy: MemoryRows, merged: Floats) -> MemoryRows:
    """Write into the `copy` the new value of each column of one entry; 0 stands for no change."""
    matrix, (counts, fills, means, squares) = copy.matrix, copy.layout.columns
    assert matrix.indices is not None
    values, changed = _values_of(matrix), where_true((merged > 0).take(matrix.indices))
    values[changed] = merged[matrix.indices[changed]]
    arrays = values, matrix.indices, matrix.bounds, matrix.cuts
    matrix = Matrix(*arrays, is_sorted=matrix.is_sorted, is_distinct=True)
    means, squares = np.where(merged > 0, [fills * merged, fills * merged**2], [means, squares])
    columns = Columns(counts, fills, means, squares)
    layout = replace(copy.layout, columns=columns, is_binary=False)
    return MemoryRows(matrix, copy.responses, layout)
