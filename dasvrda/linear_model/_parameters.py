"""Checks of the parameters that `solve` does not see under their own names.

They do not use `dasvrda._arguments`, as the estimators are built on the public interface alone.
"""

import math
import numbers
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None

SELECTIONS = ("cyclic", "random")


def real(name: str, value: Any) -> float:
    if not isinstance(value, (float, int, numbers.Real)):  # the first two are quicker to find
        raise TypeError(f"{name} must be a number, not {value!r}")
    return float(value)


def number(name: str, value: Any, *, most: float = math.inf) -> float:
    """A finite number from 0 to `most`."""
    real(name, value)
    if not (0 <= value <= most and math.isfinite(value)):
        expected = "finite and not negative" if most == math.inf else f"between 0 and {most:g}"
        raise ValueError(f"{name} must be {expected}, but is {value}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if number(name, value) == 0:
        raise ValueError(f"{name} must be positive, but is 0")
    return float(value)


def share(name: str, value: Any) -> float:
    return number(name, value, most=1)


def inverse_strength(name: str, value: Any) -> float:
    """scikit-learn's C."""
    real(name, value)
    if not value > 0:
        raise ValueError(f"{name} must be positive, or np.inf for no penalty, but is {value}")
    return float(value)


def count(name: str, value: Any, *, least: int) -> int:
    if not isinstance(value, (int, numbers.Integral)):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, but is {value}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, (int, numbers.Integral, np.bool_)) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def one_of(name: str, value: Any, choices: Sequence[str | None]) -> None:
    if not isinstance(value, str | None) or value not in choices:
        raise ValueError(f"unknown {name} {value!r}: choose from {', '.join(map(repr, choices))}")


def grid(name: str, values: Any, check: Any) -> Floats:
    """One or more values, each passed through `check`."""
    if np.ndim(values) != 1 or len(values) == 0:
        raise ValueError(f"{name} must be a list of one or more numbers, not {values!r}")
    return np.array([check(f"{name}[{index}]", value) for index, value in enumerate(values)])


def seed(random_state: Any) -> int:
    """An integer, since threads cannot share a generator and stay reproducible."""
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31 - 1))
    # scikit-learn's default solvers are deterministic, and ported code may rely on that.
    return 0 if random_state is None else count("random_state", random_state, least=0)
