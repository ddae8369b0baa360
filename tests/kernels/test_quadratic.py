"""`minimise_quadratic`, against the optimality conditions and a direct solve."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dasvrda._kernels.quadratic import minimise_quadratic
from tests.kernels.problems import assert_close, examples, generators

# With 120, more variables are freed late than the factor has spare places.
sizes = st.sampled_from([5, 1, 2, 9, 30, 120])


def quadratic(rng, size, rank, ridge):
    """Correlated and badly scaled, so that coordinate descent alone is far off."""
    factor = rng.normal(size=(size, rank)) + 3 * rng.normal(size=rank)
    factor /= np.linalg.norm(factor, axis=1, keepdims=True)
    scales = 10 ** rng.uniform(-2, 2, size)
    hessian = (factor @ factor.T + ridge * np.eye(size)) * scales * scales[:, None]
    return hessian, rng.normal(size=size) * scales, scales


def terms_and_start(rng, scales):
    size = len(scales)
    l1, l2 = rng.choice([0, 0.1, 1], size) * scales, rng.choice([0, 0, 0.1], size) * scales**2
    ends = np.sort(rng.choice([-np.inf, -1, 0, 0.1, np.inf], (2, size)), axis=0) / scales
    lower, upper = np.minimum(ends[0], 1 / scales), np.maximum(ends[1], -1 / scales)
    start = np.clip(rng.normal(size=size) * (rng.random(size) < 0.5) / scales, lower, upper)
    return np.column_stack([l1, l2, lower, upper]), start


def objective(hessian, gradient, start, terms, x):
    step = x - start
    return (
        gradient @ step + step @ hessian @ step / 2 + terms[:, 0] @ abs(x) + terms[:, 1] @ x**2 / 2
    )


@examples(20)
@given(sizes, generators, st.sampled_from([0, 0.1]))
def test_without_a_penalty_it_is_newtons_step(size, rng, damping):
    hessian, gradient, scales = quadratic(rng, size, size, 0.01)
    nothing, start = np.array([[0, 0, -np.inf, np.inf]]), rng.normal(size=size) / scales
    x, _ = minimise_quadratic(hessian, gradient, start, nothing, damping)
    damped = hessian + damping * np.diag(hessian.diagonal())
    assert_close((x - start) * scales, np.linalg.solve(damped, -gradient) * scales, 1e-9)


@examples(150)
@given(sizes, generators, st.sampled_from([1e-2, 1e-5]))
def test_the_answer_is_a_fixed_point_of_the_proximal_gradient_step(size, rng, ridge):
    hessian, gradient, scales = quadratic(rng, size, size // 2 + 1, ridge)
    terms, start = terms_and_start(rng, scales)
    x, fall = minimise_quadratic(hessian, gradient, start, terms, 0)

    (l1, l2, lower, upper), steps = terms.T, scales**-2
    aim = x - steps * (gradient + hessian @ (x - start) + l2 * x)
    stepped = np.clip(np.sign(aim) * np.maximum(abs(aim) - steps * l1, 0), lower, upper)
    assert_close(stepped * scales, x * scales, 1e-11, floor=1)
    assert ((lower <= x) & (x <= upper)).all()
    assert not x[(abs(aim) < 0.99 * steps * l1) & (lower <= 0) & (upper >= 0)].any()
    before, after = (objective(hessian, gradient, start, terms, point) for point in (start, x))
    assert fall == pytest.approx(before - after, rel=1e-7, abs=1e-10)


@examples(50)
@given(sizes, generators)
def test_a_singular_hessian_still_gives_a_descent_within_the_bounds(size, rng):
    hessian, gradient, scales = quadratic(rng, size, 2, 0)
    terms, start = terms_and_start(rng, scales)
    x, _ = minimise_quadratic(hessian, gradient, start, terms, 1e-10)
    assert ((terms[:, 2] <= x) & (x <= terms[:, 3])).all()
    before, after = (objective(hessian, gradient, start, terms, point) for point in (start, x))
    assert after <= before


def test_a_variable_without_curvature_stays():
    hessian, terms = np.diag([0.0, 2.0]), np.array([[0.5, 0, -np.inf, np.inf]])
    x, fall = minimise_quadratic(hessian, np.array([1.0, -2.5]), np.array([3.0, 0.0]), terms, 0)
    assert x == pytest.approx([3, 1])
    assert fall == pytest.approx(1)
