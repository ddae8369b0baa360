"""Under a plain ridge, the columns that occur only in one row act as a single column.

Their coefficients reach that row's margin most cheaply in proportion to their values. So x = Q z,
where Q's columns are orthonormal or empty, and the problem in z has the same objective and the same
gap. Half of a text's vocabulary may go, and with it half of the work on the coefficients.
"""

from typing import Any

import numpy as np
import scipy.sparse

from dasvrda._drivers import tuning
from dasvrda._drivers.problem import Point, Problem
from dasvrda._drivers.state import State
from dasvrda._kernels.restrict import merge_columns
from dasvrda._rows.interface import Columns
from dasvrda._rows.memory import MemoryRows
from dasvrda._types import Indices, where_true


class Merging:
    """A copy of the `shared` columns, and for each row one in place of those that only it has."""

    def __init__(self, whole: Problem, shared: Indices) -> None:
        rows, penalty = whole.rows, whole.unit_penalty
        assert isinstance(rows, MemoryRows)
        assert rows.counts_by_part is not None
        layout, weights = rows.layout.restrict(shared), rows.responses.weights
        matrix, sources, shares = merge_columns(
            rows.matrix, shared, layout.n_stored, rows.counts_by_part[:, shared]
        )
        assert matrix.values is not None
        # A row without weight may hold values whose squares overflow.
        norms = np.where(weights > 0, matrix.values[matrix.bounds[1:] - 1], 0)
        merged = Columns(np.sign(norms), weights * (norms > 0), weights * norms, weights * norms**2)
        columns = Columns(*map(np.append, layout.columns, merged))
        layout = layout.changed(n_stored=matrix.n_stored, columns=columns, is_binary=False)
        merged_rows = MemoryRows(matrix, rows.responses, layout)
        self.whole = whole
        self.problem = Problem(merged_rows, penalty.restrict(np.arange(layout.n_features)))
        if layout.has_intercept:  # it has a column of its own
            sources, shares = np.append(sources, np.int32(matrix.n_columns)), np.append(shares, 1)
        arrays = shares, sources, np.arange(len(shares) + 1, dtype=np.int32)
        shape = len(shares), matrix.n_columns + layout.has_intercept
        self.Q: Any = scipy.sparse.csr_array(arrays, shape=shape)

    @classmethod
    def of(cls, problem: Problem) -> "Merging | None":
        """If it spares more memory than the copy takes. It then spares time too."""
        rows, penalty, layout = problem.rows, problem.unit_penalty, problem.layout
        if not isinstance(rows, MemoryRows) or rows.matrix.is_dense or not rows.matrix.is_distinct:
            return None
        worth = tuning.ENTRIES_PER_COEFFICIENT * layout.loss.n_outputs
        price = max(layout.n_stored, tuning.LEAST_STORED_TO_MERGE)
        if worth * layout.n_features < price or not penalty.is_ridge_by_output:
            return None
        is_shared = layout.columns.counts > 1
        if layout.centre is not None:
            is_shared[layout.centre.columns] = True
        n_spared = layout.n_features - int(np.count_nonzero(is_shared)) - layout.n_rows
        pays = worth * n_spared > price and n_spared > tuning.LEAST_MERGED_SHARE * len(is_shared)
        return cls(problem, where_true(is_shared)) if pays else None

    def restrict(self, state: State) -> None:
        """The margins stay as they are. What lay outside Q's span only added to the penalty."""
        self.whole, point = state.problem, state.point
        problem = self.problem.at_scale(self.whole.scale)
        evaluation = point.evaluation._replace(gradient=self.Q.T @ point.gradient)
        state.restart(problem, problem.point(self.Q.T @ point.x, evaluation), None)

    def embed(self, point: Point) -> Point:
        evaluation = point.evaluation._replace(gradient=self.Q @ point.gradient)
        return self.whole.point(self.Q @ point.x, evaluation)
