"""The choice of batch size, kernel and threads, from rough costs of a step.

Costs are in nanoseconds on the machine of docs/speed.md. Only their ratios matter.
"""

import math
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from dasvrda._drivers.method import Method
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
# Threads must promise to cut a step's cost to this share, as their costs are the least certain.
WORTHWHILE = 0.8
MOST_TABLE_ENTRIES = 1 << 24

LEAST_DRAWN_SHARE = 0.4  # of the rows, in a stage
# A batch's rows should cost this many times what a step costs in any case.
AMORTISATION = 10.0
# The multiple of the noise-limited step that a batch size must leave room for.
ROOM = 10.0


class Plan(NamedTuple):
    kernel: Kernel
    #: Where the columns are cut between threads; or only the two ends.
    cuts: tuple[int, ...]
    #: Into how many parts the rows of a batch are cut, if the columns are not.
    n_row_parts: int
    cost_of_step: float


def plan_stages(
    layout: Layout, penalty: Regulariser, steps: Floats, steepness: float, method: Method
) -> tuple[tuple[int, int], Plan]:
    """m and b, and the plan for them."""
    shape = stage_shape(layout, penalty, steepness, method)
    kernel = _cheapest_kernel(layout, penalty, steps, shape, method)
    shape = stage_shape(layout, penalty, steepness, method, kernel)
    return shape, _share_out(layout, penalty, kernel, shape[1])


def stage_shape(
    layout: Layout, penalty: Regulariser, steepness: float, method: Method, kernel: Kernel = "sweep"
) -> tuple[int, int]:
    """m and b. The paper takes b = √n and m = n / b.

    Otherwise b is large enough to outweigh a step's fixed costs, if it can be. Noise allows a step
    that grows as b / m, until it meets the limit that the loss's `steepness` sets; past that
    point, larger batches only mean fewer steps.
    """
    n_draws = float(min(layout.n_rows, layout.most_draws or layout.n_rows))
    b = math.sqrt(n_draws)
    if method.adaptive_step:
        # A stage's gain goes as the root of its draws, so they should cost what its pass does.
        balanced = cost_of_pass(replace(layout, n_threads=1)) / _row_cost(layout, "sweep")
        n_draws = min(n_draws, max(LEAST_DRAWN_SHARE * layout.n_rows, balanced))
        fixed_cost = PER_PYTHON_CALL * (2 - layout.loss.is_built_in - penalty.is_built_in)
        fixed_cost += PER_MEETING * (layout.n_threads > 1) + PER_STEP
        if kernel != "ridge":  # in a lazy batch too, features are caught up once for all rows
            fixed_cost += PER_SWEPT_FEATURE * layout.n_features * layout.loss.n_outputs
        stable = math.sqrt(2 * n_draws / (ROOM * max(steepness, 0.02)))
        b = min(AMORTISATION * fixed_cost / _row_cost(layout, "sweep"), stable)
    size = max(1, min(method.batch_size or round(b), layout.n_rows))
    return method.stage_length or math.ceil(n_draws / size), size


def choose_plan(
    layout: Layout, penalty: Regulariser, steps: Floats, shape: tuple[int, int], method: Method
) -> Plan:
    """The plan for a given m and b."""
    kernel = _cheapest_kernel(layout, penalty, steps, shape, method)
    return _share_out(layout, penalty, kernel, shape[1])


def _cheapest_kernel(
    layout: Layout, penalty: Regulariser, steps: Floats, shape: tuple[int, int], method: Method
) -> Kernel:
    kernels = _possible_kernels(penalty, steps, shape[0], method)
    return min(kernels, key=lambda kernel: _step_cost(layout, kernel, shape[1]))


def _share_out(layout: Layout, penalty: Regulariser, kernel: Kernel, b: int) -> Plan:
    cost, size = _step_cost(layout, kernel, b), layout.n_features * layout.loss.n_outputs
    # Each option is its cost, its column parts and its row parts.
    options = [(cost * WORTHWHILE, 1, 1)]
    for n_parts in range(2, layout.n_threads + 1):
        exchange = PER_EXCHANGED_NUMBER * (n_parts - 1)
        if layout.can_cut and penalty.splits_by_feature and n_parts <= layout.n_features:
            entries = min(layout.n_stored / layout.n_rows, REPEATED_ENTRIES)
            repeated = min(b * (REPEATED_PER_ROW + REPEATED_PER_ENTRY * entries), cost)
            sent = b * layout.loss.n_outputs * exchange
            options.append(
                (PER_MEETING + sent + repeated + (cost - repeated) / n_parts, n_parts, 1)
            )
        if kernel == "sweep" and layout.loss.is_built_in and penalty.is_built_in and n_parts <= b:
            repeated, sent = size * PER_SWEPT_FEATURE, size * exchange
            options.append(
                (PER_MEETING + sent + repeated + (cost - repeated) / n_parts, 1, n_parts)
            )
    split_cost, n_column_parts, n_row_parts = min(options)
    cuts = _column_cuts(layout, kernel, b, n_column_parts)
    return Plan(kernel, cuts, n_row_parts, cost if n_column_parts == n_row_parts else split_cost)


def cost_of_pass(layout: Layout) -> float:
    """A full pass, with the work in Python that goes with it."""
    per_row = (_row_cost(layout, "sweep") + PER_ROW) / 2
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


def _possible_kernels(penalty: Regulariser, steps: Floats, m: int, method: Method) -> list[Kernel]:
    if method.kernel == "sweep" or method.update == "proximal":
        return ["sweep"]
    terms, lazy = penalty.lazy_terms(), None
    if terms is None:
        obstacle = "needs an L1L2 penalty with no bounds other than 0"
    else:
        obstacle = "would need too large tables for these values of step_size · l2"
        is_uniform = len(steps) == len(terms.l2) == 1
        if is_uniform and not penalty.makes_zeros:
            lazy = "ridge"
        elif is_uniform or m * _most_tables(steps, terms.l2) <= MOST_TABLE_ENTRIES:
            lazy = "lazy"
    if method.kernel == "lazy" and lazy is None:
        raise ValueError(f"kernel='lazy' {obstacle}: use kernel='sweep' or 'auto'")
    sweep: list[Kernel] = ["sweep"] if method.kernel == "auto" else []
    return sweep if lazy is None else [*sweep, "ridge" if lazy == "ridge" else "lazy"]


def _most_tables(steps: Floats, l2: Floats) -> int:
    return len(np.unique((steps * l2).astype(np.float32))) if l2.any() else 1


def _row_cost(layout: Layout, kernel: Kernel) -> float:
    # Further outputs come in vector registers, at a fraction of the first one's cost.
    lanes = 1 + (layout.loss.n_outputs - 1) / 4
    return lanes * (PER_ROW + PER_ENTRY[kernel] * layout.n_stored / layout.n_rows)


def _feature_costs(layout: Layout, kernel: Kernel, b: int) -> Floats | float:
    """What a step spends on each feature, apart from its entries in the batch."""
    if kernel != "lazy":
        return PER_SWEPT_FEATURE * layout.loss.n_outputs * (kernel == "sweep")
    expected = layout.columns.counts * (b / layout.n_rows)
    return PER_STALE_FEATURE * layout.loss.n_outputs * expected / np.sqrt(1 + expected**2)


def _step_cost(layout: Layout, kernel: Kernel, b: int) -> float:
    per_feature = _feature_costs(layout, kernel, b)
    in_all = (
        per_feature * layout.n_features if isinstance(per_feature, float) else per_feature.sum()
    )
    return b * _row_cost(layout, kernel) + float(in_all)


def _column_cuts(layout: Layout, kernel: Kernel, b: int, n_parts: int) -> tuple[int, ...]:
    if n_parts == 1:
        return 0, layout.n_features
    counts = layout.columns.counts
    per_count = b * (_row_cost(layout, kernel) - PER_ROW) / max(counts.sum(), 1)
    costs = np.cumsum(counts * per_count + _feature_costs(layout, kernel, b))
    cuts = np.searchsorted(costs, costs[-1] * np.arange(1, n_parts) / n_parts)
    return tuple(sorted({0, *cuts.tolist(), layout.n_features}))
