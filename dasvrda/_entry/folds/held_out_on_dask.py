"""What `held_out.py` finds in memory, for each block of Dask arrays, in one reading of them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from dask.base import compute
from dask.delayed import delayed

from dasvrda._arguments import floats
from dasvrda._entry.folds.held_out import HeldOutRows
from dasvrda._entry.folds.measures import RowMean
from dasvrda._entry.inputs.design import is_on_dask
from dasvrda._entry.inputs.given import Data
from dasvrda._entry.inputs.matrices import as_matrix
from dasvrda._entry.inputs.responses import label_floats, offsets_for, targets_for
from dasvrda._entry.results.margins import LinearModels
from dasvrda._model.losses import LossModel
from dasvrda._rows.memory import Responses
from dasvrda._types import Floats, Indices


class HeldOutRowsOnDask:
    """The `data` is aligned, and a fit has checked its values."""

    def __init__(self, data: Data, loss: LossModel, rows: Indices) -> None:
        self.data, self.loss = data, loss
        self.order = np.argsort(rows, kind="stable")
        starts, rising = np.cumsum([0, *data.X.chunks[0][:-1]]), rows[self.order]
        parts = np.split(rising, rising.searchsorted(starts[1:]))
        self.rows_by_block = [part - start for part, start in zip(parts, starts, strict=True)]

    def sums(self, models: LinearModels, measure: RowMean) -> Floats:
        parts = self._of_each_block(partial(HeldOutRows.sums, models=models, measure=measure))
        return np.asarray(np.sum(parts, axis=0))

    def margins(self, models: LinearModels) -> Floats:
        parts = self._of_each_block(partial(HeldOutRows.margins, models=models))
        margins = np.empty((len(models.intercepts), len(self.order), models.n_outputs))
        margins[:, self.order] = np.concatenate(parts, axis=1)
        return margins

    def _of_each_block(self, find: Callable[[HeldOutRows], Floats]) -> tuple[Floats, ...]:
        """Blocks without any of the rows are not read."""
        shared, count = delayed(partial(_of_block, find, self.loss)), len(self.rows_by_block)
        blocks = (
            part.to_delayed(optimize_graph=False).ravel() if is_on_dask(part) else [part] * count
            for part in self.data
        )
        arguments = zip(self.rows_by_block, *blocks, strict=True)
        tasks = [delayed(_call)(shared, *each) for each in arguments if len(each[0])]
        return tuple(compute(*tasks))


def _call(function: Callable[..., Floats], *arguments: Any) -> Floats:
    """As an argument, the function with its models is in the graph once, and not in each task."""
    return function(*arguments)


def _of_block(
    find: Callable[[HeldOutRows], Floats], loss: LossModel, rows: Indices, *arrays: Any
) -> Floats:
    X, y, sample_weight, offset = arrays
    matrix = as_matrix(X, 1)
    targets = loss.encode(targets_for(label_floats(y, loss), matrix.n_rows, loss))
    weights = floats("sample_weight", 1 if sample_weight is None else sample_weight).ravel()
    offsets = offsets_for(offset, matrix.n_rows, loss.n_outputs)
    responses = Responses(targets, np.broadcast_to(weights, matrix.n_rows), offsets)
    with np.errstate(all="ignore"):
        return find(HeldOutRows(matrix, responses, rows, 1))
