"""X in any container, as a matrix that the kernels can trust. Nothing given is ever changed."""

from itertools import chain
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from dasvrda._arguments import for_kernels, real_array
from dasvrda._entry.inputs.memory import require_memory, require_memory_for_shape
from dasvrda._kernels.matrix import Matrix
from dasvrda._kernels.survey import inspect
from dasvrda._rows.transposing import dense_matrix, transposed
from dasvrda._threads import parts_for


def as_matrix(X: Any, n_threads: int) -> Matrix:
    return both_ways(X, n_threads)[0]


def both_ways(X: Any, n_threads: int) -> tuple[Matrix, Matrix | None]:
    """X, and Xᵀ if it is given by columns. CSR and C-ordered float arrays are used in place. Values
    are not yet known to be finite."""
    if hasattr(X, "to_scipy_sparse"):  # an array of the `sparse` package, which Dask recommends
        require_two_dimensions(X.shape)
        X = X.to_scipy_sparse()
    if not scipy.sparse.issparse(X):
        X = real_array("X", X)
    require_two_dimensions(X.shape)
    require_memory_for_shape(*X.shape)
    if isinstance(X, np.ndarray):
        if X.flags.c_contiguous or abs(X.strides[0]) >= abs(X.strides[1]):
            return dense_matrix(_float_values(X)), None
        columns = dense_matrix(_float_values(X.T))
    elif X.format == "csc":
        columns = _compressed(X, X.data, X.shape[::-1], n_threads)
    else:
        X = X if X.format == "csr" else _to_csr(X, n_threads)
        return _compressed(X, X.data, X.shape, n_threads), None
    arrays = (columns.values, columns.indices)
    require_memory(
        sum(a.nbytes for a in arrays if a is not None), "a copy of X in C order, by rows"
    )
    return transposed(columns, n_threads), columns


def require_two_dimensions(shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        raise ValueError(f"X must have two dimensions, rows and features, but has shape {shape}")


def _float_values(values: Any) -> NDArray[Any]:
    values = real_array("X", values)
    dtype = np.promote_types(values.dtype, np.float32)
    dtype = np.dtype(np.float32 if dtype.itemsize == 4 else np.float64)
    if values.dtype != dtype or not values.flags.c_contiguous:
        require_memory(values.size * dtype.itemsize, f"a copy of X as {dtype} in C order")
    return for_kernels(values, dtype)


def _index_vector(name: str, indices: Any) -> NDArray[Any]:
    indices = np.asarray(indices)
    if indices.ndim != 1 or (indices.size and indices.dtype.kind not in "iu"):
        raise ValueError(f"X.{name} must be a vector of integers")
    dtype = np.int32 if np.can_cast(indices.dtype, np.int32) else np.int64
    return for_kernels(indices, dtype)


def _compressed(X: Any, values: Any, shape: tuple[int, int], n_threads: int) -> Matrix:
    """Check the three arrays of a CSR matrix, or of anything laid out like one of this shape."""
    values, indices = _float_values(values), _index_vector("indices", X.indices)
    bounds = _index_vector("indptr", X.indptr).astype(np.int64, copy=False)
    if len(bounds) != shape[0] + 1:
        raise ValueError(f"X.indptr has {len(bounds)} entries, but X's shape needs {shape[0] + 1}")
    if bounds[0] != 0 or np.count_nonzero(bounds[1:] < bounds[:-1]):
        raise ValueError("X.indptr must start at 0 and never decrease")
    if values.ndim != 1 or not len(values) == len(indices) >= bounds[-1]:
        raise ValueError(
            f"X.indptr ends at {bounds[-1]}, but X.data has shape {values.shape} and X.indices "
            f"{indices.shape}"
        )
    cuts = (0, shape[1])
    unchecked = Matrix(values, indices, bounds, cuts, is_sorted=False, is_distinct=False)
    least, greatest, is_sorted, is_binary = inspect(unchecked, parts_for(unchecked, n_threads))
    if bounds[-1] > 0 and (least < 0 or greatest >= shape[1]):
        raise ValueError(
            f"X.indices holds {least if least < 0 else greatest}, which is out of range for "
            f"X's shape {X.shape}"
        )
    stored = None if is_binary and is_sorted else values
    return Matrix(stored, indices, bounds, cuts, is_sorted=is_sorted, is_distinct=is_sorted)


def _to_csr(X: Any, n_threads: int) -> Any:
    """SciPy's conversions trust the structure, and add duplicates in the values' own type."""
    if X.format == "bsr":
        X = _checked_blocks(X, n_threads).tocoo()
    elif X.format == "dia":
        X = _checked_diagonals(X).tocoo()
    values, rows, columns = _entries(X)
    values = _float_values(values).astype(np.float64, copy=False)
    coordinates = (_index_vector("row", rows), _index_vector("col", columns))
    try:  # the constructor checks lengths and ranges
        return scipy.sparse.coo_array((values, coordinates), shape=X.shape).tocsr()
    except (ValueError, TypeError) as error:
        raise ValueError(f"X has invalid indices: {error}") from None


def _checked_blocks(X: Any, n_threads: int) -> Any:
    blocks = _float_values(X.data)
    if blocks.ndim != 3 or 0 in blocks.shape[1:] or np.mod(X.shape, blocks.shape[1:]).any():
        raise ValueError(f"X.data has shape {blocks.shape}: such blocks do not tile {X.shape}")
    grid = (X.shape[0] // blocks.shape[1], X.shape[1] // blocks.shape[2])
    checked = _compressed(X, blocks[:, 0, 0], grid, n_threads)
    return scipy.sparse.bsr_array((blocks, checked.indices, checked.bounds), shape=X.shape)


def _checked_diagonals(X: Any) -> Any:
    diagonals, offsets = _float_values(X.data), _index_vector("offsets", X.offsets)
    if diagonals.ndim != 2 or not len(diagonals) == len(offsets) == len(np.unique(offsets)):
        raise ValueError("X.offsets must hold a different number for each row of X.data")
    is_inside = (offsets > -X.shape[0]) & (offsets < X.shape[1])
    return scipy.sparse.dia_array((diagonals[is_inside], offsets[is_inside]), shape=X.shape)


def _entries(X: Any) -> tuple[Any, Any, Any]:
    """The values, rows and columns of a COO, LIL or DOK matrix."""
    if X.format == "lil":
        lengths = [len(row) for row in X.rows]
        if len(lengths) != X.shape[0] or lengths != [len(row) for row in X.data]:
            raise ValueError("X.rows and X.data must hold lists of equal length for each row")
        values, columns = (list(chain.from_iterable(lists)) for lists in (X.data, X.rows))
        return values, np.repeat(np.arange(len(lengths)), lengths), columns
    if X.format == "dok":
        keys = list(X.keys())
        return list(X.values()), [key[0] for key in keys], [key[1] for key in keys]
    entries = X if X.format == "coo" else X.tocoo()
    return entries.data, entries.row, entries.col
