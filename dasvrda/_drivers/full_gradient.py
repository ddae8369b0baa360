"""Accelerated proximal gradient steps, for problems whose prox costs more than their rows.

A stage calls the prox for every mini-batch. Where a pass costs little more than that call, the
exact gradient is the better buy. This is FISTA (Beck and Teboulle 2009) with adaptive restarts
(O'Donoghue and Candès 2015), arranged so that an iteration takes one pass and one prox:

- The gradient at the point ahead is extrapolated just as that point is. For least squares this is
  exact, and after a restart it is exact for any loss.
- The prox yields a subgradient of R at its result, which by convexity bounds R's change. So a move
  is kept only if it lowers the objective, and yet R's value is never asked for.
"""

import math
from typing import NamedTuple

import numpy as np

from dasvrda._drivers import costs, tuning
from dasvrda._drivers.method import Method
from dasvrda._drivers.problem import Problem
from dasvrda._drivers.state import Report, State, Step
from dasvrda._kernels.vectors import inner
from dasvrda._rows.interface import Evaluation
from dasvrda._types import EPSILON, Floats

KIND = "full_gradient"


def is_prox_the_main_cost(problem: Problem) -> bool:
    """Never so for an elastic net, which stages apply lazily; nor on Dask, where a pass is a round
    trip."""
    layout, penalty = problem.layout, problem.unit_penalty
    if (penalty.is_built_in and penalty.is_separable) or not layout.is_in_memory:
        return False
    of_rows = layout.n_rows * costs.cost_of_row(layout, "sweep")
    most = tuning.GROUP_PROXES_PER_PASS if penalty.is_built_in else tuning.OWN_PROXES_PER_PASS
    return of_rows <= most * costs.cost_of_prox(layout, penalty)


class Iterate(NamedTuple):
    x: Floats
    evaluation: Evaluation


class FullGradient(Step):
    """One step is a run of iterations, long enough that the gap after it costs a small share."""

    def __init__(self, method: Method) -> None:
        self.method = method
        self.problem: Problem | None = None
        self.n_iterations = 0  # at this scale
        self.n_since_restart = 0
        self.n_refused = 0  # moves in a row
        self.latest: Iterate
        self.earlier: Iterate  # the one before that, once a move has been kept

    def cost(self, state: State) -> float:
        problem = state.problem
        of_pass = problem.cost_of_pass - tuning.PER_PASS + tuning.PER_ITERATION
        return self._run_length() * (
            of_pass + costs.cost_of_prox(problem.layout, problem.unit_penalty)
        )

    def take(self, state: State) -> Report | None:
        n_iterations = int(min(self._run_length(), state.spare_passes))
        if n_iterations < 1:
            return None
        problem, start = state.problem, state.point
        self.latest = Iterate(start.x, start.evaluation)
        if self.problem is None:
            self._set_up(problem, start.curvature)
        if problem is not self.problem or state.last is None or state.last.kind != KIND:
            self.problem, self.n_iterations, self.n_since_restart = problem, 0, 0
        for _ in range(n_iterations):
            self._iterate(problem)
        self.n_iterations += n_iterations
        point = start if self.latest.x is start.x else problem.point(*self.latest)
        report = Report(KIND, point, n_iterations)
        report.step_size, report.batch_size = self.step_size, problem.layout.n_rows
        return report

    def _run_length(self) -> int:
        """With the root of the iterations, as much is lost to gaps as by overshooting the goal."""
        balanced = math.isqrt(2 * tuning.ITERATIONS_PER_GAP * self.n_iterations)
        return max(balanced, tuning.LEAST_ITERATIONS)

    def _set_up(self, problem: Problem, curvature: float) -> None:
        """Steps go inversely with the columns' mean squares, as far as the prox lets them."""
        layout = problem.layout
        squares = layout.columns.squares
        greatest = float(squares.max(initial=0)) or 1.0
        steps = np.full(1, 1 / greatest)
        if self.method.feature_steps:
            steps = problem.unit_penalty.tie_steps(
                1 / np.where(squares > 1e-300, squares, greatest)
            )
        is_uniform = steps.max() <= tuning.UNIFORM_STEPS * steps.min()
        self.feature_steps = (steps.min(keepdims=True) if is_uniform else steps)[:, None]
        self.steps = layout.zeros() + 1  # the intercept's column is all ones
        self.steps[problem.features] = self.feature_steps
        self.step_size = 1 / curvature  # right for one column alone, and soon corrected

    def _iterate(self, problem: Problem) -> None:
        x, gradient = self.latest.x, self.latest.evaluation.gradient
        ahead, gradient_ahead = x, gradient
        if self.n_since_restart:
            momentum = self.n_since_restart / (self.n_since_restart + 3)
            ahead = x + momentum * (x - self.earlier.x)
            gradient_ahead = gradient + momentum * (gradient - self.earlier.evaluation.gradient)

        steps = self.step_size * self.steps
        new = ahead - steps * gradient_ahead
        problem.penalty.prox_in_place(new[problem.features], self.step_size * self.feature_steps)
        evaluation = problem.rows.evaluate(new)

        descent = new - ahead
        pull, change = descent / steps, evaluation.gradient - gradient_ahead
        is_stable = self._adapt_step_size(inner(change, descent), inner(pull, descent))
        if self._is_lower(Iterate(new, evaluation), -(gradient_ahead + pull)):
            self.earlier, self.latest = self.latest, Iterate(new, evaluation)
            self.n_since_restart, self.n_refused = self.n_since_restart + 1, 0
            return
        # If the step was too long, a shorter one may do with the same momentum.
        self.n_refused += 1
        if is_stable or self.n_refused > tuning.MOST_RETRIES:
            self.n_since_restart = 0

    def _is_lower(self, new: Iterate, subgradient: Floats) -> bool:
        """Than the latest iterate, given a subgradient of R at the new one. Where rounding hides
        the loss's change, its slope at the end of the move bounds that too."""
        loss, move = new.evaluation.loss, new.x - self.latest.x
        if not math.isfinite(loss):
            return False
        by_values = loss - self.latest.evaluation.loss + 4 * EPSILON * abs(loss)
        by_slope = inner(new.evaluation.gradient, move)
        return min(by_values, by_slope) + inner(subgradient, move) <= 0

    def _adapt_step_size(self, curvature: float, allowed: float) -> bool:
        """Say whether the curvature along the latest descent was within what its step allows."""
        if curvature <= allowed:
            if allowed > 0:
                self.step_size *= tuning.FULL_STEP_GROWTH
            return True
        share = allowed / curvature if curvature < math.inf else 0.0
        self.step_size *= max(tuning.FULL_STEP_RETREAT * share, tuning.LEAST_SHORTENING)
        return False
