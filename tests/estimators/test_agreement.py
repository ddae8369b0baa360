"""The same parameters give the same optimum and attributes as in scikit-learn."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import linear_model as theirs
from sklearn import svm

from dasvrda import L1L2, Huber
from dasvrda import linear_model as ours
from tests.estimators.problems import (
    RELEASE,
    assert_same_model,
    classification,
    logistic_objective,
    namesake,
    regression,
    skip_if_balanced_otherwise,
    squared_objective,
    their_defaults,
)

# scikit-learn is between two spellings of these parameters, and warns of either.
pytestmark = pytest.mark.filterwarnings(
    "ignore::FutureWarning", "ignore:Inconsistent values:UserWarning"
)


# Before 1.8 these had other defaults of the same meaning.
RESPELT = {"penalty", "l1_ratio", "alphas"} if RELEASE < (1, 8) else set()


def assert_same_layout(first, second, names):
    for name in names:
        mine, reference = getattr(first, name), getattr(second, name)
        if isinstance(reference, dict):
            assert list(mine) == list(reference), name
            mine, reference = list(mine.values()), list(reference.values())
        assert np.shape(mine) == np.shape(reference), name


@pytest.mark.parametrize(
    "name", ["LogisticRegression", "LogisticRegressionCV", "ElasticNet", "ElasticNetCV"]
)
def test_their_parameters_run_here_and_have_the_same_defaults(name):
    defaults = their_defaults(name)
    model = getattr(ours, name)()
    different = {key for key, value in defaults.items() if model.get_params()[key] != value}
    in_flux = {key for key in defaults if defaults[key] in ("warn", "deprecated")}
    assert different <= {"tol", "max_iter", "solver", "l1_ratios"} | RESPELT | in_flux
    X, y = classification()
    few = {"alphas": 2} if name.endswith("CV") else {}
    assert model.set_params(**defaults | few).fit(X, y).coef_.size == 5


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"penalty": "l1", "C": 0.3},
        {"penalty": "l2", "class_weight": "balanced", "fit_intercept": False},
        {"penalty": "elasticnet", "l1_ratio": 0.3, "class_weight": {0: 3.0}},
        {"penalty": None},
        {"l1_ratio": 1, "C": 0.3},
        {"C": np.inf},
    ],
    ids=str,
)
def test_logistic_regression(parameters, n_classes):
    skip_if_balanced_otherwise(parameters)
    X, y = classification(n_classes)
    weights = np.linspace(0.5, 2, len(y))
    mine = ours.LogisticRegression(**parameters, solver="saga", tol=1e-11).fit(X, y, weights)
    solver = "saga" if "l1" in str(parameters) else "newton-cg"
    reference = namesake(
        "LogisticRegression", **parameters, solver=solver, tol=1e-9, max_iter=10**5
    )
    reference.fit(X, y, weights)
    assert_allclose(mine.predict_proba(X), reference.predict_proba(X), atol=1e-4)
    assert_allclose(np.exp(mine.predict_log_proba(X)), reference.predict_proba(X), atol=1e-4)
    assert_array_equal(mine.predict(X), reference.predict(X))
    assert_array_equal(mine.coef_ == 0, reference.coef_ == 0)
    assert_same_layout(mine, reference, ["coef_", "intercept_", "n_iter_", "classes_"])


@pytest.mark.parametrize("shape", [(), (1,), (3,)])
@pytest.mark.parametrize(
    "parameters", [{"l1_ratio": 1}, {"positive": True}, {"l1_ratio": 0.1, "fit_intercept": False}]
)
def test_elastic_net(parameters, shape):
    X, y = regression()
    Y = np.column_stack([y, -y, y**2])[:, : max(shape, default=1)].reshape(-1, *shape)
    weights = np.linspace(0.5, 2, len(y))
    mine = ours.ElasticNet(0.1, **parameters, tol=1e-12).fit(X, Y, weights)
    reference = theirs.ElasticNet(0.1, **parameters, tol=1e-12).fit(X, Y, weights)
    assert_same_model(mine, reference, atol=1e-4)
    assert mine.predict(X).shape == reference.predict(X).shape
    assert_same_layout(mine, reference, ["coef_", "dual_gap_", "n_iter_", "sparse_coef_"])


@pytest.mark.parametrize(
    ("n_classes", "is_legacy", "parameters"),
    [
        (2, True, {"penalty": "l1", "Cs": [0.1, 3.0, 0.5], "class_weight": "balanced"}),
        (2, "default", {"alphas": [10.0, 0.5, 2.0], "refit": False}),
        (3, "default", {"l1_ratios": [1], "Cs": [0.3, 0.6]}),
        (2, False, {"Cs": [0.1, 1.0], "refit": False, "fit_intercept": False}),
        (3, True, {"l1_ratios": [0.2, 0.8], "Cs": [0.1, 0.2, 0.5]}),
        (3, False, {"l1_ratios": [0.2, 0.8], "Cs": [0.2]}),
    ],
)
def test_logistic_regression_cv(n_classes, parameters, is_legacy):
    X, y = classification(n_classes)
    data = X, np.array(["a", "b", "c"])[y], np.linspace(0.5, 2, len(y))
    shared = {"cv": 2, "scoring": "neg_log_loss", **parameters}
    if is_legacy != "default":
        shared["use_legacy_attributes"] = is_legacy
    if lacking := set(shared) - set(theirs.LogisticRegressionCV().get_params()):
        pytest.skip(f"this scikit-learn has no {lacking}")
    mine = ours.LogisticRegressionCV(**shared, tol=1e-11).fit(*data)
    saga = {"solver": "saga", "tol": 1e-8, "max_iter": 10**5, "random_state": 0}
    reference = namesake("LogisticRegressionCV", **shared, **saga)
    reference.fit(*data)
    names = ["C_", "Cs_", "l1_ratio_", "l1_ratios_", "scores_", "coefs_paths_", "n_iter_", "coef_"]
    assert_same_layout(mine, reference, names)
    for name in ("alpha_", "alphas_") if "alphas" in shared else ("C_", "Cs_"):
        assert_allclose(getattr(mine, name), getattr(reference, name))
    for name in ("scores_", "coefs_paths_"):
        values = [getattr(model, name) for model in (mine, reference)]
        assert_allclose(*(v["b"] if isinstance(v, dict) else v for v in values), atol=1e-3)
    assert_same_model(mine, reference)
    assert mine.score(*data[:2]) == pytest.approx(reference.score(*data[:2]), abs=1e-4)


@pytest.mark.parametrize(
    "parameters",
    [
        {"alphas": 4},
        {"alphas": 3, "l1_ratio": [0.2, 1.0], "positive": True, "eps": 0.01},
        {"alphas": [0.01, 1.0, 0.1], "l1_ratio": [0.2, 1.0], "fit_intercept": False},
    ],
)
def test_elastic_net_cv(parameters):
    data = *regression(), np.linspace(0.5, 2, 60)
    mine = ours.ElasticNetCV(**parameters, cv=2, tol=1e-12).fit(*data)
    reference = namesake("ElasticNetCV", **parameters, cv=2, tol=1e-12).fit(*data)
    assert_same_layout(mine, reference, ["alphas_", "mse_path_", "coef_", "n_iter_", "dual_gap_"])
    assert_allclose(mine.alphas_, reference.alphas_)
    assert_allclose(mine.mse_path_, reference.mse_path_, rtol=1e-4)
    assert (mine.alpha_, mine.l1_ratio_) == pytest.approx((reference.alpha_, reference.l1_ratio_))
    assert_same_model(mine, reference)


def test_one_against_rest_is_linear_svc():
    X, y = classification(3)
    shared = {"fit_intercept": False, "tol": 1e-11}
    mine = ours.DASVRDAClassifier("squared_hinge", L1L2(l2=1 / len(y)), **shared).fit(X, y)
    assert_same_model(mine, svm.LinearSVC(C=1, **shared).fit(X, y))
    assert mine.dual_gap_.shape == mine.n_iter_.shape == (3,)
    assert not hasattr(mine, "predict_proba")


def test_multinomial_loss_on_two_classes_is_logistic_with_half_the_ridge():
    X, y = classification()
    mine = ours.DASVRDAClassifier("multinomial", L1L2(l2=2 / len(y)), tol=1e-11).fit(X, y)
    reference = theirs.LogisticRegression(tol=1e-10).fit(X, y)
    assert_allclose(mine.decision_function(X), reference.decision_function(X), atol=1e-3)
    assert_allclose(mine.predict_proba(X), reference.predict_proba(X), atol=1e-4)


def test_a_wide_huber_loss_is_ridge_regression():
    X, y = regression()
    mine = ours.DASVRDARegressor(Huber(100), L1L2(l2=0.1), tol=1e-11).fit(X, y)
    assert_same_model(mine, theirs.Ridge(0.1 * len(y)).fit(X, y))


def with_short_indices(X):
    return scipy.sparse.csr_array((X.data, X.indices.astype("i4"), X.indptr.astype("i4")), X.shape)


def test_a9a_ridge_logistic(dataset):
    X, y = dataset("a9a_t")
    mine = ours.LogisticRegression(C=0.1, tol=1e-10).fit(X, y)
    reference = theirs.LogisticRegression(C=0.1, solver="newton-cholesky", tol=1e-10).fit(X, y)
    assert_same_model(mine, reference, atol=2e-3)
    excess = logistic_objective(mine, X, y, 0.1, 0) - logistic_objective(reference, X, y, 0.1, 0)
    assert -1e-12 < excess <= mine.dual_gap_ < 1e-10


def test_rcv1sub_l1_logistic_as_ported_code_calls_it(dataset):
    X, y = (part[::3] for part in dataset("rcv1sub"))
    shared = {"penalty": "l1", "C": 0.5, "fit_intercept": False}
    reference = namesake(
        "LogisticRegression", **shared, solver="liblinear", tol=1e-6, random_state=0
    )
    reference.fit(with_short_indices(X), y)
    mine = ours.LogisticRegression(**shared, solver="saga", tol=1e-4, max_iter=20).fit(X, y)
    excess = logistic_objective(mine, X, y, 0.5, 1) - logistic_objective(reference, X, y, 0.5, 1)
    assert -1e-8 < excess <= mine.dual_gap_ < 1e-4
    assert np.mean(mine.predict(X) == reference.predict(X)) > 0.995


def test_mnist_multinomial(dataset):
    X, y = dataset("mnist5k", classes=True)
    X, y = X[::10] / 255, y[::10]
    mine = ours.LogisticRegression(C=0.05, tol=1e-9).fit(X, y)
    reference = theirs.LogisticRegression(C=0.05, solver="newton-cg", tol=1e-9).fit(X, y)
    assert_same_model(mine, reference)
    assert_allclose(mine.predict_proba(X), reference.predict_proba(X), atol=1e-3)


def test_cadata_unscaled(dataset):
    X, y = dataset("cadata")
    mine = ours.ElasticNet(10, l1_ratio=0.999, tol=1e-12).fit(X, y)
    reference = theirs.ElasticNet(10, l1_ratio=0.999, tol=1e-12, precompute=True, max_iter=10**5)
    reference.fit(X.toarray(), y)
    assert_allclose(mine.coef_, reference.coef_, rtol=1e-3)
    objectives = [squared_objective(model, X, y, 10, 0.999) for model in (mine, reference)]
    assert_allclose(*objectives, rtol=1e-10)


def test_bike_hour_poisson(dataset):
    X, y = dataset("bike_hour")
    mine = ours.DASVRDARegressor("poisson", L1L2(l2=0.1), tol=1e-10).fit(X, y)
    reference = theirs.PoissonRegressor(alpha=0.1, solver="newton-cholesky", tol=1e-10).fit(X, y)
    assert_allclose(mine.predict(X), reference.predict(X), rtol=1e-3)
