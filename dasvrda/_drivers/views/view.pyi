from dasvrda._kernels.newton.members import Members
from dasvrda._rows.interface import Evaluation, Rows
from dasvrda._types import Floats, Indices

class View:
    rows: Rows
    passes: float
    can_extend: bool
    def __init__(self, rows: Rows) -> None: ...
    def evaluate(self, x: Floats, members: Members | None, scale: float) -> Evaluation: ...
    def hessian_lines(
        self, entries: Indices, first: int, evaluation: Evaluation, safeguard: float
    ) -> Floats: ...
