"""The public penalty classes."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from dasvrda._arguments import flag, floats, non_negative_floats, non_negative_number
from dasvrda._model.elastic_net import ElasticNet
from dasvrda._model.groups import Groups, Partition
from dasvrda._model.penalty_model import PenaltyModel
from dasvrda._model.shapes import as_coef, from_coef
from dasvrda._model.user_penalty import UserPenalty
from dasvrda._types import Floats


class Penalty(ABC):
    """Base class for a convex penalty R of your own, written in NumPy.

    Its methods see arrays shaped like `Result.coef`. One more method is optional:

    ``conjugate(v)``
        The supremum over x of ``v · x - R(x)``, infinite where there is none. It brings the
        duality gap.

    Attributes
    ----------
    separable : bool, default=False
        Set it if R is a sum of one term for each coefficient. `prox` may then get an array of
        steps, one for each coefficient, which is much faster on unscaled columns. The penalty also
        gets working sets.

    See Also
    --------
    check_penalty : Find mistakes in a penalty.

    Examples
    --------
    >>> import numpy as np, dasvrda
    >>> class UnitBall(dasvrda.Penalty):
    ...     def value(self, coef):
    ...         return 0.0 if np.linalg.norm(coef) <= 1 + 1e-12 else np.inf
    ...     def prox(self, v, step):
    ...         return v / max(1.0, np.linalg.norm(v))
    >>> dasvrda.solve(np.eye(2), [3.0, 4.0], "squared", UnitBall()).coef.round(3)
    array([0.6, 0.8])
    """

    separable: bool = False

    @abstractmethod
    def value(self, coef: Floats) -> float:
        """Return R(coef), which is infinite outside any constraints."""

    @abstractmethod
    def prox(self, v: Floats, step: Any) -> Floats:
        """Return the x that minimises ``step * R(x) + ‖x - v‖² / 2``."""


class CompiledPenalty(Penalty):
    """The methods of `Penalty`, answered by the code that the solver itself uses."""

    def __init_subclass__(cls) -> None:
        if cls.__module__ != __name__:
            raise TypeError("built-in penalties cannot be changed: subclass Penalty")

    @abstractmethod
    def _model(self, shape: tuple[int, int]) -> PenaltyModel: ...

    def value(self, coef: ArrayLike) -> float:
        """Return R(coef), which is infinite outside any bounds."""
        model, x = self._bind(coef)
        return model.value(x)

    def prox(self, v: ArrayLike, step: ArrayLike) -> Floats:
        """Return the x that minimises ``step * R(x) + ‖x - v‖² / 2``."""
        model, x = self._bind(v)
        steps = from_coef(np.asarray(step, dtype=float))
        return as_coef(model.prox(x, steps)).reshape(np.shape(v))

    def conjugate(self, v: ArrayLike) -> float:
        """Return the convex conjugate of R at v."""
        model, x = self._bind(v)
        return model.conjugate(x)

    def _bind(self, coef: ArrayLike) -> tuple[PenaltyModel, Floats]:
        x = from_coef(np.asarray(coef, dtype=float))
        return self._model((x.shape[0], x.shape[1])), x

    def _store(self, name: str, array: Any) -> None:
        """Keep a number, or a vector that nobody can change."""
        if array.ndim > 1:
            raise ValueError(f"{name} must be a number or a vector, but has shape {array.shape}")
        array = array.copy()
        array.flags.writeable = False
        object.__setattr__(self, name, array if array.ndim else array.item())

    def _key(self) -> tuple[object, ...]:
        values = (getattr(self, field.name) for field in fields(self))  # type: ignore[arg-type]
        return tuple(tuple(v.tolist()) if isinstance(v, np.ndarray) else v for v in values)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())


def _require_length(name: str, values: object, length: int, of_what: str) -> None:
    if isinstance(values, np.ndarray) and len(values) != length:
        may_have_levels = of_what == "features" and len(values) < length
        hint = ". In a frame, each level of a category is a feature: see Design.groups"
        raise ValueError(
            f"{name} has {len(values)} values, but there are {length} {of_what}"
            + hint * may_have_levels
        )


@dataclass(frozen=True, eq=False)
class L1L2(CompiledPenalty):
    """The elastic net ``Σ l1 |x| + l2 x² / 2``, with optional bounds on x.

    Parameters
    ----------
    l1, l2 : float or array of shape (n_features,), default=0
        The strengths. A feature is unpenalised where both are zero. An infinite `l1` holds it at
        zero.
    lower, upper : float or array of shape (n_features,), optional
        Bounds on the coefficients; they may be infinite. ``lower=0`` makes them non-negative.

    Examples
    --------
    >>> from dasvrda import L1L2
    >>> L1L2(l1=1.0, lower=0).prox([3.0, 0.5, -3.0], 1.0)
    array([2., 0., 0.])
    """

    l1: ArrayLike = 0.0
    l2: ArrayLike = 0.0
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None

    separable = True

    def __post_init__(self) -> None:
        l1, l2 = self.l1, self.l2
        if self.lower is None and self.upper is None and _is_plain(l1) and _is_plain(l2):
            vars(self).update(l1=float(l1), l2=float(l2))
            return  # the checks below would slow a small fit down
        self._store("l1", non_negative_floats("l1", self.l1, may_be_infinite=True))
        self._store("l2", non_negative_floats("l2", self.l2))
        for name in ("lower", "upper"):
            if getattr(self, name) is not None:
                self._store(name, floats(name, getattr(self, name), may_be_infinite=True))
        lengths = {name: len(value) for name, value in self._terms().items() if np.ndim(value)}
        if len(set(lengths.values())) > 1:
            raise ValueError(f"the penalty's vectors differ in length: {lengths}")
        lower, upper = self._terms()["lower"], self._terms()["upper"]
        if np.any((lower > upper) | (lower == np.inf) | (upper == -np.inf)):
            raise ValueError("lower exceeds upper, or leaves no finite value below it")
        if np.any(np.isinf(self.l1) & ((lower > 0) | (upper < 0))):
            raise ValueError("an infinite l1 holds a feature at zero, which its bounds rule out")

    def _terms(self) -> dict[str, Any]:
        lower = -np.inf if self.lower is None else self.lower
        upper = np.inf if self.upper is None else self.upper
        return {"l1": self.l1, "l2": self.l2, "lower": lower, "upper": upper}

    def _model(self, shape: tuple[int, int]) -> ElasticNet:
        terms = self._terms()
        l1, l2, lower, upper = terms.values()
        if type(l1) is type(l2) is type(lower) is type(upper) is float and l1 < np.inf:
            return ElasticNet(np.array([[l1, l2, lower, upper]]), shape)
        table = np.empty((shape[0], 4))
        for column, (name, values) in enumerate(terms.items()):
            _require_length(name, values, shape[0], "features")
            table[:, column] = values
        _replace_infinite_l1(table)
        return ElasticNet(table, shape)


def _is_plain(strength: object) -> TypeGuard[float]:
    return isinstance(strength, (float, int)) and 0 <= strength < 1e300


def _replace_infinite_l1(table: Floats) -> None:
    """Let bounds hold those features at zero, so that the solver meets only finite strengths.

    Any λ1 will then do. The greatest of the others keeps a lasso from seeming to have unpenalised
    features, and a ridge from seeming to be a lasso.
    """
    is_held = np.isinf(table[:, 0])
    if is_held.any():
        table[is_held, 0] = 1.0 if is_held.all() else table[~is_held, 0].max()
        table[is_held, 2:] = 0


@dataclass(frozen=True, eq=False)
class GroupLasso(CompiledPenalty):
    """The group lasso ``Σ strength ‖x_group‖ + Σ l1 |x| + l2 ‖x‖² / 2``.

    With the multinomial loss a group spans all classes, so one group for each feature selects
    features.

    Parameters
    ----------
    groups : integer array of shape (n_features,), or list of lists of features
        The group of each feature; or the features of each group, each feature once.
    strength : float or array of shape (n_groups,)
        An array follows the groups' numbers in rising order, or the order of the lists. Strengths
        are not multiplied by the groups' sizes. Zero leaves a group to `l1` and `l2` alone.
    l2 : float, default=0
        The strength of the ridge term, which is the same for all features.
    l1 : float or array of shape (n_features,), default=0
        The strength of the L1 term. It makes this the sparse-group lasso, which also selects
        features within a group. An infinite value holds a feature at zero.
    positive : bool, default=False
        Keep the coefficients non-negative.

    Examples
    --------
    >>> from dasvrda import GroupLasso
    >>> GroupLasso([0, 0, 1], 2.0).value([3.0, 4.0, -1.0])
    12.0
    >>> GroupLasso([0, 0, 0], 2.0, l1=1.0, positive=True).prox([6.0, 0.5, -4.0], 1.0)
    array([3., 0., 0.])
    """

    groups: Any
    strength: ArrayLike
    l2: float = 0.0
    _: KW_ONLY
    l1: ArrayLike = 0.0
    positive: bool = False

    def __post_init__(self) -> None:
        self._store("groups", _group_labels(self.groups))
        self._store("strength", non_negative_floats("strength", self.strength))
        object.__setattr__(self, "l2", non_negative_number("l2", self.l2))
        self._store("l1", non_negative_floats("l1", self.l1, may_be_infinite=True))
        object.__setattr__(self, "positive", flag("positive", self.positive))
        _require_length("l1", self.l1, len(self.groups), "features")
        _require_length("strength", self.strength, len(np.unique(self.groups)), "groups")

    def _model(self, shape: tuple[int, int]) -> PenaltyModel:
        _require_length("groups", self.groups, shape[0], "features")
        partition = Partition.of(self.groups)
        strengths = np.full(partition.n_groups, self.strength, dtype=float)
        net = L1L2(self.l1, self.l2, lower=0.0 if self.positive else None)._model(shape)
        return Groups(partition, strengths, net)


def _group_labels(groups: Any) -> Any:
    if not hasattr(groups, "__len__") or len(groups) == 0:
        raise ValueError(f"groups must give each feature's group, but is {groups!r}")
    if np.ndim(next(iter(groups))) == 0:
        labels = np.asarray(groups)
        if labels.dtype.kind not in "iu":
            raise ValueError(f"groups must hold integers, not {labels.dtype}")
        return labels
    members = np.concatenate([np.asarray(group) for group in groups])
    if members.dtype.kind not in "iu" or (np.sort(members) != np.arange(len(members))).any():
        raise ValueError("groups must list each feature from 0 exactly once, and none be empty")
    return np.repeat(np.arange(len(groups)), [len(group) for group in groups])[np.argsort(members)]


def penalty_model_of(penalty: object, shape: tuple[int, int]) -> PenaltyModel:
    if penalty is None:
        penalty = L1L2()
    if isinstance(penalty, CompiledPenalty):
        return penalty._model(shape)
    return UserPenalty(penalty, shape)
