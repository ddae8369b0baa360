"""What `path` and `cv_path` share: the scales, and the way to and from the drivers."""

import time
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dasvrda._arguments import floats, positive_integer, positive_number
from dasvrda._drivers.history import History, Progress
from dasvrda._drivers.path import Course, Follower, Table
from dasvrda._drivers.start import Start
from dasvrda._drivers.top_scale import top_scale
from dasvrda._entry.fitting.display import ProgressLine
from dasvrda._entry.fitting.fit import Fit
from dasvrda._entry.inputs.memory import require_memory
from dasvrda._entry.results.types import Path
from dasvrda._types import Floats


class Grid(NamedTuple):
    """The user's `scales`, or else the `shares` of the top scale."""

    scales: Floats | None
    shares: Floats

    @classmethod
    def checked(cls, scales: ArrayLike | None, n_scales: int, eps: float) -> "Grid":
        n_scales = positive_integer("n_scales", n_scales)
        if (ratio := positive_number("eps", eps)) > 1:
            raise ValueError(f"eps must be at most 1, but is {eps}")
        if scales is None:
            require_memory(16 * n_scales, f"a path of {n_scales} scales")
            return cls(None, ratio ** (np.arange(n_scales) / max(n_scales - 1, 1)))
        given = floats("scales", scales)
        if given.ndim != 1 or len(given) == 0 or given.min() <= 0:
            raise ValueError("scales must be a vector of one or more positive numbers")
        return cls(given.copy(), given)


def begin_path(fit: Fit, grid: Grid, init: Any) -> tuple[Floats, Start]:
    """The scales, and the point from which to solve the largest."""
    layout, n_scales = fit.rows.layout, len(grid.shares)
    size = n_scales * layout.n_features * layout.loss.n_outputs
    require_memory(8 * size, f"a path of {n_scales} scales")
    start = fit.start(init)
    if grid.scales is not None:
        return grid.scales, start
    unseen = ProgressLine(False)
    top, point = top_scale(
        fit.solver, fit.problem, start, fit.options.tol, lambda: fit.history(unseen)
    )
    return top * grid.shares, start._replace(point=point)


def fit_path(fit: Fit, scales: Floats, start: Start, line: ProgressLine) -> tuple[Path, str | None]:
    """The path, and what to warn of."""

    def new_history(index: int) -> History:
        line.prefix = f"scale {index + 1}/{len(scales)}  "
        return fit.history(line)

    course = Course.of(fit.problem, start.null, scales, fit.options.tol, fit.options.max_passes)
    follower = Follower(fit.solver, fit.problem, course, new_history)
    table = follower.table

    def show(place: int) -> None:
        seconds = time.perf_counter() - fit.began
        line.show(
            Progress(table.passes[place], seconds, table.objectives[place], table.gaps[place])
        )

    follower.follow(start.point, start.passes, show)

    converged = np.ones(len(scales), dtype=bool)
    converged[list(follower.failures)] = False
    shortfalls = [f"at {scales[at]:.3g} it {why}" for at, why in follower.failures.items() if why]
    message = None
    if shortfalls:
        message = f"fell short at {len(shortfalls)} of {len(scales)} scales; {shortfalls[0]}"
    if follower.n_solved < len(scales):
        solved = np.sort(course.places[: follower.n_solved])
        table = Table(*(column[solved] for column in table))
        scales, converged = scales[solved], converged[solved]
    return fit.builder.path(table, scales, converged), message
