"""Copies by columns, against NumPy's."""

import numpy as np
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from dasvrda._entry.inputs.matrices import as_matrix
from dasvrda._kernels.transpose import transpose_dense, transpose_sparse
from tests.kernels.problems import examples, generators

sides, parts = st.sampled_from([1, 3, 17, 300]), st.integers(1, 4)
types = st.sampled_from([np.float64, np.float32])


@examples(30)
@given(generators, sides, sides, types, parts)
def test_dense(rng, n, d, dtype, n_parts):
    X = rng.normal(size=(n, d)).astype(dtype)
    assert_array_equal(transpose_dense(as_matrix(X, 1), n_parts), X.T, strict=True)


@examples(30)
@given(generators, sides, sides, types, parts, st.sampled_from([0, 0.2, 1]), st.booleans())
def test_sparse(rng, n, d, dtype, n_parts, fill, is_binary):
    A = ((rng.random((n, d)) < fill) * (1 if is_binary else rng.normal(size=(n, d)))).astype(dtype)
    X = scipy.sparse.csr_array(A)
    X.indices = X.indices.astype(rng.choice([np.int32, np.int64]))
    values, indices, bounds = transpose_sparse(as_matrix(X, 1), n_parts)
    expected = scipy.sparse.csr_array(A.T)
    assert_array_equal(bounds, expected.indptr)
    assert_array_equal(indices, expected.indices)
    assert_array_equal(np.ones(X.nnz) if values is None else values, expected.data)
