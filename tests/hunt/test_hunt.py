"""A seeded few of the tables that `make hunt` fits."""

from dataclasses import replace

import numpy as np
import pytest

from tests.hunt.reference import Reference
from tests.hunt.tables import table_of
from tests.hunt.verdict import verdict_on
from tests.robustness.judge import Task


def assert_solved(table, **options):
    if table.entry == "Dask":
        pytest.importorskip("dask.array")
    findings, details = verdict_on(table, **options)
    assert not set(findings) - {"reference fell short"}, details


@pytest.mark.parametrize(
    ("size", "seed"),
    [
        *(("small", seed) for seed in range(90)),
        *(("few IDs", seed) for seed in range(100, 125)),
        *(("wide", seed) for seed in range(200, 210)),
        *(("many IDs", seed) for seed in range(300, 310)),
    ],
)
def test_a_default_fit_is_right_and_silent(size, seed):
    assert_solved(table_of(seed, size))


@pytest.mark.parametrize(
    "seed",
    [1803, 2449, 6110, 7173, 9180, 9900, 17284, 17688, 24932, 29286, 64496, 76473, 91457, 301986],
)
def test_tables_that_once_went_wrong(seed):
    assert_solved(table_of(seed))


def test_tiny_duals_that_do_not_sum_to_zero_prove_nothing():
    """A hinge under a faint ridge separates these rows. One of them is left inside the margin, and
    its pull on the intercept is tiny, but is all there is."""
    assert set(verdict_on(table_of(44028)).findings) <= {"warned"}


@pytest.mark.parametrize("entry", ["path", "solve_many", "Dask"])
@pytest.mark.parametrize("seed", [1646, 1803, 4361])
def test_by_other_entries(seed, entry):
    assert_solved(replace(table_of(seed), entry=entry))


@pytest.mark.parametrize("seed", range(400, 440))
def test_the_gap_of_a_rough_fit_is_a_bound(seed):
    options = {"max_passes": 3 + seed % 20} if seed % 2 else {"tol": 1e-2}
    findings, details = verdict_on(replace(table_of(seed, "small"), entry="solve"), **options)
    assert not {"false gap", "false objective"} & set(findings), details


def test_a_wrong_answer_is_found_out(monkeypatch):
    table = table_of(0, "small")
    claim = replace(table.solve(max_passes=1), converged=True, gap=0.0)
    monkeypatch.setattr(table, "solve", lambda: claim)
    assert verdict_on(table).findings == ("false converged", "false gap")


def test_the_reference_agrees_with_the_dense_judge():
    tables = (table_of(seed, "few IDs") for seed in range(300))
    tame = [
        t for t in tables if "[]" in t.story and t.loss in ("squared", "logistic", "multinomial")
    ]
    for table in tame[:12]:
        table.is_sparse = False
        X, reference = table.matrix().astype(float), Reference(table)
        task = Task(X, table.y, table.loss, table.penalty, table.fit_intercept, table.weights)
        with np.errstate(all="ignore"):
            scale = reference.null_objective()
            assert scale == pytest.approx(task.null_objective(), rel=1e-4)
            assert reference.optimum(scale) == pytest.approx(task.optimum(), abs=1e-7 * scale)
    assert len(tame) >= 12
