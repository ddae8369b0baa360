"""`path_many`: independent paths on one X."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dasvrda._drivers.method import Method
from dasvrda._drivers.progress import Callback
from dasvrda._entry.fitting.display import ProgressLine
from dasvrda._entry.fitting.fit_path import Grid
from dasvrda._entry.fitting.fit_paths import FitPaths
from dasvrda._entry.inputs.given import Data
from dasvrda._entry.inputs.options import Options, Seed
from dasvrda._entry.inputs.problems import Problems
from dasvrda._entry.results.types import ConvergenceWarning, Path, Result
from dasvrda._model.losses import Loss, model_of
from dasvrda._model.penalties import Penalty


def path_many(
    X: Any,
    Y: Any,
    loss: str | Loss,
    penalty: Penalty | Sequence[Penalty],
    *,
    scales: ArrayLike | None = None,
    n_scales: int = 100,
    eps: float = 1e-3,
    max_nonzero: int | None = None,
    sparse: bool = False,
    fit_intercept: bool = False,
    standardize: bool = False,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    tol: float = 1e-6,
    certify: bool = True,
    max_passes: float = 10_000,
    init: ArrayLike | Result | Sequence[ArrayLike | Result | None] | None = None,
    method: Method | None = None,
    n_threads: int | None = None,
    random_state: Seed = None,
    callback: Callback | None = None,
    verbose: bool = False,
    warn: bool = True,
) -> list[Path]:
    """Follow independent paths on one X, on common scales: subsamples, bootstraps or targets.

    Each problem is that of `path`. `Y`, `sample_weight`, `offset` and `penalty` are each one for
    all problems, or one for each. X is converted once, and threads take a path each.

    Parameters
    ----------
    X, loss
        As in `solve`.
    Y : array-like, sparse matrix or Dask array of shape (n_rows, n_problems) or (n_rows,)
        The targets. One that has no best intercept gets a constant model at every scale, as in
        `solve_many`.
    penalty : Penalty or list of Penalty
        The penalties at scale 1.
    scales : array-like, optional
        The scales of every path. By default they are those that `path` would choose for the
        problem whose first scale is the largest.
    n_scales, eps, sparse
        As in `path`.
    max_nonzero : int, optional
        As in `path`. Each path ends on its own, so their lengths may differ.
    sample_weight, offset : array-like of shape (n_rows, n_problems) or (n_rows,), optional
        As in `solve_many`. Weights of 0 and 1 make a subsample, and counts make a bootstrap.
    standardize : bool, default=False
        As in `solve`, with each problem's own weights.
    tol, certify, max_passes
        As in `solve`, for each problem and scale.
    init : Result, or list of array-like or Result, optional
        The start of the largest scale: one for all problems, or one for each.
    callback : callable, optional
        As in `path`. After a true return value, each later path has only its largest scale, where
        it stops at once.
    fit_intercept, method, n_threads, random_state, verbose, warn
        As in `solve`.

    Returns
    -------
    list of `Path`
        One for each problem, in order.

    Raises
    ------
    ValueError, TypeError
        If an argument is invalid. The message names the column.

    Examples
    --------
    How often each feature is selected in 20 random halves of the rows, at each of two scales:

    >>> import numpy as np, dasvrda
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(400, 3))
    >>> y, halves = X @ [2.0, 0.0, 0.6], rng.integers(2, size=(400, 20))
    >>> lasso = dasvrda.L1L2(l1=1)
    >>> paths = dasvrda.path_many(X, y, "squared", lasso, sample_weight=halves, scales=[1.2, 0.1])
    >>> np.mean([path.coefs != 0 for path in paths], axis=0)
    array([[1., 0., 0.],
           [1., 0., 1.]])
    """
    options = Options(
        fit_intercept=fit_intercept,
        tol=tol,
        max_passes=max_passes,
        method=method,
        n_threads=n_threads,
        random_state=random_state,
        callback=callback,
        standardize=standardize,
        certify=certify,
        sparse=sparse,
    )
    grid = Grid.checked(scales, n_scales, eps, max_nonzero)
    with np.errstate(all="ignore"), ProgressLine(verbose) as line:
        problems = Problems(Data(X, Y, sample_weight, offset), model_of(loss), penalty, init)
        fits = FitPaths(problems, options, grid, line)
        fits.run()
    if warn and fits.failures:
        warnings.warn(problems.summary_of(fits.failures), ConvergenceWarning, stacklevel=2)
    return [fits.paths[column] for column in range(problems.count)]
