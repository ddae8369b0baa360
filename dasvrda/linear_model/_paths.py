"""`enet_path` and `lasso_path`."""

import numbers
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from dasvrda.linear_model import _inputs, _jobs, _parameters, _spellings
from dasvrda.linear_model._jobs import Job
from dasvrda.linear_model._parameters import SELECTIONS, Floats
from dasvrda.linear_model._settings import Settings
from dasvrda.linear_model._warnings import warn_of_unproven

N_ALPHAS, EPS = 100, 1e-3
# What scikit-learn takes as `**params`, with its defaults.
PARAMS = {
    "tol": 1e-4,
    "max_iter": 1000,
    "random_state": None,
    "sample_weight": None,
    "selection": "cyclic",
    "do_screening": True,
}


def enet_path(
    X: Any,
    y: Any,
    *,
    l1_ratio: float = 0.5,
    eps: float = 1e-3,
    n_alphas: Any = "deprecated",
    alphas: Any = "warn",
    precompute: Any = "auto",
    Xy: Any = None,
    copy_X: bool = True,
    coef_init: Any = None,
    verbose: bool | int = False,
    return_n_iter: bool = False,
    positive: bool = False,
    check_input: bool = True,
    **params: Any,
) -> tuple[Any, ...]:
    """Solve `ElasticNet` without an intercept for many alphas, as scikit-learn's namesake does.

    Parameters
    ----------
    X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
        The features.
    y : array-like of shape (n_samples,) or (n_samples, n_targets)
        The targets. Several are fitted as by `MultiTaskElasticNet`.
    l1_ratio, positive, verbose
        As in `ElasticNet`.
    eps, alphas
        As in `ElasticNetCV`. By default there are `n_alphas` of them, or 100.
    n_alphas : int, optional
        The older way to give a count.
    coef_init : array-like of shape (n_features,) or (n_targets, n_features), optional
        The coefficients to start from.
    return_n_iter : bool, default=False
        Whether to return the iterations too.
    precompute, Xy, copy_X, check_input
        Accepted so that code for scikit-learn runs, and without effect. X is never changed.
    **params
        `tol` (default 1e-4), `max_iter`, `random_state` and `sample_weight`, as in `ElasticNet`.

    Returns
    -------
    alphas : ndarray of shape (n_alphas,)
        In falling order.
    coefs : ndarray of shape (n_features, n_alphas) or (n_targets, n_features, n_alphas)
    dual_gaps : ndarray of shape (n_alphas,)
    n_iters : list of int
        Only if `return_n_iter`.

    Examples
    --------
    >>> from dasvrda.linear_model import enet_path
    >>> X = [[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]]
    >>> enet_path(X, [3, 1, -3, -1], l1_ratio=1, alphas=[1.0, 0.25])[1].round(2)
    array([[1. , 2.5],
           [0. , 0.5]])
    """
    if unknown := sorted(params.keys() - PARAMS.keys()):
        raise ValueError(f"Unexpected parameters in params: {unknown}; it takes {list(PARAMS)}")
    params = PARAMS | params
    settings = Settings.of(params.get)._replace(verbose=bool(verbose))
    _parameters.one_of("selection", params["selection"], SELECTIONS)
    ratio, positive = (
        _parameters.share("l1_ratio", l1_ratio),
        _parameters.flag("positive", positive),
    )
    if _spellings.is_unset(alphas):
        alphas = n_alphas

    X, y, weights = _inputs.training_data(
        BaseEstimator(), X, y, params["sample_weight"], may_have_columns=True
    )
    job = _jobs.regression_job(y, weights, "squared", jointly=True)
    penalty: Any = _jobs.elastic_net(1, ratio, positive=positive)
    if y.ndim == 2:
        if positive:
            raise ValueError("positive=True is not allowed for multi-output (y.ndim != 1)")
        penalty = _jobs.multi_task_net(1, ratio, X.shape[1])
    if coef_init is not None and job.y.ndim == 1:
        coef_init = np.ravel(coef_init)
    if is_count(alphas):
        X = _inputs.for_many_fits(X, settings.n_threads)
        grid = automatic_alphas(X, job, penalty, settings, alphas, eps, is_ridge=ratio == 0)
    else:
        grid = given_alphas(alphas)
    models = _jobs.solve_path(X, job, penalty, grid, settings, coef_init)
    warn_of_unproven("The path", settings.tol, models.unproven_gaps)
    coefs = np.moveaxis(models.coefs, 0, -1).astype(_inputs.float_type(X), copy=False)
    answer = grid, coefs if y.ndim == 2 else coefs[0], models.gaps
    return (*answer, list(map(settings.iterations, models.n_passes))) if return_n_iter else answer


def lasso_path(
    X: Any,
    y: Any,
    *,
    eps: float = 1e-3,
    n_alphas: Any = "deprecated",
    alphas: Any = "warn",
    precompute: Any = "auto",
    Xy: Any = None,
    copy_X: bool = True,
    coef_init: Any = None,
    verbose: bool | int = False,
    return_n_iter: bool = False,
    positive: bool = False,
    **params: Any,
) -> tuple[Any, ...]:
    """Solve `Lasso` without an intercept for many alphas: `enet_path` at ``l1_ratio=1``.

    Parameters
    ----------
    X, y, eps, n_alphas, alphas, precompute, Xy, copy_X, coef_init, verbose, return_n_iter
        As in `enet_path`.
    positive, **params
        As in `enet_path`.

    Returns
    -------
    tuple
        As from `enet_path`.

    Examples
    --------
    >>> from dasvrda.linear_model import lasso_path
    >>> alphas, coefs, gaps = lasso_path([[1.0], [-1.0]], [3, -3], alphas=[2.0, 1.0])
    >>> coefs.round(2)
    array([[1., 2.]])
    """
    arguments = dict(locals())
    del arguments["params"]
    return enet_path(l1_ratio=1.0, **arguments, **params)


def is_count(alphas: Any) -> bool:
    """None and its like are the older releases' way to ask for the default count."""
    return isinstance(alphas, numbers.Integral) or _spellings.is_unset(alphas)


def given_alphas(alphas: Any) -> Floats:
    """In falling order."""
    return np.sort(_parameters.grid("alphas", alphas, _parameters.number))[::-1]


def automatic_alphas(
    X: Any, job: Job, penalty: Any, settings: Settings, count: Any, eps: Any, *, is_ridge: bool
) -> Floats:
    """So many multiples of a penalty, in falling order, from where `dasvrda.path` would start."""
    count = _parameters.count("alphas", N_ALPHAS if _spellings.is_unset(count) else count, least=1)
    eps = _parameters.positive("eps", eps)
    if is_ridge and eps == EPS:  # a depth that suits the lasso; a ridge's depends on the data
        return _jobs.default_strengths(X, job, penalty, settings, n_scales=count)
    (top,) = _jobs.default_strengths(X, job, penalty, settings, n_scales=1)
    return np.sort(top * np.geomspace(1, eps, count))[::-1]
