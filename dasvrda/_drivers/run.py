"""One minimisation: when to check all features, and what the check proves."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dasvrda._drivers.certificate import Certificate
from dasvrda._drivers.intercept import settle
from dasvrda._drivers.monitor import Monitor, StopReason
from dasvrda._drivers.problem import Point, Problem
from dasvrda._drivers.stationarity import hidden_gain, stationarity
from dasvrda._drivers.subproblem import Subproblem
from dasvrda._drivers.working_set import choose_features
from dasvrda._types import EPSILON

# A P₀ or an error counts as zero if it is less than this share of what it is compared with.
NEGLIGIBLE = 1e-6


class Outcome(NamedTuple):
    point: Point
    gap: float
    error: float  # the gap, or without one the estimate that stands in for it
    goal: float
    stop_reason: StopReason
    history: NDArray[Any]


def objective_scale(problem: Problem, null: Point) -> float:
    """P₀, by which `tol` is measured. Where an intercept alone fits exactly, it is the least
    objective that rounding lets one tell from zero."""
    intercept = np.abs(null.x[-1]).max() if problem.rows.layout.has_intercept else 0.0
    return max(abs(null.objective), null.evaluation.curvature * (1e4 * EPSILON * intercept) ** 2)


class Run:
    """`point` is the latest that was checked on all features."""

    def __init__(
        self, problem: Problem, start: Point, scale: float, tol: float, monitor: Monitor
    ) -> None:
        self.problem, self.monitor, self.scale, self.tol = problem, monitor, scale, tol
        self.is_nonnegative = problem.rows.layout.loss.is_built_in and problem.penalty.is_built_in
        if problem.has_gap and self.is_nonnegative:
            monitor.lower_bound = 0.0
        self.worst_objective = max(scale, start.objective) + 2 * scale
        self.wariness = 1.0
        self.check(start)

    @property
    def goal(self) -> float:
        return self.tol * self.scale

    @property
    def has_converged(self) -> bool:
        return self.tol > 0 and self.error <= self.goal

    def _rescale(self, point: Point) -> None:
        """A user's loss, such as u²/2 - y u, may start at zero. Its fall then stands in for P₀."""
        if self.scale < NEGLIGIBLE * -point.objective < math.inf:
            self.scale = -point.objective

    def check(self, point: Point, *, is_last: bool = False) -> None:
        self._rescale(point)
        self.point, self.gap = point, math.inf
        if self.problem.has_gap:
            certificate = Certificate(self.problem, point)
            self.estimate = certificate.estimate()
            gap = certificate.gap(exactly=is_last or self.estimate <= 2 * self.goal)
            self.error = self.gap = min(gap, self.monitor.gap_of(point))
            self.monitor.raise_lower_bound(point, gap)
            return
        self.error = self.estimate = stationarity(self.problem, point, self.scale)
        if self.is_nonnegative and point.objective <= max(self.error, self.goal):
            self.error = point.objective
        elif self.has_converged:
            self.error = max(self.error, hidden_gain(self.problem, point))

    def descend(self, subproblem: Subproblem) -> None:
        """Advance until it is time to check all features again, and check them."""
        monitor = self.monitor
        if subproblem.timing and not self.problem.has_gap and self.estimate <= self.goal:
            subproblem.timing.insist()  # only a hidden gain has kept the run from ending
        monitor.begin_round()
        estimate, has_moved = self.estimate, False
        while monitor.stop_reason is None:
            target = self.wariness * self.goal
            if not subproblem.advance(estimate / target if target > 0 else math.inf):
                monitor.stop_reason = "max_passes"
                break
            point, has_moved = subproblem.point, True
            subproblem.shared.step.check_divergence(point.objective, self.worst_objective)
            self._rescale(point)
            estimate = self._estimate(subproblem)
            has_stalled = self.tol > 0 and monitor.has_stalled(point, estimate)
            if has_stalled or self._is_solved(subproblem, estimate) or subproblem.needs_check():
                self._check_subproblem(subproblem, has_stalled)
                if estimate <= self.goal:  # yet the check may fail: look less often
                    self.wariness *= 0.7
                if has_stalled and self._has_nothing_to_add(subproblem):
                    monitor.stop_reason = "stalled"
                monitor.record(self.point, self.gap)
                return
            monitor.record(point, monitor.gap_of(point))
        if has_moved:
            self._check_subproblem(subproblem, True)

    def _is_solved(self, subproblem: Subproblem, estimate: float) -> bool:
        """Without a goal, a working set that is solved exactly must still end its round."""
        if self.goal > 0:
            return estimate <= self.wariness * self.goal
        return subproblem.features is not None and estimate < NEGLIGIBLE * self.estimate

    def _estimate(self, subproblem: Subproblem) -> float:
        """The error on the working set. Where that gives a proof for nothing, it is kept."""
        problem, point = subproblem.problem, subproblem.point
        if not self.problem.has_gap:
            # Without a proof, be sure at least that the descent has come to rest.
            estimate = max(stationarity(problem, point, self.scale), subproblem.falls[-1])
            return min(estimate, point.objective) if self.is_nonnegative else estimate
        certificate = Certificate(problem, point)
        if subproblem.features is None and not problem.rows.layout.has_intercept:
            self.monitor.raise_lower_bound(point, certificate.gap(exactly=False))
        return min(certificate.estimate(), self.monitor.gap_of(point))

    def _check_subproblem(self, subproblem: Subproblem, is_last: bool) -> None:
        problem, x = self.problem, subproblem.final_x()
        if subproblem.features is not None or problem.rows.layout.has_intercept:
            point = settle(problem, subproblem.embed(x), subproblem.rows.freeze(x))
        else:
            point = subproblem.point if x is subproblem.point.x else problem.evaluate(x)
        self.check(point, is_last=is_last)

    def _has_nothing_to_add(self, subproblem: Subproblem) -> bool:
        features = subproblem.features
        return (
            features is None or choose_features(self.problem, self.point, features)[0] is features
        )

    def outcome(self) -> Outcome:
        reason = self.monitor.stop_reason
        if self.has_converged:
            reason = "gap" if self.problem.has_gap else "stationary"
        assert reason is not None
        history = self.monitor.history(self.point, self.gap)
        return Outcome(self.point, self.gap, self.error, self.goal, reason, history)
