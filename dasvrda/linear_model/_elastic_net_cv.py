"""`ElasticNetCV` and `LassoCV`."""

from typing import TYPE_CHECKING, Any

import numpy as np
import sklearn.linear_model

from dasvrda.linear_model import _folds, _parameters, _routing
from dasvrda.linear_model._jobs import Job, elastic_net, regression_job
from dasvrda.linear_model._parameters import SELECTIONS, Floats, Seed
from dasvrda.linear_model._paths import (
    automatic_alphas,
    enet_path,
    given_alphas,
    is_count,
    lasso_path,
)
from dasvrda.linear_model._regressor import LinearRegressor
from dasvrda.linear_model._settings import Settings
from dasvrda.linear_model._validation import fold_paths
from dasvrda.linear_model._warnings import warn_of_unproven

if TYPE_CHECKING:
    from typing_extensions import Self


class _ElasticNetSearch(LinearRegressor):
    alphas: Any
    eps: float
    positive: bool
    selection: str

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None, **params: Any
    ) -> "Self":
        """Choose the penalty, fit the model, and return it.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,)
            The targets.
        sample_weight : array-like of shape (n_samples,), optional
            The weights, for fitting and for the errors.
        groups : array-like of shape (n_samples,), optional
            Passed to the splitter.
        **params
            With metadata routing on, whatever the splitter asks for.
        """
        settings = self._settings()
        _parameters.one_of("selection", self.selection, SELECTIONS)
        positive = _parameters.flag("positive", self.positive)
        given = np.atleast_1d(getattr(self, "l1_ratio", 1.0))
        ratios = _parameters.grid("l1_ratio", given, _parameters.share)
        routed = _routing.route(self, "fit", None, groups, params)

        X, y, weights = _folds.training_data(self, X, y, sample_weight, settings)
        folds = _folds.split(self, X, y, weights, routed.to_splitter)
        job = regression_job(y, weights, "squared")
        alphas = self._grids(X, job, ratios, settings)
        rows, errors, unproven = _folds.for_scoring(X), np.empty((len(folds), *alphas.shape)), []
        for at, ratio in enumerate(ratios):
            penalties = [elastic_net(1, ratio, positive=positive)] * len(folds)
            paths = fold_paths(X, job, folds, penalties, alphas[at], settings)
            for index, models in enumerate(paths):
                held_out = _folds.weights_on(folds[index].test, len(y), weights)
                errors[index, at] = _folds.mean_over_rows(_squares, models, rows, y, held_out)
                unproven += models.unproven_gaps
        warn_of_unproven(type(self).__name__, settings.tol, unproven)
        mean_errors = errors[_folds.scored_folds(errors)].mean(axis=0)
        best = np.unravel_index(mean_errors.argmin(), alphas.shape)

        alpha, ratio = float(alphas[best]), float(ratios[best[0]])
        penalty = elastic_net(alpha, ratio, positive=positive)
        self._store(X, y, self._solve(X, job, penalty, settings))
        self.alpha_, self.mse_path_ = alpha, np.moveaxis(errors, 0, -1).squeeze()
        self.alphas_ = alphas if is_count(self.alphas) and len(ratios) > 1 else alphas[0]
        if hasattr(self, "l1_ratio"):
            self.l1_ratio_ = ratio
        return self

    def get_metadata_routing(self) -> Any:
        """Return the `MetadataRouter` that leads to the splitter."""
        return _routing.router(self)

    def _grids(self, X: Any, job: Job, ratios: Floats, settings: Settings) -> Floats:
        """The alphas to try, for each ratio."""
        if not is_count(self.alphas):
            return np.tile(given_alphas(self.alphas), (len(ratios), 1))

        def automatic(l1_share: int) -> Floats:
            penalty = elastic_net(1, l1_share, positive=self.positive)
            return automatic_alphas(
                X, job, penalty, settings, self.alphas, self.eps, is_ridge=l1_share == 0
            )

        # Where the coefficients leave zero depends on the L1 term alone, so the ratios share that.
        of_lasso = automatic(1) if ratios.any() else np.empty(0)
        return np.array([of_lasso / ratio if ratio else automatic(0) for ratio in ratios])


def _squares(margins: Floats, y: Any) -> Any:
    residuals = margins[:, :, 0]
    residuals -= y[:, None]
    return np.square(residuals, out=residuals)


class ElasticNetCV(_ElasticNetSearch, sklearn.linear_model.ElasticNetCV):  # type: ignore[misc]
    """`ElasticNet` with `alpha` and `l1_ratio` chosen by cross-validated squared error.

    Each fold solves one warm-started path for each L1 ratio.

    Parameters
    ----------
    l1_ratio : float or array-like, default=0.5
        The L1 share of the penalty, or the shares to try.
    eps : float, default=1e-3
        The ratio of the least alpha to the greatest, when `alphas` is a count. At ``l1_ratio=0``
        the default stands for the grid that `dasvrda.path` chooses for a ridge.
    alphas : int or array-like, default=100
        The strengths to try, or how many to space geometrically downwards from the least at which
        every coefficient is zero.
    cv : int, splitter or iterable of (train, test), optional
        By default, five consecutive folds.
    fit_intercept, max_iter, tol, positive, random_state, n_jobs, verbose
        As in `ElasticNet`.
    precompute, copy_X, selection
        Accepted so that code for scikit-learn runs, and without effect. X is never changed.

    Attributes
    ----------
    alpha_, l1_ratio_ : float
        The values chosen.
    alphas_ : ndarray of shape (n_alphas,) or (n_l1_ratios, n_alphas)
        The strengths tried, in falling order.
    mse_path_ : ndarray of shape (n_l1_ratios, n_alphas, n_folds)
        The mean squared error on each fold's test rows. Axes of length 1 are dropped.
    coef_, intercept_, dual_gap_, n_iter_, n_features_in_, feature_names_in_
        As in `ElasticNet`, for the final fit on all rows.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> from dasvrda.linear_model import ElasticNetCV
    >>> X, y = make_regression(n_features=5, n_informative=2, random_state=0)
    >>> ElasticNetCV(l1_ratio=[0.1, 1.0], alphas=10).fit(X, y).l1_ratio_
    1.0
    """

    path = staticmethod(enet_path)

    def __init__(
        self,
        *,
        l1_ratio: Any = 0.5,
        eps: float = 1e-3,
        alphas: Any = 100,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        max_iter: int = 1000,
        tol: float = 1e-6,
        cv: Any = None,
        copy_X: bool = True,
        verbose: int = 0,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: Seed = None,
        selection: str = "cyclic",
    ) -> None:
        self._keep(locals())


class LassoCV(_ElasticNetSearch, sklearn.linear_model.LassoCV):  # type: ignore[misc]
    """`Lasso` with `alpha` chosen by cross-validated squared error.

    It is `ElasticNetCV` at ``l1_ratio=1``, and has its attributes, but for `l1_ratio_`.

    Parameters
    ----------
    eps, alphas, cv, n_jobs, fit_intercept, max_iter, tol, positive, random_state, verbose
        As in `ElasticNetCV`, with the defaults of `sklearn.linear_model.LassoCV`.
    precompute, copy_X, selection
        Accepted so that code for scikit-learn runs, and without effect. X is never changed.

    Examples
    --------
    >>> from dasvrda.linear_model import LassoCV
    >>> X, y = [[1.0], [2.0], [3.0], [4.0]], [2, 4, 6, 8]
    >>> float(LassoCV(alphas=[1.0, 0.01], cv=2).fit(X, y).alpha_)
    0.01
    """

    path = staticmethod(lasso_path)

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        alphas: Any = 100,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        max_iter: int = 1000,
        tol: float = 1e-4,
        copy_X: bool = True,
        cv: Any = None,
        verbose: bool | int = False,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: Seed = None,
        selection: str = "cyclic",
    ) -> None:
        self._keep(locals())
