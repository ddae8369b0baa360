"""Every built-in model reaches the optimum that other solvers find, and its gap is a bound."""

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from sklearn import linear_model, svm

import dasvrda
from dasvrda import L1L2, GroupLasso, Method
from tests.models import oracle
from tests.models.oracle import EVERYTHING, LOSSES, PENALTIES, make_case

SUBSETS = [tuple(np.compress([k & 1, k & 2, k & 4], EVERYTHING).tolist()) for k in range(8)]
# Each pair of loss and penalty is tried with a subset of the extras and with its complement. The
# subsets rotate, so that every loss and every penalty meets all eight.
GRID = [
    pytest.param(loss, penalty, SUBSETS[k], id=f"{loss}-{penalty}-{'+'.join(SUBSETS[k])}")
    for i, loss in enumerate(LOSSES)
    for j, penalty in enumerate(PENALTIES)
    for k in ((i + j) % 4, 7 - (i + j) % 4)
]


@pytest.mark.parametrize(("loss", "name", "extras"), GRID)
def test_against_cvxpy(loss, name, extras):
    case, penalty = make_case(loss, extras), PENALTIES[name]
    optimum = oracle.cvxpy_optimum(case, penalty)
    # On data so small, the default leaves little to the stages.
    for tol, sparse, newton in (1e-2, 1, False), (1e-8, 1, False), (1e-8, 1, True), (1e-8, 0, True):
        result = case.solve(penalty, tol=tol, sparse=bool(sparse), method=Method(newton=newton))
        assert result.coef.shape == case.shape
        assert result.stop_reason == ("stationary" if name in oracle.WITHOUT_GAP else "gap")
        assert np.isinf(result.gap) == (name in oracle.WITHOUT_GAP)
        objective = case.objective(penalty, result.coef, result.intercept)
        assert result.objective == pytest.approx(objective, rel=1e-12)
        assert result.objective == pytest.approx(optimum, abs=max(3 * tol, 1e-6))
        assert (result.history["objective"] - optimum <= result.history["gap"] + 1e-14).all()


def peers(total_weight):
    tight = {"tol": 1e-10, "max_iter": 100_000}
    C = 1 / (0.05 * total_weight)
    return {
        "lasso": ("squared", L1L2(l1=0.05), linear_model.Lasso(0.05, **tight)),
        "positive_elastic_net": (
            "squared",
            L1L2(0.02, 0.06, lower=0),
            linear_model.ElasticNet(0.08, l1_ratio=0.25, positive=True, **tight),
        ),
        "ridge": ("squared", L1L2(l2=0.05), linear_model.Ridge(1 / C)),
        "least_squares": ("squared", None, linear_model.LinearRegression()),
        "logistic": ("logistic", L1L2(l2=0.05), linear_model.LogisticRegression(C=C, **tight)),
        "softmax": ("multinomial", L1L2(l2=0.05), linear_model.LogisticRegression(C=C, **tight)),
        "poisson": ("poisson", L1L2(l2=0.05), linear_model.PoissonRegressor(alpha=0.05, **tight)),
        # liblinear penalises its intercept, but hardly at all once that is scaled up.
        "svm": (
            "squared_hinge",
            L1L2(l2=0.05),
            svm.LinearSVC(C=C, dual=False, intercept_scaling=1e3, **tight),
        ),
    }


@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("name", peers(1))
def test_against_scikit_learn(name, fit_intercept):
    case = make_case(peers(1)[name][0], ["sample_weight"])
    weights = case.options["sample_weight"]
    _, penalty, peer = peers(weights.sum())[name]
    peer.set_params(fit_intercept=fit_intercept).fit(case.X, case.y, sample_weight=weights)
    result = case.solve(penalty, fit_intercept=fit_intercept, tol=1e-11)
    assert_allclose(result.coef, peer.coef_.reshape(case.shape), atol=5e-5)
    assert_allclose(result.intercept, peer.intercept_, atol=5e-5)
    assert ((result.coef == 0) == (peer.coef_ == 0)).all()


@pytest.mark.parametrize(("lower", "upper"), [(0, np.inf), (-np.inf, 0), (-0.1, 0.2), (1, 2)])
def test_bounded_least_squares_against_scipy(lower, upper):
    case = make_case("squared")
    expected = scipy.optimize.lsq_linear(case.X, case.y, (lower, upper), method="bvls").x
    assert_allclose(case.solve(L1L2(lower=lower, upper=upper), tol=1e-10).coef, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "loss"), [("huber", dasvrda.Huber(1)), ("smoothed_hinge", dasvrda.SmoothedHinge(1))]
)
def test_a_name_stands_for_the_loss_with_parameter_one(name, loss):
    case = make_case(name)
    assert case.solve(L1L2(0.01), name).objective == case.solve(L1L2(0.01), loss).objective


def test_multinomial_groups_drop_a_feature_from_all_classes_at_once():
    result = make_case("multinomial").solve(GroupLasso(np.arange(oracle.N_FEATURES), 0.1))
    assert set((result.coef == 0).sum(axis=0)) == {0, oracle.N_CLASSES}


def test_groups_as_lists_and_as_any_labels():
    case, strengths = make_case("squared"), [0.03, 0.2, 0.05, 0.01]
    expected = case.solve(GroupLasso(oracle.GROUPS, strengths)).coef
    for groups in ([[1, 2, 7], [5, 3], [0, 4], [6]], 10 * oracle.GROUPS - 15):
        assert_allclose(case.solve(GroupLasso(groups, strengths)).coef, expected, atol=1e-12)
