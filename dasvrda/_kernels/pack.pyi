from dasvrda._kernels.matrix import Matrix
from dasvrda._types import Indices

def pack(matrix: Matrix, columns: Indices, row_places: Indices, n_parts: int) -> Matrix: ...
