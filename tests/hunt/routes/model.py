"""A problem and its objective in dense NumPy. It shares no arithmetic with dasvrda.

Coefficients are (K, d) here, even for one output, and margins are (n, K).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

import dasvrda

EPSILON = np.finfo(float).eps
REAL_LOSSES = ("squared", "huber")
COUNT_LOSSES = ("poisson", "tweedie", "negative_binomial")
LOG_LOSSES = (*COUNT_LOSSES, "gamma")
BINARY_LOSSES = ("logistic", "squared_hinge", "smoothed_hinge")
LOSS_CLASSES = {
    "huber": dasvrda.Huber,
    "smoothed_hinge": dasvrda.SmoothedHinge,
    "tweedie": dasvrda.Tweedie,
    "negative_binomial": dasvrda.NegativeBinomial,
}


class Loss(NamedTuple):
    name: str
    parameter: float | None = None

    @property
    def argument(self):
        return LOSS_CLASSES[self.name](self.parameter) if self.name in LOSS_CLASSES else self.name

    def mean(self, margins):
        if self.name == "multinomial":
            return special.softmax(margins, axis=-1)
        if self.name == "logistic":
            return special.expit(margins)
        return np.exp(margins) if self.name in LOG_LOSSES else margins

    def terms(self, margins, y):
        """Each row's value, its K slopes and its K × K curvatures."""
        identity = np.eye(margins.shape[1])
        if self.name == "multinomial":
            is_own = y[:, None] == np.arange(len(identity))
            leads = margins - margins[is_own][:, None]
            values = np.logaddexp.reduce(leads, axis=1)
            p = np.exp(leads - values[:, None])
            return values, p - is_own, p[:, :, None] * (identity - p[:, None])
        values, slopes, curvatures = self.pointwise(margins, y.reshape(margins.shape))
        return values.sum(axis=1), slopes, curvatures[:, :, None] * identity

    def pointwise(self, u, y):
        match self:
            case ("squared", _):
                return (u - y) ** 2 / 2, u - y, np.ones_like(u)
            case ("huber", delta):
                return special.huber(delta, u - y), (u - y).clip(-delta, delta), abs(u - y) <= delta
            case ("logistic", _):
                p, q = np.maximum(y, 0), 1 - np.maximum(y, 0)
                values = p * np.logaddexp(0, -u) + q * np.logaddexp(0, u)
                up, down = special.expit(u), special.expit(-u)
                return values - special.entr(p) - special.entr(q), q * up - p * down, up * down
            case ("squared_hinge", _):
                sign = np.where(y > 0, 1, -1)
                t = np.maximum(1 - sign * u, 0)
                return t**2, -2 * sign * t, 2 * (t > 0)
            case ("smoothed_hinge", nu):
                sign = np.where(y > 0, 1, -1)
                t = nu * np.maximum(1 - sign * u, 0)
                return special.huber(1, t) / nu, -sign * np.minimum(t, 1), nu * (t > 0) * (t <= 1)
            case ("poisson", _):
                return special.kl_div(y, np.exp(u)), np.exp(u) - y, np.exp(u)
            case ("gamma", _):
                shortfall = np.log(y) - u
                return np.expm1(shortfall) - shortfall, -np.expm1(shortfall), np.exp(shortfall)
            case ("tweedie", power):
                a, b = 2 - power, power - 1
                rising, falling = np.exp(a * u), np.where(y > 0, y * np.exp(-b * u), 0)
                values = rising / a + falling / b - y**a / (a * b)
                return values, rising - falling, a * rising + b * falling
            case ("negative_binomial", dispersion):
                k, log_odds = 1 / dispersion, u + np.log(dispersion)
                up, down = special.expit(log_odds), special.expit(-log_odds)
                growth = np.logaddexp(0, log_odds) - np.log1p(y / k)
                values = special.xlogy(y, y) - y * u + (y + k) * growth
                return values, k * up - y * down, (y + k) * up * down

    def size_of_terms(self, y):
        """Of those that cancel in the formulas above."""
        if self.name == "tweedie":
            return y ** (2 - self.parameter) / ((2 - self.parameter) * (self.parameter - 1))
        if self.name in COUNT_LOSSES:
            return y * (1 + abs(np.log(np.where(y > 0, y, 1))))
        return (y > 0) & (y < 1) if self.name == "logistic" else np.zeros(len(y))


class OwnLoss(dasvrda.Loss):
    """A built-in loss as a user would write it. The second column of y is the offset."""

    def __init__(self, loss):
        self.loss = loss

    def value(self, margins, y):
        return self.loss.pointwise(margins + y[:, 1], y[:, 0])[0]

    def derivative(self, margins, y):
        return self.loss.pointwise(margins + y[:, 1], y[:, 0])[1]

    def curvature(self, margins, y):
        return self.loss.pointwise(margins + y[:, 1], y[:, 0])[2]


def one_or_each(values):
    return values[0].item() if (values == values[0]).all() else values


def is_uniform(*arrays):
    return all((values == values[0]).all() for values in arrays)


class Penalty(NamedTuple):
    """Each field has an entry for each feature. `strength` is that of the feature's group."""

    l1: np.ndarray
    l2: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    group: np.ndarray
    strength: np.ndarray

    @property
    def has_groups(self):
        return self.strength.any()

    @property
    def has_bounds(self):
        return np.isfinite(self.lower).any() or np.isfinite(self.upper).any()

    @property
    def is_free(self):
        is_boxed = np.isfinite(self.lower) & np.isfinite(self.upper)
        return (self.l1 + self.l2 + self.strength == 0) & ~is_boxed

    @property
    def can_be_given(self):
        return not self.has_groups or is_uniform(self.l1, self.l2, self.lower, self.upper)

    def times(self, scale):
        return self._replace(l1=scale * self.l1, l2=scale * self.l2, strength=scale * self.strength)

    def take(self, features):
        return Penalty(*(values[features] for values in self))

    def with_feature(self, l1=0.0, l2=0.0, lower=-np.inf, upper=np.inf, strength=0.0):
        return Penalty(
            *map(np.append, self, (l1, l2, lower, upper, self.group.max() + 1, strength))
        )

    @property
    def argument(self):
        l1, l2, lower, upper = map(one_or_each, self[:4])
        if not self.has_groups:
            bounds = (None if np.isinf(bound).all() else bound for bound in (lower, upper))
            return dasvrda.L1L2(l1, l2, *bounds)
        strengths = self.strength[np.unique(self.group, return_index=True)[1]]
        more = {"l1": l1, "positive": lower == 0} if l1 or lower == 0 else {}
        return dasvrda.GroupLasso(self.group, one_or_each(strengths), l2, **more)

    def value(self, coef):
        """Bounds aside."""
        absolute = np.where(coef != 0, self.l1 * abs(coef), 0)  # l1 may be infinite
        squares = np.bincount(self.group, ((self.strength * coef) ** 2).sum(axis=0))
        return absolute.sum() + (self.l2 * coef**2).sum() / 2 + np.sqrt(squares).sum()


class Rows(NamedTuple):
    """Those with weight."""

    X: np.ndarray
    y: np.ndarray
    offset: np.ndarray
    shares: np.ndarray


class Origin(NamedTuple):
    """The optimum of a rewritten model is `factor` times that of `model`, plus `shift`."""

    model: Any
    factor: float = 1.0
    shift: float = 0.0


@dataclass(frozen=True, eq=False)
class Model:
    X: np.ndarray
    y: np.ndarray
    loss: Loss
    penalty: Penalty
    has_intercept: bool
    weights: np.ndarray | None = None
    offset: np.ndarray | None = None
    standardize: bool = False
    has_own_loss: bool = False
    origin: Origin | None = None

    def __post_init__(self):
        for array in self.X, self.y, self.weights, self.offset:
            if array is not None:
                array.flags.writeable = False  # so that no route can change what the next reads

    def rewritten(self, factor=1.0, shift=0.0, **changes):
        """Another way to write the same problem."""
        first = self.origin or Origin(self)
        origin = Origin(first.model, factor * first.factor, factor * first.shift + shift)
        return replace(self, origin=origin, **changes)

    def changed(self, **changes):
        """Another problem."""
        return replace(self, origin=None, **changes)

    @cached_property
    def with_intercept(self):
        return self if self.has_intercept else self.changed(has_intercept=True)

    def of_rows(self, rows):
        """The changes that take these rows."""
        arrays = {name: getattr(self, name) for name in ("X", "y", "weights", "offset")}
        return {name: None if array is None else array[rows] for name, array in arrays.items()}

    @property
    def arguments(self):
        """Those of `solve`, but for X."""
        given = {
            "y": self.y,
            "loss": self.loss.argument,
            "penalty": self.penalty.argument,
            "fit_intercept": self.has_intercept,
            "sample_weight": self.weights,
            "offset": self.offset,
        }
        if self.has_own_loss:
            y = np.column_stack([self.y, self.all_offsets])
            given |= {"y": y, "loss": OwnLoss(self.loss), "offset": None}
        return given | ({"standardize": True} if self.standardize else {})

    @cached_property
    def n_outputs(self):
        return int(self.y.max()) + 1 if self.loss.name == "multinomial" else self.y[0].size

    @property
    def coef_shape(self):
        """As dasvrda returns them."""
        return (self.n_outputs, self.X.shape[1])[self.n_outputs == 1 :]

    @property
    def has_classes(self):
        return self.loss.name in (*BINARY_LOSSES, "multinomial") and (self.y % 1 == 0).all()

    @property
    def all_weights(self):
        return np.ones(len(self.y)) if self.weights is None else self.weights

    @property
    def all_offsets(self):
        shape = len(self.y), self.n_outputs
        return np.zeros(shape) if self.offset is None else self.offset.reshape(shape)

    @cached_property
    def rows(self):
        kept = self.all_weights > 0
        shares = self.all_weights[kept] / self.all_weights.sum()
        return Rows(self.X[kept], self.y[kept], self.all_offsets[kept], shares)

    @cached_property
    def is_constant(self):
        return (self.rows.X[0] == self.rows.X).all(axis=0)

    @cached_property
    def deviations(self):
        """Each column's standard deviation; 1 for a constant."""
        X, shares = self.rows.X, self.rows.shares
        return np.where(self.is_constant, 1, np.sqrt(shares @ (X - shares @ X) ** 2))

    @property
    def penalty_units(self):
        return self.deviations if self.standardize else np.ones(self.X.shape[1])

    @property
    def nearest_zero(self):
        zeros = np.zeros((self.n_outputs, self.X.shape[1]))
        return zeros.clip(self.penalty.lower, self.penalty.upper)

    def margins(self, coef, intercept):
        return self.rows.X @ coef.T + intercept + self.rows.offset

    def objective(self, coef, intercept, scale=1.0):
        """Its value, and how far rounding can move that."""
        X, y, offset, shares = self.rows
        values, slopes, curvatures = self.loss.terms(self.margins(coef, intercept), y)
        value = shares @ values + scale * self.penalty.value(coef * self.penalty_units)
        epsilon = np.finfo(coef.dtype).eps / 2 + 30 * EPSILON  # estimators may return float32
        errors = epsilon * (abs(X) @ abs(coef.T) + abs(intercept) + abs(offset))
        by_row = (abs(slopes) * errors + np.einsum("icc->ic", curvatures) * errors**2).sum(axis=1)
        by_row += 30 * EPSILON * self.loss.size_of_terms(y)
        return value, shares @ by_row + (1e-12 + 2 * epsilon) * abs(value)
