"""Timing side by side."""

import time
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from asv_bench.workloads import Call

Value = TypeVar("Value")


def timed(call: Callable[[], Value]) -> tuple[float, Value]:
    began = time.perf_counter()
    value = call()
    return time.perf_counter() - began, value


def seconds(call: Call) -> float:
    return timed(call)[0]


def least_seconds(calls: Sequence[Call], n_rounds: int) -> list[float]:
    """The calls take turns, so that a slow spell of the machine falls on all of them."""
    times = [[seconds(call) for call in calls] for _ in range(n_rounds)]
    return [float(least) for least in np.min(times, axis=0)]
