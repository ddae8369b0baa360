"""A full pass over so many features that it keeps each coefficient beside its gradient."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import expit

from dasvrda._kernels.full_pass import FullPass
from dasvrda._kernels.matrix import Matrix
from dasvrda._model.losses import model_of

N_ROWS, N_FEATURES, ROW_LENGTH = 1 << 16, 1 << 19, 96


@pytest.mark.parametrize(("dtype", "n_parts"), [(np.float64, 1), (np.float32, 2), (None, 3)])
def test_it_agrees_with_scipy(dtype, n_parts):
    rng, size = np.random.default_rng(0), N_ROWS * ROW_LENGTH
    indices = rng.integers(N_FEATURES, size=size, dtype=np.int32)
    values = None if dtype is None else rng.random(size, dtype=dtype)
    bounds = np.arange(0, size + 1, ROW_LENGTH, dtype=np.int64)
    matrix = Matrix(values, indices, bounds, (0, N_FEATURES), is_sorted=False, is_distinct=False)
    X = sparse.csr_array((np.ones(size) if values is None else values, indices, bounds))
    X.resize(N_ROWS, N_FEATURES)
    x, offsets = rng.normal(0, 0.1, (N_FEATURES, 1)), rng.normal(size=(N_ROWS, 1))
    signs, weights = rng.choice([-1.0, 1.0], N_ROWS), rng.random(N_ROWS)

    found = FullPass(matrix, (x, np.array([0.5]), offsets), n_parts)
    found.run(model_of("logistic").kernel(), signs, weights, 1.0)

    margins = (X @ x + 0.5 + offsets)[:, 0]
    factors = -weights * signs * expit(-signs * margins)
    assert_allclose(found.margins[:, 0], margins, atol=1e-12)
    assert_allclose(found.gradient[:, 0], np.append(X.T @ factors, factors.sum()), atol=1e-10)
