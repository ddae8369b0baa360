"""The user's data, checked and turned into rows."""

import sys
from importlib import import_module

import numpy as np

from dasvrda._arguments import floats
from dasvrda._entry.inputs.design import Design, is_on_dask, source_of
from dasvrda._entry.inputs.given import Data
from dasvrda._entry.inputs.memory import require_memory_for_threads
from dasvrda._entry.inputs.responses import (
    fit_loss_to_labels,
    label_floats,
    normalised_weights,
    offsets_for,
    real_labels,
    require_finite_intercept,
    targets_for,
    with_outputs_for,
)
from dasvrda._model.losses import LossModel
from dasvrda._rows.interface import Rows
from dasvrda._rows.memory import MemoryRows, Responses
from dasvrda._types import Floats


def rows_of(data: Data, loss: LossModel, has_intercept: bool, n_threads: int) -> Rows:
    if not is_on_dask(data.X):
        return rows_in_memory(data, loss, has_intercept, n_threads)
    data = _for_dask(data)
    from dasvrda._entry.inputs.on_dask.data import rows_on_dask

    return rows_on_dask(data, loss, has_intercept, n_threads)


def for_many_fits(data: Data, n_threads: int) -> Data:
    """With what would be converted for each fit converted once."""
    if not is_on_dask(data.X):
        X = source_of(data.X, n_threads)
        X.copies.are_shared = True
        y = floats("y", real_labels(data.y), may_be_infinite=True)  # a fit checks its values
        return data._replace(X=X, y=y)
    data = _for_dask(data)
    from dasvrda._entry.inputs.on_dask.arrays import aligned

    return aligned(data)


def labels_and_weights(data: Data) -> tuple[Floats, Floats | None]:
    """In memory, from data `for_many_fits` that a fit has checked. None for equal weights."""
    y, weights = data.y, data.sample_weight if np.ndim(data.sample_weight) else None
    if is_on_dask(y):
        y, weights = sys.modules["dask"].compute(y, weights)
    y = floats("y", y, may_be_infinite=True)
    y = y[:, 0] if y.shape[1:] == (1,) else y
    return y, None if weights is None else floats("sample_weight", weights).ravel()


def _for_dask(data: Data) -> Data:
    try:  # Dask may be there without its `distributed`
        import_module("dasvrda._entry.inputs.on_dask.data")
    except ImportError as error:
        raise ImportError(f"{error}. X on Dask needs: pip install 'dasvrda[dask]'") from error
    return data._replace(X=data.X.X) if isinstance(data.X, Design) else data


def rows_in_memory(data: Data, loss: LossModel, has_intercept: bool, n_threads: int) -> MemoryRows:
    source = source_of(data.X, n_threads)
    loss, responses = responses_of(data, source.shape, loss, has_intercept)
    require_memory_for_threads(source.matrix, loss.n_outputs, n_threads)
    if data.sample_weight is None:
        return source.unweighted_rows(responses, loss, has_intercept, n_threads)
    return source.rows(responses, loss, has_intercept, n_threads)


def responses_of(
    data: Data, shape: tuple[int, int], loss: LossModel, has_intercept: bool
) -> tuple[LossModel, Responses]:
    """All but X, which has this shape; and the loss, told of its outputs."""
    n_rows, n_features = shape
    y = label_floats(data.y, loss)
    loss = with_outputs_for(loss, y.shape)
    y = targets_for(y, n_rows, loss)
    loss = fit_loss_to_labels(loss, y, n_rows, n_features)
    weights = normalised_weights(data.sample_weight, n_rows)
    if has_intercept:
        require_finite_intercept(loss, y if data.sample_weight is None else y[weights > 0])
    offsets = offsets_for(data.offset, n_rows, loss.n_outputs)
    return loss, Responses(loss.encode(y), weights, offsets)
