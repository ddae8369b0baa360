"""The sparse-group lasso and non-negative groups, against skglm."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import dasvrda
from asv_bench import datasets
from asv_bench.race.page import table
from asv_bench.ratios.measure import least_seconds
from dasvrda._types import Floats

#: Rows, features, and features in a group.
SHAPES = ((200, 5000, 10), (4000, 300, 5))
#: The default accuracy of dasvrda, as a share of the objective at zero. skglm must reach it too.
ACCURACY = 1e-6
N_ROUNDS = 2
N_SCALES = 30


class Task(NamedTuple):
    loss: str
    positive: bool  # non-negative groups, or else the sparse-group lasso
    depth: float  # the last scale, over the one at which the first group enters
    is_path: bool = False


TASKS = {
    "sparse-group": Task("squared", positive=False, depth=0.05),
    "non-negative": Task("squared", positive=True, depth=0.05),
    "sparse-group, logistic": Task("logistic", positive=False, depth=0.1),
    "sparse-group, path": Task("squared", positive=False, depth=0.02, is_path=True),
}


@dataclass
class Instance:
    """Each solver gets X in the layout that it prefers, and returns a row for each scale."""

    X: Floats
    y: Floats
    loss: str
    penalty: dasvrda.GroupLasso  # at scale 1, with groups that lie side by side
    scales: Floats

    def __post_init__(self) -> None:
        self.columns = np.asfortranarray(self.X)

    def at_scale(self, scale: float) -> dasvrda.GroupLasso:
        unit = self.penalty
        strength, l1 = scale * np.asarray(unit.strength), scale * np.asarray(unit.l1)
        return dasvrda.GroupLasso(unit.groups, strength, l1=l1, positive=unit.positive)

    def objectives(self, coefs: Floats) -> Floats:
        margins = coefs @ self.X.T
        is_squared = self.loss == "squared"
        losses = (margins - self.y) ** 2 / 2 if is_squared else np.logaddexp(0, -self.y * margins)
        penalties = np.array([self.penalty.value(coef) for coef in coefs])
        return np.asarray(losses.mean(axis=1) + self.scales * penalties)

    def by_dasvrda(self, tol: float) -> Floats:
        data, options = (self.X, self.y, self.loss), dict[str, Any](tol=tol, random_state=0)
        if len(self.scales) > 1:
            return np.asarray(
                dasvrda.path(*data, self.penalty, scales=self.scales, **options).coefs
            )
        return np.asarray(dasvrda.solve(*data, self.at_scale(self.scales[0]), **options).coef)[None]

    def by_skglm(self, tol: float) -> Floats:
        """Block coordinate descent, skglm's one solver for both penalties, with warm starts."""
        from skglm import datafits, penalties, solvers

        sizes = np.bincount(self.penalty.groups)
        groups = np.r_[0, sizes.cumsum()].astype(np.int32), np.arange(sizes.sum(), dtype=np.int32)
        strengths = np.full(len(sizes), self.penalty.strength)
        datafit = datafits.QuadraticGroup if self.loss == "squared" else datafits.LogisticGroup
        strategy = "subdiff" if self.penalty.positive else "fixpoint"
        solver = solvers.GroupBCD(tol=tol, ws_strategy=strategy)
        coef, margins, coefs = np.zeros(sizes.sum()), np.zeros(len(self.y)), []
        for scale in self.scales:
            if self.penalty.positive:
                penalty = penalties.WeightedGroupL2(scale, strengths, *groups, positive=True)
            else:
                l1 = np.full(sizes.sum(), self.penalty.l1)
                penalty = penalties.WeightedL1GroupL2(scale, strengths, l1, *groups)
            solver.solve(self.columns, self.y, datafit(*groups), penalty, coef, margins)
            coefs.append(coef.copy())
        return np.array(coefs)


def generate(shape: tuple[int, int, int], task: Task) -> Instance:
    """Columns are correlated within a group. Half the features of ten groups make the signal."""
    (n, d, size), rng = shape, np.random.default_rng(0)
    groups = np.arange(d) // size
    X = (rng.normal(size=(n, d)) + rng.normal(size=(n, d // size))[:, groups]) / np.sqrt(2)
    X = np.ascontiguousarray(X)
    truth = rng.normal(0.5, 1, d) * (groups < 10) * (rng.random(d) < 0.5)
    signal = X @ truth
    y = signal / signal.std() + rng.normal(0, 0.5, n)
    y = y if task.loss == "squared" else np.sign(y)
    return instance_of(X, y, size, task)


def leukemia(task: Task) -> Instance:
    """Standardised genes, in groups of ten neighbours."""
    stored, y = datasets.load("leukemia")
    X = sparse.csr_array(stored, dtype=np.float64).toarray()
    X = X[:, X.std(axis=0) > 0]
    return instance_of(np.ascontiguousarray((X - X.mean(axis=0)) / X.std(axis=0)), y, 10, task)


def instance_of(X: Floats, y: Floats, size: int, task: Task) -> Instance:
    groups, l1 = np.arange(X.shape[1]) // size, 0.0 if task.positive else 1.0
    penalty = dasvrda.GroupLasso(groups, np.sqrt(size), l1=l1, positive=task.positive)
    top = dasvrda.path(X, y, task.loss, penalty, n_scales=1).scales[0]
    shares = np.geomspace(1, task.depth, N_SCALES) if task.is_path else np.array([task.depth])
    return Instance(X, y, task.loss, penalty, top * shares)


def loosest_accurate_call(instance: Instance) -> Callable[[], Floats]:
    """skglm at the loosest of its tolerances that reaches `ACCURACY`. This also compiles it."""
    optima = instance.objectives(instance.by_dasvrda(1e-10))
    allowed = ACCURACY * instance.objectives(np.zeros((1, instance.X.shape[1])))[0]
    for tol in np.geomspace(1e-1, 1e-10, 19):
        if (instance.objectives(instance.by_skglm(tol)) <= optima + allowed).all():
            return partial(instance.by_skglm, tol)
    raise RuntimeError("skglm does not reach the optimum")


def groups_against_skglm() -> str:
    sources: dict[str, Callable[[Task], Instance]] = {"leukemia, groups of 10": leukemia}
    for shape in SHAPES:
        sources["generated, {:,} × {:,}, groups of {}".format(*shape)] = partial(generate, shape)
    rows = []
    for name, source in sources.items():
        row = [name]
        for task in TASKS.values():
            instance = source(task)
            calls = partial(instance.by_dasvrda, ACCURACY), loosest_accurate_call(instance)
            ours, theirs = least_seconds(calls, N_ROUNDS)
            row.append(f"{theirs / ours:.1f}")
        rows.append(row)
    return table(["data", *TASKS], rows)
