"""`solve_many`: independent problems on one X."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dasvrda._drivers.method import Method
from dasvrda._drivers.progress import Callback
from dasvrda._entry.fitting.display import ProgressLine
from dasvrda._entry.fitting.fit_many import FitMany
from dasvrda._entry.inputs.given import Data
from dasvrda._entry.inputs.options import Options, Seed
from dasvrda._entry.inputs.problems import Problems
from dasvrda._entry.results.types import ConvergenceWarning, Result
from dasvrda._model.losses import Loss, model_of
from dasvrda._model.penalties import Penalty


def solve_many(
    X: Any,
    Y: Any,
    loss: str | Loss,
    penalty: Penalty | Sequence[Penalty | None] | None = None,
    *,
    exclude: ArrayLike | None = None,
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
) -> list[Result]:
    """Fit independent models on one X: many targets, one class against the rest, or folds.

    Each problem is that of `solve`, and gets its own duality gap. `Y`, `sample_weight`, `offset`
    and `penalty` are each one for all problems, or one for each.

    Problems with the same weights and the same `L1L2` share their passes and mini-batches, and
    leave as they converge. With the squared loss they share one Gram matrix where that pays,
    whatever their penalties. They are taken a group at a time, so only the results take memory that
    grows with their number. With `sparse`, that follows the non-zero coefficients.

    Parameters
    ----------
    X, loss
        As in `solve`.
    Y : array-like, sparse matrix or Dask array of shape (n_rows, n_problems) or (n_rows,)
        The targets, with a column for each problem. With `fit_intercept`, a column with one class
        or with only counts of zero has no best intercept. It gets zero coefficients, and an
        intercept at which its loss is at most `tol` times that at zero. That needs a built-in
        penalty which allows zero.
    penalty : Penalty or list of Penalty, optional
        The penalties.
    exclude : array-like of int of shape (n_problems,), optional
        For each problem, the index of a feature that is held at zero. The penalty must be built in.
        ``solve_many(A, A, ..., exclude=range(d))`` regresses each column of A on the others.
    sparse : bool, default=False
        Whether each `coef` is a ``csr_array``, of shape (1, n_features) for one output.
    standardize : bool, default=False
        As in `solve`, with each problem's own weights.
    sample_weight, offset : array-like of shape (n_rows, n_problems) or (n_rows,), optional
        As in `solve`. A weight of zero leaves a row out, so columns of 0 and 1 make folds. The
        multinomial loss has one `offset` for all problems, with a column for each class.
    tol, certify, max_passes
        As in `solve`, for each problem.
    init : Result, or list of array-like or Result, optional
        One start for all problems, or one for each.
    callback : callable, optional
        As in `solve`. While problems share their stages, it is told the sums of their objectives
        and gaps. A true return value stops every problem where it stands.
    fit_intercept, method, n_threads, random_state, verbose, warn
        As in `solve`.

    Returns
    -------
    list of `Result`
        One for each problem, in order. A run of shared stages is one row of its `history`, and
        has the kind "shared" in its `steps`.

    Raises
    ------
    ValueError, TypeError
        If an argument is invalid. The message names the column.

    Examples
    --------
    >>> import dasvrda
    >>> X = [[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]]
    >>> Y = [[3.0, 0.0], [0.1, 2.0], [-3.0, 0.0], [-0.1, -2.0]]
    >>> [fit.coef.round(2) for fit in dasvrda.solve_many(X, Y, "squared", dasvrda.L1L2(l1=0.5))]
    [array([2., 0.]), array([0., 1.])]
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
    with np.errstate(all="ignore"), ProgressLine(verbose) as line:
        data = Data(X, Y, sample_weight, offset)
        problems = Problems(data, model_of(loss), penalty, init, exclude)
        fits = FitMany(problems, options, line)
        fits.run()
    if warn and fits.failures:
        warnings.warn(problems.summary_of(fits.failures), ConvergenceWarning, stacklevel=2)
    return [fits.results[column] for column in range(problems.count)]
