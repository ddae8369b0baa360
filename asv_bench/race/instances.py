"""A problem with its data in memory, and the NumPy objective that judges every answer."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse
from scipy.special import entr, logsumexp, xlogy

from asv_bench import datasets, derived
from asv_bench.race.problems import POWERS, Problem

Floats = NDArray[np.float64]
#: Coefficients and intercepts, each with the points along its first axis if there are several.
#: The coefficients may be a sparse matrix.
Answer = tuple[Any, Any]

_SAMPLE_SHAPE = (400, 10)


@dataclass(frozen=True)
class Instance:
    """``y`` has a column for each target, if there are several. ``scales`` are a path's."""

    problem: Problem
    X: Any
    y: NDArray[Any]
    weights: Floats | None = None
    scales: Floats | None = None

    @property
    def C(self) -> float:
        """The inverse strength of LIBLINEAR and scikit-learn, which weighs the sum of losses."""
        return 1 / (len(self.y) * self.problem.strength)

    def points(self) -> Iterator["Instance"]:
        """Yield the single fits that the problem consists of: by fold, then by scale or target."""
        problem, single = self.problem, replace(self.problem, n_scales=0, n_folds=0, n_targets=0)
        if problem.n_folds:
            from sklearn.model_selection import StratifiedKFold

            assert self.scales is not None
            for rows, _ in StratifiedKFold(problem.n_folds).split(self.X, self.y):
                # scikit-learn's C weighs the sum of the losses, not their mean.
                fold = replace(problem, n_folds=0), self.X[rows], self.y[rows]
                yield from Instance(*fold, scales=self.scales / len(rows)).points()
        elif self.scales is not None:
            for scale in self.scales:
                scaled = replace(single, l1=scale * problem.l1, l2=scale * problem.l2)
                yield Instance(scaled, self.X, self.y, self.weights)
        elif problem.grouped:
            yield self
        else:
            for target in self.y.reshape(len(self.y), -1).T:
                yield Instance(single, self.X, target, self.weights)

    def objectives(self, answer: Answer) -> list[float]:
        """Return the objective of an answer at each point."""
        points, (coefs, intercepts) = list(self.points()), answer
        coefs = np.asarray(as_array(coefs), dtype=np.float64)
        coefs = coefs.reshape(len(points), -1, self.X.shape[1])
        intercepts = np.resize(np.asarray(intercepts, dtype=np.float64), coefs.shape[:2])
        return list(map(Instance._objective, points, coefs, intercepts))

    def null_objectives(self) -> Floats:
        """Return P₀ of each point: the objective at w = 0, with the best intercept if fitted."""
        return np.array([point._null_objective() for point in self.points()])

    def sample(self) -> "Instance":
        """Return a few rows and columns of the same types, on which to compile and warm up."""
        by_target = np.argsort(self.y.reshape(len(self.y), -1)[:, 0], kind="stable")
        rows = by_target[np.linspace(0, len(by_target) - 1, _SAMPLE_SHAPE[0]).astype(int)]
        X = self.X[rows]
        X = X[:, np.sort(np.argsort(-abs(X).sum(axis=0), kind="stable")[: _SAMPLE_SHAPE[1]])]
        return Instance(
            self.problem,
            X if issparse(X) else np.ascontiguousarray(X),
            self.y[rows],
            None if self.weights is None else self.weights[rows],
            None if self.scales is None else self.scales[:2],
        )

    def _objective(self, coef: Floats, intercept: Floats) -> float:
        sizes = np.linalg.norm(coef, axis=0) if self.problem.grouped else np.abs(coef)
        penalty = self.problem.l1 * sizes.sum() + self.problem.l2 / 2 * (coef**2).sum()
        return self._mean_loss(self.X @ coef.T + intercept) + float(penalty)

    def _null_objective(self) -> float:
        loss, fitted = self.problem.loss, self.problem.intercept
        if loss in ("logistic", "multinomial"):
            counts = np.unique(self.y, return_counts=True)[1]
            return float(entr(counts / counts.sum()).sum() if fitted else np.log(len(counts)))
        assert not (fitted and "hinge" in loss), "LIBLINEAR would penalise the intercept"
        mean = np.average(self.y, axis=0, weights=self.weights).reshape(1, -1)
        return self._mean_loss(fitted * (np.log(mean) if loss in POWERS else mean))

    def _mean_loss(self, scores: Floats) -> float:
        loss, y, z = self.problem.loss, self.y, scores[:, 0]
        if loss == "multinomial":
            losses = logsumexp(scores, axis=1) - scores[np.arange(len(y)), y]
        elif loss == "squared":
            losses = ((scores - y.reshape(len(y), -1)) ** 2).sum(axis=1) / 2
        elif loss == "logistic":
            losses = np.logaddexp(0, -y * z)
        elif loss in POWERS:
            losses = _half_deviance(y, np.exp(z), POWERS[loss])
        else:
            losses = np.maximum(1 - y * z, 0) ** {"hinge": 1, "squared_hinge": 2}[loss]
        return float(np.average(losses, weights=self.weights))


def _half_deviance(y: Floats, mean: Floats, power: float) -> Any:
    if power == 1:
        return xlogy(y, y / mean) - y + mean
    if power == 2:
        return np.log(mean / y) + y / mean - 1
    a, b = 1 - power, 2 - power
    return y**b / (a * b) - y * mean**a / a + mean**b / b


@lru_cache(maxsize=1)
def load(problem: Problem) -> Instance:
    """Return the problem with its data."""
    X, y = _arrays(problem.data, problem.loss == "multinomial", problem.dense, problem.rows)
    if problem.float32:
        X = X.astype(np.float32)
    if problem.loss in POWERS:
        return _claims(problem, X, y)
    if problem.n_targets:  # a constant target has a P₀ of 0, against which no error can be measured
        varying = X[:, np.ptp(X, axis=0) > 0]
        y, X = map(np.ascontiguousarray, np.hsplit(varying, [problem.n_targets]))
    return Instance(problem, X, y, scales=_scales(problem, X, y) if problem.n_scales else None)


@lru_cache(maxsize=1)
def _arrays(name: str, classes: bool, dense: str, rows: int | None) -> tuple[Any, NDArray[Any]]:
    X, y = derived.load(name) if name in derived.MAKERS else datasets.load(name, classes=classes)
    if rows:
        X, y = X[:rows], y[:rows]
    X, y = X.astype(np.float64, copy=False), y.astype(np.int64 if classes else np.float64)
    if dense:
        X = as_array(X)
        spread = X.std(axis=0)
        X = X / X.max() if dense == "scaled" else (X - X.mean(axis=0)) / np.where(spread, spread, 1)
    return (X if issparse(X) else np.ascontiguousarray(X)), y


def as_array(matrix: Any) -> Any:
    return cast(Any, matrix).toarray() if issparse(matrix) else matrix


def _claims(problem: Problem, X: Any, counts: Floats) -> Instance:
    """Return claims a year (Poisson), the amount a claim (Gamma) or the amount a year (Tweedie)."""
    totals = counts if problem.loss == "poisson" else datasets.column(problem.data, "amount")
    weights = datasets.column(problem.data, "n_amounts" if problem.loss == "gamma" else "exposure")
    rows = np.flatnonzero(weights[: len(counts)])
    return Instance(problem, X[rows], totals[rows] / weights[rows], weights[rows])


def _scales(problem: Problem, X: Any, y: Floats) -> Floats:
    """Return scikit-learn's default grid of 1 / C for a search, and else a grid as glmnet's."""
    if problem.n_folds:
        return np.geomspace(1e4, 1e-4, problem.n_scales)
    if not problem.l1:  # a ridge has no scale from which all is zero
        return np.geomspace(1e-2, 1e-6, problem.n_scales)
    residuals = (y - problem.intercept * y.mean()) / (2 if problem.loss == "logistic" else 1)
    all_zero_from = float(np.abs(X.T @ residuals).max()) / (len(y) * problem.l1)
    depth = 1e-2 if X.shape[1] > X.shape[0] else 1e-3
    return np.geomspace(all_zero_from, depth * all_zero_from, problem.n_scales)
