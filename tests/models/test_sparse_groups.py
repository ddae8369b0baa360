"""The sparse-group lasso and non-negative groups. `test_optima.py` compares them with CVXPY."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import dasvrda
from asv_bench.ratios import penalties as benchmark
from dasvrda import L1L2, GroupLasso, Method, reference
from tests.kernels.problems import examples, generators, random_sparse_groups
from tests.models import oracle
from tests.models.oracle import EVERYTHING, PENALTIES, make_case

KINDS = ["sparse_groups", "positive_groups", "positive_sparse_groups"]


@pytest.mark.parametrize("name", benchmark.TASKS)
@pytest.mark.usefixtures("uncompiled_skglm")
def test_against_skglm(name, monkeypatch):
    monkeypatch.setattr(benchmark, "N_SCALES", 4)
    instance = benchmark.generate((80, 60, 4), benchmark.TASKS[name])
    ours, theirs = instance.by_dasvrda(1e-12), instance.by_skglm(1e-9)
    assert_allclose(ours, theirs, atol=1e-6)
    assert ((ours == 0) == (abs(theirs) < 1e-12)).all()
    n_nonzero = np.count_nonzero(ours[-1].reshape(-1, 4), axis=1)
    assert ((n_nonzero > 0) & (n_nonzero < 4)).any()


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize("loss", ["squared", "logistic", "multinomial"])
def test_a_path_begins_where_the_first_feature_is_about_to_enter(loss, name):
    case, penalty = make_case(loss, EVERYTHING), PENALTIES[name]
    path = case.path(penalty, n_scales=6, tol=1e-10)
    assert not path.coefs[0].any()
    assert not case.solve(oracle.scaled(penalty, path.scales[0] * 1.0001), tol=1e-12).coef.any()
    assert case.solve(oracle.scaled(penalty, path.scales[0] * 0.9999), tol=1e-12).coef.any()
    for k in 1, 5:
        at_scale = oracle.scaled(penalty, path.scales[k])
        objective = case.objective(at_scale, path.coefs[k], path.intercepts[k])
        assert objective - oracle.cvxpy_optimum(case, at_scale) <= path.gaps[k] + 1e-14 < 1e-8


@given(generators, st.sampled_from([(15, 60), (200, 30), (40, 40)]), st.sampled_from([1, 3]))
@examples(60)
def test_newton_steps_reach_a_fixed_point_of_the_prox_in_few_passes(rng, shape, n_outputs):
    """On correlated columns of unequal size, where first-order steps take thousands."""
    n, d = shape
    X = (rng.normal(size=shape) + 2 * rng.normal(size=(n, 1))) * 10 ** rng.uniform(-1, 1, d)
    Y = X[:, :5] @ rng.normal(size=(5, n_outputs)) + rng.normal(size=(n, n_outputs))
    drawn = random_sparse_groups(rng, d)
    penalty = GroupLasso(
        drawn.groups, drawn.strength + 0.01, drawn.l2, l1=drawn.l1, positive=drawn.positive
    )
    result = dasvrda.solve(X, Y, "squared", penalty, tol=1e-11, random_state=0)
    assert result.stop_reason == "gap"
    assert result.history["passes"][-1] < 150
    coef, step = np.atleast_2d(result.coef), n / np.linalg.norm(X, 2) ** 2
    stepped = reference._prox(penalty, coef - step * (coef @ X.T - Y.T) @ X / n, np.array(step))
    assert_allclose(stepped, coef, atol=1e-7)


@pytest.mark.parametrize("newton", [False, True])
@pytest.mark.parametrize("task", list(benchmark.TASKS.values())[:3])
def test_working_sets_leave_out_no_feature_that_matters(task, newton):
    instance = benchmark.generate((100, 4000, 8), task._replace(depth=0.3))
    problem = instance.X, instance.y, task.loss, instance.at_scale(instance.scales[0])
    chosen, whole = (
        dasvrda.solve(*problem, tol=1e-9, random_state=0, method=method)
        for method in (Method(newton=newton), Method(newton=False, working_set=False))
    )
    assert chosen.stop_reason == whole.stop_reason == "gap"
    assert chosen.objective == pytest.approx(whole.objective, abs=2e-9)
    assert newton or chosen.steps["n_features"].max() < 2000


@pytest.mark.parametrize("name", KINDS)
def test_dask_gives_the_optimum_too(name):
    dask, da = pytest.importorskip("dask"), pytest.importorskip("dask.array")
    case, penalty = make_case("logistic"), PENALTIES[name]
    X, y = da.from_array(case.X, (25, -1)), da.from_array(case.y, 25)
    with dask.config.set(scheduler="sync"):
        result = dasvrda.solve(X, y, "logistic", penalty, tol=1e-9, random_state=0)
    objective = case.objective(penalty, result.coef, 0)
    assert objective == pytest.approx(oracle.cvxpy_optimum(case, penalty), abs=1e-7)


@pytest.mark.parametrize("positive", [False, True])
def test_groups_of_one_feature_add_their_strength_to_l1(positive):
    case = make_case("logistic", EVERYTHING)
    groups = GroupLasso(np.arange(oracle.N_FEATURES), 0.01, 0.1, l1=0.02, positive=positive)
    lasso = L1L2(0.03, 0.1, lower=0 if positive else None)
    assert_allclose(*(case.solve(each, tol=1e-12).coef for each in (groups, lasso)), atol=1e-6)


def test_a_pickle_without_the_newer_fields_is_the_plain_group_lasso():
    penalty = GroupLasso([0, 0, 1], 2.0)
    del vars(penalty)["l1"], vars(penalty)["positive"]
    loaded = pickle.loads(pickle.dumps(penalty))
    assert loaded == GroupLasso([0, 0, 1], 2.0)
    assert loaded.value([3.0, 4.0, -1.0]) == 12


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"l1": -1.0}, "l1 must not be negative"),
        ({"l1": np.nan}, "l1 contains NaN"),
        ({"l1": [1.0, 2.0]}, "l1 has 2 values, but there are 3 features"),
        ({"positive": "yes"}, "positive must be"),
    ],
)
def test_a_bad_argument_is_named(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        GroupLasso([0, 0, 1], 1.0, **changes)
