"""Which features the next step runs on, and so which schedule chooses it.

Along a path, Newton steps stay on all features for as long as the savings last: they choose their
own members. Everywhere else, each round begins by choosing a working set.
"""

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.features.packed_set import PackedSet, packing_pays
from dasvrda._drivers.features.working_set import (
    EVERYTHING,
    Choice,
    WorkingSet,
    choose_features,
    needs_no_working_set,
)
from dasvrda._drivers.history import History
from dasvrda._drivers.paths.extrapolation import Solution, better_start
from dasvrda._drivers.problem import Point, Problem
from dasvrda._drivers.schedule import Savings, Schedule
from dasvrda._drivers.state import State
from dasvrda._drivers.steps import Steps
from dasvrda._drivers.stopping.checker import Finding
from dasvrda._drivers.views.view import View


class FeatureChooser:
    """Moves the state between all features and working sets, and holds a schedule for each.

    It serves one `problem` at any scale. A path has `savings`, and may have a `view` of its own.
    """

    def __init__(
        self, steps: Steps, problem: Problem, view: View | None, savings: Savings | None
    ) -> None:
        self.steps = steps
        self.whole = problem
        self.savings = savings
        self.on_all = steps.schedule(problem, view)
        self.working: WorkingSet | None = None  # None for all features
        self.on_working: Schedule | None = None
        self.has_chosen = False  # whether a round has begun at this scale
        self.n_failed_checks = 0  # since the working set became final
        # Probabilities that the user gives belong to the rows in their own order.
        self.may_pack = steps.method.working_set and isinstance(steps.method.sampling, str)
        self.solutions: list[Solution] = []  # of the last two scales

    def begin(self, state: State, history: History) -> bool:
        """A new scale. Say whether Newton steps go straight on from the last one."""
        self.whole = state.problem
        self.has_chosen = False
        state.spare_passes = history.spare_passes()
        if self.savings is not None:
            state.goal = state.tolerance.goal(state.point)
            self.savings.begin_scale(self.on_all, state)
            if self._stays_on_savings(state):
                return len(self.solutions) > 0
        if len(self.solutions) > 0:
            state.point = better_start(state.problem, state.point, self.solutions, history)
        return False

    def is_on_savings(self) -> bool:
        return self.on_all.is_on_savings

    def remember(self, scale: float, point: Point) -> None:
        self.solutions.append((scale, point.x))
        if len(self.solutions) > 2:
            del self.solutions[0]

    def choose(self, state: State, finding: Finding | None, history: History) -> Schedule:
        """Put the state on the features for the next step, and return their schedule.

        `finding` is that of the check which has just ended a round, if one has.
        """
        if finding is not None and state.features is None:
            self._take_over(state, finding.point)
        if self._stays_on_savings(state):
            return self.on_all
        if finding is not None:
            self._begin_round(state, finding.point)
        elif not self.has_chosen:
            if state.point.lacks_full_pass:
                history.make_full_pass(state)
            self._begin_round(state, state.point)
        return self.on_all if self.on_working is None else self.on_working

    def _stays_on_savings(self, state: State) -> bool:
        """Go on with the savings if they cover the next Newton step, or else end them."""
        if self.savings is None or not self.is_on_savings():
            return False
        if self.on_all.choose(state) is not self.on_all.stages:
            return True
        self.savings.run_out(self.on_all)
        return False

    def _take_over(self, state: State, checked: Point) -> None:
        """Go on from the checked point if it is worth more: stages lose their momentum by that."""
        is_after_stage = state.last is not None and state.last.kind == "stage"
        is_lower = checked.objective < state.point.objective
        if state.point.lacks_full_pass or (is_lower and not is_after_stage):
            state.point = checked

    def _begin_round(self, state: State, point: Point) -> None:
        """Keep the working set or copy out a new one, by the gradient at a `point` of the whole."""
        if self.n_failed_checks >= tuning.CHECKS_ON_ROUNDED_COPY and self._is_on_rounded_copy():
            self.may_pack = False  # the rounding may be what holds the gap open
            state.restart(self.whole, point, None)
            self._copy_out(EVERYTHING)
            self.has_chosen = False
        working = self.working
        choice = self._choice(state, point)
        is_kept = choice.features is (None if working is None else working.features)
        if is_kept and self.has_chosen:  # the check found no feature missing: the set is final
            self.n_failed_checks += state.is_final
            state.is_final, state.spent_share, state.round_gain = True, 0.0, 0.0
            if self.whole.controls is not None and point.objective < state.point.objective:
                state.point = point if working is None else working.restrict(state.problem, point)
            return
        if not is_kept:
            working = None
            state.restart(self.whole, point, None)  # which frees the last copy before the next
            self._copy_out(choice)
        self._enter(state, point, choice)

    def _holds_all(self) -> bool:
        """Whether the working set is a packed copy of all features."""
        return self.working is not None and len(self.working.features) == self.whole.n_features

    def _is_on_rounded_copy(self) -> bool:
        return isinstance(self.working, PackedSet) and self.whole.layout.rounds_when_packed

    def _choice(self, state: State, point: Point) -> Choice:
        """The wanted features, and whether to pack them. A set that lacks some is soon replaced,
        and so would not repay that."""
        choice, working = self._wanted(point), self.working
        if working is not None and choice.features is working.features:
            return choice
        if working is not None and choice.features is None and self._holds_all():
            return Choice(working.features, True)
        may_pack = self.may_pack and choice.lacks_none and not point.lacks_full_pass
        is_on_path = self.savings is not None
        if not (may_pack and packing_pays(self.whole, choice.features, state, is_on_path)):
            return choice
        features = np.arange(self.whole.n_features) if choice.features is None else choice.features
        return Choice(features, lacks_none=True, is_packed=True)

    def _wanted(self, point: Point) -> Choice:
        if not (self.steps.method.working_set and self.whole.makes_zeros) or point.lacks_full_pass:
            return EVERYTHING
        is_first = self.working is None and not self.has_chosen
        if is_first and self.steps.may_begin_with_newton and needs_no_working_set(self.whole):
            return EVERYTHING
        current = None if self.working is None or self._holds_all() else self.working.features
        return choose_features(self.whole, point, current)

    def _copy_out(self, choice: Choice) -> None:
        self.working = self.on_working = None
        self.on_all.stages = self.steps.stages(self.whole)  # frees a set-up for all features
        if choice.features is not None:
            kind = PackedSet if choice.is_packed else WorkingSet
            self.working = kind(self.whole, choice.features)
            self.on_working = self.steps.schedule(self.working.problem, None)

    def _enter(self, state: State, point: Point, choice: Choice) -> None:
        """Restart the state on the chosen features, and say how soon their round is to end."""
        self.has_chosen, self.n_failed_checks = True, 0
        state.is_final = self.working is None or self._holds_all()
        if self.working is None or self.on_working is None:
            if state.features is not None or state.point is not point:
                state.restart(self.whole, point, None)
            state.spent_share = 0.0
            self.on_all.begin(state)
            return
        problem = self.working.problem.at_scale(self.whole.scale)
        state.restart(problem, self.working.restrict(problem, point), self.working.features)
        share = tuning.ROUND_SHARE_COMPLETE if choice.lacks_none else tuning.ROUND_SHARE_LACKING
        state.spent_share = 0.0 if state.is_final else share
        self.on_working.begin(state)
