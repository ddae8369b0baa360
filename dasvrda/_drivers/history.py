"""The one place where passes and steps are booked."""

from math import nan
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dasvrda._drivers.progress import PROGRESS_FIELDS, STEP_FIELDS, Callback, Progress
from dasvrda._drivers.state import Report, State


class History:
    """Of one problem at one scale. `began` is the time at which the user's call did."""

    def __init__(self, max_passes: float, callback: Callback | None, began: float) -> None:
        self.max_passes = max_passes
        self.callback = callback
        self.began = began
        self.passes = 0.0
        self.progress: list[tuple[float, float, float, float]] = []
        self.steps: list[tuple[str, str, int, float, int]] = []
        self.is_interrupted = False

    def spare_passes(self) -> float:
        """One is kept back, to certify the point that is returned."""
        return self.max_passes - self.passes - 1

    def book(self, passes: float) -> None:
        self.passes += passes

    def make_full_pass(self, state: State) -> None:
        """Evaluate the state's point again, exactly and on all rows, if a pass is to spare."""
        if self.spare_passes() >= 1:
            state.point = state.problem.evaluate(state.point.x)
            self.book(1)
            state.spare_passes = self.spare_passes()

    def record(self, report: Report, n_features: int, objective: float, gap: float) -> None:
        """Note a step, and tell the callback."""
        self.note(report, n_features, objective, gap)
        if self.callback is not None and self.callback(Progress(*self.progress[-1])):
            self.is_interrupted = True

    def note(self, report: Report, n_features: int, objective: float, gap: float) -> None:
        self.steps.append(
            (report.kind, report.kernel, n_features, report.step_size, report.batch_size)
        )
        self.progress.append((self.passes, perf_counter() - self.began, objective, gap))

    def tables(
        self, n_features: int, objective: float, gap: float
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """`Result.history` and `Result.steps`. The last row is that of the point returned."""
        last = self.passes, perf_counter() - self.began, objective, gap
        steps = self.steps or [("start", "", n_features, nan, 0)]
        progress = np.fromiter([*self.progress[:-1], last], PROGRESS_FIELDS, len(steps))
        return progress, np.fromiter(steps, STEP_FIELDS, len(steps))
