"""Sums over some rows of a matrix in memory, which are copied out a few at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse

from dasvrda._kernels import buffers
from dasvrda._kernels.matrix import Matrix
from dasvrda._kernels.vectors import inner
from dasvrda._rows.memory import MemoryRows, Responses
from dasvrda._rows.transposing import dense_matrix
from dasvrda._types import Floats, Indices

# The most numbers in a copy of rows.
COPIED_NUMBERS = 1 << 21


class Quadratic(NamedTuple):
    """Some rows' weighted sum of a squared loss: its value, gradient and Hessian at one point."""

    weight: float
    loss: float
    gradient: Floats
    hessian: Floats
    # The weighted sums of the residuals, and of each centred column.
    residual: float
    columns: Floats

    def plus(self, other: "Quadratic", sign: float = 1.0) -> "Quadratic":
        add = np.add if sign > 0 else np.subtract
        return Quadratic(*map(add, self, other))  # type: ignore[arg-type]


def quadratic_of(rows: MemoryRows, subset: Indices | None, x: Floats, n_threads: int) -> Quadratic:
    """None stands for all rows."""
    total = None
    for piece in _pieces_of_rows(rows, subset, n_threads):
        layout, weights = piece.layout, piece.responses.weights
        found, hessian = piece.evaluate(x), piece.gram()
        if layout.has_intercept:
            columns = hessian[-1, :-1]
        else:
            columns = piece.transposed_product(np.ones((layout.n_rows, 1)))[:, 0]
        residual = inner(weights, found.terms.derivatives[:, 0])
        part = Quadratic(
            float(weights.sum()), found.loss, found.gradient, hessian, residual, columns
        )
        total = part if total is None else total.plus(part)
    assert total is not None
    return total


def _pieces_of_rows(
    rows: MemoryRows, subset: Indices | None, n_threads: int
) -> Iterator[MemoryRows]:
    if subset is None:
        yield MemoryRows(rows.matrix, rows.responses, rows.layout)
        return
    size = COPIED_NUMBERS * rows.matrix.n_rows // max(rows.matrix.n_stored, 1) + 1
    size, (targets, weights, offsets) = min(size, rows.layout.n_rows), rows.responses
    for first in range(0, len(subset), size):
        some = subset[first : first + size]
        matrix = take_rows(rows.matrix, some)
        responses = Responses(
            targets[some], weights[some], None if offsets is None else offsets[some]
        )
        layout = rows.layout.changed(
            n_rows=len(some), n_stored=matrix.n_stored, n_threads=n_threads
        )
        yield MemoryRows(matrix, responses, layout)


def take_rows(matrix: Matrix, rows: Indices) -> Matrix:
    shape, values, indices = (matrix.n_rows, matrix.n_columns), matrix.values, matrix.indices
    if indices is None:
        assert values is not None
        copy = buffers.empty((len(rows), matrix.n_columns), values.dtype)
        return dense_matrix(values.reshape(shape).take(rows, axis=0, out=copy, mode="clip"))
    # SciPy wants values, and would widen all the indices to the type of the bounds.
    stand_ins = np.zeros(len(indices), dtype=bool) if values is None else values
    is_narrow = matrix.n_stored <= np.iinfo(indices.dtype).max
    bounds = matrix.bounds.astype(indices.dtype) if is_narrow else matrix.bounds
    taken = scipy.sparse.csr_array((stand_ins, indices, bounds), shape=shape)[rows]
    return Matrix(
        None if values is None else taken.data,
        taken.indices.astype(np.int32, copy=False),
        taken.indptr.astype(np.int64),
        matrix.cuts,
        is_sorted=matrix.is_sorted,
        is_distinct=matrix.is_distinct,
    )
