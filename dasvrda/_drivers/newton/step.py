"""A proximal Newton step (Lee, Sun and Saunders 2014): minimise the loss's quadratic model plus the
penalty, and search the line that leads there.

A subclass says how the model is minimised: see the table in `__init__.py`.
"""

from math import inf

from dasvrda._drivers import tuning
from dasvrda._drivers.problem import Point, Problem
from dasvrda._drivers.state import Report, State, Step
from dasvrda._types import Floats


class NewtonStep(Step):
    def __init__(self) -> None:
        #: How many may follow each other, as the proof of convergence rests on the stages.
        self.most_in_a_row = tuning.MOST_IN_A_ROW
        #: Whether its set-up serves later scales too, so that a path may save up for it.
        self.keeps_set_up = False
        # Of the latest step: the passes taken, the points tried, and the gains of model and truth.
        self.passes = 0.0
        self.n_trials = 0
        self.promised = 0.0
        self.gain = 0.0

    def take(self, state: State) -> Report:
        self.passes = 0.0
        target = self.minimise_model(state)
        found = self.search_line(state.problem, state.point, target, state.spare_passes)
        report = Report("newton", found, self.passes)
        report.has_failed = self.gain == 0
        self.conclude(state, report)
        return report

    def minimise_model(self, state: State) -> Floats:
        """Return the x at which the model is least. Set `promised`, and add to `passes`."""
        raise NotImplementedError

    def evaluate(self, problem: Problem, x: Floats) -> Point:
        """It may change x."""
        self.passes += 1
        return problem.evaluate(problem.make_feasible(x))

    def conclude(self, state: State, report: Report) -> None:
        """Learn from the line search, and fill in the report. `state` is still at the start."""

    def search_line(
        self, problem: Problem, start: Point, target: Floats, most_passes: float
    ) -> Point:
        """The first lower point on the way back from the `target`; or else the start."""
        x = target
        self.n_trials = 0
        self.gain = 0.0
        while self.promised > 0 and self.passes + 1 <= most_passes:
            trial = self.evaluate(problem, x)
            gain = problem.gain(start, trial)
            self.n_trials += 1
            if gain > 0:
                self.gain = gain
                return trial
            if self.promised < start.rounding or self.n_trials == tuning.MOST_TRIALS:
                break
            x = start.x + (trial.x - start.x) * _shortening(problem, start, trial, -gain)
        return start


def _shortening(problem: Problem, start: Point, end: Point, rise: float) -> float:
    """The share of the way at which the tangents at its two ends meet. Where the loss has turned
    sharply, as a hinge does, the lowest point is there."""
    first_slope, last_slope = problem.slopes_between(start, end)
    if not (first_slope < last_slope < inf and rise < inf):
        return float(tuning.LEAST_SHORTENING**0.5)
    share = (last_slope - rise) / (last_slope - first_slope)
    return min(max(share, tuning.LEAST_SHORTENING), tuning.GREATEST_SHORTENING)
