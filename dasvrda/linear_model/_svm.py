"""`LinearSVC`."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse
import sklearn.svm

import dasvrda
from dasvrda.linear_model import _blocks, _hinge, _inputs, _jobs, _parameters
from dasvrda.linear_model._classifier import LinearClassifier
from dasvrda.linear_model._jobs import Job
from dasvrda.linear_model._labels import Labels, labels_of
from dasvrda.linear_model._parameters import Floats, Seed
from dasvrda.linear_model._settings import Settings

if TYPE_CHECKING:
    from typing_extensions import Self


class LinearSVC(LinearClassifier, sklearn.svm.LinearSVC):  # type: ignore[misc]
    """A linear support-vector classifier; with several classes, each against the rest.

    Minimises ``C Σ w_i loss_i + ‖coef‖₁`` or ``C Σ w_i loss_i + ‖coef‖² / 2``, as
    `sklearn.svm.LinearSVC` does. As there, the intercept is the penalised coefficient of one more
    column, which costs a copy of X. `DASVRDAClassifier` leaves the intercept free.

    Parameters
    ----------
    penalty : {"l1", "l2"}, default="l2"
        The penalty.
    loss : {"squared_hinge", "hinge"}, default="squared_hinge"
        The loss. Either goes with either penalty.
    tol : float, default=1e-4
        Stop when the duality gap is at most `tol` times the best constant's loss. For the squared
        hinge with "l2", `tol` is squared. For the hinge, the gap must also be at most ``10 * tol``
        times the objective itself.
    C : float, default=1.0
        The inverse of the penalty's strength.
    multi_class : "ovr", default="ovr"
        "crammer_singer" is refused.
    fit_intercept : bool, default=True
        Whether to fit an intercept.
    intercept_scaling : float, default=1
        The value in the intercept's column. The larger it is, the less the intercept is penalised.
    class_weight : dict or "balanced", optional
        A factor on the weights of each class. Against the rest, only the one class has its factor.
    verbose, random_state, max_iter
        As in `LogisticRegression`.
    dual
        Accepted so that code for scikit-learn runs, and without effect.

    Attributes
    ----------
    dual_gap_ : float or ndarray of shape (n_classes,)
        A proven bound on objective - optimum, with the objective divided by ``C Σ w_i``.
    n_iter_ : int
        The most iterations that any class began.
    classes_, coef_, intercept_, n_features_in_, feature_names_in_
        As in `LogisticRegression`.

    Examples
    --------
    >>> from dasvrda.linear_model import LinearSVC
    >>> LinearSVC(loss="hinge", tol=1e-8).fit([[-2.0], [2.0], [5.0]], [0, 1, 1]).coef_.round(2)
    array([[0.5]])
    """

    def __init__(
        self,
        penalty: str = "l2",
        loss: str = "squared_hinge",
        *,
        dual: bool | str = "auto",
        tol: float = 1e-4,
        C: float = 1.0,
        multi_class: str = "ovr",
        fit_intercept: bool = True,
        intercept_scaling: float = 1,
        class_weight: Any = None,
        verbose: int = 0,
        random_state: Seed = None,
        max_iter: int = 1000,
    ) -> None:
        self._keep(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "Self":
        """Fit the model, and return it. The arguments are those of `LogisticRegression.fit`."""
        settings, C = self._settings(), _parameters.positive("C", self.C)
        self._check_options()
        if (self.loss, self.penalty) == ("squared_hinge", "l2"):
            settings = settings.for_gradient()

        X, y, weights = _inputs.training_data(self, X, y, sample_weight)
        labels = labels_of(y, weights, self.class_weight)
        job, totals = _liblinear_job(labels, weights, self.loss)
        penalties = [_jobs.elastic_net(1 / C / total, self.penalty == "l1") for total in totals]
        penalty = penalties if len(penalties) > 1 else penalties[0]
        if not settings.fit_intercept:
            self._store(X, labels, self._solve(X, job, penalty, settings))
            self.intercept_ = 0.0
        else:
            scaling = _parameters.positive("intercept_scaling", self.intercept_scaling)
            wider = _with_column(X, scaling)
            model = self._solve(wider, job, penalty, settings._replace(fit_intercept=False))
            coef, intercept = model.coef[:, :-1].copy(), scaling * model.coef[:, -1]
            self._store(X, labels, model._replace(coef=coef, intercept=intercept))
        self.n_iter_ = int(self.n_iter_.max())
        return self

    def _check_options(self) -> None:
        _parameters.one_of("penalty", self.penalty, ("l1", "l2"))
        _parameters.one_of("loss", self.loss, ("hinge", "squared_hinge"))
        _parameters.one_of("multi_class", self.multi_class, ("ovr", "crammer_singer"))
        if self.multi_class == "crammer_singer":
            raise ValueError(
                "multi_class='crammer_singer' is not supported: its loss couples the classes and "
                "is not smooth. Use multi_class='ovr', LogisticRegression, which fits all classes "
                "together, or sklearn.svm.LinearSVC"
            )

    def _results(
        self, X: Any, job: Job, penalty: Any, settings: Settings, init: Floats | None
    ) -> list[dasvrda.Result]:
        if self.loss == "hinge":
            return _hinge.solve_job(X, job, penalty, settings, has_intercept=self.fit_intercept)
        return super()._results(X, job, penalty, settings, init)


def _liblinear_job(labels: Labels, sample_weights: Any, loss: str) -> tuple[Job, Floats]:
    """The job, and the total weight in each of its problems, or in all of them."""
    job = labels.job(loss, fit_intercept=False)
    if not job.are_apart or (labels.factors == 1).all():
        return job, labels.totals.sum(keepdims=True)
    weights = 1 + job.y * (labels.factors - 1)
    if sample_weights is not None:
        weights = weights * sample_weights[:, None]
    return job._replace(weights=weights), _blocks.gathered(weights.sum(axis=0))[0]


def _with_column(X: Any, value: float) -> Any:
    if not _blocks.is_lazy(X):
        return _block_with_column(value, X)
    chunks, meta = (X.chunks[0], (X.shape[1] + 1,)), np.empty((0, 0), _inputs.float_type(X))
    widen = partial(_block_with_column, value)
    return X.rechunk({1: -1}).map_blocks(widen, chunks=chunks, meta=meta)


def _block_with_column(value: float, X: Any) -> Any:
    if type(X) is not np.ndarray or X.dtype.kind not in "biuf":  # else `solve`'s checks suffice
        X = _inputs.trusted(X)
    column = np.full((X.shape[0], 1), value, _inputs.float_type(X))
    if isinstance(X, np.ndarray):
        return np.concatenate([X, column], axis=1, dtype=column.dtype)
    return scipy.sparse.hstack([X.tocsr(), scipy.sparse.csr_array(column)], format="csr")
