"""`path`: one problem for many multiples of its penalty."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dasvrda._drivers.method import Method
from dasvrda._drivers.progress import Callback
from dasvrda._entry.fitting.display import ProgressLine
from dasvrda._entry.fitting.fit import Fit
from dasvrda._entry.fitting.fit_path import Grid, begin_path, fit_path, require_a_scale
from dasvrda._entry.inputs.given import Data
from dasvrda._entry.inputs.options import Options, Seed
from dasvrda._entry.results.types import ConvergenceWarning, Path, Result
from dasvrda._model.losses import Loss
from dasvrda._model.penalties import Penalty


def path(
    X: Any,
    y: ArrayLike,
    loss: str | Loss,
    penalty: Penalty,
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
        The penalty at scale 1, such as ``L1L2(l1=1)`` for the lasso. Bounds are not scaled.
    scales : array-like, optional
        Positive scales. They are solved downwards, and returned in the order given. By default
        they fall geometrically from the smallest at which every L1- or group-penalised coefficient
        is zero. With L2 alone they fall from Σ H_jj / l2_j, where H is the loss's Hessian at
        zero. The fit has about one degree of freedom there. A penalty of your own has no
        default.
    n_scales : int, default=100
        The number of default scales.
    eps : float, default=1e-3
        The ratio of the last default scale to the first. A ridge needs a far longer range. So with
        L2 alone the last scale is ``eps * first / n_rows``, or less if the columns have very
        different units.
    max_nonzero : int, optional
        End the path before the first scale at which more features than this are not zero.
    sparse : bool, default=False
        Whether to return the coefficients as a ``csr_array`` with a row for each scale. They are
        then never all dense at once.
    fit_intercept, standardize, sample_weight, offset
        As in `solve`.
    tol, certify, max_passes
        As in `solve`, for each scale.
    init : array-like or Result, optional
        The coefficients to start the largest scale from.
    callback : callable, optional
        As in `solve`. A true return value ends the path, which then lacks the smaller scales.
    method, n_threads, random_state, verbose, warn
        As in `solve`.

    Returns
    -------
    `Path`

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
        standardize=standardize,
        certify=certify,
        sparse=sparse,
    )
    grid = Grid.checked(scales, n_scales, eps, max_nonzero)
    with np.errstate(all="ignore"), ProgressLine(verbose) as line:
        fit = Fit(Data(X, y, sample_weight, offset), loss, penalty, options)
        all_scales, start = begin_path(fit, grid, init)
        found, shortfall = fit_path(fit, all_scales, start, line, grid.max_nonzero)
    require_a_scale(found, max_nonzero)
    if warn and shortfall:
        warnings.warn(f"dasvrda {shortfall}", ConvergenceWarning, stacklevel=2)
    return found
