"""Other forms of a matrix: by columns, on a dense array, or with its columns scaled."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dasvrda._kernels.matrix import Matrix
from dasvrda._kernels.survey import inspect
from dasvrda._kernels.transpose import transpose_dense, transpose_sparse
from dasvrda._threads import parts_for


def transposed(matrix: Matrix, n_threads: int) -> Matrix:
    if matrix.is_dense:
        return dense_matrix(transpose_dense(matrix, parts_for(matrix, n_threads)))
    arrays = transpose_sparse(matrix, parts_for(matrix, n_threads, buffer_size=matrix.n_columns))
    cuts = (0, matrix.n_rows)
    result = Matrix(*arrays, cuts, is_sorted=matrix.is_distinct, is_distinct=matrix.is_distinct)
    if matrix.is_distinct or not inspect(result, parts_for(result, n_threads))[2]:
        return result
    return Matrix(*arrays, cuts, is_sorted=True, is_distinct=True)


def dense_matrix(array: NDArray[Any]) -> Matrix:
    """A matrix on the memory of a float array in C order."""
    n_rows, n_columns = array.shape
    bounds = np.arange(n_rows + 1, dtype=np.int64) * n_columns
    return Matrix(array.reshape(-1), None, bounds, (0, n_columns), is_sorted=True, is_distinct=True)


def divided_matrix(matrix: Matrix, divisors: NDArray[np.float64]) -> Matrix:
    """With each column divided by its number. Only the values are copied."""
    values, indices, size = matrix.values, matrix.indices, matrix.n_stored
    if indices is None:
        assert values is not None
        return dense_matrix(values.reshape(matrix.n_rows, -1) / divisors)
    indices = indices[:size]
    values = (1 if values is None else values[:size]) / divisors[indices]
    order = {"is_sorted": matrix.is_sorted, "is_distinct": matrix.is_distinct}
    return Matrix(values, indices, matrix.bounds, matrix.cuts, **order)


def is_wide(matrix: Matrix) -> bool:
    """Whether a path is likely to leave most columns out, and to be cheaper by columns."""
    return 2 * matrix.n_columns > matrix.n_rows
