"""`check_loss`: find mistakes in a loss written in NumPy.

Where it can, a check is an inequality that every convex function obeys at any spacing. So there
is no truncation error to mistake for a fault, only rounding.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dasvrda._arguments import floats, positive_number, require_methods, returned_floats
from dasvrda._entry.inputs.responses import GREATEST_MAGNITUDE
from dasvrda._model.losses import Loss
from dasvrda._model.user_loss import defines_mean
from dasvrda._types import Flags, Floats

MOST_TARGETS = 25
# Margins are tried around at most so many values in a row of y.
MOST_CENTRES = 4
# Within this of zero nothing may be NaN. Further out, an overflow is excused.
REACH = 30.0
# The error allowed in a result, relative to the size of the results around it.
ROUNDING = 1e-13


def check_loss(loss: Loss, y: ArrayLike) -> None:
    """Test a loss of your own against the definitions of its methods.

    It tries margins around zero and around the targets, at many scales. A loss that passes is
    very likely right, but this is no proof. NaN and infinity are excused at margins beyond ±30.

    Parameters
    ----------
    loss : Loss
        The loss. `curvature`, `conjugate`, `mean` and `smoothness` are tested if it has them.
    y : array-like
        Targets of the kind it is meant for, such as ``[-1, 1]`` or those of your data. For a loss
        that takes several columns of y, a matrix of such rows.

    Raises
    ------
    ValueError
        At the first mistake. The message says what is wrong, and at which margin and target.

    See Also
    --------
    check_penalty : The same for a penalty.

    Examples
    --------
    >>> import dasvrda
    >>> class Squared(dasvrda.Loss):
    ...     def value(self, margins, y):
    ...         return (margins - y) ** 2
    ...     def derivative(self, margins, y):
    ...         return margins - y
    >>> dasvrda.check_loss(Squared(), [0.0])  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    ValueError: loss.derivative is 0.001, but the slope of loss.value is 0.002, at margin 0.001...
    """
    require_methods("loss", loss, ("value", "derivative"), "a Loss")
    with np.errstate(all="ignore"):
        curves = [_Curve(loss, target) for target in _some_targets(loss, y)]
        # In this order, because each check trusts what those before it have passed.
        checks = [_check_finite, _check_convex, _check_derivative, _check_continuous]
        if getattr(loss, "smoothness", None) is not None:
            checks.append(_check_smoothness)
        if callable(getattr(loss, "curvature", None)):
            checks.append(_check_curvature)
        if callable(getattr(loss, "conjugate", None)):
            checks.append(_check_conjugate)
        if defines_mean(loss):
            checks.append(_check_mean)
        for check in checks:
            for curve in curves:
                check(curve)


def _some_targets(loss: Loss, y: ArrayLike) -> Floats:
    """Numbers, or rows of y, from all over its range."""
    given = floats("y", y, may_be_infinite=True)
    if given.size == 0:
        raise ValueError("y must hold at least one target")
    has_columns = given.ndim == 2 and given.shape[1] > 1
    # A loss of plain targets may come with the matrix that `solve_many` is to get.
    if has_columns and (_takes(loss, given[0]) or not _takes(loss, given[0, 0])):
        targets = np.unique(given, axis=0)
        extremes = [*targets.argmin(axis=0), *targets.argmax(axis=0)]  # a flag may be rare
    else:
        targets, extremes = np.unique(floats("y", given)), []
    spread = np.linspace(0, len(targets) - 1, min(len(targets), MOST_TARGETS)).astype(int)
    return targets.take(np.unique([*spread, *extremes[: 2 * MOST_TARGETS]]), axis=0)


def _takes(loss: Loss, target: Floats) -> bool:
    """Whether the loss gives one value for each margin, if each has a target of this shape."""
    count = target.size + 1  # so that rows cannot pass for a vector by broadcasting
    try:
        return np.shape(loss.value(np.zeros(count), _repeated(target, count))) == (count,)
    except (ValueError, IndexError, TypeError):
        return False


def _repeated(target: Floats, count: int) -> Floats:
    return np.full((count, *target.shape), target)


class _Curve:
    """The loss for one target, on rising margins. A NaN or an overflow fails no comparison."""

    def __init__(self, loss: Loss, target: Floats) -> None:
        self.loss, self.target = loss, target
        offsets = np.geomspace(1e-3, REACH, 40)
        offsets = np.concatenate([-offsets, [0.0], offsets])
        entries = np.atleast_1d(target)
        if target.ndim:  # the end of an open interval is no place for a margin
            entries = entries[np.abs(entries) <= GREATEST_MAGNITUDE]
        centres = entries[:MOST_CENTRES, None]
        self.margins = np.unique([offsets, *(centres + offsets), *(centres * (1 + offsets))])
        self.values = self.call("value", self.margins)
        self.slopes = self.call("derivative", self.margins)
        self.value_error, self.slope_error = self._error("value"), self._error("derivative")

    def call(self, method: str, first: Floats) -> Floats:
        result = getattr(self.loss, method)(first.copy(), _repeated(self.target, len(first)))
        return returned_floats(f"loss.{method}", result, first.shape).copy()

    def _error(self, method: str) -> Floats:
        """A small result may be the difference of large terms, whose size shows further off."""
        around = (self.margins - 1, self.margins, self.margins + 1, 0 * self.margins)
        sizes: Floats = np.abs([self.call(method, margins) for margins in around]).sum(axis=0)
        sizes *= 1 + np.abs(self.margins)
        return ROUNDING * sizes

    def chords(self, method: str) -> Iterator[tuple[Floats, Floats, Floats]]:
        """The method's slopes to the left and right, and their error, from far to near."""
        here = self.call(method, self.margins)
        error = self.value_error if method == "value" else self.slope_error
        for share in np.geomspace(1e-1, 1e-9, 9):
            width = share * (np.abs(self.margins) + 1e-3)
            left, right = (
                (self.call(method, there) - here) / (there - self.margins)
                for there in (self.margins - width, self.margins + width)
            )
            yield left, right, 2 * error / width

    @cached_property
    def steepest_parts(self) -> tuple[Floats, Floats, Floats]:
        """The intervals between margins, halved again and again towards the steeper half: their
        low ends, their widths and the derivative's rise over them, in a row for each halving."""

        def with_slopes(margins: Floats) -> Floats:
            return np.array([margins, self.call("derivative", margins)])

        ends = with_slopes(np.append(self.margins, self.margins[-1] + 1))
        low, high, rows = ends[:, :-1], ends[:, 1:], []
        for _ in range(50):
            rows.append([low[0], *(high - low)])
            middle = with_slopes((low[0] + high[0]) / 2)
            is_left = middle[1] - low[1] > high[1] - middle[1]
            low, high = np.where(is_left, low, middle), np.where(is_left, middle, high)
        lows, widths, rises = np.swapaxes(rows, 0, 1)
        return lows, widths, rises

    def refuse(
        self, is_wrong: Flags, message: str, *numbers: Floats, at: Floats | None = None
    ) -> None:
        """Raise for the wrong margin nearest zero, with its `numbers` in the message."""
        if is_wrong.any():
            margins = self.margins if at is None else at
            worst = np.where(is_wrong, np.abs(margins - 1e-9), np.inf).argmin()
            what = message.format(*(f"{column[worst]:.6g}" for column in numbers))
            y = ", ".join(f"{entry:.6g}" for entry in np.atleast_1d(self.target))
            y = f"[{y}]" if self.target.ndim else y
            raise ValueError(f"{what}, at margin {margins[worst]:.6g} and y = {y}")


def _check_finite(curve: _Curve) -> None:
    is_near, overflows = np.abs(curve.margins) <= REACH, curve.values == np.inf
    is_excused = ~is_near | (overflows & (curve.margins != 0))
    curve.refuse(~np.isfinite(curve.values) & ~is_excused, "loss.value is {}", curve.values)
    curve.refuse(~np.isfinite(curve.slopes) & ~is_excused, "loss.derivative is {}", curve.slopes)


def _check_convex(curve: _Curve) -> None:
    widths = np.diff(curve.margins)
    chords = np.diff(curve.values) / widths
    errors = (curve.value_error[:-1] + curve.value_error[1:]) / widths
    left, right = chords[:-1], chords[1:]
    message = "loss.value is not convex: its slope falls from {} to {}"
    is_wrong = left > right + errors[:-1] + errors[1:]
    curve.refuse(is_wrong, message, left, right, at=curve.margins[1:-1])


def _check_derivative(curve: _Curve) -> None:
    """The derivative of a convex function lies between its chords to the left and right."""
    is_wrong = np.zeros(len(curve.margins), dtype=bool)
    measured = curve.slopes
    for left, right, error in curve.chords("value"):
        is_outside = (curve.slopes < left - error) | (curve.slopes > right + error)
        is_wrong, measured = is_wrong | is_outside, np.where(is_outside, left + right, measured)
    message = "loss.derivative is {}, but the slope of loss.value is {}"
    curve.refuse(is_wrong, message, curve.slopes, measured / 2)


def _check_continuous(curve: _Curve) -> None:
    """At a kink, a tiny interval holds as much of the derivative's rise as a far wider one."""
    low, width, _ = (rows[-1] for rows in curve.steepest_parts)
    width = np.maximum(width, np.spacing(np.abs(low)))
    jump, around = (
        curve.call("derivative", low + reach) - curve.call("derivative", low - reach)
        for reach in (2 * width, 1e4 * width)
    )
    is_wrong = (jump > 0.9 * around) & (jump > 1e6 * curve.slope_error)
    message = "the loss must be differentiable, but loss.derivative jumps by {}"
    curve.refuse(is_wrong, message, jump, at=low)


def _check_smoothness(curve: _Curve) -> None:
    bound = positive_number("loss.smoothness", curve.loss.smoothness)
    message = f"loss.smoothness is {bound:.6g}, but the second derivative reaches {{}}"
    for low, width, rise in zip(*curve.steepest_parts, strict=True):
        is_wrong = rise > bound * width * (1 + 1e-6) + 4 * curve.slope_error
        curve.refuse(is_wrong, message, rise / width, at=low)


def _check_curvature(curve: _Curve) -> None:
    """The second derivative may jump, so it is enough to agree with either side at some width.
    It is judged only where the chords settle as they shorten."""
    curvatures = curve.call("curvature", curve.margins)
    is_judged = np.isfinite(curvatures) | (np.abs(curve.margins) <= REACH)
    measured = previous = np.full(len(curvatures), np.nan)
    for left, right, error in curve.chords("derivative"):
        mean = (left + right) / 2
        slack = error + 1e-3 * np.abs(mean)
        is_judged &= ~(np.abs(curvatures - mean) <= np.abs(right - left) / 2 + slack)
        has_settled = (np.abs(mean - previous) <= slack) & np.isfinite(slack) & np.isnan(measured)
        measured, previous = np.where(has_settled, mean, measured), mean
    message = "loss.curvature is {}, but the slope of loss.derivative is {}"
    curve.refuse(is_judged & np.isfinite(measured), message, curvatures, measured)


def _check_conjugate(curve: _Curve) -> None:
    """ψ*(ψ'(u)) = u ψ'(u) - ψ(u). The solver asks for no other duals than such derivatives."""
    products = curve.margins * curve.slopes
    expected = products - curve.values
    slack = 1e-9 * np.abs(products) + 1e4 * curve.value_error
    given = curve.call("conjugate", curve.slopes)
    # Rounding may have put a derivative on the edge of the conjugate's domain, or past it.
    inside = curve.call("conjugate", curve.slopes * (1 - 1e-14))
    agrees = (np.abs(given - expected) <= slack) | (np.abs(inside - expected) <= slack)
    is_wrong = ~agrees & np.isfinite(slack) & (np.isfinite(given) | (abs(curve.margins) <= REACH))
    message = "loss.conjugate({}) is {}, but must be {}, which is margin * derivative - value"
    curve.refuse(is_wrong, message, curve.slopes, given, expected)


def _check_mean(curve: _Curve) -> None:
    """The loss does not fix the mean's units, so only what holds for any link can be tested."""

    def means_of(margins: Floats) -> Floats:
        means = curve.loss.mean(margins.copy())  # type: ignore[attr-defined]
        return returned_floats("loss.mean", means, margins.shape).copy()

    means = means_of(curve.margins)
    is_near = np.abs(curve.margins) <= REACH
    curve.refuse(np.isnan(means) & is_near, "loss.mean is {}", means)
    slack = 1e-9 * np.abs(means) + ROUNDING * np.abs(means[np.abs(curve.margins) <= 1]).max()
    in_pieces = np.concatenate([means_of(piece) for piece in np.array_split(curve.margins, 7)])
    message = "loss.mean must depend on each margin alone, but is {} or {} as the others change"
    curve.refuse(np.abs(means - in_pieces) > slack, message, means, in_pieces)
    direction = np.sign(means[is_near][-1] - means[is_near][0]) or 1.0
    turns_back = (direction * np.diff(means) < -slack[1:]) & is_near[1:]
    message = "loss.mean must only rise or only fall with the margin, but goes from {} to {}"
    curve.refuse(turns_back, message, means[:-1], means[1:], at=curve.margins[1:])
