"""The benchmarks reach into private layers, so they run here once, on small data, untimed."""

import math

import numpy as np
import pytest

import dasvrda
from asv_bench import datasets, derived, workloads
from asv_bench.benchmarks import data, fits, kernels
from asv_bench.race.instances import Instance
from asv_bench.race.peers import snapml
from asv_bench.ratios import __main__ as ratios
from asv_bench.ratios import many, models, own_penalties, penalties, scale, tables, uncertified
from asv_bench.text import text_like

SUITES = [
    suite
    for module in (fits, kernels)
    for name, suite in vars(module).items()
    if isinstance(suite, type) and suite.__module__ == module.__name__ and name[0] != "_"
]


def small_data(name=None, *, classes=False):
    X, y = text_like(300, 40)
    return X, np.arange(300) % (32 if name == "banking77" else 3) if classes else 2 * y - 1


@pytest.mark.parametrize("suite", SUITES, ids=lambda suite: suite.__name__)
def test_asv_suite(suite, monkeypatch):
    monkeypatch.setitem(data.GENERATED, "tall", (300, 40))
    for shape in data.DENSE:
        monkeypatch.setitem(data.DENSE, shape, (300, 8))
    monkeypatch.setattr(fits, "text_like", lambda *shape: small_data())
    benchmarks, arguments = suite(), [values[0] for values in getattr(suite, "params", ())]
    benchmarks.setup(*arguments)
    for name in dir(benchmarks):
        if name.startswith("track_"):
            assert getattr(benchmarks, name)(*arguments) > 0
        elif name.startswith(("time_", "peakmem_")):
            getattr(benchmarks, name)(*arguments)


@pytest.mark.usefixtures("uncompiled_skglm")
@pytest.mark.filterwarnings("ignore:scipy.optimize:DeprecationWarning")  # of glum's L-BFGS
def test_the_ratios_fill_their_page(tmp_path, monkeypatch):
    page = tmp_path / "kernels.md"
    page.write_bytes(ratios.PAGE.read_bytes())
    monkeypatch.setattr(ratios, "PAGE", page)
    monkeypatch.setattr(datasets, "load", small_data)
    monkeypatch.setattr(derived, "load", small_data)
    # Snap ML's threads would hang the workers that the race's tests fork.
    monkeypatch.setattr(snapml, "is_installed", lambda: False)
    monkeypatch.setattr(scale, "SIZES", (1234,))
    monkeypatch.setattr(models, "N_SEEDS", 1)
    monkeypatch.setattr(penalties, "SHAPES", ((30, 8, 4),))
    monkeypatch.setattr(penalties, "N_SCALES", 2)
    monkeypatch.setattr(own_penalties, "SHAPES", ((10, 20, 4),))
    for name, value in {"N_ROWS": 500, "N_ROUNDS": 1, "N_SCALES": 2}.items():
        monkeypatch.setattr(tables, name, value)
    monkeypatch.setattr(tables, "FRAMES", {"few levels": (2, 3)})
    sizes = {"N_LABELS": 5, "N_WORDS": 500, "N_ITEMS": (100,), "N_USERS": 300, "N_RESAMPLES": 2}
    for name, value in {**sizes, "N_ROUNDS": 1, "SAMPLE": 2}.items():
        monkeypatch.setattr(many, name, value)
    regression = many.regression
    monkeypatch.setattr(many, "regression", lambda *shape: regression(60, 12, min(shape[2], 3)))
    monkeypatch.setattr(uncertified, "SUITES", ("intercept",))
    monkeypatch.setattr(uncertified, "load", lambda problem: Instance(problem, *small_data()))
    monkeypatch.setattr("sys.argv", ["ratios"])
    ratios.main()
    text = page.read_text(encoding="utf-8")
    assert text.count("--: |\n") == sum(map(len, ratios.SECTIONS.values()))
    assert "| 1,234 | L1 |" in text


@pytest.mark.parametrize("name", workloads.STAGES)
def test_a_timed_stage_is_a_real_one(name):
    """It lowers the objective, so it is not timed on NaNs or at a standstill."""
    X, y = small_data()
    x, _ = workloads.Kernels(X, y, n_threads=1).stage(name, np.zeros(X.shape[1]))()
    loss = np.logaddexp(0, -y * (X @ x[:, 0])).mean()
    assert loss + workloads.STAGES[name][1].value(x[:, 0]) < math.log(2) - 0.01


def test_the_numpy_loss_is_the_built_in_one():
    losses, penalty = ("logistic", models.NumPyLogistic()), dasvrda.L1L2(l1=1e-3)
    built_in, ours = (
        dasvrda.solve(*small_data(), loss, penalty, random_state=0) for loss in losses
    )
    assert ours.stop_reason == "gap"
    assert ours.objective == pytest.approx(built_in.objective, abs=1e-6)
