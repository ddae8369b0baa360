"""Squared losses on one X with the same weights, each solved from their common Gram matrix.

A target then needs only its loss and its gradient at one point. If it is itself a column of X, as
in SLIM and in neighbourhood selection, the Gram matrix holds those too, and no row is read for it.
"""

import math
import threading

from dasvrda._drivers import tuning
from dasvrda._drivers.history import History
from dasvrda._drivers.method import Method
from dasvrda._drivers.problem import Problem
from dasvrda._drivers.randomness import Randomness
from dasvrda._drivers.solver import Solver
from dasvrda._drivers.start import least_loss
from dasvrda._drivers.state import State
from dasvrda._drivers.stopping.outcome import Outcome
from dasvrda._drivers.stopping.tolerance import Tolerance
from dasvrda._drivers.views.by_gram import ByGram, Gram
from dasvrda._drivers.views.choice import gram_pays
from dasvrda._host import memory_limit
from dasvrda._model.penalty_model import PenaltyModel, SelectingPenalty
from dasvrda._rows.interface import Evaluation, Rows
from dasvrda._rows.memory import MemoryRows


class SharedGram:
    """The Gram matrix of so many problems, which is taken when the first of them needs it."""

    def __init__(self, n_problems: int) -> None:
        self.n_problems = n_problems
        self._gram: Gram | None = None
        self._lock = threading.Lock()

    def suits(self, rows: Rows, penalty: PenaltyModel) -> bool:
        """Whether it can stand in for the rows, and pays."""
        layout = rows.layout
        if self.n_problems == 1 or not isinstance(penalty, SelectingPenalty):
            return False
        size = layout.n_features + layout.has_intercept
        if size > min(layout.n_rows, tuning.MOST_COEFFICIENTS):
            # It has no factor, but its parts for the few features that a penalty selects do.
            has_room = 8 * size**2 <= min(tuning.MOST_BYTES_OF_GRAM, memory_limit() / 8)
            if not (has_room and penalty.makes_zeros and isinstance(rows, MemoryRows)):
                return False
        return self._gram is not None or gram_pays(rows, self.n_problems)

    def of(self, rows: Rows, evaluation: Evaluation) -> Gram:
        """`evaluation` is from a full pass over these rows, which may have several outputs."""
        with self._lock:
            if self._gram is None:
                self._gram = Gram(rows.gram(evaluation))
            return self._gram


def solve_by_gram(
    gram: Gram, state: State, history: History, method: Method, randomness: Randomness
) -> Outcome:
    """The Gram matrix is booked as one pass."""
    point, tolerance = state.point, state.tolerance
    tolerated = tuning.CLOSE_OBJECTIVES * min(tolerance.at_zero, tolerance.at_constant)
    view = ByGram(state.problem.rows, gram, point.x, point.evaluation, tolerated, False)
    history.book(1)
    return Solver(method, randomness, view=view).solve(state, history)


def start_of_column(problem: Problem, gram: Gram, column: int, tol: float) -> State | None:
    """Zero coefficients and the best intercept, for a problem whose target is that column of X.
    None if the column is so nearly constant that its variance would be lost in rounding."""
    layout, products = problem.layout, gram.matrix[column]
    x, square, mean = layout.zeros(), float(products[column]), float(layout.columns.means[column])
    # With an intercept the matrix is that of centred columns, and its last line has their means.
    uncentred = float(products[-1]) if layout.has_intercept else mean
    variance = square - uncentred**2
    if variance <= tuning.LEAST_KEPT_SHARE * square or square == 0:
        return None
    at_constant = max(variance / 2, least_loss(1.0, mean))
    if layout.has_intercept:
        x[-1], loss, gradient = mean, variance / 2, uncentred * gram.matrix[-1] - products
        tolerance = Tolerance(tol, at_constant, math.inf, False)
    else:
        loss, gradient = square / 2, -products
        tolerance = Tolerance(tol, loss, at_constant, False)
    return State(
        problem, problem.point(x, Evaluation(loss, gradient[:, None], 1.0, None)), tolerance
    )
