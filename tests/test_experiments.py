"""The machinery of the experiments: the search, the reading of curves and the data loader."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from asv_bench import datasets
from asv_bench.experiments.batches import ROWS_PER_GATHER, Batches
from asv_bench.experiments.cases import Case, Task
from asv_bench.experiments.runners import error_at, passes_to_target
from asv_bench.experiments.tuning import Axis, tune

CASE = Case(Task("none", 0.0, 0.0), batch_size=1, horizon=10, target=1e-10)
GRID = [1, 2, 3, 4, 5, 6, 7]


def trial_ending_at(final_error):
    return lambda parameters, give_up: np.array([[0, 1], [10, final_error(**parameters)]])


def test_search_comes_down_from_steps_that_diverge():
    trial = trial_ending_at(lambda step: 5.0 if step > 3 else 1e-4 * (1 + abs(step - 2)))
    assert tune(trial, CASE, {"step": Axis(GRID, 7)}, {}) == {"step": 2}


def test_search_follows_a_valley_that_no_single_parameter_can():
    trial = trial_ending_at(lambda step, beta: 1e-4 * (10 * abs(step + beta - 8) + step))
    axes = {"step": Axis(GRID, 6), "beta": Axis(GRID, 2, step_notches=-1)}
    assert tune(trial, CASE, axes, {}) == {"step": 1, "beta": 7}


def test_curves_are_read_between_stages_on_a_log_scale():
    curve = np.array([[0, 1], [2, 1e-4], [4, 1e-2], [6, 1e-8], [8, 1e-12]])
    assert error_at(curve, 1) == pytest.approx(1e-2)
    assert error_at(curve, 3) == pytest.approx(1e-3)
    assert passes_to_target(curve, CASE) == pytest.approx(7)
    assert passes_to_target(curve[:-1], CASE) == np.inf
    assert passes_to_target(curve * [2, 1], CASE) == np.inf


@pytest.mark.parametrize("distinct", [False, True])
def test_batches_are_the_rows_drawn(distinct):
    values, chances = np.random.default_rng(0).random((2, 300, 8))
    rows, size = csr_array(values * (chances < 0.2)), 200
    stream = Batches(rows, size, seed=0).stream(distinct=distinct)
    for _ in range(2 * ROWS_PER_GATHER // size):
        drawn, batch, transposed = next(stream)
        np.testing.assert_array_equal(batch @ np.eye(8), rows.toarray()[drawn])
        np.testing.assert_array_equal(transposed @ np.eye(size), rows.toarray()[drawn].T)
        assert (len(set(drawn)) == size) == distinct


def test_loader_reads_a_data_set_and_names_what_is_missing(tmp_path, monkeypatch):
    monkeypatch.delenv("DASVRDA_DATA", raising=False)
    with pytest.raises(datasets.DataUnavailable, match="set DASVRDA_DATA"):
        datasets.load("tiny")
    monkeypatch.setenv("DASVRDA_DATA", str(tmp_path))
    with pytest.raises(datasets.DataUnavailable, match=r"tiny\.npz is not in"):
        datasets.load("tiny")
    np.savez(tmp_path / "tiny", data=[5.0], indices=[1], indptr=[0, 0, 1], shape=[2, 3], y=[1, -1])
    X, y = datasets.load("tiny")
    assert (X.toarray().tolist(), y.tolist()) == ([[0, 0, 0], [0, 5, 0]], [1, -1])
    with pytest.raises(datasets.DataUnavailable, match="y_class"):
        datasets.load("tiny", classes=True)
