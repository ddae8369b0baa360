"""Fine paths, on which each scale's first Newton step starts from the trend of the last three."""

import numpy as np
import pytest
from scipy import sparse

import dasvrda
from dasvrda import L1L2, GroupLasso, Method
from dasvrda._drivers import tuning
from tests.models import oracle
from tests.models.oracle import EVERYTHING, GROUPS, LOSSES, make_case

PENALTIES = {
    "l1": L1L2(1),
    "non_positive": L1L2(oracle.RAMP, 0.5, upper=0),
    "some_unpenalised": L1L2(1.0 * (GROUPS != 0)),
    "groups": GroupLasso(GROUPS, np.ones(4)),
}


@pytest.mark.parametrize("name", PENALTIES)
@pytest.mark.parametrize("loss", LOSSES)
def test_the_gaps_hold(loss, name):
    case, penalty = make_case(loss, EVERYTHING), PENALTIES[name]
    path = case.path(penalty, n_scales=50, eps=0.01)
    assert path.converged.all()
    for k in 20, 49:
        scaled = oracle.scaled(penalty, path.scales[k])
        objective = case.objective(scaled, path.coefs[k], path.intercepts[k])
        assert objective == pytest.approx(path.objectives[k], rel=1e-10)
        assert objective - oracle.cvxpy_optimum(case, scaled) <= path.gaps[k] + 1e-8


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("shape", [(3000, 60), (80, 3000)], ids=["tall", "wide"])
def test_it_saves_passes_and_keeps_the_answer(monkeypatch, layout, shape):
    rng = np.random.default_rng(0)
    X = rng.normal(size=shape) * (rng.random(shape) < 0.5)
    y = X[:, :8] @ np.arange(8) / 2 + rng.logistic(size=shape[0]) > 0
    problem, options = (layout(X), y, "logistic"), {"fit_intercept": True, "random_state": 0}
    with_trend = dasvrda.path(*problem, L1L2(1), eps=0.01, **options)
    monkeypatch.setattr(tuning, "LONGEST_TREND_STEP", 0)
    without = dasvrda.path(*problem, L1L2(1), eps=0.01, **options)
    assert with_trend.n_passes.sum() < 0.95 * without.n_passes.sum()
    for k in 50, 99:
        options |= {"method": Method(newton=False), "tol": 1e-8}
        by_stages = dasvrda.solve(*problem, L1L2(with_trend.scales[k]), **options)
        assert with_trend.objectives[k] - by_stages.objective <= with_trend.gaps[k]
