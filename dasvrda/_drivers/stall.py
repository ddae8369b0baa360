"""Noticing that a descent makes no headway."""

import math

from dasvrda._drivers import tuning
from dasvrda._drivers.state import State
from dasvrda._drivers.working_set import WorkingSet
from dasvrda._types import Indices


class Stall:
    def __init__(self) -> None:
        self.best_objective = self.best_estimate = math.inf
        self.n_steps = 0
        self.n_idle = 0  # steps since the objective, or the error on this working set, improved
        self.n_slight = 0  # steps that gained next to nothing, since the last that gained much
        #: True after some slight steps, and again whenever their number has doubled.
        self.is_resting = False
        self.is_closing_in = False  # whether the latest step halved the least error on this set
        self.features: Indices | None = None

    def observe(self, working: WorkingSet, state: State, estimate: float, goal: float) -> None:
        point, gain = state.point, abs(state.gains[-1])
        self.n_steps, self.n_idle = self.n_steps + 1, self.n_idle + 1
        if working.features is not self.features:
            self.features, self.best_estimate = working.features, math.inf
        if point.objective < self.best_objective - 4 * point.rounding:
            self.best_objective, self.n_idle = point.objective, 0
        self.is_closing_in = estimate < self.best_estimate / 2
        if estimate < tuning.STALL_SHARE * self.best_estimate:
            self.best_estimate, self.n_idle = estimate, 0

        noise = tuning.CLOSE_OBJECTIVES * abs(point.objective)
        is_slight = gain <= tuning.REST_SHARE * goal or (self.n_idle > 0 and gain <= noise)
        self.n_slight = 0 if gain > max(goal, noise) else self.n_slight + is_slight
        rests, remainder = divmod(self.n_slight, tuning.REST_STEPS)
        self.is_resting = is_slight and remainder == 0 and rests.bit_count() == 1

    @property
    def is_stuck(self) -> bool:
        return self.n_idle >= tuning.REST_STEPS or self.n_slight >= tuning.STALL_STEPS

    @property
    def has_stalled(self) -> bool:
        return self.n_idle > max(tuning.STALL_STEPS, (self.n_steps - self.n_idle) / 2)
