"""The keyword arguments that `solve` and `path` share, checked before any data is read."""

import numbers
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from dasvrda._arguments import flag, non_negative_number, positive_integer, positive_number
from dasvrda._drivers.method import Method
from dasvrda._drivers.progress import Callback
from dasvrda._drivers.randomness import Randomness
from dasvrda._kernels.team import limit_team
from dasvrda._threads import available_threads

Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None


@dataclass(frozen=True, kw_only=True)
class Options:
    fit_intercept: bool
    tol: float
    max_passes: float
    method: Method | None
    n_threads: int | None
    random_state: Seed
    callback: Callback | None
    standardize: bool = False
    certify: bool = True
    sparse: bool = False

    def __post_init__(self) -> None:
        for name in "fit_intercept", "standardize", "certify", "sparse":
            if (value := getattr(self, name)) is not True and value is not False:
                object.__setattr__(self, name, flag(name, value))
        # As Python's floats: arithmetic with one of NumPy's narrow scalars stays narrow.
        object.__setattr__(self, "tol", non_negative_number("tol", self.tol))
        object.__setattr__(self, "max_passes", positive_number("max_passes", self.max_passes))
        if self.max_passes < 1:
            raise ValueError(f"max_passes must be at least 1, but is {self.max_passes}")
        if not (self.method is None or isinstance(self.method, Method)):
            raise TypeError(f"method must be a Method or None, not {self.method!r}")
        if self.callback is not None and not callable(self.callback):
            raise TypeError(f"callback must be callable, not {self.callback!r}")


def thread_limit(n_threads: object) -> int:
    limit = available_threads(
        None if n_threads is None else positive_integer("n_threads", n_threads)
    )
    limit_team(limit)
    return limit


def randomness_of(seed: object) -> Randomness:
    if isinstance(seed, np.random.RandomState):
        return Randomness(np.random.default_rng(seed.randint(2**31, size=4)))
    if seed is None or isinstance(seed, np.random.Generator):
        return Randomness(seed)
    if type(seed) is not int and not isinstance(seed, numbers.Integral):
        raise TypeError(
            f"random_state must be an int, Generator, RandomState or None, not {seed!r}"
        )
    if int(seed) < 0:
        raise ValueError(f"random_state must not be negative, but is {seed}")
    return Randomness(int(seed))
