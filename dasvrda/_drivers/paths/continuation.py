"""Approaching a weak penalty through stronger ones (Hale, Yin and Zhang 2008).

With enough features, the first steps from zero fit the rows exactly, or separate them, in the wrong
way. Only the weak penalty is then left to sort that out, which is slow. A *level* is a multiple of
the problem's own penalty.
"""

import math

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.features.working_set import needs_no_working_set
from dasvrda._drivers.problem import Point, Problem
from dasvrda._drivers.stopping.unpenalised import thresholds_of
from dasvrda._model.penalty_model import SelectingPenalty


def scales_on_the_way(problem: Problem, point: Point, at_zero: float) -> list[float]:
    """Falling geometrically towards the problem's own; none if it is best solved directly.
    `at_zero` is P₀."""
    layout = problem.layout
    if layout.n_features * tuning.ROWS_TO_SEPARATE <= layout.n_rows:
        return []
    if layout.n_features <= layout.n_rows and not _may_separate(problem):
        return []
    if not isinstance(problem.unit_penalty, SelectingPenalty):
        return []
    if problem.makes_zeros and thresholds_of(problem.unit_penalty, layout).any():
        first, step = _first_level(problem, point), tuning.LEVEL_STEP
    elif point.objective > at_zero / 2:  # a better start is not to be given up
        first, step = _first_ridge_level(problem, point), tuning.LEVEL_STEP**2
    else:
        return []
    if not 1 < first < tuning.GREATEST_LEVEL:
        return []
    count = math.ceil(math.log(first) / math.log(step))
    return [problem.scale * first ** (1 - k / count) for k in range(count)]


def _first_level(problem: Problem, point: Point) -> float:
    """If more features want to move than the rows can tell apart, a level at which few do."""
    penalty, layout = problem.unit_penalty, problem.layout
    assert isinstance(penalty, SelectingPenalty)
    room, least = layout.n_rows // 2, tuning.LEAST_FIRST_LEVEL
    if layout.is_dense and not needs_no_working_set(problem):
        least = tuning.LEAST_DENSE_LEVEL
    if layout.n_features <= layout.n_rows:
        room, least = int(layout.n_rows / tuning.ROWS_TO_SEPARATE), tuning.LEAST_LEVEL_TO_SEPARATE
    norms, thresholds = penalty.gradient_norms(point.gradient[problem.features])
    thresholds = problem.scale * thresholds
    is_crowding = (norms > least * thresholds) & (thresholds > 0)
    if np.count_nonzero(is_crowding) <= room:
        return 1.0
    few = room // 4 + 1
    return float(np.partition((norms / thresholds)[is_crowding], -few)[-few])


def _first_ridge_level(problem: Problem, point: Point) -> float:
    """Where the ridge is as strong as a row. Newton steps need that only for a hinge, whose rows
    lose their curvature all at once. A user's loss may be one."""
    layout = problem.layout
    may_be_hinge = layout.loss.name.endswith("hinge") or not layout.loss.is_built_in
    if not (may_be_hinge and _may_separate(problem)):
        return 1.0
    ridge = np.broadcast_to(problem.penalty.ridge(), layout.n_features)
    ratios = layout.columns.squares[ridge > 0] / ridge[ridge > 0]
    level = point.curvature * float(ratios.sum()) / layout.n_rows
    return level if level > tuning.LEAST_LEVEL_TO_SEPARATE else 1.0


def _may_separate(problem: Problem) -> bool:
    """Stages cope with that; the factorised Newton steps of a smaller problem do not."""
    return not problem.is_quadratic and problem.size <= tuning.MOST_COEFFICIENTS
