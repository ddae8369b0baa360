"""`DASVRDAClassifier` and `DASVRDARegressor`: any loss with any penalty."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import ClassifierMixin, MultiOutputMixin, RegressorMixin
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils import check_consistent_length
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

import dasvrda
from dasvrda.linear_model import _blocks, _classifier, _inputs, _own_losses, _tables
from dasvrda.linear_model._base import LinearModel, dense
from dasvrda.linear_model._classifier import LinearClassifier
from dasvrda.linear_model._jobs import Job, Model, regression_job
from dasvrda.linear_model._labels import labels_of
from dasvrda.linear_model._nested import NestedParameters, penalty_of
from dasvrda.linear_model._parameters import Seed
from dasvrda.linear_model._regressor import LinearRegressor

if TYPE_CHECKING:
    from typing_extensions import Self

CLASS_LOSSES = ("logistic", "multinomial", "smoothed_hinge", "squared_hinge")


class _GeneralModel(LinearModel, NestedParameters):
    """What the namesakes lack: categorical columns and offsets."""

    #: If X had categorical columns, a result that knows their levels.
    _encoder: dasvrda.Result | None = None

    @property
    def feature_names_(self) -> NDArray[Any]:
        """A name for each column of `coef_`, if X was a frame."""
        if self._encoder is None:
            return self.feature_names_in_  # type: ignore[no-any-return]
        return np.array(self._encoder.feature_names, object)

    def _model_of(self, X: Any, job: Job, offset: Any, *, is_encoded: bool) -> Model:
        """Solve, and keep the levels of the frame that X was encoded from, if any."""
        settings, penalty = self._settings(), penalty_of(self.penalty)
        job = job.shifted_by(_inputs.offsets(X, offset, len(job.default_intercepts)))
        model = self._solve(X, job, penalty, settings)
        if is_encoded:
            self._encoder = _tables.encoder_of(X, model.results)
        elif self._encoder is not None:
            del self._encoder
        return model

    def _margins(self, X: Any, offset: Any, *others: Any) -> list[Any]:
        """The margins, with a column for each output, and others whose rows pair with them."""
        if self._encoder is None:
            model, rows, offset, *rest = _inputs.paired(self, X, offset, *others)
            with _tables.naming_the_column(X):
                margins = model._from_margins(rows, _blocks.as_columns)
        else:
            coef, intercept = np.atleast_2d(dense(self.coef_)), self.intercept_
            fit = dataclasses.replace(self._encoder, coef=coef, intercept=intercept)
            margins, offset, *rest = _blocks.as_arrays(_tables.margins(fit, X), offset, *others)
        if offset is None:
            return [margins, *rest]
        margins, offset, *rest = _blocks.together(margins, offset, *rest)
        offset = _inputs.offsets(margins, offset, margins.shape[1])
        return [margins + _blocks.as_columns(offset), *rest]

    def _outputs(self, finish: Callable[[Any], Any], X: Any, offset: Any) -> Any:
        """Apply `finish` to the margins; on Dask, lazily and by blocks."""
        return _blocks.map_rows(finish, *self._margins(X, offset))

    def _scoring_data(
        self, finish: Callable[[Any], Any], X: Any, y: Any, sample_weight: Any, offset: Any
    ) -> list[Any]:
        margins, y, sample_weight = self._margins(X, offset, y, sample_weight)
        return _inputs.scoring_data(y, _blocks.map_rows(finish, margins), sample_weight)

    def onnx_parser(self) -> Callable[..., Any] | None:
        """The hook by which skl2onnx, if you have it, learns to export this class."""
        if self._encoder is not None or _own_losses.has_own_mean(self.loss):
            raise NotImplementedError(
                "ONNX has no form of a model with categorical columns, or with a mean of your own"
            )
        return super().onnx_parser()


def _has_probabilities(classifier: Any) -> bool:
    return _classifier.is_logistic(classifier) or _own_losses.has_own_mean(classifier.loss)


class DASVRDAClassifier(LinearClassifier, ClassifierMixin, _GeneralModel):  # type: ignore[misc]
    """A linear classifier with any loss and penalty of `dasvrda.solve`.

    Minimises the weighted mean of the losses plus the penalty. With more than two classes the
    logistic loss becomes the multinomial, and any other fits each class against the rest.

    Parameters
    ----------
    loss : str or Loss, default="logistic"
        As in `dasvrda.solve`. One of your own sees labels of ±1; or 0 and 1 if it is written for
        those, so that its derivative is positive where margin and label are 0. `predict_proba` is
        there with "logistic", "multinomial", and a loss of your own whose `mean` is the
        probability of the label 1.
    penalty : Penalty, None or "ridge", default="ridge"
        As in `dasvrda.solve`. "ridge" is ``L1L2(l2=1e-4)``.
    method : Method, optional
        As in `dasvrda.solve`.
    fit_intercept, class_weight, tol, max_iter, warm_start, n_jobs, random_state, verbose
        As in `LogisticRegression`.

    Attributes
    ----------
    dual_gap_ : float or ndarray
        A proven bound on objective - optimum, for each problem if there are several.
    n_iter_ : ndarray
        The iterations begun, for each problem.
    feature_names_ : ndarray of str
        If X was a frame, a name for each column of `coef_`, such as ``"fuel[diesel]"``.
    classes_, coef_, intercept_, n_features_in_, feature_names_in_
        As in `LogisticRegression`, but the multinomial loss always has a row for each class.

    Notes
    -----
    The fields of a `loss`, `penalty` or `method` that is a dataclass, as the built-in ones are,
    can be set and searched as nested parameters: ``penalty__l1``, ``loss__nu``.

    Examples
    --------
    >>> from dasvrda import L1L2
    >>> from dasvrda.linear_model import DASVRDAClassifier
    >>> model = DASVRDAClassifier("squared_hinge", L1L2(l1=0.01))
    >>> model.fit([[0.0], [1.0], [3.0], [4.0]], ["no", "no", "yes", "yes"]).predict([[2.5]])
    array(['yes'], dtype='<U3')
    """

    def __init__(
        self,
        loss: str | dasvrda.Loss = "logistic",
        penalty: str | dasvrda.Penalty | None = "ridge",
        *,
        fit_intercept: bool = True,
        class_weight: Any = None,
        tol: float = 1e-6,
        max_iter: int = 1000,
        warm_start: bool = False,
        method: dasvrda.Method | None = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ) -> None:
        self._keep(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> "Self":
        """Fit the model, and return it.

        Parameters
        ----------
        X : array-like, sparse matrix, data frame or Dask collection
            The features. A categorical column has a coefficient for each level.
        y, sample_weight
            As in `LogisticRegression.fit`.
        offset : array-like of shape (n_samples,) or (n_samples, n_classes), optional
            Added to the margins; for the multinomial loss it has a column for each of the sorted
            classes. It is not kept: the methods that predict take their own.
        """
        is_encoded = _tables.has_levels(X)
        with _tables.naming_the_column(X):
            X, y, weights, offset = _inputs.training_features(
                self, X, y, sample_weight, offset, encode=is_encoded
            )
            y = _inputs.target(self, X, y)
            labels = labels_of(y, _inputs.weights(X, y, weights), self.class_weight)
            job = _own_losses.with_its_labels(labels.job(self.loss, self.fit_intercept))
            self._store(X, labels, self._model_of(X, job, offset, is_encoded=is_encoded))
        return self

    def decision_function(self, X: Any, offset: Any = None) -> Any:
        """Return the score of each class; with two classes, a vector for ``classes_[1]``."""
        return self._outputs(_classifier.scores_of, X, offset)

    def predict(self, X: Any, offset: Any = None) -> Any:
        """Return the class with the highest probability or score, for each row."""
        return self._outputs(self._choice(), X, offset)

    @available_if(_has_probabilities)  # type: ignore[untyped-decorator]
    def predict_proba(self, X: Any, offset: Any = None) -> Any:
        """Return the probability of each class, in the order of `classes_`."""
        if _classifier.is_logistic(self):
            return self._outputs(_classifier.probabilities, X, offset)
        return self._outputs(partial(_own_losses.probabilities, self.loss), X, offset)

    @available_if(_has_probabilities)  # type: ignore[untyped-decorator]
    def predict_log_proba(self, X: Any, offset: Any = None) -> Any:
        """Return the logarithm of `predict_proba`."""
        if _classifier.is_logistic(self):
            return self._outputs(_classifier.log_probabilities, X, offset)
        return self._outputs(partial(_own_losses.log_probabilities, self.loss), X, offset)

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Return the accuracy of the predictions for X."""
        y, predicted, weights = self._scoring_data(self._choice(), X, y, sample_weight, offset)
        return float(accuracy_score(y, predicted, sample_weight=weights))

    def _choice(self) -> Callable[[Any], Any]:
        """From margins to classes. A mean of one's own need not be one half at a margin of 0."""
        check_is_fitted(self)
        if len(self.classes_) == 2 and _own_losses.has_own_mean(self.loss):
            return partial(_own_losses.likeliest_classes, self.loss, self.classes_)
        return partial(_classifier.best_classes, self.classes_)


class DASVRDARegressor(LinearRegressor, MultiOutputMixin, RegressorMixin, _GeneralModel):  # type: ignore[misc]
    """A linear regressor with any loss and penalty of `dasvrda.solve`.

    Minimises the weighted mean of the losses plus the penalty, for each column of y.

    Parameters
    ----------
    loss : str or Loss, default="squared"
        "squared", "huber", "poisson", "gamma" or a `Loss`. `predict` returns its `mean`, which
        under a log link is the exponential of the margin. For a loss of your own that has no
        `mean`, it returns the margin.
    penalty : Penalty, None or "ridge", default="ridge"
        As in `dasvrda.solve`. "ridge" is ``L1L2(l2=1e-4)``.
    method : Method, optional
        As in `dasvrda.solve`.
    fit_intercept, tol, max_iter, warm_start, n_jobs, random_state, verbose
        As in `ElasticNet`.

    Attributes
    ----------
    feature_names_ : ndarray of str
        If X was a frame, a name for each column of `coef_`, such as ``"fuel[diesel]"``.
    coef_, intercept_, dual_gap_, n_iter_, n_features_in_, feature_names_in_
        As in `ElasticNet`.

    Notes
    -----
    The fields of a `loss`, `penalty` or `method` that is a dataclass, as the built-in ones are,
    can be set and searched as nested parameters: ``penalty__l1``, ``loss__delta``.

    Examples
    --------
    >>> from dasvrda.linear_model import DASVRDARegressor
    >>> model = DASVRDARegressor("poisson", penalty=None).fit([[0.0], [1.0], [2.0]], [1, 2, 4])
    >>> model.predict([[3.0]]).round()
    array([8.])
    """

    _has_zero_intercepts = True

    def __init__(
        self,
        loss: str | dasvrda.Loss = "squared",
        penalty: str | dasvrda.Penalty | None = "ridge",
        *,
        fit_intercept: bool = True,
        tol: float = 1e-6,
        max_iter: int = 1000,
        warm_start: bool = False,
        method: dasvrda.Method | None = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ) -> None:
        self._keep(locals())

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self._has_log_link()
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> "Self":
        """Fit the model, and return it.

        Parameters
        ----------
        X : array-like, sparse matrix, data frame or Dask collection
            The features. A categorical column has a coefficient for each level.
        y : array-like of shape (n_samples,) or (n_samples, n_columns)
            The targets. Each column is fitted on its own, unless the loss is your own and returns
            one value for a whole row. The columns then belong to one model, as a value and its
            censoring flag do.
        sample_weight : array-like of shape (n_samples,), optional
            The weights, not negative. Only their ratios matter.
        offset : array-like of shape (n_samples,) or (n_samples, n_targets), optional
            Added to the margins, such as the logarithm of an exposure. It is not kept: `predict`
            and `score` take their own.
        """
        if self.loss in CLASS_LOSSES or isinstance(self.loss, dasvrda.SmoothedHinge):
            raise ValueError(f"loss={self.loss!r} is for classes: use DASVRDAClassifier")
        is_encoded = _tables.has_levels(X)
        with _tables.naming_the_column(X):
            X, y, weights, offset = _inputs.training_features(
                self, X, y, sample_weight, offset, encode=is_encoded
            )
            y = _inputs.target(self, X, y, may_have_columns=True)
            targets = y[:, 0] if _own_losses.takes_rows(self.loss, y) else y
            job = regression_job(targets, _inputs.weights(X, y, weights), self.loss)
            job = job if targets is y else job._replace(y=y)
            self._store(X, targets, self._model_of(X, job, offset, is_encoded=is_encoded))
        return self

    def predict(self, X: Any, offset: Any = None) -> Any:
        """Return the mean of the loss at each margin; if it has none, the margin."""
        return self._outputs(self._prediction(), X, offset)

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Return R²; for a loss of your own that takes whole rows of y, minus its mean."""
        y, margins, weights = self._scoring_data(np.asarray, X, y, sample_weight, offset)
        rows = np.asarray(y)
        if margins.shape[1] == 1 and _own_losses.takes_rows(self.loss, rows):
            check_consistent_length(rows, margins)
            weights = _inputs.weights(rows, rows, weights)
            return -_own_losses.mean_value(self.loss, margins[:, 0], rows, weights)
        return float(r2_score(y, self._prediction()(margins), sample_weight=weights))

    def _prediction(self) -> Callable[[Any], Any]:
        if _own_losses.has_own_mean(self.loss):
            return partial(_targets, partial(_own_losses.means, self.loss))
        return partial(_targets, np.exp if self._has_log_link() else np.asarray)

    def _has_log_link(self) -> bool:
        return self.loss in ("poisson", "gamma") or isinstance(self.loss, _own_losses.LOG_LINKS)


def _targets(mean: Callable[[Any], Any], margins: Any) -> Any:
    """A single target has no axis."""
    return mean(margins[:, 0] if margins.shape[1] == 1 else margins)
