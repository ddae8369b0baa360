"""Newton steps that need no matrix, for any number of coefficients (Dembo et al. 1982)."""

import math

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.newton.quadratic_model import Effort, Model
from dasvrda._drivers.newton.step import NewtonStep
from dasvrda._drivers.newton.suspects import Suspects
from dasvrda._drivers.state import Report, State
from dasvrda._types import Floats


class ConjugateNewton(NewtonStep):
    """Where a few full columns are collinear, its preconditioner does what stages cannot. So it
    looks for that early, and otherwise waits until the stages drag on."""

    #: None until they are first asked for.
    suspects: Suspects | None = None
    safeguard = tuning.USUAL_SAFEGUARD
    last_passes = 0.0
    last_residual = math.inf
    gain_of_stages = math.inf  # for each of their passes

    def cost(self, state: State) -> float:
        if state.spare_passes < 4:
            return math.inf
        if self.suspects is None:
            self.suspects = Suspects(state.problem.layout)
        least = tuning.PASSES_WITH_GAP if state.problem.has_gap else tuning.PASSES_WITHOUT_GAP
        least = tuning.PASSES_WITH_BLOCK if self.suspects.may_hold_up(state) else least
        return max(self.last_passes, least) * state.problem.cost_of_pass

    def take(self, state: State) -> Report:
        """The first may only examine the suspects, and not move. Its `is_converging` then asks
        the schedule for a real step."""
        suspects = self.suspects
        assert suspects is not None
        if not suspects.are_untried or self.last_passes or state.has_hidden_gain:
            return super().take(state)
        suspects.examine(state.problem, state.point)
        report = Report("newton", state.point, 1)
        report.is_converging = suspects.may_hold_up(state)
        report.has_failed = not report.is_converging
        return report

    def minimise_model(self, state: State) -> Floats:
        model = Model(state.problem, state.point, self.safeguard)
        self.is_solved = model.minimise(self._effort(state))
        self.promised, self.residual = model.gain, model.first_residual
        self.passes += model.hessian.passes
        return model.x.copy()

    def conclude(self, state: State, report: Report) -> None:
        is_true = self.n_trials == 1 and self.gain > self.promised / 2
        self.safeguard, self.last_passes = adapted(self.safeguard, is_true), self.passes
        if state.last is not None and state.last.kind == "stage":
            best = max(state.gain, state.earlier_gain, state.earliest_gain, state.point.rounding)
            self.gain_of_stages = best / state.last.passes
        is_plunging = self.is_solved and is_true and self.residual < self.last_residual / 4
        self.last_residual = self.residual if is_plunging else math.inf
        report.is_converging = is_plunging or self.gain > self.gain_of_stages * self.passes

    def _effort(self, state: State) -> Effort:
        """No more than the model's truth deserves, nor than the goal needs. The error is taken to
        be of first order in the residual, as an L1 gap is."""
        most = min(max(tuning.MOST_PRODUCTS, 2 * self.last_passes), state.spare_passes - 1)
        if state.has_hidden_gain:
            return Effort(min(tuning.PASSES_FOR_CHECKS + most, state.spare_passes / 2))
        forcing = tuning.FORCING
        if state.is_final and state.problem.is_quadratic:
            forcing = min(forcing, tuning.FORCING / state.shortfall / state.shortfall)
        return Effort(most, forcing=forcing)


def adapted(safeguard: float, is_true: bool) -> float:
    """Lean on the loss's stand-in curvature for as long as the model fails."""
    factor = 1 / tuning.SAFEGUARD_GROWTH if is_true else tuning.SAFEGUARD_GROWTH
    return float(np.clip(safeguard * factor, tuning.LEAST_SAFEGUARD, 1))
