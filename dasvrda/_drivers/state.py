"""The contract of a step: it is given the `State`, and gives back a `Report`."""

from math import inf, nan

from dasvrda._drivers.problem import Point, Problem
from dasvrda._drivers.stopping.certificate import Certificate
from dasvrda._drivers.stopping.tolerance import Tolerance
from dasvrda._types import Floats, Indices


class Report:
    """What a step did. The `point` is the state's own if the step found none better."""

    def __init__(self, kind: str, point: Point, passes: float) -> None:
        self.kind = kind
        self.point = point
        self.passes = passes
        #: Whether the gains are plunging, so that another step of this kind should follow.
        self.is_converging = False
        #: Whether it gained too little, so that the schedule waits longer for the next of its kind.
        self.has_failed = False
        #: Whether the point lies exactly on the zeros and bounds that it heads for.
        self.is_on_kinks = False
        #: Set only by a stage, whose point is an average and so has hardly any exact zeros: the
        #: sizes of a proximal gradient step that brings them out, and is sure to descend.
        self.safe_step_sizes: Floats | None = None
        # A stage's settings, for `Result.steps`.
        self.kernel = ""
        self.step_size = nan
        self.batch_size = 0


class State:
    """Where the descent stands. The loop changes it in place, so that old points are freed."""

    def __init__(self, problem: Problem, point: Point, tolerance: Tolerance) -> None:
        self.tolerance = tolerance
        # The `Monitor` renews the next four after every step.
        self.spare_passes = 0.0
        #: The error at which the run stops.
        self.goal = 0.0
        #: How many times too large the error is.
        self.shortfall = inf
        #: Whether all is done but for a gain that flat directions hide from the stages.
        self.has_hidden_gain = False
        # `FeatureChooser` sets the next two when a round begins.
        #: Whether the working set is known to be the right one, so that solving it exactly pays.
        self.is_final = False
        #: A round ends when a step gains less than this share of what the round has.
        self.spent_share = 0.0
        self.restart(problem, point, None)

    def restart(self, problem: Problem, point: Point, features: Indices | None) -> None:
        """Begin on a working set. `problem` and `point` have only its `features`; None is all."""
        self.problem = problem
        self.point = point
        self.features = features
        self.last: Report | None = None
        self.safe_step_sizes: Floats | None = None
        # The gains of the last three steps, latest first, and of the round so far.
        self.gain = self.earlier_gain = self.earliest_gain = self.round_gain = 0.0

    def advance(self, report: Report) -> None:
        self.earliest_gain = self.earlier_gain
        self.earlier_gain = self.gain
        self.gain = self.point.objective - report.point.objective
        self.round_gain += self.gain
        self.point = report.point
        self.last = report
        self.has_hidden_gain = False
        if report.is_on_kinks or report.safe_step_sizes is not None:
            self.safe_step_sizes = report.safe_step_sizes


class Step:
    """A kind of step. An instance serves one working set, though perhaps at several scales."""

    def cost(self, state: State) -> float:
        """What `take` would cost, in the units of `costs`; infinite to decline."""
        raise NotImplementedError

    def take(self, state: State) -> Report | None:
        """Take the step; None if the spare passes do not allow it, which ends the run."""
        raise NotImplementedError

    def accepts(self, point: Point) -> bool:
        """Whether it can start there. If not, the loop first makes a full pass."""
        return point.has_exact_pass

    def settle_controls(self, certificate: Certificate) -> bool:
        """Tell the certificate of the step's own point what the controls could still gain, if the
        step knows. Say whether it did."""
        return False

    def predict_dual(self, certificate: Certificate, state: State) -> float:
        """Give that certificate a better dual point, if the step has one that may prove the goal.
        Return the passes taken."""
        return 0.0
