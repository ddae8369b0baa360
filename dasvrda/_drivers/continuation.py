"""Approaching a weak L1 penalty through stronger ones (Hale, Yin and Zhang 2008).

If more features want to move than there are rows, the steps soon fit the rows exactly with the
wrong ones, and only the weak penalty is left to sort them out. That is slow.
"""

import math

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.method import Method, sets_stages
from dasvrda._drivers.problem import Point, Problem
from dasvrda._drivers.views.view import View
from dasvrda._model.penalty_model import SelectingPenalty


def scales_on_the_way(
    problem: Problem, point: Point, method: Method, view: View | None
) -> list[float]:
    """Falling, and all above the problem's own. The first lets about half as many features move as
    there are rows."""
    penalty, layout = problem.unit, problem.layout
    room = layout.n_rows // 2 + 1
    if layout.n_features <= layout.n_rows or not isinstance(penalty, SelectingPenalty):
        return []
    if sets_stages(method) or view is not None:
        return []
    norms, thresholds = penalty.gradient_norms(point.gradient[problem.features])
    thresholds = problem.scale * thresholds
    is_crowding = (norms > tuning.LEAST_FIRST_LEVEL * thresholds) & (thresholds > 0)
    if np.count_nonzero(is_crowding) <= room:
        return []
    first = float(np.partition((norms / thresholds)[is_crowding], -room)[-room])
    if first > tuning.GREATEST_LEVEL:
        return []
    count = math.ceil(math.log(first) / math.log(tuning.LEVEL_STEP))
    return [problem.scale * first ** (1 - k / count) for k in range(count)]
