"""Penalties written in NumPy: SLOPE against plain FISTA, and L1 against the built-in one."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from scipy import optimize

import dasvrda
from asv_bench.race.page import table
from asv_bench.ratios.measure import least_seconds
from asv_bench.ratios.penalties import ACCURACY, N_ROUNDS, TASKS, generate, leukemia
from dasvrda._types import Floats

#: Rows, features, and features that are correlated with each other.
SHAPES = ((72, 2000, 10), (200, 5000, 10))
#: The penalty's strength, over that at which the first feature enters.
DEPTHS = (0.3, 0.1, 0.03)


class Slope(dasvrda.Penalty):
    """The sorted L1 norm, with falling weights."""

    def __init__(self, weights: Floats) -> None:
        self.weights, self.sums = weights, weights.cumsum()

    def value(self, coef: Floats) -> float:
        return float(np.sort(np.abs(coef))[::-1] @ self.weights)

    def prox(self, v: Floats, step: Any) -> Floats:
        sizes, x = np.abs(v), np.empty_like(v)
        order = np.argsort(-sizes)
        shrunk = sizes[order] - step * self.weights
        x[order] = optimize.isotonic_regression(shrunk, increasing=False).x
        return np.asarray(np.maximum(x, 0) * np.sign(v))

    def dual_norm(self, v: Floats) -> float:
        return float(np.max(np.sort(np.abs(v))[::-1].cumsum() / self.sums))

    def conjugate(self, v: Floats) -> float:
        return 0.0 if self.dual_norm(v) <= 1 else np.inf


class Lasso(dasvrda.Penalty):
    separable = True

    def __init__(self, strength: float) -> None:
        self.strength = strength

    def value(self, coef: Floats) -> float:
        return self.strength * float(np.abs(coef).sum())

    def prox(self, v: Floats, step: Any) -> Floats:
        threshold = step * self.strength
        return np.asarray(v - np.clip(v, -threshold, threshold))

    def conjugate(self, v: Floats) -> float:
        return 0.0 if np.abs(v).max() <= self.strength else np.inf


def fista(X: Floats, y: Floats, penalty: Slope) -> Iterator[Floats]:
    """With gradient restarts, and the step 1 / L from the rows' Gram matrix."""
    step = len(y) / np.linalg.eigvalsh(X @ X.T)[-1]
    x, ahead, t = np.zeros(X.shape[1]), np.zeros(X.shape[1]), 1.0
    while True:
        new = penalty.prox(ahead - (X @ ahead - y) * (step / len(y)) @ X, step)
        t = 1.0 if (ahead - new) @ (new - x) > 0 else t
        following = (1 + np.sqrt(1 + 4 * t * t)) / 2
        x, ahead, t = new, new + (t - 1) / following * (new - x), following
        yield x


def by_fista(X: Floats, y: Floats, penalty: Slope) -> Floats:
    """To the same gap as dasvrda. It takes the gap only at every twentieth iteration."""
    for coef in islice(fista(X, y, penalty), 19, None, 20):
        residual = y - X @ coef
        dual = residual / max(1, penalty.dual_norm(residual @ X / len(y)))
        gap = np.mean(residual**2 / 2 - dual * y + dual**2 / 2) + penalty.value(coef)
        if gap <= ACCURACY * np.mean(y**2) / 2:
            break
    return coef


def wide_data() -> Iterator[tuple[str, Floats, Floats]]:
    task = TASKS["sparse-group"]
    instances = {"leukemia": leukemia(task)}
    for shape in SHAPES:
        instances["generated, {:,} × {:,}".format(*shape)] = generate(shape, task)
    return ((name, instance.X, instance.y) for name, instance in instances.items())


def slope_against_fista() -> str:
    rows = []
    for name, X, y in wide_data():
        weights, row = np.linspace(1, 0.5, X.shape[1]), [name]
        top = Slope(weights).dual_norm(y @ X / len(y))
        for depth in DEPTHS:
            penalty = Slope(depth * top * weights)
            calls = (
                partial(dasvrda.solve, X, y, "squared", penalty, tol=ACCURACY),
                partial(by_fista, X, y, penalty),
            )
            ours, theirs = least_seconds(calls, N_ROUNDS)
            row.append(f"{theirs / ours:.1f}")
        rows.append(row)
    return table(["FISTA's time over ours, SLOPE", *(f"{depth} λmax" for depth in DEPTHS)], rows)


def own_l1_against_built_in() -> str:
    rows = []
    for name, X, y in wide_data():
        top, row = np.abs(y @ X).max() / len(y), [name]
        for depth in DEPTHS:
            penalties = Lasso(depth * top), dasvrda.L1L2(l1=depth * top)
            calls = [partial(dasvrda.solve, X, y, "squared", penalty) for penalty in penalties]
            own, built_in = least_seconds(calls, N_ROUNDS)
            row.append(f"{own / built_in:.1f}")
        rows.append(row)
    return table(["NumPy L1's time over L1L2's", *(f"{depth} λmax" for depth in DEPTHS)], rows)
