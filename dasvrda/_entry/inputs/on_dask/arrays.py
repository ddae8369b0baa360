"""The arguments as Dask arrays of known shape, cut into the same blocks of rows."""

from typing import Any

import dask.array as da

from dasvrda._arguments import real_array
from dasvrda._entry.inputs.design import is_on_dask
from dasvrda._entry.inputs.frames.encoding import Encoding
from dasvrda._entry.inputs.given import Data
from dasvrda._entry.inputs.matrices import require_two_dimensions
from dasvrda._entry.inputs.on_dask.collections import as_arrays, with_known_shapes
from dasvrda._entry.inputs.on_dask.frames import encoding_on_dask, remembering
from dasvrda._entry.inputs.source import require_rows_and_columns


def aligned(data: Data, encoding: Encoding | None = None) -> Data:
    """X keeps its blocks of rows, and the others follow it. None and scalars stay as they are.

    A frame as X becomes its features, by its own encoding unless one is given.
    """
    encoding = encoding or encoding_on_dask(data.X)
    data = Data(*with_known_shapes(*as_arrays(*data, encoding=encoding)))
    for name, values in zip(Data._fields, data, strict=True):
        if is_on_dask(values) and not isinstance(values, da.Array):
            kind = type(values).__name__
            raise TypeError(f"{name} must be a Dask array or DataFrame, not a {kind}")
    require_two_dimensions(data.X.shape)
    require_rows_and_columns(*data.X.shape)
    X = remembering(data.X.rechunk({1: -1}), encoding)
    others = (_cut_like(X, name, getattr(data, name)) for name in Data._fields[1:])
    return Data(X, *others)


def _cut_like(X: Any, name: str, values: Any) -> Any:
    if values is None:
        return None
    is_lazy = is_on_dask(values)
    array: Any = values if is_lazy else real_array(name, values)
    if array.ndim == 0:
        return real_array(name, array.compute()) if is_lazy else array
    if array.ndim > 2:
        raise ValueError(f"{name} must be a vector or a matrix, but has shape {array.shape}")
    if len(array) != X.shape[0]:
        raise ValueError(f"{name} has length {len(array)}, but X has {X.shape[0]} rows")
    chunks = (X.chunks[0], *array.shape[1:])
    return array.rechunk(chunks) if is_lazy else da.from_array(array, chunks, name=False)
