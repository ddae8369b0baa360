"""What the drivers need of a penalty R, once the shape of the coefficients is known."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dasvrda._kernels.newton.members import Members
from dasvrda._kernels.penalty import PenaltyKernel, change, excess, value
from dasvrda._kernels.prox import ProxKernel
from dasvrda._types import Flags, Floats, Indices

#: λ1, λ2 and the two bounds of an entry that is left alone.
NO_PENALTY = np.array([[0, 0, -np.inf, np.inf]])


class Face(NamedTuple):
    """The piece on which R is smooth around x. At a kink, the one that the descent enters."""

    free: Flags  # the entries that are not held at a kink or a bound
    slope: Floats  # R's gradient
    diagonal: Floats  # of R's Hessian
    product: Callable[[Floats], Floats]  # with R's Hessian
    #: For a move from x: the share of it at which each entry leaves the face, and its value there.
    exits: Callable[[Floats], tuple[Floats, Floats]]


class LazyTerms(NamedTuple):
    """An elastic net for the lazy kernel. Each has a value for every feature, or one for all.
    Under a plain ridge for each output, the one value of `l2` is a vector."""

    l1_above: Floats
    l1_below: Floats
    l2: Floats


class PenaltyModel(ABC):
    """Every `x` and `gradient` here is (d, K), without the intercept.

    Steps are (d, 1) or (1, 1).
    """

    #: Whether some scaling of every gradient gives the conjugate a finite value.
    has_gap: bool
    #: Whether R ≥ 0, it is least at the feasible point nearest zero, and its prox is compiled.
    is_built_in = True
    #: Whether its prox sets coefficients to exactly zero, or may do so.
    makes_zeros: bool
    #: Whether the prox works on each feature alone, so that threads can share the features out.
    splits_by_feature: bool
    #: Whether R is a sum of one term for each coefficient.
    is_separable: bool
    #: How many coefficients the methods of a user's penalty are given.
    n_given_to_user = 0

    @property
    @abstractmethod
    def compiled(self) -> PenaltyKernel:
        """The value and the share of the gap, for the compiled loop."""

    @abstractmethod
    def prox(self, v: Floats, steps: Floats) -> Floats: ...

    @abstractmethod
    def scaled(self, factor: float) -> "PenaltyModel": ...

    @abstractmethod
    def kernel(self) -> ProxKernel: ...

    def value(self, x: Floats) -> float:
        return value(self.compiled, x)

    def change(self, before: Floats, after: Floats) -> float:
        """R(after) - R(before); where possible, with no error from the size of either."""
        return change(self.compiled, before, after)

    def conjugate(self, v: Floats) -> float:
        feasible = self.project(np.zeros(v.shape))
        return self.excess(feasible, v) - self.value(feasible) + float((feasible * v).sum())

    def excess(self, x: Floats, v: Floats) -> float:
        """R(x) + R*(v) - x · v, which is never negative: R's share of the duality gap."""
        return excess(self.compiled, x, v, -1.0)

    def prox_in_place(self, v: Floats, steps: Floats) -> None:
        v[:] = self.prox(v, steps)

    def with_feature_scales(self, scales: Floats) -> "PenaltyModel | None":
        """R(scales · x), for a positive scale of each feature, with the bounds still those of x.
        None if that is not a built-in penalty."""
        return None

    def with_bounds_scaled(self, scales: Floats) -> "PenaltyModel":
        """The same penalty for the coefficients scales · x of columns that were divided by
        `scales`. Only the bounds change, as they are given for x."""
        return self

    def project(self, x: Floats) -> Floats:
        """The nearest point at which R is finite."""
        return x

    def stop_at_zero(self, before: Floats, after: Floats) -> Floats:
        """`after`, with zero wherever the way from `before` passes through a kink at zero."""
        return after

    @property
    def is_ridge_by_output(self) -> bool:
        """Whether each output has a plain ridge, though perhaps not the same."""
        return self.is_plain_ridge

    @property
    def is_plain_ridge(self) -> bool:
        """Whether R is a positive multiple of ‖x‖², which no rotation of the features changes."""
        ridge = self.ridge()
        return self.is_built_in and not self.makes_zeros and len(ridge) == 1 and bool(ridge[0] > 0)

    def least_shift(self, x: Floats) -> Floats:
        """For each feature, a number whose removal from all its outputs does not raise R."""
        return np.zeros(len(x))

    def ridge(self) -> Floats:
        """A lower bound on the curvature of R, for each feature or for all."""
        return np.zeros(1)

    def ridge_by_output(self) -> Floats:
        """The same, with a column for each output or one for all."""
        return self.ridge()[:, None]

    def tie_steps(self, steps: Floats) -> Floats:
        """The largest steps up to these that are equal wherever the prox couples features."""
        return steps

    def lazy_terms(self) -> LazyTerms | None:
        return None

    # Working sets. The methods are asked only of a penalty that has them.

    @property
    def has_working_sets(self) -> bool:
        return False

    def pulls(self, gradient: Floats, near: float) -> Floats:
        """For each feature, were it at zero: how far the gradient is beyond what R can hold.

        It is positive if the feature would move, and infinite if no working set may lack it. It is
        minus infinity if the gradient is not even at the share `near` of moving it.
        """
        raise NotImplementedError

    def whole_groups(self, features: Flags) -> Flags:
        """These features, and those that cannot move without them."""
        return features

    def restrict(self, features: Indices) -> "PenaltyModel":
        """R as a function of these features, with the others at zero."""
        raise NotImplementedError


class SelectingPenalty(PenaltyModel):
    """A penalty that holds a feature at zero until its gradient passes a threshold."""

    #: Whether R curves between its kinks, so that a Newton step has to factorise several times.
    has_norms = False
    #: About how many features a solution can select for each row.
    nonzeros_per_row = 1.0

    @property
    def has_working_sets(self) -> bool:
        return self.makes_zeros

    def pulls(self, gradient: Floats, near: float) -> Floats:
        norms, thresholds = self.gradient_norms(gradient)
        return np.where(norms > self._nearness(near) * thresholds, norms - thresholds, -np.inf)

    def _nearness(self, near: float) -> Floats | float:
        """For each feature, what is as close to its threshold as that share is for one entry."""
        return near

    @abstractmethod
    def gradient_norms(self, gradient: Floats) -> tuple[Floats, Floats]:
        """For each feature (or its group), the size of the gradient, and the threshold."""

    @abstractmethod
    def free_entries(self, x: Floats, gradient: Floats) -> Flags:
        """Which entries a Newton step could move."""

    @abstractmethod
    def members(self, has_intercept: bool) -> Members:
        """The penalty as the compiled Newton steps see it."""

    @abstractmethod
    def face(self, x: Floats, gradient: Floats) -> Face:
        """The penalty as conjugate gradients see it."""

    @abstractmethod
    def restrict(self, features: Indices) -> "SelectingPenalty": ...

    @abstractmethod
    def without_feature(self, feature: int) -> "SelectingPenalty":
        """The same penalty with that feature held at zero, whatever its bounds were."""

    @abstractmethod
    def scaled(self, factor: float, threshold_factor: float = 1.0) -> "SelectingPenalty":
        """`factor` times R, with its thresholds `threshold_factor` times larger again."""
