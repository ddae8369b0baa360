"""What `cv_path` may measure on the held-out rows. Less is always better."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from threading import Lock
from typing import Any

import numpy as np

from dasvrda._arguments import real_array
from dasvrda._entry.folds.auc import Ranking
from dasvrda._model.losses import LossModel
from dasvrda._types import Floats

CLASSIFIERS = ("signs", "proportions", "classes")


@dataclass(frozen=True)
class Measure:
    name: str
    loss: LossModel


class RowMean(Measure, ABC):
    """A weighted mean over the rows, which can be summed a block of them at a time."""

    @abstractmethod
    def values(self, margins: Floats, targets: Floats) -> Floats:
        """(n_rows, n_models), from margins (n_rows, n_models, K) and the loss's encoded targets."""


class WholeFold(Measure, ABC):
    """One that needs the margins of all the test rows at once."""

    def lack(self, y: Floats) -> str | None:
        """What keeps test rows with these labels from being measured, if anything."""
        return None

    @abstractmethod
    def scores(self, margins: Floats, y: Floats, weights: Floats) -> Floats:
        """One for each model, from margins (n_models, n_rows, K). The weights are positive."""


@dataclass(frozen=True)
class MeanLoss(RowMean):
    #: What the mean is multiplied by, when it is reported.
    factor: float = 1.0

    def values(self, margins: Floats, targets: Floats) -> Floats:
        n_rows, n_models, n_outputs = margins.shape
        kernel, repeated = self.loss.kernel(), targets.repeat(n_models, axis=0)
        losses = kernel.evaluate(margins.reshape(-1, n_outputs), repeated, 0)[0]
        return np.asarray(losses).reshape(n_rows, n_models)


class Misclassification(RowMean):
    """A margin of zero predicts the first class."""

    def values(self, margins: Floats, targets: Floats) -> Floats:
        if self.loss.couples_outputs:
            return np.asarray(margins.argmax(axis=2) != targets[:, None], np.float64)
        positive_share = np.maximum(targets, 0)[:, None]
        wrong_share: Floats = (margins[:, :, 0] > 0) - positive_share
        return np.abs(wrong_share, out=wrong_share)


@dataclass(frozen=True)
class ErrorOfMean(RowMean):
    """Of the predicted mean, summed over the outputs."""

    size: np.ufunc

    def values(self, margins: Floats, targets: Floats) -> Floats:
        if self.loss.couples_outputs:
            observed = (targets[:, None] == np.arange(self.loss.n_outputs)).astype(np.float64)
        else:  # a probability is compared with 0 or 1, however the classes are spelled
            observed = np.maximum(targets, 0) if self.loss.link == "logit" else targets
        errors: Floats = self.loss.mean(margins) - observed.reshape(len(targets), 1, -1)
        self.size(errors, out=errors)
        return errors[:, :, 0] if self.loss.n_outputs == 1 else errors.sum(axis=2)


class AreaAboveCurve(WholeFold):
    """1 - AUC. A row with a proportion counts for both classes, as its trials would."""

    def lack(self, y: Floats) -> str | None:
        return "only one class" if y.max() <= 0 or y.min() == 1 else None

    def scores(self, margins: Floats, y: Floats, weights: Floats) -> Floats:
        ranking = Ranking(np.maximum(y, 0), weights)
        return np.array([ranking.share_of_wrong_pairs(each[:, 0]) for each in margins])


@dataclass(frozen=True)
class UserMeasure(WholeFold):
    function: Callable[[Floats, Floats, Floats], Any]
    #: Folds may be scored side by side, but the function need not be written for threads.
    lock: Lock = field(default_factory=Lock)

    def scores(self, margins: Floats, y: Floats, weights: Floats) -> Floats:
        by_model = margins[:, :, 0] if self.loss.n_outputs == 1 else margins
        with self.lock:
            return np.array([self._score(each, y, weights) for each in by_model])

    def _score(self, margins: Floats, y: Floats, weights: Floats) -> float:
        returned = self.function(y.copy(), margins.copy(), weights.copy())
        score = real_array("the result of measure", returned)
        if score.ndim:
            raise ValueError(f"measure must return one number, but returned shape {score.shape}")
        if np.isnan(score):
            raise ValueError("measure returned NaN")
        return float(score)


def measure_of(given: object, loss: LossModel, y: Floats) -> Measure:
    """The `measure` argument, if it can be taken of this loss and these labels."""
    if given is None:
        return MeanLoss("loss", loss)
    if callable(given):
        return UserMeasure(getattr(given, "__name__", "measure"), loss, given)
    if not isinstance(given, str) or given not in ("auc", "error", "mse", "mae"):
        raise ValueError(
            f"unknown measure {given!r}: choose from None for the loss itself, 'auc', 'error', "
            "'mse', 'mae', or a function of (y, margins, sample_weight)"
        )
    if obstacle := _obstacle(given, loss, y):
        raise ValueError(f"measure={given!r} {obstacle}")
    if given == "auc":
        return AreaAboveCurve(given, loss)
    if given == "error":
        return Misclassification(given, loss)
    if given == "mse" and loss.is_quadratic:  # the loss can come from a Gram matrix
        return MeanLoss(given, loss, factor=2.0)
    return ErrorOfMean(given, loss, np.square if given == "mse" else np.abs)


def _obstacle(name: str, loss: LossModel, y: Floats) -> str | None:
    remedy = "give a function of (y, margins, sample_weight)"
    if y.ndim > 1 and (name in ("auc", "error") or not loss.is_built_in):
        return f"needs a y of one column: {remedy}"
    if name in ("mse", "mae"):
        if not loss.has_mean:
            return f"needs a loss with the method mean(margins): {remedy}"
        if not loss.is_built_in and y.min() == -1 and (np.abs(y) == 1).all():
            return f"cannot tell whether your loss's mean is a probability, as y is ±1: {remedy}"
        return None
    if name == "auc" and loss.couples_outputs:
        return f"is for two classes, not for the {loss.name} loss: use 'error', or {remedy}"
    if loss.targets in CLASSIFIERS:
        return None
    are_signs = bool((np.abs(y) == 1).all())
    if not are_signs and not ((y == 0) | (y == 1)).all():
        return "needs labels of two classes: 0 and 1, or -1 and 1"
    if name == "error" and loss.is_built_in and not are_signs:
        return f"takes the sign of a margin as its class, so the {loss.name} loss needs y of ±1"
    return None
