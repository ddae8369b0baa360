"""The race's logic: judging, the search for tolerances, bounds, and the care of workers."""

import dataclasses
import json
import math
import os
from functools import partial
from importlib.util import find_spec

import numpy as np
import pytest
from packaging.version import Version
from scipy import sparse

if not hasattr(os, "fork") or not all(map(find_spec, ("sklearn", "liblinear", "celer", "glum"))):
    pytest.skip("the race needs its peers and a POSIX system", allow_module_level=True)

from threadpoolctl import threadpool_limits

from asv_bench import datasets
from asv_bench.race import ablation, headline, instances, ladder, ours, page, pairs, tables, workers
from asv_bench.race.calibration import Calibration, calibrate
from asv_bench.race.entrant import Entrant
from asv_bench.race.environments import NEWEST_SKLEARN, ROOT, version
from asv_bench.race.instances import load
from asv_bench.race.peers import peers_for
from asv_bench.race.problems import Problem
from asv_bench.race.records import Record
from asv_bench.race.results import UNKNOWN, Figure, Outcome, Time, mean_of
from asv_bench.race.session import SUITES, Session
from asv_bench.race.suites import RACES, Suite
from asv_bench.race.timing import Lane, calibrated_times, contenders
from asv_bench.race.workers import Run, Worker

TOY = Problem("toy", "logistic", l1=0.01)
PEER = Entrant("peer", "numpy", print)


@pytest.fixture(autouse=True)
def toy_data(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    X = sparse.csr_array(rng.normal(size=(200, 12)) * (rng.random((200, 12)) < 0.5))
    y = np.where(X @ rng.normal(size=12) + rng.normal(size=200) > 0.7, 1.0, -1.0)
    y[0] = -1  # LIBLINEAR orders its labels by first appearance
    claims = {"exposure": rng.uniform(0.1, 1, 200), "n_amounts": rng.poisson(1, 200).astype(float)}
    claims["amount"] = rng.gamma(claims["n_amounts"], np.exp(X[:, [0]].toarray()[:, 0] / 2))
    datasets.save(tmp_path / "toy.npz", X, y, y_class=rng.integers(3, size=200))
    datasets.save(tmp_path / "claims.npz", X, claims["n_amounts"], **claims)
    known = {"data": "toy", "loss": "logistic", "l1": 0.01, "l2": 0, "objective": 0.5, "gap": 1e-9}
    (tmp_path / "optima.json").write_text(json.dumps([known]))
    monkeypatch.setenv("DASVRDA_DATA", str(tmp_path))
    yield
    for cached in (load, instances._arrays, workers._server):
        cached.cache_clear()


class Scripted:
    """A worker whose error is ``error(tol)``; ``None`` stands for the time limit."""

    def __init__(self, error):
        self.error, self.tols = error, []

    def fit(self, tol, limit):
        self.tols.append(tol)
        error = self.error(tol)
        return Run(limit) if error is None else Run(0.001 * len(self.tols), [0.5 + error])


@pytest.mark.parametrize("first", [0, 6, 20])
@pytest.mark.parametrize("decades_a_rung", [0.2, 1, 3])
@pytest.mark.parametrize("loosest", [-2, 0, 1, 7, ladder.LAST_RUNG])
def test_search_finds_the_loosest_sufficient_rung(first, decades_a_rung, loosest):
    trials = {}
    while (rung := ladder.next_rung(trials, first)) is not None:
        assert rung not in trials
        trials[rung] = 10 ** (decades_a_rung * (loosest - rung - 0.5))
    assert ladder.deciding_rung(trials) == loosest
    assert len(trials) <= 12


def test_search_looks_behind_a_time_limit(tmp_path):
    worker = Scripted(lambda tol: None if tol < 0.05 else 1e-7 if tol < 0.2 else 1e-2)
    result = calibrate(PEER, worker.fit, {}, Record(TOY, tmp_path), 1e-6, limit=1.0)
    assert (result.reached, result.rung) == (True, 2)


def test_a_solver_of_another_objective_never_qualifies(tmp_path):
    worker = Scripted(lambda tol: 1e-4)
    result = calibrate(PEER, worker.fit, {}, Record(TOY, tmp_path), 1e-6, limit=1.0)
    assert not result.reached
    assert result.failure


def test_stored_runs_are_reused_unless_a_longer_limit_could_change_them(tmp_path):
    def error(tol):
        return 1e-2 if tol > 2e-3 else None

    record = Record(TOY, tmp_path)
    calibrate(PEER, Scripted(error).fit, record.runs_of(PEER), record, 1e-6, limit=1.0)
    record.save()
    for limit, runs_again in ((1.0, False), (2.0, True)):
        record, worker = Record(TOY, tmp_path), Scripted(error)
        result = calibrate(PEER, worker.fit, record.runs_of(PEER), record, 1e-6, limit)
        assert bool(worker.tols) == runs_again
        assert (result.reached, result.seconds) == (False, limit)


def test_a_timed_miss_discards_the_times_at_that_tolerance(tmp_path):
    errors = iter([0.0, 1e-3, 0.0])
    lane = Lane(PEER, 1, Scripted(lambda tol: next(errors)), rung=4, limit=1.0)
    for _ in range(2):
        lane.run(Record(TOY, tmp_path), 1e-6)
    assert lane.time() == Time("peer", Figure(0.003), 1, ladder.tolerance(5))


def test_the_judge_rejects_nan_and_notices_a_false_gap(tmp_path):
    record = Record(TOY, tmp_path)
    record.observe([math.nan])
    assert not record.reaches(Run(1.0, [math.nan]), 1e-6)
    assert record.reaches(Run(1.0, [0.5]), 1e-6)
    with pytest.warns(RuntimeWarning, match="duality gap"):
        record.observe([0.4])
    assert not record.reaches(Run(1.0, [0.5]), 1e-6)


def test_a_peer_that_threads_could_make_fastest_stays_in():
    threaded = dataclasses.replace(PEER, name="threaded", threads=(2, 1))
    slow = dataclasses.replace(PEER, name="slow")
    peers = [Calibration(e, 6, s, True) for e, s in ((slow, 2.4), (threaded, 2.4), (PEER, 1.0))]
    lanes = [(peer.entrant.name, threads) for peer, threads in contenders(peers)]
    assert lanes == [("peer", 1), ("threaded", 2)]
    assert calibrated_times([Calibration(threaded, 6, 8.0, False)])[0].seconds == Figure(4.0, ">")


def test_bounds_and_failures_carry_into_ratios_and_means():
    assert Figure(8, ">") / Figure(2) == Figure(4, ">")
    assert Figure(8) / Figure(2, ">") == Figure(4, "<")
    assert not (Figure(8, ">") / Figure(2, ">")).known
    assert tables.ratio(mean_of([Figure(2), Figure(8, ">")])) == ">4.0×"
    assert not mean_of([Figure(2), UNKNOWN]).known


def test_table_is_written_between_its_markers(tmp_path):
    peers = [Time("cut", Figure(0.01, ">")), Time("slow", Figure(0.9)), Time("best", Figure(0.3))]
    outcome = Outcome(TOY, [Time("default call", Figure(0.1))], peers, 1e-9)
    assert Outcome.from_json(json.loads(json.dumps(dataclasses.asdict(outcome)))) == outcome
    file = tmp_path / "speed.md"
    file.write_text("before\n<!-- race:main -->\nstale\n<!-- /race:main -->\nafter\n")
    page.replace_section(file, "main", tables.race_table(Suite((TOY,)), [outcome]))
    text = file.read_text(encoding="utf-8")
    assert "| best | 300 | 100 | 3.0× |" in text
    assert "stale" not in text
    assert (text[:6], text[-6:]) == ("before", "after\n")
    with pytest.raises(ValueError, match="race:dense"):
        page.replace_section(file, "dense", "")


def test_ablation_switches_off_each_switch_that_is_on():
    fields = {"sampling": "curvature", "kernel": "auto", "newton": True, "off": False, "size": 1}
    method = dataclasses.make_dataclass("Method", fields)(**fields)
    variants = ablation.variants(method)
    assert [name for name in variants if name.endswith("False")] == ["newton=False"]
    stages_only = dataclasses.replace(method, newton=False)
    assert variants["newton=False"] == (stages_only, method)
    assert variants['kernel="lazy"'] == (
        dataclasses.replace(stages_only, kernel="lazy"),
        stages_only,
    )


def test_ablation_counts_only_the_problems_that_a_variant_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(ablation, "_PATIENCE", 1e9)  # a busy machine must not cut a run short
    record = Record(TOY, tmp_path)
    record.observe([1.0])
    slowdowns = {TOY: ablation.slowdowns(record, limit=60, rounds=1)}
    assert "working_set=False" not in slowdowns[TOY]  # twelve features get no working set
    assert "| `newton=False` | 1 |" in tables.ablation_table(slowdowns)


TALL = Problem("toy", "squared", intercept=True, dense="standardised")
SINGLE_FITS = [
    Problem("toy", *model, intercept=intercept)
    for model in (("logistic", 0.01, 0), ("logistic", 0, 1e-5), ("squared", 0.01, 0))
    for intercept in (False, True)
]
OTHER_PROBLEMS = [
    Problem("toy", "logistic", 0.01, 0.001, intercept=True),
    Problem("toy", "multinomial", 0.01, intercept=True),
    Problem("toy", "squared", 1, intercept=True, n_scales=3),
    Problem("toy", "squared", 0.5, 0.5, n_scales=3, estimator="enet_path"),
    Problem("toy", "logistic", 0, 1, True, n_scales=2, n_folds=2, estimator="LogisticRegressionCV"),
    Problem("toy", "squared_hinge", 0.01, estimator="LinearSVC"),
    Problem("toy", "hinge", 0, 0.1, estimator="LinearSVC"),
    dataclasses.replace(TALL, l2=0.1, estimator="Ridge"),
    dataclasses.replace(TALL, l1=0.02, l2=0.02, n_targets=3, estimator="ElasticNet"),
    dataclasses.replace(TALL, l1=0.05, l2=0.02, n_targets=3, estimator="MultiTaskElasticNet"),
    Problem("claims", "poisson", 0.01, intercept=True),
    Problem("claims", "gamma", 0, 0.01, intercept=True),
    Problem("claims", "tweedie", 0, 0.01, intercept=True),
]


@pytest.mark.parametrize("problem", SINGLE_FITS + OTHER_PROBLEMS, ids=lambda each: each.key)
@pytest.mark.filterwarnings("ignore")
def test_every_entrant_minimises_the_objective_that_judges_it(problem, tmp_path):
    record, instance = Record(problem, tmp_path / "output"), load(problem)
    if problem == TOY:  # forget the made-up optimum
        record.optimum[0], record.lower_bound[0] = math.inf, -math.inf
    ours.certify(record, 1e-6)
    assert abs(record.uncertainty) <= 1e-7
    # skglm takes most of a minute to compile, cyanure changes the process's thread settings, and
    # Snap ML works in single precision.
    left_out = (
        "skglm",
        "cyanure",
        "snapml",
        "adelie",
        *[NEWEST_SKLEARN] * (Version(version("scikit-learn")) < Version("1.10")),
        *["python-glmnet"] * (not find_spec("glmnet")),
    )
    peers = [peer for peer in peers_for(instance) if peer.library not in left_out]
    assert peers
    for entrant in [ours.TUNED, *peers]:
        if problem.n_folds and "liblinear" in entrant.name:  # it penalises the intercept
            continue
        tol = 1e-14 if entrant.library == "python-glmnet" else 1e-8
        with threadpool_limits(1):  # which undoes what a peer does to OpenMP's settings
            objectives = instance.objectives(entrant.fit(instance, tol, 1))
        assert objectives == pytest.approx(record.optimum, abs=1e-6), entrant.name


@pytest.mark.parametrize("loss", ["logistic", "squared", "multinomial"])
def test_null_objective_is_the_objective_at_the_best_intercept(loss):
    instance = load(Problem("toy", loss, l1=1.0, intercept=True))
    shares = np.unique(instance.y, return_counts=True)[1] / len(instance.y)
    answer = {
        "logistic": (np.zeros(12), np.log(shares[1] / shares[0])),
        "squared": (np.zeros(12), instance.y.mean()),
        "multinomial": (np.zeros((3, 12)), np.log(shares)),
    }[loss]
    assert instance.objectives(answer) == pytest.approx(instance.null_objectives())


def test_another_edition_of_the_data_gets_a_record_of_its_own(tmp_path):
    problem = dataclasses.replace(TOY, l1=0.02)
    ours.certify(Record(problem, tmp_path), 1e-6)
    assert Record(problem, tmp_path).optimum[0] < math.log(2)
    X, y = datasets.load("toy")
    datasets.save(tmp_path / "toy.npz", 2 * X, y)
    load.cache_clear(), instances._arrays.cache_clear()
    assert Record(problem, tmp_path).optimum[0] == math.inf


def test_a_pair_gives_the_other_call_its_best_number_of_threads(monkeypatch):
    turns = {("ours", 2): [3, 2], ("theirs", 2): [9, 8], ("theirs", 1): [5, 7]}
    monkeypatch.setattr(pairs, "_turn", lambda *lane: turns[lane].pop())
    assert pairs.seconds(pairs.Pair("", "", "ours", "", "theirs", (2, 1)), rounds=2) == (2, 5)


def test_the_headline_shows_losses_and_needs_every_suite(tmp_path):
    docs, suites = tmp_path / "docs", [suite for each in headline.KINDS.values() for suite in each]
    (tmp_path / "README.md").write_text("<!-- race:headline -->\n<!-- /race:headline -->\n")
    for suite in suites[1:]:
        headline.store(tmp_path, suite, [Figure(4.0)])
    with pytest.raises(datasets.DataUnavailable, match=suites[0]):
        Session(tmp_path, docs).run("headline")
    headline.store(tmp_path, suites[0], [Figure(0.5), Figure(32.0, ">")])
    Session(tmp_path, docs).run("headline")
    text = (tmp_path / "README.md").read_text(encoding="utf-8")
    assert "**>4.0×**" in text
    assert "slower on 1 of them; its worst ratio is 0.50×" in text
    assert (docs / "figures" / "race.png").exists()


def test_the_page_has_a_place_for_every_suite():
    text = (ROOT / "docs" / "speed.md").read_text(encoding="utf-8")
    assert {name for name in SUITES if f"<!-- race:{name} -->" not in text} == {
        "curves",
        "headline",
    }
    shown = {suite for each in headline.KINDS.values() for suite in each}
    assert set(RACES) - shown == {"saga", "loose", "tight"}  # which repeat problems of "main"


def test_a_worker_outlives_a_slow_fit_and_reports_an_error():
    problem = Problem("toy", "logistic", l1=0.01, intercept=True)
    saga = peers_for(load(problem))[-1]
    with Worker(saga, problem, 1) as worker:
        assert worker.fit(1e-8, limit=1e-5) == Run(1e-5)
        assert worker.fit(1e-3, limit=60).objectives[0] < load(problem).null_objectives()[0]
    broken = dataclasses.replace(saga, fit=partial(saga.fit, solver="none such"))
    with Worker(broken, problem, 1) as worker:
        assert "none such" in worker.fit(1e-3, limit=60).failure


def test_a_worker_starts_though_the_warm_up_is_what_loads_openmp(monkeypatch):
    monkeypatch.setattr(workers, "_PATIENCE", 60.0)
    problem = Problem("claims", "poisson", l2=0.01, intercept=True)
    threaded = next(each for each in peers_for(load(problem)) if each.library == "scikit-learn")
    with Worker(threaded, problem, 2) as worker:
        assert worker.fit(1e-3, limit=60).objectives[0] < load(problem).null_objectives()[0]
