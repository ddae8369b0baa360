"""The scores of a classifier's path on the rows that its fold held out."""

import copy
import inspect
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import get_scorer
from sklearn.utils import _safe_indexing  # public, despite its name

from dasvrda.linear_model import _folds
from dasvrda.linear_model._classifier import best_classes, probabilities
from dasvrda.linear_model._folds import Rows
from dasvrda.linear_model._jobs import Models
from dasvrda.linear_model._labels import Labels
from dasvrda.linear_model._logistic import LogisticRegression
from dasvrda.linear_model._parameters import Floats


def _hits(margins: Floats, codes: Any) -> Any:
    n_rows, n_models, n_outputs = margins.shape
    chosen = best_classes(np.arange(max(n_outputs, 2)), margins.reshape(-1, n_outputs))
    return chosen.reshape(n_rows, n_models) == codes[:, None]


def _log_likelihoods(margins: Floats, codes: Any) -> Any:
    n_rows, n_models, n_outputs = margins.shape
    table = probabilities(margins.reshape(-1, n_outputs)).reshape(n_rows, n_models, -1)
    least = np.finfo(np.float64).eps  # as in scikit-learn's log loss
    return np.log(table[np.arange(n_rows), :, codes].clip(least, 1 - least))


# The two defaults are worked out for a whole path at once: a scorer's checks of its arguments
# would take longer than a small fit.
METRICS = {"accuracy": _hits, "neg_log_loss": _log_likelihoods}


class Scoring:
    def __init__(self, scoring: Any, X: Any, labels: Labels, metadata: dict[str, Any]) -> None:
        self.metric = METRICS.get(scoring) if isinstance(scoring, str) else None
        self.scorer = _knowing(get_scorer(scoring), labels.classes)
        self.X = _folds.for_scoring(X)
        self.labels, self.metadata = labels, metadata

    def __call__(self, rows: Rows, models: Models, Cs: Floats, l1_ratio: float) -> Floats:
        classes, codes = self.labels.classes, self.labels.codes
        weights = self.metadata.get("sample_weight")
        if self.metric is not None:
            held_out = _folds.weights_on(rows, len(codes), weights)
            return _folds.mean_over_rows(self.metric, models, self.X, codes, held_out)
        if not _folds.has_weight(rows, None if weights is None else np.asarray(weights)):
            return np.full(len(Cs), np.nan)
        X, y, scores = self.X[rows], classes[codes[rows]], []
        metadata = {name: _at(rows, value, len(codes)) for name, value in self.metadata.items()}
        for C, coef, intercept in zip(Cs, models.coefs, models.intercepts, strict=True):
            model = LogisticRegression(C=C, l1_ratio=l1_ratio)
            model.classes_, model.coef_, model.intercept_ = classes, coef, intercept
            scores.append(self.scorer(model, X, y, **metadata))
        return np.array(scores, np.float64)


def _at(rows: Rows, value: Any, n_rows: int) -> Any:
    """Metadata with an entry for each row is cut like X."""
    shape = value.shape if hasattr(value, "shape") else np.shape(np.asarray(value, object))
    return _safe_indexing(value, rows) if shape[:1] == (n_rows,) else value


def _knowing(scorer: Any, classes: NDArray[Any]) -> Any:
    """A copy that knows every class, and takes the last as positive unless it has its own.

    A metric would read the classes off a fold's y, and take 1 for the positive one. scikit-learn
    has no public way to tell a finished scorer, and does it by the same two attributes.
    """
    metric = getattr(scorer, "_score_func", None)
    if metric is None:
        return scorer
    facts = {"labels": classes} | ({"pos_label": classes[-1]} if len(classes) == 2 else {})
    parameters, bound = inspect.signature(metric).parameters, getattr(metric, "keywords", {})
    told = {
        name: value
        for name, value in facts.items()
        if name in parameters and name not in bound and _is_usual(parameters[name].default)
    }
    scorer = copy.copy(scorer)
    scorer._kwargs = told | scorer._kwargs
    return scorer


def _is_usual(default: Any) -> bool:
    return default is None or default is inspect.Parameter.empty or np.array_equal(default, 1)
