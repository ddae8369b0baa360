"""Which view of the loss is cheapest."""

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.newton.hessians import Hessians
from dasvrda._drivers.problem import Point, Problem
from dasvrda._drivers.views.by_columns import ByColumns
from dasvrda._drivers.views.by_copy import ByCopy
from dasvrda._drivers.views.by_gram import ByGram, Gram
from dasvrda._drivers.views.view import View
from dasvrda._host import memory_limit
from dasvrda._model.penalty_model import SelectingPenalty
from dasvrda._rows.interface import Rows
from dasvrda._rows.memory import MemoryRows
from dasvrda._rows.transposing import is_wide


def view_of_rows(rows: Rows) -> View:
    """For one fit, which cannot pay for a large copy."""
    return ByCopy(rows) if isinstance(rows, MemoryRows) and _is_small(rows) else View(rows)


def view_for_path(problem: Problem, start: Point, n_scales: int) -> View:
    """For so many scales of the problem. The `start` must come from a full pass."""
    rows, penalty, layout = problem.rows, problem.unit_penalty, problem.layout
    if not (isinstance(rows, MemoryRows) and isinstance(penalty, SelectingPenalty)):
        return View(rows)
    is_tall = problem.size <= min(layout.n_rows, tuning.MOST_COEFFICIENTS)
    if is_tall and layout.loss.n_outputs == 1 and gram_pays(rows, n_scales):
        return ByGram(rows, Gram(rows.gram()), start.x, start.evaluation, 0.0, is_for_path=True)
    if (
        penalty.makes_zeros
        and layout.loss.is_built_in
        and is_wide(rows.matrix)
        and not _is_small(rows)
        and n_scales >= tuning.SCALES_FOR_COPY
        and layout.n_bytes <= min(tuning.MOST_BYTES_BY_COLUMNS, memory_limit() / 8)
    ):
        thresholds = penalty.members(layout.has_intercept).thresholds()
        return ByColumns(rows, np.ascontiguousarray(thresholds))
    return view_of_rows(rows)


def gram_pays(rows: Rows, n_fits: int) -> bool:
    """Whether the Gram matrix of a squared loss costs less than the passes that it spares."""
    if not rows.layout.loss.is_quadratic:
        return False
    hessians = Hessians(rows)
    cost_of_one_pass = hessians.cost_of_pass / rows.layout.loss.n_outputs
    return hessians.cost_of_gram() <= tuning.PASSES_SPARED_BY_GRAM * n_fits * cost_of_one_pass


def _is_small(rows: Rows) -> bool:
    layout = rows.layout
    size = layout.n_rows * layout.loss.n_outputs * (layout.n_features + tuning.ENTRIES_PER_MARGIN)
    return size <= tuning.SMALL and layout.loss.is_built_in
