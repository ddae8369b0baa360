"""When the stages multiply in single precision, which dense float32 rows do twice as fast.

A pass then multiplies only the move since the anchor, so its rounding shrinks with the moves, as in
iterative refinement. The points that it gives are rough: they steer, but nothing is proven of them.
"""

from dasvrda._drivers import tuning
from dasvrda._drivers.problem import Point, Problem
from dasvrda._rows.interface import Layout
from dasvrda._types import Floats


class Precision:
    """`is_single` holds from the start, if at all, until rounding may be what holds a stage up."""

    def __init__(self, layout: Layout, start: Point, *, is_guarded: bool) -> None:
        self.is_single = is_guarded and _suits_single(layout, start)
        self.least_gain, self.last_gain = tuning.LEAST_ROUGH_GAIN * abs(start.objective), 0.0

    def evaluate(self, problem: Problem, x: Floats, anchor: Point) -> Point:
        if not self.is_single:
            return problem.evaluate(x)
        return problem.point(x, problem.rows.evaluate_move(x, x - anchor.x, anchor.evaluation))

    def observe(self, gain: float) -> None:
        has_failed_twice = gain < 0 and self.last_gain < 0
        self.is_single &= abs(gain) > self.least_gain and not has_failed_twice
        self.last_gain = gain


def _suits_single(layout: Layout, start: Point) -> bool:
    if not (layout.is_dense and layout.is_single and layout.loss.n_outputs > 1):
        return False
    reach = tuning.RANGE_IN_SINGLE
    return 1 / reach < abs(start.objective) < reach and survives_single(layout)


def survives_single(layout: Layout) -> bool:
    """No column may leave the range of float32, and no mean swamp the digits of one that varies."""
    squares, centre = layout.columns.squares, layout.centre
    if centre is not None and squares[centre.columns[~centre.are_mild]].any():
        return False
    reach, least = tuning.RANGE_IN_SINGLE, squares.min(where=squares > 0, initial=1)
    return bool(1 / reach < squares.max() < reach and least > 1 / reach**4)
