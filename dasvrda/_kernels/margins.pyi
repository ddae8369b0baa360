from typing import TypeAlias

from dasvrda._kernels.matrix import Matrix
from dasvrda._types import Floats

_Predictor: TypeAlias = tuple[Floats | None, Floats, Floats | None]

def find_margins(matrix: Matrix, predictor: _Predictor, n_parts: int) -> Floats: ...

class Margins:
    margins: Floats
