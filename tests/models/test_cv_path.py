import pickle

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LassoCV
from sklearn.model_selection import KFold, ShuffleSplit, TimeSeriesSplit

import dasvrda
from dasvrda import L1L2, cv_path
from dasvrda._drivers import tuning
from dasvrda._entry.fitting import validation
from dasvrda._entry.folds import scoring
from tests.models import oracle
from tests.models.oracle import EVERYTHING, LOSSES, N_ROWS, PENALTIES, make_case

NUMBERS = np.arange(N_ROWS) % 3
SPLITS = {
    "partition": list(KFold(3).split(NUMBERS)),
    "overlapping_tests": list(ShuffleSplit(3, test_size=0.4, random_state=0).split(NUMBERS)),
    "growing": list(TimeSeriesSplit(2).split(NUMBERS)),
    "bootstrap": [(np.r_[:30, :20], np.r_[35:60, 40:45]), (np.r_[20:60], np.r_[:20])],
}


def held_out_losses(case, penalty, scales, split):
    """By separate solves on copies of the rows."""
    losses = np.empty((len(split), len(scales)))
    for fold, (train, test) in enumerate(split):
        own = {
            name: np.asarray(value)[train] for name, value in case.options.items() if np.ndim(value)
        }
        options = {**case.options, **own, "tol": 1e-12, "max_passes": 200, "warn": False}
        offsets = case.options["offset"][test] if "offset" in case.options else 0
        for index, scale in enumerate(scales):
            scaled = oracle.scaled(penalty, scale)
            fit = dasvrda.solve(case.X[train], case.y[train], LOSSES[case.loss], scaled, **options)
            margins = case.X[test] @ fit.coef.T + fit.intercept + offsets
            values = oracle.loss_values(case.loss, margins, case.y[test])
            losses[fold, index] = np.average(values, weights=case.weights[test])
    return losses


def search(case, penalty, X=None, **options):
    options = {"n_scales": 5, "eps": 0.05, "tol": 1e-11, **case.options, **options}
    return cv_path(case.X if X is None else X, case.y, LOSSES[case.loss], penalty, **options)


@pytest.mark.parametrize("extras", [(), EVERYTHING], ids=["plain", "everything"])
@pytest.mark.parametrize("loss", LOSSES)
def test_losses_are_those_of_separate_fits(loss, extras):
    case, split = make_case(loss, extras), SPLITS["partition"]
    found = search(case, L1L2(1, 0.5), scipy.sparse.csr_array(case.X), folds=split)
    assert_allclose(
        found.losses, held_out_losses(case, L1L2(1, 0.5), found.scales, split), rtol=1e-4
    )
    whole = case.path(L1L2(1, 0.5), n_scales=5, eps=0.05, tol=1e-11)
    assert_allclose(found.scales, whole.scales, rtol=1e-12)
    assert_allclose(found.path.coefs, whole.coefs, atol=1e-4)


@pytest.mark.parametrize("name", ["l1", "groups", "non_negative_l1", "some_unpenalised"])
@pytest.mark.parametrize("split", SPLITS)
def test_folds_of_any_shape_from_gram_matrices(split, name):
    case = make_case("squared", EVERYTHING)
    found = search(case, PENALTIES[name], folds=iter(SPLITS[split]))
    expected = held_out_losses(case, PENALTIES[name], found.scales, SPLITS[split])
    assert_allclose(found.losses, expected, rtol=1e-5)


def test_a_squared_loss_reads_no_fold_again(monkeypatch):
    monkeypatch.setattr(validation, "Fit", None)
    monkeypatch.setattr(scoring, "HeldOutRows", None)
    case = make_case("squared", ["fit_intercept"])
    assert np.isfinite(search(case, L1L2(1), n_scales=100, tol=1e-6).losses).all()


@pytest.mark.parametrize(
    "spoiler", ["exact_fit", "outlier_in_y", "outlier_in_X", "test_only_column"]
)
def test_gram_matrices_give_way_where_they_cancel(spoiler):
    case, split = make_case("squared", ["fit_intercept"]), SPLITS["partition"]
    if spoiler == "exact_fit":
        case.y = case.X @ oracle.RAMP + 1e6
    elif spoiler == "outlier_in_y":
        case.y[0] = 1e9
    elif spoiler == "outlier_in_X":
        case.X[0] *= 1e5
    else:
        case.X[20:, 3] = 0
    scales = [0.1, 1e-3, 1e-6]
    found = search(case, L1L2(1), folds=split, scales=scales, max_passes=200, warn=False)
    assert_allclose(found.losses, held_out_losses(case, L1L2(1), scales, split), rtol=1e-3)


def test_it_agrees_with_scikit_learns_lasso():
    case = make_case("squared", ["fit_intercept"])
    theirs = LassoCV(cv=SPLITS["partition"], tol=1e-12, max_iter=10_000).fit(case.X, case.y)
    ours = search(case, L1L2(1), folds=SPLITS["partition"], n_scales=100, eps=1e-3)
    assert_allclose(2 * ours.losses, theirs.mse_path_.T, rtol=1e-6)
    assert ours.scales[ours.best] == pytest.approx(theirs.alpha_)


def test_the_choices_follow_their_rules_in_any_order_of_scales():
    scales = np.random.default_rng(0).permutation(np.geomspace(0.5, 1e-3, 30))
    found = search(make_case("squared"), L1L2(1), folds=NUMBERS, scales=scales)
    assert_array_equal(found.scales, scales)
    assert_allclose(found.mean, found.losses.mean(axis=0))
    assert_allclose(found.standard_error, found.losses.std(axis=0, ddof=1) / np.sqrt(3))
    assert found.best == found.mean.argmin()
    is_near = found.mean <= found.mean.min() + found.standard_error[found.best]
    assert scales[found.best_1se] == scales[is_near].max() > scales[found.best]


def test_numbers_masks_and_indices_give_the_same_folds():
    case = make_case("logistic")
    masks = [(fold != NUMBERS, fold == NUMBERS) for fold in range(3)]
    indices = [(list(np.flatnonzero(a)), np.flatnonzero(b)) for a, b in masks]
    first, *others = (search(case, L1L2(1), folds=f) for f in (NUMBERS * 10.0, masks, indices))
    for other in others:
        assert_array_equal(other.losses, first.losses)


def test_drawn_folds_are_seeded_and_keep_a_rare_class_in_training():
    case = make_case("logistic", ["fit_intercept"])
    case.y = np.arange(N_ROWS) < 2
    runs = [search(case, L1L2(1), folds=2, random_state=seed).losses for seed in (0, *range(9))]
    assert_array_equal(runs[0], runs[1])
    assert not np.array_equal(runs[1], runs[2])


def test_folds_side_by_side_give_the_same_answer(monkeypatch):
    case = make_case("logistic", EVERYTHING)
    alone = search(case, L1L2(1), folds=NUMBERS, n_threads=1)
    monkeypatch.setattr(tuning, "LEAST_STORED_FOR_WORKERS", 0)
    assert_array_equal(search(case, L1L2(1), folds=NUMBERS, n_threads=2).losses, alone.losses)


@pytest.mark.parametrize("loss", ["squared", "multinomial"])
def test_on_dask(loss):
    da = pytest.importorskip("dask.array")
    case = make_case(loss, EVERYTHING)
    options = {"folds": NUMBERS % 2, "n_scales": 2, "tol": 1e-8}
    with pytest.importorskip("dask").config.set(scheduler="synchronous"):
        found = search(case, L1L2(1), da.from_array(case.X, chunks=(35, -1)), **options)
    assert_allclose(found.losses, search(case, L1L2(1), **options).losses, rtol=1e-3)


ROWS = np.arange(N_ROWS)
GOOD = (ROWS[:40], ROWS[40:])


@pytest.mark.parametrize(
    ("folds", "message"),
    [
        (1, "from 2 to the 60 rows"),
        (61, "from 2 to the 60 rows"),
        ([], "folds is empty"),
        (NUMBERS[1:], "59 fold numbers"),
        (NUMBERS / 2, "must be integers"),
        (0 * NUMBERS, "fold 0 holds all the rows"),
        ([GOOD, (ROWS, [])], "fold 1 is empty: it has no test rows"),
        ([GOOD, ([], ROWS)], "fold 1 is empty: it has no training rows"),
        ([GOOD, GOOD, (ROWS[:41], ROWS[40:])], "fold 2 overlaps.*row 40"),
        ([(ROWS[:40], [60])], "fold 0 has test row 60"),
        ([(ROWS[:40], [-1])], "fold 0 has test row -1"),
        ([(ROWS[:40], [41.5])], "test rows of fold 0"),
        ([GOOD, (ROWS, ROWS, ROWS)], "fold 1 must be a pair"),
        ([GOOD, (ROWS[:40:2], ROWS[40:])], "fold 1 has only one class"),
        ([GOOD, (ROWS[1:], [0])], "fold 1 has no test row with weight"),
        ([GOOD, ([0], ROWS[1:])], "fold 1 has no training row with weight"),
    ],
)
def test_a_bad_fold_is_named(folds, message):
    X, weights = make_case("logistic").X, np.minimum(ROWS, 1)
    with pytest.raises(ValueError, match=message):
        cv_path(X, ROWS % 2, "logistic", L1L2(1), folds=folds, sample_weight=weights)


@pytest.mark.parametrize("folds", [2.5, "five", None, True])
def test_folds_of_another_type_are_refused(folds):
    with pytest.raises(TypeError, match="folds must be a count"):
        search(make_case("squared"), L1L2(1), folds=folds)


def test_a_fold_that_falls_short_is_named():
    case = make_case("logistic")
    best = case.solve(L1L2(0.01), tol=1e-12)
    with pytest.warns(dasvrda.ConvergenceWarning, match="in fold 0, .*max_passes"):
        search(case, L1L2(1), folds=NUMBERS, scales=[0.01], init=best, max_passes=3, tol=1e-6)


def test_a_callback_cuts_the_folds_short_too():
    found = search(make_case("logistic"), L1L2(1), folds=NUMBERS, callback=lambda _: True)
    assert found.losses.shape == (3, len(found.path.scales)) != (3, 5)


def test_it_pickles_and_is_drawn():
    from matplotlib.figure import Figure

    from dasvrda import plot

    found = pickle.loads(pickle.dumps(search(make_case("squared"), L1L2(1), folds=NUMBERS)))
    curve, best, within = plot.cv(found, ax=Figure().subplots()).lines
    assert_array_equal(curve.get_xydata(), np.column_stack([found.scales, found.mean]))
    assert best.get_xdata()[0] == found.scales[found.best]
    assert within.get_xdata()[0] == found.scales[found.best_1se]
    with pytest.raises(TypeError, match="cv_path"):
        plot.cv(found.path)
