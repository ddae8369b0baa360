"""The loops on dense blocks, in every instruction set that this processor runs, against NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from dasvrda._entry.inputs.matrices import as_matrix
from dasvrda._kernels.cholesky import upper_factor
from dasvrda._kernels.dense import instruction_sets, product, use_instruction_set
from dasvrda._kernels.full_pass import FullPass
from dasvrda._kernels.gram import gram
from dasvrda._kernels.softmax import MultinomialLoss
from dasvrda._kernels.survey import column_moments, squared_row_norms
from dasvrda._kernels.triangular import solve_factored
from dasvrda._model.losses import model_of
from dasvrda._types import Centre
from tests.kernels.problems import assert_close

# Around the sizes of a vector, a tile, a panel and a piece.
SIZES = [1, 2, 3, 7, 8, 9, 17, 24, 25, 33, 49, 127, 129, 300]
TYPES = [np.float64, np.float32]


@pytest.fixture(autouse=True, params=instruction_sets())
def _instruction_set(request):
    use_instruction_set(request.param)
    yield
    use_instruction_set(instruction_sets()[0])


def shapes(count, n_sizes):
    rng = np.random.default_rng(0)
    return [(rng, *rng.choice(SIZES, n_sizes)) for _ in range(count)]


def test_products_of_integers_are_exact():
    for rng, m, depth, width in shapes(150, 3):
        a, b = (rng.integers(-9, 10, shape).astype(float) for shape in [(m, depth), (depth, width)])
        assert_array_equal(product(a, b), a @ b)
        assert_array_equal(product(a.T.copy(), b, transpose=True), a @ b)


@pytest.mark.parametrize("dtype", TYPES)
def test_full_pass(dtype):
    for rng, n, d, K in shapes(60, 3):
        K = K if rng.random() < 0.7 else 1
        A, x = rng.normal(size=(n, d)).astype(dtype), rng.normal(size=(d, K))
        kernel = MultinomialLoss(K) if K > 1 else model_of("squared").kernel()
        job = FullPass(as_matrix(A, 1), (x, np.zeros(K), None), 2)
        result = job.run(kernel, np.zeros(n), np.ones(n), 0.0)
        assert_close(result.margins, A @ x, 1e-13)
        assert_close(result.gradient[:-1], A.T @ result.derivatives, 1e-13)


def test_products_in_single_precision_round_only_to_that():
    for rng, n, d, K in shapes(60, 3):
        A, x = rng.normal(size=(n, d)).astype(np.float32), rng.normal(size=(d, K + 1))
        job = FullPass(as_matrix(A, 1).in_single(), (x, np.zeros(K + 1), None), 2)
        result = job.run(MultinomialLoss(K + 1), np.zeros(n), np.ones(n), 0.0)
        assert_close(result.margins, A @ x, 3e-6)
        assert_close(result.gradient[:-1], A.T @ result.derivatives, 3e-6)
        assert np.abs(result.margins - A @ x).max() > 1e-12


@pytest.mark.parametrize("values", [np.float64, np.float32, bool])
def test_sparse_rows_times_every_number_of_outputs(values):
    rng = np.random.default_rng(0)
    for K in range(2, 140):
        d = 30 if K % 3 else 70_000 // K  # more than the cache holds
        A = sparse.csr_array((rng.random((9, d)) < 12 / d) * rng.normal(size=d)).astype(values)
        A.indices = A.indices.astype(np.int64 if K % 5 == 0 else np.int32)
        x = rng.normal(size=(d, K))
        job = FullPass(as_matrix(A, 1), (x, np.zeros(K), None), 2)
        result = job.run(MultinomialLoss(K), np.zeros(9), np.ones(9), 0.0)
        assert_close(result.margins, A.toarray() @ x, 1e-13)
        assert_close(result.gradient[:-1], A.toarray().T @ result.derivatives, 1e-13)


@pytest.mark.parametrize("dtype", TYPES)
def test_moments_norms_and_gram_matrix(dtype):
    for rng, n, d in shapes(40, 2):
        stored = (rng.normal(size=(n, d)) * (rng.random((n, d)) < 0.8)).astype(dtype)
        centre = Centre(np.arange(0, d, 2), rng.normal(size=(d + 1) // 2), None, None)
        matrix, A, weights, metric = (
            as_matrix(stored, 1),
            stored.astype(float),
            *map(rng.random, (n, d)),
        )
        A[:, ::2] -= centre.means
        expected = [(A != 0).sum(axis=0), weights @ (A != 0), weights @ A, weights @ A**2]
        assert_close(column_moments(matrix, weights, centre, 2)[0], np.array(expected), 1e-13)
        assert_close(squared_row_norms(matrix, metric, centre, 2), A**2 @ metric, 1e-13)
        chosen = np.arange(d + 1)[:, None] < d
        assert_close(gram(matrix, centre, chosen, weights, None, 2), (weights * A.T) @ A, 1e-13)


@pytest.mark.parametrize("n_threads", [1, 2, 3])
def test_threads_share_the_columns_of_a_product_and_of_a_solve(n_threads):
    generator = np.random.default_rng(0)
    a, right_sides = generator.normal(size=(203, 203)), generator.normal(size=(203, 101))
    matrix, added = a.T @ a, generator.uniform(1, 2, 203)
    assert_allclose(product(a, right_sides, n_threads=n_threads), a @ right_sides, atol=1e-11)
    solved = solve_factored(upper_factor(matrix, 0.0, added), right_sides, n_threads)
    assert_allclose(solved, np.linalg.solve(matrix + np.diag(added), right_sides), atol=1e-11)
