"""What `path` and `cv_path` share: the scales, and the way to and from the drivers."""

import time
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dasvrda._arguments import floats, integer_from, positive_integer, positive_number
from dasvrda._drivers.paths.default_scales import Range, default_range
from dasvrda._drivers.paths.path import follow_path
from dasvrda._drivers.paths.table import Table
from dasvrda._drivers.progress import Progress
from dasvrda._drivers.start import Start
from dasvrda._entry.fitting.display import ProgressLine
from dasvrda._entry.fitting.fit import Fit
from dasvrda._entry.inputs.memory import require_memory
from dasvrda._entry.results.types import Path
from dasvrda._types import Floats


class Grid(NamedTuple):
    """The user's `scales`, or else how many default ones there are, and how deep they go."""

    scales: Floats | None
    size: int
    eps: float
    max_nonzero: int | None

    @classmethod
    def checked(
        cls, scales: ArrayLike | None, n_scales: int, eps: float, max_nonzero: int | None
    ) -> "Grid":
        n_scales = positive_integer("n_scales", n_scales)
        if (ratio := positive_number("eps", eps)) > 1:
            raise ValueError(f"eps must be at most 1, but is {eps}")
        if max_nonzero is not None:
            max_nonzero = integer_from(0, "max_nonzero", max_nonzero)
        if scales is None:
            require_memory(16 * n_scales, f"a path of {n_scales} scales")
            return cls(None, n_scales, ratio, max_nonzero)
        given = floats("scales", scales)
        if given.ndim != 1 or len(given) == 0 or given.min() <= 0:
            raise ValueError("scales must be a vector of one or more positive numbers")
        return cls(given.copy(), len(given), ratio, max_nonzero)

    def between(self, top: float, base: float) -> Floats:
        """The default scales, which fall geometrically from `top` to `eps` times `base`."""
        return top * (self.eps * base / top) ** (np.arange(self.size) / max(self.size - 1, 1))


def begin_path(fit: Fit, grid: Grid, init: Any) -> tuple[Floats, Start]:
    """The scales, and the point from which to solve the largest."""
    if not fit.options.sparse:
        require_memory(8 * grid.size * fit.problem.n_penalised, f"a path of {grid.size} scales")
    start = fit.start(init)
    if grid.scales is not None:
        return grid.scales, start
    top, base, point = default_range_of(fit, start)
    return grid.between(top, base), start._replace(point=point)


def default_range_of(fit: Fit, start: Start) -> Range:
    """Where the default scales lie. Any solving that this takes shows no progress."""
    return default_range(
        fit.problem,
        start,
        fit.options.tol,
        lambda: (fit.solver(), fit.history(ProgressLine(False))),
    )


def fit_path(
    fit: Fit, scales: Floats, start: Start, line: ProgressLine, max_nonzero: int | None = None
) -> tuple[Path, str | None]:
    """Solve at each of the `scales`. Return the path, and what to warn of."""

    def announce(number: int) -> None:
        line.prefix = f"scale {number + 1}/{len(scales)}  "

    table, history = Table(fit.problem.layout, len(scales), fit.options.sparse), fit.history(line)
    history.book(start.passes)
    warnings = follow_path(
        fit.solver(len(scales)),
        fit.problem,
        start.point,
        start.null,
        scales,
        fit.tolerance(start.null),
        history,
        table,
        max_nonzero,
        announce if line.is_shown else None,
    )
    path = fit.builder.path(table, scales)
    if line.is_shown and len(path):
        last, seconds = int(path.scales.argmin()), time.perf_counter() - fit.began
        line.show(Progress(path.n_passes[last], seconds, path.objectives[last], path.gaps[last]))
    return path, summary_of(warnings, len(scales))


def summary_of(warnings: list[str], n_scales: int) -> str | None:
    if not warnings:
        return None
    return f"fell short at {len(warnings)} of {n_scales} scales; {warnings[0]}"


def require_a_scale(path: Path, max_nonzero: int | None) -> None:
    if len(path) == 0:
        raise ValueError(
            f"max_nonzero={max_nonzero} leaves no scale, as more features are non-zero at the "
            "largest: raise it, or give larger scales. Unpenalised features count too"
        )
