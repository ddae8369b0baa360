"""Each part of the default method can be switched off, which changes the way but not the end."""

import dataclasses

import numpy as np
import pytest
import scipy.sparse
from sklearn.linear_model import ElasticNet

from dasvrda import L1L2, Method
from tests.robustness.judge import Task

STAGES = Method(newton=False)  # Newton steps would end a run before some parts act
SWITCHES = [name for name, value in dataclasses.asdict(STAGES).items() if value is True]
PENALTY = L1L2(l1=2e-3, l2=1e-4)
TIGHT = {"tol": 1e-8, "max_passes": 3000}


@pytest.fixture(scope="module")
def problem():
    """Wide enough for a working set, with uneven columns, two of which are off centre."""
    rng = np.random.default_rng(0)
    X = (rng.random((1500, 900)) < np.geomspace(0.3, 0.003, 900)) * rng.uniform(1, 2, 900)
    X[:, :2] = rng.normal(5, 1, size=(1500, 2))
    y = X[:, :300] @ rng.normal(size=300) + 0.1 * rng.normal(size=1500)
    strength = PENALTY.l1 + PENALTY.l2
    best = ElasticNet(strength, l1_ratio=PENALTY.l1 / strength, tol=1e-12).fit(X, y)
    task = Task(X, y, "squared", PENALTY, fit_intercept=True)
    return task, task.objective(best.coef_, best.intercept_)


@pytest.mark.parametrize("switch", SWITCHES)
def test_a_switch_changes_the_run_and_not_the_optimum(problem, switch):
    task, optimum = problem
    methods = STAGES, dataclasses.replace(STAGES, **{switch: False})
    results = [
        task.solve(X=scipy.sparse.csr_array(task.X), method=method, **TIGHT) for method in methods
    ]
    for result in results:
        assert result.stop_reason == "gap"
        error = task.objective(result.coef, result.intercept) - optimum
        assert -1e-10 <= error <= result.gap + 1e-12
    assert not np.array_equal(*(result.history["objective"] for result in results))


def test_centring_saves_passes_on_columns_with_large_means():
    rng = np.random.default_rng(0)
    X = rng.normal(10, 1, size=(2000, 100))
    y = X[:, :10].sum(axis=1) + rng.normal(size=2000)
    task = Task(X, y, "squared", L1L2(l2=1e-3), fit_intercept=True)
    centred, plain = (
        task.solve(method=Method(centering=centering, newton=False), **TIGHT)
        for centering in (True, False)
    )
    assert centred.n_passes <= plain.n_passes / 2
