"""Systematic draws."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dasvrda._kernels.draw import draw_systematic
from tests.kernels.problems import examples

masses = st.lists(st.just(0.0) | st.floats(1e-12, 1e3), min_size=1, max_size=30).filter(any)
shapes = st.tuples(st.integers(1, 20), st.integers(1, 20))
seeds = st.integers(0, 2**63 - 1)


def draw(masses, total, shape, seed):
    chances = np.random.default_rng(seed).random(shape[1] + 1)
    return draw_systematic(masses, total, shape[0], chances)


@examples(150)
@given(masses.map(np.array), shapes, seeds)
def test_each_row_is_drawn_its_expected_number_of_times_rounded(masses, shape, seed):
    batches = draw(masses, masses.sum(), shape, seed)
    counts = np.bincount(batches.ravel(), minlength=len(masses))
    assert batches.shape == shape
    assert np.abs(counts - batches.size * masses / masses.sum()).max() < 1 + 1e-9
    assert not counts[masses == 0].any()
    # Every batch takes one draw from each stratum of the rows.
    assert (batches.max(axis=0)[:-1] <= batches.min(axis=0)[1:]).all()


@examples(50)
@given(masses.map(np.array), shapes, seeds, st.sampled_from([0.5, 2.0]))
def test_a_total_that_is_off_never_brings_a_row_without_mass(masses, shape, seed, error):
    assert masses[draw(masses, error * masses.sum(), shape, seed)].all()


def test_every_batch_is_unbiased_whatever_its_place_in_the_stage():
    masses, (m, b), n_seeds = np.array([0, 5, 0.3, 0, 1, 2.2, 0.1, 7, 0]), (4, 3), 5000
    draws = np.array([draw(masses, masses.sum(), (m, b), s) for s in range(n_seeds)])
    counts = (draws[..., None] == np.arange(len(masses))).sum(axis=2)
    errors = counts.mean(axis=0) - b * masses / masses.sum()
    assert (np.abs(errors) <= 4 * counts.std(axis=0) / np.sqrt(n_seeds)).all()


@examples(50)
@given(st.integers(40, 500), seeds)
def test_the_two_draws_of_a_row_never_fall_in_neighbouring_batches(n_rows, seed):
    rows = draw(np.ones(n_rows), n_rows, (2 * n_rows, 1), seed).ravel()
    assert (rows[1:] != rows[:-1]).all()
