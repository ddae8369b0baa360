"""Work on rows that are either one array in memory or the blocks of a Dask array.

Dask is imported only once a Dask collection has been seen.
"""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

import numpy as np

import dasvrda

T = TypeVar("T")


def is_lazy(values: Any) -> bool:
    """An xarray object has the method even if it holds a NumPy array. It then has no graph."""
    if not hasattr(values, "__dask_graph__"):
        return False
    return is_lazy_frame(values) or values.__dask_graph__() is not None


def is_lazy_frame(values: Any) -> bool:
    return hasattr(values, "__dask_graph__") and hasattr(type(values), "to_dask_array")


def header_of(X: Any) -> Any:
    """Something that has the columns of X, and that scikit-learn can inspect without computing."""
    return import_module("dask.dataframe.utils").make_meta(X) if is_lazy_frame(X) else X


def as_arrays(*values: Any) -> list[Any]:
    """Dask frames as Dask arrays. Their rows stay paired only if they go through one call."""
    if not any(map(is_lazy, values)):
        return list(values)
    return dasvrda.dask_arrays(*map(_unwrapped, values), find_shapes=False)


def _unwrapped(values: Any) -> Any:
    """The Dask array inside a chunked xarray DataArray."""
    if not is_lazy(values) or is_lazy_frame(values):
        return values
    array = values.data if hasattr(type(values), "data") else values
    if not isinstance(array, import_module("dask.array").Array):
        raise TypeError(
            f"lazy data must be a Dask array or DataFrame, not a {type(values).__name__}"
        )
    return array


def with_known_width(X: Any) -> Any:
    return dasvrda.dask_arrays(X)[0] if np.isnan(X.shape[1:]).any() else X


def together(X: Any, *others: Any, encode: bool = False) -> list[Any]:
    """Beside a lazy X, all that is lazy as Dask arrays of known shape; else all in memory."""
    if not is_lazy(X):
        return gathered(X, *others)
    return dasvrda.dask_arrays(*map(_unwrapped, (X, *others)), encode=encode)


def gathered(*values: Any) -> list[Any]:
    """All in memory, from one computation."""
    lazy = [value for value in values if is_lazy(value)]
    if not lazy:
        return list(values)
    computed = iter(import_module("dask").compute(*as_arrays(*lazy)))
    return [next(computed) if is_lazy(value) else value for value in values]


def aligned(first: Any, second: Any) -> tuple[Any, Any]:
    """Two vectors of one known length, cut into the same blocks."""
    if not (is_lazy(first) or is_lazy(second)):
        return first, second
    da = import_module("dask.array")
    chunks = (first if is_lazy(first) else second).chunks
    return da.asarray(first).rechunk(chunks), da.asarray(second).rechunk(chunks)


def summaries(summarise: Callable[..., T], *vectors: Any) -> list[T]:
    """One small result for each block of some aligned vectors, computed now."""
    if not is_lazy(vectors[0]):
        return [summarise(*vectors)]
    dask = import_module("dask")
    blocks = zip(*(vector.to_delayed() for vector in vectors), strict=True)
    return list(dask.compute(*(dask.delayed(summarise)(*block) for block in blocks)))


def sum_over_rows(function: Callable[..., Any], X: Any, *columns: Any) -> Any:
    """The sum of what a function makes of each block of X and of the same rows of some arrays.

    Those arrays are in memory.
    """
    if not is_lazy(X):
        return function(X, *columns)
    dask, stops = import_module("dask"), np.cumsum(X.chunks[0])
    parts = [
        dask.delayed(function)(block, *(column[stop - size : stop] for column in columns))
        for block, size, stop in zip(
            X.rechunk({1: -1}).to_delayed()[:, 0], X.chunks[0], stops, strict=True
        )
        if size
    ]
    return sum(dask.compute(*parts))


def map_vectors(function: Callable[..., Any], *vectors: Any, dtype: type) -> Any:
    """Apply an entry-by-entry function to aligned vectors, lazily if they are lazy."""
    if not is_lazy(vectors[0]):
        return function(*vectors)
    return import_module("dask.array").map_blocks(function, *vectors, meta=np.empty(0, dtype))


def map_rows(function: Callable[[Any], Any], X: Any) -> Any:
    """Apply a row-by-row function to a matrix, lazily if it is lazy."""
    if not is_lazy(X):
        return function(X)
    sample = function(np.zeros((0, X.shape[1]), X.dtype))
    columns = as_columns(sample)
    # Dask would join blocks in order to drop an axis, which not every sparse type allows.
    outputs = X.rechunk({1: -1}).map_blocks(
        partial(_columns_of, function), chunks=(X.chunks[0], (columns.shape[1],)), meta=columns
    )
    return outputs[:, 0] if sample.ndim == 1 else outputs


def _columns_of(function: Callable[[Any], Any], block: Any) -> Any:
    return as_columns(function(block))


def as_columns(values: Any) -> Any:
    return values[:, None] if values.ndim == 1 else values
