from dasvrda._drivers.views.view import View
from dasvrda._rows.interface import Evaluation, Rows
from dasvrda._types import Floats

class Gram:
    matrix: Floats
    def __init__(self, matrix: Floats, norms: Floats | None = None) -> None: ...

class ByGram(View):
    def __init__(
        self,
        rows: Rows,
        gram: Gram,
        anchor: Floats,
        evaluation: Evaluation,
        tolerated: float,
        is_for_path: bool,
    ) -> None: ...
