"""Newton steps for ridge regression. One step is exact, and serves any number of targets.

It factorises the smaller of Xᵀ X and X Xᵀ. A second step is iterative refinement.
"""

import math

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.newton.hessians import Hessians, cost_of_factor
from dasvrda._drivers.newton.shifted import solve_shifted
from dasvrda._drivers.newton.step import NewtonStep
from dasvrda._drivers.problem import Point, Problem
from dasvrda._drivers.state import Report, State
from dasvrda._drivers.stopping.certificate import Certificate
from dasvrda._kernels.dense import product
from dasvrda._kernels.vectors import inner
from dasvrda._rows.interface import Evaluation
from dasvrda._rows.memory import MemoryRows
from dasvrda._rows.row_products import can_multiply_rows, combination_of_rows, products_of_rows
from dasvrda._types import EPSILON, Floats


def ridge_step_for(problem: Problem) -> "RidgeNewton | None":
    """One target on tall data is left to the factorised steps, which can also prove controls."""
    layout, rows = problem.layout, problem.rows
    if not (problem.is_quadratic and problem.unit_penalty.is_built_in) or problem.makes_zeros:
        return None
    is_wide = layout.n_rows < min(layout.n_features, tuning.MOST_COEFFICIENTS)
    if is_wide and problem.unit_penalty.is_ridge_by_output and can_multiply_rows(rows):
        return WideRidgeNewton()
    if layout.loss.n_outputs > 1 and layout.n_features < tuning.MOST_COEFFICIENTS:
        return TallRidgeNewton()
    return None


def cost_of_row_products(rows: MemoryRows) -> float:
    layout, counts = rows.layout, rows.layout.columns.counts
    if rows.store.products_of_rows is not None:
        return 0.0
    by_blocks = tuning.PER_BLOCK_PAIR * layout.n_features * float(layout.n_rows) ** 2
    by_pairs = tuning.PER_PAIR * inner(counts, counts) / 2
    in_threads = min(by_blocks, by_pairs) / layout.n_threads**0.8
    return float(tuning.PER_COPIED_ENTRY * layout.n_stored + in_threads)


def cost_of_solving(problem: Problem, size: int) -> float:
    return problem.cost_of_pass + tuning.PER_SOLVED_ENTRY * size**2 + cost_of_factor(size)


class RidgeNewton(NewtonStep):
    def __init__(self) -> None:
        super().__init__()
        self.keeps_set_up = True
        self.damping = tuning.FIRST_RIDGE_DAMPING

    def conclude(self, state: State, report: Report) -> None:
        report.is_on_kinks = report.is_converging = self.gain > 0 and self.n_trials == 1
        if not report.is_converging:  # rounding may have spoilt the factor
            self.damping = min(1e3 * self.damping, 1e-6)


class TallRidgeNewton(RidgeNewton):
    """The Gram matrix also gives the loss and the gradient after the step, which saves a pass."""

    gram: Floats | None = None
    state: State

    def cost(self, state: State) -> float:
        problem = state.problem
        of_gram = Hessians(problem.rows).cost_of_gram() if self.gram is None else 0.0
        return of_gram + cost_of_solving(problem, len(state.point.x))

    def minimise_model(self, state: State) -> Floats:
        self.state, problem, point = state, state.problem, state.point
        if self.gram is None:
            self.gram = problem.rows.gram(point.evaluation)
            self.passes += 1
        of_features = problem.penalty.ridge_by_output()
        ridges = np.zeros((len(point.x), of_features.shape[1]))  # the intercept has none
        ridges[problem.features] = of_features
        slopes = point.gradient + ridges * point.x
        move = solve_shifted(self.gram, ridges, slopes, self.damping, problem.layout.n_threads)
        self.promised = inner(slopes, move) / 2
        return point.x - move

    def evaluate(self, problem: Problem, x: Floats) -> Point:
        if problem.has_gap and self.state.last is None:  # a refinement needs the rows' own digits
            point = problem.point(x, self._evaluate_by_gram(problem, self.state.point, x))
            if self.state.tolerance.allows_rounding(point):
                return point
        return super().evaluate(problem, x)

    def _evaluate_by_gram(self, problem: Problem, start: Point, x: Floats) -> Evaluation:
        assert self.gram is not None
        moves, first_losses = x - start.x, problem.rows.losses_of_outputs(start.evaluation)
        gradient = start.gradient + product(self.gram, moves, n_threads=problem.layout.n_threads)
        losses = first_losses + np.einsum("jc,jc->c", moves, start.gradient + gradient) / 2
        # As in `ByGram`: the size of the terms that have cancelled in each loss.
        norms = np.sqrt(np.abs(self.gram.diagonal()))
        reach = np.sqrt(2 * first_losses) + np.einsum("j,jc->c", norms, np.abs(moves))
        roundings = tuning.GRAM_ROUNDING * reach**2
        evaluation = Evaluation(float(losses.sum()), gradient, start.curvature, None)
        return evaluation._replace(rounding=float(roundings.sum()), of_outputs=(losses, roundings))


class WideRidgeNewton(RidgeNewton):
    """The coefficients are Xᵀ a, for `multiples` a of the rows. At the optimum each residual is
    -λ a / w, where w is the row's weight, and with an intercept the multiples sum to zero."""

    x: Floats | None = None  # the point that the multiples give
    multiples: Floats
    next_multiples: Floats

    def cost(self, state: State) -> float:
        problem = state.problem
        assert isinstance(problem.rows, MemoryRows)
        if state.spare_passes < 3:
            return math.inf
        of_solving = cost_of_solving(problem, problem.layout.n_rows)
        return cost_of_row_products(problem.rows) + problem.cost_of_pass + of_solving

    def minimise_model(self, state: State) -> Floats:
        problem, point, rows = state.problem, state.point, state.problem.rows
        assert isinstance(rows, MemoryRows)
        targets, weights, offsets = rows.responses
        self.passes += 1 + (rows.store.products_of_rows is None)
        if point.x is self.x:
            x, multiples, residuals = point.x, self.multiples, point.evaluation.terms.derivatives
        else:  # from zero coefficients
            x, intercept = problem.layout.zeros(), point.x[problem.features.stop :]
            x[problem.features.stop :] = intercept
            residuals = intercept.sum(axis=0) - targets.reshape(len(weights), -1)
            residuals = residuals if offsets is None else residuals + offsets
            multiples = np.zeros(residuals.shape)
        per_multiple = _ridges_over_weights(problem, weights)
        errors = np.where(weights[:, None] > 0, residuals + per_multiple * multiples, 0)
        change, shift = self._solve(rows, per_multiple, errors)

        self.next_multiples, self.promised = multiples + change, point.rounding / 2  # one trial
        move = combination_of_rows(rows, change)
        move[problem.features.stop :] = shift
        return x + move

    def _solve(
        self, rows: MemoryRows, per_multiple: Floats, errors: Floats
    ) -> tuple[Floats, Floats]:
        """The changes in the multiples and in the intercept that cancel these errors."""
        products, n_threads = products_of_rows(rows), rows.layout.n_threads
        if not rows.layout.has_intercept:
            change = solve_shifted(products, per_multiple, -errors, self.damping, n_threads)
            return change, np.zeros(errors.shape[1])
        # Centring has left a null direction. Filling it changes nothing, as the sum is zero.
        has_weight, n_ridges = np.sign(rows.responses.weights)[:, None], per_multiple.shape[1]
        filled = products + products.diagonal().mean() / len(products) * has_weight * has_weight.T
        diagonals = per_multiple if n_ridges == 1 else np.tile(per_multiple, 2)
        right_sides = np.hstack([-errors, has_weight.repeat(n_ridges, axis=1)])
        solutions = solve_shifted(filled, diagonals, right_sides, self.damping, n_threads)
        change, per_shift = solutions[:, :-n_ridges], solutions[:, -n_ridges:]
        shift = change.sum(axis=0) / per_shift.sum(axis=0)
        return change - per_shift * shift, shift

    def conclude(self, state: State, report: Report) -> None:
        super().conclude(state, report)
        if self.gain > 0:
            self.x, self.multiples = report.point.x, self.next_multiples

    def predict_dual(self, certificate: Certificate, state: State) -> float:
        """The multiples are a dual point. Unlike the residuals, they are not spoilt by the rounding
        of the margins, which columns in large units would magnify."""
        problem, point, rows = state.problem, state.point, state.problem.rows
        assert isinstance(rows, MemoryRows)
        if point.x is not self.x:
            return 0.0
        weights = rows.responses.weights
        duals = -_ridges_over_weights(problem, weights) * self.multiples
        errors = np.where(weights[:, None] > 0, point.evaluation.terms.derivatives - duals, 0)
        excess = inner(weights[:, None] * errors, errors) / 2
        if not excess <= state.goal:
            return 0.0
        gradient = combination_of_rows(rows, weights[:, None] * duals)
        certificate.use_dual(gradient, excess + 4 * EPSILON * point.loss)
        return 1.0


def _ridges_over_weights(problem: Problem, weights: Floats) -> Floats:
    """λ / w, for each output or for all; and 0 for a row without weight, whose multiple stays 0."""
    return problem.penalty.ridge_by_output()[:1] / np.where(weights > 0, weights, np.inf)[:, None]
