"""From class labels and class weights to the problems that a classifier solves."""

import contextlib
from collections.abc import Mapping
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import assert_all_finite

import dasvrda
from dasvrda.linear_model import _blocks, _inputs, _parameters
from dasvrda.linear_model._jobs import Job
from dasvrda.linear_model._parameters import Floats
from dasvrda.linear_model._warnings import warn

# The best intercept of a class without weight is minus infinity. This one gives the same zero
# probability, and no NaN in sums and differences.
RULED_OUT = -1e6


class Labels(NamedTuple):
    classes: NDArray[Any]
    codes: Any  # each row's index into `classes`
    weights: Any  # sample weight times class weight, or None
    totals: Floats  # the weight of each class
    factors: Floats  # each class's class weight

    def times(self, counts: Floats) -> "Labels":
        """With each row counted so many times."""
        weights = counts if self.weights is None else counts * self.weights
        totals = _totals(self.codes, weights, len(self.classes))
        return self._replace(weights=weights, totals=totals)

    def job(self, loss: str | dasvrda.Loss, fit_intercept: bool) -> Job:
        """The logistic loss turns multinomial beyond two classes; others go one against rest."""
        n_classes, has_weight = len(self.classes), self.totals > 0
        is_complete = bool(has_weight.all())
        if is_complete:
            fitted, intercepts = np.arange(n_classes), np.zeros(n_classes)
        elif fit_intercept:
            fitted = np.flatnonzero(has_weight)
            intercepts = np.where(has_weight, 0.0, RULED_OUT)
        else:  # `solve` counts classes up to the greatest label, so the last must be present
            fitted = np.argsort(has_weight, kind="stable")
            intercepts = np.zeros(n_classes)

        if len(fitted) == 1:  # as in a bag that drew one class: the intercepts alone predict it
            is_binary = n_classes == 2 and loss != "multinomial"
            return Job(
                None, loss, None, fitted[:0], np.diff(intercepts) if is_binary else intercepts
            )
        if loss == "multinomial" or (loss == "logistic" and n_classes > 2):
            y = self.codes if is_complete else self._places_among(fitted)
            return Job(y, "multinomial", self.weights, fitted, intercepts)
        if n_classes == 2:
            return Job(self.codes == 1, loss, self.weights, np.arange(1), np.zeros(1))
        fitted = np.sort(fitted)
        is_member = self.codes[:, None] == fitted
        return Job(is_member, loss, self.weights, fitted, intercepts, are_apart=True)

    def _places_among(self, fitted: NDArray[np.intp]) -> Any:
        """For each row. One of another class has no weight, and so may take any place."""
        places = np.zeros(len(self.classes))
        places[fitted] = np.arange(len(fitted))
        return _look_up(places, self.codes)


def labels_of(y: Any, sample_weights: Any, class_weight: Any) -> Labels:
    classes = _distinct(
        np.concatenate(_blocks.summaries(_distinct, y)) if _blocks.is_lazy(y) else y
    )
    if len(classes) < 2:
        cause = f"only one class, {classes.tolist()[0]!r}" if len(classes) else "no rows"
        raise ValueError(f"y has {cause}, but a classifier needs at least 2 classes")
    if len(classes) > max(len(y) / 2, 20):
        warn(f"y has {len(classes):,} classes in {len(y):,} rows: is it a continuous target?")
    codes = _blocks.map_vectors(classes.searchsorted, y, dtype=np.intp)
    weights = sample_weights
    if weights is not None:
        codes, weights = _blocks.aligned(codes, weights)
    totals, factors = _totals(codes, weights, len(classes)), np.ones(len(classes))
    if class_weight is not None:
        factors = _class_factors(class_weight, classes, totals)
        totals, by_row = totals * factors, _look_up(factors, codes)
        weights = by_row if weights is None else by_row * weights
    if not totals.any():
        raise ValueError("sample_weight and class_weight leave every row with zero weight")
    return Labels(classes, codes, weights, totals, factors)


def _distinct(y: Any) -> NDArray[Any]:
    try:
        classes: NDArray[Any] = np.unique(np.asarray(y))
    except TypeError as error:
        raise TypeError(f"y has missing labels, or labels of mixed types: {error}") from None
    values = np.array(classes.tolist()) if classes.dtype == object else classes  # may be numbers
    if values.dtype.kind in "fc":
        assert_all_finite(values, input_name="y")
        fractions = values[values != np.floor(values.real)]
        if len(fractions):
            raise ValueError(
                f"Unknown label type: continuous. y must hold classes, but holds {fractions[:5]}"
            )
    return classes


def _totals(codes: Any, weights: Any, n_classes: int) -> Floats:
    vectors = (codes,) if weights is None else (codes, weights)
    parts = _blocks.summaries(partial(_totals_in_block, n_classes), *vectors)
    return np.asarray(reduce(np.add, parts), np.float64)


def _totals_in_block(n_classes: int, codes: Any, weights: Any = None) -> NDArray[Any]:
    checked = None if weights is None else _inputs.checked_weights(weights)
    return np.bincount(codes, checked, minlength=n_classes)


def _class_factors(class_weight: Any, classes: NDArray[Any], totals: Floats) -> Floats:
    if not isinstance(class_weight, Mapping):
        if not isinstance(class_weight, str) or class_weight != "balanced":
            raise ValueError(f"class_weight must be 'balanced', a dict or None: {class_weight!r}")
        even_share = totals.sum() / max(np.count_nonzero(totals), 1)
        factors: Floats = even_share / np.where(totals > 0, totals, np.inf)
        return factors
    labels = [_key_for(label, class_weight) for label in classes.tolist()]
    # A spare key alone may be a class that this fold lacks. With a class left out, it is a typo.
    if set(class_weight) - set(labels) and (missing := set(labels) - set(class_weight)):
        raise ValueError(
            f"The classes, {sorted(missing, key=labels.index)}, are not in class_weight, "
            f"which has the keys {list(class_weight)}"
        )
    return np.array(
        [_parameters.number(f"class_weight[{c!r}]", class_weight.get(c, 1)) for c in labels]
    )


def _key_for(label: Any, class_weight: Mapping[Any, Any]) -> Any:
    """A label that was read as text, such as "1", goes by the key that it spells."""
    if isinstance(label, str) and label not in class_weight:
        with contextlib.suppress(ValueError):
            return int(label) if int(label) in class_weight else label
    return label


def _look_up(table: Floats, codes: Any) -> Any:
    return _blocks.map_vectors(partial(np.take, table), codes, dtype=np.float64)
