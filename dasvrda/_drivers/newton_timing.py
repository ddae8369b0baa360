"""When to take a Newton step instead of a stage.

Stages find the support and come close cheaply; what is left lies along flat directions, where
they are slow and the gap trails. A Newton step is tried when the stages have cost, or are expected
to cost, twice as much as it will. Costs are in the units of `costs`.
"""

import math

from dasvrda._drivers.costs import cost_of_pass
from dasvrda._drivers.newton import Newton, Verdict
from dasvrda._drivers.problem import Point, Problem
from dasvrda._rows.interface import Layout

MOST_RELUCTANCE = 16.0
# Convergence rests on the stages, so one comes at least this often.
MOST_IN_A_ROW = 12
# A stage that gains less than this share of the objective is near the optimum.
NEAR_OPTIMUM = 0.02
MOST_STAGES_AHEAD = 30


class NewtonTiming:
    def __init__(self, layout: Layout) -> None:
        self.newton = Newton()
        self.cost_of_pass = cost_of_pass(layout)
        self.cost_of_stage = 2.5 * self.cost_of_pass  # until one has run
        self.credit = 0.0  # what the stages have cost since the last step
        self.reluctance = 1.0
        self.last_price = 0.0
        self.is_on_a_roll = False
        self.n_in_a_row = 0

    def begin_problem(self, layout: Layout, is_whole: bool) -> None:
        """No run on all features ends within a few stages, so a step that costs no more than they
        would need not wait. A quadratic needs only that one."""
        self.n_in_a_row = 0
        if is_whole:
            self.credit = (8 if layout.loss.is_quadratic else 2) * self.cost_of_stage

    def note_stage(self, cost: float) -> None:
        self.cost_of_stage = cost
        self.credit += cost
        self.n_in_a_row = 0

    def insist(self) -> None:
        self.is_on_a_roll = True
        self.newton.go_all_the_way()

    def is_due(self, problem: Problem, point: Point, stages_ahead: float) -> bool:
        if self.n_in_a_row >= MOST_IN_A_ROW:
            return False
        allowance = max(self.credit, stages_ahead * self.cost_of_stage) / (2 * self.reluctance)
        if not self.is_on_a_roll and allowance < max(self.last_price / 2, self.cost_of_pass):
            return False
        price = self.newton.price(problem, point)
        if price == math.inf:
            return False
        self.last_price = price
        return self.is_on_a_roll or allowance >= price

    def take_step(self, problem: Problem, point: Point) -> Point:
        point, verdict = self.newton.advance(problem, point)
        self.n_in_a_row += 1
        self.is_on_a_roll = verdict == Verdict.CONVERGING
        # After a step that gained, the next may follow at once if it costs no more than a stage.
        self.credit = 2 * self.cost_of_stage if verdict > Verdict.FAILED else 0.0
        if verdict == Verdict.FAILED:
            self.reluctance = min(2 * self.reluctance, MOST_RELUCTANCE)
        return point


def stages_ahead(problem: Problem, point: Point, falls: list[float], shortfall: float) -> float:
    """How many more it takes to divide the error by `shortfall`, at the rate of the objective's
    recent `falls`; 0 while far from the optimum."""
    if len(falls) < 3 or not shortfall > 1:
        return 0.0
    older, _, latest = falls[-3:]
    if not (older > 0 and 0 < latest < NEAR_OPTIMUM * abs(point.objective)):
        return 0.0
    rate = max(math.log(older / latest) / 2, 0.1)
    if problem.penalty.makes_zeros or not problem.has_gap:
        rate /= 2  # the error is measured to first order, and falls half as fast
    return min(math.log(shortfall) / rate, MOST_STAGES_AHEAD)
