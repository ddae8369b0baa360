"""The problem on a working set of features, and the descent on it."""

from enum import Enum

import numpy as np

from dasvrda._drivers.batching import sets_stages
from dasvrda._drivers.newton_timing import NewtonTiming, stages_ahead
from dasvrda._drivers.outer_loop import OuterLoop, Shared
from dasvrda._drivers.problem import Point, Problem
from dasvrda._drivers.working_set import Choice
from dasvrda._model.regulariser import SelectingRegulariser
from dasvrda._types import Floats


class Trust(Enum):
    """What is known of a working set."""

    LACKING = "some features that want to move are left out"
    COMPLETE = "it held all that wanted to move when it was chosen"
    CONFIRMED = "it still did so after a round"


# A round on a working set ends when a stage gains less than this share of what the round has. The
# gap is no guide, as it trails so far behind.
ROUND_SHARES = {Trust.LACKING: 0.25, Trust.COMPLETE: 0.03, Trust.CONFIRMED: 1e-6}
# Along a path λ2 shrinks; by this factor, and the features' steps are chosen again.
STALE_RIDGE = 30


class Subproblem:
    """`features` is None for all of them. Coefficients outside the set are zero."""

    def __init__(self, whole: Problem, choice: Choice, point: Point, shared: Shared) -> None:
        self.features = self.entries = features = choice.features
        self.rows = whole.rows if features is None else whole.rows.restrict(features)
        if features is not None and whole.rows.layout.has_intercept:
            self.entries = np.append(features, whole.rows.layout.n_features)
        self.shared, self.ridge = shared, float(whole.penalty.ridge().max())
        self.trust = Trust.COMPLETE if choice.is_complete else Trust.LACKING
        self.timing = NewtonTiming(self.rows.layout) if shared.method.newton else None
        self.loop: OuterLoop | None = None  # Newton steps may leave no need for one
        self._start(whole, point)
        if self.timing is None or _dictates_stages(shared):
            self.loop = OuterLoop(self.problem, self.point, shared)

    def _start(self, whole: Problem, point: Point) -> None:
        self.whole, self.problem, self.point = whole, whole, point
        self.falls: list[float] = []  # of the objective, in each advance
        self.round_fall = 0.0
        if self.features is not None:
            assert isinstance(whole.penalty, SelectingRegulariser)
            self.problem = Problem(self.rows, whole.penalty.restrict(self.features), whole.budget)
            evaluation = point.evaluation._replace(gradient=point.gradient[self.entries])
            self.point = Point(point.x[self.entries], evaluation, point.objective)
        if self.timing is not None:
            self.timing.begin_problem(self.rows.layout, self.features is None)

    def suits(self, whole: Problem, choice: Choice) -> bool:
        has_good_steps = self.ridge <= STALE_RIDGE * whole.penalty.ridge().max()
        return choice.features is self.features and bool(has_good_steps)

    def resume(self, whole: Problem, point: Point) -> None:
        """Go on where the descent was. If the penalty is new, start again from `point`."""
        self.trust, self.round_fall = Trust.CONFIRMED, 0.0
        if whole is not self.whole:
            self._start(whole, point)
            self.trust = Trust.COMPLETE
            if self.loop is not None:
                self.loop.start_from(self.problem, self.point)

    def advance(self, shortfall: float) -> bool:
        """Take a stage, or a Newton step if that pays; or say that the budget allows neither.

        The error is `shortfall` times too large.
        """
        before, problem, timing = self.point, self.problem, self.timing
        if timing is not None and self._prefers_newton(timing, shortfall):
            self.point = timing.take_step(problem, before)
            if self.loop is not None:
                self.loop.momentum.restart(self.point.x)
        else:
            self.loop = loop = self.loop or OuterLoop(problem, before, self.shared)
            if not problem.budget.affords(loop.passes_per_stage):
                return False
            self.point = loop.advance(before)
            if timing is not None:
                timing.note_stage(loop.cost_of_stage)
        self.falls.append(before.objective - self.point.objective)
        self.round_fall += self.falls[-1]
        return True

    def _prefers_newton(self, timing: NewtonTiming, shortfall: float) -> bool:
        problem, point = self.problem, self.point
        if not problem.budget.affords(2) or (not self.falls and _dictates_stages(self.shared)):
            return False
        is_settled = self.features is None or self.trust is Trust.CONFIRMED
        ahead = stages_ahead(problem, point, self.falls, shortfall) if is_settled else 0.0
        return timing.is_due(problem, point, ahead)

    def needs_check(self) -> bool:
        """Whether features outside the set may by now matter more than those in it."""
        enough = ROUND_SHARES[self.trust] * self.round_fall
        return self.features is not None and 0 < self.falls[-1] < enough

    def final_x(self) -> Floats:
        """The coefficients to be certified, on the working set."""
        if self.loop is None or not self.problem.penalty.makes_zeros:
            return self.point.x
        x = self.loop.proximal_step(self.point)
        # A Newton step lands on zeros and bounds exactly, and seldom leaves any to bring out.
        is_exact = self.timing is not None and self.timing.is_on_a_roll
        return self.point.x if is_exact and ((x == 0) == (self.point.x == 0)).all() else x

    def embed(self, x: Floats) -> Floats:
        if self.entries is None:
            return x.copy()
        whole_x = self.whole.rows.layout.zeros()
        whole_x[self.entries] = x
        return whole_x


def _dictates_stages(shared: Shared) -> bool:
    """Whoever sets up the stages expects them to run, and to hear if the settings are wrong."""
    return sets_stages(shared.method) or shared.method.kernel != "auto"
