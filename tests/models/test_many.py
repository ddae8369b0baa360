"""Many targets: as one problem in `solve`, and as independent ones in `solve_many`."""

import threading
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import dasvrda
from dasvrda import L1L2, GroupLasso, Method, reference
from dasvrda._drivers import tuning
from dasvrda._drivers.many.group import Group
from tests.kernels.problems import PseudoHuber

N, D, K = 300, 12, 5
RNG = np.random.default_rng(0)
X = (RNG.normal(size=(N, D)) + 2) * (RNG.random((N, D)) < 0.7)
Y = X[:, :4] @ RNG.normal(size=(4, K)) + 10 * np.arange(K) + RNG.normal(size=(N, K))
LABELS = np.median(Y, axis=0) < Y
WEIGHTS = RNG.integers(3, size=(N, K)).astype(float)
STAGES = Method(newton=False)

every_layout = pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])


def ridge(y, l2, weights=None):
    """The coefficients, and last the intercept."""
    A, w = np.column_stack([X, np.ones(N)]), np.ones(N) if weights is None else weights
    weighted = A.T * w / w.sum()
    return np.linalg.solve(weighted @ A + np.diag([l2] * D + [0]), weighted @ y)


@every_layout
@pytest.mark.parametrize("method", [Method(), Method(newton=False)])
def test_joint_ridge_is_the_closed_form(layout, method):
    fit = dasvrda.solve(
        layout(X), Y, "squared", L1L2(l2=0.1), fit_intercept=True, tol=1e-13, method=method
    )
    assert_allclose(np.vstack([fit.coef.T, fit.intercept]), ridge(Y, 0.1), atol=1e-4)


@every_layout
def test_a_group_lasso_selects_features_for_all_targets(layout):
    penalty = GroupLasso(np.arange(D), 0.5)
    fit = dasvrda.solve(layout(X), Y, "squared", penalty, fit_intercept=True, tol=1e-12)
    x = np.column_stack([fit.coef, fit.intercept])
    at = {"start": x, "anchor": x, "step_size": 1.0, "batches": [[0]], "fit_intercept": True}
    assert_allclose(reference.stage(X, Y, "squared", penalty, **at)[0], x, atol=1e-5)
    assert_allclose(
        fit.objective, reference.objective(X, Y, "squared", penalty, x, fit_intercept=True)
    )
    assert (fit.coef != 0).sum(axis=0).tolist() == [K] * 4 + [0] * (D - 4)


def test_a_joint_problem_on_dask():
    da = pytest.importorskip("dask.array")
    lazy = (da.from_array(array, chunks=(100, -1)) for array in (X, Y))
    fit = dasvrda.solve(*lazy, "squared", L1L2(l2=0.1), fit_intercept=True, tol=1e-13)
    assert_allclose(np.vstack([fit.coef.T, fit.intercept]), ridge(Y, 0.1), atol=1e-4)


@every_layout
def test_each_problem_has_its_targets_weights_and_penalty(layout):
    strengths = [0.1, 0.1, 1.0, 0.1, 1.0]
    penalties = [L1L2(l2=l2) for l2 in strengths]
    fits = dasvrda.solve_many(
        layout(X), Y, "squared", penalties, fit_intercept=True, sample_weight=WEIGHTS, tol=1e-13
    )
    for fit, y, l2, weights in zip(fits, Y.T, strengths, WEIGHTS.T, strict=True):
        assert_allclose([*fit.coef, fit.intercept], ridge(y, l2, weights), atol=1e-4)


def assert_as_good_as_alone(fits, A, targets, loss, penalty, **model):
    """Each objective is the reference's, and within its gap of a far better fit's."""
    for column, (fit, y) in enumerate(zip(fits, targets.T, strict=True)):
        own = {k: v[:, column] if np.ndim(v) == 2 else v for k, v in model.items()}
        x = np.append(fit.coef, [fit.intercept] * own.get("fit_intercept", False))
        assert_allclose(fit.objective, reference.objective(A, y, loss, penalty, x, **own), 1e-9)
        best = dasvrda.solve(A, y, loss, penalty, tol=1e-12, warn=False, **own)
        null = reference.objective(A, y, loss, penalty, 0 * x, **own)
        assert fit.converged
        assert fit.objective - best.objective <= min(fit.gap + 1e-13 * null, 2e-6 * null)
        assert fit.gap <= 1e-6 * null or best.gap == np.inf
        assert fit.history[-1].item()[2:] == (fit.objective, fit.gap)
        assert len(fit.steps) == len(fit.history)


def kinds(fits):
    return {str(kind) for fit in fits for kind in fit.steps["kind"]}


@every_layout
@pytest.mark.parametrize("method", [Method(), STAGES], ids=["default", "stages"])
@pytest.mark.parametrize(
    ("targets", "loss", "penalty", "model"),
    [
        (Y, "squared", L1L2(0.1, 0.01), {"fit_intercept": True}),
        (Y, "squared", L1L2(l2=0.1), {"sample_weight": WEIGHTS[:, 0], "offset": WEIGHTS}),
        (Y, "squared", L1L2(0.1, lower=0.2, upper=1), {"fit_intercept": True}),
        (Y, "squared", GroupLasso(np.arange(D) // 3, 0.3), {"fit_intercept": True}),
        (Y, "squared", None, {"fit_intercept": True}),
        (Y, "huber", L1L2(l2=0.1), {"fit_intercept": True, "offset": 2.0}),
        (Y, PseudoHuber(), L1L2(l2=0.1), {"fit_intercept": True}),
        (LABELS, "logistic", L1L2(l1=0.01), {"fit_intercept": True}),
        (LABELS, "logistic", L1L2(l2=0.01), {"fit_intercept": True, "sample_weight": WEIGHTS}),
        (np.where(LABELS, 1, [0, -1, 0, -1, 0]), "squared_hinge", L1L2(l2=0.1), {}),
        (WEIGHTS, "poisson", L1L2(l2=0.1), {"fit_intercept": True, "offset": Y[:, 0] / 9}),
    ],
)
def test_every_problem_is_solved_as_if_alone(layout, method, targets, loss, penalty, model):
    fits = dasvrda.solve_many(
        layout(X), targets, loss, penalty, method=method, random_state=0, **model
    )
    assert_as_good_as_alone(fits, X, targets, loss, penalty, **model)


@pytest.mark.parametrize("method", [Method(), STAGES], ids=["default", "stages"])
def test_a_target_is_not_swamped_by_larger_ones(method):
    targets = np.column_stack([Y * [1e-30, 1, 1e30, 1, 1e8] + [0, 0, 0, 1e6, 0], X[:, 0], 0 * Y])
    model = {"fit_intercept": True, "method": method, "random_state": 0, "tol": 1e-10}
    fits = dasvrda.solve_many(X, targets, "squared", L1L2(l2=0.1), **model)
    for fit, y in zip(fits, targets.T, strict=True):
        expected = ridge(y, 0.1)[:-1]
        assert_allclose(fit.coef, expected, rtol=0, atol=1e-3 * np.abs(expected).max())


def test_squared_losses_share_one_gram_matrix():
    fits = dasvrda.solve_many(X, np.tile(Y, 8), "squared", L1L2(0.1), fit_intercept=True)
    assert {fit.n_passes for fit in fits} == {2}


def test_problems_share_stages_and_leave_as_they_converge(monkeypatch):
    monkeypatch.setattr(tuning, "FIRST_SHARED_ROUND", 6)
    targets = np.column_stack([Y, np.zeros(N)])
    fits = dasvrda.solve_many(X, targets, "huber", L1L2(l2=0.1), method=STAGES, random_state=0)
    assert all(fit.steps["kind"][0] == "shared" for fit in fits)
    assert len(fits[-1].steps) == 1 < min(len(fit.steps) for fit in fits[:-1])


def test_one_y_serves_many_penalties_and_a_multinomial_many_labellings():
    fits = dasvrda.solve_many(X, Y[:, 0], "squared", [L1L2(l2=1), L1L2(l2=2)], fit_intercept=True)
    for fit, l2 in zip(fits, (1, 2), strict=True):
        assert_allclose([*fit.coef, fit.intercept], ridge(Y[:, 0], l2), atol=1e-3)
    classes = np.column_stack([WEIGHTS[:, 0], WEIGHTS[:, 1] + WEIGHTS[:, 2]])
    fits = dasvrda.solve_many(X, classes, "multinomial", L1L2(l2=0.1))
    assert [fit.coef.shape for fit in fits] == [(3, D), (5, D)]


def test_sparse_targets_are_their_dense_ones():
    first, second = (
        dasvrda.solve_many(X, labels, "logistic", L1L2(l2=0.1), random_state=0)
        for labels in (LABELS, sparse.csr_array(LABELS))
    )
    assert_array_equal([fit.coef for fit in first], [fit.coef for fit in second])


@pytest.mark.parametrize("method", [Method(), STAGES], ids=["default", "stages"])
@pytest.mark.parametrize(("targets", "loss"), [(Y, "squared"), (LABELS, "logistic")])
def test_a_start_at_the_optimum_needs_no_stage(targets, loss, method):
    problem, model = (X, targets, loss, L1L2(l2=0.1)), {"fit_intercept": True, "method": method}
    fits = dasvrda.solve_many(*problem, tol=1e-13, **model)
    assert max(fit.n_passes for fit in dasvrda.solve_many(*problem, init=fits, **model)) <= 2


@pytest.mark.parametrize(("targets", "loss"), [(Y, "squared"), (LABELS, "logistic")])
def test_on_dask(targets, loss):
    da = pytest.importorskip("dask.array")
    lazy = [da.from_array(array, chunks=(150, 2)) for array in (X, targets)]
    fits = dasvrda.solve_many(*lazy, loss, L1L2(l2=0.1), fit_intercept=True, random_state=0)
    assert_as_good_as_alone(fits, X, targets, loss, L1L2(l2=0.1), fit_intercept=True)
    assert kinds(fits) & {"shared"} or max(fit.n_passes for fit in fits) <= 3


def test_memory_does_not_grow_with_the_number_of_targets():
    rows, targets = np.tile(X, (10, 1)), np.broadcast_to(np.tile(Y[:, :1], (10, 1)), (3000, 3000))
    tracemalloc.start()
    fits = dasvrda.solve_many(rows, targets, "squared", L1L2(0.1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.7 * targets.size * 8
    assert_allclose([fit.coef for fit in fits], [fits[0].coef] * 3000, atol=1e-6)


def test_a_callback_stops_every_problem(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_SHARING", 3)
    calls = []
    fits = dasvrda.solve_many(
        X, LABELS, "logistic", L1L2(l2=1e-3), method=STAGES, callback=lambda p: calls.append(p) or 1
    )
    assert len(calls) == 1
    assert [fit.stop_reason for fit in fits] == ["callback"] * K


def test_max_passes_holds_for_each_and_is_warned_of_once():
    with pytest.warns(dasvrda.ConvergenceWarning, match="5 of 5 problems.*column 0") as caught:
        fits = dasvrda.solve_many(X, LABELS, "logistic", L1L2(l2=1e-4), method=STAGES, max_passes=9)
    assert len(caught) == 1
    assert all(4 < fit.n_passes <= 9 for fit in fits)


@pytest.fixture
def _workers(monkeypatch):
    monkeypatch.setattr(tuning, "LEAST_STORED_FOR_WORKERS", 0)
    monkeypatch.setattr("dasvrda._entry.fitting.fit_many.thread_limit", lambda limit: 2)


@pytest.mark.usefixtures("_workers")
def test_workers_give_the_same_bits_every_time():
    problem, model = (X, np.tile(LABELS, 4), "logistic", L1L2(l2=0.01)), {"method": STAGES}
    first, second = (dasvrda.solve_many(*problem, random_state=0, **model) for _ in range(2))
    assert_array_equal([fit.coef for fit in first], [fit.coef for fit in second])
    assert_as_good_as_alone(first, *problem)


@pytest.mark.usefixtures("_workers")
def test_a_failure_in_one_worker_ends_the_others(monkeypatch):
    original, calls = Group.solve, []

    def fails_once(*arguments):
        calls.append(threading.current_thread())
        if len(calls) == 2:
            raise MemoryError
        return original(*arguments)

    monkeypatch.setattr(Group, "solve", fails_once)
    endless = {"tol": 0, "max_passes": 1e9, "sample_weight": WEIGHTS}
    with pytest.raises(MemoryError):
        dasvrda.solve_many(X, LABELS, "logistic", **endless)
    for thread in calls:
        thread.join(30)
    assert not any(thread.is_alive() for thread in calls)


@pytest.mark.parametrize("most", [2, 256])
@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize(("value", "message"), [(np.nan, "NaN"), (2.0, "takes labels")])
def test_a_bad_column_is_named(monkeypatch, most, is_lazy, value, message):
    monkeypatch.setattr(tuning, "MOST_SHARING", most)
    labels = np.where(np.arange(K) == 3, value, LABELS)
    A = pytest.importorskip("dask.array").from_array(X, chunks=(150, -1)) if is_lazy else X
    with pytest.raises(ValueError, match=f"{message}.*column 3 of Y"):
        dasvrda.solve_many(A, labels, "logistic", L1L2(l2=0.1), fit_intercept=True, tol=0.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"penalty": [None, None]}, "Y has 5, penalty has 2"),
        ({"sample_weight": WEIGHTS[:, :3]}, "Y has 5, sample_weight has 3"),
        ({"sample_weight": WEIGHTS * [1, 1, 0, 1, 1]}, "all zero.*column 2"),
        ({"penalty": [None, "l1", None, None, None]}, "penalty must be.*column 1"),
        ({"init": [None, None, None, None, [1.0]]}, "init has shape.*column 4"),
        ({"init": np.zeros(D)}, "init must be one Result, or hold a start for each of 5"),
        ({"exclude": [0, 1]}, "Y has 5, exclude has 2"),
        ({"exclude": 3}, "exclude must hold the index of one feature for each"),
        ({"exclude": [[0], [1, 2]]}, "exclude must hold.*ragged"),
        ({"exclude": np.ones(K)}, "exclude must hold.*float64"),
        ({"exclude": np.ones(K, bool)}, "exclude must hold.*bool"),
        ({"exclude": [0, 1, 2, 3, D]}, "exclude holds 12, but X has the features 0 to 11"),
        ({"exclude": [0, 1, 2, 3, -1]}, "exclude holds -1"),
        ({"exclude": range(K), "penalty": object()}, "exclude needs a built-in penalty"),
        ({"penalty": [None] * 4 + [L1L2(np.ones(3))]}, "l1 has 3 values.*column 4"),
        ({"Y": Y[:, :0]}, "must be positive.*Y has 0"),
        ({"Y": Y[1:]}, "Y has length 299, but X has 300 rows$"),
        ({"Y": Y[None]}, "Y must be a vector or a matrix"),
        ({"Y": None}, "Y must be a vector or a matrix"),
        ({"X": X * np.nan}, "X contains NaN, in column 0$"),
    ],
)
def test_bad_arguments_are_refused(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        dasvrda.solve_many(**{"X": X, "Y": Y, "loss": "squared"} | changes)
