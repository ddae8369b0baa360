"""Newton steps for ridge regression, where one factor serves every target and one step is exact.

The factor is of the smaller of Xᵀ X and X Xᵀ. A second step is iterative refinement.
"""

import math

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.newton.hessians import Hessians
from dasvrda._drivers.newton.step import NewtonStep
from dasvrda._drivers.problem import Problem
from dasvrda._drivers.state import Report, State
from dasvrda._drivers.stopping.certificate import Certificate
from dasvrda._kernels.cholesky import upper_factor
from dasvrda._kernels.triangular import solve_factored
from dasvrda._kernels.vectors import inner
from dasvrda._rows.memory import MemoryRows
from dasvrda._rows.row_products import can_multiply_rows, combination_of_rows, products_of_rows
from dasvrda._types import EPSILON, Floats


def ridge_step_for(problem: Problem) -> "RidgeNewton | None":
    """One target on tall data is left to the factorised steps, which can also prove controls."""
    layout, rows = problem.layout, problem.rows
    if not (problem.is_quadratic and problem.unit.is_built_in) or problem.makes_zeros:
        return None
    is_wide = layout.n_rows < min(layout.n_features, tuning.MOST_COEFFICIENTS)
    if is_wide and problem.unit.is_plain_ridge and can_multiply_rows(rows):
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


class RidgeNewton(NewtonStep):
    def __init__(self) -> None:
        super().__init__()
        self.keeps_set_up = True
        self.factor: Floats
        self.factored_scale = math.nan
        self.damping = tuning.FIRST_RIDGE_DAMPING

    def cost_of_solving(self, problem: Problem, size: int) -> float:
        cost = problem.cost_of_pass + tuning.PER_SOLVED_ENTRY * size**2
        if problem.scale != self.factored_scale:
            cost += size**2 * (tuning.PER_HESSIAN_ENTRY + tuning.PER_FACTORED * size)
        return cost

    def factorise(self, matrix: Floats, scale: float) -> None:
        is_empty = matrix.diagonal() <= 0  # such an entry has no slope either
        matrix[is_empty, is_empty] = 1
        self.factor, self.factored_scale = upper_factor(matrix, self.damping), scale

    def conclude(self, state: State, report: Report) -> None:
        report.is_on_kinks = report.is_converging = self.gain > 0 and self.n_trials == 1
        if not report.is_converging:  # rounding may have spoilt the factor
            self.damping, self.factored_scale = min(1e3 * self.damping, 1e-6), math.nan


class TallRidgeNewton(RidgeNewton):
    gram: Floats | None = None

    def cost(self, state: State) -> float:
        problem = state.problem
        of_gram = Hessians(problem.rows).cost_of_gram() if self.gram is None else 0.0
        return of_gram + self.cost_of_solving(problem, len(state.point.x))

    def minimise_model(self, state: State) -> Floats:
        problem, point = state.problem, state.point
        if self.gram is None:
            first_output = np.zeros(point.x.shape, dtype=bool)
            first_output[:, 0] = True
            self.gram = problem.rows.hessian(point.evaluation, first_output, 0)
            self.passes += 1
        ridge = np.zeros(len(point.x))
        ridge[problem.features] = problem.penalty.ridge()
        if problem.scale != self.factored_scale:
            self.factorise(self.gram + np.diag(ridge), problem.scale)
        slopes = point.gradient + ridge[:, None] * point.x
        move = solve_factored(self.factor, slopes)
        self.promised = inner(slopes, move) / 2
        return point.x - move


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
        of_solving = self.cost_of_solving(problem, problem.layout.n_rows)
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
        per_multiple = _ridge_over_weights(problem, weights)
        errors = np.where(weights[:, None] > 0, residuals + per_multiple[:, None] * multiples, 0)
        change, shift = self._solve(problem, rows, per_multiple, errors)

        self.next_multiples, self.promised = multiples + change, point.rounding / 2  # one trial
        move = combination_of_rows(rows, change)
        move[problem.features.stop :] = shift
        return x + move

    def _solve(
        self, problem: Problem, rows: MemoryRows, per_multiple: Floats, errors: Floats
    ) -> tuple[Floats, Floats]:
        """The changes in the multiples and in the intercept that cancel these errors."""
        has_weight = np.sign(rows.responses.weights)[:, None]
        if problem.scale != self.factored_scale:
            products = products_of_rows(rows)
            # Centring has left a null direction. Filling it changes nothing, as the sum is zero.
            filling = problem.has_intercept * products.diagonal().mean() / len(products)
            matrix = products + filling * has_weight * has_weight.T + np.diag(per_multiple)
            self.factorise(matrix, problem.scale)
        change = -solve_factored(self.factor, errors)
        if not problem.has_intercept:
            return change, np.zeros(errors.shape[1])
        per_shift = solve_factored(self.factor, has_weight)
        shift = change.sum(axis=0) / per_shift.sum()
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
        weights, ridge = rows.responses.weights, float(problem.penalty.ridge()[0])
        duals = -_ridge_over_weights(problem, weights)[:, None] * self.multiples
        errors = np.where(weights[:, None] > 0, point.evaluation.terms.derivatives - duals, 0)
        excess = inner(weights[:, None] * errors, errors) / 2
        if not excess <= state.goal:
            return 0.0
        gradient = combination_of_rows(rows, -ridge * self.multiples)
        certificate.use_dual(gradient, excess + 4 * EPSILON * point.loss)
        return 1.0


def _ridge_over_weights(problem: Problem, weights: Floats) -> Floats:
    """λ / w; and 0 for a row without weight, whose multiple stays 0."""
    ridge = float(problem.penalty.ridge()[0])
    return np.divide(ridge, weights, out=np.zeros(len(weights)), where=weights > 0)
