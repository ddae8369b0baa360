"""Noticing that a descent makes no headway."""

from math import inf

from dasvrda._drivers import tuning
from dasvrda._drivers.state import State
from dasvrda._types import Indices


class Stall:
    """A step is *idle* if it lowered neither the objective nor the error. It is *slight* if it
    gained next to nothing beside the goal."""

    def __init__(self) -> None:
        self.least_objective = inf
        self.least_estimate = inf  # on the present working set
        self.features: Indices | None = None
        self.n_steps = 0
        self.n_idle = 0  # in a row
        self.n_slight = 0  # since the last step that gained much
        #: Whether the latest step halved the error.
        self.is_closing_in = False
        #: True after a few slight steps, and again whenever their number has doubled.
        self.is_resting = False

    def observe(self, state: State, estimate: float, goal: float) -> None:
        """Of the step that led to `state`, which leaves about that error."""
        point = state.point
        self.n_steps += 1
        self.n_idle += 1
        if state.features is not self.features:
            self.features = state.features
            self.least_estimate = inf
        if point.objective < self.least_objective - 4 * point.rounding:
            self.least_objective = point.objective
            self.n_idle = 0
        self.is_closing_in = estimate < self.least_estimate / 2
        if estimate < tuning.STALL_SHARE * self.least_estimate:
            self.least_estimate = estimate
            self.n_idle = 0
        self._count_slight(abs(state.gain), goal, tuning.CLOSE_OBJECTIVES * abs(point.objective))

    def _count_slight(self, gain: float, goal: float, noise: float) -> None:
        self.is_resting = False
        if gain > max(goal, noise):
            self.n_slight = 0
        elif gain <= tuning.REST_SHARE * goal or (self.n_idle > 0 and gain <= noise):
            self.n_slight += 1
            n_rests, remainder = divmod(self.n_slight, tuning.REST_STEPS)
            self.is_resting = remainder == 0 and int.bit_count(n_rests) == 1

    def is_idle(self) -> bool:
        """Whether the last few steps were."""
        return self.n_idle >= tuning.REST_STEPS

    def is_stuck(self) -> bool:
        """Whether they were idle, or very many were slight."""
        return self.is_idle() or self.n_slight >= tuning.STALL_STEPS

    def has_stalled(self) -> bool:
        """Whether so many were idle that the run should end. A long run gets more patience."""
        n_useful = self.n_steps - self.n_idle
        return self.n_idle > tuning.STALL_STEPS and 2 * self.n_idle > n_useful
