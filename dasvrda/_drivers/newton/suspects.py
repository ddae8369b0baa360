"""Whether a few full columns are so collinear that they hold the stages up.

That they are collinear is not enough: in text, the marks for a word's start and end are equal, and
no harm comes of it. The stages are held up only if a gain hides between those columns, along a
direction too flat for them.
"""

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.problem import Point, Problem
from dasvrda._drivers.schedule import stages_ahead
from dasvrda._drivers.state import State
from dasvrda._kernels.cholesky import upper_factor
from dasvrda._kernels.curvature import Inverse
from dasvrda._kernels.vectors import inner
from dasvrda._model.penalty_model import SelectingPenalty
from dasvrda._rows.interface import Layout
from dasvrda._types import Floats, where_true


class Suspects:
    """The full `features`, if they are few, and until they are found not to be collinear."""

    def __init__(self, layout: Layout) -> None:
        full = where_true(layout.columns.fills > tuning.FULL_SHARE)
        are_few = not layout.is_binary and 2 <= len(full) <= tuning.FEW_COLUMNS
        self.features = full if are_few else full[:0]
        self.hessian: Floats | None = None  # in their coefficients for the first output

    @property
    def are_untried(self) -> bool:
        return len(self.features) > 0 and self.hessian is None

    def examine(self, problem: Problem, point: Point) -> None:
        """It takes a pass."""
        chosen = np.zeros(point.x.shape, dtype=bool)
        chosen[self.features, 0] = True
        self.hessian = problem.rows.hessian(point.evaluation, chosen, tuning.USUAL_SAFEGUARD)
        unexplained = upper_factor(self.hessian).diagonal() ** 2
        if not (unexplained < tuning.COLLINEAR * self.hessian.diagonal()).any():
            self.features = self.features[:0]

    def may_hold_up(self, state: State) -> bool:
        """It reads no rows."""
        if not len(self.features) or 0 < stages_ahead(state) < tuning.LEAST_STAGES:
            return False
        if self.hessian is None:
            return True
        of_stages = max(state.gain, state.earlier_gain, state.earliest_gain)
        return self._hidden_gain(state, self.hessian) > of_stages

    def _hidden_gain(self, state: State, hessian: Floats) -> float:
        """What a Newton step in these features would gain along their flat directions."""
        problem, point = state.problem, state.point
        assert isinstance(problem.penalty, SelectingPenalty)
        x, gradient = point.x[problem.features], point.gradient[problem.features]
        face = problem.penalty.face(x, gradient)
        free, slopes, ridges = (
            np.broadcast_to(each, x.shape)[self.features]
            for each in (face.free, gradient + face.slope, face.diagonal)
        )
        gain = 0.0
        for is_free, slope, ridge in zip(free.T, slopes.T, ridges.T, strict=True):
            block = (hessian + np.diag(ridge))[is_free][:, is_free]
            gain += _flat_gain(block, slope[is_free])
        return gain


def _flat_gain(hessian: Floats, slope: Floats) -> float:
    """Newton's gain, less what is left of it once the flat directions are made as curved as those
    of columns that are not collinear."""
    scales = 1 / np.sqrt(hessian.diagonal() + 1e-300)
    unit, slope = hessian * scales[:, None] * scales, slope * scales
    whole, curved = (
        inner(slope, Inverse(unit + damping * np.eye(len(unit))).times(slope)) / 2
        for damping in (tuning.PRECONDITIONER_DAMPING, tuning.COLLINEAR)
    )
    return whole - curved
