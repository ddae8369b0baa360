"""Independent problems on one X, as the separate outputs of one joint problem.

The sum of their objectives is least where each is, so stages on the sum serve them all, and share
every pass and every draw. They run in rounds. After each, every problem is judged by its own gap,
and leaves if it is done, or would finish sooner alone.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from dasvrda._drivers import tuning
from dasvrda._drivers.features.working_set import choose_features
from dasvrda._drivers.history import History
from dasvrda._drivers.many.gram_targets import SharedGram, solve_by_gram
from dasvrda._drivers.many.joint import Joint, Member, Penalties
from dasvrda._drivers.method import Method, may_begin_with_newton
from dasvrda._drivers.newton.factorised import FactorisedNewton
from dasvrda._drivers.newton.ridge import WideRidgeNewton, ridge_step_for
from dasvrda._drivers.problem import Problem
from dasvrda._drivers.progress import StopRequest
from dasvrda._drivers.randomness import Randomness
from dasvrda._drivers.solver import Solver
from dasvrda._drivers.stages.metric import choose_metric
from dasvrda._drivers.start import Start, tolerances_of_outputs
from dasvrda._drivers.state import Report, State
from dasvrda._drivers.stopping.monitor import Monitor
from dasvrda._drivers.stopping.outcome import Outcome
from dasvrda._drivers.stopping.tolerance import Tolerance
from dasvrda._drivers.views.choice import gram_pays
from dasvrda._model.penalty_model import PenaltyModel, SelectingPenalty

Finished = Iterator[tuple[int, Outcome]]


@dataclass
class Sharing:
    """What the groups of one call have in common."""

    gram: SharedGram
    stop: StopRequest


class Group:
    """Problems whose penalties differ must all start at zero."""

    def __init__(
        self,
        method: Method,
        randomness: Randomness,
        penalties: Penalties,
        new_history: Callable[[], History],
        sharing: Sharing,
    ) -> None:
        self.method, self.randomness, self.sharing = method, randomness, sharing
        self.penalties, self.new_history = penalties, new_history
        self.may_begin_with_newton = may_begin_with_newton(method)

    def solve(self, joint: Problem, start: Start, tolerance: Tolerance) -> Finished:
        """Each problem's place among the outputs, and its outcome; in the order of finishing.
        `tolerance` is the joint problem's."""
        penalty = self.penalties.of_one(0)
        tolerances = tolerances_of_outputs(joint, penalty, start.null, tolerance)
        members = [
            Member(place, own, self._history(start.passes)) for place, own in enumerate(tolerances)
        ]
        self.joint = Joint(joint, start.point, members, self.penalties)
        if self.may_begin_with_newton and tolerance.tol > 0:
            yield from self._solve_least_squares(penalty)
        if self.joint.members:
            yield from self._solve_in_rounds()

    def _solve_least_squares(self, penalty: PenaltyModel) -> Finished:
        """As far as they are that, and one matrix serves them all. `penalty` is any one's."""
        for _ in range(2):  # the second step is for those whose fit is too exact for a Gram matrix
            if self._may_go_on() and self._join_ridges():
                yield from self._judge_each(self._share_a_round(by_newton=True))
        if self._may_go_on() and self.sharing.gram.suits(self.joint.problem.rows, penalty):
            yield from self._solve_each_by_gram()

    def _may_go_on(self) -> bool:
        """Whether any are left, with the passes for a Gram matrix and a step."""
        if not self.joint.members or self.sharing.stop.is_made:
            return False
        return self.joint.members[0].history.spare_passes() >= 2

    def _solve_in_rounds(self) -> Finished:
        joint = self.joint
        is_worth_sharing = not self._is_better_alone(joint.state(0), joint.members[0].history)
        if is_worth_sharing and not self.penalties.are_alike:
            is_worth_sharing = self._join_penalties()
        while joint.members:
            is_worth_sharing &= not self.sharing.stop.is_made
            shared = self._share_a_round(by_newton=False) if is_worth_sharing else None
            yield from self._judge_each(shared)

    def _history(self, passes: float) -> History:
        history = self.new_history()
        history.book(passes)
        return history

    def _join_ridges(self) -> bool:
        """Give the joint problem each one's own penalty, if one Newton step then solves them all,
        and for less than stages would."""
        joint = self.joint
        step = ridge_step_for(joint.problem) if len(joint.members) > 1 else None
        if step is None or not joint.problem.has_gap:
            return False
        is_wide = isinstance(step, WideRidgeNewton)
        if not (is_wide or gram_pays(joint.problem.rows, self.sharing.gram.n_problems)):
            return False
        if not self.penalties.are_alike:
            joint.take_own_penalties()
        return joint.problem.has_gap and ridge_step_for(joint.problem) is not None

    def _solve_each_by_gram(self) -> Finished:
        gram = self.sharing.gram.of(self.joint.problem.rows, self.joint.point.evaluation)
        states = self.joint.states_without_rows(self.joint.point)
        for state, (place, _, history) in zip(states, self.joint.members, strict=True):
            history.is_interrupted = self.sharing.stop.is_made
            yield place, solve_by_gram(gram, state, history, self.method, self.randomness)
        self.joint.members = []

    def _join_penalties(self) -> bool:
        """Give the joint problem each one's own penalty, if stages can be shared under that. They
        need a gap to end a round by. Unless the ridge kernel serves, they must sweep all
        coefficients at each step, which pays only if the columns are full enough."""
        joint, layout = self.joint, self.joint.problem.layout
        may_sweep = layout.n_stored >= tuning.LEAST_STORED_TO_SWEEP * layout.n_features
        if self.method.kernel == "lazy" or not (may_sweep or self._suit_ridge_kernel()):
            return False
        joint.take_own_penalties()
        return joint.problem.has_gap

    def _suit_ridge_kernel(self) -> bool:
        penalties = [self.penalties.of_one(member.place) for member in self.joint.members]
        if not all(penalty.is_plain_ridge for penalty in penalties):
            return False
        weakest = min(penalties, key=lambda penalty: penalty.ridge()[0])
        layout, curvature = self.joint.problem.layout, self.joint.point.curvature
        return len(choose_metric(layout, weakest, curvature, self.method).features) == 1

    def _share_a_round(self, *, by_newton: bool) -> Report:
        """Steps on the sum of the problems, until their gaps are on average well within their
        goals. Stages go no further than a round's passes."""
        passes = max(member.history.passes for member in self.joint.members)
        history = self._history(passes)
        history.max_passes = min(passes + _length_of_round(history), history.max_passes)
        tolerances = [member.tolerance for member in self.joint.members]
        joint_tolerance = Tolerance(
            tolerances[0].tol * (1 if by_newton else tuning.SHARED_TOLERANCE),
            sum(each.at_zero for each in tolerances),
            sum(each.at_constant for each in tolerances),
            tolerances[0].may_separate,
        )
        joint_tolerance.accepts_estimate = tolerances[0].accepts_estimate
        method = replace(self.method, newton=by_newton)
        solver = Solver(method, self.randomness, newton_only=by_newton)
        outcome = solver.solve(
            State(self.joint.problem, self.joint.point, joint_tolerance), history
        )
        if not outcome.point.lacks_full_pass:  # those that stay need the rows' terms
            self.joint.point = outcome.point
        for member in self.joint.members:
            member.history.book(history.passes - passes)
        report = Report("newton" if by_newton else "shared", outcome.point, history.passes - passes)
        report.has_failed = outcome.stop_reason == "stalled" or not history.steps
        return report

    def _judge_each(self, shared: Report | None) -> Finished:
        """Only after a `shared` round that went well can any stay for another."""
        staying = []
        is_by_newton = shared is not None and shared.kind == "newton"
        outputs = range(len(self.joint.members))
        states: Iterator[State] = map(self.joint.state, outputs)
        if shared is not None and is_by_newton:
            states = self.joint.states_without_rows(shared.point)
        for output, state in zip(outputs, states, strict=True):
            place, _, history = self.joint.members[output]
            if state.point.evaluation.rounding and not state.tolerance.allows_rounding(state.point):
                staying.append(output)
                continue
            if shared is not None or self.sharing.stop.is_made:
                monitor = Monitor(state, history)
                monitor.check_start(state)
                if shared is not None and shared.passes:
                    n_features = state.problem.layout.n_features
                    history.note(shared, n_features, state.point.objective, monitor.gap(state))
                if self.sharing.stop.is_made:
                    monitor.give_up(state, "callback")
                if monitor.stop_reason is not None:
                    yield place, monitor.outcome()
                    continue
            may_stay = shared is not None and not shared.has_failed
            if is_by_newton or (may_stay and not self._is_better_alone(state, history)):
                staying.append(output)
            else:
                yield place, Solver(self.method, self.randomness).solve(state, history)
        self.joint.keep(staying)
        if 0 < len(staying) < tuning.LEAST_SHARING and not is_by_newton:
            yield from self._judge_each(None)

    def _is_better_alone(self, state: State, history: History) -> bool:
        """Alone, a problem has Newton steps, and a working set and draws of its own."""
        problem, layout = state.problem, state.problem.layout
        if len(self.joint.members) < tuning.LEAST_SHARING:
            return True
        if history.passes > tuning.MOST_SHARED_PASSES or history.spare_passes() < 3:
            return True
        if not layout.is_in_memory:  # a pass is a round trip, however many outputs it has
            return False
        if self.method.working_set:
            features = choose_features(problem, state.point, None).features
            if (
                features is not None
                and len(features) < tuning.OWN_WORKING_SHARE * layout.n_features
            ):
                return True
        if not (self.may_begin_with_newton and isinstance(problem.unit_penalty, SelectingPenalty)):
            return False
        share = self.joint.problem.cost_of_pass / len(self.joint.members)
        newton = FactorisedNewton(None).cost(state)
        return tuning.NEWTON_STEPS_ALONE * newton < _length_of_round(history) * share


def _length_of_round(history: History) -> float:
    """In passes. Each round restarts the momentum, so they grow."""
    return max(tuning.FIRST_SHARED_ROUND, history.passes)
