"""The choice of batch size, kernels and threads, by the rough costs of `costs`."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dasvrda._drivers import costs, tuning
from dasvrda._drivers.costs import Kernel
from dasvrda._drivers.method import Method
from dasvrda._drivers.stages.step_size import stable_batch
from dasvrda._model.penalty_model import PenaltyModel
from dasvrda._rows.interface import Layout
from dasvrda._threads import most_buffered_numbers
from dasvrda._types import Floats, Indices

# Where columns may be cut, as shares of all: finely at the start, where frequent ones tend to lie.
CUT_SHARES = np.sort(np.append(np.linspace(0, 1, 257), np.geomspace(1e-6, 0.1, 64)))


class Plan(NamedTuple):
    """A step's parts are the ranges of columns between the `cuts`. With only one range, several
    threads share the rows of the batch instead."""

    cost_of_batch: float
    n_threads: int
    cuts: tuple[int, ...]
    #: The ranges before this cut are swept, and the others take the `kernel`.
    n_swept: int
    kernel: Kernel

    @property
    def name(self) -> str:
        return "sweep" if self.kernel == "sweep" else "mixed" if self.n_swept else "lazy"


def stage_shape(
    layout: Layout,
    penalty: PenaltyModel,
    curvature_ratio: float,
    method: Method,
    sweeps: bool = True,
) -> tuple[int, int]:
    """m and b. The paper takes b = √n and m = n / b. Otherwise b is large enough to outweigh a
    step's fixed costs, as far as the step stays stable."""
    n_draws = float(min(layout.n_rows, layout.most_draws or layout.n_rows))
    b = math.sqrt(n_draws)
    if method.adaptive_step:
        # A stage's gain goes as the root of its draws, so they should cost what its pass does.
        per_row = costs.cost_of_row(layout, "sweep")
        balanced = costs.cost_of_pass(layout.changed(n_threads=1)) / per_row
        n_draws = min(n_draws, balanced)
        ratio = max(curvature_ratio, tuning.LEAST_PLANNED_CURVATURE)
        b = min(
            tuning.AMORTISATION * costs.fixed_cost_of_batch(layout, penalty, sweeps) / per_row,
            stable_batch(n_draws, tuning.USUAL_MULTIPLE, ratio),
        )
    size = max(1, min(method.batch_size or round(b), layout.n_rows))
    return method.stage_length or math.ceil(n_draws / size), size


def choose_plan(
    layout: Layout, penalty: PenaltyModel, steps: Floats, shape: tuple[int, int], method: Method
) -> Plan:
    """The cheapest for a given m and b."""
    kernels, b = _possible_kernels(penalty, steps, shape[0], method), shape[1]
    edges = (CUT_SHARES * layout.n_features).astype(np.int64)
    edges = edges[edges.searchsorted(edges) == np.arange(len(edges))]  # `unique` is far slower
    totals = costs.costs_of_columns(layout, kernels, shape, edges)
    alone, shared = min(_by_columns(layout, b, edges, totals, 1)), []
    for n in {min(2**power, layout.n_threads) for power in range(1, 12)} - {1}:
        plans: list[Plan] = []
        # Each part of the columns has a bound in every row.
        has_room = n <= max(2, most_buffered_numbers(layout.n_stored) // layout.n_rows)
        if layout.can_cut and penalty.splits_by_feature and has_room:
            plans += _by_columns(layout, b, edges, totals, n)
        if "sweep" in kernels and layout.loss.is_built_in and penalty.is_built_in and n <= b:
            cost, d = costs.cost_by_rows(layout, b, totals["sweep"][-1], n), layout.n_features
            plans.append(Plan(cost, n, (0, d), 0, "sweep"))
        # Many threads must waste no larger a share than two may. A part then outweighs its
        # meeting, and one thread that has to do all the parts loses little.
        most = 2 * tuning.WORTHWHILE * alone.cost_of_batch / n
        shared += [plan for plan in plans if plan.n_threads == n and plan.cost_of_batch <= most]
    return min(shared, default=alone)


def _by_columns(
    layout: Layout, b: int, edges: Indices, totals: dict[Kernel, Floats], n_threads: int
) -> Iterator[Plan]:
    """Each kernel alone, and after a sweep of as many first columns as pays."""
    last, shares = len(edges) - 1, np.arange(1, n_threads) / n_threads
    for kernel, own in totals.items():
        change = totals.get("sweep", own) - own  # if the columns before an edge are swept
        for border in {0, int(change.argmin()) * layout.can_cut}:
            inner = [border]
            if n_threads > 1:
                mixed = own + change[np.minimum(np.arange(len(edges)), border)] if border else own
                inner = mixed.searchsorted(shares * mixed[-1]).tolist()
            cuts = sorted({0, *inner, last})
            at = min(cuts, key=change.item) if border else 0  # a part has one kernel
            sums = [own.item(cut) + change.item(min(cut, at)) for cut in cuts]
            parts = [after - before for before, after in pairwise(sums)]
            n_used = min(n_threads, len(parts))
            cost = costs.cost_by_columns(layout, b, parts, n_used)
            if at < last:
                yield Plan(cost, n_used, tuple(map(edges.item, cuts)), edges.item(at), kernel)


def _possible_kernels(penalty: PenaltyModel, steps: Floats, m: int, method: Method) -> list[Kernel]:
    if method.kernel == "sweep" or method.update == "proximal":
        return ["sweep"]
    terms, kernels = (
        penalty.lazy_terms(),
        list[Kernel](["sweep"] if method.kernel == "auto" else []),
    )
    obstacle = "needs an L1L2 penalty with no bounds other than 0"
    if terms is not None:
        obstacle = "would need too large tables for these values of step_size · l2"
        is_uniform = len(steps) == len(terms.l2) == 1
        if is_uniform and not penalty.makes_zeros:
            kernels.append("ridge")
        elif terms.l2.ndim == 1 and (
            is_uniform or m * _most_tables(steps, terms.l2) <= tuning.MOST_TABLE_ENTRIES
        ):
            kernels.append("lazy")
    if not kernels:
        raise ValueError(f"kernel='lazy' {obstacle}: use kernel='sweep' or 'auto'")
    return kernels


def _most_tables(steps: Floats, l2: Floats) -> int:
    return len(np.unique((steps * l2).astype(np.float32))) if l2.any() else 1
