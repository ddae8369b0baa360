"""What the general estimators need to know of a loss that the user has written."""

import contextlib
import inspect
from typing import Any

import numpy as np

import dasvrda
from dasvrda.linear_model import _blocks
from dasvrda.linear_model._jobs import Job

LOG_LINKS = (dasvrda.Tweedie, dasvrda.NegativeBinomial)
BUILT_IN = (str, dasvrda.Huber, dasvrda.SmoothedHinge, *LOG_LINKS)


def is_own(loss: Any) -> bool:
    return not isinstance(loss, BUILT_IN)


def has_own_mean(loss: Any) -> bool:
    """A loss may use the name for something else, such as a number or the mean of its values."""
    if not (is_own(loss) and callable(getattr(loss, "mean", None))):
        return False
    try:
        inspect.signature(loss.mean).bind("margins")
    except TypeError:
        return False
    except ValueError:  # a compiled function may not tell its signature
        pass
    return True


def with_its_labels(job: Job) -> Job:
    """A job of classes has labels of 0 and 1, which only the built-in losses read as ±1.

    A loss of one's own keeps them if it takes 0 for the negative class, and so pushes that margin
    down. To one that is written for ±1, a label of 0 means nothing.
    """
    if not is_own(job.loss) or job.y is None:
        return job
    loss: Any = job.loss
    # What is wrong with a loss that fails here, `solve` will say.
    with np.errstate(all="ignore"), contextlib.suppress(Exception):
        if loss.derivative(np.zeros(1), np.zeros(1))[0] > 0:
            return job
    return job._replace(y=2.0 * job.y - 1)


def takes_rows(loss: Any, y: Any) -> bool:
    """Whether y's columns all belong to one margin, and are not so many targets.

    Given one margin and one row, only a loss that reads rows returns one value.
    """
    if not is_own(loss) or y.ndim == 1 or y.shape[1] == 1:
        return False
    row = np.array(_blocks.gathered(y[:1])[0], np.float64)
    try:
        with np.errstate(all="ignore"):
            return bool(np.shape(loss.value(np.zeros(1), row)) == (1,))
    except Exception:  # what a loss for vectors makes of a matrix is up to its author
        return False


def means(loss: Any, margins: Any) -> Any:
    """Of margins of any shape. The loss sees them as a vector."""
    if not margins.size:
        return margins
    found = np.asarray(loss.mean(np.array(margins, np.float64).ravel()), margins.dtype)
    if found.shape != (margins.size,):
        raise ValueError(f"loss.mean returned shape {found.shape} for {margins.size} margins")
    return found.reshape(margins.shape)


def probabilities(loss: Any, margins: Any) -> Any:
    """The mean is the probability of the label +1. Those of several classes are normalised."""
    with np.errstate(over="ignore"):  # a class without weight has a hugely negative margin
        chances = means(loss, margins)
    if not (is_valid := (chances >= 0) & (chances <= 1)).all():
        raise ValueError(
            "in a classifier loss.mean must be the probability of the label +1, but it returned "
            f"{chances[~is_valid][0]:g}"
        )
    if chances.shape[1] == 1:
        return np.hstack([1 - chances, chances])
    chances = np.where(chances.any(axis=1, keepdims=True), chances, 1)
    return chances / chances.sum(axis=1, keepdims=True)


def log_probabilities(loss: Any, margins: Any) -> Any:
    with np.errstate(divide="ignore"):
        return np.log(probabilities(loss, margins))


def likeliest_classes(loss: Any, classes: Any, margins: Any) -> Any:
    return classes[probabilities(loss, margins).argmax(axis=1)]


def mean_value(loss: Any, margins: Any, y: Any, weights: Any) -> float:
    """A row without weight has no say, whatever its loss."""
    rows = slice(None) if weights is None else weights > 0
    values = loss.value(np.array(margins[rows], np.float64), np.array(y[rows], np.float64))
    return float(np.average(values, weights=None if weights is None else weights[rows]))
