"""`certify=False`: when the error is surely small enough, though the gap does not yet show it.

Under an L1 penalty the gap is of first order in the gradient, and the error of second. So the gap
trails, and on large data most of the time would go to the proof.
"""

import math

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.history import History
from dasvrda._drivers.problem import Point, Problem
from dasvrda._drivers.stopping.stationarity import gain_of_gradient_step, gradient_mapping
from dasvrda._drivers.stopping.unpenalised import thresholds_of
from dasvrda._model.penalty_model import SelectingPenalty

#: The true error may be this many times the goal.
ALLOWED_EXCESS = 10.0


def recent_gain(history: History, objective: float) -> float:
    """Over the last share of the steps, ending at this objective; infinite if there were too few.

    That is about the error that is left if it falls as 1 / steps², which is the method's worst
    case. It is far more than the error if that falls geometrically, as it mostly does.
    """
    n_steps = len(history.progress) + 1
    window = max(tuning.LEAST_RECENT_STEPS, math.ceil(tuning.RECENT_SHARE * n_steps))
    if window >= n_steps:
        return math.inf
    return abs(history.progress[-window][2] - objective)


def estimated_error(problem: Problem, point: Point, gap: float, recent: float) -> float:
    """At a point that has about that gap. Three signs must agree: the steps have gained little of
    late; no feature could gain much alone, as one that a working set lacked might; and little can
    hide along a flat direction."""
    hidden = min(_gain_by_sliding(problem, point), gap) / ALLOWED_EXCESS
    return max(recent / tuning.RECENT_EXCESS, gain_of_gradient_step(problem, point), hidden)


def _gain_by_sliding(problem: Problem, point: Point) -> float:
    """What a few features would gain if they kept their slopes for as far as they are large, as
    they can between nearly equal columns. One that is zero counts as having the mean size.

    Infinite where no L1 term limits the distance; the gap must then speak for itself.
    """
    penalty = problem.penalty
    if not isinstance(penalty, SelectingPenalty) or problem.controls is not None:
        return math.inf
    thresholds = thresholds_of(penalty, problem.layout)[:, None]
    terms = thresholds * np.abs(point.x[problem.features])
    if not (thresholds.all() and terms.any()):
        return math.inf
    distances = np.maximum(terms, terms.sum() / np.count_nonzero(terms)) / thresholds
    slopes = np.abs(gradient_mapping(problem, point)[0])
    return tuning.SLIDING_FEATURES * float((slopes * distances).max())
