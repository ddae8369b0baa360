from collections.abc import Sequence

from dasvrda._kernels.matrix import Matrix
from dasvrda._types import Indices

def copy_columns(matrix: Matrix, columns: Indices, size: int, later_counts: Indices) -> Matrix: ...
def cut_columns(matrix: Matrix, cuts: Sequence[int], n_parts: int) -> Matrix: ...
