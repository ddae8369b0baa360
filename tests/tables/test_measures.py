import dask.array as da
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit, softmax
from sklearn import metrics
from sklearn.model_selection import (
    GroupKFold,
    KFold,
    ShuffleSplit,
    StratifiedKFold,
    TimeSeriesSplit,
)

import dasvrda
from dasvrda import L1L2
from dasvrda._entry.folds import held_out, scoring
from dasvrda._entry.folds.auc import Ranking
from tests.tables.test_predict import Counts

N_ROWS, SCALES = 150, [1.0, 0.05, 0.01]
RNG = np.random.default_rng(0)
X = RNG.integers(0, 2, (N_ROWS, 4)).astype(np.float64)  # few distinct rows, so margins are tied
SIGNAL = X @ [1.5, -1, 0.5, 0] - 0.5
WEIGHTS = RNG.integers(0, 4, N_ROWS) * RNG.uniform(0.5, 1, N_ROWS)
FLAGS = (RNG.random(N_ROWS) < expit(SIGNAL)).astype(np.float64)
CLASSES = np.digitize(SIGNAL + RNG.normal(size=N_ROWS), [-0.5, 0.5])
COUNTS = RNG.poisson(np.exp(SIGNAL))
AMOUNTS = SIGNAL + RNG.normal(size=N_ROWS)
OFFSET = RNG.integers(0, 2, N_ROWS) / 4
SPLIT = [(train, test[::-1]) for train, test in KFold(3, shuffle=True, random_state=0).split(X)]
CONTAINERS = {
    "dense": np.asarray,
    "sparse": scipy.sparse.csr_array,
    "dask": lambda X: da.from_array(X, chunks=(80, 4)),
}


def one_minus_auc(y, margins, weights):
    return 1 - metrics.roc_auc_score(y, margins, sample_weight=weights)


def error(y, margins, weights):
    found, truth = (margins > 0, y > 0) if margins.ndim == 1 else (margins.argmax(axis=1), y)
    return metrics.zero_one_loss(truth, found, sample_weight=weights)


def of_mean(metric, mean, observed=np.asarray, n_outputs=1):
    return lambda y, margins, w: n_outputs * metric(observed(y), mean(margins), sample_weight=w)


MSE, MAE = metrics.mean_squared_error, metrics.mean_absolute_error
CASES = {
    "auc": ("logistic", FLAGS, "auc", one_minus_auc),
    "auc_of_signs": ("squared_hinge", 1 - 2 * FLAGS, "auc", one_minus_auc),
    "auc_of_least_squares": ("squared", FLAGS, "auc", one_minus_auc),
    "error": ("logistic", FLAGS, "error", error),
    "error_of_classes": ("multinomial", CLASSES, "error", error),
    "brier": ("logistic", 2 * FLAGS - 1, "mse", of_mean(MSE, expit, lambda y: y > 0)),
    "brier_of_classes": (
        *("multinomial", CLASSES, "mse"),
        of_mean(MSE, lambda margins: softmax(margins, axis=1), lambda y: np.eye(3)[y], 3),
    ),
    "mse": ("squared", AMOUNTS, "mse", of_mean(MSE, np.asarray)),
    "mse_of_columns": (
        "squared",
        np.c_[AMOUNTS, COUNTS],
        "mse",
        of_mean(MSE, np.array, np.array, 2),
    ),
    "mae": ("squared", AMOUNTS, "mae", of_mean(MAE, np.asarray)),
    "mae_of_counts": ("poisson", COUNTS, "mae", of_mean(MAE, np.exp)),
    "function": ("logistic", 2 * FLAGS - 1, one_minus_auc, one_minus_auc),
    "function_of_classes": ("multinomial", CLASSES, error, error),
}


def search(loss, y, rows=X, **options):
    options = {"folds": SPLIT, "scales": SCALES, "fit_intercept": True, "tol": 1e-12, **options}
    return dasvrda.cv_path(rows, y, loss, L1L2(1, 0.1), **options)


def margins_of_separate_fits(loss, y, weights, offset):
    margins = {}
    for train, test in SPLIT:
        options = {"sample_weight": weights[train], "fit_intercept": True, "tol": 1e-13}
        options["offset"] = None if offset is None else offset[train]
        for index, scale in enumerate(SCALES):
            fit = dasvrda.solve(X[train], y[train], loss, L1L2(scale, scale / 10), **options)
            found = X[test] @ fit.coef.T + fit.intercept + (0 if offset is None else offset[test])
            margins.update({(index, row): value for row, value in zip(test, found, strict=True)})
    return np.array([[margins[index, row] for row in range(N_ROWS)] for index in range(3)])


@pytest.mark.parametrize(
    ("case", "container", "is_weighted"),
    [
        *((case, "dense", False) for case in CASES),
        *((case, "sparse", True) for case in CASES),
        *((case, "dask", True) for case in ("auc", "error_of_classes", "function")),
        ("mse", "dask", False),
    ],
)
def test_measures_are_scikit_learns_on_separate_fits(case, container, is_weighted):
    loss, y, measure, metric = CASES[case]
    weights = WEIGHTS if is_weighted else np.ones(N_ROWS)
    offset = OFFSET if is_weighted and y.ndim == 1 and loss != "multinomial" else None
    options = {"measure": measure, "sample_weight": weights if is_weighted else None}
    margins = margins_of_separate_fits(loss, y, weights, offset)
    expected = [[metric(y[t], each[t], weights[t]) for each in margins] for _, t in SPLIT]
    for keeps in (True,) if container == "dask" else (False, True):
        rows = CONTAINERS[container](X)
        found = search(loss, y, rows, offset=offset, keep_margins=keeps, **options)
        assert_allclose(found.losses, expected, atol=1e-5)
        assert found.best == np.mean(expected, axis=0).round(9).argmin()
        assert (found.margins is not None) == keeps
    assert_allclose(found.margins, margins, atol=1e-4)


@pytest.mark.parametrize("seed", range(24))
def test_auc_with_ties_weights_and_proportions(seed):
    rng = np.random.default_rng(seed)
    margins = rng.normal(size=200).round(seed % 3 * 4)
    weights = rng.random(200) if seed % 2 else np.ones(200)
    shares = rng.binomial(n_trials := 1 + seed // 12 * 3, rng.uniform(0.1, 0.9), 200) / n_trials
    trials = np.r_[weights * shares, weights * (1 - shares)]
    expected = one_minus_auc(np.repeat([1, 0], 200), np.tile(margins, 2), trials)
    assert Ranking(shares, weights).share_of_wrong_pairs(margins) == pytest.approx(expected)


@pytest.mark.parametrize("measure", [None, "auc"])
def test_the_size_of_blocks_changes_nothing(measure, monkeypatch):
    options = {"measure": measure, "keep_margins": True, "offset": OFFSET, "random_state": 0}
    expected = search("logistic", FLAGS, **options)
    monkeypatch.setattr(held_out, "MARGINS_IN_BLOCK", 1)
    monkeypatch.setattr(scoring, "MOST_GATHERED", 100)
    found = search("logistic", FLAGS, **options)
    assert_allclose(found.losses, expected.losses, rtol=1e-12)
    assert_allclose(found.margins, expected.margins, atol=1e-14)


def test_a_function_may_write_to_its_arguments():
    def spoiling(y, margins, weights):
        score = np.average((y - margins) ** 2, weights=weights)
        y[:] = margins[:] = weights[:] = 0
        return score

    found, plain = (
        search("squared", AMOUNTS, measure=m, keep_margins=True) for m in (spoiling, "mse")
    )
    assert_allclose(found.losses, plain.losses)
    assert_allclose(found.margins, plain.margins)
    assert (found.measure, plain.measure) == ("spoiling", "mse")


@pytest.mark.parametrize("container", [np.asarray, dasvrda.Design, CONTAINERS["dask"]])
@pytest.mark.parametrize("splitter", [StratifiedKFold(2), TimeSeriesSplit(2)])
def test_a_splitter_gives_its_folds(splitter, container):
    found = search("logistic", FLAGS, container(X), folds=splitter, keep_margins=True)
    pairs = list(splitter.split(X, FLAGS))
    assert_allclose(found.losses, search("logistic", FLAGS, folds=pairs).losses, atol=1e-5)
    tested = np.sort(np.concatenate([test for _, test in pairs]))
    assert_array_equal(np.flatnonzero(~np.isnan(found.margins[0])), tested)


@pytest.mark.parametrize(
    ("loss", "y", "options", "message"),
    [
        ("logistic", FLAGS, {"measure": "roc"}, "unknown measure 'roc'"),
        ("squared", AMOUNTS, {"measure": "auc"}, "labels of two classes"),
        ("squared", FLAGS, {"measure": "error"}, "needs y of ±1"),
        ("squared", np.c_[FLAGS, FLAGS], {"measure": "auc"}, "y of one column"),
        ("multinomial", CLASSES, {"measure": "auc"}, "not for the multinomial loss"),
        (Counts(), COUNTS, {"measure": "mae"}, "mean"),
        ("logistic", FLAGS, {"measure": "auc", "folds": N_ROWS}, "fold 0 has only one class"),
        ("logistic", FLAGS, {"measure": lambda y, m, w: m}, "must return one number"),
        ("logistic", FLAGS, {"measure": lambda y, m, w: np.nan}, "returned NaN"),
        ("logistic", FLAGS, {"measure": lambda y, m, w: None}, "measure must hold real numbers"),
        ("logistic", FLAGS, {"keep_margins": "yes"}, "True or False"),
        ("logistic", FLAGS, {"folds": GroupKFold()}, r"splitter.split\(X, y, groups\)"),
        ("logistic", FLAGS, {"folds": KFold}, "folds must be"),
        (
            *("logistic", FLAGS),
            {"folds": ShuffleSplit(3, test_size=0.6), "keep_margins": True},
            "fold 1 tests row",
        ),
    ],
)
def test_what_cannot_be_measured_is_refused(loss, y, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        search(loss, y, **options)


def test_the_repr_says_when_the_best_scale_is_at_an_end():
    assert "smallest, at the end of the grid" in repr(search("squared", AMOUNTS, scales=[0.1, 1]))
    assert "largest, at the end" in repr(search("squared", AMOUNTS, scales=[100, 50]))
    assert "end of the grid" not in repr(search("squared", AMOUNTS, scales=[1]))
    noise = np.random.default_rng(1).normal(size=(N_ROWS, 60))
    inside = search("squared", AMOUNTS, np.c_[X, noise], scales=[1, 0.1, 1e-4])
    assert inside.best == 1
    assert "end of the grid" not in repr(inside)
    assert "with 1 - AUC 0." in repr(search("logistic", FLAGS, measure="auc"))


@pytest.mark.parametrize("measure", ["auc", "error"])
def test_a_proportion_is_measured_as_its_trials(measure):
    rng = np.random.default_rng(1)
    trials, numbers = rng.integers(1, 5, N_ROWS), np.arange(N_ROWS) % 3
    successes = rng.binomial(trials, expit(SIGNAL))
    rows = np.repeat(np.arange(N_ROWS), trials)
    outcomes = np.concatenate([np.arange(n) < k for n, k in zip(trials, successes, strict=True)])
    options = {"measure": measure, "sample_weight": trials, "folds": numbers}
    grouped = search("logistic", successes / trials, **options)
    single = search("logistic", outcomes, X[rows], measure=measure, folds=numbers[rows])
    assert_allclose(grouped.losses, single.losses)


def test_folds_spread_rare_proportions():
    shares = np.r_[0.5, 0.25, np.zeros(N_ROWS - 2)]
    for seed in range(5):
        found = search("logistic", shares, folds=2, measure="auc", random_state=seed, tol=1e-6)
        assert np.isfinite(found.losses).all()
    with pytest.raises(ValueError, match="fold 0 has only zeros among its training rows"):
        search("logistic", shares, folds=np.arange(N_ROWS) // 75)


@pytest.mark.parametrize("measure", ["mse", "mae"])
def test_the_mean_of_a_users_loss_is_not_compared_with_signs(measure):
    class Logistic(dasvrda.Loss):
        def value(self, margins, y):
            return np.logaddexp(0, -y * margins)

        def derivative(self, margins, y):
            return -y / (1 + np.exp(y * margins))

        def mean(self, margins):
            return 1 / (1 + np.exp(-margins))

    X = np.random.default_rng(0).normal(size=(40, 2))
    with pytest.raises(ValueError, match="whether your loss's mean is a probability"):
        dasvrda.cv_path(X, np.sign(X[:, 0]), Logistic(), dasvrda.L1L2(1), measure=measure)
