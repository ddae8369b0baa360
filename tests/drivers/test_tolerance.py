"""The stopping rule, on objectives that are given."""

import math

import numpy as np
import pytest

from dasvrda import L1L2
from dasvrda._drivers.state import Report
from dasvrda._drivers.stopping.stall import Stall
from dasvrda._drivers.stopping.tolerance import Tolerance
from tests.drivers.problems import make_problem, point_with, state_with

PROBLEM = make_problem(np.eye(2), np.ones(2), "squared", L1L2(l1=1))


def goal(objective, at_zero=1.0, at_constant=math.inf, *, tol=1e-6, may_separate=False, x=None):
    point = point_with(PROBLEM, objective - np.abs(x or 0).sum(), x)
    return Tolerance(tol, at_zero, at_constant, may_separate).goal(point)


def close(value):
    return pytest.approx(value, rel=1e-6, abs=0)


def test_an_ordinary_fit_aims_at_tol_times_the_constant_model():
    assert goal(0.5) == close(1e-6)


@pytest.mark.parametrize("objective", [0.9999999, 0.5, 1e-5, 1e-30])
def test_a_huge_objective_at_zero_changes_nothing(objective):
    assert goal(objective, at_zero=1e12, at_constant=1.0) == close(goal(objective))


def test_a_fit_that_is_worse_than_the_constant_is_measured_by_itself():
    assert goal(50.0, at_zero=1e12, at_constant=1.0) == close(50e-6)


def test_a_nearly_exact_fit_goes_on():
    assert goal(1e-5) == close(1e-8)


def test_a_fit_that_gains_little_goes_on():
    assert goal(1 - 1e-5) == close(1e-8)


@pytest.mark.parametrize("objective", [0.0, 1e-20, 1.0])
def test_no_goal_is_below_rounding(objective):
    assert goal(objective) == close(1e-14)


def test_a_tol_below_rounding_is_not_loosened():
    assert goal(0.5, tol=1e-18) == close(1e-18)


def test_only_separating_without_a_penalty_is_let_off():
    assert goal(1e-7, may_separate=True) == close(1e-6)
    assert goal(1e-7, may_separate=True, x=[1e-9, 0]) == close(1e-10)


def test_the_constant_is_sought_only_when_it_could_stop_the_run():
    tolerance, point = Tolerance(1e-6, 1e6, math.inf, False), point_with(PROBLEM, 1e4)
    tolerance.find_constant = lambda: 2e4
    assert not tolerance.settle(point, 10.0)
    assert not tolerance.settle(point, 1e-12)
    assert tolerance.settle(point, 0.5)
    assert tolerance.goal(point) == close(2e-2)


def watch(objectives, estimates):
    state, stall, seen = state_with(PROBLEM), Stall(), []
    for objective, estimate in zip(objectives, estimates, strict=True):
        state.advance(Report("any", point_with(PROBLEM, objective), 1))
        stall.observe(state, estimate, 1e-6)
        seen.append((stall.is_resting, stall.has_stalled()))
    return np.array(seen).T


def test_a_descent_rests_ever_more_seldom_and_then_stalls():
    rests, stalls = watch([0.5] * 40, [1e-3] * 40)
    assert np.flatnonzero(rests).tolist() == [3, 6, 12, 24]
    assert stalls.argmax() == 31


def test_a_shrinking_gap_is_no_stall_though_the_objective_stands_still():
    assert not watch([0.5] * 100, 0.9 ** np.arange(100))[1].any()
