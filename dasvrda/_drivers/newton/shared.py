"""Newton steps for a ridge regression on many targets, which all have the same Hessian."""

import math

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.newton.hessians import Hessians
from dasvrda._drivers.newton.step import NewtonStep
from dasvrda._drivers.problem import Problem
from dasvrda._drivers.state import Report, State
from dasvrda._kernels.cholesky import upper_factor
from dasvrda._kernels.triangular import solve_factored
from dasvrda._kernels.vectors import inner
from dasvrda._types import Floats


def has_shared_factor(problem: Problem) -> bool:
    layout = problem.layout
    is_ridge = problem.is_quadratic and problem.unit.is_built_in and not problem.makes_zeros
    return is_ridge and layout.loss.n_outputs > 1 and layout.n_features < tuning.MOST_COEFFICIENTS


class SharedFactorNewton(NewtonStep):
    def __init__(self) -> None:
        super().__init__()
        self.keeps_set_up = True
        self.gram: Floats | None = None
        self.factor: Floats
        self.factored_scale = math.nan

    def cost(self, state: State) -> float:
        problem, size = state.problem, len(state.point.x)
        cost = problem.cost_of_pass + tuning.PER_BLOCK_PAIR * 2 * size * problem.size
        if self.gram is None:
            cost += Hessians(problem.rows).cost_of_gram()
        if problem.scale != self.factored_scale:
            cost += size**2 * (tuning.PER_HESSIAN_ENTRY + tuning.PER_FACTORED * size)
        return cost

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
            hessian = self.gram + np.diag(ridge)
            is_empty = hessian.diagonal() <= 0  # such a feature has no slope either
            hessian[is_empty, is_empty] = 1
            self.factor, self.factored_scale = upper_factor(hessian), problem.scale
        slopes = point.gradient + ridge[:, None] * point.x
        move = solve_factored(self.factor, slopes)
        self.promised = inner(slopes, move) / 2
        return point.x - move

    def conclude(self, state: State, report: Report) -> None:
        report.is_on_kinks = report.is_converging = self.gain > self.promised / 2
