"""Full-gradient steps, and the working sets of a separable penalty of one's own."""

from collections import Counter
from itertools import islice

import numpy as np
import pytest
from scipy import optimize, sparse

import dasvrda
from asv_bench.ratios.own_penalties import Lasso, Slope, fista
from dasvrda import L1L2, GroupLasso, Method, solve
from dasvrda._model.user_penalty import UserPenalty

LOSSES = ("squared", "logistic", "poisson", "multinomial")


def wide(loss, n=40, d=1500):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, d))
    signal = X[:, :5].sum(axis=1) / 2 + rng.normal(0, 0.3, n)
    targets = {
        "squared": signal,
        "logistic": np.sign(signal),
        "poisson": rng.poisson(np.exp(signal)),
        "multinomial": np.digitize(signal, [-0.5, 0.5]),
    }
    return X, targets[loss]


def kinds(result):
    return set(result.steps["kind"])


class Counting(dasvrda.Penalty):
    """Another penalty, which is given only coefficients of the full shape."""

    def __init__(self, penalty, shape):
        self.penalty, self.shape, self.calls = penalty, shape, Counter()
        self.separable = penalty.separable

    def _call(self, name, coef, *more):
        assert coef.shape == self.shape
        self.calls[name] += 1
        return getattr(self.penalty, name)(coef, *more)

    def value(self, coef):
        return self._call("value", coef)

    def prox(self, v, step):
        return self._call("prox", v, step)

    def conjugate(self, v):
        return self._call("conjugate", v)


class Net(dasvrda.Penalty):
    """Σ l1 |x - centre| + l2 (x - centre)² / 2, with a number of each for every feature."""

    separable = True

    def __init__(self, l1, l2, centre):
        self.l1, self.l2, self.centre = l1, l2, centre

    def value(self, coef):
        x = coef - self.centre
        return np.sum(self.l1 * np.abs(x) + self.l2 * x**2 / 2)

    def prox(self, v, step):
        v = v - self.centre
        shrunk = np.sign(v) * np.maximum(np.abs(v) - step * self.l1, 0)
        return self.centre + shrunk / (1 + step * self.l2)

    def conjugate(self, v):
        return np.sum(v * self.centre + np.maximum(np.abs(v) - self.l1, 0) ** 2 / (2 * self.l2))


@pytest.mark.skipif(not hasattr(optimize, "isotonic_regression"), reason="needs SciPy 1.12")
def test_slope_reaches_the_optimum_in_fewer_calls_than_fista():
    X, y = wide("squared")
    slope = Slope(np.linspace(0.1, 0.05, X.shape[1]))
    penalty = Counting(slope, X.shape[1:])
    result = solve(X, y, "squared", penalty)
    assert result.converged
    assert kinds(result) == {"full_gradient"}

    objectives = [
        np.mean((X @ coef - y) ** 2) / 2 + slope.value(coef)
        for coef in islice(fista(X, y, slope), 2000)
    ]
    assert -1e-12 <= result.objective - min(objectives) <= result.gap
    assert objectives[penalty.calls.total()] > result.objective


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_own_l1_has_working_sets_and_the_built_in_optimum(loss, storage):
    X, y = wide(loss)
    rng = np.random.default_rng(1)
    X = storage((X + 1) * (rng.random(X.shape) < 0.7) * rng.uniform(0.3, 3, X.shape[1]))
    options = {"fit_intercept": True, "sample_weight": rng.uniform(0.5, 2, len(y))}
    options["random_state"] = 0
    if loss != "multinomial":
        options["offset"] = rng.normal(0, 0.1, len(y))
    expected = solve(X, y, loss, L1L2(l1=0.2), tol=1e-11, **options)
    result = solve(X, y, loss, Counting(Lasso(0.2), expected.coef.shape), **options)
    assert result.converged
    assert kinds(result) == {"full_gradient"}
    assert result.steps["n_features"].max() < X.shape[1]
    assert -1e-10 <= result.objective - expected.objective <= result.gap
    assert (np.diff(result.history["objective"]) <= 1e-12).all()


@pytest.mark.parametrize("method", [Method(), Method(batch_size=10)])
@pytest.mark.parametrize("has_conjugate", [True, False])
def test_working_sets_allow_for_terms_that_are_not_least_at_zero(method, has_conjugate):
    X, y = wide("squared")
    rng = np.random.default_rng(2)
    l1, l2 = rng.uniform(0.2, 0.4, X.shape[1]), rng.uniform(0.1, 5, X.shape[1])
    centre = rng.normal(0, 0.1, X.shape[1]) * (rng.random(X.shape[1]) < 0.05)
    penalty = Net(l1, l2, centre)
    if not has_conjugate:
        penalty.conjugate = None
    result = solve(X, y, "squared", penalty, method=method, tol=1e-9, random_state=0)
    expected = solve(X, y - X @ centre, "squared", L1L2(l1=l1, l2=l2), tol=1e-12)
    assert result.converged
    assert result.steps["n_features"].min() < X.shape[1]
    np.testing.assert_allclose(result.coef, expected.coef + centre, atol=1e-4)


def test_path_of_own_penalty():
    X, y = wide("logistic")
    scales = [0.3, 0.2, 0.1, 0.05]
    own, built_in = (
        dasvrda.path(X, y, "logistic", penalty, scales=scales, tol=1e-10).coefs
        for penalty in (Lasso(1.0), L1L2(l1=1.0))
    )
    np.testing.assert_allclose(own, built_in, atol=1e-4)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("positive", [False, True])
def test_groups_agree_with_the_stages(loss, positive):
    X, y = wide(loss, d=900)
    penalty = GroupLasso(np.arange(900) % 90, 0.15, l1=0.03, l2=0.01, positive=positive)
    result, staged = (
        solve(X, y, loss, penalty, fit_intercept=True, method=method, tol=tol, random_state=0)
        for method, tol in ((Method(newton=False), 1e-6), (Method(batch_size=5), 1e-10))
    )
    assert result.converged
    assert kinds(result) == {"full_gradient"}
    assert "full_gradient" not in kinds(staged)
    assert -1e-9 <= result.objective - staged.objective <= result.gap


@pytest.mark.parametrize(
    "method", [Method.paper(), Method(stage_length=5), Method(sampling="uniform"), Method(gamma=3)]
)
def test_stages_run_where_the_user_has_set_them_up(method):
    result = solve(*wide("squared"), "squared", Lasso(0.2), method=method, max_passes=9, warn=False)
    assert kinds(result) == {"stage"}


def test_stages_run_on_many_rows():
    assert kinds(solve(*wide("squared", n=20_000, d=20), "squared", Lasso(0.2))) == {"stage"}


@pytest.mark.parametrize("max_passes", [1, 2, 3, 10, 23.5])
def test_max_passes_holds(max_passes):
    result = solve(*wide("squared"), "squared", Lasso(0.02), max_passes=max_passes, warn=False)
    assert result.history["passes"][-1] <= max_passes
    assert not result.converged


@pytest.mark.parametrize("excess", [1e-12, 1e-6, 1e-2, 1.0])
def test_dual_point_is_feasible_and_close_after_few_calls(excess):
    penalty = Counting(Lasso(1.0), (1,))
    model = UserPenalty(penalty, (1, 1))
    penalty.calls.clear()
    shrinkage, best = model.feasible_scale(np.array([[1 + excess]]), 1.0), 1 / (1 + excess)
    assert 1 - best <= 1 - shrinkage <= 4 / 3 * (1 - best)
    assert penalty.calls["conjugate"] <= 8
