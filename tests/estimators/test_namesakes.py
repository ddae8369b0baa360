"""Lasso, Ridge, the multi-task models, LinearSVC and the GLMs against their namesakes."""

import inspect
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.metrics import d2_tweedie_score
from sklearn.svm import SVC

from dasvrda import linear_model as ours
from tests.estimators.problems import (
    NAMESAKES,
    assert_same_array,
    assert_same_model,
    classification,
    fitted,
    namesake,
    regression,
    skip_if_balanced_otherwise,
    their_defaults,
)

X, TARGET = regression()
TARGETS = np.column_stack([TARGET, -TARGET, TARGET**2])
AMOUNTS = np.exp(TARGET / 4)
COUNTS = np.floor(AMOUNTS - AMOUNTS.min())
BINARY, TERNARY = classification()[1], classification(3)[1]
WEIGHTS = np.linspace(0.5, 2, len(X))

CASES = [
    ("Lasso", {"alpha": 0.1}, TARGET),
    ("Lasso", {"alpha": 0.1, "positive": True}, TARGET[:, None]),
    ("Lasso", {"alpha": 0.1, "fit_intercept": False}, TARGETS),
    ("LassoCV", {"alphas": 4, "cv": 3}, TARGET),
    ("Ridge", {}, TARGET),
    ("Ridge", {"alpha": 0, "fit_intercept": False}, TARGET[:, None]),
    ("Ridge", {"alpha": np.array([0.1, 10, 100])}, TARGETS),
    ("Ridge", {"positive": True}, TARGETS),
    ("MultiTaskLasso", {"alpha": 3.0}, TARGETS),
    ("MultiTaskLasso", {"alpha": 0.3}, TARGET[:, None]),
    ("MultiTaskElasticNet", {"alpha": 3.0, "fit_intercept": False}, TARGETS),
    ("LinearSVC", {}, BINARY),
    ("LinearSVC", {"class_weight": {0: 3}, "intercept_scaling": 5}, TERNARY),
    ("LinearSVC", {"penalty": "l1", "C": 0.1, "class_weight": "balanced"}, BINARY),
    ("LinearSVC", {"penalty": "l1", "C": 0.1, "fit_intercept": False}, TERNARY),
    ("LinearSVC", {"loss": "hinge", "C": 0.3}, BINARY),
    ("LinearSVC", {"loss": "hinge", "C": 0.3, "class_weight": {2: 2}}, TERNARY),
    ("PoissonRegressor", {"alpha": 0.1}, COUNTS),
    ("GammaRegressor", {"fit_intercept": False}, AMOUNTS),
    ("TweedieRegressor", {}, TARGET),
    ("TweedieRegressor", {"power": 1.5, "alpha": 0}, COUNTS),
    ("TweedieRegressor", {"power": 2, "link": "log"}, AMOUNTS),
]
every_case = pytest.mark.parametrize(
    ("name", "parameters", "y"), CASES, ids=[f"{name}-{options}" for name, options, _ in CASES]
)


@pytest.mark.parametrize("name", sorted({name for name, _, _ in CASES}))
def test_parameters_and_defaults(name):
    mine, reference = getattr(ours, name)().get_params(), their_defaults(name)
    settled = {
        key: value
        for key, value in reference.items()
        if value not in ("warn", "deprecated") and (key, value) != ("alphas", None)  # 100, in 1.6
    }
    settled.pop("solver", None)  # which has no effect, and whose default changed in 1.10
    assert {key: mine[key] for key in settled} == settled
    assert mine.keys() - reference.keys() <= {"l1_ratio"}  # which the GLMs gained in 1.10


@pytest.mark.parametrize("name", [name for name in NAMESAKES if name[0].isupper()])
def test_it_is_an_instance_and_inherits_no_arithmetic(name):
    cls = getattr(ours, name)
    assert isinstance(cls(), NAMESAKES[name])
    for method in "fit", "predict", "score", "decision_function", "predict_proba", "path":
        if hasattr(cls(), method):
            assert inspect.unwrap(getattr(cls, method)).__module__.startswith("dasvrda"), method


@every_case
def test_optimum_and_attributes(name, parameters, y):
    skip_if_balanced_otherwise(parameters)
    reference = namesake(name, **parameters, tol=1e-9, max_iter=10**6)
    if "sample_weight" not in inspect.signature(reference.fit).parameters:
        weights = ()
    else:
        weights = (WEIGHTS,)
    reference.fit(X, y, *weights)
    for rows in X, sp.csc_array(X):
        mine = getattr(ours, name)(**parameters, tol=1e-10).fit(rows, y, *weights)
        assert_same_model(mine, reference)
    rows = X + np.sin(X + 1) / 10  # a hinge leaves training rows exactly between two classes
    assert_same_array(mine.predict(rows), reference.predict(rows), atol=1e-3)
    assert mine.score(rows, y) == pytest.approx(reference.score(rows, y), abs=1e-4)
    for key, value in vars(reference).items():
        if key.endswith("_") and value is not None:
            assert np.shape(getattr(mine, key)) == np.shape(value), key
    assert b"sklearn." not in pickle.dumps(mine)


@pytest.mark.parametrize(
    ("name", "parameters", "y"), {(case[0], case[2].ndim): case for case in CASES}.values()
)
def test_on_dask(name, parameters, y):
    da = pytest.importorskip("dask.array")
    model = getattr(ours, name)(**parameters, tol=1e-7)
    rows = da.from_array(X, chunks=((35, 25), -1)).map_blocks(sp.csr_array)
    with pytest.importorskip("dask").config.set(scheduler="synchronous"):
        lazy = fitted(model, rows, da.from_array(y, 40), da.from_array(WEIGHTS, 50))
    assert_same_model(lazy, fitted(model, X, y, WEIGHTS), atol=0.02)


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("weights", [None, np.arange(20.0)])
def test_wide_ridge_takes_one_iteration(fit_intercept, weights):
    rows = np.random.default_rng(0).lognormal(size=(20, 4000))
    options = {"alpha": np.array([0.1, 50, 0.1]), "fit_intercept": fit_intercept}
    model = ours.Ridge(**options).fit(rows, TARGETS[:20], weights)
    assert_same_model(model, NAMESAKES["Ridge"](**options).fit(rows, TARGETS[:20], weights), 1e-7)
    assert model.n_iter_.max() == 1
    rows[3, 5] = np.nan
    with pytest.raises(ValueError, match="X contains NaN"):
        model.fit(rows, TARGETS[:20], weights)


@pytest.mark.parametrize("penalty", ["l1", "l2"])
@pytest.mark.parametrize("tol", [1e-2, 1e-7])
def test_the_gap_is_that_of_the_true_hinge(penalty, tol):
    cp = pytest.importorskip("cvxpy")
    rows, signs = np.column_stack([X, np.ones(len(X))]), 2 * BINARY - 1
    coef = cp.Variable(rows.shape[1])
    cost = cp.norm1(coef) if penalty == "l1" else cp.sum_squares(coef) / 2
    cost = (cost / 0.7 + WEIGHTS @ cp.pos(1 - cp.multiply(signs, rows @ coef))) / WEIGHTS.sum()
    optimum = cp.Problem(cp.Minimize(cost)).solve(solver="CLARABEL")
    model = ours.LinearSVC(penalty, "hinge", C=0.7, tol=tol).fit(X, BINARY, WEIGHTS)
    coef.value = np.r_[model.coef_[0], model.intercept_]
    assert cost.value - optimum - 1e-8 <= model.dual_gap_ <= tol


def test_a_hinge_that_falls_short_says_so():
    with pytest.warns(ours.ConvergenceWarning, match="max_iter=1 "):
        assert ours.LinearSVC(loss="hinge", max_iter=1).fit(X, BINARY).dual_gap_ > 1e-4


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    ("name", "parameters", "y"),
    [
        ("lasso_path", {}, TARGET),
        ("lasso_path", {"alphas": [0.1, 1.0], "positive": True, "coef_init": np.ones(5)}, TARGET),
        ("enet_path", {"l1_ratio": 0.3, "alphas": [5.0, 1.0]}, TARGET[:, None]),
        ("enet_path", {"eps": 0.1}, TARGETS),
    ],
)
def test_paths(name, parameters, y):
    options = {**parameters, "tol": 1e-12, "return_n_iter": True}
    mine, reference = getattr(ours, name)(X, y, **options), NAMESAKES[name](X, y, **options)
    assert_allclose(mine[0], reference[0])
    assert_allclose(mine[1], reference[1], atol=1e-4)
    assert list(map(np.shape, mine)) == list(map(np.shape, reference))


def test_a_class_has_its_path():
    expected = ours.enet_path(X, TARGET, alphas=3)[1]
    assert_array_equal(ours.ElasticNet.path(X, TARGET, alphas=3)[1], expected)


@pytest.mark.parametrize(
    ("estimator", "y", "message"),
    [
        (ours.TweedieRegressor(power=3), AMOUNTS, "not convex.*power from 1 to 2"),
        (ours.TweedieRegressor(power=0, link="log"), AMOUNTS, "not convex.*identity link"),
        (ours.TweedieRegressor(power=1, link="identity"), AMOUNTS, "every prediction is positive"),
        (ours.GammaRegressor(), COUNTS, "positive"),
        (ours.PoissonRegressor(), -TARGET, "negative"),
        (ours.LinearSVC(multi_class="crammer_singer"), TERNARY, "not smooth.*'ovr'"),
        (ours.LinearSVC(intercept_scaling=0), BINARY, "intercept_scaling must be positive"),
        (ours.MultiTaskLasso(), TARGET, "use Lasso"),
        (ours.Ridge([1, 2]), TARGETS, "2 != 3"),
        (ours.Ridge([1, -2, 3]), TARGETS, r"alpha\[1\]"),
    ],
)
def test_refusals(estimator, y, message):
    with pytest.raises(ValueError, match=message):
        clone(estimator).fit(X, y)


@pytest.mark.parametrize("size", [1, 300, 1e5])
@pytest.mark.parametrize("seed", [0, 1])
def test_the_hinge_finds_the_widest_margin(size, seed):
    cp = pytest.importorskip("cvxpy")
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(30, 400)) * rng.lognormal(size=400)
    signs, coef = rng.choice([-1, 1], 30), cp.Variable(400)
    cp.Problem(cp.Minimize(cp.sum_squares(coef)), [cp.multiply(signs, rows @ coef) >= 1]).solve(
        solver="CLARABEL"
    )
    found = ours.LinearSVC(loss="hinge", fit_intercept=False).fit(size * rows, signs).coef_[0]
    assert np.linalg.norm(size * found - coef.value) < 0.04 * np.linalg.norm(coef.value)


@pytest.mark.parametrize("size", [1, 300])
def test_a_hinge_on_few_wide_rows_ends_soon(size):
    rng = np.random.default_rng(0)
    rows = size * rng.normal(size=(60, 2000)) * rng.lognormal(size=2000)
    assert ours.LinearSVC(loss="hinge").fit(rows, rng.normal(size=60) > 0).n_iter_ < 100


@pytest.mark.parametrize("scaling", [1e4, 1e10, 1e20])
def test_a_huge_intercept_scaling_frees_the_intercept(scaling):
    expected = SVC(kernel="linear", tol=1e-8).fit(X, BINARY)
    model = ours.LinearSVC(loss="hinge", intercept_scaling=scaling, tol=1e-6).fit(X, BINARY)
    assert_allclose(model.coef_, expected.coef_, atol=0.02)


@pytest.mark.parametrize("power", [1, 1.9])
def test_a_level_without_claims_is_scored(power):
    level = np.arange(len(X)) % 4
    rows, y = np.eye(4, dtype=np.float32)[level], AMOUNTS * (level > 0)
    means = np.maximum([y[level == own].mean() for own in level], 1e-300)
    model = ours.TweedieRegressor(power=power, alpha=0).fit(rows, y)
    assert model.score(rows, y) == pytest.approx(d2_tweedie_score(y, means, power=power), abs=1e-3)
