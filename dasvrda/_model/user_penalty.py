"""A penalty written in NumPy, with the coefficients shaped as its author sees them."""

from copy import copy
from typing import Any

import numpy as np

from dasvrda._arguments import require_methods, returned_floats
from dasvrda._kernels.penalty import PenaltyKernel, PythonPenalty
from dasvrda._kernels.prox import ProxKernel, PythonProx
from dasvrda._kernels.vectors import inner
from dasvrda._model.penalty_model import PenaltyModel
from dasvrda._model.shapes import as_coef, from_coef
from dasvrda._types import EPSILON, Floats, Indices

#: They find the distance of a dual point from the conjugate's domain to within a third.
N_BISECTIONS = 7


class UserPenalty(PenaltyModel):
    """`factor` times the user's penalty.

    On a working set, `shape` is that of its `features`. The user's methods still get all
    coefficients, with zeros for the others, as they may hold a number for each.
    """

    is_built_in = False
    makes_zeros = True
    splits_by_feature = False

    def __init__(self, penalty: Any, shape: tuple[int, int]) -> None:
        require_methods("penalty", penalty, ("value", "prox"), "None, an L1L2 or a GroupLasso")
        self.penalty, self.shape, self.factor = penalty, shape, 1.0
        self.whole_shape, self.n_given_to_user = shape, shape[0] * shape[1]
        self.features: Indices | None = None
        self.is_separable = bool(getattr(penalty, "separable", False))
        self.has_conjugate = callable(getattr(penalty, "conjugate", None))
        self.has_gap = self.has_conjugate and self._is_coercive()

    @property
    def compiled(self) -> PenaltyKernel:
        return PythonPenalty(self)

    def _is_coercive(self) -> bool:
        """Whether R grows in every direction, that is, whether R* is finite all around zero.
        If not, no scaling of a gradient is sure to give it a finite value."""
        tiny = 1e-100 * np.random.default_rng(0).uniform(1, 2, self.shape)
        return all(self._number("conjugate", v) < np.inf for v in (tiny, -tiny))

    def value(self, x: Floats) -> float:
        return self.factor * self._number("value", x)

    def change(self, before: Floats, after: Floats) -> float:
        """Less its rounding, or good steps near the optimum would be taken for rises."""
        first, second = self.value(before), self.value(after)
        return second - first - 4 * EPSILON * abs(first)

    def conjugate(self, v: Floats) -> float:
        """Infinity, which proves nothing, stands in where the user has given none."""
        if not self.has_conjugate:
            return np.inf
        return self.factor * self._number("conjugate", v / self.factor)

    def _number(self, method: str, x: Floats) -> float:
        result = getattr(self.penalty, method)(self._for_user(x))
        return float(returned_floats(f"penalty.{method}", result, ()))

    def _for_user(self, x: Floats, elsewhere: float = 0.0) -> Floats:
        if self.features is None:
            return as_coef(x)
        n_features, n_outputs = self.whole_shape
        coef = np.full((n_outputs, n_features), elsewhere)
        if n_outputs == 1:  # a vector is indexed several times faster
            coef[0][self.features] = x[:, 0]
            return np.asarray(coef[0])
        coef[:, self.features] = x.T
        return coef

    def prox(self, v: Floats, steps: Floats) -> Floats:
        coef = self._for_user(v)
        step: Floats | float = self.factor * float(steps.flat[0])
        if self.is_separable and steps.size > 1:
            step = self._for_user(np.multiply(self.factor, steps, out=np.empty(v.shape)), 1.0)
        result = returned_floats("penalty.prox", self.penalty.prox(coef, step), coef.shape)
        return from_coef(result if self.features is None else result.take(self.features, axis=-1))

    def project(self, x: Floats) -> Floats:
        # A prox with a vanishing step is the projection on the penalty's domain.
        return x if self.value(x) < np.inf else self.prox(x, np.full((1, 1), 1e-100))

    def feasible_scale(self, gradient: Floats, scale: float) -> float:
        """The largest s ≤ 1 for which R* is finite at -s / scale · gradient, by bisection."""
        if self.conjugate(-1 / scale * gradient) < np.inf:
            return 1.0
        # On the logarithm of 1 - s, as the gap is proportional to 1 - s.
        outside, inside = np.log(EPSILON), 0.0
        for _ in range(N_BISECTIONS):
            middle = (outside + inside) / 2
            if self.conjugate(np.expm1(middle) / scale * gradient) < np.inf:
                inside = middle
            else:
                outside = middle
        return -float(np.expm1(inside))

    def excess(self, x: Floats, v: Floats) -> float:
        return self.value(x) + self.conjugate(v) - inner(x, v)

    def scaled(self, factor: float) -> "UserPenalty":
        other = copy(self)
        other.factor *= factor
        return other

    @property
    def has_working_sets(self) -> bool:
        return self.is_separable

    def pulls(self, gradient: Floats, near: float) -> Floats:
        """A feature stays at zero exactly if a proximal gradient step of any length leaves it
        there. One whose term is not least at zero is never left out: see `restrict`."""
        at_rest, moves, near_moves = (
            np.abs(self.prox(-multiple * gradient, np.ones((1, 1)))).max(axis=1)
            for multiple in (0, 1, 1 / near)
        )
        shortfalls = np.minimum(near_moves - (1 / near - 1) * np.abs(gradient).max(axis=1), 0)
        return np.select(
            [at_rest > 0, moves > 0, near_moves > 0], [np.inf, moves, shortfalls], -np.inf
        )

    def restrict(self, features: Indices) -> "UserPenalty":
        """The others' terms are least at zero. So their conjugates at zero cancel their values,
        and the user's conjugate is right for the working set too."""
        other = copy(self)
        other.features = features if self.features is None else self.features[features]
        other.shape = len(features), self.shape[1]
        return other

    def tie_steps(self, steps: Floats) -> Floats:
        return steps if self.is_separable else steps.min(keepdims=True)

    def kernel(self) -> ProxKernel:
        def on_flat_arrays(v: Floats, steps: Floats | float) -> Floats:
            shape = self.shape if np.size(steps) > 1 else (1, 1)
            return self.prox(v.reshape(self.shape), np.reshape(steps, shape))

        return PythonProx(on_flat_arrays)
