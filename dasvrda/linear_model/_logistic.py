"""`LogisticRegression`."""

import math
from typing import TYPE_CHECKING, Any

import sklearn.linear_model
from sklearn.utils.metaestimators import available_if

from dasvrda.linear_model import _inputs, _parameters, _spellings
from dasvrda.linear_model._classifier import LinearClassifier
from dasvrda.linear_model._jobs import elastic_net
from dasvrda.linear_model._labels import Labels, labels_of
from dasvrda.linear_model._parameters import Seed
from dasvrda.linear_model._warnings import warn

if TYPE_CHECKING:
    from typing_extensions import Self


class LogisticRegression(LinearClassifier, sklearn.linear_model.LogisticRegression):  # type: ignore[misc]
    """Logistic regression, binary or multinomial, with an L1, L2 or elastic-net penalty.

    Minimises ``C Σ w_i loss_i + l1_ratio ‖coef‖₁ + (1 - l1_ratio) ‖coef‖² / 2``, as
    `sklearn.linear_model.LogisticRegression` does.

    Parameters
    ----------
    penalty : {"l1", "l2", "elasticnet", None}, optional
        The older way to choose the penalty. "l1" and "l2" override `l1_ratio`, and None overrides
        the strength. The default, scikit-learn's "deprecated", overrides nothing.
    C : float, default=1.0
        The inverse of the penalty's strength; ``np.inf`` for no penalty.
    alpha : float, default=1.0
        1 / C, as in scikit-learn 1.10. Set one of the two.
    l1_ratio : float, default=0.0
        The L1 share of the penalty, from 0 to 1.
    tol : float, default=1e-6
        Stop when the duality gap is at most `tol` times the best constant's loss.
    fit_intercept : bool, default=True
        Whether to fit an intercept. It is never penalised.
    class_weight : dict or "balanced", optional
        A factor on the sample weights of each class.
    random_state : int, Generator or RandomState, optional
        Seeds the sampling of rows. None is a fixed seed.
    max_iter : int, default=1000
        The most iterations, of ten passes over the data each.
    verbose : int, default=0
        If not 0, show progress on standard error.
    warm_start : bool, default=False
        Whether to start from the `coef_` of the last fit.
    n_jobs : int, optional
        The most threads. By default, what OpenMP and the CPU quota allow.
    solver, dual, intercept_scaling
        Accepted so that code for scikit-learn runs, and without effect.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels, sorted.
    coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
        The coefficients: one row for two classes.
    intercept_ : ndarray of shape (1,) or (n_classes,)
        The intercepts.
    dual_gap_ : float
        A proven bound on objective - optimum, with the objective divided by ``C Σ w_i``.
        Infinite without a penalty.
    n_iter_ : ndarray of shape (1,)
        The iterations begun.
    solver_ : str
        "dasvrda".
    n_features_in_, feature_names_in_
        The number of X's columns, and their names if it had any.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from dasvrda.linear_model import LogisticRegression
    >>> X, y = load_iris(return_X_y=True)
    >>> LogisticRegression(l1_ratio=1).fit(X, y).predict(X[[0, 50, 100]])
    array([0, 1, 2])
    """

    def __init__(
        self,
        penalty: str | None = "deprecated",
        *,
        C: float = 1.0,
        alpha: float = 1.0,
        l1_ratio: float | None = 0.0,
        dual: bool = False,
        tol: float = 1e-6,
        fit_intercept: bool = True,
        intercept_scaling: float = 1,
        class_weight: Any = None,
        random_state: Seed = None,
        solver: str = "lbfgs",
        max_iter: int = 1000,
        verbose: int = 0,
        warm_start: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        self._keep(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "Self":
        """Fit the model, and return it.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,)
            The class labels.
        sample_weight : array-like of shape (n_samples,), optional
            The weights, not negative. A weight of 2 counts a row twice.
        """
        settings = self._settings()
        _parameters.one_of("solver", self.solver, _spellings.SOLVERS)
        C = _spellings.inverse_strength(self.C, self.alpha)
        given = None if self.l1_ratio is None else [_parameters.share("l1_ratio", self.l1_ratio)]
        (l1_ratio,) = _spellings.l1_ratios_for(self.penalty, "l1_ratio", given)
        if self.penalty is None:
            if C != 1:
                warn(_spellings.IGNORED_C)
            C = math.inf

        X, y, weights = _inputs.training_data(self, X, y, sample_weight)
        labels = labels_of(y, weights, self.class_weight)
        job = labels.job("logistic", settings.fit_intercept)
        penalty = elastic_net(strength(C, labels), l1_ratio)
        self._store(X, labels, self._solve(X, job, penalty, settings))
        self.solver_ = _spellings.OWN_SOLVER
        return self

    @available_if(lambda _: False)  # type: ignore[untyped-decorator]
    def set_callbacks(self, *callbacks: Any) -> None:
        """Absent: the namesake's would take callbacks that this `fit` never calls."""


def strength(C: Any, labels: Labels) -> Any:
    """scikit-learn multiplies the sum of the losses by C, where `solve` takes their mean."""
    return 1 / C / labels.totals.sum()
