"""A working set on a packed copy, and when that pays. It may hold all the features.

The copy only steers. As for any working set, the check that ends a round is made on X itself.
"""

import math

from dasvrda._drivers import tuning
from dasvrda._drivers.features.working_set import WorkingSet
from dasvrda._drivers.problem import Point, Problem
from dasvrda._drivers.stages.precision import survives_single
from dasvrda._drivers.state import State
from dasvrda._model.penalty_model import SelectingPenalty
from dasvrda._rows.memory import MemoryRows
from dasvrda._types import Indices


class PackedSet(WorkingSet):
    """Its `features` are the given ones, in the order of the copy."""

    def __init__(self, whole: Problem, features: Indices) -> None:
        assert isinstance(whole.rows, MemoryRows)
        self.rows, self.packing = whole.rows.packed(features)
        self._hold(whole, self.packing.columns, self.rows)

    def restrict(self, problem: Problem, point: Point) -> Point:
        """The rows' terms are found again, in the order of the copy."""
        margins = self.packing.shuffled(point.evaluation.terms.margins)
        evaluation = self.rows.evaluate_margins(margins)
        evaluation = evaluation._replace(gradient=point.gradient[self.entries])
        return problem.point(point.x[self.entries], evaluation)


def packing_pays(whole: Problem, features: Indices | None, state: State, is_on_path: bool) -> bool:
    """Whether stages on these features, or on all, will gain more than a packed copy costs."""
    rows, layout = whole.rows, whole.layout
    if layout.n_stored < tuning.LEAST_STORED_TO_PACK or not isinstance(rows, MemoryRows):
        return False
    if rows.matrix.is_dense or not rows.matrix.is_distinct:
        return False
    counts = layout.columns.counts if features is None else layout.columns.counts[features]
    if len(counts) <= tuning.MOST_COEFFICIENTS:  # Newton steps will do most of the work
        return False
    is_selecting = isinstance(whole.unit_penalty, SelectingPenalty)
    if counts.sum() < tuning.LEAST_STORED_TO_PACK or not is_selecting:
        return False

    # A run takes about a stage for each digit that it has to gain.
    point = state.point
    precision = max(state.tolerance.required(point) / (abs(point.objective) or 1.0), 1e-16)
    n_stages = -math.log10(precision)
    if layout.rounds_when_packed and not (
        precision >= tuning.FINEST_ON_ROUNDED_COPY and survives_single(layout)
    ):
        return False
    if features is None:  # no copy would be made otherwise, and one fit does not repay it
        return rows.copies.are_shared or is_on_path
    return min(n_stages, state.spare_passes / 2) >= tuning.STAGES_TO_REPAY_PACKING
