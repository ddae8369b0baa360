"""Each part of the default method can be switched off, which changes the way but not the end."""

import dataclasses

import numpy as np
import pytest
import scipy.sparse
from sklearn.linear_model import ElasticNet

import dasvrda
from dasvrda import L1L2, Method

STAGES = Method(newton=False)  # Newton steps would end a run before some parts act
SWITCHES = [name for name, value in dataclasses.asdict(STAGES).items() if value is True]
PENALTY = L1L2(l1=2e-3, l2=1e-4)


@pytest.fixture(scope="module")
def problem():
    """Wide enough for a working set, with uneven columns, two of which are off centre."""
    rng = np.random.default_rng(0)
    X = (rng.random((1500, 900)) < np.geomspace(0.3, 0.003, 900)) * rng.uniform(1, 2, 900)
    X[:, :2] = rng.normal(5, 1, size=(1500, 2))
    y = X[:, :300] @ rng.normal(size=300) + 0.1 * rng.normal(size=1500)
    strength = PENALTY.l1 + PENALTY.l2
    best = ElasticNet(strength, l1_ratio=PENALTY.l1 / strength, tol=1e-12).fit(X, y)

    def objective(coef, intercept):
        penalty = PENALTY.l1 * np.abs(coef).sum() + PENALTY.l2 / 2 * coef @ coef
        return np.mean((X @ coef + intercept - y) ** 2) / 2 + penalty

    def error(result):
        return objective(result.coef, result.intercept) - objective(best.coef_, best.intercept_)

    return scipy.sparse.csr_array(X), y, error


def fit(X, y, penalty, method):
    options = {"fit_intercept": True, "random_state": 0, "tol": 1e-8, "max_passes": 3000}
    return dasvrda.solve(X, y, "squared", penalty, method=method, **options)


@pytest.mark.parametrize("switch", SWITCHES)
def test_a_switch_changes_the_run_and_not_the_optimum(problem, switch):
    X, y, error = problem
    methods = STAGES, dataclasses.replace(STAGES, **{switch: False})
    results = [fit(X, y, PENALTY, method) for method in methods]
    for result in results:
        assert result.stop_reason == "gap"
        assert -1e-10 <= error(result) <= result.gap + 1e-12
    assert not np.array_equal(*(result.history["objective"] for result in results))


def test_centring_saves_passes_on_columns_with_large_means():
    rng = np.random.default_rng(0)
    X = rng.normal(10, 1, size=(2000, 100))
    y = X[:, :10].sum(axis=1) + rng.normal(size=2000)
    centred, plain = (
        fit(X, y, L1L2(l2=1e-3), Method(centering=centering, newton=False))
        for centering in (True, False)
    )
    assert centred.n_passes <= plain.n_passes / 2
