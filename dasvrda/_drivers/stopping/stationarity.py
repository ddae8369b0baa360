"""Estimates of the error, for problems that have no duality gap."""

import math

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.newton.hessian_operator import HessianOperator
from dasvrda._drivers.newton.quadratic_model import Effort, Model
from dasvrda._drivers.problem import Point, Problem
from dasvrda._kernels.vectors import inner, is_zero
from dasvrda._model.penalty_model import SelectingPenalty
from dasvrda._types import EPSILON, Flags, Floats


def stationarity(problem: Problem, point: Point, p0: float) -> float:
    """The length of a proximal gradient step, in the objective's units.

    Like an L1 gap it is of first order in the gradient: it is the gradient's size times the
    distance over which the objective changes by `p0`.
    """
    gain = _plain_gain(problem, point, p0)
    return 2 * math.sqrt(p0 or gain) * math.sqrt(gain)  # a P₀ of 0 must not hide the gain


def _plain_gain(problem: Problem, point: Point, p0: float) -> float:
    unseen = gain_beyond_underflow(problem, point, p0)
    return gain_of_gradient_step(problem, point) + unseen + problem.intercept_gain(point)


def gain_of_gradient_step(problem: Problem, point: Point, among: Flags | None = None) -> float:
    """What the features, or those `among`, would gain if the Hessian were diagonal."""
    slope, diagonal = gradient_mapping(problem, point)
    if among is not None:
        slope = np.where(among[:, None], slope, 0)
    # Tied steps are short for small columns; their own curvature says what a move is worth.
    return inner(slope, slope / (diagonal + problem.penalty.ridge())[:, None]) / 2


def gradient_mapping(problem: Problem, point: Point) -> tuple[Floats, Floats]:
    """The slope that a proximal gradient step follows, and the curvatures that set its length."""
    features = problem.features
    diagonal = point.curvature * problem.layout.columns.squares
    diagonal[diagonal <= 0] = diagonal.max() or 1.0
    steps = problem.penalty.tie_steps(1 / diagonal)[:, None]
    x = point.x[features]
    move = x - problem.penalty.prox(x - steps * point.gradient[features], steps)
    return move / steps, diagonal


def is_slope_rounding(problem: Problem, point: Point) -> bool:
    """Whether the slope that is left is no more than the gradient's rounding. That comes from the
    rows' derivatives, and from margins that are sums of large terms."""
    columns, x = problem.layout.columns, np.abs(point.x).max(axis=1)
    sizes = np.sqrt(columns.squares + columns.means**2)
    margin = inner(sizes, x[problem.features]) + x[problem.features.stop :].sum()
    noise = (tuning.GRADIENT_ROUNDINGS * EPSILON) ** 2
    each = noise * (abs(point.loss) + point.curvature * margin * margin)
    return bool(gain_of_gradient_step(problem, point) <= problem.size * each)


def gain_beyond_underflow(problem: Problem, point: Point, p0: float) -> float:
    """A column whose squares underflow has no known curvature. Unless the penalty holds its
    coefficient against the longest of steps, the whole objective may be at stake."""
    layout = problem.layout
    is_lost = (layout.columns.squares == 0) & (layout.columns.fills > 0)
    if layout.centre is not None:
        is_lost[layout.centre.columns] = False  # these are constant
    if not is_lost.any():
        return 0.0
    x, longest = point.x[problem.features], np.full((1, 1), 1e200)
    push = np.where(is_lost[:, None], -longest * point.gradient[problem.features], 0.0)
    move = problem.penalty.prox(x + push, longest) - problem.penalty.prox(x, longest)
    return p0 * bool((np.abs(move) > np.abs(push) / 2)[push != 0].any())


def hidden_gain(
    problem: Problem, point: Point, goal: float, most_passes: float
) -> tuple[float, int]:
    """About twice what an undamped Newton step would gain, or infinity if the passes do not suffice
    to find out; and the passes taken. Nearly collinear columns hide a large gain behind a tiny
    gradient, and where there is no gap nothing else sees it."""
    if not isinstance(problem.penalty, SelectingPenalty):
        return _gain_under_any_penalty(problem, point) if most_passes >= 2 else (math.inf, 0)
    model = Model(problem, point, tuning.LEAST_SAFEGUARD)
    is_solved = model.minimise(Effort.to_see(goal, most_passes)._replace(gain=goal))
    gain = 2 * model.gain if is_solved or model.gain > goal else math.inf
    return max(gain, _least_error(problem, point)), model.hessian.passes


def _gain_under_any_penalty(problem: Problem, point: Point) -> tuple[float, int]:
    """A user's penalty has no model, but it lies above its tangents. So the gain is at most that of
    the loss alone from the slope that is left, as far as the preconditioner can tell."""
    hessian, slope = HessianOperator(problem, point, tuning.LEAST_SAFEGUARD), point.gradient.copy()
    slope[problem.features] = gradient_mapping(problem, point)[0]
    precondition = hessian.preconditioner(np.ones(slope.shape, dtype=bool), np.zeros(1))
    return max(inner(slope, precondition(slope)), _least_error(problem, point)), hessian.passes


def _least_error(problem: Problem, point: Point) -> float:
    return max(2 * _plain_gain(problem, point, point.objective), point.rounding)


def has_gain_below_rounding(problem: Problem, start: Point, p0: float) -> bool:
    """Under an overwhelming ridge no objective tells the optimum from zero, yet it ranks the rows.
    One step finds it."""
    features = problem.features
    if not is_zero(start.x[features]):
        return False
    penalty = problem.penalty
    if not (isinstance(penalty, SelectingPenalty) and penalty.ridge().any()):
        return False
    norms, thresholds = penalty.gradient_norms(start.gradient[features])
    columns = problem.layout.columns
    typical = np.sqrt(start.curvature * (columns.squares + columns.means**2)) * math.sqrt(p0)
    return bool(((norms - thresholds > tuning.NEGLIGIBLE * typical) & (penalty.ridge() > 0)).any())
