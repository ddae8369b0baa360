"""`certify=False`: when the error is surely small enough, though the gap does not yet show it.

Under an L1 penalty the gap is of first order in the gradient, and the error of second. So the gap
trails, and on large data most of the time would go to the proof.
"""

import math

from dasvrda._drivers import tuning
from dasvrda._drivers.history import History
from dasvrda._drivers.problem import Point, Problem
from dasvrda._drivers.stationarity import gain_of_gradient_step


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


def estimated_error(
    problem: Problem, point: Point, gap: float, recent: float, reference: float
) -> float:
    """At a point that has been checked on all features, and has that gap.

    Three signs must agree. The steps have gained little of late. No feature could gain much alone,
    as one that the working set lacks might. And the gap's square is small, which it is not while a
    flat direction still holds much to gain.
    """
    of_gap = tuning.SQUARED_GAP_SHARE * gap * gap / reference
    return max(recent, gain_of_gradient_step(problem, point), of_gap)
