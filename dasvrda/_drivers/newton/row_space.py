"""Newton's method for a ridge penalty on far more features than rows.

The optimum is a combination of the rows (the representer theorem). With X Xᵀ = L Lᵀ, the same
problem on the n columns of L has the same margins and the same penalty (Hastie and Tibshirani
2004). The loop solves it there, and the step leads to that answer.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.history import History
from dasvrda._drivers.newton.ridge import cost_of_row_products
from dasvrda._drivers.newton.step import NewtonStep
from dasvrda._drivers.problem import Problem
from dasvrda._drivers.state import Report, State
from dasvrda._kernels.cholesky import upper_factor
from dasvrda._kernels.triangular import solve_upper
from dasvrda._model.penalty_model import SelectingPenalty
from dasvrda._rows.memory import MemoryRows
from dasvrda._rows.row_products import can_multiply_rows, combination_of_rows, products_of_rows
from dasvrda._rows.transposing import dense_matrix
from dasvrda._types import Floats

if TYPE_CHECKING:
    from dasvrda._drivers.solver import Solver


def suits_row_space(problem: Problem) -> bool:
    """The squared loss has a shorter way, in `ridge.py`."""
    layout = problem.layout
    if 2 * layout.n_rows > layout.n_features or _size(problem) >= tuning.MOST_COEFFICIENTS:
        return False
    is_ridge = problem.has_built_in_loss and problem.unit_penalty.is_plain_ridge
    return is_ridge and not problem.is_quadratic and can_multiply_rows(problem.rows)


def _size(problem: Problem) -> int:
    return problem.layout.n_rows * problem.layout.loss.n_outputs


class RowSpaceNewton(NewtonStep):
    """It goes all the way, and so is taken once at each scale. `solver` is for the reduced rows."""

    def __init__(self, solver: "Solver") -> None:
        super().__init__()
        self.keeps_set_up, self.solver = True, solver
        self.solved_scale = math.nan
        self.reduced: Problem | None = None
        self.factor: Floats  # Lᵀ
        self.x: Floats  # the latest answer on the reduced rows

    def cost(self, state: State) -> float:
        """As that of one of the steps that it stands for."""
        problem, layout, size = state.problem, state.problem.layout, _size(state.problem)
        assert isinstance(problem.rows, MemoryRows)
        if problem.scale == self.solved_scale or state.spare_passes < 3 or not state.goal > 0:
            return math.inf
        step = size**2 * (tuning.PER_BLOCK_PAIR * layout.n_rows + tuning.PER_FACTORED * size)
        once = 2 * problem.cost_of_pass + cost_of_row_products(problem.rows)
        return step + once / tuning.NEWTON_STEPS_ALONE

    def minimise_model(self, state: State) -> Floats:
        problem, rows, tolerance = state.problem, state.problem.rows, state.tolerance
        assert isinstance(rows, MemoryRows)
        self.solved_scale, self.passes = problem.scale, 1 + (rows.store.products_of_rows is None)
        if self.reduced is None:
            self.factor = upper_factor(products_of_rows(rows))
            self.reduced = _reduced(problem, self.factor)
            self.x = self.reduced.layout.zeros()
            self.x[len(self.factor) :] = state.point.x[problem.features.stop :]
        factor = self.factor
        reduced = self.reduced.at_scale(problem.scale)
        tighter = tolerance.changed(tolerance.tol / 10, tolerance.at_zero)
        tighter.is_on_path = False  # as the gap on X will rest on the rows' own derivatives
        start = State(reduced, reduced.evaluate(self.x), tighter)
        answer = self.solver.solve(start, History(tuning.PASSES_IN_ROW_SPACE, None, 0.0)).point
        self.x, self.promised = answer.x, state.point.rounding / 2  # which asks for just one trial

        x = combination_of_rows(rows, solve_upper(factor, self.x[: len(factor)]))
        x[problem.features.stop :] = self.x[len(factor) :]
        return x

    def conclude(self, state: State, report: Report) -> None:
        report.is_on_kinks = self.gain > 0


def _reduced(problem: Problem, factor: Floats) -> Problem:
    rows, penalty, layout = problem.rows, problem.unit_penalty, problem.layout
    assert isinstance(rows, MemoryRows)
    assert isinstance(penalty, SelectingPenalty)
    matrix = dense_matrix(factor.T.copy())
    reduced = MemoryRows.survey(
        matrix, rows.responses, layout.loss, layout.has_intercept, layout.n_threads
    )
    return Problem(reduced, penalty.restrict(np.arange(len(factor))))
