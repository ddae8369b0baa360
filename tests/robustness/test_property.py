"""The default call converges to an accuracy that an independent solver confirms, or it warns.

`DASVRDA_EXAMPLES=5000 pytest tests/robustness/test_property.py` is the long run, on fresh seeds.
"""

import os
import warnings

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import sparse

from dasvrda import ConvergenceWarning, Method
from tests.robustness.judge import assert_honest, assert_path_honest, assert_solved
from tests.robustness.recipes import CHOICES, Recipe

LONG_RUN = int(os.environ.get("DASVRDA_EXAMPLES", "0"))
# On data so small, the default leaves little to the stages.
methods = st.sampled_from([Method(), Method(newton=False)])


def examples(count):
    return settings(
        max_examples=LONG_RUN or count,
        derandomize=not LONG_RUN,
        deadline=None,
        database=None,
        suppress_health_check=[HealthCheck.too_slow],
    )


def recipes(**narrowed):
    choices = {name: st.sampled_from(values) for name, values in (CHOICES | narrowed).items()}
    return st.builds(Recipe, seed=st.integers(0, 10**6), **choices)


@examples(60)
@given(recipes(), st.booleans(), methods)
def test_converges_truly_or_warns(recipe, is_sparse, method):
    task, options = recipe.task(), {"method": method} | ({} if LONG_RUN else {"max_passes": 500})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = task.solve(X=sparse.csr_array(task.X) if is_sparse else task.X, **options)
    assert [warning.category for warning in caught] == [ConvergenceWarning] * (not result.converged)
    assert_honest(task, result)


@examples(25)
@given(
    recipes(
        penalty=("l1", "l2", "l1 and l2", "box", "groups and l2"),
        strength=(1e-1, 1e-2),
        rows=("plain",),
        weights=("none", "integers"),
    )
)
def test_converges_on_reasonable_problems(recipe):
    task = recipe.task()
    assert_solved(task, task.solve())


@examples(25)
@given(recipes(), st.floats(1, 12), st.sampled_from([0, 1e-2, 1e-6]), methods)
def test_a_run_cut_short_is_honest_and_within_its_passes(recipe, max_passes, tol, method):
    task = recipe.task()
    result = task.solve(max_passes=max_passes, tol=tol, method=method, warn=False)
    assert result.n_passes <= max_passes
    assert_honest(task, result, tol)


@examples(1)
@given(
    recipes(
        loss=("squared", "logistic", "huber"),
        penalty=("l1", "some unpenalised", "non-negative", "groups"),
        shape=((30, 420),),
    )
)
def test_a_working_set_hides_nothing(recipe):
    task = recipe.task()
    assert_honest(task, task.solve(X=sparse.csr_array(task.X), max_passes=300, warn=False))


@examples(8)
@given(recipes(penalty=("l1", "l1 and l2", "some unpenalised", "groups"), strength=(0.1,)))
def test_every_point_of_a_path_is_honest(recipe):
    task = recipe.task()
    assert_path_honest(task, task.path(scales=[10.0, 1.0, 0.3], warn=False))


@pytest.mark.parametrize("loss", ["squared", "logistic", "huber", "poisson"])
def test_the_judge_agrees_with_cvxpy(loss):
    cp = pytest.importorskip("cvxpy")
    task = Recipe(loss, "non-negative", fit_intercept=True, seed=1).task()
    coef, y = cp.Variable(task.X.shape[1], nonneg=True), task.y
    intercept = cp.Variable()
    u = task.X @ coef + intercept
    losses = {
        "squared": cp.square(u - y) / 2,
        "logistic": cp.logistic(-cp.multiply(y, u)),
        "huber": cp.huber(u - y) / 2,
        "poisson": cp.exp(u) - cp.multiply(y, u),
    }[loss]
    cp.Problem(cp.Minimize(cp.mean(losses) + task.penalty.l1 * cp.sum(coef))).solve("CLARABEL")
    expected = task.objective(coef.value.clip(0), intercept.value)
    assert task.optimum() == pytest.approx(expected, rel=1e-7)
