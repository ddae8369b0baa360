"""The range of scales that a path covers by default."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.history import History
from dasvrda._drivers.intercept import with_exact_intercept
from dasvrda._drivers.problem import Point, Problem
from dasvrda._drivers.solver import Solver
from dasvrda._drivers.start import Start, tolerance_for
from dasvrda._drivers.state import State
from dasvrda._drivers.stopping.unpenalised import thresholds_of
from dasvrda._model.penalty_model import SelectingPenalty
from dasvrda._rows.interface import Layout
from dasvrda._types import Floats

# The top scale is raised by this share, so that no rounding of the gradient selects a feature.
TOP_MARGIN = 5e-13


class Range(NamedTuple):
    """The scales fall from `top` to `eps` times `base`. `point` is a start for the first."""

    top: float
    base: float
    point: Point


def default_range(
    unit_problem: Problem, start: Start, tol: float, new_run: Callable[[], tuple[Solver, History]]
) -> Range:
    penalty = unit_problem.unit_penalty
    if not isinstance(penalty, SelectingPenalty):
        raise ValueError("scales must be given for a penalty of your own")
    thresholds = thresholds_of(penalty, unit_problem.layout)
    if thresholds.any():
        top, point = _first_selection(unit_problem, thresholds, start, tol, new_run)
        return Range(top, top, point)
    if not penalty.ridge().any():
        raise ValueError("penalty is zero, so there is nothing to scale")
    ones = np.ones((unit_problem.layout.n_features, unit_problem.layout.loss.n_outputs))
    can_move = (penalty.project(ones * np.inf) > penalty.project(ones * -np.inf))[:, 0]
    top, base = _ridge_range(
        unit_problem.layout, penalty.ridge() * can_move, start.null.evaluation.curvature
    )
    return Range(top, base, start.point)


def _ridge_range(layout: Layout, ridge: Floats, curvature: float) -> tuple[float, float]:
    """At the top, Σ H_jj / l2_j, the fit has about one degree of freedom. The best scale is about
    that sum over n, times the ratio of noise to signal. But columns in large units rule the sum,
    so for the base all columns count as if they had the units of a weak one."""
    columns = layout.columns
    counts = (ridge > 0) & (columns.squares > 0) & (columns.fills > 0)
    ratios, fills = curvature * columns.squares[counts] / ridge[counts], columns.fills[counts]
    if not ratios.any():
        return 1.0, 1.0
    units = ratios / fills
    weak_unit = float(np.median(units))
    if layout.n_rows > len(units):  # then even one column can matter, unless it is rare
        weak_unit = min(weak_unit, units[fills >= tuning.COMMON_FILL].min(initial=np.inf))
    base = (fills * np.minimum(units, weak_unit)).sum() / layout.n_rows
    return float(ratios.sum()), float(base)


def _first_selection(
    unit_problem: Problem,
    thresholds: Floats,
    start: Start,
    tol: float,
    new_run: Callable[[], tuple[Solver, History]],
) -> tuple[float, Point]:
    """The least scale at which the penalty selects nothing, and the solution there.

    Features without a threshold are fitted first. If they have an L2 term, it depends on the scale
    that we seek, so that is repeated.
    """
    penalty, features, (point, null, _) = unit_problem.unit_penalty, unit_problem.features, start
    assert isinstance(penalty, SelectingPenalty)
    top, needs_fit = 1.0, point.x is not null.x or not thresholds.all()
    for _ in range(30):
        if needs_fit:
            pinned = Problem(unit_problem.rows, penalty.scaled(top, tuning.PINNING))
            if point.x is not null.x:
                x = point.x.copy()
                x[features] = np.where(thresholds[:, None] > 0, null.x[features], x[features])
                point = with_exact_intercept(pinned, x, unit_problem.rows.freeze(x))
            tolerance = tolerance_for(pinned, null, max(tol * 1e-3, 1e-12))
            solver, history = new_run()
            point = solver.solve(State(pinned, pinned.same_point(point), tolerance), history).point
        norms = penalty.gradient_norms(point.gradient[features])[0]
        ratios = norms / np.where(thresholds > 0, thresholds, np.inf)
        previous, top = top, float(ratios.max()) * (1 + TOP_MARGIN) or 1.0
        if not (penalty.ridge() * (thresholds == 0)).any() or abs(top - previous) < 1e-6 * top:
            break
    return top, point
