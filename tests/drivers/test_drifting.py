"""Newton steps on the coefficients that drift, where there are too many for one Hessian."""

import numpy as np
import pytest
from scipy import sparse

import dasvrda
from dasvrda import L1L2, Method
from dasvrda._drivers import tuning
from dasvrda._drivers.newton.drifting import DriftNewton

N_ROWS, N_BASIC, N_TWINS = 3000, 700, 10


@pytest.fixture(autouse=True)
def small_hessians(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_COEFFICIENTS", 100)


def with_twins(loss):
    """The first columns come again, a little longer. L1 puts all their weight on those twins."""
    rng = np.random.default_rng(0)
    basic = sparse.random(N_ROWS, N_BASIC, density=0.02, format="csc", random_state=0)
    signal = basic @ (1 + np.abs(rng.normal(size=N_BASIC))) * 0.2
    y = signal + 0.1 * rng.normal(size=N_ROWS) if loss == "squared" else rng.poisson(np.exp(signal))
    return sparse.hstack([basic, 1.001 * basic[:, :N_TWINS]], format="csr"), y


@pytest.mark.parametrize("loss", ["squared", "poisson"])
def test_the_weight_goes_to_the_cheaper_twin_in_fewer_passes(loss):
    problem, options = (*with_twins(loss), loss, L1L2(1e-5)), {"tol": 1e-8, "random_state": 0}
    result = dasvrda.solve(*problem, **options)
    by_stages = dasvrda.solve(*problem, method=Method(newton=False), warn=False, **options)
    assert result.stop_reason == "gap"
    assert not result.coef[:N_TWINS].any()
    assert result.coef[N_BASIC:].all()
    assert result.objective <= by_stages.objective + result.gap
    assert result.n_passes < by_stages.n_passes / 2


def test_the_step_keeps_to_each_features_own_terms(monkeypatch):
    X, y = with_twins("squared")
    upper = np.where(np.arange(X.shape[1]) % 2, 0.25, np.inf)
    problem = X, y, "squared", L1L2(np.linspace(1e-5, 1.1e-5, X.shape[1]), upper=upper)
    options = {"tol": 1e-8, "fit_intercept": True, "random_state": 0}
    gains = []
    monkeypatch.setattr(DriftNewton, "conclude", lambda step, *_: gains.append(step.gain))
    result = dasvrda.solve(*problem, **options)
    by_stages = dasvrda.solve(*problem, method=Method(newton=False), warn=False, **options)
    assert gains[0] > 0
    assert (result.coef <= upper).all()
    assert result.objective <= by_stages.objective + result.gap
