from dasvrda._kernels.matrix import Matrix

class RowJob:
    def __init__(self, matrix: Matrix, n_parts: int) -> None: ...
