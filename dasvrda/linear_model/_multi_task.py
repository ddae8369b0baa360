"""`MultiTaskElasticNet` and `MultiTaskLasso`."""

from typing import TYPE_CHECKING, Any

import numpy as np
import sklearn.linear_model

from dasvrda.linear_model import _blocks, _inputs, _parameters
from dasvrda.linear_model._elastic_net import ElasticNet
from dasvrda.linear_model._jobs import multi_task_net, regression_job
from dasvrda.linear_model._parameters import SELECTIONS, Seed

if TYPE_CHECKING:
    from typing_extensions import Self


class MultiTaskElasticNet(ElasticNet, sklearn.linear_model.MultiTaskElasticNet):  # type: ignore[misc]
    """Least squares for several targets, which select their features together.

    Minimises ``mean(‖residuals‖²) / 2 + alpha (l1_ratio Σ_j ‖coef[:, j]‖ + (1 - l1_ratio)
    ‖coef‖² / 2)``, as `sklearn.linear_model.MultiTaskElasticNet` does.

    Parameters
    ----------
    alpha, l1_ratio, fit_intercept, max_iter, tol, warm_start, random_state
        As in `ElasticNet`, with the namesake's defaults.
    copy_X, selection
        Accepted so that code for scikit-learn runs, and without effect. X is never changed.

    Attributes
    ----------
    coef_ : ndarray of shape (n_targets, n_features)
        The coefficients.
    intercept_ : ndarray of shape (n_targets,)
        The intercepts.
    eps_ : float
        scikit-learn's threshold on the gap of the summed loss: `tol` times y's sum of squares.
    dual_gap_, n_iter_, n_features_in_, feature_names_in_
        As in `ElasticNet` with one target.

    Examples
    --------
    >>> from dasvrda.linear_model import MultiTaskElasticNet
    >>> X, Y = [[1.0], [-1.0]], [[3.0, 4.0], [-3.0, -4.0]]
    >>> MultiTaskElasticNet(alpha=2.5, l1_ratio=1, tol=1e-8).fit(X, Y).coef_.round(2)
    array([[1.5],
           [2. ]])
    """

    _has_zero_intercepts = False

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        copy_X: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Seed = None,
        selection: str = "cyclic",
    ) -> None:
        self._keep(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None, check_input: bool = True) -> "Self":
        """Fit the model, and return it. As `ElasticNet.fit`, but y must have columns."""
        settings = self._settings()
        _parameters.one_of("selection", self.selection, SELECTIONS)
        alpha = _parameters.number("alpha", self.alpha)
        l1_ratio = _parameters.share("l1_ratio", self.l1_ratio)
        X, y, weights = _inputs.training_data(self, X, y, sample_weight, may_have_columns=True)
        if y.ndim == 1:
            single = "Lasso" if isinstance(self, MultiTaskLasso) else "ElasticNet"
            raise ValueError(f"y has no columns. For mono-task outputs, use {single}")
        job = regression_job(y, weights, "squared", jointly=True)
        penalty = multi_task_net(alpha, l1_ratio, X.shape[1])
        self._store(X, y, self._solve(X, job, penalty, settings))
        self.coef_ = np.atleast_2d(self.coef_)
        self.eps_ = self.tol * _sum_of_squares(y, weights, is_centred=settings.fit_intercept)
        return self


class MultiTaskLasso(MultiTaskElasticNet, sklearn.linear_model.MultiTaskLasso):  # type: ignore[misc]
    """The lasso for several targets, which select their features together.

    It is `MultiTaskElasticNet` at ``l1_ratio=1``, and has its attributes.

    Parameters
    ----------
    alpha, fit_intercept, copy_X, max_iter, tol, warm_start, random_state, selection
        As in `MultiTaskElasticNet`.

    Examples
    --------
    >>> from dasvrda.linear_model import MultiTaskLasso
    >>> X, Y = [[1.0], [-1.0]], [[3.0, 4.0], [-3.0, -4.0]]
    >>> MultiTaskLasso(alpha=2.5, tol=1e-8).fit(X, Y).coef_.round(2)
    array([[1.5],
           [2. ]])
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        copy_X: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Seed = None,
        selection: str = "cyclic",
    ) -> None:
        self._keep(locals())
        self.l1_ratio = 1.0


def _sum_of_squares(y: Any, weights: Any, *, is_centred: bool) -> float:
    """With weights of mean 1."""
    y = y.astype(np.float64)
    shares = 1.0 if weights is None else (weights / weights.mean())[:, None]
    deviations = y - (shares * y).mean(axis=0) if is_centred else y
    return float(_blocks.gathered((shares * deviations**2).sum())[0])
