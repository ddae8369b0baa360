"""The choice of step, on steps whose costs are given."""

import math

import numpy as np
import pytest

from dasvrda import L1L2
from dasvrda._drivers import tuning
from dasvrda._drivers.newton.step import NewtonStep
from dasvrda._drivers.schedule import Savings, Schedule, stages_ahead
from dasvrda._drivers.state import Report
from tests.drivers.problems import make_problem, state_with

STAGE = 100.0


class Priced(NewtonStep):
    def __init__(self, price, keeps_set_up=False):
        super().__init__()
        self.price, self.keeps_set_up = price, keeps_set_up

    def cost(self, state):
        return self.price


def make_state(*, is_quadratic=False, makes_zeros=False, n_rows=10, **fields):
    loss = "squared" if is_quadratic else "logistic"
    penalty = L1L2(l1=1) if makes_zeros else L1L2(l2=1)
    return state_with(make_problem(np.ones((n_rows, 10)), np.ones(n_rows), loss, penalty), **fields)


def run(schedule, newton, state, count, *, is_converging=False, has_failed=False):
    """The steps chosen: "s" for a stage, or the number of a Newton step with that outcome."""
    chosen = ""
    for _ in range(count):
        step, report = schedule.choose(state), Report("any", state.point, 1)
        report.is_converging, state.last = is_converging, report
        schedule.learn(step, report, state, has_failed)
        chosen += "s" if step is schedule.stages else str(newton.index(step))
    return chosen


def kinds(prices, count, state=None, *, stage_first=False, **outcome):
    newton, state = [*map(Priced, prices)], state or make_state()
    schedule = Schedule(Priced(STAGE), newton, stage_first)
    schedule.begin(state)
    return run(schedule, newton, state, count, **outcome)


@pytest.mark.parametrize("stages", [2, 5, 20])
def test_a_newton_step_waits_until_the_stages_have_cost_more(stages):
    assert kinds([stages * STAGE], 50).index("0") == math.ceil(tuning.NEWTON_ADVANTAGE * stages)


def test_a_step_that_cannot_be_taken_never_is():
    assert kinds([math.inf], 20, make_state(has_hidden_gain=True)) == "s" * 20


def test_a_cheap_step_comes_first_only_on_the_final_features():
    assert kinds([STAGE / 2], 1, make_state(is_final=True)) == "0"
    assert kinds([STAGE / 2], 1) == "s"


def test_a_quadratic_is_worth_a_dearer_first_step():
    assert kinds([3 * STAGE], 1, make_state(is_final=True, is_quadratic=True)) == "0"
    assert kinds([3 * STAGE], 1, make_state(is_final=True)) == "s"


def test_on_tall_data_a_first_step_must_be_cheaper():
    assert kinds([0.75 * STAGE], 1, make_state(is_final=True)) == "0"
    assert kinds([0.75 * STAGE], 1, make_state(is_final=True, n_rows=1000)) == "s"


def test_whoever_sets_up_the_stages_gets_one():
    assert kinds([1.0], 2, make_state(is_final=True), stage_first=True) == "s0"


def test_a_hidden_gain_is_worth_any_price():
    assert kinds([1e9], 1, make_state(has_hidden_gain=True)) == "0"


def test_converging_steps_follow_each_other_but_not_for_ever():
    chosen = kinds([5 * STAGE], 40, is_converging=True).lstrip("s")
    assert chosen.startswith("0" * tuning.MOST_IN_A_ROW + "s")


def test_each_failure_doubles_the_wait():
    waits = [len(run) for run in kinds([STAGE], 40, has_failed=True).split("0")]
    assert waits[:4] == [2, 4, 8, 16]


def test_a_failed_kind_lets_the_next_try():
    assert kinds([1.0, 1.0], 2, make_state(is_final=True), has_failed=True) == "01"


def test_the_last_passes_go_to_no_newton_step():
    assert kinds([1.0], 1, make_state(is_final=True, spare_passes=1.5)) == "s"


def test_the_stages_ahead_follow_from_the_rate_of_the_gains():
    fields = {"earliest_gain": 1e-3, "gain": 1e-5, "shortfall": 1e3, "is_final": True}
    assert stages_ahead(make_state(**fields)) == pytest.approx(3)
    assert stages_ahead(make_state(makes_zeros=True, **fields)) == pytest.approx(6)
    assert stages_ahead(make_state(**{**fields, "is_final": False})) == 0


def test_savings_lapse_over_long_steps():
    """Scales that were solved at once do not pay for a dear step far down the path."""

    def takes_a_dear_step(ratio):
        state = make_state()
        amount = tuning.PASSES_PER_SCALE - tuning.PASSES_PER_LOG_STEP * math.log(ratio)
        newton = [Priced(3 * amount * state.problem.cost_of_pass, keeps_set_up=True)]
        schedule, savings = Schedule(Priced(STAGE), newton, False), Savings(0.0, 0)
        for place in range(10):
            state.problem = state.problem.at_scale(ratio**place)
            savings.begin_scale(schedule, state)
        return schedule.choose(state) is newton[0]

    assert takes_a_dear_step(0.95)
    assert not takes_a_dear_step(0.2)


def along_a_path(passes_per_step, n_scales):
    """The first step at each of many close scales."""
    state = make_state()
    newton = [Priced(passes_per_step * state.problem.cost_of_pass, keeps_set_up=True)]
    schedule, savings, chosen = Schedule(Priced(STAGE), newton, False), Savings(40.0, 0), ""
    for _ in range(n_scales):
        savings.begin_scale(schedule, state)
        chosen += run(schedule, newton, state, 1) if schedule.is_on_savings else "s"
        if schedule.is_on_savings and chosen[-1] == "s":
            savings.run_out(schedule)
    return chosen


def test_newton_steps_keep_a_path_while_they_cost_less_than_stages_would():
    assert along_a_path(tuning.PASSES_PER_SCALE, 50) == "0" * 50


def test_savings_that_run_out_are_tried_again_ever_more_seldom():
    waits = [len(run) for run in along_a_path(45, 40).split("0") if run]
    assert waits[:4] == [1, 2, 4, 8]
