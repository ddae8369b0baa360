"""`path`: one problem for many multiples of its penalty."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dasvrda._arguments import floats, positive_integer, positive_number
from dasvrda._drivers.continuation import predict
from dasvrda._drivers.intercept import settle
from dasvrda._drivers.method import Method
from dasvrda._drivers.monitor import Callback, Progress
from dasvrda._drivers.problem import Point
from dasvrda._entry.data import Data
from dasvrda._entry.display import ProgressLine
from dasvrda._entry.fit import Fit, shortfall_of
from dasvrda._entry.memory import require_memory
from dasvrda._entry.options import Options, Seed
from dasvrda._entry.results import ConvergenceWarning, Path, Result
from dasvrda._model.losses import Loss
from dasvrda._model.penalties import Penalty
from dasvrda._model.regulariser import SelectingRegulariser
from dasvrda._types import EPSILON, Floats

# Thresholds this many times larger hold every selected coefficient at zero.
PINNING = 1e60


def path(
    X: Any,
    y: ArrayLike,
    loss: str | Loss,
    penalty: Penalty,
    *,
    scales: ArrayLike | None = None,
    n_scales: int = 100,
    eps: float = 1e-3,
    fit_intercept: bool = False,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    tol: float = 1e-6,
    max_passes: float = 10_000,
    init: ArrayLike | Result | None = None,
    method: Method | None = None,
    n_threads: int | None = None,
    random_state: Seed = None,
    callback: Callback | None = None,
    verbose: bool = False,
    warn: bool = True,
) -> Path:
    """Solve for ``scale * penalty`` at many scales, each from the solutions at the larger ones.

    Parameters
    ----------
    X, y, loss
        As in `solve`.
    penalty : Penalty
        The penalty at scale 1. Bounds are not scaled.
    scales : array-like, optional
        Positive scales. They are solved downwards, and returned in the order given. By default
        they fall geometrically from the smallest at which every L1- or group-penalised coefficient
        is zero. With L2 alone they fall from the one at which the least positive `l2` equals the
        trace of the loss's Hessian at zero. A penalty of your own has no default.
    n_scales : int, default=100
        The number of default scales.
    eps : float, default=1e-3
        The ratio of the last default scale to the first.
    fit_intercept, sample_weight, offset, method, n_threads, random_state, verbose, warn
        As in `solve`.
    tol, max_passes
        As in `solve`, for each scale.
    init : array-like or Result, optional
        The coefficients to start the largest scale from.
    callback : callable, optional
        As in `solve`. A true return value ends the path, which then lacks the smaller scales.

    Returns
    -------
    Path

    Examples
    --------
    >>> import dasvrda
    >>> X = [[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]]
    >>> lasso = dasvrda.path(X, [3, 1, -3, -1], "squared", dasvrda.L1L2(l1=1), n_scales=3, eps=0.25)
    >>> lasso.scales.round(3)
    array([1.5  , 0.75 , 0.375])
    >>> lasso.coefs.round(2)
    array([[0.  , 0.  ],
           [1.5 , 0.  ],
           [2.25, 0.25]])
    """
    options = Options(
        fit_intercept=fit_intercept,
        tol=tol,
        max_passes=max_passes,
        method=method,
        n_threads=n_threads,
        random_state=random_state,
        callback=callback,
    )
    if callback is not None:
        options = replace(options, callback=_Latch(callback))
    n_scales = positive_integer("n_scales", n_scales)
    if positive_number("eps", eps) > 1:
        raise ValueError(f"eps must be at most 1, but is {eps}")
    grid = None if scales is None else _checked_scales(scales)
    with np.errstate(all="ignore"), ProgressLine(verbose) as line:
        fit = Fit(Data(X, y, sample_weight, offset), loss, penalty, options)
        n_scales = n_scales if grid is None else len(grid)
        require_memory(
            2 * n_scales * fit.rows.layout.zeros().nbytes, f"a path of {n_scales} scales"
        )
        start, null = fit.first_points(fit.problem(fit.penalty), init)
        if grid is None:
            top, start = _top_scale(fit, start, null)
            grid = top * np.geomspace(1, eps, n_scales)
        results, shortfalls = _descend(fit, grid, start, null, line)
    if warn and shortfalls:
        message = f"dasvrda fell short at {len(shortfalls)} of {len(grid)} scales; {shortfalls[0]}"
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    solved = sorted(results)
    names = ("coef", "intercept", "objective", "gap", "converged", "n_passes")
    columns = (np.array([getattr(results[index], name) for index in solved]) for name in names)
    return Path(grid[solved], *columns)


class _Latch:
    """A callback whose request to stop stands, though it came as one of the fits converged."""

    def __init__(self, callback: Callback) -> None:
        self.callback, self.is_set = callback, False

    def __call__(self, progress: Progress) -> bool:
        self.is_set = self.is_set or bool(self.callback(progress))
        return self.is_set


def _checked_scales(scales: ArrayLike) -> Floats:
    grid = floats("scales", scales)
    if grid.ndim != 1 or len(grid) == 0 or grid.min() <= 0:
        raise ValueError("scales must be a vector of one or more positive numbers")
    return grid


def _descend(
    fit: Fit, grid: Floats, start: Point, null: Point, line: ProgressLine
) -> tuple[dict[int, Result], list[str]]:
    results: dict[int, Result] = {}
    shortfalls: list[str] = []
    trail: list[tuple[float, Floats]] = []
    for index in np.argsort(-grid, kind="stable").tolist():
        scale = float(grid[index])
        line.prefix = f"scale {len(results) + 1}/{len(grid)}  "
        problem = fit.problem(fit.penalty.scaled(scale))
        problem.budget.spent = 0 if results else 1  # the pass that evaluated the first start
        start = problem.point(start.x, start.evaluation)
        if not fit.solver.needs_no_guess:
            start = predict(problem, scale, trail, start)
        outcome = fit.minimise(problem, start, null, line, fit.options.tol)
        results[index], start = fit.result(outcome), outcome.point
        trail = [*trail[-2:], (scale, start.x)]
        if shortfall := shortfall_of(outcome):
            shortfalls.append(f"at {scale:.3g} it {shortfall}")
        if isinstance(fit.options.callback, _Latch) and fit.options.callback.is_set:
            break
    return results, shortfalls


def _top_scale(fit: Fit, start: Point, null: Point) -> tuple[float, Point]:
    """The first default scale, and the solution there."""
    penalty, layout = fit.penalty, fit.rows.layout
    if not isinstance(penalty, SelectingRegulariser):
        raise ValueError("scales must be given for a penalty of your own")
    features = slice(layout.n_features)
    thresholds = penalty.pulls(start.gradient[features])[1]
    if not thresholds.any():
        ridge = penalty.ridge()
        if not ridge.any():
            raise ValueError("penalty is zero, so there is nothing to scale")
        trace = null.evaluation.curvature * layout.columns.squares.sum()
        return float(trace / ridge[ridge > 0].min()) or 1.0, start

    # Features without a threshold are fitted first. If they have an L2 term it depends on the
    # scale that we seek, so iterate.
    top, needs_fit = 1.0, start is not null or not thresholds.all()
    for _ in range(30):
        if needs_fit:
            problem = fit.problem(penalty.scaled(top, PINNING))
            x = start.x.copy()
            x[features] = np.where(thresholds[:, None] > 0, null.x[features], x[features])
            start = settle(problem, x, fit.rows.freeze(x))
            tol = max(fit.options.tol * 1e-3, 1e-12)
            start = fit.minimise(problem, start, null, ProgressLine(False), tol).point
        pulls = penalty.pulls(start.gradient[features])[0]
        ratios = pulls / np.where(thresholds > 0, thresholds, np.inf)
        previous, top = top, float(ratios.max()) * (1 + 4 * EPSILON) or 1.0
        if not (penalty.ridge() * (thresholds == 0)).any() or abs(top - previous) < 1e-6 * top:
            break
    return top, start
