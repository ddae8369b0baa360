"""How large the error is: proven by a duality gap where there is one, and else estimated.

After every step the checker takes a *glance*, which uses what the step has left behind. After a
Newton step on all features that is often a proof. A *check* may read the rows: it makes the
controls exact, or asks what a Newton step could still gain.
"""

from enum import Enum
from math import inf

from dasvrda._drivers import tuning
from dasvrda._drivers.history import History
from dasvrda._drivers.problem import Point, Problem
from dasvrda._drivers.state import State, Step
from dasvrda._drivers.stopping.certificate import Certificate
from dasvrda._drivers.stopping.controls import with_exact_controls
from dasvrda._drivers.stopping.stationarity import (
    gain_beyond_underflow,
    gain_of_gradient_step,
    hidden_gain,
    stationarity,
)
from dasvrda._drivers.stopping.tolerance import Tolerance
from dasvrda._drivers.stopping.unpenalised import faint_features
from dasvrda._types import Flags


class Occasion(Enum):
    """Why a check is made. Only the usual one is cut short when the estimate is large."""

    USUAL = "a round has ended"
    RESTING = "the steps gain next to nothing"
    IDLE = "they gain nothing, and the slope that is left is rounding"
    STALLED = "they have long gained nothing"
    LAST = "no more may be taken"


class Finding:
    """`error` is the gap, or without one what stands in for it; infinite if that is unsure."""

    def __init__(self, point: Point, gap: float, error: float) -> None:
        self.point = point
        self.gap = gap
        self.error = error
        self.has_hidden_gain = False


class Checker:
    """`problem` has all the features."""

    def __init__(self, problem: Problem, tolerance: Tolerance, history: History) -> None:
        self.problem = problem
        self.tolerance = tolerance
        self.history = history
        self.passes = 0.0  # that the checks' own Newton steps have taken
        #: The error at the latest glance or check, as far as the working set shows it.
        self.estimate = inf
        #: From the latest glance: a proven gap if it meets the goal, and else perhaps an estimate.
        self.bound = inf
        self._set_controls(problem.controls)

    def _set_controls(self, controls: Flags | None) -> None:
        problem = self.problem
        self.controls = controls
        if controls is None:
            self.has_gap = problem.has_gap
        else:
            self.has_gap = problem.layout.loss.has_conjugate and not controls.all()
        self.lower_bound = 0.0 if self.has_gap and problem.is_nonnegative else -inf

    def disregard_faint_penalties(self, point: Point, even_all: bool) -> None:
        """Take their features as controls. If that is all of them, the gap is given up."""
        if not self.has_gap:
            return
        problem = self.problem
        sizes = point.curvature, point.objective
        faint = faint_features(problem.penalty, problem.layout, *sizes, is_stuck=even_all)
        if faint is not None and (even_all or not faint.all()):
            self._set_controls(faint)

    def gap_of(self, point: Point) -> float:
        """By the best bound on the optimum so far."""
        return max(point.objective - self.lower_bound, 0.0) + point.rounding

    def has_exact_intercept(self, point: Point, goal: float) -> bool:
        return self._as_error(self.problem.intercept_gain(point), point) <= goal

    def _as_error(self, free_gain: float, point: Point) -> float:
        """The error that may hide behind what the intercept and the controls seem to have left."""
        exact = tuning.EXACT_GAIN
        if free_gain <= exact * abs(point.loss):
            return 0.0
        is_loose = self.tolerance.is_on_path and self.controls is None
        share = tuning.FREE_SHARE_ON_PATH if is_loose else tuning.FREE_SHARE
        return free_gain / share

    # The glance.

    def glance(self, state: State, step: Step | None) -> None:
        """Set `estimate` and `bound` for the point to which that step has led."""
        point = state.point
        certificate = Certificate(state.problem, point)
        may_prove = state.features is None and not point.is_rough
        if self.controls is not None:
            may_prove = may_prove and self._is_settled(certificate, step)
        self.bound = inf
        if not self.has_gap:
            self._glance_without_gap(state, certificate if may_prove else None)
            return
        if not may_prove:
            self.estimate = min(self._estimate(state), self.gap_of(point))
            return
        self.estimate = certificate.estimate()
        self.bound = self._bound(certificate, state.goal)
        if self.bound > state.goal and step is not None and self.history.spare_passes() >= 1:
            predicted = Certificate(state.problem, point)
            self.history.book(step.predict_dual(predicted, state))
            is_new = predicted.gradient is not point.gradient
            if is_new and (self.controls is None or self._is_settled(predicted, step)):
                self.bound = min(self.bound, self._bound(predicted, state.goal))
        self.estimate = min(self.estimate, self.gap_of(point))

    def _is_settled(self, certificate: Certificate, step: Step | None) -> bool:
        """Whether the step can answer for all the controls. It knows nothing of faint ones."""
        if step is None or self.controls is not self.problem.controls:
            return False
        return step.settle_controls(certificate) and certificate.estimate() < inf

    def _bound(self, certificate: Certificate, goal: float) -> float:
        point = certificate.point
        hidden = self._as_error(certificate.free_gain, point)
        if hidden > goal:
            return max(hidden, certificate.estimate())
        gap = certificate.gap(False)
        if self.controls is not None:
            gap = max(gap, tuning.LEAST_GAP_SHARE * goal)
        self.lower_bound = max(self.lower_bound, point.objective - gap)
        return gap

    def _estimate(self, state: State) -> float:
        controls = self.controls
        if controls is not None and state.features is not None:
            controls = controls[state.features]
        return _estimate_with(state.problem, state.point, controls)

    def _glance_without_gap(self, state: State, settled: Certificate | None) -> None:
        problem, point = state.problem, state.point
        if settled is not None and self.controls is not None and problem.is_quadratic:
            # Least squares without a penalty, whose Newton step sees all that there is to gain.
            hidden = self._as_error(settled.free_gain, point)
            self.bound = max(hidden, settled.estimate()) + point.rounding
            self.estimate = self.bound
            if self.bound <= state.goal:
                return
        # Without a proof, be sure at least that the descent has come to rest.
        self.estimate = max(stationarity(problem, point, self._reference(point)), state.gain)
        if problem.is_nonnegative:
            self.estimate = min(self.estimate, point.objective)

    def _reference(self, point: Point) -> float:
        """The objective of which the goal is the share `tol`."""
        tolerance = self.tolerance
        return tolerance.required(point) / tolerance.tol if tolerance.tol else tolerance.at_zero

    # The check.

    def check(self, point: Point, goal: float, occasion: Occasion) -> Finding:
        """For a point of the whole problem that has had a full pass, and has an exact intercept."""
        if not self.has_gap:
            return self._estimate_closely(point, goal, occasion)
        proven = self._prove(point, goal, occasion)
        if proven.error > goal and occasion in (Occasion.IDLE, Occasion.STALLED):
            # The gap is of first order in the gradient's rounding, and the error of second.
            estimate = self.estimate
            estimated = self._estimate_closely(proven.point, goal, occasion)
            self.estimate = estimate
            if estimated.error <= goal:
                keeps_promise = proven.gap <= self.tolerance.tol * self.tolerance.at_zero
                return Finding(proven.point, proven.gap if keeps_promise else inf, estimated.error)
        return proven

    def _prove(self, point: Point, goal: float, occasion: Occasion) -> Finding:
        problem, controls = self.problem, self.controls
        gap, has_hidden_gain = inf, False
        if controls is None:
            certificate = Certificate(problem, point)
            self.estimate = certificate.estimate()
            gap = certificate.gap(self._is_near(goal, occasion))
        else:
            self.estimate = _estimate_with(problem, point, controls)
            if self._is_near(goal, occasion) and self.gap_of(point) > goal:
                exact = self._prove_with_controls(point, controls, goal, occasion)
                point, gap, has_hidden_gain = exact.point, exact.gap, exact.has_hidden_gain
        best = min(gap, self.gap_of(point))
        self.lower_bound = max(self.lower_bound, point.objective - gap)
        finding = Finding(point, best, best)
        finding.has_hidden_gain = has_hidden_gain
        return finding

    def _is_near(self, goal: float, occasion: Occasion) -> bool:
        return occasion is not Occasion.USUAL or self.estimate <= 2 * goal

    def _prove_with_controls(
        self, point: Point, controls: Flags, goal: float, occasion: Occasion
    ) -> Finding:
        problem, reference = self.problem, self.tolerance.reference(point)
        expected = max(min(self.estimate, reference), goal, point.rounding)
        exact = with_exact_controls(problem, point, controls, expected, self._allowance(occasion))
        self._book(exact.passes)
        certificate = Certificate(problem, exact.point)
        certificate.use_dual(exact.gradient, 0.0)
        certificate.leave_out(controls)
        certificate.free_gain = exact.gain + gain_beyond_underflow(problem, exact.point, reference)
        gap = certificate.gap(True)
        finding = Finding(exact.point, max(gap, tuning.LEAST_GAP_SHARE * goal), inf)
        has_gained_much = point.objective - exact.point.objective > goal
        finding.has_hidden_gain = has_gained_much or 10 * expected < gap < inf
        return finding

    def _estimate_closely(self, point: Point, goal: float, occasion: Occasion) -> Finding:
        problem = self.problem
        self.estimate = estimate = stationarity(problem, point, self._reference(point))
        is_still = occasion not in (Occasion.USUAL, Occasion.LAST)
        if problem.is_nonnegative and point.objective <= (
            goal if is_still else max(estimate, goal)
        ):
            return Finding(point, inf, point.objective)
        if goal == 0 or not (estimate <= goal or is_still):
            return Finding(point, inf, inf)
        error, passes = hidden_gain(problem, point, goal, self._allowance(occasion))
        self._book(passes)

        # A Newton step cannot see beyond a tail of the loss, or beyond a hinge's next kink.
        has_tails = problem.is_nonnegative and not problem.is_quadratic
        is_on_tail = has_tails and error > tuning.CLOSE_OBJECTIVES * point.objective
        if is_on_tail or (occasion is not Occasion.STALLED and is_still and estimate > goal):
            error /= tuning.TAIL_SHARE
        finding = Finding(point, inf, error)
        finding.has_hidden_gain = error < inf
        return finding

    def _allowance(self, occasion: Occasion) -> float:
        """In passes. While the steps may yet get on, the checks get only about half of all."""
        left = self.history.spare_passes() + 1
        if occasion in (Occasion.STALLED, Occasion.LAST):
            return left
        saved = tuning.PASSES_FOR_CHECKS + self.history.passes - 2 * self.passes
        return min(left, saved) if saved >= self.passes / 2 else 0.0  # scraps would go to waste

    def _book(self, passes: float) -> None:
        self.passes += passes
        self.history.book(passes)


def _estimate_with(problem: Problem, point: Point, controls: Flags | None) -> float:
    certificate = Certificate(problem, point)
    if controls is None:
        return certificate.estimate()
    certificate.leave_out(controls)
    return certificate.estimate() + gain_of_gradient_step(problem, point, controls)
