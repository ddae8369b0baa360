"""How a run has ended."""

from math import inf
from typing import Any, Literal, TypeAlias

from numpy.typing import NDArray

from dasvrda._drivers.history import History
from dasvrda._drivers.problem import Point

StopReason: TypeAlias = Literal[
    "gap", "stationary", "estimate", "stalled", "max_passes", "callback"
]
CONVERGED = ("gap", "stationary", "estimate")


class Outcome:
    """`error` is the gap, or without one the estimate that stands in for it."""

    def __init__(
        self,
        point: Point,
        gap: float,
        error: float,
        goal: float,
        stop_reason: StopReason,
        history: History,
    ) -> None:
        self.point = point
        self.gap = gap
        self.error = error
        self.goal = goal
        self.stop_reason = stop_reason
        self.history = history

    def tables(self, n_features: int) -> tuple[NDArray[Any], NDArray[Any]]:
        """`Result.history` and `Result.steps`."""
        return self.history.tables(n_features, self.point.objective, self.gap)

    def warning(self) -> str | None:
        """What to warn of, if anything."""
        if self.stop_reason not in ("stalled", "max_passes"):
            return None
        measure = "duality gap" if self.gap < inf else "gap of inf and an estimated error"
        reached = f"a {measure} of {self.error:.3g}, where tol asks for {self.goal:.3g}"
        if self.stop_reason == "max_passes":
            return f"reached max_passes with {reached}; raise max_passes or tol"
        least = min([objective for _, _, objective, _ in self.history.progress], default=inf)
        if self.point.objective > least + max(0.01 * abs(least), self.goal):
            return (
                f"stalled with {reached}, as the objective rose again from {least:.3g}; "
                "if step_size is set, it is too large"
            )
        return f"stalled with {reached}; rounding may allow no better, so raise tol"
