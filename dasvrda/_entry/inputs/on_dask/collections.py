"""Dask's collections as Dask arrays whose rows pair up, in every reading."""

from collections.abc import Callable
from functools import partial
from operator import methodcaller
from typing import Any, TypeAlias

import dask.array as da
import numpy as np
from dask import base, config
from dask.array.utils import meta_from_array
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from numpy.typing import NDArray

from dasvrda._arguments import frame_values
from dasvrda._entry.inputs.frames.encoding import Encoding
from dasvrda._entry.inputs.on_dask.frames import (
    features_of_partition,
    header_of,
    is_dask_frame,
    is_dask_table,
)

#: From a partition of a frame to a block of an array.
Reader: TypeAlias = Callable[[Any], Any]

# The tasks with which Dask shuffles through the disk, as it does without a Client.
WRITE_TO_DISK = "shuffle-partition-"


def as_arrays(*values: Any, encoding: Encoding | None = None) -> list[Any]:
    """Nothing is computed. What is neither a Dask array nor a Dask frame stays as it is.

    With an `encoding`, the first value becomes its features if it is a frame.
    """
    if _plans_arrays():
        raise ValueError(
            "dasvrda cannot read Dask's arrays while its experimental setting array.query-planning "
            "is on: turn that off before dask.array is imported"
        )
    frames = [value for value in values if is_dask_frame(value)]
    readers: list[Reader] = [frame_values] * len(frames)
    if encoding is not None and is_dask_table(values[0]):
        readers[0] = partial(features_of_partition, encoding)
    converted = iter(_frames_as_arrays(frames, readers) if frames else [])
    arrays = [next(converted) if is_dask_frame(value) else value for value in values]
    return [
        _in_fixed_order(_dense_if_vector(array)) if isinstance(array, da.Array) else array
        for array in arrays
    ]


def _plans_arrays() -> bool:
    """Older releases of Dask have only the setting."""
    if hasattr(da, "array_expr_enabled"):
        return bool(da.array_expr_enabled())
    return bool(config.get("array.query-planning", False))


def with_known_shapes(*values: Any) -> list[Any]:
    """One reading finds the sizes of all the arrays' blocks, if any is unknown."""
    shapes = base.compute(*map(_shapes_if_unknown, values), traverse=False)
    return [
        value if found is None else _with_block_shapes(value, found)
        for value, found in zip(values, shapes, strict=True)
    ]


def _frames_as_arrays(frames: list[Any], readers: list[Reader]) -> list[Any]:
    """All from one plan. Dask's plan for a frame depends on the columns that are wanted, and the
    order of the rows after a merge or a shuffle depends on the plan."""
    if hasattr(base, "collections_to_expr"):
        plan = base.collections_to_expr(frames).optimize()
        graph, keys = plan.__dask_graph__(), plan.__dask_keys__()
    else:  # before Dask 2025.4, frames share a plan only while it is not optimised
        graph = {key: task for frame in frames for key, task in frame.__dask_graph__().items()}
        keys = [frame.__dask_keys__() for frame in frames]
    return [_frame_as_array(*each, graph) for each in zip(frames, keys, readers, strict=True)]


def _frame_as_array(frame: Any, keys: list[Any], read: Reader, graph: Any) -> Any:
    meta, name = read(header_of(frame)), f"values-{base.tokenize(keys, read)}"
    across = (0,) * (meta.ndim - 1)
    layer = {(name, place, *across): (read, key) for place, key in enumerate(keys)}
    chunks = ((np.nan,) * len(keys), *meta.shape[1:])
    return da.Array({**graph, **layer}, name, chunks, meta=meta, shape=(np.nan, *meta.shape[1:]))


def _dense_if_vector(array: Any) -> Any:
    """A column that is cut from sparse blocks is sparse itself."""
    if array.ndim != 1 or not hasattr(meta_from_array(array), "todense"):
        return array
    return array.map_blocks(methodcaller("todense"), meta=np.empty(0, array.dtype))


def _in_fixed_order(array: Any) -> Any:
    """A shuffle through the disk yields rows in the order in which they happened to be written.
    So each partition is made to wait for the one before it."""
    graph = array.__dask_graph__()
    layers = dict(graph.layers)
    for name, layer in graph.layers.items():
        keys = layer if layer.is_materialized() else ()
        writes = [key for key in keys if isinstance(key, tuple) and _is_later_write(*key)]
        if writes:
            waits = {key: (_after, (key[0], key[1] - 1), layer[key]) for key in writes}
            layers[name] = MaterializedLayer({**layer, **waits}, layer.annotations)
    return _rebuilt(array, HighLevelGraph(layers, graph.dependencies), array.chunks)


def _is_later_write(name: object, *place: object) -> bool:
    return str(name).startswith(WRITE_TO_DISK) and place != (0,)


def _after(_earlier: object, value: object) -> object:
    return value


def _shapes_if_unknown(array: Any) -> Any:
    """An array with each block's shape in that block's place."""
    if not (isinstance(array, da.Array) and np.isnan(array.shape).any()):
        return None
    chunks, meta = (*[1] * array.ndim, array.ndim), np.zeros((0,) * (array.ndim + 1), int)
    return array.map_blocks(_shape_of, chunks=chunks, new_axis=array.ndim, meta=meta)


def _shape_of(block: Any) -> NDArray[np.int64]:
    return np.array(block.shape, np.int64, ndmin=block.ndim + 1)


def _with_block_shapes(array: Any, shapes: NDArray[np.int64]) -> Any:
    sizes = [np.moveaxis(shapes[..., axis], axis, 0) for axis in range(array.ndim)]
    chunks = tuple(tuple(int(part.flat[0]) for part in along) for along in sizes)
    return _rebuilt(array, array.__dask_graph__(), chunks)


def _rebuilt(array: Any, graph: Any, chunks: Any) -> Any:
    return da.Array(graph, array.name, chunks, meta=meta_from_array(array))
