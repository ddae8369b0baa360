"""`cv_path`: a path, and how well each of its scales predicts rows that it has not seen."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dasvrda._arguments import flag
from dasvrda._drivers.method import Method
from dasvrda._drivers.progress import Callback
from dasvrda._entry.fitting.display import ProgressLine
from dasvrda._entry.fitting.fit import Fit
from dasvrda._entry.fitting.fit_path import Grid, begin_path, fit_path, require_a_scale
from dasvrda._entry.fitting.validation import Validation
from dasvrda._entry.folds.measures import measure_of
from dasvrda._entry.folds.scoring import Scorer
from dasvrda._entry.folds.splitting import check_folds, check_test_rows, make_folds
from dasvrda._entry.inputs.data import for_many_fits, labels_and_weights
from dasvrda._entry.inputs.given import Data
from dasvrda._entry.inputs.options import Options, Seed, thread_limit
from dasvrda._entry.results.types import ConvergenceWarning, CVPath, Path, Result
from dasvrda._model.losses import Loss
from dasvrda._model.penalties import Penalty
from dasvrda._types import Floats


def cv_path(
    X: Any,
    y: ArrayLike,
    loss: str | Loss,
    penalty: Penalty,
    *,
    folds: Any = 5,
    measure: str | Callable[[Floats, Floats, Floats], float] | None = None,
    keep_margins: bool = False,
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
) -> CVPath:
    """Solve a `path`, and choose its scale by cross-validation.

    Each fold is fitted on its training rows at the scales of the whole path, and scored by the
    `measure` on its test rows.

    Parameters
    ----------
    X, y, loss
        As in `solve`.
    penalty : Penalty
        The penalty at scale 1, such as ``L1L2(l1=1)`` for the lasso.
    folds : int, array-like of shape (n_rows,), iterable of (train, test), or splitter, default=5
        A count, for folds drawn by `random_state`, with each class spread evenly; or the number of
        each row's fold; or each fold's rows, as indices or masks; or a splitter of scikit-learn's,
        such as ``TimeSeriesSplit()``. A count does not suit rows that belong together, or that are
        ordered in time.
    measure : {"auc", "error", "mse", "mae"} or callable, optional
        What is measured on each fold's test rows, with their weights. Less is always better. By
        default it is the mean loss. "auc" is 1 - AUC, and "error" is the share of rows that are
        put in the wrong class. "mse" and "mae" are the squared and the absolute error of the
        predicted mean, summed over classes or columns of y. A function is called as
        ``measure(y, margins, sample_weight)`` for each fold and scale, with the test rows whose
        weight is positive, and returns a number.
    keep_margins : bool, default=False
        Whether to keep each row's held-out margins, as `CVPath.margins`. No row may then be tested
        in more than one fold.
    scales, n_scales, eps, sparse
        As in `path`.
    fit_intercept, sample_weight, offset
        As in `solve`.
    max_nonzero : int, optional
        As in `path`, for the path on all rows. The folds are fitted at the scales that it keeps.
    standardize : bool, default=False
        As in `solve`. Each fold takes the standard deviations from its own training rows.
    tol, certify, max_passes, method, warn
        As in `solve`, for each fit.
    n_threads : int, optional
        An upper limit. Folds are fitted side by side where that pays.
    random_state : int, Generator or RandomState, optional
        The same seed and thread count give the same folds and the same bits.
    init, callback, verbose
        As in `path`, for the path on all rows. If the callback ends that, the folds are fitted at
        the scales that it reached.

    Returns
    -------
    `CVPath`

    Raises
    ------
    ValueError
        If a fold is empty, tests one of its own training rows, trains on one class, or has only
        one for "auc". The message names the fold, counting from 0.

    See Also
    --------
    dasvrda.plot.cv : Draw the answer.

    Examples
    --------
    >>> import numpy as np, dasvrda
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 10))
    >>> y = 2 * X[:, 0] - X[:, 3] + rng.normal(size=200)
    >>> cv = dasvrda.cv_path(X, y, "squared", dasvrda.L1L2(l1=1), random_state=0)
    >>> np.flatnonzero(cv.path.coefs[cv.best_1se])
    array([0, 3])

    Choose a classifier by AUC, and predict with it:

    >>> cv = dasvrda.cv_path(X, y > 0, "logistic", dasvrda.L1L2(l1=1), measure="auc")
    >>> cv.path[cv.best_1se].predict(X[:3]).shape
    (3,)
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
    keep_margins = flag("keep_margins", keep_margins)
    with np.errstate(all="ignore"), ProgressLine(verbose) as line:
        data = for_many_fits(Data(X, y, sample_weight, offset), thread_limit(n_threads))
        fit = Fit(data, loss, penalty, options)
        layout, (labels, weights) = fit.rows.layout, labels_and_weights(data)
        split = make_folds(folds, X, labels, layout.loss, fit.randomness.generator)
        check_folds(split, labels, weights, layout.loss, layout.has_intercept)
        scorer = Scorer(fit.rows, data, measure_of(measure, layout.loss, labels), keep_margins)
        check_test_rows(split, labels, weights, scorer.measure, keep_margins)

        all_scales, start = begin_path(fit, grid, init)
        validation = Validation(fit, penalty, scorer, start.null, split, len(all_scales))
        validation.lend_gram()
        path, shortfall = fit_path(fit, all_scales, start, line, grid.max_nonzero)
        require_a_scale(path, max_nonzero)
        scores = list(validation.scores(path.scales))
        result = _summary(path, np.array([losses for losses, _ in scores]), scorer)
    shortfalls = [f"dasvrda {shortfall}"] * bool(shortfall)
    shortfalls += [f"in fold {k}, dasvrda {why}" for k, (_, why) in enumerate(scores) if why]
    if warn and shortfalls:
        warnings.warn(shortfalls[0], ConvergenceWarning, stacklevel=2)
    return result


def _summary(path: Path, scores: Floats, scorer: Scorer) -> CVPath:
    """The one-standard-error rule is that of Breiman et al. (1984)."""
    losses = scorer.reported(scores)
    mean, n_folds = losses.mean(axis=0), len(losses)
    error = np.sqrt(((losses - mean) ** 2).sum(axis=0) / (n_folds * max(n_folds - 1, 1)))
    falling = np.argsort(-path.scales, kind="stable")
    ranked = np.where(np.isnan(mean), np.inf, mean)[falling]  # a loss may have overflowed
    best = falling[ranked.argmin()]
    best_1se = falling[(ranked <= ranked.min() + np.nan_to_num(error[best])).argmax()]
    choices = int(best), int(best_1se)
    return CVPath(
        path, path.scales, losses, mean, error, *choices, scorer.measure.name, scorer.margins
    )
