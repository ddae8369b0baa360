"""The public loss classes, and the table of losses that go by name."""

import math
from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
import scipy.special
from numpy.typing import ArrayLike

from dasvrda._arguments import non_negative_number, number, positive_number
from dasvrda._kernels.losses import Kind, LossKernel, PointwiseLoss, PythonLoss
from dasvrda._kernels.outputs import SeparateOutputs
from dasvrda._kernels.softmax import MultinomialLoss
from dasvrda._model.targets import TARGET_RANGES, TargetRange, Targets, are_two_classes
from dasvrda._model.user_loss import UserLoss
from dasvrda._types import Flags, Floats

Link: TypeAlias = Literal["identity", "log", "logit"]

# Beyond these, dispersion · y may underflow or overflow. Below, no digit differs from Poisson's.
LEAST_DISPERSION, GREATEST_DISPERSION = 1e-200, 1e100


class Loss(ABC):
    """Base class for a loss of your own, written in NumPy.

    A loss ψ(margin, y) must be convex and differentiable in the margin. Its methods take two
    float64 vectors of one length, and return a third. If y was given with several columns, such
    as a value and a censoring flag, they get its rows: a matrix with one row for each margin.
    Three more methods are optional:

    ``curvature(margins, y)``
        The second derivative. Without it, a difference of derivatives is used.
    ``conjugate(duals, y)``
        The supremum over u of ``dual * u - ψ(u, y)``, infinite where there is none.
        It brings the duality gap.
    ``mean(margins)``
        The prediction for each margin, such as a probability or an expected count: the inverse
        of the link. Without it, a result predicts only margins.

    Attributes
    ----------
    smoothness : float or None
        An upper bound on the second derivative, if there is one. `Method.paper` takes its step
        from it.

    See Also
    --------
    check_loss : Find mistakes in a loss.

    Examples
    --------
    >>> import numpy as np, dasvrda
    >>> class LogCosh(dasvrda.Loss):
    ...     def value(self, margins, y):
    ...         return np.logaddexp(margins - y, y - margins) - np.log(2)
    ...     def derivative(self, margins, y):
    ...         return np.tanh(margins - y)
    >>> dasvrda.solve([[1.0], [2.0]], [3.0, 6.0], LogCosh()).coef.round(2)
    array([3.])
    """

    smoothness: float | None = None

    @abstractmethod
    def value(self, margins: Floats, y: Floats) -> Floats:
        """Return ψ for each row."""

    @abstractmethod
    def derivative(self, margins: Floats, y: Floats) -> Floats:
        """Return the derivative of ψ in the margin, for each row."""


@dataclass(frozen=True)
class LossModel:
    """All that the other layers know of a loss. It pickles, so that workers can make a kernel.

    A fact has no default, so that none can be forgotten.
    """

    name: str
    #: Its formulas in `_kernels/losses.pyx`; None for the multinomial and for a user's loss.
    kind: Kind | None
    targets: Targets
    #: What the margin is of the prediction. "logit" of K classes is the inverse of softmax.
    link: Link
    #: Whether the best constant prediction is the targets' mean.
    fits_mean: bool
    #: An upper bound on the curvature, if there is one.
    smoothness: float | None
    _: KW_ONLY
    shape: float = 0.0
    n_outputs: int = 1
    #: Whether a row's loss is more than a sum over its outputs.
    couples_outputs: bool = False
    user_loss: UserLoss | None = None
    #: The columns of y that belong to one margin. Only a user's loss takes more than one.
    targets_per_output: int = 1

    @property
    def has_conjugate(self) -> bool:
        return self.user_loss is None or self.user_loss.has_conjugate

    @property
    def has_mean(self) -> bool:
        """Whether `mean` has an answer. For a hinge, which models no mean, it is the margin."""
        return self.user_loss is None or self.user_loss.has_mean

    @property
    def is_built_in(self) -> bool:
        """If so, it is compiled, and its infimum is 0 for every target."""
        return self.user_loss is None

    @property
    def is_quadratic(self) -> bool:
        return self.kind == Kind.SQUARED

    @property
    def target_range(self) -> TargetRange:
        return TARGET_RANGES[self.targets]

    @property
    def n_targets(self) -> int:
        """In a row: separate outputs have one each."""
        return 1 if self.couples_outputs else self.n_outputs * self.targets_per_output

    def for_labels(self, y: Floats) -> "LossModel":
        """The logistic loss of two classes has a faster kernel than that of proportions."""
        if self.kind == Kind.LOGISTIC and not are_two_classes(y):
            return replace(self, kind=Kind.BINOMIAL, targets="proportions")
        return self

    def kernel(self) -> LossKernel:
        if self.couples_outputs:
            return MultinomialLoss(self.n_outputs)
        single = self.kernel_of_output()
        return single if self.n_outputs == 1 else SeparateOutputs(single, self.n_outputs)

    def kernel_of_output(self) -> LossKernel:
        """Of any one of the separate outputs."""
        if self.user_loss is not None:
            return PythonLoss(self.user_loss, self.targets_per_output)
        assert self.kind is not None, f"the {self.name} loss has no kernel"
        return PointwiseLoss(self.kind, self.shape)

    def encode(self, y: Floats) -> Floats:
        """The targets as the kernel takes them."""
        return self.target_range.encode(y)

    def mean(self, margins: Floats) -> Floats:
        """The predicted mean. Classes, if the loss has several, lie along the last axis."""
        if self.user_loss is not None:
            return self.user_loss.mean(margins)
        if self.couples_outputs:
            return scipy.special.softmax(margins, axis=-1)
        if self.link == "logit":
            return scipy.special.expit(margins)
        return np.exp(margins) if self.link == "log" else margins

    def best_constant(self, targets: Floats, weights: Floats) -> Floats | None:
        """The K margins with the least loss on these encoded targets, without offsets.

        None if there is no closed form, or no finite answer.
        """
        if not self.fits_mean:
            return None

        def total(values: Floats | Flags) -> Floats:
            return np.asarray(np.einsum("i,i...->...", weights, values))

        if self.link == "identity":
            return total(targets).reshape(-1) / float(weights.sum())
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.couples_outputs:
                margins = np.log(np.bincount(targets.astype(np.intp), weights, self.n_outputs))
                margins -= margins.sum() / self.n_outputs
            elif self.targets == "proportions":
                margins = np.log(total(targets) / total(1 - targets))
            elif self.link == "logit":
                margins = np.log(total(targets > 0) / total(targets < 0))
            else:
                margins = np.log(total(targets) / weights.sum())
        return margins.reshape(-1) if math.isfinite(margins.sum()) else None

    def saturating_constant(
        self, targets: Floats, weights: Floats, tol: float, offsets: Floats | None = None
    ) -> tuple[float, float]:
        """A finite intercept, and its mean loss, for one column of encoded targets that has no
        best intercept: all its rows with weight have the same extreme label.

        That loss is at most `tol` times the loss at zero margins, and at most `tol` times the loss
        at the offsets alone. The infimum is 0, so it is also the gap.
        """
        kernel, has_weight = self.kernel_of_output(), weights > 0
        label = targets[has_weight.argmax()]
        if offsets is None:  # the rows are all alike
            shares, shifts = np.ones(1), np.zeros((1, 1))
        else:
            shares, shifts = weights[has_weight] / weights.sum(), offsets[has_weight].reshape(-1, 1)
        labels = np.full(len(shares), label)

        def mean_loss(margins: Floats) -> float:
            return float(np.einsum("i,i", shares, kernel.evaluate(margins, labels, 0)[0]))

        goal = tol * min(mean_loss(np.zeros_like(shifts)), mean_loss(shifts))
        intercept = 1.0 if label > 0 else -1.0
        # This ends even if the goal is 0, where the loss underflows.
        while (loss := mean_loss(shifts + intercept)) > goal:
            intercept *= 2
        return intercept, loss


class CompiledLoss(Loss):
    """The methods of `Loss`, answered by the kernel that the solver itself uses."""

    def __init_subclass__(cls) -> None:
        if cls.__module__ != __name__:
            raise TypeError("built-in losses are compiled and cannot be changed: subclass Loss")

    @abstractmethod
    def _model(self) -> LossModel: ...

    def value(self, margins: ArrayLike, y: ArrayLike) -> Floats:
        """Return ψ for each row."""
        return self._model().kernel().evaluate(*self._arrays(margins, y), 0)[0]

    def derivative(self, margins: ArrayLike, y: ArrayLike) -> Floats:
        """Return the derivative of ψ in the margin, for each row."""
        return self._model().kernel().evaluate(*self._arrays(margins, y), 0)[1].ravel()

    def curvature(self, margins: ArrayLike, y: ArrayLike) -> Floats:
        """Return the second derivative of ψ, for each row."""
        return self._model().kernel().evaluate(*self._arrays(margins, y), 0)[2]

    def conjugate(self, duals: ArrayLike, y: ArrayLike) -> Floats:
        """Return the convex conjugate of ψ, for each row."""
        return self._model().kernel().conjugate(*self._arrays(duals, y))

    def mean(self, margins: ArrayLike) -> Floats:
        """Return the prediction for each margin. For Huber's loss and a hinge, it is the margin."""
        return self._model().mean(np.array(margins, float))

    def _arrays(self, margins: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        first, second = (np.array(a, float).ravel() for a in np.broadcast_arrays(margins, y))
        return first.reshape(-1, 1), self._model().encode(second)


@dataclass(frozen=True)
class Huber(CompiledLoss):
    """Huber's loss of the residual r: r²/2 where ``|r| <= delta``, and linear beyond.

    Parameters
    ----------
    delta : float, default=1.0
        Where the loss turns linear, in the units of y.

    Examples
    --------
    The outlier would pull a mean up to 21.2.

    >>> import dasvrda
    >>> X, y = [[1.0]] * 5, [0.0, 1.0, 2.0, 3.0, 100.0]
    >>> dasvrda.solve(X, y, dasvrda.Huber(delta=1)).coef.round(1)
    array([2.])
    """

    delta: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "delta", positive_number("delta", self.delta))

    def _model(self) -> LossModel:
        return LossModel("huber", Kind.HUBER, "real", "identity", False, 1.0, shape=self.delta)


@dataclass(frozen=True)
class SmoothedHinge(CompiledLoss):
    """The hinge loss with its corner rounded, for labels ±1 or 0/1.

    With t = max(1 - y · margin, 0), it is ``nu * t**2 / 2`` up to t = 1/nu, and ``t - 1/(2 nu)``
    beyond.

    Parameters
    ----------
    nu : float, default=1.0
        The curvature in the corner. The larger it is, the closer the loss is to the hinge.

    Examples
    --------
    >>> import dasvrda
    >>> loss = dasvrda.SmoothedHinge(nu=4)
    >>> dasvrda.solve([[1.0], [-1.0]], [1, -1], loss, dasvrda.L1L2(l2=1)).coef.round(2)
    array([0.8])
    """

    nu: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "nu", positive_number("nu", self.nu))

    def _model(self) -> LossModel:
        kind, nu = Kind.SMOOTHED_HINGE, self.nu
        return LossModel("smoothed_hinge", kind, "signs", "identity", False, nu, shape=nu)


@dataclass(frozen=True)
class Tweedie(CompiledLoss):
    """Half the Tweedie deviance with a log link, for amounts y ≥ 0 that may be exactly 0.

    With the mean m = exp(margin) and p = `power`, it is
    ``m**(2-p) / (2-p) - y * m**(1-p) / (1-p) + y**(2-p) / ((1-p) * (2-p))``.

    Parameters
    ----------
    power : float, default=1.5
        The variance of y goes as this power of its mean. From 1, which is the "poisson" loss,
        to 2, which is the "gamma" loss and needs y > 0. At other powers the loss is not convex.

    Examples
    --------
    >>> import numpy as np, dasvrda
    >>> fit = dasvrda.solve([[1.0], [1.0]], [0.0, 6.0], dasvrda.Tweedie(1.5), tol=1e-10)
    >>> np.exp(fit.coef).round(3)
    array([3.])
    """

    power: float = 1.5

    def __post_init__(self) -> None:
        object.__setattr__(self, "power", number("power", self.power))
        if not 1 <= self.power <= 2:
            raise ValueError(
                f"power must be from 1 to 2, not {self.power:g}: at other powers the Tweedie "
                'deviance with a log link is not convex. For power 0, use the "squared" loss'
            )

    def _model(self) -> LossModel:
        if self.power in (1, 2):
            return NAMED_LOSSES["poisson" if self.power == 1 else "gamma"]
        return LossModel("tweedie", Kind.TWEEDIE, "counts", "log", True, None, shape=self.power)


@dataclass(frozen=True)
class NegativeBinomial(CompiledLoss):
    """Half the negative binomial deviance with a log link, for overdispersed counts.

    With the mean m = exp(margin) and k = 1 / `dispersion`, it is
    ``y * log(y / m) - (y + k) * log((y + k) / (m + k))``.

    Parameters
    ----------
    dispersion : float
        The variance of y is ``m + dispersion * m**2``. At 0 this is the "poisson" loss.
        It is given, and not estimated.

    Examples
    --------
    >>> import numpy as np, dasvrda
    >>> fit = dasvrda.solve([[1.0], [1.0]], [0, 6], dasvrda.NegativeBinomial(0.5), tol=1e-10)
    >>> np.exp(fit.coef).round(3)
    array([3.])
    """

    dispersion: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "dispersion", non_negative_number("dispersion", self.dispersion))
        if self.dispersion > GREATEST_DISPERSION:
            raise ValueError(
                f"dispersion must be at most {GREATEST_DISPERSION:g}, but is {self.dispersion:g}"
            )

    def _model(self) -> LossModel:
        if self.dispersion < LEAST_DISPERSION:
            return NAMED_LOSSES["poisson"]
        kind, shape = Kind.NEGATIVE_BINOMIAL, self.dispersion
        return LossModel("negative_binomial", kind, "counts", "log", True, None, shape=shape)


NAMED_LOSSES = {
    model.name: model
    for model in (
        # name, kind, targets, link, fits_mean, smoothness
        LossModel("squared", Kind.SQUARED, "real", "identity", True, 1.0),
        LossModel("logistic", Kind.LOGISTIC, "signs", "logit", True, 0.25),
        SmoothedHinge()._model(),
        LossModel("squared_hinge", Kind.SQUARED_HINGE, "signs", "identity", True, 2.0),
        Huber()._model(),
        LossModel("poisson", Kind.POISSON, "counts", "log", True, None),
        LossModel("gamma", Kind.GAMMA, "positive", "log", True, None),
        LossModel("multinomial", None, "classes", "logit", True, 0.5, couples_outputs=True),
    )
}


def model_of(loss: object) -> LossModel:
    if isinstance(loss, str):
        if loss not in NAMED_LOSSES:
            ours = {"binomial": "logistic", "gaussian": "squared", "normal": "squared"}.get(loss)
            hint = f". That family is {ours!r} here" if ours else ""
            raise ValueError(
                f"unknown loss {loss!r}: the names are {', '.join(NAMED_LOSSES)}{hint}"
            )
        return NAMED_LOSSES[loss]
    if isinstance(loss, LossModel):  # `solve_many` has set its outputs
        return loss
    if isinstance(loss, CompiledLoss):
        return loss._model()
    own, name = UserLoss(loss), type(loss).__name__
    return LossModel(name, None, "real", "identity", False, own.smoothness, user_loss=own)
