"""Judging a step: when to check all features, and when to stop."""

import math
from typing import Any, Literal, NamedTuple, TypeAlias

from numpy.typing import NDArray

from dasvrda._drivers import tuning
from dasvrda._drivers.checker import Checker, Finding, Scrutiny
from dasvrda._drivers.history import History
from dasvrda._drivers.intercept import with_exact_intercept
from dasvrda._drivers.problem import Point, Problem
from dasvrda._drivers.stall import Stall
from dasvrda._drivers.state import Mandate, Report, State, Tolerance
from dasvrda._drivers.stationarity import has_gain_below_rounding
from dasvrda._drivers.working_set import WorkingSet, choose_features
from dasvrda._kernels.goal import goal_of
from dasvrda._types import Floats

StopReason: TypeAlias = Literal["gap", "stationary", "stalled", "max_passes", "callback"]


class Outcome(NamedTuple):
    point: Point
    gap: float
    error: float  # the gap, or without one the estimate that stands in for it
    promised: float  # tol · P₀
    stop_reason: StopReason
    history: NDArray[Any]
    steps: NDArray[Any]

    @property
    def has_converged(self) -> bool:
        return self.stop_reason in ("gap", "stationary")

    @property
    def warning(self) -> str | None:
        """What to warn of, if anything."""
        if self.stop_reason not in ("stalled", "max_passes"):
            return None
        measure = "duality gap" if self.gap < math.inf else "gap of inf and an estimated error"
        reached = f"a {measure} of {self.error:.3g}, where tol asks for {self.promised:.3g}"
        least = self.history["objective"].min()
        if self.stop_reason == "max_passes":
            return f"reached max_passes with {reached}; raise max_passes or tol"
        if self.point.objective > least + max(0.01 * abs(least), self.promised):
            return (
                f"stalled with {reached}, as the objective rose again from {least:.3g}; "
                "if step_size is set, it is too large"
            )
        return f"stalled with {reached}; rounding may allow no better, so raise tol"


class Judge:
    """`finding` is that of the latest check on all features, but has its point only for as long
    as `is_round_over`."""

    def __init__(
        self, problem: Problem, start: Point, tolerance: Tolerance, history: History
    ) -> None:
        self.problem, self.history, (self.tol, self.p0) = problem, history, tolerance
        self.checker, self.stall = Checker(problem, start, history), Stall()
        self.check_factor = 1.0  # the share of the goal at which the estimate calls for a check
        self.last_ambitious_pass = math.inf  # for a goal that is below the promised bound
        self.stop_reason: StopReason | None = None
        self.finding: Finding
        self._check(start, Scrutiny.USUAL)
        self.owes_step = bool(self.stop_reason) and has_gain_below_rounding(problem, start, self.p0)
        if self.owes_step:
            self.stop_reason = None
        if history.is_interrupted:  # on the way to the start
            self._end("callback")

    @property
    def point(self) -> Point:
        return self.finding.point

    @property
    def promised(self) -> float:
        return self.tol * self.p0

    def brief(self, state: State) -> State:
        """The state, with what the next step needs to know of the budget and the goal."""
        target = self.check_factor * self.goal
        mandate = Mandate(Tolerance(self.tol, self.p0), self.observe)
        # The compiled loop knows of no faint features, and would wait for their gap for ever.
        may_run = self.tol > 0 and self.checker.controls is None and not self.owes_step
        return state._replace(
            spare_passes=self.history.spare_passes,
            shortfall=self.estimate / target if target > 0 else math.inf,
            has_hidden_gain=self.is_round_over and self.finding.has_hidden_gain,
            mandate=mandate if may_run and state.problem is self.problem else None,
        )

    def observe(self, kind: str, passes: float, objective: float) -> bool:
        self.history.book(passes)
        gap = self.checker.gap_of(Point(self.point.x, self.point.evaluation, objective))
        n_features = self.problem.rows.layout.n_features
        self.history.record(Report(kind, self.point, passes), n_features, objective, gap)
        return self.history.is_interrupted

    def assess(self, working: WorkingSet, state: State) -> None:
        """Take note of the step that led to `state`, and end the round if a check is due."""
        assert state.last is not None
        self._set_goal(state.point)
        if (gap := state.last.gap) is not None and gap < math.inf:
            self.finding = Finding(state.point, gap, gap, gap)
            self.is_round_over, self.stop_reason = True, "gap"
        else:
            self._consider_check(working, state, is_due=gap is not None)
        point = self.point if self.is_round_over else state.point
        gap = self.finding.gap if self.is_round_over else self.checker.gap_of(point)
        self.history.record(state.last, working.rows.layout.n_features, point.objective, gap)
        if self.history.is_interrupted:
            self.give_up(working, state, "callback")

    def give_up(self, working: WorkingSet, state: State, reason: StopReason) -> None:
        if not self.is_round_over:
            self._check(self._on_all_features(working, state), Scrutiny.LAST)
        self._end(reason)

    def outcome(self) -> Outcome:
        assert self.stop_reason is not None
        assert self.is_round_over
        point, gap, error = self.finding[:3]
        tables = self.history.tables(self.problem.rows.layout.n_features, point.objective, gap)
        return Outcome(point, gap, error, self.promised, self.stop_reason, *tables)

    def _set_goal(self, point: Point) -> None:
        """A user's loss, such as u²/2 - y u, may start at zero. Its gain then stands in for P₀."""
        if self.p0 < tuning.NEGLIGIBLE * -point.objective < math.inf:
            self.p0 = -point.objective
        penalty = point.objective - point.evaluation.loss
        self.goal = goal_of(self.tol, self.p0, point.objective, penalty)
        if self.history.passes > self.last_ambitious_pass:
            self.goal = self.promised

    def _consider_check(self, working: WorkingSet, state: State, *, is_due: bool) -> None:
        self.estimate = estimate = self.checker.estimate(working, state, self.p0)
        if estimate <= self.promised and self.last_ambitious_pass == math.inf:
            self.last_ambitious_pass = tuning.AMBITION * (self.history.passes + tuning.STALL_STEPS)
        self.stall.observe(working, state, estimate, self.goal)
        scrutiny = self._scrutiny()
        is_due = is_due or working.is_spent(state.gains[-1], state.round_gain)
        self.is_round_over = False
        self._let_go_of_arrays(working, state)
        if not (is_due or scrutiny is not Scrutiny.USUAL or self._is_solved(working)):
            return
        self._check(self._on_all_features(working, state), scrutiny)
        if estimate <= self.goal:  # yet the check may fail: look less often
            self.check_factor *= tuning.CHECK_BACKOFF
        is_at_floor = self.estimate <= self.goal < self.finding.error <= self.point.rounding
        if is_at_floor or (scrutiny is Scrutiny.STALLED and self._has_nothing_to_add(working)):
            self._end("stalled")

    def _let_go_of_arrays(self, working: WorkingSet, state: State) -> None:
        """Until the next check, only the scale of `point` is read. On all features the state's
        point will do, and else the checked one without its rows' terms."""
        point = state.point
        if working.features is not None:
            point = self.point._replace(evaluation=self.point.evaluation._replace(terms=None))
        self.finding = self.finding._replace(point=point)

    def _scrutiny(self) -> Scrutiny:
        """Once the descent rests, rounding or a flat direction may hide that the run is over."""
        if not (self.tol > 0 and (self.stall.is_resting or self.stall.has_stalled)):
            return Scrutiny.USUAL
        if not self.stall.is_closing_in:  # else no rounding holds the gap open yet
            self.checker.disregard_faint_penalties(self.point, even_all=self.stall.is_stuck)
        if self.stall.has_stalled:
            return Scrutiny.STALLED
        return Scrutiny.USUAL if self.checker.has_direct_gap else Scrutiny.RESTING

    def _is_solved(self, working: WorkingSet) -> bool:
        """Without a goal, a working set that is solved exactly must still end its round."""
        if self.goal > 0:
            return self.estimate <= self.check_factor * self.goal
        is_exact = self.estimate < tuning.NEGLIGIBLE * self.finding.estimate
        return working.features is not None and is_exact

    def _on_all_features(self, working: WorkingSet, state: State) -> Point:
        problem, x = self.problem, _with_exact_zeros(state)
        needs_no_embedding = working.features is None and not problem.rows.layout.has_intercept
        if needs_no_embedding and x is state.point.x and not state.point.evaluation.is_rough:
            return state.point
        self.history.book(1)
        if needs_no_embedding:
            return problem.evaluate(x)
        return with_exact_intercept(problem, working.embed(problem, x), working.rows.freeze(x))

    def _check(self, point: Point, scrutiny: Scrutiny) -> None:
        """End the round at a point of the whole problem, whose intercept is exact."""
        self._set_goal(point)
        goal = self.promised if scrutiny is Scrutiny.LAST else self.goal
        self.finding = self.checker.check(point, goal, self.p0, scrutiny)
        self.estimate, self.is_round_over = self.finding.estimate, True
        self._stop_if_within(goal)

    def _end(self, reason: StopReason) -> None:
        """A run that falls short of the goal has still converged if it keeps the promise."""
        self._stop_if_within(self.promised)
        self.stop_reason = self.stop_reason or reason

    def _stop_if_within(self, bound: float) -> None:
        if self.tol > 0 and self.finding.is_sure and self.finding.error <= bound:
            self.stop_reason = "gap" if self.finding.gap < math.inf else "stationary"

    def _has_nothing_to_add(self, working: WorkingSet) -> bool:
        features = working.features
        return (
            features is None or choose_features(self.problem, self.point, features)[0] is features
        )


def _with_exact_zeros(state: State) -> Floats:
    """A stage returns an average, which has hardly any; a short proximal step brings them out."""
    problem, point, steps = state.problem, state.point, state.safe_step_sizes
    if steps is None or not problem.penalty.makes_zeros:
        return point.x
    x, features = point.x.copy(), problem.features
    x[features] = problem.penalty.prox(x[features] - steps * point.gradient[features], steps)
    # A Newton step lands on zeros and bounds exactly, and seldom leaves any to bring out.
    is_exact = state.last is not None and state.last.is_converging
    return point.x if is_exact and ((x == 0) == (point.x == 0)).all() else x
