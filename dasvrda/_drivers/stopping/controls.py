"""Controls: features that the penalty leaves free, or as good as free.

Like an intercept, they rule out every dual point at which their gradient is not zero. So they are
made exact, and the gap is proven for the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.newton.conjugate import adapted
from dasvrda._drivers.newton.quadratic_model import Effort, Model
from dasvrda._drivers.newton.step import NewtonStep
from dasvrda._drivers.problem import Point, Problem
from dasvrda._types import Flags, Floats


class Exact(NamedTuple):
    point: Point
    #: What the controls could still gain; infinite if that is not known to be small.
    gain: float
    #: The gradient once they had. However small the gain, a weak penalty may feel the difference.
    gradient: Floats
    passes: int


def with_exact_controls(
    problem: Problem, point: Point, controls: Flags, gap: float, most_passes: float
) -> Exact:
    """Minimise over the controls and the intercept, until the rest is negligible beside `gap`."""
    movable = np.ones(point.x.shape, dtype=bool)
    movable[problem.features] = controls[:, None]
    safeguard, passes = tuning.LEAST_SAFEGUARD, 0
    for _ in range(tuning.MOST_EXACT_STEPS):
        model = Model(problem, point, safeguard)
        is_solved = model.minimise(Effort.to_see(gap, most_passes - passes - 1), movable)
        passes += model.hessian.passes
        if _holds_back(model, movable):
            break
        gain = 2 * max(model.gain, 0) if is_solved else math.inf
        if gain <= tuning.NEGLIGIBLE * gap:
            return Exact(point, gain, model.gradient, passes)
        step = NewtonStep()
        step.promised = model.gain
        point = step.search_line(problem, point, model.x.copy(), most_passes - passes)
        passes += step.n_trials
        if point is model.start:  # rounding, if the gain is small
            is_small = gain <= math.sqrt(tuning.NEGLIGIBLE) * gap
            return Exact(point, gain if is_small else math.inf, model.gradient, passes)
        safeguard = adapted(safeguard, step.n_trials == 1)
    return Exact(point, math.inf, point.gradient, passes)


def _holds_back(model: Model, movable: Flags) -> bool:
    """Whether a group at zero wants to move. The model has no way off that kink."""
    features = model.problem.features
    x, gradient = model.start.x[features], model.start.gradient[features]
    is_held = model.penalty.free_entries(x, gradient) & ~model.penalty.face(x, gradient).free
    return bool((is_held & movable[features]).any())
