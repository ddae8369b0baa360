"""A loss written in NumPy, completed and checked for the kernel that calls it."""

import copy
import inspect
from typing import Any

import numpy as np

from dasvrda._arguments import positive_number, require_methods, returned_floats
from dasvrda._types import Floats


def defines_mean(loss: Any) -> bool:
    """A loss may use the name for something else, such as a number or the mean of its values."""
    try:
        inspect.signature(loss.mean).bind("margins")
    except (AttributeError, TypeError):
        return False
    except ValueError:  # a compiled function, such as np.exp, may not tell its signature
        return True
    return True


class UserLoss:
    def __init__(self, loss: Any) -> None:
        require_methods("loss", loss, ("value", "derivative"), "the name of a built-in loss")
        self.loss = loss
        self.has_conjugate = callable(getattr(loss, "conjugate", None))
        bound = getattr(loss, "smoothness", None)
        self.smoothness = None if bound is None else positive_number("loss.smoothness", bound)

    def as_it_is_now(self) -> "UserLoss":
        """For a result, whose predictions must not follow a later change of the loss."""
        try:
            return UserLoss(copy.copy(self.loss))
        except Exception:  # what an object that cannot be copied raises is up to its class
            return self

    @property
    def has_mean(self) -> bool:
        return defines_mean(self.loss)

    def mean(self, margins: Floats) -> Floats:
        """Of margins of any shape. The user's method sees them as a vector."""
        if not self.has_mean:
            raise ValueError(
                f"the loss {type(self.loss).__name__} has no method mean(margins), so it predicts "
                "only margins"
            )
        vector = np.array(margins, dtype=float).ravel()
        means = returned_floats("loss.mean", self.loss.mean(vector), vector.shape)
        return means.reshape(np.shape(margins))

    def derivative(self, margins: Floats, y: Floats) -> Floats:
        return self._call("derivative", margins, y)

    def conjugate(self, duals: Floats, y: Floats) -> Floats:
        return self._call("conjugate", duals, y)

    def terms(self, margins: Floats, y: Floats, safeguard: float) -> tuple[Floats, Floats, Floats]:
        values = self._call("value", margins.copy(), y.copy())
        derivatives = self.derivative(margins.copy(), y.copy())
        if callable(getattr(self.loss, "curvature", None)):
            curvatures = self._call("curvature", margins, y)
        else:
            nudge = 1e-6 * (np.abs(margins) + (np.abs(margins).mean() or _typical_size(y)))
            curvatures = (self.derivative(margins + nudge, y) - derivatives) / nudge
        # Where the loss is straight, stand in the parabola that has its value and slope.
        stand_ins = derivatives**2 / (2 * np.abs(values) + 1e-300)
        stand_ins = np.minimum(stand_ins, self.smoothness or 1e6 * (curvatures.max() or 1.0))
        return values, derivatives, np.where(curvatures > 0, curvatures, safeguard * stand_ins)

    def _call(self, method: str, first: Floats, y: Floats) -> Floats:
        try:
            result = getattr(self.loss, method)(first, y)
            return returned_floats(f"loss.{method}", result, first.shape)
        except (ValueError, IndexError) as error:
            if hint := _hint_about_columns(error, y):
                error.args = (f"{error} (loss.{method} {hint})",)
            raise


def _hint_about_columns(error: Exception, y: Floats) -> str | None:
    """NumPy raises these errors if the loss was written for a y of the other shape."""
    if y.ndim == 2 and type(error) is ValueError:
        return (
            f"was given rows of y, which has {y.shape[1]} columns. To fit each column on its own, "
            "use solve_many"
        )
    if y.ndim == 1 and str(error).startswith(("too many indices", "too many values to unpack")):
        return (
            "was given y as a vector. If it expects several columns, give y those columns. "
            "solve_many cannot, since each column of its Y is a problem: call solve on a Design"
        )
    return None


def _typical_size(y: Floats) -> float:
    """Of the targets, or of the first column if they have several."""
    sizes = np.abs(y if y.ndim == 1 else y[:, 0])
    sizes = sizes[np.isfinite(sizes)]
    return float(sizes.mean()) if sizes.any() else 1.0
