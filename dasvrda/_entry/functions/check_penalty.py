"""`check_penalty`: find mistakes in a penalty written in NumPy.

Each check looks for a counterexample to a definition, so what it reports can be confirmed by hand.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from dasvrda._arguments import positive_integer, require_methods, returned_floats
from dasvrda._kernels.vectors import inner
from dasvrda._model.penalties import Penalty
from dasvrda._model.shapes import from_coef
from dasvrda._model.user_penalty import UserPenalty
from dasvrda._types import Floats

# Wide enough that, whatever the strength, some prox moves its point by a part of its length.
SIZES = (1.0, 0.1, 10.0, 0.01, 100.0)
STEPS = (1.0, 0.1, 10.0, 1e-2, 1e2, 1e-4, 1e4)
# The relative error allowed in a value. It leaves room for a prox that is found by iteration.
ACCURACY = 1e-9


def check_penalty(penalty: Penalty, shape: int | tuple[int, ...]) -> None:
    """Test a penalty of your own against the definitions of its methods.

    It tries points and steps of many sizes, the same ones on every call. A penalty that passes is
    very likely right, but this is no proof.

    Parameters
    ----------
    penalty : Penalty
        The penalty. `conjugate` and `separable` are tested if it has them.
    shape : int or tuple of int
        The shape of the coefficients: n_features, or (n_classes, n_features). The penalty is
        called about a thousand times, so keep it small.

    Raises
    ------
    ValueError
        At the first mistake. The message says what is wrong, and at which point and step.

    See Also
    --------
    check_loss : The same for a loss.

    Examples
    --------
    >>> import dasvrda
    >>> class Ridge(dasvrda.Penalty):
    ...     def value(self, coef):
    ...         return coef @ coef
    ...     def prox(self, v, step):
    ...         return v / (1 + step)
    >>> dasvrda.check_penalty(Ridge(), 2)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    ValueError: penalty.prox does not minimise step * value(x) + |x - v|^2 / 2: for v = ...
    """
    require_methods("penalty", penalty, ("value", "prox"), "a Penalty")
    lengths = shape if isinstance(shape, tuple | list) else (shape,)
    if len(lengths) not in (1, 2):
        raise ValueError(f"shape must be n_features or (n_classes, n_features), not {shape!r}")
    with np.errstate(all="ignore"):
        probe = _Probe(penalty, tuple(positive_integer("shape", length) for length in lengths))
        # In this order, because each check trusts what those before it have passed.
        _check_convex(probe)
        _check_prox(probe)
        if getattr(penalty, "separable", False):
            _check_separable(probe)
        if callable(getattr(penalty, "conjugate", None)):
            _check_conjugate(probe)


class _Trial(NamedTuple):
    """x = prox(v, step), and the penalty's value there."""

    v: Floats
    step: float
    x: Floats
    value: float

    def __str__(self) -> str:
        return f"for v = {_text(self.v)} and step = {self.step:g} it returns {_text(self.x)}"


class _Probe:
    """The penalty, and its prox at some points."""

    def __init__(self, penalty: Penalty, shape: tuple[int, ...]) -> None:
        self.penalty, self.shape, self.generator = penalty, shape, np.random.default_rng(0)
        self.trials = [
            self._trial(size * self.generator.standard_normal(shape), step)
            for size, step in product(SIZES, STEPS)
        ]
        self.origin = self._trial(np.zeros(shape), min(STEPS)).x
        # A small value may be the difference of terms as large as those at points of size 1.
        self.rounding = 1e-13 * max(abs(trial.value) for trial in self.trials[: len(STEPS)])

    def _trial(self, v: Floats, step: float) -> _Trial:
        trial = _Trial(v, step, self.prox(v, step), np.nan)
        if not np.isfinite(trial.x).all():
            raise ValueError(f"penalty.prox is not finite: {trial}")
        value = self.number("value", trial.x)
        if value == np.inf:
            raise ValueError(
                f"penalty.value is infinite at a result of penalty.prox: {trial}. If that is on "
                "the edge of a constraint, let value allow for rounding"
            )
        return trial._replace(value=value)

    def prox(self, v: Floats, step: Any) -> Floats:
        return returned_floats("penalty.prox", self.penalty.prox(v.copy(), step), v.shape).copy()

    def number(self, method: str, point: Floats) -> float:
        result = getattr(self.penalty, method)(point.copy())
        number = float(returned_floats(f"penalty.{method}", result, ()))
        if not number > -np.inf:
            raise ValueError(
                f"penalty.{method} is {number} at {_text(point)}; outside its domain it must be inf"
            )
        return number

    def slack(self, *terms: float) -> float:
        return ACCURACY * sum(map(abs, terms)) + self.rounding

    def pairs(self) -> Iterator[tuple[_Trial, _Trial]]:
        return zip(self.trials, self.trials[1:], strict=False)


def _check_convex(probe: _Probe) -> None:
    # Penalties that level off show it along rays; sets that are not convex, between points.
    chords = [(probe.origin, end) for trial in probe.trials for end in (trial.v, trial.x)]
    for a, b in chords + [(first.x, second.x) for first, second in probe.pairs()]:
        at_a, at_b, between = (probe.number("value", x) for x in (a, b, (a + b) / 2))
        if between > (at_a + at_b) / 2 + probe.slack(at_a, at_b):
            raise ValueError(
                f"penalty.value is not convex: it is {at_a:.6g} at {_text(a)} and {at_b:.6g} at "
                f"{_text(b)}, but {between:.6g} halfway"
            )


def _check_prox(probe: _Probe) -> None:
    for trial in probe.trials:
        v, step, x, value = trial
        slack = step * probe.slack(value) + ACCURACY * (inner(v, v) + inner(x, x))
        for end in _directions(probe, trial):
            # The gain is concave along the line: if a short move loses, so do all longer ones.
            for share in (0.001, 0.01, 0.1, 1.0):
                rival = x + share * (end - x)
                gain = step * (value - probe.number("value", rival))
                gain += inner(x - rival, x + rival - 2 * v) / 2
                if not 0 < gain <= slack:
                    break
            # With its far end feasible, the move owes nothing to the room left for rounding.
            if gain > slack and probe.number("value", end) < np.inf:
                raise ValueError(
                    "penalty.prox does not minimise step * value(x) + |x - v|^2 / 2: "
                    f"{trial}, but {_text(rival)} is lower by {gain:.3g}"
                )


def _directions(probe: _Probe, trial: _Trial) -> list[Floats]:
    """Points to move towards, from the result of a prox."""
    v, step, x, _ = trial
    size = max(np.abs(v).max(), np.abs(x).max())
    ends = [v, probe.origin, 1.05 * x, probe.prox(v, step / 2), probe.prox(v, 2 * step)]
    ends += [probe.prox(v + size * u, step) for u in probe.generator.standard_normal((4, *v.shape))]
    for index, sign in product(probe.generator.permutation(v.size)[:6], (-1, 1)):
        ends.append(x.copy())
        ends[-1].flat[index] += sign * size / 10
    return ends


def _check_separable(probe: _Probe) -> None:
    """Take each entry's point and step from one of two trials: so must its result be."""
    for first, second in probe.pairs():
        mask = probe.generator.random(probe.shape) < 0.5
        v, steps = np.where(mask, first.v, second.v), np.where(mask, first.step, second.step)
        try:
            mixed = probe.prox(v, steps.copy())
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"penalty.separable is true, but penalty.prox fails on an array of steps: {error}"
            ) from error
        expected = np.where(mask, first.x, second.x)
        is_right = np.abs(mixed - expected) <= 1e-6 * (np.abs(v).max() + np.abs(expected))
        if not is_right.all():
            where = np.unravel_index(is_right.argmin(), probe.shape)
            raise ValueError(
                f"penalty.separable is true, but entry {list(map(int, where))} of penalty.prox "
                f"depends on the other entries or their steps: for v = {v[where]:.6g} and step = "
                f"{steps[where]:g} it is {expected[where]:.6g} once and {mixed[where]:.6g} once"
            )


def _check_conjugate(probe: _Probe) -> None:
    """g = (v - x) / step is a subgradient at x, so the supremum for g is reached at x."""
    # Without a gap the domain is thin or one-sided, and a rounding is enough to leave it.
    n_features, n_outputs = from_coef(probe.origin).shape
    is_thin = not UserPenalty(probe.penalty, (n_features, n_outputs)).has_gap
    if is_thin and all(probe.number("conjugate", _pull(t)) == np.inf for t in probe.trials):
        raise ValueError("penalty.conjugate is infinite even at the subgradients that prox gives")
    for trial in probe.trials:
        v, _, x, value = trial
        if np.abs(v - x).max() < 1e-4 * np.abs(v).max():
            continue  # g has lost too many digits
        g = _pull(trial)
        # g is often on the edge of the domain, so the equality is tested just inside.
        for factor in (1 - 1e-7, 0.5, 1.001, 1.1, 2.0, -1.0):
            given, at_x = probe.number("conjugate", factor * g), factor * inner(g, x) - value
            slack = 1e4 * probe.slack(value, inner(np.abs(g), np.abs(x) + 1e-4 * np.abs(v)))
            is_tight = factor == 1 - 1e-7 and not (is_thin and given == np.inf)
            if given < at_x - slack or (is_tight and given > at_x + slack):
                raise ValueError(
                    f"penalty.conjugate is {given:.6g} at v = {_text(factor * g)}, but must be "
                    f"{'' if is_tight else 'at least '}{at_x:.6g}, which is v . x - value(x) at "
                    f"x = {_text(x)}"
                )


def _pull(trial: _Trial) -> Floats:
    return (trial.v - trial.x) / trial.step


def _text(point: Floats) -> str:
    entries = [f"{entry:.5g}" for entry in point.flat[:6]]
    return f"[{', '.join(entries)}{', ...' * (point.size > 6)}]"
