"""Fits that run on a packed copy, which is forced on small text here."""

import numpy as np
import pytest
from scipy import sparse, special

import dasvrda
from asv_bench.text import text_like
from dasvrda import L1L2, Design, GroupLasso, Method
from dasvrda._drivers import tuning
from dasvrda._rows import packing

N, D = 6000, 8000
X, Y = text_like(N, D)
RIDGE, LASSO = L1L2(l2=1 / N), L1L2(l1=0.1 / N)
UNPACKED = Method(working_set=False)


@pytest.fixture(autouse=True)
def copies(monkeypatch):
    """The number of columns in each packed copy that is made."""
    made, pack = [], packing.pack

    def spy(matrix, columns, *rest):
        made.append(len(columns))
        return pack(matrix, columns, *rest)

    monkeypatch.setattr(packing, "pack", spy)
    monkeypatch.setattr(packing, "MOST_CACHED_COLUMNS", 2000)
    monkeypatch.setattr(tuning, "LEAST_STORED_TO_PACK", 1000)
    monkeypatch.setattr(tuning, "LEAST_STORED_TO_MERGE", np.inf)
    monkeypatch.setattr(tuning, "MOST_COEFFICIENTS", 300)
    return made


def solve(X, y, penalty, loss="logistic", **options):
    return dasvrda.solve(Design(X), y, loss, penalty, random_state=0, **options)


def logistic_gap(X, y, penalty, coef):
    """The objective and the duality gap, from SciPy alone."""
    margins = X @ coef
    objective = np.logaddexp(0, (1 - 2 * y) * margins).mean() + penalty.value(coef)
    residuals = special.expit(margins) - y
    slopes = X.T @ residuals / len(y)
    if penalty.l2:
        conjugate = slopes @ slopes / (2 * penalty.l2)
    else:
        conjugate, residuals = 0, residuals * min(1, penalty.l1 / np.abs(slopes).max())
    shares = np.abs(residuals)
    dual = (special.entr(shares) + special.entr(1 - shares)).mean() - conjugate
    return objective, objective - dual


@pytest.mark.parametrize("penalty", [RIDGE, LASSO])
@pytest.mark.parametrize("n_threads", [1, 2])
def test_the_gap_is_proven_on_the_given_values(copies, penalty, n_threads):
    fit = solve(X, Y, penalty, n_threads=n_threads)
    objective, gap = logistic_gap(X, Y, penalty, fit.coef)
    assert copies
    assert fit.objective == pytest.approx(objective, rel=1e-13)
    assert gap - 1e-13 <= fit.gap <= 1e-6 * np.log(2)


def scrambled(X):
    """With its columns in no order, and its rows unsorted."""
    places = np.random.default_rng(0).permutation(X.shape[1]).astype(np.int32)
    return sparse.csr_array((X.data, places[X.indices], X.indptr), X.shape)


RNG = np.random.default_rng(1)
WITH_FULL_COLUMN = sparse.hstack([X, 1 + RNG.random((N, 1))], format="csr")
CASES = {
    "unsorted": (scrambled(X), Y, LASSO, {}),
    "binary": (X.sign(), Y, RIDGE, {"tol": 1e-11}),
    "float32": (X.astype(np.float32), Y, LASSO, {"tol": 1e-9}),
    "centred": (WITH_FULL_COLUMN, Y, RIDGE, {"fit_intercept": True}),
    "weights": (X, Y, LASSO, {"sample_weight": RNG.poisson(1, N), "fit_intercept": True}),
    "offset": (X, Y, RIDGE, {"offset": RNG.normal(size=N)}),
    "init": (X, Y, RIDGE, {"init": RNG.normal(size=D)}),
    "standardize": (X, Y, L1L2(l2=1.0), {"standardize": True}),
    "own strengths": (scrambled(X), Y, L1L2(l2=(1 + RNG.random(D)) / N, lower=0), {}),
    "unpenalised": (X, Y, L1L2(l2=(np.arange(D) != 5) / N), {}),
    "groups": (scrambled(X), Y, GroupLasso(np.arange(D) % (D // 3), 0.5 / N), {}),
    "classes": (X, Y + (X[:, [3]].toarray()[:, 0] > 0), RIDGE, {"loss": "multinomial"}),
    "targets": (X, np.column_stack([Y, RNG.normal(size=N)]), RIDGE, {"loss": "squared"}),
}


@pytest.mark.parametrize("case", CASES)
def test_it_agrees_with_a_fit_on_x_itself(copies, case):
    *problem, options = CASES[case]
    fit = solve(*problem, **options)
    assert copies
    plain = solve(*problem, method=UNPACKED, **options)
    assert fit.converged
    assert -plain.gap <= fit.objective - plain.objective <= fit.gap


BY_LABEL = np.argsort(Y, kind="stable")
UNEQUAL = np.exp(RNG.normal(size=N))


@pytest.mark.parametrize(
    ("X", "y", "weights"),
    [
        (X[BY_LABEL], Y[BY_LABEL], None),
        (sparse.csr_array(X.multiply(np.sort(UNEQUAL)[:, None])), Y, None),
        (X, Y, np.sort(UNEQUAL) ** 2),
    ],
    ids=["sorted by label", "unequal norms", "unequal weights"],
)
def test_awkward_rows_do_no_harm(copies, X, y, weights):
    fit = solve(X, y, RIDGE, sample_weight=weights)
    assert copies == [D]
    plain = solve(X, y, RIDGE, sample_weight=weights, method=UNPACKED)
    assert fit.n_passes <= 1.2 * plain.n_passes + 1  # the last is the check on X


@pytest.mark.parametrize("penalty", [RIDGE, LASSO])
def test_a_rounded_copy_is_given_up_if_it_holds_the_gap_open(monkeypatch, copies, penalty):
    spy = packing.pack

    def with_three_digits(*arguments):
        packed = spy(*arguments)
        packed.values[:] = packed.values.round(2)
        return packed

    monkeypatch.setattr(packing, "pack", with_three_digits)
    fit = solve(X, Y, penalty)
    assert copies
    assert fit.converged
    assert logistic_gap(X, Y, penalty, fit.coef)[1] - 1e-13 <= fit.gap <= 1e-6 * np.log(2)


@pytest.mark.parametrize(
    ("X", "options"),
    [
        (X, {"tol": 1e-11}),
        (X * 1e40, {}),
        (X, {"method": UNPACKED}),
        (X, {"method": Method(sampling=np.full(N, 1 / N))}),
    ],
    ids=["tight", "beyond float32", "no copies", "own probabilities"],
)
def test_when_nothing_is_packed(copies, X, options):
    assert solve(X, Y, L1L2(l2=X.max() ** 2 / N), **options).converged
    assert copies == []


def test_one_fit_on_all_features_does_not_repay_a_copy(copies):
    assert dasvrda.solve(X, Y, "logistic", RIDGE).converged
    assert copies == []


def test_a_design_a_path_and_folds_each_pack_once(copies):
    design, scales = Design(X), [10, 3, 1]
    first, again = (dasvrda.solve(design, Y, "logistic", RIDGE, random_state=0) for _ in range(2))
    assert (first.coef == again.coef).all()
    assert copies == [D]
    dasvrda.path(X, Y, "logistic", RIDGE, scales=scales)
    assert copies == [D] * 2
    cv = dasvrda.cv_path(X, Y, "logistic", RIDGE, scales=scales, folds=3, random_state=0)
    assert copies == [D] * 3
    plain = dasvrda.cv_path(
        X, Y, "logistic", RIDGE, scales=scales, folds=3, random_state=0, method=UNPACKED
    )
    np.testing.assert_allclose(cv.losses, plain.losses, rtol=1e-3)
