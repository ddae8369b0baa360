"""A start for the next scale of a path, from the line through the last two solutions.

A lasso's path is straight between the scales at which its support changes (Efron et al. 2004).
Under most other losses, the margins grow as the scale's logarithm falls.
"""

import math
from typing import TypeAlias

from dasvrda._drivers.history import History
from dasvrda._drivers.intercept import with_exact_intercept
from dasvrda._drivers.problem import Point, Problem
from dasvrda._types import Floats

#: A scale, and x there.
Solution: TypeAlias = tuple[float, Floats]


def better_start(
    problem: Problem, start: Point, solutions: list[Solution], history: History
) -> Point:
    """The guess, if it is lower than the `start`, which is the last solution. It takes a pass."""
    if len(solutions) < 2 or history.spare_passes() < 1:
        return start
    (older_scale, older), (last_scale, x) = solutions
    if not problem.scale < last_scale < older_scale:
        return start
    if problem.is_quadratic:
        reach = (last_scale - problem.scale) / (older_scale - last_scale)
    else:
        reach = math.log(last_scale / problem.scale) / math.log(older_scale / last_scale)
    guess, features = x + (x - older) * reach, problem.features
    guess[x == 0] = 0
    guess[features] = problem.unit_penalty.stop_at_zero(x[features], guess[features])
    guess = problem.make_feasible(guess)
    history.book(1)
    guessed = with_exact_intercept(problem, guess, problem.rows.freeze(guess))
    return guessed if guessed.objective < start.objective else start
