"""X in memory, from which rows are made for one fit or for many."""

from dataclasses import replace
from typing import Any

import numpy as np

from dasvrda._entry.inputs.frames.encoding import Encoding
from dasvrda._entry.inputs.frames.features import features_of
from dasvrda._entry.inputs.frames.readers import as_frame
from dasvrda._entry.inputs.matrices import both_ways
from dasvrda._entry.inputs.responses import GREATEST_MAGNITUDE
from dasvrda._kernels.matrix import Matrix
from dasvrda._model.losses import LossModel
from dasvrda._rows.copies import Copies
from dasvrda._rows.memory import MemoryRows, Responses, Store
from dasvrda._rows.transposing import is_wide


class Source:
    """X, converted to the kernels' `Matrix`. Its values are checked when rows are made of it, by
    the *survey*: one reading of X, which takes the statistics of the columns.

    If it `is_shared`, as in a `Design`, it keeps what does not depend on y. Threads that race to
    find something find the same, so there is no lock.
    """

    def __init__(self, X: Any, n_threads: int, *, is_shared: bool) -> None:
        self.encoding: Encoding | None = None
        if (frame := as_frame(X)) is not None:
            require_rows_and_columns(*X.shape)
            self.encoding = Encoding.of(frame)
            X = features_of(frame, self.encoding)
        self.matrix, columns = both_ways(X, n_threads)
        self.shape = self.matrix.n_rows, self.matrix.n_columns
        require_rows_and_columns(*self.shape)
        # Only wide data is read by columns, and these may be a converted copy.
        self.copies = Copies(columns if is_wide(self.matrix) else None)
        self.is_shared = self.copies.are_shared = is_shared
        self.surveyed: dict[tuple[bool, int], MemoryRows] = {}

    def rows(
        self, responses: Responses, loss: LossModel, has_intercept: bool, n_threads: int
    ) -> MemoryRows:
        rows = MemoryRows.survey(self.matrix, responses, loss, has_intercept, n_threads)
        require_moderate_values(rows, self.encoding)
        return MemoryRows(rows.matrix, responses, rows.layout, rows.counts_by_part, self.copies)

    def unweighted_rows(
        self, responses: Responses, loss: LossModel, has_intercept: bool, n_threads: int
    ) -> MemoryRows:
        """Without weights the survey is the same for every fit, so a shared source keeps it."""
        if not self.is_shared:
            return self.rows(responses, loss, has_intercept, n_threads)
        kept = self.surveyed.get((has_intercept, n_threads))
        if kept is None:
            kept = self.surveyed.get((not has_intercept, n_threads))
            kept = kept or self.rows(responses, loss, has_intercept, n_threads)
            layout = replace(kept.layout, has_intercept=has_intercept)
            kept = replace(kept, layout=layout, store=Store(is_shared=True))
            self.surveyed[has_intercept, n_threads] = kept
        return kept.with_responses(responses, loss)


def require_rows_and_columns(n_rows: int, n_features: int) -> None:
    if n_rows == 0 or n_features == 0:
        missing = "rows" if n_rows == 0 else "columns"
        raise ValueError(f"X has no {missing}: its shape is {(n_rows, n_features)}")


def require_moderate_values(rows: MemoryRows, encoding: Encoding | None = None) -> None:
    """The survey has read every value, and a bad one has spoilt its column's mean square."""
    is_moderate = rows.layout.columns.squares <= GREATEST_MAGNITUDE**2
    if np.count_nonzero(is_moderate) < len(is_moderate):
        raise _bad_values(rows.matrix, int(is_moderate.argmin()), encoding)


def require_finite_values(matrix: Matrix, encoding: Encoding | None) -> None:
    """For a matrix that is not surveyed."""
    if matrix.values is None or matrix.n_stored == 0:
        return
    values = matrix.values[: matrix.n_stored]
    if not np.isfinite([values.min(), values.max()]).all():
        place = int(np.isfinite(values).argmin())
        feature = place % matrix.n_columns if matrix.indices is None else matrix.indices[place]
        raise _bad_values(matrix, int(feature), encoding)


def _bad_values(matrix: Matrix, feature: int, encoding: Encoding | None) -> ValueError:
    assert matrix.values is not None
    values = matrix.values[: matrix.n_stored]
    if matrix.indices is None:
        values = values[feature :: matrix.n_columns]
    else:
        values = values[matrix.indices[: matrix.n_stored] == feature]
    column = feature if encoding is None else repr(encoding.columns[encoding.groups[feature]])
    if np.isnan(values).any():
        remedy = "" if encoding is None else ": fill in the missing values, or drop those rows"
        return ValueError(f"X contains NaN, in column {column}{remedy}")
    too_large = f"values too large to square: beyond {GREATEST_MAGNITUDE:g}"
    worst = "infinity" if np.isinf(values).any() else too_large
    return ValueError(f"X contains {worst}, in column {column}")
