"""`PoissonRegressor`, `GammaRegressor` and `TweedieRegressor`."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import sklearn.linear_model
from sklearn.utils import check_array, check_consistent_length, column_or_1d

import dasvrda
from dasvrda.linear_model import _inputs, _parameters
from dasvrda.linear_model._jobs import elastic_net, regression_job
from dasvrda.linear_model._regressor import LinearRegressor
from dasvrda.linear_model._spellings import OWN_SOLVER, SOLVERS

if TYPE_CHECKING:
    from typing_extensions import Self


class _GeneralisedLinearModel(LinearRegressor):
    """Half the mean Tweedie deviance at some power, plus an elastic net."""

    alpha: float
    l1_ratio: float = 0.0  # for a pickle that lacks it
    solver: str

    def __init__(
        self,
        *,
        alpha: float = 1.0,
        l1_ratio: float = 0.0,
        fit_intercept: bool = True,
        solver: str = "lbfgs",
        max_iter: int = 100,
        tol: float = 1e-4,
        warm_start: bool = False,
        verbose: int = 0,
    ) -> None:
        self._keep(locals())

    def _power(self) -> float:
        """0, which has the identity link, or from 1 to 2."""
        raise NotImplementedError

    def _has_log_link(self) -> bool:
        return self._power() != 0

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "Self":
        """Fit the model, and return it. As `ElasticNet.fit`, for one target."""
        settings = self._settings().for_gradient()
        _parameters.one_of("solver", self.solver, SOLVERS)
        alpha = _parameters.number("alpha", self.alpha)
        penalty = elastic_net(alpha, _parameters.share("l1_ratio", self.l1_ratio))
        loss = dasvrda.Tweedie(self._power()) if self._has_log_link() else "squared"
        X, y, weights = _inputs.training_data(self, X, y, sample_weight)
        self._store(X, y, self._solve(X, regression_job(y, weights, loss), penalty, settings))
        self.solver_ = OWN_SOLVER
        return self

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return D², the share of the deviance that the predictions for X explain."""
        if not self._has_log_link():
            return super().score(X, y, sample_weight)
        explained = partial(_explained_deviance, dasvrda.Tweedie(self._power()))
        return self._measure(explained, np.asarray, X, y, sample_weight)


def _explained_deviance(loss: dasvrda.Tweedie, y: Any, margins: Any, sample_weight: Any) -> float:
    """From the margins, since their exponentials may round to zero or to infinity."""
    y = column_or_1d(check_array(y, ensure_2d=False, dtype=np.float64, input_name="y"))
    check_consistent_length(y, margins)
    if y.min() < 0 or (y.min() == 0 and loss.power == 2):
        allowed = "positive" if loss.power == 2 else "0 or more"
        raise ValueError(f"y must be {allowed} at power={loss.power:g}, but holds {y.min():g}")
    weights = _inputs.weights(y, y, sample_weight)
    if weights is not None:
        y, margins, weights = (values[weights > 0] for values in (y, margins, weights))
    # Where y is constant there is nothing to explain, and the namesake's answer is not finite.
    with np.errstate(divide="ignore", invalid="ignore"):
        constant = np.full(len(y), np.log(np.average(y, weights=weights)))
        left, whole = (np.average(loss.value(at, y), weights=weights) for at in (margins, constant))
        return float(1 - left / whole)


class PoissonRegressor(_GeneralisedLinearModel, sklearn.linear_model.PoissonRegressor):  # type: ignore[misc]
    """Poisson regression with a log link and an elastic-net penalty, for y ≥ 0.

    Minimises ``mean(deviance) / 2 + alpha (l1_ratio ‖coef‖₁ + (1 - l1_ratio) ‖coef‖² / 2)``, as
    `sklearn.linear_model.PoissonRegressor` does. For counts over different exposures, fit the rates
    with the exposures as weights. For an offset, see `DASVRDARegressor`.

    Parameters
    ----------
    alpha : float, default=1.0
        The strength of the penalty; it may be 0.
    l1_ratio : float, default=0.0
        The L1 share of the penalty, from 0 to 1, as in scikit-learn 1.10.
    tol : float, default=1e-4
        Stop when the duality gap is at most `tol` squared times the best constant's loss.
    fit_intercept, max_iter, warm_start, verbose
        As in `ElasticNet`, with the namesake's defaults.
    solver
        Accepted so that code for scikit-learn runs, and without effect.

    Attributes
    ----------
    coef_, intercept_, dual_gap_, n_iter_, n_features_in_, feature_names_in_
        As in `ElasticNet` with one target.
    solver_ : str
        "dasvrda".

    Examples
    --------
    >>> from dasvrda.linear_model import PoissonRegressor
    >>> PoissonRegressor(alpha=0).fit([[0.0], [1.0], [2.0]], [1, 2, 4]).predict([[3.0]]).round()
    array([8.])
    """

    def _power(self) -> float:
        return 1.0


class GammaRegressor(_GeneralisedLinearModel, sklearn.linear_model.GammaRegressor):  # type: ignore[misc]
    """`PoissonRegressor` with the Gamma deviance, for y > 0.

    Parameters
    ----------
    alpha, l1_ratio, fit_intercept, solver, max_iter, tol, warm_start, verbose
        As in `PoissonRegressor`, whose attributes it has.

    Examples
    --------
    >>> from dasvrda.linear_model import GammaRegressor
    >>> GammaRegressor(alpha=0).fit([[0.0], [0.0], [1.0]], [1, 3, 6]).predict([[2.0]]).round()
    array([18.])
    """

    def _power(self) -> float:
        return 2.0


class TweedieRegressor(_GeneralisedLinearModel, sklearn.linear_model.TweedieRegressor):  # type: ignore[misc]
    """`PoissonRegressor` with the Tweedie deviance, wherever that is smooth and convex.

    Parameters
    ----------
    power : float, default=0.0
        0 for least squares; or from 1 (Poisson) to 2 (Gamma), with y ≥ 0 in between.
    link : {"auto", "identity", "log"}, default="auto"
        It must be the one that "auto" chooses: the identity at power 0, and else the logarithm.
    alpha, l1_ratio, fit_intercept, solver, max_iter, tol, warm_start, verbose
        As in `PoissonRegressor`, whose attributes it has.

    Examples
    --------
    >>> from dasvrda.linear_model import TweedieRegressor
    >>> model = TweedieRegressor(power=1.5, alpha=0).fit([[0.0], [0.0], [1.0]], [0, 2, 3])
    >>> model.predict([[2.0]]).round()
    array([9.])
    """

    def __init__(
        self,
        *,
        power: float = 0.0,
        alpha: float = 1.0,
        l1_ratio: float = 0.0,
        fit_intercept: bool = True,
        link: str = "auto",
        solver: str = "lbfgs",
        max_iter: int = 100,
        tol: float = 1e-4,
        warm_start: bool = False,
        verbose: int = 0,
    ) -> None:
        self._keep(locals())

    def _power(self) -> float:
        _parameters.one_of("link", self.link, ("auto", "identity", "log"))
        power = _parameters.real("power", self.power)
        link = self.link if self.link != "auto" else "log" if power > 0 else "identity"
        if (link == "identity" and power == 0) or (link == "log" and 1 <= power <= 2):
            return power
        cause = "is not convex"
        if link == "identity" and power <= 1:
            cause = "is defined only while every prediction is positive"
        raise ValueError(
            f"the Tweedie deviance with power={power:g} and the {link} link {cause}, so no optimum "
            "can be proven. Use power=0 with the identity link, a power from 1 to 2 with the log "
            "link, or sklearn.linear_model.TweedieRegressor"
        )
