"""The sums over vectors, against NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dasvrda._kernels.vectors import inner, push_on, secant_products
from tests.kernels.problems import assert_close, examples, generators

# The loops take 8 and 256 numbers at a time.
shapes = st.tuples(st.sampled_from([1, 7, 9, 256, 300]), st.sampled_from([1, 3]))


def some_steps(rng, shape):
    return rng.uniform(0.1, 2, rng.choice([1, np.prod(shape)]))


@examples(30)
@given(shapes, generators)
def test_inner_of_arrays_in_any_order(shape, rng):
    first, second = rng.normal(size=shape), rng.normal(size=shape[::-1]).T
    assert inner(first, second) == pytest.approx((first * second).sum(), abs=1e-12)


def test_inner_refuses_arrays_of_different_sizes():
    assert inner(np.zeros(0), np.zeros(0)) == 0
    with pytest.raises(ValueError, match="3 numbers by 2"):
        inner(np.ones(3), np.ones(2))


@examples(30)
@given(shapes, generators)
def test_secant_products(shape, rng):
    (x_0, g_0, x_1, g_1), steps = rng.normal(size=(4, *shape)), some_steps(rng, shape)
    change = (g_1 - g_0).ravel()
    expected = change @ (x_1 - x_0).ravel(), change @ (steps * change)
    assert secant_products((x_0, g_0), (x_1, g_1), steps) == pytest.approx(expected, abs=1e-11)


@examples(30)
@given(shapes, generators)
def test_push_on(shape, rng):
    (previous, start, x, z), steps = rng.normal(size=(4, *shape)), some_steps(rng, shape)
    push = 0.3 * (x - previous) + 0.8 * (z - x)
    pushed, backwards = push_on((previous, start, x, z), 0.3, 0.8, steps)
    assert_close(pushed, x + push, 1e-15)
    assert backwards == pytest.approx(push.ravel() @ ((start - x).ravel() / steps), abs=1e-11)
