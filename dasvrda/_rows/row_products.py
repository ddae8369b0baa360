"""The products of the centred rows with each other, X Xᵀ, for wide data in memory."""

from dataclasses import replace

import numpy as np

from dasvrda._kernels.gram import gram
from dasvrda._kernels.margins import find_margins
from dasvrda._kernels.matrix import Matrix
from dasvrda._kernels.vectors import inner
from dasvrda._rows.interface import Rows
from dasvrda._rows.memory import MemoryRows, Predictor
from dasvrda._rows.transposing import dense_matrix
from dasvrda._types import Floats

# Dense X is copied a block of columns at a time: so many entries, and at least so many columns.
BLOCK_ENTRIES, LEAST_BLOCK_COLUMNS = 1 << 19, 512
# Sparse X is copied by columns, up to this size.
MOST_BYTES = 1 << 30
# Squared means so many times the variances leave the products of sparse rows too few digits.
SWAMPING = 1e6


def can_multiply_rows(rows: Rows) -> bool:
    if not isinstance(rows, MemoryRows):
        return False
    if rows.matrix.is_dense:
        return True
    layout, means = rows.layout, _means(rows)
    has_digits = inner(means, means) <= SWAMPING * layout.columns.squares.sum()
    return bool(has_digits) and layout.n_bytes <= MOST_BYTES


def products_of_rows(rows: MemoryRows) -> Floats:
    """X Xᵀ, where the rows without weight count as zero. It must not be changed."""
    if (products := rows.store.products_of_rows) is None:
        products = _of_dense_rows(rows) if rows.matrix.is_dense else _of_sparse_rows(rows)
        is_left_out = rows.responses.weights == 0
        products[is_left_out] = products[:, is_left_out] = 0
        rows.store.products_of_rows = products
    return products


def combination_of_rows(rows: MemoryRows, multiples: Floats) -> Floats:
    """Xᵀ multiples, shaped as x."""
    responses = rows.responses._replace(weights=np.sign(rows.responses.weights))
    return replace(rows, responses=responses).transposed_product(multiples)


def _of_dense_rows(rows: MemoryRows) -> Floats:
    layout, means = rows.layout, _means(rows)
    assert rows.matrix.values is not None
    X = rows.matrix.values.reshape(layout.n_rows, layout.n_features)
    width = max(BLOCK_ENTRIES // layout.n_rows, LEAST_BLOCK_COLUMNS)
    products = np.zeros((layout.n_rows, layout.n_rows))
    for first in range(0, layout.n_features, width):
        columns = slice(first, first + width)
        block = np.subtract(X[:, columns].T, means[columns, None], order="C")
        products += _gram_of(dense_matrix(block), layout.n_threads)
    return products


def _of_sparse_rows(rows: MemoryRows) -> Floats:
    products, means = _gram_of(rows.by_columns(), rows.layout.n_threads), _means(rows)
    if means.any():
        shift = np.array([-inner(means, means) / 2])
        along_means = find_margins(rows.matrix, Predictor(means[:, None], shift, None), 1)
        products -= along_means + along_means.T
    return products


def _gram_of(columns: Matrix, n_threads: int) -> Floats:
    all_but_intercept = np.arange(columns.n_columns + 1)[:, None] < columns.n_columns
    return gram(columns, None, all_but_intercept, np.ones(columns.n_rows), None, n_threads)


def _means(rows: MemoryRows) -> Floats:
    means, centre = np.zeros(rows.layout.n_features), rows.layout.centre
    if centre is not None:
        means[centre.columns] = centre.means
    return means
