"""The packed copy against SciPy's indexing."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse

from dasvrda._kernels.matrix import Matrix
from dasvrda._kernels.pack import pack
from tests.kernels.problems import examples, generators


def rising_within_octaves(columns):
    octaves = np.log2(np.arange(len(columns)) + 1).astype(int)
    return columns[np.lexsort((columns, octaves))]


@given(
    generators,
    st.sampled_from([np.float64, np.float32, None]),
    st.sampled_from([np.int32, np.int64]),
    st.booleans(),
    st.booleans(),
    st.sampled_from([0.1, 0.6, 1.0]),
    st.integers(1, 3),
)
@examples(150)
def test_entries(rng, dtype, index_type, is_sorted, keeps_order, kept_share, n_parts):
    n, d = rng.integers(1, 40), rng.integers(1, 70)
    dense = rng.normal(size=(n, d)) * (rng.random((n, d)) < rng.random((n, 1)))
    dense = 1.0 * (dense != 0) if dtype is None else dense.astype(dtype)
    X = sparse.csr_array(dense)
    rows = np.arange(n).repeat(np.diff(X.indptr))
    order = np.arange(X.nnz) if is_sorted else np.lexsort((rng.random(X.nnz), rows))
    values = None if dtype is None else X.data[order]
    arrays = values, X.indices[order].astype(index_type), X.indptr.astype(np.int64)
    matrix = Matrix(*arrays, (0, d), is_sorted=is_sorted, is_distinct=True)
    columns = rng.permutation(d)[: max(1, int(kept_share * d))]
    columns = np.sort(columns) if keeps_order else rising_within_octaves(columns)
    row_places = rng.permutation(n)

    packed = pack(matrix, columns, row_places, n_parts)

    expected = sparse.csr_array(dense[np.argsort(row_places)][:, columns].astype(np.float32))
    assert_array_equal(packed.bounds, expected.indptr)
    assert_array_equal(packed.indices, expected.indices)
    assert packed.values is None if dtype is None else (packed.values == expected.data).all()


def test_values_beyond_single_precision_stay_finite():
    arrays = np.array([1e200, -1e200]), np.arange(2, dtype=np.int32), np.array([0, 2])
    matrix = Matrix(*arrays, (0, 2), is_sorted=True, is_distinct=True)
    greatest = np.finfo(np.float32).max
    assert pack(matrix, np.arange(2), np.arange(1), 1).values.tolist() == [greatest, -greatest]
