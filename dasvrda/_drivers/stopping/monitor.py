"""When to check all features, and when to stop. The goal itself is in `tolerance.py`.

A *round* is the steps between two checks. `checker.py` says what a *glance* and a *check* are.

A run converges once a glance or a check puts its error within the goal. It may also end on an
estimate, if `certify` is off; or, if rounding keeps it from the goal, within the looser error that
`Tolerance.required` gives. All other endings go through `give_up`.
"""

from math import inf

from dasvrda._drivers import tuning
from dasvrda._drivers.features.working_set import lacks_features, on_all_features, with_exact_zeros
from dasvrda._drivers.history import History
from dasvrda._drivers.problem import Point, Problem
from dasvrda._drivers.state import Report, State, Step
from dasvrda._drivers.stopping.checker import Checker, Finding, Occasion
from dasvrda._drivers.stopping.outcome import Outcome, StopReason
from dasvrda._drivers.stopping.stall import Stall
from dasvrda._drivers.stopping.stationarity import has_gain_below_rounding, is_slope_rounding
from dasvrda._drivers.stopping.unproven import estimated_error, recent_gain


class Monitor:
    """Watches one run, from a `state` on all features. It tells the state its goal and budget."""

    def __init__(self, state: State, history: History) -> None:
        self.problem = state.problem
        self.tolerance = state.tolerance
        self.history = history
        self.checker = Checker(state.problem, state.tolerance, history)
        self.stall = Stall()
        self.stop_reason: StopReason | None = None
        #: That of the check which has just ended a round; None within a round.
        self.finding: Finding | None = None
        self.check_share = 1.0  # of the goal, at which the estimate calls for a check
        self.estimate_at_check = inf
        self.least_bound = inf  # the least gap that a glance has proven
        self.goal = state.tolerance.goal(state.point)
        self._brief(state)

    def check_start(self, state: State) -> None:
        """Stop at once if the start is good enough."""
        self._glance(state, None)
        self.estimate_at_check = self.checker.estimate
        if (
            self.stop_reason is None
            and not state.point.lacks_full_pass
            and self._seems_solved(state)
        ):
            self._check(state, Occasion.USUAL)
        if self.stop_reason is not None:
            reference = self.tolerance.reference(state.point)
            if has_gain_below_rounding(self.problem, state.point, reference):
                self.stop_reason = None  # zero meets the goal, but would predict nothing
        self._brief(state)

    def assess(self, state: State, step: Step, report: Report) -> None:
        """Take note of the step that has led to `state`, and end the round if a check is due."""
        self.finding = None
        self._glance(state, step)
        if self.stop_reason is None:
            self.stall.observe(state, self.checker.estimate, self.goal)
            if not self._is_nearing_proof(state, step, report):
                self._consider_check(state)
        point = state.point if self.finding is None else self.finding.point
        self.history.record(report, state.problem.n_features, point.objective, self.gap(state))
        if self.history.is_interrupted:
            self.give_up(state, "callback")
        self._brief(state)

    def is_held_up(self, report: Report) -> bool:
        """Whether the run goes on, though that step has failed or the last few gained nothing."""
        return self.stop_reason is None and (report.has_failed or self.stall.is_idle())

    def gap(self, state: State) -> float:
        return self.checker.gap_of(state.point) if self.finding is None else self.finding.gap

    def give_up(self, state: State, reason: StopReason) -> None:
        """End the run, which may turn out to have converged all the same."""
        if self.finding is None:
            self._check(state, Occasion.LAST)
        if self.stop_reason is None:
            self.stop_reason = reason

    def outcome(self) -> Outcome:
        finding = self.finding
        assert finding is not None
        assert self.stop_reason is not None
        error = finding.error if finding.error < inf else self.checker.estimate
        return Outcome(finding.point, finding.gap, error, self.goal, self.stop_reason, self.history)

    def _brief(self, state: State) -> None:
        """Copy into the state what the schedule and the steps decide by."""
        target = self.check_share * self.goal
        state.spare_passes = self.history.spare_passes()
        state.goal = self.goal
        state.shortfall = self.checker.estimate / target if target > 0 else inf
        state.has_hidden_gain = self.finding is not None and self.finding.has_hidden_gain

    def _glance(self, state: State, step: Step | None) -> None:
        """Stop if what the step has left behind proves the goal."""
        checker, point = self.checker, state.point
        state.goal = self.goal = self.tolerance.goal(point)
        checker.glance(state, step)
        error = checker.bound if checker.bound <= self.goal else checker.estimate
        if error < inf and self.tolerance.settle(point, error):  # the goal was only provisional
            self._glance(state, step)
            return
        is_average = state.safe_step_sizes is not None and self.problem.makes_zeros
        if checker.bound <= self.goal and not is_average:
            gap = checker.bound if checker.has_gap else inf
            self._stop_if_within(Finding(point, gap, checker.bound), self.goal)

    def _is_nearing_proof(self, state: State, step: Step, report: Report) -> bool:
        """Whether Newton steps will likely prove the goal by themselves, for less than a check."""
        bound = self.checker.bound
        is_plunging = report.is_on_kinks and bound < self.least_bound / 4
        self.least_bound = min(self.least_bound, bound)
        if not is_plunging or self.goal == 0:
            return False
        if self.checker.controls is not None or self.tolerance.is_on_path:
            return True
        return not self._seems_solved(state) or step.cost(state) <= tuning.COST_OF_CHECK

    def _consider_check(self, state: State) -> None:
        """Check if the working set seems solved, if its steps gain little, or if the descent rests.
        With `certify=False`, check also if the run may be close enough to stop without a proof."""
        occasion, estimate = self._occasion(state), self.checker.estimate
        gains_little = 0 < state.gain < state.spent_share * state.round_gain
        recent, may_stop_unproven = inf, False
        if (
            self.tolerance.accepts_estimate
            and state.last is not None
            and state.last.kind == "stage"
        ):
            recent = recent_gain(self.history, state.point.objective)
            error = self._unproven_error(state.problem, state.point, estimate, recent)
            may_stop_unproven = error < self.check_share * self.goal
        is_due = occasion is not Occasion.USUAL or gains_little or may_stop_unproven
        if not (is_due or self._seems_solved(state)):
            return
        finding = self._check(state, occasion)
        if self.stop_reason is None and not finding.has_hidden_gain:
            error = self._unproven_error(self.problem, finding.point, finding.gap, recent)
            if error < self.goal:
                finding.error, self.stop_reason = error, "estimate"
        if may_stop_unproven or estimate <= self.goal:  # if the check failed, look less often
            self.check_share *= tuning.CHECK_BACKOFF
        if self.stop_reason is not None:
            return
        if self._is_hopeless(state, finding, occasion):
            self._stop_if_within(finding, self.tolerance.required(finding.point))
            self.give_up(state, "stalled")

    def _unproven_error(self, problem: Problem, point: Point, gap: float, recent: float) -> float:
        """Infinite unless the run may stop on an estimate. Without a gap, it has its own."""
        if not (self.checker.has_gap and recent < tuning.RECENT_EXCESS * self.goal):
            return inf
        return estimated_error(problem, point, gap, recent)

    def _is_hopeless(self, state: State, finding: Finding, occasion: Occasion) -> bool:
        rounding, layout = finding.point.rounding, state.problem.layout
        if layout.is_packed and layout.rounds_when_packed:  # X's own values may yet do better
            return False
        if self.checker.estimate <= self.goal < finding.error <= 2 * rounding:
            return True
        is_below_rounding = 0 < self.goal < rounding and self.stall.is_idle()
        if not (is_below_rounding or occasion is Occasion.STALLED):
            return False
        return not lacks_features(self.problem, finding.point, state.features)

    def _occasion(self, state: State) -> Occasion:
        """Once the descent rests, rounding or a flat direction may hide that the run is over."""
        stall, checker = self.stall, self.checker
        if self.tolerance.tol == 0 or not (stall.is_resting or stall.has_stalled()):
            return Occasion.USUAL
        if not stall.is_closing_in:  # else no rounding holds the gap open yet
            checker.disregard_faint_penalties(state.point, stall.is_stuck())
        if stall.has_stalled():
            return Occasion.STALLED
        if stall.is_idle() and is_slope_rounding(state.problem, state.point):
            return Occasion.IDLE
        has_direct_gap = checker.has_gap and checker.controls is None
        return Occasion.USUAL if has_direct_gap else Occasion.RESTING

    def _seems_solved(self, state: State) -> bool:
        if self.goal > 0:
            return self.checker.estimate <= self.check_share * self.goal
        # Without a goal, a working set that is solved exactly must still end its round.
        is_exact = self.checker.estimate < tuning.NEGLIGIBLE * self.estimate_at_check
        return state.features is not None and is_exact

    def _check(self, state: State, occasion: Occasion) -> Finding:
        """End the round, and stop if the goal is met on all features."""
        point = self._point_to_check(state)
        self.tolerance.settle(point, inf)
        self.goal = self.tolerance.goal(point)
        self.finding = finding = self.checker.check(point, self.goal, occasion)
        self.estimate_at_check = self.checker.estimate
        self._stop_if_within(finding, self.goal)
        return finding

    def _point_to_check(self, state: State) -> Point:
        """With all features, a full pass, exact zeros and an exact intercept."""
        point, x = state.point, with_exact_zeros(state)
        if self.history.spare_passes() < 0:  # the start has taken the only pass
            return point
        is_whole = state.features is None and x is point.x and point.has_exact_pass
        if is_whole and self.checker.has_exact_intercept(point, self.goal):
            return point
        self.history.book(1)
        return on_all_features(self.problem, state, x)

    def _stop_if_within(self, finding: Finding, bound: float) -> None:
        if self.tolerance.tol > 0 and finding.error <= bound:
            self.finding = finding
            self.stop_reason = "gap" if finding.gap < inf else "stationary"
