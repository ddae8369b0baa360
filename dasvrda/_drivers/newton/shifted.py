"""Linear systems that differ only in their diagonal, as those of ridge regressions on one X do."""

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._kernels.cholesky import upper_factor
from dasvrda._kernels.triangular import solve_factored
from dasvrda._types import Floats


def solve_shifted(
    matrix: Floats, diagonals: Floats, right_sides: Floats, damping: float, n_threads: int
) -> Floats:
    """(matrix + diag(diagonal))⁻¹ right_side, for each column of the two. One diagonal may serve
    them all. Otherwise there is one factor for each octave of their sizes."""
    if diagonals.shape[1] == 1:
        return solve_factored(_factor(matrix, diagonals[:, 0], damping), right_sides, n_threads)
    sizes, solutions = diagonals.sum(axis=0), np.empty(right_sides.shape)
    octaves = np.floor(np.log2(sizes / sizes.min()))
    for octave in np.unique(octaves):
        columns = np.flatnonzero(octaves == octave)
        own = diagonals.take(columns, axis=1)
        middle = (own.min(axis=1) + own.max(axis=1)) / 2
        factor, surplus = _factor(matrix, middle, damping), own - middle[:, None]
        solutions[:, columns] = _refine(factor, surplus, right_sides.take(columns, 1), n_threads)
    return solutions


def _factor(matrix: Floats, diagonal: Floats, damping: float) -> Floats:
    is_empty = matrix.diagonal() + diagonal <= 0  # such a line's right side is zero too
    return upper_factor(matrix, damping, np.where(is_empty, 1, diagonal))


def _refine(factor: Floats, surplus: Floats, right_sides: Floats, n_threads: int) -> Floats:
    """Iterative refinement, for diagonals that exceed the factor's by their `surplus`. Within an
    octave, each round leaves at most a third of the error."""
    solutions = change = solve_factored(factor, right_sides, n_threads)
    negligible = tuning.REFINED_SHARE * np.abs(solutions).max(axis=0)
    for _ in range(tuning.MOST_REFINEMENTS):
        change = -solve_factored(factor, surplus * change, n_threads)
        solutions = solutions + change
        if (np.abs(change) <= negligible).all():
            break
    return solutions
