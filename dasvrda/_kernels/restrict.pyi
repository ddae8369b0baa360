from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dasvrda._kernels.matrix import Matrix
from dasvrda._types import Floats, Indices

def copy_columns(matrix: Matrix, columns: Indices, size: int, later_counts: Indices) -> Matrix: ...
def merge_columns(
    matrix: Matrix, columns: Indices, size: int, later_counts: Indices
) -> tuple[Matrix, NDArray[np.int32], Floats]: ...
def cut_columns(matrix: Matrix, cuts: Sequence[int], n_parts: int) -> Matrix: ...
