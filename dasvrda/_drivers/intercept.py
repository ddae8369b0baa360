"""The exact intercept for given coefficients. The duality gap holds only at that one."""

import math

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.problem import Point, Problem
from dasvrda._kernels.quadratic import minimise_quadratic
from dasvrda._kernels.vectors import inner
from dasvrda._model.penalty_model import NO_PENALTY
from dasvrda._rows.interface import Evaluation, Rows
from dasvrda._types import EPSILON, Floats


def with_exact_intercept(problem: Problem, x: Floats, frozen: Rows) -> Point:
    """Evaluate x, whose margins `frozen` holds, after making its intercept exact in place. It
    takes one pass."""
    if problem.layout.has_intercept:
        shift = best_shift(frozen)
        x[-1] += shift[0]
        frozen = frozen.freeze(shift)
    return problem.point(x, problem.rows.evaluate_frozen(frozen))


def best_shift(frozen: Rows) -> Floats:
    """What to add to the intercept, by Newton's method on rows that have no other column."""
    shift = frozen.layout.zeros()
    current = frozen.evaluate(shift, tuning.EXACT_SAFEGUARD)
    hessian, last_gain, loss = None, math.inf, frozen.layout.loss
    needs_hessian = loss.n_outputs > 1 and not loss.is_quadratic
    for _ in range(tuning.MOST_EXACT_STEPS):
        direction = _newton_direction(current, hessian, loss.couples_outputs)
        gain = -inner(current.gradient, direction)
        # With several classes the Hessian is dear, and serves for as long as the gains plunge.
        if needs_hessian and (hessian is None or gain > last_gain / 1000):
            hessian = frozen.hessian(
                current, np.ones(shift.shape, dtype=bool), tuning.EXACT_SAFEGUARD
            )
            direction = _newton_direction(current, hessian, loss.couples_outputs)
            gain = -inner(current.gradient, direction)
        if not gain > tuning.EXACT_GAIN * abs(current.loss):
            break
        last_gain = gain
        found = _bracket_shift(frozen, shift, direction, current)
        if found is None:
            break
        shift, current = found
    return shift


def _newton_direction(current: Evaluation, hessian: Floats | None, is_coupled: bool) -> Floats:
    gradient = current.gradient
    if hessian is None:
        return -gradient / (current.curvature if current.curvature > 1e-200 else 1.0)
    # The gradient's size keeps the step short where a class has no curvature yet; the constant
    # removes the direction in which all classes move together.
    hessian = hessian + np.diag(1e-2 * np.abs(gradient[0]) + 1e-300)
    hessian += hessian.diagonal().min() * is_coupled
    return minimise_quadratic(hessian, gradient[0], np.zeros(gradient.size), NO_PENALTY, 0)[0][None]


def _bracket_shift(
    frozen: Rows, shift: Floats, direction: Floats, start: Evaluation
) -> tuple[Floats, Evaluation] | None:
    """A point on the line where the slope has halved; None if rounding hides any. Unlike a Newton
    step's line search it may also go further, as a far intercept lies on a flat tail."""
    first_slope = inner(start.gradient, direction)
    too_short, too_long, length = 0.0, math.inf, 1.0
    # At rounding level the slope jumps about, and searching on is of no use.
    is_tiny = -first_slope < EPSILON * abs(start.loss)
    for _ in range(1 if is_tiny else tuning.MOST_EXACT_STEPS):
        trial = frozen.evaluate(shift + length * direction, tuning.EXACT_SAFEGUARD)
        slope = inner(trial.gradient, direction)
        is_lower = slope <= 0 or trial.loss <= start.loss + 1e-9 * abs(start.loss)
        if abs(slope) <= -first_slope / 2 and is_lower:
            return shift + length * direction, trial
        if slope < 0:
            too_short = length
        else:
            too_long = length
        if too_long == math.inf:
            length *= 8
        elif too_short == 0:
            length /= 8
        else:
            length = (too_short + too_long) / 2
            if not too_short < length < too_long:
                break
    return None
