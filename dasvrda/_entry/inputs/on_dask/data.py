"""The user's Dask arrays, checked block by block and turned into rows.

A first reading takes a census, for what no block can know alone: the labels, the sum of the
weights, the statistics of the columns and the size. The blocks are then prepared with it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import dask
import numpy as np
from dask.utils import parse_bytes

from dasvrda._arguments import non_negative_floats
from dasvrda._entry.inputs.design import is_on_dask
from dasvrda._entry.inputs.given import Data
from dasvrda._entry.inputs.matrices import as_matrix
from dasvrda._entry.inputs.on_dask.arrays import aligned
from dasvrda._entry.inputs.responses import (
    fit_loss_to_labels,
    label_floats,
    moderate_floats,
    normalised_weights,
    offsets_for,
    require_finite_intercept,
    require_some_weight,
    targets_for,
    with_outputs_for,
)
from dasvrda._entry.inputs.source import require_moderate_values
from dasvrda._kernels.matrix import Matrix
from dasvrda._model.losses import LossModel
from dasvrda._rows.interface import Columns, Layout
from dasvrda._rows.memory import MemoryRows, Responses
from dasvrda._rows.on_dask.block import Block
from dasvrda._rows.on_dask.graph import PerBlock, memory_of_workers
from dasvrda._rows.on_dask.order import signature
from dasvrda._rows.on_dask.rows import DaskRows, Room
from dasvrda._types import Floats

SAMPLE_SIZE = "64 MiB"
# Of the workers' memory. Dask starts to spill to disk at 0.6, and tasks need some to run in.
CACHE_SHARE = 0.4


class Reading(NamedTuple):
    """What a block is to be, and how to read it."""

    rows: range
    n_features: int
    loss: LossModel
    #: The arguments that are one for all blocks. None stands also for each that is an array.
    constants: Data
    array_names: tuple[str, ...]

    def data(self, arrays: tuple[Any, ...]) -> Data:
        return self.constants._replace(**dict(zip(self.array_names, arrays, strict=True)))


class Census(NamedTuple):
    """Of one or more blocks. Those without weight count only for their labels."""

    labels: Floats
    weighted_labels: Floats
    #: Each block's sum. Fractions are exact, and cannot overflow.
    weights: tuple[Fraction, ...]
    moments: Floats  # the fields of `Columns`
    n_stored: int = 0
    n_bytes: int = 0
    is_sorted: bool = True
    is_binary: bool = True


def rows_on_dask(data: Data, loss: LossModel, has_intercept: bool, n_threads: int) -> DaskRows:
    data = aligned(data)
    loss = with_outputs_for(loss, getattr(data.y, "shape", ()))
    sizes, (n_features,) = data.X.chunks  # each block's rows; a block has all the columns
    room = _room(data.X)
    names = tuple(name for name in Data._fields if is_on_dask(getattr(data, name)))
    constants = data._replace(**dict.fromkeys(names))
    readings = [
        Reading(range(*ends), n_features, loss, constants, names)
        for ends in pairwise(accumulate(sizes, initial=0))
    ]
    X, *others = (PerBlock.of_array(getattr(data, name)) for name in names)
    census = X.map_each(_take_census, readings, *others).fold(_merge)

    loss = fit_loss_to_labels(loss, census.labels, max(sizes), n_features)
    total = sum(census.weights)
    shares = np.array([float(weight / (total or 1)) for weight in census.weights])
    require_some_weight(shares)
    if has_intercept:
        require_finite_intercept(loss, census.weighted_labels)

    # The second reading is lazy. It uses the loss as the labels of all blocks have settled it.
    readings = [reading._replace(loss=loss) for reading in readings]
    prepared = X.map_each(_prepare, list(zip(readings, shares, strict=True)), *others)
    places = np.flatnonzero(shares)  # blocks without weight are left out
    blocks = prepared.select(places).signed(signature)
    kept_sizes = np.array(sizes, dtype=np.float64)[places]
    # Blocks may differ in their type, so none counts as float32, and rows count as equally long.
    layout = Layout(
        n_rows=int(kept_sizes.sum()),
        n_stored=census.n_stored,
        n_bytes=census.n_bytes,
        columns=Columns(*np.array(census.moments)),
        loss=loss,
        has_intercept=has_intercept,
        n_threads=n_threads,
        can_cut=census.is_sorted,
        is_binary=census.is_binary,
        is_in_memory=False,
    )
    return DaskRows.place(blocks, layout, kept_sizes, shares[places], room)


def _room(X: Any) -> Room:
    cache = CACHE_SHARE * memory_of_workers(X)
    return Room(_configured_size("sample-size", SAMPLE_SIZE), _configured_size("cache-size", cache))


def _configured_size(name: str, default: str | float) -> int:
    setting = dask.config.get(f"dasvrda.{name}", default)
    try:
        size = int(parse_bytes(setting))
    except (ValueError, AttributeError, OverflowError):
        size = -1
    if size < 0:
        raise ValueError(f"dasvrda.{name} must be a size, such as '64 MiB', not {setting!r}")
    return size


@contextmanager
def _naming(rows: range) -> Iterator[None]:
    """Say where a bad value is: among many files it is hard to find."""
    try:
        yield
    except (ValueError, TypeError) as error:
        error.args = (f"{error} (in the block of rows {rows.start}:{rows.stop})",)
        raise


def _features_and_labels(reading: Reading, data: Data) -> tuple[Matrix, Floats]:
    matrix, declared = as_matrix(data.X, 1), (len(reading.rows), reading.n_features)
    if (shape := (matrix.n_rows, matrix.n_columns)) != declared:
        raise ValueError(f"X has a block of shape {shape}, where its chunks say {declared}")
    return matrix, targets_for(label_floats(data.y, reading.loss), matrix.n_rows, reading.loss)


def _take_census(reading: Reading, *arrays: Any) -> Census:
    data, loss, n_rows = reading.data(arrays), reading.loss, len(reading.rows)
    no_labels, no_moments = np.zeros(0), np.zeros((len(Columns._fields), reading.n_features))
    with _naming(reading.rows):
        matrix, y = _features_and_labels(reading, data)
        if n_rows == 0:
            return Census(no_labels, no_labels, (Fraction(0),), no_moments)
        own_loss = fit_loss_to_labels(loss, y, n_rows, reading.n_features)
        if data.offset is not None:
            moderate_floats("offset", data.offset)
        weight = _total_weight(data.sample_weight, n_rows)
        weights = normalised_weights(data.sample_weight if weight else None, n_rows)
        rows = MemoryRows.survey(matrix, Responses(y, weights, None), loss, False, 1)
        require_moderate_values(rows)
    labels, layout = _telling_labels(own_loss, y), rows.layout
    if not weight:
        return Census(labels, no_labels, (weight,), no_moments)
    weighted_labels = labels if weights.all() else _telling_labels(own_loss, y[weights > 0])
    storage = layout.n_stored, layout.n_bytes, matrix.is_sorted, layout.is_binary
    return Census(labels, weighted_labels, (weight,), np.array(layout.columns), *storage)


def _total_weight(sample_weight: Any, n_rows: int) -> Fraction:
    weights = non_negative_floats("sample_weight", 1 if sample_weight is None else sample_weight)
    greatest = float(weights.max()) or 1.0
    return Fraction(greatest) * Fraction(float(np.mean(weights / greatest))) * n_rows


def _telling_labels(loss: LossModel, y: Floats) -> Floats:
    """As few of the labels as the checks need."""
    if loss.targets == "classes":
        return np.unique(y)
    labels = [y.min(axis=0), y.max(axis=0)]
    if loss.targets == "proportions":  # its ends alone may be 0 and 1, like those of classes
        labels.append(np.where(y > 0, y, y.max(axis=0)).min(axis=0))
    return np.array(labels)


def _union(first: Floats, second: Floats) -> Floats:
    both = [labels for labels in (first, second) if len(labels)]
    return np.unique(np.concatenate(both), axis=0) if both else first


def _merge(first: Census, second: Census) -> Census:
    weights = first.weights + second.weights
    moments = first.moments + second.moments  # right for the counts; the rest are means
    share = float(sum(second.weights) / (sum(weights) or 1))
    other_share = float(sum(first.weights) / (sum(weights) or 1))
    moments[1:] = other_share * first.moments[1:] + share * second.moments[1:]
    return Census(
        _union(first.labels, second.labels),
        _union(first.weighted_labels, second.weighted_labels),
        weights,
        moments,
        first.n_stored + second.n_stored,
        first.n_bytes + second.n_bytes,
        first.is_sorted and second.is_sorted,
        first.is_binary and second.is_binary,
    )


def _prepare(reading_and_share: tuple[Reading, float], *arrays: Any) -> Block:
    """This is another reading, so whatever the kernels trust is checked again."""
    reading, share = reading_and_share
    data, loss, n_rows = reading.data(arrays), reading.loss, len(reading.rows)
    with _naming(reading.rows):
        matrix, y = _features_and_labels(reading, data)
        own_loss = fit_loss_to_labels(loss, y, n_rows, reading.n_features)
        if own_loss.n_outputs > loss.n_outputs:
            raise ValueError("y has a class that it had not when it was first read")
        if own_loss.targets != loss.targets:
            raise ValueError("y has proportions, which it had not when it was first read")
        weights = share * normalised_weights(data.sample_weight, n_rows)
        offsets = offsets_for(data.offset, n_rows, loss.n_outputs)
    return Block(matrix, Responses(loss.encode(y), weights, offsets))
