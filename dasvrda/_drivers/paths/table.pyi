from typing import Any

from dasvrda._drivers.problem import Point
from dasvrda._drivers.stopping.outcome import StopReason
from dasvrda._rows.interface import Layout
from dasvrda._types import Floats

class Table:
    coefs: Floats | None
    intercepts: Floats
    at_centre: Floats
    objectives: Floats
    gaps: Floats
    passes: Floats
    stop_reasons: list[Any]
    nonzeros: list[Any]
    def __init__(self, layout: Layout, size: int, is_sparse: bool) -> None: ...
    def count_selected(self, point: Point) -> int: ...
    def write(
        self, place: int, point: Point, gap: float, passes: float, stop_reason: StopReason
    ) -> int: ...
