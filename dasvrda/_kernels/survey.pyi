from dasvrda._kernels.matrix import Matrix
from dasvrda._types import Centre, Floats, Indices

def inspect(matrix: Matrix, n_parts: int) -> tuple[int, int, bool, bool]: ...
def column_moments(
    matrix: Matrix, weights: Floats, centre: Centre | None, n_parts: int
) -> tuple[Floats, Indices]: ...
def squared_row_norms(
    matrix: Matrix, metric: Floats, centre: Centre | None, n_parts: int
) -> Floats: ...
