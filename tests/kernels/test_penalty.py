"""The compiled penalties, against the dense reference and the definitions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dasvrda import L1L2, GroupLasso, reference
from dasvrda._kernels import penalty as kernel
from dasvrda._model.penalties import penalty_model_of
from tests.kernels.problems import (
    COMPILED_PENALTIES,
    PENALTIES,
    Tilted,
    assert_close,
    examples,
    generators,
)


@st.composite
def cases(draw, names=COMPILED_PENALTIES):
    """Sizes on both sides of a chunk and of a block, and vectors from empty to full."""
    rng = draw(generators)
    shape = draw(st.sampled_from([1, 5, 33, 70, 1100])), draw(st.sampled_from([1, 3, 40]))
    penalty = PENALTIES[draw(st.sampled_from(names))](rng, shape[0]) or L1L2()
    density = draw(st.sampled_from([0.02, 1, 0.3, 0]))

    def vector():
        return rng.normal(0, 1, shape) * (rng.random(shape) < density)

    return penalty, penalty_model_of(penalty, shape), vector


def expected_value(penalty, x):
    return reference._penalty(penalty, x.T)


@given(cases([*COMPILED_PENALTIES, "NumPy, separable"]))
@examples(200)
def test_value_and_change_are_the_references(case):
    penalty, model, vector = case
    before, after = model.project(vector()), model.project(vector())
    first, second = expected_value(penalty, before), expected_value(penalty, after)
    assert kernel.value(model.compiled, before) == pytest.approx(first, rel=1e-12)
    change = kernel.change(model.compiled, before, after)
    assert change == pytest.approx(second - first, abs=1e-12 * (first + second))


@given(cases(), st.sampled_from([1.0, 0.3, 17.0]))
@examples(200)
def test_the_excess_is_the_distance_from_the_subgradients_tangent(case, scale):
    """v = z - prox(z) is a subgradient at prox(z), which gives R*(v) without its formula."""
    penalty, model, vector = case
    z, x = 3 * vector(), model.project(vector())
    best = np.ascontiguousarray(reference._prox(penalty, z.T, np.ones(1)).T)
    v = (z - best) * (1 - 1e-9)
    sizes = expected_value(penalty, x), expected_value(penalty, best), np.vdot(v, x - best)
    excess = kernel.excess(model.compiled, x, -scale * v, 1 / scale)
    assert excess == pytest.approx(sizes[0] - sizes[1] - sizes[2], abs=1e-7 * (1 + sum(sizes[:2])))


@given(cases([*COMPILED_PENALTIES, "NumPy, separable"]), st.sampled_from([1.0, 0.3, 17.0, 1e-3]))
@examples(300)
def test_the_dual_scales_are_the_largest_with_a_finite_excess(case, scale):
    _, model, vector = case
    x, gradient = model.project(vector()), vector()
    finite, within = kernel.dual_scales(model.compiled, gradient, scale)
    assert 0 <= within <= finite <= 1
    if model.has_gap:
        for s in finite, within:
            assert kernel.excess(model.compiled, x, gradient, s / scale) < np.inf
        if finite < 1 and model.is_built_in:
            assert kernel.excess(model.compiled, x, gradient, finite * (1 + 1e-9) / scale) == np.inf


def test_a_value_is_infinite_where_zero_is_out_of_bounds():
    lower = np.where(np.arange(100) == 40, 0.5, -np.inf)
    assert L1L2(1.0, lower=lower).value(np.zeros(100)) == np.inf


def test_a_users_error_reaches_the_caller():
    model = penalty_model_of(Tilted(1.0), (3, 1))
    model.penalty.strength = "one"
    with pytest.raises(TypeError):
        kernel.value(model.compiled, np.ones((3, 1)))


@given(cases(), generators)
@examples(100)
def test_feature_scales_act_on_the_penalty_and_not_on_the_bounds(case, rng):
    penalty, model, vector = case
    x = vector()
    scales = 10 ** rng.uniform(-1, 1, 3 * len(x) + 3)
    scales = scales[getattr(penalty, "groups", np.arange(len(x)))]
    scaled, x = model.with_feature_scales(scales), model.project(x)
    assert scaled.value(x) == pytest.approx(expected_value(penalty, scales[:, None] * x), rel=1e-12)
    v = 3 * vector()
    assert (scaled.project(v) == model.project(v)).all()


def test_feature_scales_that_give_no_built_in_penalty():
    for penalty in GroupLasso([0, 0, 1], 1.0), GroupLasso([0, 0, 1], [0, 1], 1.0), Tilted(1.0):
        assert penalty_model_of(penalty, (3, 1)).with_feature_scales(np.arange(1.0, 4)) is None


@given(cases(), generators)
@examples(100)
def test_scaled_bounds_leave_the_penalty_alone(case, rng):
    penalty, model, vector = case
    x = 3 * vector()
    scales = 10 ** rng.uniform(-1, 1, (len(x), 1))
    scaled = model.with_bounds_scaled(scales[:, 0])
    z = scaled.project(scales * x)
    assert (z == scales * model.project(x)).all()
    assert scaled.value(z) == pytest.approx(expected_value(penalty, z), rel=1e-12)


@given(cases(), generators)
@examples(100)
def test_a_feature_that_is_left_out_counts_as_one_that_is_not_there(case, rng):
    _, model, vector = case
    v, step = 3 * vector(), np.ones((1, 1))
    feature, before = int(rng.integers(len(v))), model.prox(v, step)
    others = np.delete(np.arange(len(v)), feature)
    z = model.without_feature(feature).prox(v, step)
    assert not z[feature].any()
    assert_close(z[others], model.restrict(others).prox(v[others], step))
    assert (model.prox(v, step) == before).all()
