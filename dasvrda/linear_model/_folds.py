"""Cross-validation: the folds, as weights on the rows, and the means over their test rows."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv

from dasvrda.linear_model import _blocks, _inputs
from dasvrda.linear_model._jobs import Models
from dasvrda.linear_model._parameters import Floats
from dasvrda.linear_model._settings import Settings

# Rows are scored so many margins at a time, and as dense ones if they are at least so full.
MARGINS_IN_CACHE, DENSE_FILL = 1 << 17, 0.2

Rows: TypeAlias = NDArray[np.intp]
#: From margins of shape (n_rows, n_models, n_outputs) and y, a value for each row and model.
#: It may write over the margins.
Metric: TypeAlias = Callable[[Floats, Any], Any]


class Fold(NamedTuple):
    train: Rows
    test: Rows


def training_data(
    estimator: Any, X: Any, y: Any, sample_weight: Any, settings: Settings
) -> tuple[Any, Any, Any]:
    """Only X stays lazy: a splitter needs all of y."""
    X, y, weights = _inputs.training_data(estimator, X, y, sample_weight)
    y, weights = _blocks.gathered(y, weights)
    return _inputs.for_many_fits(X, settings.n_threads), y, _inputs.weights(y, y, weights)


def for_scoring(X: Any) -> Any:
    """X from `training_data`, as something whose rows can be taken."""
    return X if _blocks.is_lazy(X) else _inputs.trusted(X)


def split(estimator: Any, X: Any, y: Any, weights: Any, metadata: dict[str, Any]) -> list[Fold]:
    splitter = check_cv(estimator.cv, y, classifier=is_classifier(estimator))
    rows = np.arange(len(y))  # a splitter may give masks or lists
    # The default splitters need only X's length, and would copy it to CSR to find that.
    is_default = isinstance(estimator.cv, int | None)
    pairs = splitter.split(rows if is_default else _inputs.matrix_of(X), y, **metadata)
    folds = [Fold(rows[train], rows[test]) for train, test in pairs]
    if not folds:
        raise ValueError("cv gave no folds; a generator can be used only once")
    for index, fold in enumerate(folds):
        if not has_weight(fold.train, weights):
            raise ValueError(f"fold {index} of cv has no training row with weight")
    return folds


def has_weight(rows: Rows, weights: Floats | None) -> bool:
    return len(rows) > 0 and (weights is None or bool(weights[rows].any()))


def weights_on(rows: Rows, n_rows: int, weights: Floats | None = None) -> Floats:
    """Zero for the other rows. A row may be listed more than once."""
    counts = np.bincount(rows, minlength=n_rows).astype(np.float64)
    return counts if weights is None else counts * weights


def mean_over_rows(metric: Metric, models: Models, X: Any, y: Any, weights: Floats) -> Floats:
    """Each model's weighted mean; NaN if there is no weight."""
    if not weights.any():
        return np.full(len(models.coefs), np.nan)
    add_up = partial(_weighted_sums, metric, models.coefs, models.intercepts, _blocks.is_lazy(X))
    return np.asarray(_blocks.sum_over_rows(add_up, X, y, weights) / weights.sum())


def _weighted_sums(
    metric: Metric, coefs: Floats, intercepts: Floats, is_block: bool, X: Any, y: Any, weights: Any
) -> Any:
    rows = np.flatnonzero(weights)
    if not len(rows):
        return 0.0
    X = _inputs.reusable(X) if is_block else X
    by_feature, sums = coefs.reshape(-1, X.shape[1]).T.copy(), np.zeros(len(coefs))
    is_full = not isinstance(X, np.ndarray) and X.nnz > DENSE_FILL * math.prod(X.shape)
    for some in np.array_split(rows, math.ceil(len(rows) * intercepts.size / MARGINS_IN_CACHE)):
        margins = (X[some].toarray() if is_full else X[some]) @ by_feature
        margins = margins.reshape(len(some), *intercepts.shape)
        margins += intercepts
        sums += np.einsum("i,ij->j", weights[some], metric(margins, y[some]))
    return sums


def scored_folds(scores: Floats) -> NDArray[np.intp]:
    """The folds, on the first axis, that have a say: those with a score for every model."""
    folds = np.flatnonzero(~np.isnan(scores).reshape(len(scores), -1).any(axis=1))
    if len(folds) == 0:
        raise ValueError("no fold of cv could be scored: each has a NaN score, or no test weight")
    return folds
