"""The rows' masses, and systematic draws."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dasvrda._kernels.draw import draw_systematic, weigh_rows
from tests.kernels.problems import assert_close, examples, generators

masses = st.lists(st.just(0.0) | st.floats(1e-12, 1e3), min_size=1, max_size=30).filter(any)
shapes = st.tuples(st.integers(1, 20), st.integers(1, 20))
part_counts = st.integers(1, 5)
seeds = st.integers(0, 2**63 - 1)


def draw(masses, shape, seed, n_parts=2, run=1):
    chances = np.random.default_rng(seed).random(shape[1] + 1)
    return draw_systematic(masses, shape[0], chances, n_parts, run)


@examples(50)
@given(st.integers(1, 40), st.sampled_from([(1, 0.1, 0), (0, 0, 0.25)]), part_counts, generators)
def test_masses_and_importances(n_rows, rule, n_parts, rng):
    (weights, norms, curvatures), (slope, floor, base) = rng.uniform(0.1, 2, (3, n_rows)), rule
    bounds = (slope * curvatures + floor * np.average(curvatures, weights=weights) + base) * norms
    masses, importances, total = weigh_rows((weights, norms, curvatures), n_parts, *rule)
    assert_close(masses, weights * bounds, 1e-14)
    assert_close(importances * masses / masses.sum(), weights, 1e-14)
    assert total == pytest.approx(masses.sum(), rel=1e-14)


@examples(200)
@given(masses.map(np.array), shapes, seeds, part_counts, st.sampled_from([1, 3, 8]))
def test_each_row_is_drawn_its_expected_number_of_times_rounded(masses, shape, seed, n_parts, run):
    batches = draw(masses, shape, seed, n_parts, run)
    counts = np.bincount(batches.ravel(), minlength=len(masses))
    assert batches.shape == shape
    assert np.abs(counts - batches.size * masses / masses.sum()).max() < 1 + 1e-9
    assert not counts[masses == 0].any()
    # Every batch takes one run from each stratum of the rows.
    strata = [batches[:, first : first + run] for first in range(0, shape[1], run)]
    assert all(before.max() <= after.min() for before, after in pairwise(strata))


@examples(100)
@given(masses.map(np.array), shapes, st.sampled_from([0, 1 - 2**-53]), part_counts)
def test_the_most_extreme_chances_never_bring_a_row_without_mass(masses, shape, chance, n_parts):
    assert masses[
        draw_systematic(masses, shape[0], np.full(shape[1] + 1, float(chance)), n_parts)
    ].all()


@pytest.mark.parametrize("mass", [0, np.inf, np.nan])
def test_masses_without_a_positive_and_finite_sum_are_refused(mass):
    with pytest.raises(ValueError, match="positive and finite"):
        draw(np.full(5, float(mass)), (3, 2), 0)


@pytest.mark.parametrize("run", [1, 2])
def test_every_batch_is_unbiased_whatever_its_place_in_the_stage(run):
    masses, (m, b), n_seeds = np.array([0, 5, 0.3, 0, 1, 2.2, 0.1, 7, 0]), (4, 3), 5000
    draws = np.array([draw(masses, (m, b), s, run=run) for s in range(n_seeds)])
    counts = (draws[..., None] == np.arange(len(masses))).sum(axis=2)
    errors = counts.mean(axis=0) - b * masses / masses.sum()
    assert (np.abs(errors) <= 4 * counts.std(axis=0) / np.sqrt(n_seeds)).all()


def test_the_draws_of_a_row_lie_far_apart_in_a_stage_of_any_length():
    for n_rows in range(10, 1000):
        rows = draw(np.ones(n_rows), (3 * n_rows, 1), n_rows).ravel()
        times = np.argsort(rows, kind="stable").reshape(n_rows, 3)
        assert np.diff(times).min() >= len(rows) / 12


def test_a_run_holds_neighbours_and_hardly_a_row_twice():
    rng = np.random.default_rng(0)
    runs = np.sort(draw(rng.exponential(size=8000), (125, 64), 0, run=8).reshape(-1, 8))
    assert (np.diff(runs) == 0).any(axis=1).mean() < 0.02
    assert np.median(np.ptp(runs, axis=1)) < 20
