"""`solve`: one problem, to a certified accuracy."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dasvrda._drivers.method import Method
from dasvrda._drivers.progress import Callback, Progress
from dasvrda._drivers.state import State
from dasvrda._entry.fitting.display import ProgressLine
from dasvrda._entry.fitting.fit import Fit
from dasvrda._entry.inputs.given import Data
from dasvrda._entry.inputs.options import Options, Seed
from dasvrda._entry.results.types import ConvergenceWarning, Result
from dasvrda._model.losses import Loss
from dasvrda._model.penalties import Penalty


def solve(
    X: Any,
    y: ArrayLike,
    loss: str | Loss,
    penalty: Penalty | None = None,
    *,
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
) -> Result:
    """Fit a regularised linear model.

    Minimises ``Σ w_i ψ(a_i · coef + intercept + offset_i, y_i) / Σ w_i + R(coef)`` over the rows
    a_i of X, where ψ is the loss and R the penalty. No argument is changed.

    Parameters
    ----------
    X : sparse matrix, array-like, frame, Dask array or Design of shape (n_rows, n_features)
        The features. CSR and C-ordered arrays of float32 or float64 are used in place. In a pandas
        or polars frame, a categorical column becomes one feature for each level.
    y : array-like of shape (n_rows,) or (n_rows, n_targets)
        The targets: ±1 or 0/1 for the logistic and hinge losses, 0 .. K-1 for the multinomial.
        The logistic loss also takes proportions, whose trials go in `sample_weight`.
        The squared loss takes several columns, and is summed over them: one problem, with a row of
        `coef` for each column, which a `GroupLasso` ties together.
    loss : str or Loss
        ψ: "squared", "logistic", "smoothed_hinge", "squared_hinge", "huber", "poisson", "gamma" or
        "multinomial"; or a `Huber`, a `SmoothedHinge`, a `Tweedie`, a `NegativeBinomial`, or a
        `Loss` of your own.
    penalty : Penalty, optional
        R: an `L1L2`, a `GroupLasso`, or a `Penalty` of your own.
    fit_intercept : bool, default=False
        Whether to fit an intercept. It is never penalised.
    standardize : bool, default=False
        Whether the penalty acts on the coefficients of columns scaled to unit standard deviation.
        Without that, a column in small units is penalised more than one in large units.
        `coef`, bounds and `init` stay in the original units, and sparse X stays sparse.
    sample_weight : array-like of shape (n_rows,), optional
        The weights w, not negative.
    offset : array-like of shape (n_rows,) or (n_rows, n_outputs), optional
        Added to the margins.
    tol : float, default=1e-6
        Stop when the gap, a proven bound on the objective's error, is at most `tol` times the loss
        of the best constant model. A fit that is nearly exact, or that gains next to nothing, goes
        further. ``tol=0`` runs to `max_passes`.
    certify : bool, default=True
        Whether to go on until the gap proves that. If not, the run may stop once its estimated
        error meets `tol`. The gap is then still a true bound, but a looser one.
    max_passes : float, default=10_000
        The most passes over the data. A stage takes up to about two.
    init : array-like or Result, optional
        The coefficients to start from.
    method : Method, optional
        The settings of the algorithm. The default needs no tuning.
    n_threads : int, optional
        An upper limit. By default, what OpenMP, threadpoolctl and the CPU quota allow.
    random_state : int, Generator or RandomState, optional
        The same seed and thread count give the same bits.
    callback : callable, optional
        Called with a `Progress` after each step. A true return value stops the run.
    verbose : bool, default=False
        Whether to show a line of progress on standard error.
    warn : bool, default=True
        Whether to issue a `ConvergenceWarning` if the run stalls or meets `max_passes`.

    Returns
    -------
    `Result`

    Raises
    ------
    ValueError, TypeError
        If an argument is invalid, or a given step size diverges.
    MemoryError
        If the problem cannot fit in memory.

    See Also
    --------
    path : Solve for many multiples of a penalty.
    cv_path : Choose among them by cross-validation.
    solve_many : Solve independent problems on one X.

    Examples
    --------
    >>> import dasvrda
    >>> X = [[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]]
    >>> result = dasvrda.solve(X, [3.0, 0.1, -3.0, -0.1], "squared", dasvrda.L1L2(l1=0.5))
    >>> result.coef.round(2), result.converged
    (array([2., 0.]), True)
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
    )
    # A step that is too long may overflow; the drivers see that, and take it back.
    with np.errstate(all="ignore"), ProgressLine(verbose) as line:
        fit = Fit(Data(X, y, sample_weight, offset), loss, penalty, options)
        start, history = fit.start(init), fit.history(line)
        history.book(start.passes)
        state = State(fit.problem, start.point, fit.tolerance(start.null))
        del start  # so that its arrays are freed with the first step
        outcome = fit.solver().solve(state, history)
        result = fit.builder.result(outcome)
        if verbose:
            line.show(Progress(*result.history[-1].item()))
    if warn and (warning := outcome.warning()):
        warnings.warn(f"dasvrda {warning}", ConvergenceWarning, stacklevel=2)
    return result
