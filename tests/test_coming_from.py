"""Every row of docs/coming-from.md, against the solver that it speaks of.

The formulas are read from the page, so a slip there fails here.
"""

import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_array, csr_matrix
from scipy.special import expit
from sklearn import linear_model
from sklearn.preprocessing import StandardScaler

import dasvrda
from dasvrda.linear_model import LinearSVC

PAGE = (Path(__file__).parents[1] / "docs" / "coming-from.md").read_text(encoding="utf-8")

rng = np.random.default_rng(0)
n, d, C, lam, a = 150, 5, 0.2, 0.05, 0.6
X = rng.normal(size=(n, d)) * [0.5, 1, 2, 1, 3] + 0.5
X[np.abs(X) < 0.4] = 0
w, f, b = rng.uniform(0.5, 3, n), rng.uniform(0.5, 3, d), np.full(d, 0.5)
REAL = X @ [2, -1, 0.5, 0, 0] + rng.normal(size=n) + 0.5
LABELS, AMOUNTS = np.sign(REAL), np.exp(REAL / 3)
CLASSES = np.digitize(REAL, [0, 2])
EXACT = {"tol": 1e-12, "max_iter": 100_000}


def formulas(heading):
    """A table's rows whose right cell is a loss and a penalty, by their left cell."""
    section = PAGE.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return dict(re.findall(r"^\| (.*) \| `([^`]*L1L2[^`]*)` \|$", section, re.MULTILINE))


def targets_of(formula):
    if formula.startswith(('"poisson"', '"gamma"', "Tweedie", "NegativeBinomial")):
        return AMOUNTS
    starts = {'"squared",': REAL, '"multinomial"': CLASSES, "": LABELS}
    return next(y for start, y in starts.items() if formula.startswith(start))


def assert_same_optimum(formula, coef, intercept):
    for container in np.asarray, csr_array, csr_matrix:
        names = globals() | vars(dasvrda) | {"X": container(X), "y": targets_of(formula)}
        ours = eval(f"solve(X, y, {formula}, tol=1e-13, random_state=0)", names)
        assert np.abs(ours.coef).max() > 0.1
        assert_allclose(ours.coef, np.squeeze(coef), atol=2e-5)
        assert_allclose(ours.intercept, np.squeeze(intercept), atol=2e-5)


def logistic_gradient(coef):
    return X.T @ (-LABELS * expit(-LABELS * (X @ coef))) / n + coef / (C * n)


@pytest.mark.parametrize(("theirs", "formula"), formulas("scikit-learn").items())
def test_scikit_learn(theirs, formula):
    model = eval(theirs.split("`")[1], globals() | vars(linear_model)).set_params(**EXACT)
    if isinstance(model, linear_model.LogisticRegression):
        model.set_params(solver="saga", random_state=0)
        if model.l1_ratio and model.get_params().get("penalty") == "l2":  # before scikit-learn 1.8
            model.set_params(penalty="elasticnet")
    if isinstance(model, linear_model.TweedieRegressor):
        model.set_params(solver="newton-cholesky")
    scaler = StandardScaler(with_mean=False, with_std="StandardScaler" in theirs).fit(X)
    model.fit(
        scaler.transform(X), targets_of(formula), sample_weight=w if "`w`" in theirs else None
    )
    coef = scaler.transform(np.atleast_2d(model.coef_))
    assert_same_optimum(f"{formula}, fit_intercept=True", coef, model.intercept_)


def test_the_tolerance_of_coordinate_descent_is_half_of_ours():
    """`eps_` is its threshold on the gap of the summed loss."""
    theirs = linear_model.MultiTaskLasso(lam, tol=1e-4).fit(X, REAL[:, None])
    at_zero = dasvrda.solve(X, REAL, "squared", dasvrda.L1L2(l1=1e3), fit_intercept=True)
    assert theirs.eps_ / n == pytest.approx(2e-4 * at_zero.objective)


@pytest.mark.parametrize("tol", [1e-2, 1e-5])
def test_the_tolerance_of_lbfgs_bounds_the_gradient(tol):
    theirs = linear_model.LogisticRegression(C=C, tol=tol, fit_intercept=False).fit(X, LABELS)
    assert tol / 100 < np.abs(logistic_gradient(theirs.coef_[0])).max() <= tol


def liblinear(y, options):
    module = pytest.importorskip("liblinear.liblinearutil", reason="run `make peers`")
    model = module.train(y, X, f"-q -c {C} {options}")
    coef, intercept = model.get_decfun()
    sign = 1 if model.is_regression_model() else model.get_labels()[0]
    return sign * np.array(coef), sign * intercept


@pytest.mark.parametrize(
    ("options", "formula"),
    [
        (each, ours)
        for cell, ours in formulas("LIBLINEAR").items()
        for each in cell.split("`")[1::2]
    ],
)
def test_liblinear(options, formula):
    assert_same_optimum(formula, *liblinear(targets_of(formula), f"{options} -e 1e-9"))


def test_the_hinge_of_liblinear():
    """With a larger C it ends at its limit of iterations."""
    coef, intercept = liblinear(LABELS, "-s 3 -B 1 -e 1e-6 -c 0.01")
    ours = LinearSVC(loss="hinge", C=0.01, tol=1e-9).fit(X, LABELS)
    assert_allclose(np.r_[ours.coef_[0], ours.intercept_], np.r_[coef, intercept], atol=1e-3)


@pytest.mark.parametrize("e", [1e-1, 1e-3])
def test_the_tolerance_of_liblinear_bounds_the_gradient(e):
    coefs = liblinear(LABELS, f"-s 0 -e {e}")[0], np.zeros(d)
    last, first = (np.linalg.norm(logistic_gradient(coef)) for coef in coefs)
    assert e / 1000 < last / first <= e


def glmnet(y, X=X, penalty_factor=None, weights=None, **options):
    module = pytest.importorskip("glmnet", reason="run `make peers`, on Linux for x86-64")
    options = {"alpha": a, "standardize": False, "n_splits": 0, "tol": 1e-15} | options
    model = (module.ElasticNet if y is REAL else module.LogitNet)(**options)
    return model.fit(X, y, sample_weight=weights, relative_penalties=penalty_factor)


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize(("theirs", "formula"), formulas("glmnet").items())
def test_glmnet(theirs, formula, standardize):
    model = glmnet(
        targets_of(formula),
        penalty_factor=f if "penalty.factor" in theirs else None,
        weights=w if "weights" in theirs else None,
        standardize=standardize,
        lambda_path=np.array([lam]),
        **({"lower_limits": -b, "upper_limits": b} if "limits" in theirs else {}),
    )
    formula += f", standardize={standardize}"
    intercept = model.intercept_path_
    if "multinomial" in theirs:  # a common shift changes nothing
        intercept = intercept - intercept.mean()
    assert_same_optimum(f"{formula}, fit_intercept=True", model.coef_path_, intercept)


def default_scales(X, y, alpha, **options):
    loss, penalty = "squared" if y is REAL else "logistic", dasvrda.L1L2(alpha, 1 - alpha)
    return dasvrda.path(
        X, y, loss, penalty, n_scales=8, eps=0.1, fit_intercept=True, **options
    ).scales


@pytest.mark.parametrize("container", [np.asarray, csr_array])
@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("y", [LABELS, REAL], ids=["binomial", "gaussian"])
@pytest.mark.parametrize("alpha", [1, a, 0.001])
def test_the_lambdas_of_glmnet(alpha, y, standardize, container):
    theirs = glmnet(y, alpha=alpha, standardize=standardize, n_lambda=8, min_lambda_ratio=0.1)
    ours = default_scales(container(X), y, alpha, standardize=standardize)
    assert_allclose(ours, theirs.lambda_path_, rtol=1e-6)


def test_glmnet_gives_a_ridge_the_lambdas_of_a_faint_lasso():
    theirs = glmnet(LABELS, alpha=0, n_lambda=8, min_lambda_ratio=0.1)
    assert_allclose(default_scales(X, LABELS, 0.001), theirs.lambda_path_, rtol=1e-6)
    assert default_scales(X, LABELS, 0)[-1] < theirs.lambda_path_[-1] / 1000

    ridge = X, LABELS, "logistic", dasvrda.L1L2(l2=1)
    ours = dasvrda.path(*ridge, scales=theirs.lambda_path_, fit_intercept=True, tol=1e-13)
    assert_allclose(
        ours.coefs[1:], theirs.coef_path_[0].T[1:], rtol=1e-3
    )  # its first is at infinity


def test_the_threshold_of_glmnet_does_not_bound_the_error():
    alike, l1, thresh = X[:, [4]] + 0.05 * X, 1e-4, 1e-5
    theirs = glmnet(REAL, alike, alpha=1, lambda_path=np.array([l1]), tol=thresh)
    coef = theirs.coef_path_[:, 0]
    objective = np.var(REAL - alike @ coef) / 2 + l1 * np.abs(coef).sum()
    ours = dasvrda.solve(alike, REAL, "squared", dasvrda.L1L2(l1), fit_intercept=True, tol=thresh)
    assert objective - ours.objective > 100 * thresh * REAL.var() / 2


def glum(y, settings, **options):
    module = pytest.importorskip("glum", reason="run `make peers`")
    options |= eval(f"dict({settings})", globals() | vars(module))
    model = module.GeneralizedLinearRegressor(l1_ratio=a, gradient_tol=1e-8, **options)
    return model.fit(X, y > 0 if y is LABELS else y)


@pytest.mark.parametrize(("theirs", "formula"), formulas("glum").items())
def test_glum(theirs, formula):
    model = glum(targets_of(formula), theirs.split("`")[1], alpha=lam)
    assert_same_optimum(f"{formula}, fit_intercept=True", model.coef_, model.intercept_)


def test_weights_and_offsets_of_glum():
    model = glum(AMOUNTS, 'family="poisson"', alpha=lam)
    model.fit(X, AMOUNTS, sample_weight=w, offset=np.log(w))
    formula = formulas("glum")['`family="poisson"`'] + ", sample_weight=w, offset=np.log(w)"
    assert_same_optimum(f"{formula}, fit_intercept=True", model.coef_, model.intercept_)


@pytest.mark.parametrize("container", [np.asarray, csr_array])
def test_the_alphas_of_glum(container):
    theirs = glum(REAL, "alpha_search=True, n_alphas=8, min_alpha_ratio=0.1")
    assert_allclose(default_scales(container(X), REAL, a), theirs._alphas, rtol=1e-6)


def test_no_formula_is_missed():
    found = sum(len(formulas(peer)) for peer in ("glmnet", "glum", "scikit-learn", "LIBLINEAR"))
    assert found == len(re.findall(r'\| `("|Tweedie\(|NegativeBinomial\()', PAGE)) > 0
