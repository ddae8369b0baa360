"""`ElasticNet` and `Lasso`."""

from typing import TYPE_CHECKING, Any

import sklearn.linear_model

from dasvrda.linear_model import _inputs, _parameters
from dasvrda.linear_model._jobs import elastic_net, regression_job
from dasvrda.linear_model._parameters import SELECTIONS, Seed
from dasvrda.linear_model._paths import enet_path
from dasvrda.linear_model._regressor import LinearRegressor

if TYPE_CHECKING:
    from typing_extensions import Self


class ElasticNet(LinearRegressor, sklearn.linear_model.ElasticNet):  # type: ignore[misc]
    """Least squares with L1 and L2 penalties; ``l1_ratio=1`` is the lasso.

    Minimises ``mean(residual²) / 2 + alpha (l1_ratio ‖coef‖₁ + (1 - l1_ratio) ‖coef‖² / 2)``, as
    `sklearn.linear_model.ElasticNet` does.

    Parameters
    ----------
    alpha : float, default=1.0
        The strength of the penalty; it may be 0.
    l1_ratio : float, default=0.5
        The L1 share of the penalty, from 0 to 1.
    fit_intercept : bool, default=True
        Whether to fit an intercept. It is never penalised.
    max_iter : int, default=1000
        The most iterations, of ten passes over the data each.
    tol : float, default=1e-6
        Stop when the duality gap is at most `tol` times the best constant's loss.
    warm_start : bool, default=False
        Whether to start from the `coef_` of the last fit.
    positive : bool, default=False
        Whether to keep the coefficients from being negative.
    random_state : int, Generator or RandomState, optional
        Seeds the sampling of rows. None is a fixed seed.
    n_jobs : int, optional
        The most threads. By default, what OpenMP and the CPU quota allow.
    verbose : int, default=0
        If not 0, show progress on standard error.
    precompute, copy_X, selection
        Accepted so that code for scikit-learn runs, and without effect. X is never changed.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The coefficients.
    intercept_ : float or ndarray of shape (n_targets,)
        The intercept.
    dual_gap_ : float or ndarray of shape (n_targets,)
        A proven bound on objective - optimum. Infinite without a penalty.
    n_iter_ : int or list of int
        The iterations begun, for each target.
    n_features_in_, feature_names_in_
        The number of X's columns, and their names if it had any.

    Examples
    --------
    >>> from dasvrda.linear_model import ElasticNet
    >>> X = [[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]]
    >>> ElasticNet(alpha=0.5, l1_ratio=1).fit(X, [3.0, 0.1, -3.0, -0.1]).coef_.round(2)
    array([2., 0.])
    """

    _has_zero_intercepts = True

    path = staticmethod(enet_path)

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        precompute: Any = False,
        max_iter: int = 1000,
        copy_X: bool = True,
        tol: float = 1e-6,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Seed = None,
        selection: str = "cyclic",
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self._keep(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None, check_input: bool = True) -> "Self":
        """Fit the model, and return it.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The targets. Each column is fitted on its own.
        sample_weight : array-like of shape (n_samples,), optional
            The weights, not negative. Only their ratios matter.
        check_input : bool, default=True
            Without effect: the input is always checked.
        """
        settings = self._settings()
        _parameters.one_of("selection", self.selection, SELECTIONS)
        penalty = elastic_net(
            _parameters.number("alpha", self.alpha),
            _parameters.share("l1_ratio", self.l1_ratio),
            positive=_parameters.flag("positive", self.positive),
        )
        X, y, weights = _inputs.training_data(self, X, y, sample_weight, may_have_columns=True)
        job = regression_job(y, weights, "squared")
        self._store(X, y, self._solve(X, job, penalty, settings))
        return self


class Lasso(ElasticNet, sklearn.linear_model.Lasso):  # type: ignore[misc]
    """Least squares with an L1 penalty: ``mean(residual²) / 2 + alpha ‖coef‖₁``.

    It is `ElasticNet` at ``l1_ratio=1``, and has its attributes.

    Parameters
    ----------
    alpha, fit_intercept, max_iter, tol, warm_start, positive, random_state
        As in `ElasticNet`, with the defaults of `sklearn.linear_model.Lasso`.
    precompute, copy_X, selection
        Accepted so that code for scikit-learn runs, and without effect. X is never changed.

    Examples
    --------
    >>> from dasvrda.linear_model import Lasso
    >>> X = [[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]]
    >>> Lasso(alpha=0.5).fit(X, [3.0, 0.1, -3.0, -0.1]).coef_.round(2)
    array([2., 0.])
    """

    _has_zero_intercepts = False

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        precompute: Any = False,
        copy_X: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Seed = None,
        selection: str = "cyclic",
    ) -> None:
        self._keep(locals())
        self.l1_ratio = 1.0
