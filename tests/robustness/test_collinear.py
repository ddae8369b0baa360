"""Nearly collinear and huge columns, beside more IDs than a Hessian can hold."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import dasvrda
from dasvrda import L1L2, GroupLasso, Method
from dasvrda._drivers import tuning
from tests.hunt import tables
from tests.hunt.verdict import verdict_on

N_IDS = 300


@pytest.fixture(autouse=True)
def small_hessians(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_COEFFICIENTS", N_IDS // 2)


def table_with(kind, loss, penalty, n_ids=N_IDS):
    rng, K = np.random.default_rng(0), 3 if loss == "multinomial" else 1
    ids = np.arange(8 * n_ids) % n_ids
    columns, signal = kind(rng, ids)
    signals = signal[:, None] * np.linspace(1, -1, K) + rng.normal(size=(n_ids, K))[ids] / 3
    if loss in ("squared", "huber"):
        y = signals[:, 0] + rng.normal(size=len(ids))
    elif loss == "poisson":
        y = rng.poisson(3 * np.exp(signals[:, 0] / 2))
    else:
        y = (
            np.c_[signals, np.zeros((len(ids), int(K == 1)))]
            + rng.gumbel(size=(len(ids), max(K, 2)))
        ).argmax(1)
    dense = np.column_stack(columns)
    if callable(penalty):
        penalty = penalty(dense.shape[1])
    return tables.Table(loss, dense, ids, n_ids, y, loss, K, penalty, True, None, None, True)


PENALTIES = {
    "l2": L1L2(l2=1e-3),
    "l1": L1L2(1e-5),
    "controls": lambda p: L1L2(np.r_[np.zeros(p), np.full(N_IDS, 1e-4)]),
    "groups": lambda p: GroupLasso(np.r_[[0] * p, 1 : N_IDS + 1], np.r_[0, np.full(N_IDS, 1e-4)]),
}


def assert_solved(table, **options):
    findings, details = verdict_on(table, **options)
    assert not findings, details


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("loss", ["squared", "logistic", "multinomial"])
@pytest.mark.parametrize("kind", [tables.powers_of_year, tables.start_and_end])
def test_the_signal_between_full_columns_is_found(kind, loss, penalty):
    assert_solved(table_with(kind, loss, PENALTIES[penalty]), max_passes=2000)


@pytest.mark.parametrize("loss", ["squared", "huber", "poisson"])
@pytest.mark.parametrize("kind", tables.KINDS)
def test_without_a_gap_no_gain_stays_hidden(kind, loss):
    assert_solved(table_with(kind, loss, L1L2()), max_passes=2000)


def test_stages_alone_warn_of_what_they_cannot_reach():
    table = table_with(tables.two_readings, "squared", L1L2())
    table.dense[:, 1] = table.dense[:, 0] + 1e-7 * table.y
    assert verdict_on(table, method=Method(newton=False), max_passes=400).findings == ("warned",)


@pytest.mark.parametrize("max_passes", range(20, 200, 17))
def test_a_run_with_no_passes_left_to_check_does_not_claim_to_have_converged(max_passes):
    table = table_with(tables.two_readings, "squared", L1L2())
    table.dense[:, 1] = table.dense[:, 0] + 1e-7 * table.y
    assert set(verdict_on(table, max_passes=max_passes).findings) <= {"warned"}
    assert table.solve(max_passes=max_passes).n_passes <= max_passes


@pytest.mark.parametrize(("loss", "penalty"), [("squared", L1L2()), ("logistic", L1L2(l2=1e-3))])
def test_on_dask(loss, penalty, monkeypatch):
    dask, da = pytest.importorskip("dask"), pytest.importorskip("dask.array")
    table = table_with(tables.powers_of_year, loss, penalty)
    X = da.from_array(sparse.csr_matrix(table.matrix()), (1300, -1), asarray=False)
    monkeypatch.setattr(table, "matrix", lambda: X)
    with dask.config.set(scheduler="sync"):
        assert_solved(table, max_passes=1000)


def test_a_lasso_with_fixed_effects_has_a_gap():
    table = table_with(tables.powers_of_year, "squared", L1L2(), n_ids=700)
    noise = np.random.default_rng(1).normal(size=(len(table.y), 20))
    penalty = L1L2(np.r_[np.full(20, 0.01), np.zeros(table.dense.shape[1] + 700)])
    table = replace(table, dense=np.c_[noise, table.dense], penalty=penalty)
    assert_solved(table)
    assert table.solve().stop_reason == "gap"


def test_many_targets():
    table = table_with(tables.powers_of_year, "squared", L1L2())
    X, Y = table.matrix(), np.c_[table.y, table.y[::-1]]
    result = dasvrda.solve(X, Y, "squared", fit_intercept=True, random_state=0)
    apart = sum(replace(table, y=y).solve().objective for y in Y.T)
    assert result.objective == pytest.approx(apart, rel=1e-5)


class NonNegative(dasvrda.Penalty):
    separable = True

    def value(self, coef):
        return 0.0 if (coef >= 0).all() else np.inf

    def prox(self, v, step):
        return np.maximum(v, 0)


def test_a_users_penalty_warns_of_a_hidden_gain():
    first, y = np.random.default_rng(0).normal(size=(2, 200))
    X = np.c_[first, 5e-7 * y - first]  # both coefficients at 2e6 fit y exactly
    with pytest.warns(dasvrda.ConvergenceWarning):
        dasvrda.solve(X, y, "squared", NonNegative(), tol=1e-4, max_passes=300, random_state=0)


@pytest.mark.parametrize("penalty", [L1L2(1e-4), L1L2(l2=1e-5)])
def test_equal_full_columns_that_hide_no_gain_cost_no_conjugate_gradients(penalty):
    """As the marks for a word's start and end. Other Newton steps take a pass or two."""
    rng = np.random.default_rng(0)
    words = sparse.random(4000, 1500, density=0.01, format="csr", random_state=0)
    y = words @ rng.normal(size=1500) + rng.logistic(size=4000) > 0
    marks = rng.uniform(0.2, 0.4, size=(4000, 1))
    X = sparse.hstack([marks, marks, words], format="csr")
    result = dasvrda.solve(X, y, "logistic", penalty, tol=1e-9, random_state=0)
    passes = np.diff(result.history["passes"], prepend=0)
    assert result.stop_reason == "gap"
    assert passes[result.steps["kind"] == "newton"].max(initial=0) < 3
