"""The answer does not depend on how the constant is spelled, and default grids hold the best."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import linprog
from sklearn import linear_model as sk
from sklearn.datasets import load_breast_cancer, load_diabetes
from sklearn.preprocessing import PolynomialFeatures

import dasvrda
from dasvrda import L1L2, Method
from dasvrda.linear_model import ElasticNetCV, Ridge

either_method = pytest.mark.parametrize("method", [Method(), Method(newton=False)])


@either_method
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("spelling", ["ones", "dummies", "offset"])
@pytest.mark.parametrize("loss", ["gamma", "poisson"])
def test_a_constant_may_be_spelled_in_any_way_and_any_unit(loss, spelling, unit, method):
    rng = np.random.default_rng(0)
    X, dummies = rng.normal(size=(300, 3)), np.eye(4)[np.arange(300) % 4]
    y, full = rng.gamma(2, 0.5, 300) * np.exp(X[:, 0]), np.c_[X, dummies[:, 1:]]
    peer = {"gamma": sk.GammaRegressor, "poisson": sk.PoissonRegressor}[loss](alpha=0, tol=1e-10)
    expected = peer.fit(full, y).predict(full)
    A = np.c_[X, dummies] if spelling == "dummies" else np.c_[full, np.ones(300)]
    offset = np.log(unit) if spelling == "offset" else None
    target = y if spelling == "offset" else unit * y
    result = dasvrda.solve(A, target, loss, offset=offset, method=method, random_state=0)
    found = result.predict(A, offset=offset) * y[0] / target[0]
    assert_allclose(found, expected, rtol=1e-2)


@either_method
@pytest.mark.parametrize("loss", ["squared", "huber", "poisson"])
def test_a_constant_target_is_fitted_by_dummies_without_a_warning(loss, method):
    A = np.c_[np.random.default_rng(0).normal(size=(60, 2)), np.eye(3)[np.arange(60) % 3]]
    result = dasvrda.solve(A, np.full(60, 5.0), loss, method=method, random_state=0)
    assert_allclose(result.predict(A), 5, rtol=1e-6)


def test_a_faint_lasso_on_wide_noiseless_sparse_rows_is_sparse():
    rng = np.random.default_rng(0)
    X = sparse.random(100, 1000, 0.1, random_state=0, format="csr")
    y = X[:, :5] @ rng.uniform(1, 2, 5)
    parts = linprog(np.ones(2000), A_eq=sparse.hstack([X, -X]), b_eq=y).x
    coef = dasvrda.solve(X, y, "squared", L1L2(1e-9), random_state=0).coef
    assert_allclose(coef, parts[:1000] - parts[1000:], atol=0.01)


def test_a_run_that_is_cut_short_does_not_fall_back_on_a_looser_goal():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 120))
    problem = X, X[:, 0], "squared", L1L2(1e-9)
    with pytest.warns(dasvrda.ConvergenceWarning, match="max_passes"):
        result = dasvrda.solve(
            *problem, method=Method(newton=False, working_set=False), max_passes=300
        )
    assert result.objective < 1e-6 * np.mean(X[:, 0] ** 2) / 2


def test_a_wide_ridge_on_raw_polynomials_is_proven_at_once():
    X, y = load_diabetes(return_X_y=True, scaled=False)
    X, y = PolynomialFeatures(4).fit_transform(X[:200]), y[:200]
    U, s, Vt = np.linalg.svd(X - X.mean(axis=0), full_matrices=False)
    expected = (y - y.mean()) @ U * (s / (s**2 + 1)) @ Vt
    model = Ridge().fit(X, y)
    assert np.linalg.norm(model.coef_ - expected) < 1e-4 * np.linalg.norm(expected)
    assert model.n_iter_[0] <= 2


@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("has_intercept", [False, True])
def test_a_wide_ridge_takes_weights_offsets_and_targets(has_intercept, is_sparse):
    rng = np.random.default_rng(0)
    X = (rng.normal(size=(40, 90)) + 2) * (rng.random((40, 90)) < 0.6)
    Y, offset, weights = (
        rng.normal(size=(40, 3)),
        rng.normal(size=(40, 3)),
        rng.integers(3, size=40),
    )
    peer = sk.Ridge(1e-3 * weights.sum(), fit_intercept=has_intercept).fit(X, Y - offset, weights)
    X[weights == 0] *= 1e200
    options = {"fit_intercept": has_intercept, "sample_weight": weights, "offset": offset}
    A = sparse.csr_array(X) if is_sparse else X
    result = dasvrda.solve(A, Y, "squared", L1L2(l2=1e-3), init=np.ones((3, 90)) / 1e3, **options)
    assert_allclose(result.coef, peer.coef_, atol=1e-8)
    assert_allclose(result.intercept, peer.intercept_ + np.zeros(3), atol=1e-8)


@pytest.mark.parametrize("loss", ["logistic", "squared"])
def test_a_constant_column_beside_the_intercept_stays_at_zero(loss):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        X, y, weights = rng.normal(size=(40, 2)), rng.random(40) < 0.5, rng.exponential(size=40)
        options = {"fit_intercept": True, "sample_weight": weights}
        found = dasvrda.solve(np.c_[X, np.full(40, 0.7)], y, loss, init=[0, 0, 3], **options)
        assert found.coef[2] == 0
        assert found.objective == pytest.approx(dasvrda.solve(X, y, loss, **options).objective)


def test_cv_path_gives_the_same_losses_from_any_start():
    rng = np.random.default_rng(0)
    X, folds = rng.normal(size=(300, 20)), np.arange(300) % 5
    y = 2 * X[:, 0] - X[:, 1] + rng.normal(size=300) + 5
    options = {"folds": folds, "n_scales": 5, "fit_intercept": True, "init": rng.normal(size=20)}
    cv = dasvrda.cv_path(X, y, "squared", L1L2(1), **options)
    splits = [(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in range(5)]
    peer = sk.LassoCV(alphas=cv.scales, cv=splits, tol=1e-12).fit(X, y)
    assert_allclose(cv.losses.T, peer.mse_path_ / 2, rtol=1e-5)


@pytest.mark.parametrize("most", [1, 2, 3, 5])
@pytest.mark.parametrize("loss", ["logistic", "squared"])
@pytest.mark.parametrize("shape", [(300, 20), (100, 2000)])
def test_a_path_keeps_to_max_passes(shape, loss, most):
    X = np.random.default_rng(0).normal(size=shape)
    options = {"n_scales": 10, "fit_intercept": True, "max_passes": most, "warn": False}
    assert dasvrda.path(X, X[:, 0] > X[:, 1], loss, L1L2(1), **options).n_passes.max() <= most


def regressions():
    rng = np.random.default_rng(0)
    raw, y = load_diabetes(return_X_y=True, scaled=False)
    yield "raw", raw, y
    yield "standardised", (raw - raw.mean(0)) / raw.std(0), y
    for shape, noise in ((500, 30), 0.3), ((500, 30), 10.0), ((50, 400), 3.0):
        X = rng.normal(size=shape) + 2 * rng.normal(size=(shape[0], 1))
        y = X @ rng.normal(size=shape[1]) + noise * rng.normal(size=shape[0])
        yield f"{shape}, {noise}", X, y
        yield f"{shape}, {noise}, in any units", X * 10 ** rng.uniform(-2, 2, shape[1]), y


@pytest.mark.parametrize(
    ("name", "X", "y"), list(regressions()), ids=lambda v: v if type(v) is str else ""
)
def test_the_default_ridge_grid_holds_a_scale_as_good_as_any(name, X, y):
    folds = np.arange(len(y)) % 5

    def error(alpha):
        squares = 0.0
        for train in (folds != k for k in range(5)):
            peer = sk.Ridge(alpha * train.sum(), solver="svd").fit(X[train], y[train])
            squares += np.mean((peer.predict(X[~train]) - y[~train]) ** 2) / 5
        return squares

    best = min(map(error, np.geomspace(1e-10, 1e6, 33)))
    cv = dasvrda.cv_path(X, y, "squared", L1L2(l2=1), folds=folds, fit_intercept=True)
    assert error(cv.scales[cv.best]) < 1.01 * best
    splits = [(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in range(5)]
    assert error(ElasticNetCV(l1_ratio=0, cv=splits).fit(X, y).alpha_) < 1.01 * best


def test_the_ridge_grid_does_not_depend_on_the_units_of_the_columns():
    X, y = load_breast_cancer(return_X_y=True)
    options = {"n_scales": 5, "fit_intercept": True}
    expected = dasvrda.path((X - X.mean(0)) / X.std(0), y, "logistic", L1L2(l2=1), **options)
    assert expected.scales[0] == pytest.approx(X.shape[1] * y.var())
    by_penalty = dasvrda.path(X, y, "logistic", L1L2(l2=X.var(0)), **options)
    by_option = dasvrda.path(X, y, "logistic", L1L2(l2=1), standardize=True, **options)
    assert_allclose([by_penalty.scales, by_option.scales], [expected.scales] * 2, rtol=1e-2)
