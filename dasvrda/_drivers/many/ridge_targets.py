"""Points for many ridge regressions at once, from their common Gram matrix.

They are only proposals. Each is judged by its own gap, and a target whose point falls short is
solved as any other.
"""

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.problem import Point
from dasvrda._drivers.stopping.tolerance import Tolerance
from dasvrda._drivers.views.by_gram import Gram
from dasvrda._kernels.cholesky import upper_factor
from dasvrda._kernels.dense import product
from dasvrda._kernels.triangular import solve_factored
from dasvrda._types import Floats


class Proposals:
    """The minima for the outputs of the `start`, whose losses there are the `losses`.

    `ridges` holds λ2, with a row for each feature and a column for each target, or one for all.
    """

    def __init__(
        self, gram: Gram, start: Point, losses: Floats, ridges: Floats, n_features: int
    ) -> None:
        diagonals = np.zeros((len(start.x), ridges.shape[1]))  # the intercept has none
        diagonals[:n_features] = ridges
        moves = -_solve_shifted(gram.matrix, diagonals, start.gradient + diagonals * start.x)
        self.x = start.x + moves
        self.gradient = start.gradient + product(gram.matrix, moves)
        self.losses = losses + np.einsum("jc,jc->c", moves, start.gradient + self.gradient) / 2
        # As in `ByGram`: the size of the terms that have cancelled in each loss.
        norms = np.sqrt(np.abs(gram.matrix.diagonal()))
        reach = np.sqrt(2 * losses) + np.einsum("j,jc->c", norms, np.abs(moves))
        self.roundings = tuning.GRAM_ROUNDING * reach**2


def is_precise_enough(point: Point, tolerance: Tolerance) -> bool:
    """Whether the Gram matrix's rounding is too small to loosen the goal or to spoil the objective.
    It is not where the fit is nearly exact."""
    of_goal = tolerance.required(point) / 8  # a goal is never under four roundings
    return point.rounding <= min(of_goal, tuning.CLOSE_OBJECTIVES * tolerance.reference(point))


def _solve_shifted(gram: Floats, diagonals: Floats, slopes: Floats) -> Floats:
    """(gram + diag(diagonal))⁻¹ slope for each column, by one factor for each octave of ridges."""
    if diagonals.shape[1] == 1:
        return solve_factored(_factor(gram, diagonals[:, 0]), slopes)
    sizes, solutions = diagonals.sum(axis=0), np.empty(slopes.shape)
    octaves = np.floor(np.log2(sizes / sizes.min()))
    for octave in np.unique(octaves):
        targets = np.flatnonzero(octaves == octave)
        solutions[:, targets] = _refine(gram, diagonals.take(targets, 1), slopes.take(targets, 1))
    return solutions


def _refine(gram: Floats, diagonals: Floats, slopes: Floats) -> Floats:
    """Iterative refinement with the factor of the middle ridge. Within an octave, each round
    leaves at most a third of the error."""
    middle = (diagonals.min(axis=1) + diagonals.max(axis=1)) / 2
    factor, surplus = _factor(gram, middle), diagonals - middle[:, None]
    solutions = change = solve_factored(factor, slopes)
    negligible = tuning.REFINED_SHARE * np.abs(solutions).max(axis=0)
    for _ in range(tuning.MOST_REFINEMENTS):
        change = -solve_factored(factor, surplus * change)
        solutions = solutions + change
        if (np.abs(change) <= negligible).all():
            break
    return solutions


def _factor(gram: Floats, diagonal: Floats) -> Floats:
    return upper_factor(gram + np.diag(diagonal), tuning.FIRST_RIDGE_DAMPING)
