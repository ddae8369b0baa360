"""The step size, as a multiple of what the theory allows.

A long step makes progress along flat directions, and adds noise along steep ones. A stage shows
which prevails: compare the objective's fall with the bend ½ Δg · Δx along the stage's move. The
two are equal if the stage ends at the lowest point of its line. A larger fall means that it could
have gone further; a smaller one, that it overshot or was mostly noise.
"""

import math
from typing import NamedTuple

from dasvrda._drivers.method import Method
from dasvrda._drivers.theory import theory_step
from dasvrda._model.losses import LossModel

USUAL_MULTIPLE = 4.5  # the first; only a discarded stage goes below it
GREATEST_MULTIPLE = 64.0
# The multiple changes by (fall / bend) to this power, or by half of it if that is more.
RESPONSE, LEAST_FACTOR, GREATEST_FACTOR = 0.35, 0.6, 3.0
# A discarded stage costs the momentum, so stay this far below its step, and return slowly.
RETREAT, RECOVERY = 0.7, 1.02
# How much of the greatest curvature seen is still believed a stage later.
MEMORY = 0.98
# Of the step 1 / L, what the batches are kept small enough to stay under.
STABLE_SHARE = 0.5


class DivergenceError(FloatingPointError, ValueError):
    pass


class Secant(NamedTuple):
    """What a stage's move Δx and the gradient's change Δg reveal."""

    fall: float
    bend: float  # ½ Δg · Δx
    steepness: float  # ‖Δg‖² / (Δg · Δx), a lower bound on L, as a share of the rows' L̄


class StepControl:
    """A step that is proven to work, or that the user chose, is left alone. Any other is guarded:
    a stage that raises the objective is discarded, and the step is cut until one does not."""

    def __init__(self, method: Method, loss: LossModel) -> None:
        self.fixed = method.step_size
        is_proven = loss.smoothness is not None and method.sampling != "curvature"
        is_proven &= not (method.adaptive_step or method.tail_average or method.damped_momentum)
        self.is_guarded = self.fixed is None and not is_proven
        self.multiple = USUAL_MULTIPLE if method.adaptive_step else 1.0
        self.greatest = GREATEST_MULTIPLE if method.adaptive_step else 1.0
        self.steepness = 0.0
        self.ceiling = self.greatest

    def greatest_batch(self, n_draws: int, least_steepness: float) -> int:
        """A step grows as b / m. Past this size it would near the inner momentum's limit, where
        noise is amplified; more and smaller steps then go further."""
        steepness = max(self.steepness, least_steepness, 1e-6)
        return max(1, round(math.sqrt(2 * n_draws * STABLE_SHARE / (self.multiple * steepness))))

    def size(
        self, smoothness: float, least_steepness: float, gamma: float, shape: tuple[int, int]
    ) -> float:
        if self.fixed is not None:
            return self.fixed
        m, b = shape
        if self.greatest == 1:
            return self.multiple * theory_step(smoothness, gamma, m, b)
        # The theory's step joins two limits, which are kept apart here: that of the noise, and
        # that of the inner momentum, which is unstable beyond 4 / (3 L).
        noise_limit = b / (gamma * (m + 1))
        steepness = max(self.steepness, least_steepness, 1e-6)
        self.multiple = min(self.multiple, 1 / (steepness * noise_limit))
        return self.multiple * noise_limit / smoothness

    def accepts(self, secant: Secant, objective: float) -> bool:
        """Learn from a guarded stage, and say whether to keep it."""
        if 0 < secant.steepness < math.inf:
            self.steepness = max(MEMORY * self.steepness, min(secant.steepness, 1.0))
        if not secant.fall >= 0:
            self.ceiling = min(max(RETREAT * self.multiple, USUAL_MULTIPLE), self.greatest)
            is_violent = not -secant.fall < abs(objective)
            self.multiple = max(self.multiple / (4 if is_violent else 2), 1e-30)
            return False
        ratio = secant.fall / secant.bend if secant.bend > 0 else math.inf
        factor = min(max(ratio**RESPONSE, ratio / 2, LEAST_FACTOR), GREATEST_FACTOR)
        least = min(self.multiple, USUAL_MULTIPLE)
        if self.multiple < USUAL_MULTIPLE:
            factor = max(factor**2, 1.1)
        self.ceiling = min(self.ceiling * RECOVERY, self.greatest)
        self.multiple = min(max(self.multiple * factor, least), self.ceiling)
        return True

    def check_divergence(self, objective: float, ceiling: float) -> None:
        if not objective <= ceiling and (self.fixed is not None or not math.isfinite(objective)):
            cause = (
                "the loss's smoothness is understated, or the loss or penalty is not convex"
                if self.fixed is None
                else f"step_size={self.fixed:g} is too large; lower it, or leave it unset"
            )
            raise DivergenceError(f"the run diverged to an objective of {objective:g}: {cause}")
