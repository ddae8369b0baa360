"""Small problems as the drivers see them."""

import math

import numpy as np

from dasvrda._drivers.problem import Problem
from dasvrda._drivers.state import State
from dasvrda._drivers.stopping.tolerance import Tolerance
from dasvrda._entry.inputs.data import rows_of
from dasvrda._entry.inputs.given import Data
from dasvrda._model.losses import model_of
from dasvrda._model.penalties import penalty_model_of
from dasvrda._rows.interface import Evaluation


def make_problem(X, y, loss, penalty):
    rows = rows_of(Data(X, y, None, None), model_of(loss), False, 1)
    return Problem(rows, penalty_model_of(penalty, (X.shape[1], 1)))


def point_with(problem, loss, x=None, gradient=None):
    """A point at which the loss and its gradient are said to be these."""
    zeros = problem.layout.zeros()
    x, gradient = (zeros if v is None else np.reshape(v, zeros.shape) * 1.0 for v in (x, gradient))
    return problem.point(x, Evaluation(loss, gradient, 1.0, terms=()))


def state_with(problem, loss=1.0, **fields):
    state = State(problem, point_with(problem, loss), Tolerance(1e-6, 1.0, math.inf, False))
    for name, value in {"spare_passes": 1e3, **fields}.items():
        setattr(state, name, value)
    return state
