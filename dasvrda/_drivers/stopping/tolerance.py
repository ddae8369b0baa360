"""The stopping rule: how small the error must be.

A fit stops once its error is at most `tol` times the loss of the best constant model, or times its
own objective if that is larger. If that objective, or the fit's gain over the constant model, is
over 1,000 times smaller still, the fit goes on to 1,000 · `tol` times that, or down to rounding.

The best constant is used whether or not an intercept is fitted. So the rule is the same when the
constant is spelled as a column of ones, or as a dummy for every level.
"""

from collections.abc import Callable
from math import inf

from dasvrda._drivers import tuning
from dasvrda._drivers.problem import Point

#: How many times smaller an objective or a gain may be before it sets the goal itself.
REACH = 1000.0
#: No goal is below this share of the objective's scale.
ROUNDING = 1e-14
#: A loss of one's own, such as u²/2 - y u, starts at zero if P₀ is under this share of its fall.
NEGLIGIBLE_START = 1e-6


class Tolerance:
    """`at_zero` is P₀, the objective at the feasible point nearest zero with its best intercept.
    `at_constant` is the best constant model's loss; or infinity, if P₀ is no more than that.

    A loss `may_separate` if it can fall for ever without a penalty. No optimum then exists to be
    close to, so an objective that is small beside the constant model's is enough.
    """

    def __init__(self, tol: float, at_zero: float, at_constant: float, may_separate: bool) -> None:
        self.tol = tol
        self.at_zero = at_zero
        self.at_constant = at_constant
        self.may_separate = may_separate
        #: If set, it gives the true `at_constant`, which is not sought until it matters.
        self.find_constant: Callable[[], float] | None = None
        #: Along a path, Newton steps follow the trend of the last scales, and a dual point that
        #: they predict may serve as the proof. The coefficients alone then do not show the gap.
        self.is_on_path = False
        #: Whether the run may stop on an estimate of its error, without a proof.
        self.accepts_estimate = False

    def changed(self, tol: float, at_zero: float) -> "Tolerance":
        """For the same loss at another scale of the penalty."""
        other = Tolerance(tol, at_zero, self.at_constant, self.may_separate)
        other.find_constant = self.find_constant
        other.is_on_path = self.is_on_path
        other.accepts_estimate = self.accepts_estimate
        return other

    def goal(self, point: Point) -> float:
        """The error at which a run stops."""
        gain = min(self.at_zero - point.objective, abs(self.at_constant - point.objective))
        for_gain = max(self.tol * REACH * gain, self._floor(point))
        return min(self.required(point), for_gain)

    def required(self, point: Point) -> float:
        """The error that is enough if rounding keeps the run from its goal."""
        usual = self.tol * self.reference(point)
        if self.may_separate and point.penalty == 0:
            return usual
        return min(usual, max(self.tol * REACH * abs(point.objective), self._floor(point)))

    def reference(self, point: Point) -> float:
        """The objective by which `tol` is measured."""
        if self.at_zero < NEGLIGIBLE_START * -point.objective < inf:
            self.at_zero = -point.objective
        return min(self.at_zero, max(self.at_constant, point.objective))

    def allows_rounding(self, point: Point) -> bool:
        """Whether that of a Gram matrix is too small to loosen the goal or to spoil the objective.
        It is not where the fit is nearly exact."""
        of_goal = self.required(point) / 8  # a goal is never under four roundings
        return point.rounding <= min(of_goal, tuning.CLOSE_OBJECTIVES * self.reference(point))

    def settle(self, point: Point, error: float) -> bool:
        """Find the constant model if the run could otherwise stop with this error, or if the error
        is unknown, and so infinite. Say whether that was done. Most small fits land right on the
        optimum, far within any goal, and are spared the work."""
        if self.find_constant is None or REACH * error <= self.tol * point.objective:
            return False
        if self.goal(point) < error < inf:
            return False
        self.at_constant = self.find_constant()
        self.find_constant = None
        return True

    def _floor(self, point: Point) -> float:
        return max(ROUNDING * self.reference(point), 4 * point.rounding)
