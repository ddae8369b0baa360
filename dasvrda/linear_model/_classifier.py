"""The fitted attributes and the predictions of a linear classifier."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.special
import sklearn.linear_model
import sklearn.svm
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.metrics import accuracy_score
from sklearn.utils import ClassifierTags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from dasvrda.linear_model._base import LinearModel, dense, sparse
from dasvrda.linear_model._jobs import Model
from dasvrda.linear_model._labels import Labels

if TYPE_CHECKING:
    from typing_extensions import Self


def is_logistic(classifier: Any) -> bool:
    return getattr(classifier, "loss", "logistic") in ("logistic", "multinomial")


class LinearClassifier(LinearModel):
    classes_: NDArray[Any]

    def __sklearn_tags__(self) -> Any:
        """Not the namesake's, which follow its solvers and read parameters as it spells them."""
        tags = BaseEstimator.__sklearn_tags__(self)
        tags.estimator_type, tags.classifier_tags = "classifier", ClassifierTags()
        tags.input_tags.sparse = tags.target_tags.required = True
        return tags

    def _store(self, X: Any, labels: Labels, model: Model) -> None:
        self._store_model(X, model)
        self.classes_ = labels.classes

    def _stand_in(self) -> Any:
        if is_logistic(self):
            return sklearn.linear_model.LogisticRegression()
        return sklearn.svm.LinearSVC()

    def decision_function(self, X: Any) -> Any:
        """Return the score of each class; with two classes, a vector for ``classes_[1]``."""
        return self._from_margins(X, scores_of)

    def predict(self, X: Any) -> Any:
        """Return the class with the highest score, for each row."""
        check_is_fitted(self)
        return self._from_margins(X, partial(best_classes, self.classes_))

    @available_if(is_logistic)  # type: ignore[untyped-decorator]
    def predict_proba(self, X: Any) -> Any:
        """Return the probability of each class, in the order of `classes_`."""
        return self._from_margins(X, probabilities)

    @available_if(is_logistic)  # type: ignore[untyped-decorator]
    def predict_log_proba(self, X: Any) -> Any:
        """Return the logarithm of `predict_proba`, which is finite even where that is 0."""
        return self._from_margins(X, log_probabilities)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy of the predictions for X."""
        return self._measure(accuracy_score, None, X, y, sample_weight)

    def sparsify(self) -> "Self":
        """Store `coef_` as a CSR matrix, and return the estimator."""
        check_is_fitted(self)
        self.coef_ = sparse(self.coef_)
        return self

    def densify(self) -> "Self":
        """Store `coef_` as a NumPy array, and return the estimator."""
        check_is_fitted(self)
        self.coef_ = dense(self.coef_)
        return self


def scores_of(margins: Any) -> Any:
    if margins.shape[1] == 2:  # the multinomial loss on two classes
        return margins[:, 1] - margins[:, 0]
    return margins[:, 0] if margins.shape[1] == 1 else margins


def best_classes(classes: NDArray[Any], margins: Any) -> Any:
    scores = scores_of(margins)
    return classes[(scores > 0).astype(np.intp) if scores.ndim == 1 else scores.argmax(axis=1)]


def probabilities(margins: Any) -> Any:
    scores = scores_of(margins)
    if scores.ndim == 1:
        return scipy.special.expit(np.column_stack([-scores, scores]))
    return scipy.special.softmax(scores, axis=1)


def log_probabilities(margins: Any) -> Any:
    scores = scores_of(margins)
    if scores.ndim == 1:
        return scipy.special.log_expit(np.column_stack([-scores, scores]))
    return scipy.special.log_softmax(scores, axis=1)
