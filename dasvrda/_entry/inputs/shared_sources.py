"""X as the many problems of one call get it."""

import threading
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from dasvrda._entry.inputs.source import Source
from dasvrda._model.losses import LossModel
from dasvrda._rows.copies import Copies
from dasvrda._rows.memory import MemoryRows, Responses, Store
from dasvrda._rows.subsets import take_rows
from dasvrda._types import Indices


class KeptSurvey(Source):
    """For problems with the same weights. The first surveys X, and the others take that over, with
    the centre and any Gram matrix. A `Design` does so from call to call, but without weights."""

    def __init__(self, source: Source) -> None:
        vars(self).update(vars(source))
        self._kept: dict[tuple[bool, int], MemoryRows] = {}
        self._lock = threading.Lock()

    def rows(
        self, responses: Responses, loss: LossModel, has_intercept: bool, n_threads: int
    ) -> MemoryRows:
        with self._lock:
            if (kept := self._kept.get((has_intercept, n_threads))) is None:
                surveyed = super().rows(responses, loss, has_intercept, n_threads)
                kept = replace(surveyed, store=Store(is_shared=True))
                self._kept[has_intercept, n_threads] = kept
        return kept.with_responses(responses, loss)


class SomeRows(Source):
    """A copy of these rows, for a problem in which the others have no weight."""

    def __init__(self, source: Source, rows: Indices) -> None:
        self.encoding, self.matrix = source.encoding, take_rows(source.matrix, rows)
        self.shape = len(rows), source.shape[1]
        self.copies, self.is_shared, self.surveyed = Copies(), False, {}


def some_columns(source: Source, features: Indices) -> Source:
    """A copy of these columns of a sparse X."""
    matrix = source.matrix
    assert matrix.indices is not None
    values = np.ones(len(matrix.indices), dtype=bool) if matrix.values is None else matrix.values
    X: Any = scipy.sparse.csr_array((values, matrix.indices, matrix.bounds), shape=source.shape)
    return Source(X[:, features], 1, is_shared=False)
