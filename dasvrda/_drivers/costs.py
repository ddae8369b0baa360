"""Rough costs of the work, in nanoseconds on an AMD EPYC. Only ratios matter."""

import math
from typing import Literal

import numpy as np

from dasvrda._kernels.vectors import inner
from dasvrda._model.regulariser import Regulariser
from dasvrda._rows.interface import Layout
from dasvrda._types import Flags, Floats

Kernel = Literal["sweep", "lazy", "ridge"]

PER_STEP = 800.0
PER_ROW = 70.0
PER_ENTRY = {"sweep": 4.0, "lazy": 7.0, "ridge": 7.0}
PER_SWEPT_FEATURE = 2.0
PER_STALE_FEATURE = 25.0
PER_PYTHON_CALL = 25_000.0
PER_PASS = 300_000.0
PER_COEFFICIENT = 20.0
PER_MEETING = 2_000.0
PER_EXCHANGED_NUMBER = 4.0
PER_PAIR = 2.0  # of a row's entries, in a Hessian
PER_HESSIAN_ENTRY = 8.0
PER_FACTOR_OPERATION = 0.5
# What every column part pays again for a row: its loss, and the wait for its first entries.
REPEATED_PER_ROW, REPEATED_PER_ENTRY, REPEATED_ENTRIES = 30.0, 2.5, 40
# Among so many rows, a drawn one lies in no cache.
MANY_ROWS, PER_FETCHED_ROW = 250_000, 200.0


def cost_of_pass(layout: Layout) -> float:
    """A full pass, with the work in Python that goes with it."""
    per_row = (cost_of_row(layout, "sweep") + PER_ROW) / 2
    size = layout.n_features * layout.loss.n_outputs
    return PER_PASS + PER_COEFFICIENT * size + layout.n_rows * per_row / math.sqrt(layout.n_threads)


def cost_of_hessian(layout: Layout, chosen: Flags) -> float:
    """In the `chosen` entries of x."""
    outputs = chosen[: layout.n_features].sum(axis=1, dtype=float)
    entries = inner(layout.columns.counts, outputs) + layout.n_rows
    pairs = entries * (layout.row_spread * entries / layout.n_rows + 8) / 2
    in_rows = PER_PAIR * (pairs + 2 * layout.n_stored) / math.sqrt(layout.n_threads)
    return float(in_rows + PER_HESSIAN_ENTRY * np.count_nonzero(chosen) ** 2)


def cost_of_newton_step(layout: Layout, size: int) -> float:
    """With the Hessian at hand, in so many coefficients."""
    return cost_of_pass(layout) + size**2 * (PER_HESSIAN_ENTRY + PER_FACTOR_OPERATION * size / 6)


def cost_of_row(layout: Layout, kernel: Kernel) -> float:
    # Further outputs come in vector registers, at a fraction of the first one's cost.
    lanes = 1 + (layout.loss.n_outputs - 1) / 4
    return lanes * (PER_ROW + PER_ENTRY[kernel] * layout.n_stored / layout.n_rows)


def cost_of_fetching(layout: Layout, b: int) -> float:
    """What a thread waits, beyond the cost of a step, if it reads any part of b drawn rows."""
    return b * PER_FETCHED_ROW * (layout.n_rows > MANY_ROWS)


def _feature_costs(layout: Layout, kernel: Kernel, b: int) -> Floats | float:
    """What a step spends on each feature, apart from its entries in the batch."""
    if kernel != "lazy":
        return PER_SWEPT_FEATURE * layout.loss.n_outputs * (kernel == "sweep")
    expected = layout.columns.counts * (b / layout.n_rows)
    return PER_STALE_FEATURE * layout.loss.n_outputs * expected / np.sqrt(1 + expected**2)


def cost_of_step(layout: Layout, kernel: Kernel, b: int) -> float:
    per_feature = _feature_costs(layout, kernel, b)
    in_all = (
        per_feature * layout.n_features if isinstance(per_feature, float) else per_feature.sum()
    )
    return b * cost_of_row(layout, kernel) + float(in_all)


def fixed_cost_of_step(layout: Layout, penalty: Regulariser, kernel: Kernel) -> float:
    """What a larger batch spreads over more rows."""
    cost = PER_PYTHON_CALL * (2 - layout.loss.is_built_in - penalty.is_built_in)
    cost += PER_MEETING * (layout.n_threads > 1) + PER_STEP
    if kernel != "ridge":  # in a lazy batch too, features are caught up once for all rows
        cost += PER_SWEPT_FEATURE * layout.n_features * layout.loss.n_outputs
    return cost


def costs_of_columns(layout: Layout, kernel: Kernel, b: int) -> Floats:
    """Each column's share in the cost of a step."""
    counts = layout.columns.counts
    per_count = b * (cost_of_row(layout, kernel) - PER_ROW) / max(float(counts.sum()), 1)
    return counts * per_count + _feature_costs(layout, kernel, b)


def cost_by_columns(layout: Layout, cost: float, b: int, n_parts: int) -> float:
    """Of a step that costs one thread `cost`, when threads share its columns."""
    entries = min(layout.n_stored / layout.n_rows, REPEATED_ENTRIES)
    repeated = min(b * (REPEATED_PER_ROW + REPEATED_PER_ENTRY * entries), cost)
    return _shared(cost, repeated, b * layout.loss.n_outputs, n_parts)


def cost_by_rows(layout: Layout, cost: float, n_parts: int) -> float:
    """The same, when they share its rows and each sweeps all the features."""
    size = layout.n_features * layout.loss.n_outputs
    return _shared(cost, size * PER_SWEPT_FEATURE, size, n_parts)


def _shared(cost: float, repeated: float, n_sent: int, n_parts: int) -> float:
    exchange = PER_MEETING + PER_EXCHANGED_NUMBER * n_sent * (n_parts - 1)
    return exchange + repeated + (cost - repeated) / n_parts
