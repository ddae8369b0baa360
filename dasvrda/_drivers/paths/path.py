"""Following the solution as the penalty shrinks, each from the last (Friedman et al. 2010)."""

from collections.abc import Callable

import numpy as np

from dasvrda._drivers.history import History
from dasvrda._drivers.paths.table import Table
from dasvrda._drivers.problem import Point, Problem
from dasvrda._drivers.solver import Solver
from dasvrda._drivers.start import Null, objective_at_zero
from dasvrda._drivers.state import Report, State
from dasvrda._drivers.stopping.tolerance import Tolerance
from dasvrda._types import Floats


def follow_path(
    solver: Solver,
    unit_problem: Problem,
    start: Point,
    null: Null,
    scales: Floats,
    tolerance: Tolerance,
    history: History,
    table: Table,
    most_selected: int | None = None,
    announce: Callable[[int], None] | None = None,
) -> list[str]:
    """Write the `scales` into the `table`, largest first, and return what to warn of.

    `unit_problem` is the problem at scale 1, and `history` is the first scale's. The path ends
    after a scale at which the callback asks for that, or before one with more than `most_selected`
    features. `announce` is told each scale's number.
    """
    if tolerance.find_constant is not None:  # find the constant model now, once for all scales
        tolerance.settle(start, np.inf)
    tolerance.is_on_path = len(scales) > 1
    point, all_scales, warnings = start, scales.tolist(), []
    for number, place in enumerate(np.argsort(-scales, kind="stable").tolist()):
        if announce is not None:
            announce(number)
        problem = unit_problem.at_scale(all_scales[place])
        if null.penalty:  # bounds keep x from zero, so P₀ depends on the scale
            tolerance = tolerance.changed(tolerance.tol, objective_at_zero(problem, null))
        outcome = solver.solve(State(problem, problem.same_point(point), tolerance), history)
        point = outcome.point
        if most_selected is not None and table.count_selected(point) > most_selected:
            break
        if history.callback is not None and not history.steps:  # it hears of every scale
            history.record(Report("start", point, 0.0), 0, point.objective, outcome.gap)
        table.write(place, point, outcome.gap, history.passes, outcome.stop_reason)
        if (warning := outcome.warning()) is not None:
            warnings.append(f"at {problem.scale:.3g} it {warning}")
        if history.is_interrupted:
            break
        history = History(history.max_passes, history.callback, history.began)
    return warnings
