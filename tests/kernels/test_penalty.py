"""The compiled penalties, against the dense reference and the definitions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dasvrda import L1L2, reference
from dasvrda._kernels import penalty as kernel
from dasvrda._model.penalties import penalty_model_of
from tests.kernels.problems import COMPILED_PENALTIES, PENALTIES, Tilted, examples, generators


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
