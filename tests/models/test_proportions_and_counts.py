"""The logistic loss on proportions, and the negative binomial, against glum and closed forms."""

import pickle

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy import special, stats

import dasvrda
from dasvrda import L1L2, Method, NegativeBinomial

N, D = 300, 8
PENALTY = L1L2(l1=0.01, l2=0.01)
EXACT = {"fit_intercept": True, "tol": 1e-12, "random_state": 0}


@pytest.fixture(scope="module")
def X():
    rng = np.random.default_rng(0)
    return rng.normal(size=(N, D)) * (rng.random((N, D)) < 0.6)


def binomial_rows(X, seed=1):
    rng = np.random.default_rng(seed)
    trials = rng.integers(1, 9, N)
    return rng.binomial(trials, special.expit(X[:, 0] - 2 * X[:, 1] - 0.5)), trials


def overdispersed_counts(X, dispersion):
    rng = np.random.default_rng(2)
    mean = np.exp(1 + 0.5 * X[:, 0] - X[:, 1])
    return rng.poisson(rng.gamma(1 / dispersion, dispersion * mean)).astype(float)


def in_layout(X, layout):
    if layout == "dask":
        return pytest.importorskip("dask.array").from_array(X, chunks=((100, 1, 199), -1))
    return scipy.sparse.csr_array(X) if layout == "sparse" else X


def glum_fit(X, y, family, weights, offset):
    glum = pytest.importorskip("glum")
    model = glum.GeneralizedLinearRegressor(
        family=family, alpha=0.02, l1_ratio=0.5, gradient_tol=1e-6
    )
    return model.fit(X, y, sample_weight=weights, offset=offset)


each_layout = pytest.mark.parametrize("layout", ["dense", "sparse", "dask"])
each_method = pytest.mark.parametrize("method", [None, Method(newton=False)], ids=["any", "stages"])


@each_layout
@each_method
def test_proportions_agree_with_glum(X, layout, method):
    successes, trials = binomial_rows(X)
    y, offset = successes / trials, np.linspace(-1, 1, N)
    theirs = glum_fit(X, y, "binomial", trials, offset)
    options = {"sample_weight": trials, "offset": offset, "method": method, **EXACT}
    ours = dasvrda.solve(in_layout(X, layout), y, "logistic", PENALTY, **options)
    assert ours.stop_reason == "gap"
    assert_allclose([*ours.coef, ours.intercept], [*theirs.coef_, theirs.intercept_], atol=1e-5)


def test_proportions_are_their_trials_written_out(X):
    """The losses differ by the proportions' entropy, so that a perfect fit has a loss of 0."""
    successes, trials = binomial_rows(X)
    y = successes / trials
    labels = np.concatenate([np.arange(n) < k for k, n in zip(successes, trials, strict=True)])
    long = dasvrda.solve(X.repeat(trials, axis=0), labels, "logistic", PENALTY, **EXACT)
    short = dasvrda.solve(X, y, "logistic", PENALTY, sample_weight=trials, **EXACT)
    entropy = np.average(stats.bernoulli(y).entropy(), weights=trials)
    assert_allclose(short.coef, long.coef, atol=1e-5)
    assert short.objective + entropy == pytest.approx(long.objective, abs=1e-11)


def test_exact_probabilities_give_back_their_coefficients(X):
    coef = np.linspace(-1, 1, D)
    fit = dasvrda.solve(X, special.expit(X @ coef + 0.3), "logistic", **EXACT)
    assert_allclose([*fit.coef, fit.intercept], [*coef, 0.3], atol=1e-5)
    assert 0 <= fit.objective < 1e-12


def test_one_proportion_in_every_row_has_a_best_intercept(X):
    fit = dasvrda.solve(X, np.full(N, 0.2), "logistic", PENALTY, **EXACT)
    assert fit.converged
    assert not fit.coef.any()
    assert fit.intercept == pytest.approx(np.log(0.25))


@each_layout
def test_a_single_proportion_among_classes_is_not_rounded(X, layout):
    y = (X[:, 0] > 0).astype(float)
    y[250] = 0.25
    fit = dasvrda.solve(in_layout(X, layout), y, "logistic", L1L2(l1=10), **EXACT)
    assert special.expit(fit.intercept) == pytest.approx(y.mean(), abs=1e-7)


@each_layout
def test_many_targets_may_mix_proportions_and_both_spellings_of_classes(X, layout):
    classes = X[:, 0] + X[:, 2] > 0.3
    Y = np.column_stack([np.divide(*binomial_rows(X)), classes, 2.0 * classes - 1] * 2)
    fits = dasvrda.solve_many(in_layout(X, layout), Y, "logistic", PENALTY, **EXACT)
    for fit, y in zip(fits, Y.T, strict=True):
        assert_allclose(fit.coef, dasvrda.solve(X, y, "logistic", PENALTY, **EXACT).coef, atol=1e-5)


@each_layout
def test_held_out_proportions_are_scored_by_half_their_deviance(X, layout):
    successes, trials = binomial_rows(X)
    y, test = successes / trials, np.arange(N) % 3 == 0
    options = {"folds": [(~test, test)], "scales": [1], "sample_weight": trials, **EXACT}
    cv = dasvrda.cv_path(in_layout(X, layout), y, "logistic", PENALTY, **options)
    p = glum_fit(X[~test], y[~test], "binomial", trials[~test], None).predict(X[test])
    halves = special.rel_entr(y[test], p) + special.rel_entr(1 - y[test], 1 - p)
    assert cv.losses[0, 0] == pytest.approx(np.average(halves, weights=trials[test]), rel=1e-5)


@each_layout
@pytest.mark.parametrize("labels", [(0, 0.5, 1.5), (-1, 0.5, 1), (-1, 0, 1), (-0.1, 0.2, 0.3)])
def test_labels_that_are_neither_classes_nor_proportions_are_refused(X, layout, labels):
    with pytest.raises(ValueError, match=r"or proportions in \[0, 1\], but y holds"):
        dasvrda.solve(in_layout(X, layout), np.repeat(labels, N // 3), "logistic", PENALTY)


@pytest.mark.parametrize("loss", ["squared_hinge", "smoothed_hinge"])
def test_a_hinge_takes_no_proportions(X, loss):
    with pytest.raises(ValueError, match="takes labels -1 and 1, or 0 and 1, but"):
        dasvrda.solve(X, np.linspace(0, 1, N), loss, PENALTY)


@each_layout
@pytest.mark.parametrize(("label", "lack"), [(0, "only zeros"), (1, "only ones")])
def test_proportions_without_weight_give_no_best_intercept(X, layout, label, lack):
    weights = np.arange(N) % 2
    y = np.where(weights, label, 0.5)
    with pytest.raises(ValueError, match=lack):
        dasvrda.solve(in_layout(X, layout), y, "logistic", PENALTY, sample_weight=weights, **EXACT)


@each_layout
@each_method
@pytest.mark.parametrize("dispersion", [0.05, 3.0])
def test_the_negative_binomial_agrees_with_glum(X, layout, method, dispersion):
    y, weights = overdispersed_counts(X, dispersion), 1 + np.arange(N) % 4
    offset = np.linspace(-1, 1, N)
    theirs = glum_fit(X, y, f"negative.binomial({dispersion})", weights, offset)
    options = {"sample_weight": weights, "offset": offset, "method": method, **EXACT}
    ours = dasvrda.solve(in_layout(X, layout), y, NegativeBinomial(dispersion), PENALTY, **options)
    assert ours.stop_reason == "gap"
    assert_allclose([*ours.coef, ours.intercept], [*theirs.coef_, theirs.intercept_], atol=2e-5)


@pytest.mark.parametrize("dispersion", [0.01, 1, 20])
def test_the_negative_binomial_is_scipys_likelihood_less_its_best(dispersion):
    y, mean = (values.ravel() for values in np.meshgrid([1, 2, 40], [0.01, 1, 7, 900]))

    def log_likelihood(mean):
        return stats.nbinom(1 / dispersion, 1 / (1 + dispersion * mean)).logpmf(y)

    loss = NegativeBinomial(dispersion)
    expected = log_likelihood(y) - log_likelihood(mean)
    assert_allclose(loss.value(np.log(mean), y), expected, rtol=1e-9, atol=1e-12)
    assert_allclose(loss.mean(np.log(mean)), mean)
    dasvrda.check_loss(loss, [0, *y])


@pytest.mark.parametrize("dispersion", [0, 1e-300, 1e-150, 1e-14])
def test_without_dispersion_it_is_poisson(X, dispersion):
    y = overdispersed_counts(X, 0.5)
    ours = dasvrda.solve(X, y, NegativeBinomial(dispersion), PENALTY, **EXACT)
    poisson = dasvrda.solve(X, y, "poisson", PENALTY, **EXACT)
    assert ours.stop_reason == "gap"
    assert ours.objective == pytest.approx(poisson.objective, rel=1e-10)


@pytest.mark.parametrize("dispersion", [-1, np.nan, np.inf, 1e200, "1", None, [1, 2]])
def test_a_wrong_dispersion_is_refused(dispersion):
    with pytest.raises((ValueError, TypeError), match="dispersion"):
        NegativeBinomial(dispersion)


def test_negative_counts_are_refused(X):
    with pytest.raises(ValueError, match="not negative, but y holds -1"):
        dasvrda.solve(X, np.arange(N) - 1, NegativeBinomial(1))


def test_the_negative_binomial_pickles_by_its_public_name():
    stored = pickle.dumps(NegativeBinomial(0.25))
    assert pickle.loads(stored) == NegativeBinomial(0.25)
    assert b"_model" not in stored
