"""The loop: choose features, choose a step, take it, judge, stop."""

import math

from dasvrda._drivers import tuning
from dasvrda._drivers.continuation import next_level
from dasvrda._drivers.history import History
from dasvrda._drivers.merging import Merging
from dasvrda._drivers.method import Method, sets_stages
from dasvrda._drivers.newton.conjugate import ConjugateNewton
from dasvrda._drivers.newton.factorised import FactorisedNewton, needs_no_working_set
from dasvrda._drivers.newton.row_space import RowSpaceNewton
from dasvrda._drivers.problem import Point, Problem
from dasvrda._drivers.randomness import Randomness
from dasvrda._drivers.schedule import Schedule
from dasvrda._drivers.stages.outer_loop import Stages
from dasvrda._drivers.stages.step_size import StepControl, check_divergence
from dasvrda._drivers.state import Report, State, Step, Tolerance
from dasvrda._drivers.stopping import Judge, Outcome
from dasvrda._drivers.working_set import EVERYTHING, Choice, Trust, WorkingSet, choose_features
from dasvrda._model.penalty_model import SelectingPenalty
from dasvrda._rows.interface import Rows


class Solver:
    """Minimises one problem, or several on the same rows, keeping what it has set up and learnt."""

    def __init__(self, rows: Rows, method: Method, randomness: Randomness) -> None:
        self.method, self.randomness = method, randomness
        self.step_control = StepControl(method, rows.layout.loss)
        self.working: WorkingSet | None = None
        self.schedule: Schedule | None = None  # of the steps on the working set
        self.merging: Merging | None = None
        self.may_begin_with_newton = method.newton and not sets_stages(method)
        self.may_approach = method.working_set and not sets_stages(method)

    def minimise(
        self, problem: Problem, start: Point, tolerance: Tolerance, history: History
    ) -> Outcome:
        """The intercept at `start` must be exact."""
        return self.finish(self.begin(problem, start, tolerance, history))

    def begin(
        self, problem: Problem, start: Point, tolerance: Tolerance, history: History
    ) -> Judge:
        """The first half of `minimise`. A caller that then lets go of `start` frees its arrays."""
        if self.working is None and self.method.working_set:
            self.merging = self.merging or Merging.of(problem)
        if self.merging is None:
            start = self._approach(problem, start, tolerance, history)
        else:
            problem, start = self.merging.restrict(problem, start)
        return Judge(problem, start, tolerance, history)

    def finish(self, judge: Judge) -> Outcome:
        outcome = self._descend(judge)
        if self.merging is None:
            return outcome
        return outcome._replace(point=self.merging.embed(outcome.point))

    def _descend(self, judge: Judge) -> Outcome:
        """The loop. A round is its turns between two checks on all features."""
        ceiling = max(judge.p0, judge.point.objective) + 2 * judge.p0
        state: State | None = None
        while judge.stop_reason is None:
            if state is None or judge.is_round_over:
                choice = self._choose_features(judge)
                if self.working is None or not self.working.suits(judge.problem, choice):
                    state = self.working = self.schedule = None  # one copy at a time
                state = self._begin_round(judge, choice, state)
            state = self._take_step(judge, judge.brief(state), ceiling)
            if judge.stop_reason is None:
                assert self.working is not None
                judge.assess(self.working, state)
        return judge.outcome()

    def _choose_features(self, judge: Judge) -> Choice:
        """At the point last checked."""
        problem, working = judge.problem, self.working
        newton_first = self.may_begin_with_newton and working is None
        if not self.method.working_set or (newton_first and needs_no_working_set(problem)):
            return EVERYTHING
        return choose_features(problem, judge.point, working.features if working else None)

    def _begin_round(self, judge: Judge, choice: Choice, state: State | None) -> State:
        """If the working set has been kept, the descent goes on. Else the `choice` is copied."""
        problem, point = judge.problem, judge.point
        if self.working is None or self.schedule is None:
            self.working = working = WorkingSet.copy_out(problem, choice)
            stages = Stages(self.method, self.step_control, self.randomness)
            newton = _newton_steps(working.rows) if self.method.newton else []
            self.schedule = Schedule(stages, newton, stage_first=sets_stages(self.method))
        else:
            trust = Trust.COMPLETE if state is None else Trust.CONFIRMED
            self.working = working = self.working._replace(trust=trust)
        if state is None:
            state = State(*working.restrict(problem, point), is_final=working.is_final)
            self.schedule.begin(state)
        elif judge.checker.controls is not None and point.objective < state.point.objective:
            state = state._replace(point=working.restrict(problem, point)[1])  # with exact controls
        return state._replace(round_gain=0.0, is_final=working.is_final)

    def _take_step(self, judge: Judge, state: State, ceiling: float) -> State:
        assert self.working is not None
        assert self.schedule is not None
        step = self.schedule.choose(state)
        if state.point.evaluation.is_rough and step is not self.schedule.stages:
            state = judge.brief(_in_double_precision(state, judge.history))
        report = step.take(state)
        if report is None:
            judge.give_up(self.working, state, "max_passes")
            return state
        check_divergence(report.point.objective, ceiling, self.method.step_size)
        self.schedule.learn(step, report, state)
        judge.history.book(report.passes)
        return state.after(report)

    def _approach(
        self, problem: Problem, point: Point, tolerance: Tolerance, history: History
    ) -> Point:
        """A better start, by continuation. It may take half of the passes."""
        level, loose = math.inf, tolerance._replace(tol=tuning.LEVEL_TOL)
        most_passes = history.passes + history.spare_passes / 2
        while self.may_approach and history.passes + 2 < most_passes and not history.is_interrupted:
            if (found := next_level(problem, point, level)) is None:
                break
            assert isinstance(problem.penalty, SelectingPenalty)
            level, own = found, History(most_passes - history.passes, None, history.began)
            stronger = Problem(problem.rows, problem.penalty.scaled(1, level))
            point = self._descend(Judge(stronger, stronger.point(*point[:2]), loose, own)).point
            point = problem.point(point.x, point.evaluation)
            history.book(own.passes)
            report = Report("continuation", point, own.passes)
            history.record(report, problem.rows.layout.n_features, point.objective, math.inf)
        return point


def _in_double_precision(state: State, history: History) -> State:
    history.book(1)
    return state._replace(point=state.problem.evaluate(state.point.x))


def _newton_steps(rows: Rows) -> list[Step]:
    """In the order in which the schedule considers them."""
    return [RowSpaceNewton(), FactorisedNewton(rows), ConjugateNewton(rows.layout)]
