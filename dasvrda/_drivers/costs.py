"""Rough costs of the work, in nanoseconds. Only ratios matter."""

import math
from typing import Literal

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._model.penalty_model import PenaltyModel
from dasvrda._rows.interface import Layout
from dasvrda._types import Floats, Indices

Kernel = Literal["sweep", "lazy", "ridge"]


def cost_of_pass(layout: Layout) -> float:
    """A full pass, with the work in Python that goes with it."""
    per_row = (cost_of_row(layout, "sweep") + tuning.PER_ROW) / 2
    size = layout.n_features * layout.loss.n_outputs
    return (
        tuning.PER_PASS
        + tuning.PER_COEFFICIENT * size
        + layout.n_rows * per_row / math.sqrt(layout.n_threads)
    )


def cost_of_row(layout: Layout, kernel: Kernel) -> float:
    # Further outputs come in vector registers, at a fraction of the first one's cost.
    lanes = 1 + (layout.loss.n_outputs - 1) / 4
    if layout.is_dense and kernel == "sweep":  # a batch is a matrix product
        per_entry = tuning.PER_DENSE_ENTRY + tuning.PER_DENSE_PRODUCT * layout.loss.n_outputs
        return lanes * tuning.PER_ROW + per_entry * layout.n_features / (1 + layout.is_single / 2)
    return lanes * (tuning.PER_ROW + tuning.PER_ENTRY[kernel] * layout.n_stored / layout.n_rows)


def cost_of_prox(layout: Layout, penalty: PenaltyModel) -> float:
    """On all features. A user's is given all coefficients, even on a working set."""
    if penalty.is_built_in:
        per_entry = tuning.PER_SWEPT_FEATURE if penalty.is_separable else tuning.PER_GROUPED_ENTRY
        return per_entry * layout.n_features * layout.loss.n_outputs
    per_entry = tuning.PER_SEPARABLE_ENTRY if penalty.is_separable else tuning.PER_COUPLED_ENTRY
    return tuning.PER_PYTHON_CALL + per_entry * penalty.n_given_to_user


def fixed_cost_of_batch(layout: Layout, penalty: PenaltyModel, sweeps: bool) -> float:
    """What a larger batch spreads over more rows."""
    cost = 0.0 if penalty.is_built_in else cost_of_prox(layout, penalty)
    cost += tuning.PER_PYTHON_CALL * (not layout.loss.is_built_in)
    cost += tuning.PER_MEETING * (layout.n_threads > 1) + tuning.PER_BATCH
    if sweeps:  # in a lazy batch too, features are caught up once for all rows
        cost += tuning.PER_SWEPT_FEATURE * layout.n_features * layout.loss.n_outputs
    return cost


def costs_of_columns(
    layout: Layout, kernels: list[Kernel], shape: tuple[int, int], edges: Indices
) -> dict[Kernel, Floats]:
    """What a step of each kernel spends on the columns before each edge, from 0 to d."""
    counts, n_outputs, (m, b) = layout.columns.counts, layout.loss.n_outputs, shape
    chances = counts + layout.n_rows / b
    chances = np.divide(counts, chances, out=chances)  # about those of being in a batch
    entries, touched = (
        np.append(0.0, np.cumsum(np.add.reduceat(each, edges[:-1]))) for each in (counts, chances)
    )
    remoteness = min(math.sqrt(layout.n_features * n_outputs / tuning.UNCACHED_COEFFICIENTS), 1)
    misses = tuning.PER_MISS * remoteness * touched
    per_feature = {
        "sweep": tuning.PER_SWEPT_FEATURE * edges,
        "lazy": tuning.PER_STALE_FEATURE * (touched + len(tuning.TAIL) / m * edges),
        "ridge": 0.0,
    }
    shares = entries * (b / max(entries[-1], 1))
    return {
        kernel: shares * (cost_of_row(layout, kernel) - tuning.PER_ROW)
        + n_outputs * per_feature[kernel]
        + misses
        for kernel in kernels
    }


def cost_by_columns(layout: Layout, b: int, parts: list[float], n_threads: int) -> float:
    """Of a step whose parts spend so much on their columns. Each goes through all the rows."""
    if n_threads == 1:
        return sum(parts) + len(parts) * b * tuning.PER_ROW
    return max(parts) + b * tuning.PER_ROW + cost_of_meeting(b * layout.loss.n_outputs, n_threads)


def cost_by_rows(layout: Layout, b: int, on_columns: float, n_threads: int) -> float:
    """The same, if the threads share the rows and each sweeps all the features."""
    size = layout.n_features * layout.loss.n_outputs
    repeated = size * tuning.PER_SWEPT_FEATURE
    shared = on_columns - repeated + b * tuning.PER_ROW
    cost = repeated + shared / n_threads + cost_of_meeting(size, n_threads)
    return cost * tuning.OWN_RUN_SHARE if layout.is_packed else cost


def cost_of_meeting(n_sent: int, n_threads: int) -> float:
    """If each thread sends so many numbers to every other."""
    return tuning.PER_MEETING * math.log2(n_threads) + tuning.PER_EXCHANGED_NUMBER * n_sent * (
        n_threads - 1
    )
