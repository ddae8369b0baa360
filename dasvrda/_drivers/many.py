"""Independent problems on one X, as the separate outputs of one joint problem.

The sum of their objectives is least where each is, so stages on the sum serve them all, and share
every pass and every draw. They run in rounds. After each, every problem is judged by its own gap,
and leaves if it is done, or would finish sooner alone.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.history import History
from dasvrda._drivers.method import Method, sets_stages
from dasvrda._drivers.newton.factorised import FactorisedNewton
from dasvrda._drivers.newton.ridge import WideRidgeNewton, ridge_step_for
from dasvrda._drivers.outcome import Outcome
from dasvrda._drivers.problem import Point, Problem
from dasvrda._drivers.randomness import Randomness
from dasvrda._drivers.solver import Solver
from dasvrda._drivers.start import Start, tolerances_of_outputs
from dasvrda._drivers.state import Report, State
from dasvrda._drivers.stopping import Monitor
from dasvrda._drivers.tolerance import Tolerance
from dasvrda._drivers.views.by_gram import ByGram, Gram
from dasvrda._drivers.views.choice import gram_pays
from dasvrda._drivers.working_set import choose_features
from dasvrda._model.penalty_model import PenaltyModel, SelectingPenalty
from dasvrda._rows.deferred import deferred_rows
from dasvrda._rows.interface import Evaluation, Rows

Finished = Iterator[tuple[int, Outcome]]


class Member(NamedTuple):
    """One problem of a group."""

    place: int
    tolerance: Tolerance
    history: History


@dataclass
class Sharing:
    """What the groups of one call have in common."""

    #: How many problems have the same weights, and so the same `gram`.
    n_alike: int
    gram: Gram | None = None
    is_stopped: bool = False


class Group:
    """`penalty_for` gives the penalty on so many problems."""

    def __init__(
        self,
        method: Method,
        randomness: Randomness,
        penalty_for: Callable[[int], PenaltyModel],
        new_history: Callable[[], History],
        sharing: Sharing,
    ) -> None:
        self.method, self.randomness, self.sharing = method, randomness, sharing
        self.penalty_for, self.penalty, self.new_history = penalty_for, penalty_for(1), new_history
        self.may_begin_with_newton = method.newton and not sets_stages(method)

    def solve(self, joint: Problem, start: Start, tolerance: Tolerance) -> Finished:
        """Each problem's place among the outputs, and its outcome; in the order of finishing.
        `tolerance` is the joint problem's."""
        self.joint, self.point = joint, start.point
        tolerances = tolerances_of_outputs(joint, self.penalty, start.null, tolerance)
        self.members = [
            Member(place, own, self._history(start.passes)) for place, own in enumerate(tolerances)
        ]
        first = self.members[0]
        may_take_newton = self.may_begin_with_newton and first.history.spare_passes() >= 2
        may_take_newton = may_take_newton and tolerance.tol > 0 and not self.sharing.is_stopped
        if may_take_newton and self._is_one_ridge():
            yield from self._judge_each(self._share_a_round(by_newton=True))
        if self.members and may_take_newton and (gram := self._gram()) is not None:
            yield from self._solve_each_by_gram(gram)
        if self.members:
            is_worth_sharing = not self._is_better_alone(self._state(0), self.members[0].history)
        while self.members:
            is_worth_sharing &= not self.sharing.is_stopped
            shared = self._share_a_round(by_newton=False) if is_worth_sharing else None
            yield from self._judge_each(shared)

    def _history(self, passes: float) -> History:
        history = self.new_history()
        history.book(passes)
        return history

    def _keep(self, outputs: list[int]) -> None:
        if 0 < len(outputs) < len(self.members):
            self.joint, self.point = self._part(outputs, self.penalty_for(len(outputs)))
        self.members = [self.members[output] for output in outputs]

    def _part(self, outputs: list[int], penalty: PenaltyModel) -> tuple[Problem, Point]:
        if len(outputs) == len(self.members):
            return self.joint, self.point
        rows, evaluation = self.joint.rows.take_outputs(np.array(outputs), self.point.evaluation)
        problem = Problem(rows, penalty)
        return problem, problem.point(self.point.x.take(outputs, axis=1), evaluation)

    def _state(self, output: int) -> State:
        return State(*self._part([output], self.penalty), self.members[output].tolerance)

    def _states_without_rows(self) -> Iterator[State]:
        """Of a squared loss, for which a value and a gradient are nearly always enough."""
        joint, point, layout = self.joint, self.point, self.joint.layout
        layout = replace(layout, loss=replace(layout.loss, n_outputs=1))
        losses = joint.rows.losses_of_outputs(point.evaluation).tolist()
        xs, gradients = (array.T.copy()[:, :, None] for array in (point.x, point.gradient))

        def rows_of(output: int) -> Rows:
            return joint.rows.take_outputs(np.array([output]), point.evaluation)[0]

        for output, member in enumerate(self.members):
            rows = deferred_rows(layout, partial(rows_of, output))
            problem = Problem(rows, self.penalty)
            evaluation = Evaluation(losses[output], gradients[output], 1.0, None)
            yield State(problem, problem.point(xs[output], evaluation), member.tolerance)

    def _is_one_ridge(self) -> bool:
        """Whether one Newton step solves all the problems, and for less than stages would."""
        joint = self.joint
        if not (joint.is_quadratic and joint.has_gap) or len(self.members) == 1:
            return False
        step = ridge_step_for(joint)
        if step is None or isinstance(step, WideRidgeNewton):
            return step is not None
        return gram_pays(joint.rows, self.sharing.n_alike)

    def _gram(self) -> Gram | None:
        """If it can stand in for the rows, and pays."""
        sharing, joint, size = self.sharing, self.joint, len(self.point.x)
        if sharing.n_alike == 1 or not isinstance(self.penalty, SelectingPenalty):
            return None
        is_tall = size <= min(joint.layout.n_rows, tuning.MOST_COEFFICIENTS)
        if sharing.gram is None and is_tall and gram_pays(joint.rows, sharing.n_alike):
            single = self._state(0)
            everything = np.ones((size, 1), dtype=bool)
            sharing.gram = Gram(single.problem.rows.hessian(single.point.evaluation, everything, 0))
        return sharing.gram

    def _solve_each_by_gram(self, gram: Gram) -> Finished:
        for state, member in zip(self._states_without_rows(), self.members, strict=True):
            point, history = state.point, member.history
            tolerated = tuning.CLOSE_OBJECTIVES * member.tolerance.at_zero
            view = ByGram(state.problem.rows, gram, point.x, point.evaluation, tolerated, False)
            history.book(1)
            history.is_interrupted = self.sharing.is_stopped
            yield (
                member.place,
                Solver(self.method, self.randomness, view=view).solve(state, history),
            )
        self.members = []

    def _share_a_round(self, *, by_newton: bool) -> Report:
        """Steps on the sum of the problems, until their gaps are on average well within their
        goals. Stages go no further than a round's passes."""
        passes = max(member.history.passes for member in self.members)
        history = self._history(passes)
        history.max_passes = min(passes + _length_of_round(history), history.max_passes)
        tolerances = [member.tolerance for member in self.members]
        joint_tolerance = Tolerance(
            tuning.SHARED_TOLERANCE * tolerances[0].tol,
            sum(each.at_zero for each in tolerances),
            sum(each.at_constant for each in tolerances),
            tolerances[0].may_separate,
        )
        method = replace(self.method, newton=by_newton)
        solver = Solver(method, self.randomness, newton_only=by_newton)
        outcome = solver.solve(State(self.joint, self.point, joint_tolerance), history)
        self.point = outcome.point
        for member in self.members:
            member.history.book(history.passes - passes)
        report = Report("newton" if by_newton else "shared", self.point, history.passes - passes)
        report.has_failed = outcome.stop_reason == "stalled" or not history.steps
        return report

    def _judge_each(self, shared: Report | None) -> Finished:
        """Only after a `shared` round that went well can any stay for another."""
        staying = []
        is_by_newton = shared is not None and shared.kind == "newton"
        outputs = range(len(self.members))
        states = self._states_without_rows() if is_by_newton else map(self._state, outputs)
        for output, state in zip(outputs, states, strict=True):
            place, _, history = self.members[output]
            if shared is not None or self.sharing.is_stopped:
                monitor = Monitor(state, history)
                monitor.check_start(state)
                if shared is not None and shared.passes:
                    n_features = state.problem.layout.n_features
                    history.note(shared, n_features, state.point.objective, monitor.gap(state))
                if self.sharing.is_stopped:
                    monitor.give_up(state, "callback")
                if monitor.stop_reason is not None:
                    yield place, monitor.outcome()
                    continue
            may_stay = shared is not None and not shared.has_failed
            if is_by_newton or (may_stay and not self._is_better_alone(state, history)):
                staying.append(output)
            else:
                yield place, Solver(self.method, self.randomness).solve(state, history)
        self._keep(staying)
        if 0 < len(staying) < tuning.LEAST_SHARING and not is_by_newton:
            yield from self._judge_each(None)

    def _is_better_alone(self, state: State, history: History) -> bool:
        """Alone, a problem has Newton steps, and a working set and draws of its own."""
        problem, layout = state.problem, state.problem.layout
        if len(self.members) < tuning.LEAST_SHARING:
            return True
        if history.passes > tuning.MOST_SHARED_PASSES or history.spare_passes() < 3:
            return True
        if layout.most_draws is not None:  # a pass is a round trip, however many outputs it has
            return False
        if self.method.working_set:
            features = choose_features(problem, state.point, None).features
            if (
                features is not None
                and len(features) < tuning.OWN_WORKING_SHARE * layout.n_features
            ):
                return True
        if not (self.may_begin_with_newton and isinstance(problem.unit, SelectingPenalty)):
            return False
        share = self.joint.cost_of_pass / len(self.members)
        newton = FactorisedNewton(None).cost(state)
        return tuning.NEWTON_STEPS_ALONE * newton < _length_of_round(history) * share


def _length_of_round(history: History) -> float:
    """In passes. Each round restarts the momentum, so they grow."""
    return max(tuning.FIRST_SHARED_ROUND, history.passes)
