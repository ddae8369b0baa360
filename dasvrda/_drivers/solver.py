"""The way into the loop: what is set up once for a problem, and kept from scale to scale."""

from functools import partial
from math import inf

from dasvrda._drivers import tuning
from dasvrda._drivers.features.feature_choice import FeatureChooser
from dasvrda._drivers.features.merging import Merging
from dasvrda._drivers.history import History
from dasvrda._drivers.loop import minimise
from dasvrda._drivers.method import Method, sets_stages
from dasvrda._drivers.paths.continuation import scales_on_the_way
from dasvrda._drivers.randomness import Randomness
from dasvrda._drivers.schedule import Savings
from dasvrda._drivers.state import Report, State
from dasvrda._drivers.steps import Steps
from dasvrda._drivers.stopping.outcome import Outcome
from dasvrda._drivers.views.by_gram import ByGram
from dasvrda._drivers.views.choice import view_for_path
from dasvrda._drivers.views.view import View


class Solver:
    """Solves one problem, at one scale or at `n_scales` falling ones.

    It chooses a `view` of the loss unless it is given one. With `newton_only`, it takes a stage
    only where Newton steps fail.
    """

    def __init__(
        self,
        method: Method,
        randomness: Randomness,
        n_scales: int = 1,
        view: View | None = None,
        newton_only: bool = False,
    ) -> None:
        self.method = method
        self.randomness = randomness
        self.n_scales = n_scales
        self.view = view
        self.newton_only = newton_only
        self.chooser: FeatureChooser | None = None
        self.merging: Merging | None = None
        self.last_scale = inf

    def solve(self, state: State, history: History) -> Outcome:
        """The first `state` must have an exact intercept, and unless there is a view, a full pass.
        A caller that holds no other reference to its point lets the loop free that."""
        # `chooser` is None at the first scale, which sets up what the later ones use again.
        if self.chooser is None and self.view is None and self.method.working_set:
            self.merging = Merging.of(state.problem)
        if self.merging is not None:
            self.merging.restrict(state)
        on_the_way = self._scales_on_the_way(state)
        if self.chooser is None:
            self.chooser = self._set_up(state, len(on_the_way))
        if on_the_way:
            self._approach(self.chooser, state, on_the_way, history)
        self.last_scale = state.problem.scale
        outcome = minimise(self.chooser, state, history)
        if self.merging is not None:
            outcome.point = self.merging.embed(outcome.point)
        return outcome

    def _scales_on_the_way(self, state: State) -> list[float]:
        """The stronger penalties through which to approach this one; usually none."""
        has_warm_start = self.last_scale < tuning.WARM_START_RATIO * state.problem.scale
        if has_warm_start or self.view is not None or not self.method.working_set:
            return []
        if sets_stages(self.method):
            return []
        return scales_on_the_way(state.problem, state.point, state.tolerance.at_zero)

    def _set_up(self, state: State, n_on_the_way: int) -> FeatureChooser:
        """Build the steps. On a path, or with a view, Newton steps get a budget in advance (the
        `Savings`), so that they run before any stage does."""
        problem, view, savings = state.problem, self.view, None
        newton_solver = partial(Solver, self.method, self.randomness, newton_only=True)
        steps = Steps(self.method, self.randomness, problem.layout.loss, newton_solver)
        n_scales = self.n_scales + n_on_the_way
        if self.newton_only:
            savings = Savings(first_passes=inf, n_waiting=0)
        elif view is not None or (n_scales > 1 and _may_follow_by_newton(steps, state)):
            if view is None:
                view = view_for_path(problem, state.point, n_scales)
            # A cold start is far from its answer, and only a Gram matrix makes that cheap.
            n_waiting = 0 if isinstance(view, ByGram) else 1
            savings = Savings(first_passes=tuning.PASSES_PER_RUN, n_waiting=n_waiting)
        return FeatureChooser(steps, problem, view, savings)

    def _approach(
        self, chooser: FeatureChooser, state: State, scales: list[float], history: History
    ) -> None:
        """Move the state through loose solutions at these scales, for up to half of the passes."""
        problem = state.problem
        tolerance = state.tolerance
        most_passes = history.passes + history.spare_passes() / 2
        for scale in scales:
            if history.passes + 2 >= most_passes or history.is_interrupted:
                break
            stronger = problem.at_scale(scale)
            own = History(most_passes - history.passes, None, history.began)
            tol = tuning.LEVEL_TOL_BY_NEWTON if chooser.is_on_savings() else tuning.LEVEL_TOL
            state.tolerance = tolerance.changed(max(tolerance.tol, tol), tolerance.at_zero)
            state.tolerance.is_on_path = True
            state.restart(stronger, stronger.same_point(state.point), None)
            point = problem.same_point(minimise(chooser, state, own).point)
            state.tolerance = tolerance
            state.restart(problem, point, None)
            history.book(own.passes)
            if own.passes:
                report = Report("continuation", point, own.passes)
                history.record(report, problem.layout.n_features, point.objective, inf)


def _may_follow_by_newton(steps: Steps, state: State) -> bool:
    """Whether Newton steps on all features may follow a path. Not on Dask: there every step is a
    round trip, which a working set makes cheaper."""
    is_in_memory = state.problem.layout.is_in_memory
    return steps.may_begin_with_newton and state.tolerance.tol > 0 and is_in_memory
