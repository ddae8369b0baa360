"""Elastic-net logistic regression, as the rivals see it. Shares no code with the library."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.linalg import svds
from scipy.special import expit

Vector = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise mean(log(1 + exp(-rows @ x))) + tilt·x + l1 ‖x‖₁ + (l2 / 2) ‖x‖²."""

    rows: csr_array  # each already multiplied by its label
    l1: float
    l2: float
    tilt: Vector

    @classmethod
    def from_data(cls, X: csr_array, y: Vector, l1: float, l2: float) -> "Problem":
        """Set up the problem for labels ``y`` in ±1."""
        rows = X.sorted_indices()
        rows.data = rows.data * np.repeat(y, np.diff(rows.indptr))
        return cls(rows, l1, l2, np.zeros(X.shape[1]))

    @property
    def n_rows(self) -> int:
        return int(self.rows.shape[0])

    @cached_property
    def squared_row_norms(self) -> Vector:
        return np.asarray(self.rows.power(2).sum(axis=1))

    @cached_property
    def row_smoothness(self) -> float:
        """The mean Lipschitz constant of one row's gradient."""
        return float(self.squared_row_norms.mean()) / 4

    @cached_property
    def full_smoothness(self) -> float:
        """The Lipschitz constant of the full gradient."""
        start = np.random.default_rng(0).normal(size=min(self.rows.shape))
        _, (norm,), _ = svds(self.rows, k=1, v0=start)
        return float(norm**2) / (4 * self.n_rows)

    def batch_smoothness(self, batch_size: int) -> float:
        """The expected smoothness of a mini-batch: between that of one row and that of all."""
        return self.full_smoothness + (self.row_smoothness - self.full_smoothness) / batch_size

    def origin(self) -> Vector:
        return np.zeros(self.rows.shape[1])

    def objective(self, x: Vector) -> float:
        margins = self.rows @ x
        losses = np.log1p(np.exp(-np.abs(margins))) - np.minimum(margins, 0)
        return float(losses.mean() + self.l1 * np.abs(x).sum() + (self.tilt + self.l2 / 2 * x) @ x)

    def slopes(self, x: Vector) -> Vector:
        """The derivative of each row's loss with respect to its margin."""
        return np.asarray(-expit(-(self.rows @ x)))

    def gradient(self, slopes: Vector) -> Vector:
        """The gradient of everything but the penalty, at the point that has these slopes."""
        return np.asarray(self.rows.T @ slopes / self.n_rows + self.tilt)

    def shrink(self, point: Vector, step: float) -> Vector:
        """The proximal map of the L1 term alone, in place."""
        if self.l1:
            point -= point.clip(-step * self.l1, step * self.l1)
        return point

    def descend(self, x: Vector, gradient: Vector, step: float) -> Vector:
        """One proximal gradient step."""
        point = gradient * -step
        point += x
        point = self.shrink(point, step)
        if self.l2:
            point *= 1 / (1 + step * self.l2)
        return point

    def pulled_towards(self, centre: Vector, strength: float) -> "Problem":
        """This problem plus (strength / 2) ‖x - centre‖², up to a constant."""
        return replace(self, l2=self.l2 + strength, tilt=self.tilt - strength * centre)
