"""Problems at the edges, whose answers are known in closed form."""

import numpy as np
import pytest
import scipy.sparse as sp
import sklearn.exceptions
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import linear_model as theirs
from sklearn.base import is_classifier

import dasvrda
from dasvrda import L1L2, Huber
from dasvrda import linear_model as ours
from tests.estimators.problems import (
    ALL,
    PLAIN,
    assert_same_model,
    classification,
    fitted,
    name_of,
    problem_for,
    regression,
)


def test_intercept_of_100_on_sparse_data():
    X, coef = regression(200)[0], np.arange(5.0)
    model = ours.ElasticNet(alpha=0, tol=1e-12).fit(sp.csr_array(X), X @ coef + 100)
    assert model.intercept_ == pytest.approx(100, abs=1e-3)
    assert_allclose(model.coef_, coef, atol=1e-3)
    assert model.dual_gap_ == np.inf


def test_a_strong_l1_leaves_the_log_odds_at_once():
    X, y = regression(100)[0], np.arange(100) < 5
    model = ours.LogisticRegression(l1_ratio=1, C=1e-3).fit(X, y)
    assert not model.coef_.any()
    assert model.intercept_ == pytest.approx([np.log(0.05 / 0.95)])
    assert model.dual_gap_ < 1e-14
    assert model.n_iter_ == [1]


@pytest.mark.parametrize("l1_ratio", [0, 1 - 1e-12])
def test_the_gap_is_finite_and_reaches_tol_at_extreme_ratios(l1_ratio):
    X, y = regression()
    assert ours.ElasticNet(0.1, l1_ratio=l1_ratio, tol=1e-9).fit(X, y).dual_gap_ < 1e-9 * y.var()


@pytest.mark.parametrize("n_classes", [2, 3])
def test_huge_margins(n_classes):
    X, y = classification(n_classes)
    model = ours.LogisticRegression().fit(X, y)
    assert np.abs(model.decision_function(1e4 * X)).max() > 1e4
    assert_allclose(model.predict_proba(1e4 * X).sum(axis=1), 1)
    assert np.isfinite(model.predict_log_proba(1e4 * X)).all()


def test_poisson_counts_in_the_millions():
    X = regression()[0]
    y = np.exp(15 + X @ np.linspace(-0.2, 0.2, 5))
    model = ours.DASVRDARegressor("poisson", tol=1e-10).fit(X, y)
    assert_allclose(model.predict(X), y, rtol=1e-3)


def test_huber_from_far_away_with_bounds_that_exclude_zero():
    X = np.vstack([np.eye(2)] * 3)
    model = ours.DASVRDARegressor(Huber(0.1), L1L2(lower=1, upper=70), fit_intercept=False)
    assert_allclose(model.set_params(tol=1e-12).fit(X, X @ [50, 90]).coef_, [50, 70], atol=1e-3)


@pytest.mark.parametrize("estimator", PLAIN, ids=name_of)
def test_a_warm_start_at_the_optimum_needs_no_stage(estimator):
    X, y = problem_for(estimator)
    model = fitted(estimator, X, y, warm_start=True)
    coef = model.coef_.copy()
    if is_classifier(model):
        model.sparsify()
    assert_array_equal(model.set_params(tol=1e-8, max_iter=0).fit(X, y).coef_, coef)
    assert model.set_params(max_iter=100).fit(X[:, :2], y).coef_.size == 2


@pytest.mark.parametrize("estimator", ALL, ids=name_of)
def test_X_all_zero(estimator):
    X, y = problem_for(estimator)
    model = fitted(estimator, sp.csr_array(X.shape), y)
    assert not model.coef_.any()
    assert y.min() - 1e-9 <= np.ravel(model.intercept_)[0] <= y.max()


@pytest.mark.parametrize(
    "estimator", [ours.ElasticNet(), ours.ElasticNetCV(alphas=3), ours.DASVRDARegressor()]
)
def test_constant_target(estimator):
    X = regression()[0]
    assert_allclose(fitted(estimator, X, np.full(len(X), 0.7)).predict(X), 0.7)


def test_one_row_and_one_column():
    assert ours.ElasticNet().fit([[2.0, 3.0]], [5.0]).predict([[0.0, 0.0]]) == pytest.approx(5)
    model = ours.ElasticNet(l1_ratio=1, fit_intercept=False, tol=1e-12).fit([[2.0]], [5.0])
    assert model.coef_ == pytest.approx((2 * 5 - 1) / 2**2, abs=1e-5)


@pytest.mark.parametrize("estimator", PLAIN, ids=name_of)
def test_a_tol_below_rounding_stalls_and_warns(estimator):
    with pytest.warns(sklearn.exceptions.ConvergenceWarning, match="stalled with a duality gap"):
        model = fitted(estimator, *problem_for(estimator), tol=1e-30)
    assert model.n_iter_ < model.max_iter / 10


@pytest.mark.parametrize("estimator", ALL, ids=name_of)
def test_max_iter_warns_at_the_callers_line(estimator):
    with pytest.warns(dasvrda.ConvergenceWarning, match="raise max_iter") as caught:
        model = fitted(estimator, *problem_for(estimator), tol=0, max_iter=2)
    assert {warning.filename.rpartition("problems")[2] for warning in caught} == {".py"}
    assert np.all(model.n_iter_ == 2)


def test_a_class_without_weight_is_never_predicted():
    X, y = classification(4)
    kept = y != 1
    expected = theirs.LogisticRegression(class_weight="balanced", tol=1e-10).fit(X[kept], y[kept])
    model = ours.LogisticRegression(class_weight="balanced", tol=1e-11).fit(X, y, kept)
    probabilities = np.insert(expected.predict_proba(X), 1, 0, axis=1)
    assert_allclose(model.predict_proba(X), probabilities, atol=1e-4)
    hinge = fitted(PLAIN[2], X, y, class_weight={1: 0})
    assert_array_equal(hinge.predict(X), fitted(PLAIN[2], X[kept], y[kept]).predict(X))


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("absent", [0, 2])
def test_folds_that_lack_a_class(fit_intercept, absent):
    X, y = classification(3)
    everything, rest = np.arange(len(y)), np.flatnonzero(y != absent)
    shared = {"fit_intercept": fit_intercept, "tol": 1e-11}
    model = ours.LogisticRegressionCV(
        Cs=[1.0], cv=[(rest, everything), (everything, rest)], scoring="neg_log_loss", **shared
    )
    model.set_params(use_legacy_attributes=False).fit(X, y)
    weightless = ours.LogisticRegression(class_weight={absent: 0}, **shared).fit(X, y)
    assert_allclose(model.coefs_paths_[0, 0, 0, :, :5], weightless.coef_, atol=1e-3)
    expected = theirs.LogisticRegression(**shared).fit(X, y)
    assert_same_model(model, expected)
    log_likelihood = expected.predict_log_proba(X)[rest, y[rest]].mean()
    assert model.scores_[1, 0, 0] == pytest.approx(log_likelihood, abs=1e-4)


@pytest.mark.parametrize("only", [0, 1])
def test_a_fold_of_one_class_predicts_it(only):
    X, y = classification()
    folds = [(y == only, np.flatnonzero(y == label)) for label in (only, 1 - only)]
    model = ours.LogisticRegressionCV(Cs=[1.0], cv=folds, use_legacy_attributes=False).fit(X, y)
    assert_array_equal(model.scores_, [[[1]], [[0]]])


@pytest.mark.parametrize("estimator", ALL[4:], ids=name_of)
def test_a_fold_without_test_weight_has_no_say(estimator):
    X, y = problem_for(estimator)
    rows = np.arange(len(y))
    folds = [(rows[20:], rows[:20]), (rows[:40], rows[40:])]
    model = fitted(estimator, X, y, rows >= 20, cv=folds)
    assert_same_model(model, fitted(estimator, X, y, rows >= 20, cv=folds[1:]))


@pytest.mark.parametrize(("alpha", "C"), [(4, 0.25), (0, np.inf), (-0.0, np.inf)])
def test_alpha_is_the_inverse_of_C(alpha, C):
    X, y = classification()
    expected = theirs.LogisticRegression(C=C, tol=1e-10).fit(X, y)
    assert_same_model(ours.LogisticRegression(alpha=alpha, tol=1e-12).fit(X, y), expected)
    search = ours.LogisticRegressionCV(alphas=[alpha], cv=2, tol=1e-12).fit(X, y)
    assert_same_model(search, expected)
    assert (search.alpha_, search.C_, *search.alphas_, *search.Cs_) == (alpha, C, alpha, C)


def test_grids_may_hold_no_penalty():
    X, y = classification()
    everything = [(np.arange(len(y)),) * 2]
    search = ours.LogisticRegressionCV(Cs=[np.inf, 0.1], cv=everything, scoring="neg_log_loss")
    search.set_params(refit=False, tol=1e-12).fit(X, y)
    assert_array_equal(search.C_, [np.inf])
    assert_same_model(search, theirs.LogisticRegression(C=np.inf, tol=1e-10).fit(X, y))
    search = ours.ElasticNetCV(alphas=[0, 0.1], cv=everything, positive=True, tol=1e-12).fit(X, y)
    expected = theirs.LinearRegression(positive=True).fit(X, y)
    assert_same_model(search, expected)
    assert search.mse_path_[1] == pytest.approx(np.mean((expected.predict(X) - y) ** 2))
