"""The ranges of targets that losses take, each with its checks.

Only the set of values in `y` matters to a check; or in each column, if it has several.
"""

from abc import ABC, abstractmethod
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from dasvrda._types import Floats

Targets: TypeAlias = Literal["real", "signs", "proportions", "counts", "positive", "classes", "any"]

# Below this a square underflows.
LEAST_MAGNITUDE = 1e-150
# The labels that an error lists.
MOST_SHOWN = 8


class TargetRange(ABC):
    #: If every row has the same one of these labels, no intercept is the best.
    extremes: tuple[float, ...] = ()

    @abstractmethod
    def check(self, y: Floats, loss_name: str) -> None:
        """Refuse targets outside the range."""

    def lack(self, y: Floats, n_outputs: int) -> str | None:
        """What keeps the best intercept from being finite, if anything."""
        return None

    def encode(self, y: Floats) -> Floats:
        """The targets as the kernel takes them."""
        return y


class Anything(TargetRange):
    """The columns of y that a user's loss takes. Only it knows what they mean."""

    def check(self, y: Floats, loss_name: str) -> None:
        pass


class Reals(TargetRange):
    def check(self, y: Floats, loss_name: str) -> None:
        is_settled = abs(y[0]) >= LEAST_MAGNITUDE  # as a rule, the first row settles it
        if is_settled if y.ndim == 1 else is_settled.all():
            return
        sizes = np.maximum(y.max(axis=0), -y.min(axis=0))
        if np.any((sizes > 0) & (sizes < LEAST_MAGNITUDE)):
            raise ValueError(f"y is too small to square: all below {LEAST_MAGNITUDE:g}")


class Signs(TargetRange):
    extremes = (-1, 0, 1)

    def check(self, y: Floats, loss_name: str) -> None:
        if not are_two_classes(y):
            raise _wrong_labels(loss_name, "-1 and 1, or 0 and 1", y)

    def lack(self, y: Floats, n_outputs: int) -> str | None:
        return _one_class(y)

    def encode(self, y: Floats) -> Floats:
        return 2.0 * (y > 0) - 1


class Proportions(TargetRange):
    """Among several columns, some may still be classes, in either spelling."""

    extremes = (-1, 0, 1)

    def check(self, y: Floats, loss_name: str) -> None:
        is_right = ((y >= 0) & (y <= 1)).all(axis=0) | (np.abs(y) == 1).all(axis=0)
        if not is_right.all():
            wrong = y.reshape(len(y), -1)[:, np.argmin(is_right)]
            if len(np.unique(wrong)) > MOST_SHOWN:
                wrong = wrong[(wrong < 0) | (wrong > 1)]
            raise _wrong_labels(loss_name, "-1 and 1, or 0 and 1, or proportions in [0, 1]", wrong)

    def lack(self, y: Floats, n_outputs: int) -> str | None:
        if np.any(y.max(axis=0) <= 0):
            return "only zeros"
        return "only ones" if np.any(y.min(axis=0) == 1) else None

    def encode(self, y: Floats) -> Floats:
        return np.maximum(y, 0)


class Counts(TargetRange):
    extremes = (0,)

    def check(self, y: Floats, loss_name: str) -> None:
        if y.min() < 0:
            raise _wrong_labels(loss_name, "that are not negative", y[y < 0])

    def lack(self, y: Floats, n_outputs: int) -> str | None:
        return None if y.any(axis=0).all() else "only zeros"


class Positives(TargetRange):
    def check(self, y: Floats, loss_name: str) -> None:
        if y.min() <= 0:
            raise _wrong_labels(loss_name, "that are positive", y[y <= 0])


class Classes(TargetRange):
    def check(self, y: Floats, loss_name: str) -> None:
        is_wrong = (y < 0) | (y != np.floor(y))
        if is_wrong.any():
            raise _wrong_labels(loss_name, "0, 1, 2, ..., not a continuous target", y[is_wrong])

    def lack(self, y: Floats, n_outputs: int) -> str | None:
        absent = np.flatnonzero(np.bincount(y.astype(np.intp), minlength=n_outputs) == 0)
        return _one_class(y) or (f"no row of class {_some(absent)}" if absent.size else None)


TARGET_RANGES: dict[Targets, TargetRange] = {
    "real": Reals(),
    "signs": Signs(),
    "proportions": Proportions(),
    "counts": Counts(),
    "positive": Positives(),
    "classes": Classes(),
    "any": Anything(),
}


def are_two_classes(y: Floats) -> bool:
    """Whether each column holds only -1 and 1, or only 0 and 1."""
    if np.count_nonzero(np.abs(y) == 1) == y.size:
        return True
    is_one = y == 1
    return bool(np.all((is_one | (y == -1)).all(axis=0) | (is_one | (y == 0)).all(axis=0)))


def _one_class(y: Floats) -> str | None:
    return f"only one class, {y.flat[0]:g}" if np.any(y.min(axis=0) == y.max(axis=0)) else None


def _wrong_labels(loss_name: str, expected: str, labels: Floats) -> ValueError:
    return ValueError(f"the {loss_name} loss takes labels {expected}, but y holds {_some(labels)}")


def _some(labels: ArrayLike) -> str:
    distinct = np.unique(labels)
    shown = ", ".join(f"{label:.10g}" for label in distinct[:MOST_SHOWN])
    return shown + ", ..." * (len(distinct) > MOST_SHOWN)
