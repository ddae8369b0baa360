"""Where a run starts, and the objectives by which its tolerance is measured."""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.intercept import best_shift, with_exact_intercept
from dasvrda._drivers.problem import Point, Problem
from dasvrda._drivers.stopping.tolerance import Tolerance
from dasvrda._kernels.vectors import inner
from dasvrda._model.losses import LossModel
from dasvrda._model.penalty_model import PenaltyModel
from dasvrda._rows.interface import Evaluation, Rows
from dasvrda._types import EPSILON, Floats

Number = TypeVar("Number", float, Floats)


class Null(NamedTuple):
    """The feasible point nearest zero, with its best intercept. Its objective is P₀."""

    x: Floats
    #: Of a full pass, unless the run starts elsewhere: then it is that of rows without columns.
    evaluation: Evaluation
    penalty: float  # at scale 1


class Start(NamedTuple):
    point: Point
    null: Null
    passes: float


def first_points(problem: Problem, init: Floats | None, *, may_drop: bool) -> Start:
    """The point to start from, and the null point, by which the tolerance is measured. Without an
    `init` they are the same. With `may_drop`, an `init` that is far worse than zero is not used."""
    zero = problem.make_feasible(problem.layout.zeros())
    if init is None:
        point = null_point(problem, zero)
        _require_finite(point.loss, point.penalty, point.gradient, "at coef = 0")
        return Start(point, Null(point.x, point.evaluation, point.penalty / problem.scale), 1)

    rows, x = problem.rows, problem.make_feasible(init)
    point, frozen = with_exact_intercept(problem, x, rows.freeze(x)), rows.freeze(zero)
    shift = best_shift(frozen) if problem.has_intercept else frozen.layout.zeros()
    zero[problem.features.stop :] = shift
    null = Null(zero, frozen.evaluate(shift), problem.unit_penalty.value(zero[problem.features]))
    _require_finite(null.evaluation.loss, null.penalty, null.evaluation.gradient, "at coef = 0")
    at_zero = abs(null.evaluation.loss + problem.scale * null.penalty)
    if may_drop and not point.loss <= tuning.HOPELESS_START * at_zero:
        return Start(null_point(problem, zero.copy()), null, 2)
    _require_finite(point.loss, point.penalty, point.gradient, "at init")
    return Start(point, null, 1)


def _require_finite(loss: float, penalty: float, gradient: Floats, where: str) -> None:
    if not math.isfinite(loss + penalty):
        cause = f"the loss is {loss:g} and the penalty {penalty:g}"
    elif not (inner(gradient, gradient) < math.inf or np.isfinite(gradient).all()):
        cause = "the loss is finite, but loss.derivative is not, or overflows with X's values"
    else:
        return
    raise ValueError(f"the objective or its gradient is NaN or infinite {where}: {cause}")


def null_point(problem: Problem, zero: Floats) -> Point:
    """It takes a pass, and sets the intercept of `zero`."""
    rows = problem.rows
    if not problem.has_intercept:
        return problem.evaluate(zero)
    if np.count_nonzero(zero) or (constant := rows.best_constant()) is None:
        return with_exact_intercept(problem, zero, rows.freeze(zero))
    zero[-1] = constant
    return problem.evaluate(zero)


def objective_at_zero(problem: Problem, null: Null) -> float:
    """P₀."""
    objective = abs(null.evaluation.loss + problem.scale * null.penalty)
    if not problem.has_intercept:
        return objective
    intercept = max(map(abs, null.x[-1].tolist()))
    return max(objective, least_loss(null.evaluation.curvature, intercept))


def least_loss(curvature: float, constant: Number) -> Number:
    """Where that constant fits exactly, the least loss that rounding lets one tell from 0."""
    return curvature * (1e4 * EPSILON * constant) ** 2


def tolerance_for(problem: Problem, null: Null, tol: float) -> Tolerance:
    loss = problem.layout.loss
    tolerance = Tolerance(tol, objective_at_zero(problem, null), math.inf, may_separate(loss))
    if needs_constant(problem) and tol > 0:
        rows = problem.rows
        tolerance.find_constant = lambda: float(losses_of_constants(rows).sum())
    return tolerance


def tolerances_of_outputs(
    joint: Problem, single: PenaltyModel, null: Null, tolerance: Tolerance
) -> list[Tolerance]:
    """For the problems that are the outputs of one, and that each have the `single` penalty."""
    losses = joint.rows.losses_of_outputs(null.evaluation)
    if len(losses) == 1:
        return [tolerance]
    at_zero = np.abs(losses + single.value(null.x[joint.features, :1].copy()))
    if joint.has_intercept:
        at_zero = np.maximum(at_zero, least_loss(null.evaluation.curvature, null.x[-1]))
    at_constant = np.full(len(losses), np.inf)
    if tolerance.find_constant is not None:
        at_constant = losses_of_constants(joint.rows)
    tolerances = [tolerance.changed(tolerance.tol, each) for each in at_zero.tolist()]
    for own, each in zip(tolerances, at_constant.tolist(), strict=True):
        own.at_constant, own.find_constant = each, None
    return tolerances


def may_separate(loss: LossModel) -> bool:
    """A loss of classes can fall for ever. Of a user's loss we cannot tell, so it may too."""
    return not loss.is_built_in or (loss.link == "logit" and loss.targets != "proportions")


def needs_constant(problem: Problem) -> bool:
    """With an intercept, P₀ is that model's already. A user's loss may have no best constant."""
    return problem.has_built_in_loss and not problem.has_intercept


def losses_of_constants(rows: Rows) -> Floats:
    """The loss of the best constant model for each column of the targets; infinity if no constant
    is best. It reads no column of X."""
    frozen = rows.freeze(rows.layout.zeros()).with_intercept()
    constants = rows.best_constant()
    shift = best_shift(frozen) if constants is None else constants.reshape(1, -1)
    evaluation = frozen.evaluate(shift)
    losses = frozen.losses_of_outputs(evaluation)
    sizes = np.abs(shift[0]) if len(losses) == shift.size else np.abs(shift[0]).max(keepdims=True)
    if not rows.layout.loss.is_quadratic:  # as when all labels are the same
        losses = np.where((losses < EPSILON) & (sizes > -math.log(EPSILON)), np.inf, losses)
    least = least_loss(evaluation.curvature, sizes)
    return np.asarray(np.maximum(np.where(np.isnan(losses), np.inf, losses), least))
