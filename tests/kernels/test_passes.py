"""The kernels that visit every row once, in any number of parts, against dense NumPy."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse, special

from dasvrda._entry.inputs.data import Data, rows_in_memory
from dasvrda._entry.inputs.matrices import as_matrix
from dasvrda._kernels.full_pass import FullPass
from dasvrda._kernels.gram import gram
from dasvrda._kernels.matrix import Matrix
from dasvrda._kernels.restrict import copy_columns, cut_columns, merge_columns
from dasvrda._kernels.softmax import MultinomialLoss
from dasvrda._kernels.survey import column_moments, inspect, squared_row_norms
from dasvrda._model.losses import model_of
from dasvrda._rows.interface import Metric
from dasvrda._types import Centre
from dasvrda.reference import _psi
from tests.kernels.problems import (
    CLASS_COUNTS,
    FORMS,
    SORTED_FORMS,
    PseudoHuber,
    assert_close,
    dense,
    examples,
    generators,
    matrices,
)
from tests.kernels.splits import random_cuts

part_counts = st.integers(1, 5)


def any_matrix(forms=FORMS):
    """A full pass reads at most 128 rows at a time."""
    shapes = st.tuples(st.sampled_from([20, 3, 300, 1]), st.sampled_from([7, 35, 2, 1]))
    return shapes.flatmap(lambda shape: matrices(*shape, forms))


def some_columns(rng, d):
    return np.union1d(np.flatnonzero(rng.random(d) < 0.5), rng.integers(d)).astype(np.int64)


def some_weights(rng, n):
    return rng.random(n) * (rng.random(n) < 0.8)


def perhaps_centred(rng, X):
    """A centre or None, and X less that centre."""
    array, columns = dense(X), some_columns(rng, X.shape[1])
    if rng.random() < 0.4:
        return None, array
    means, are_mild = rng.normal(size=len(columns)), rng.random(len(columns)) < 0.5
    centre = Centre(columns, means, are_mild, np.zeros(len(columns), dtype=bool))
    array[:, columns] -= centre.means
    return centre, array


def as_array(matrix):
    if matrix.indices is None:
        return matrix.values.reshape(matrix.n_rows, -1).astype(float)
    values = np.ones(matrix.n_stored) if matrix.values is None else matrix.values
    arrays = values, matrix.indices, matrix.bounds[:: matrix.n_parts]
    return dense(sparse.csr_array(arrays, shape=(matrix.n_rows, matrix.n_columns)))


@examples(100)
@given(
    any_matrix(),
    st.sampled_from(["logistic", "squared", PseudoHuber(), *CLASS_COUNTS]),
    part_counts,
    generators,
)
def test_full_pass(X, loss_or_classes, n_parts, rng):
    (n, d), A = X.shape, dense(X)
    if isinstance(loss_or_classes, int):
        loss, kernel = "multinomial", MultinomialLoss(loss_or_classes)
        K, y = loss_or_classes, rng.integers(0, loss_or_classes, n).astype(float)
    else:
        loss, kernel = loss_or_classes, model_of(loss_or_classes).kernel()
        K, y = 1, rng.choice([-1.0, 1.0], n)
    x, offsets, weights = rng.normal(size=(d, K)), rng.normal(size=(n, K)), some_weights(rng, n)
    shift = rng.normal(size=K)
    margins = A @ x + offsets + shift
    values, derivatives = _psi(loss, margins if K > 1 else margins[:, 0], y)
    weighted = weights[:, None] * derivatives.reshape(n, K)

    result = FullPass(as_matrix(X, 1), (x, shift, offsets), n_parts).run(kernel, y, weights, 0.0)
    assert_close(result.margins, margins, 1e-13, floor=1)
    assert result.loss == pytest.approx(weights @ values, rel=1e-13, abs=1e-13)
    assert result.curvature == pytest.approx(weights @ result.curvatures, rel=1e-13)
    assert_close(weights[:, None] * result.derivatives, weighted, 1e-13, floor=1)
    assert_close(result.gradient, np.vstack([A.T @ weighted, weighted.sum(axis=0)]), 1e-13, floor=1)


def test_a_row_without_weight_may_overflow():
    matrix, weights = as_matrix(np.array([[1e4], [0.0]]), 1), np.array([0.0, 1.0])
    full_pass = FullPass(matrix, (np.ones((1, 1)), np.zeros(1), None), 1)
    result = full_pass.run(model_of("poisson").kernel(), np.zeros(2), weights, 1.0)
    assert_array_equal([result.curvatures, result.gradient[:, 0]], [[0, 1]] * 2)
    assert result.loss == 1


def test_the_loss_of_many_rows_keeps_its_last_digits():
    n = 300_000
    full_pass = FullPass(as_matrix(np.zeros((n, 1)), 1), (None, np.zeros(1), None), 1)
    result = full_pass.run(model_of("squared").kernel(), np.full(n, 0.1), np.full(n, 1 / n), 0.0)
    assert result.loss == pytest.approx(0.005, rel=1e-15, abs=0)


@pytest.mark.parametrize("K", [1, 20])
@pytest.mark.parametrize("with_x", [True, False])
def test_a_pass_over_more_columns_than_the_cache_holds(K, with_x):
    """The products then look ahead, within a row and into the next."""
    rng, n, d = np.random.default_rng(0), 40, 70_000
    lengths = rng.choice([0, 3, 30, 100], n)
    columns = np.concatenate([np.sort(rng.choice(d, length, replace=False)) for length in lengths])
    X = sparse.csr_array((rng.normal(size=len(columns)), columns, [0, *lengths.cumsum()]), (n, d))
    loss, y = "multinomial" if K > 1 else "squared", rng.integers(0, 20, n).astype(float)
    kernel = MultinomialLoss(K) if K > 1 else model_of(loss).kernel()
    x = rng.normal(size=(d, K)) * with_x
    full_pass = FullPass(as_matrix(X, 1), (x if with_x else None, np.zeros(K), None), 2)
    result = full_pass.run(kernel, y, np.ones(n), 0.0)
    assert_close(result.gradient[:-1], X.T @ _psi(loss, (X @ x).squeeze(), y)[1].reshape(n, K))


def test_a_pass_long_enough_to_pause_for_interrupts():
    """Each part takes its rows in several rounds: there are 2 · 64 · 16 · 20,000 units of work."""
    rng, n, K = np.random.default_rng(0), 20_000, 64
    A, x, y = rng.normal(size=(n, 2)), rng.normal(size=(2, K)), rng.integers(0, K, n).astype(float)
    full_pass = FullPass(as_matrix(A, 1), (x, np.zeros(K), None), 2)
    result = full_pass.run(MultinomialLoss(K), y, np.ones(n), 0.0)
    assert_close(result.gradient[:-1], A.T @ _psi("multinomial", A @ x, y)[1])


@examples(60)
@given(any_matrix([form for form in FORMS if form != "dense"]), part_counts)
def test_inspect(X, n_parts):
    bounds = X.indptr.astype(np.int64)
    matrix = Matrix(X.data, X.indices, bounds, (0, X.shape[1]), is_sorted=False, is_distinct=False)
    rises = all((np.diff(X.indices[slice(*row)]) > 0).all() for row in pairwise(bounds))
    assert inspect(matrix, n_parts) == (0, X.indices.max(initial=0), rises, (X.data == 1).all())


@examples(60)
@given(any_matrix(), part_counts, generators)
def test_column_moments_and_row_norms(X, n_parts, rng):
    (centre, A), matrix = perhaps_centred(rng, X), as_matrix(X, 1)
    weights, metric = some_weights(rng, len(A)), rng.random(rng.choice([1, X.shape[1]]))
    expected = [(A != 0).sum(axis=0), weights @ (A != 0), weights @ A, weights @ A**2]
    moments, counts_by_part = column_moments(matrix, weights, centre, n_parts)
    assert_close(moments, np.array(expected), 1e-13)
    assert counts_by_part.shape == (n_parts - 1, X.shape[1])
    in_first_part = expected[0] - counts_by_part.sum(axis=0)
    assert (np.cumsum(np.vstack([0 * A[:1], A]) != 0, axis=0) == in_first_part).all(axis=1).any()
    norms = squared_row_norms(matrix, metric, centre, n_parts)
    assert_close(norms, (metric * A**2).sum(axis=1), 1e-13)


def copied(X, columns, n_parts):
    matrix = as_matrix(X, 1)
    moments, counts = column_moments(matrix, np.ones(X.shape[0]), None, n_parts)
    return copy_columns(matrix, columns, int(moments[0, columns].sum()), counts[:, columns])


@examples(60)
@given(any_matrix(), part_counts, generators)
def test_copy_columns(X, n_parts, rng):
    columns = some_columns(rng, X.shape[1])
    copy, expected = copied(X, columns, n_parts), dense(X)[:, columns]
    assert_close(as_array(copy), expected, 1e-15)
    assert copy.n_stored == np.count_nonzero(expected)


@examples(60)
@given(any_matrix(), part_counts, generators)
def test_merge_columns(X, n_parts, rng):
    A, matrix = dense(X), as_matrix(X, 1)
    moments, counts = column_moments(matrix, np.ones(len(A)), None, n_parts)
    is_copied = (moments[0] > 1) | (rng.random(A.shape[1]) < 0.2)
    columns, size = np.flatnonzero(is_copied), int(moments[0, is_copied].sum())
    merged, sources, shares = merge_columns(matrix, columns, size, counts[:, columns])
    norms = np.linalg.norm(A[:, ~is_copied], axis=1)
    expected = np.hstack([A[:, columns], np.diag(norms)])
    assert_close(as_array(merged), expected, 1e-14)
    assert_close(expected[:, sources] * shares, A, 1e-14)


def assert_cut(matrix, n_parts, rng):
    cuts, before = random_cuts(rng, matrix.n_columns, rng.integers(2, 5)), as_array(matrix)
    cut = cut_columns(matrix, cuts, n_parts)
    assert_array_equal(as_array(cut), before)
    columns = np.arange(cut.n_stored) % cut.n_columns if cut.indices is None else cut.indices
    parts = np.tile(np.arange(len(cuts) - 1), cut.n_rows).repeat(np.diff(cut.bounds))
    assert_array_equal(parts, np.searchsorted(cuts, columns, side="right") - 1)


@examples(40)
@given(any_matrix(SORTED_FORMS), part_counts, generators)
def test_cut_sorted_columns_without_writing_to_them(X, n_parts, rng):
    matrix = as_matrix(X, 1)
    arrays = [array for array in (matrix.values, matrix.indices) if array is not None]
    copies = [array.copy() for array in arrays]
    assert_cut(matrix, n_parts, rng)
    assert all(map(np.array_equal, arrays, copies))


@examples(40)
@given(any_matrix(["unsorted", "duplicates", "duplicate ones"]), part_counts, generators)
def test_cut_a_copy_of_unsorted_columns(X, n_parts, rng):
    assert_cut(copied(X, np.arange(X.shape[1]), n_parts), n_parts, rng)


@examples(60)
@given(any_matrix(), st.sampled_from([1, 2, 4]), part_counts, generators)
def test_gram(X, K, n_parts, rng):
    (centre, A), n = perhaps_centred(rng, X), X.shape[0]
    A = np.column_stack([A, np.ones(n)])
    weights, chosen = some_weights(rng, n), rng.random((A.shape[1], K)) < 0.6
    p = special.softmax(rng.normal(size=(n, K)), axis=1)
    W = p[:, :, None] * (np.eye(K) - p[:, None, :]) if K > 1 else np.ones((n, 1, 1))
    features, outputs = np.nonzero(chosen)
    expected = np.einsum(
        "i,ip,iq,ipq->pq", weights, A[:, features], A[:, features], W[:, outputs[:, None], outputs]
    )
    hessian = gram(as_matrix(X, 1), centre, chosen, weights, p if K > 1 else None, n_parts)
    assert_close(hessian, expected, 1e-13, floor=1)
    assert_array_equal(hessian, hessian.T)
    among = chosen & (rng.random(chosen.shape) < 0.4)
    some = gram(as_matrix(X, 1), centre, chosen, weights, p if K > 1 else None, n_parts, among)
    assert_close(some, expected[among[chosen]], 1e-13, floor=1)


@pytest.mark.parametrize("fill", [0.02, 0.5, None])
@pytest.mark.parametrize("K", [1, 3])
def test_a_gram_matrix_large_enough_for_several_parts(fill, K):
    """By pairs, by blocks of sparse rows, and from dense rows."""
    rng, n, d = np.random.default_rng(0), 6000, 300 // K
    A = rng.normal(size=(n, d)) * (rng.random((n, d)) < (fill or 1))
    matrix = as_matrix(sparse.csr_array(A) if fill else A, 1)
    weights, chosen = some_weights(rng, n), rng.random((d + 1, K)) < 0.95
    p = special.softmax(rng.normal(size=(n, K)), axis=1) if K > 1 else None
    features, outputs = np.nonzero(chosen)
    A = np.column_stack([A, np.ones(n)])[:, features]
    expected = (weights * A.T) @ A
    if K > 1:
        B = A * p[:, outputs]
        expected = (weights * B.T) @ A * (outputs[:, None] == outputs) - (weights * B.T) @ B
    assert_close(gram(matrix, None, chosen, weights, p, 3), expected, 1e-13)
    among = chosen & (rng.random(chosen.shape) < 0.1)
    assert_close(gram(matrix, None, chosen, weights, p, 3, among), expected[among[chosen]], 1e-13)


@examples(40)
@given(st.sampled_from([1, 3]), generators)
def test_centred_rows_have_the_norms_and_hessian_of_a_centred_copy(K, rng):
    """Small means are taken off the sums, and large ones off each row."""
    n, d = 30, 6
    A = rng.normal(size=(n, d)) * (rng.random((n, d)) < 0.7) + rng.choice([0, 1, 1e6], d)
    columns, loss = some_columns(rng, d), model_of("multinomial" if K > 1 else "poisson")
    y, x = np.arange(n) % 3, rng.normal(0, 0.3, (d + 1, K))
    x[np.setdiff1d(np.arange(d), columns)] = 0
    copy = A - A.mean(axis=0) * np.isin(np.arange(d), columns)
    rows, plain = (rows_in_memory(Data(X, y, None, None), loss, True, 1) for X in (A, copy))
    rows, metric = rows.centred(columns), Metric(1 / (copy**2).mean(axis=0), 0.5)
    assert_close(rows.squared_norms(metric), copy**2 @ metric.features + 0.5, 1e-8)

    chosen = np.vstack([rng.random((d, K)) < 0.7, np.ones(K, dtype=bool)])
    found, expected = (each.hessian(each.evaluate(x), chosen, 0.0) for each in (rows, plain))
    scales = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    assert_close(found / scales, expected / scales, 1e-7)


@examples(40)
@given(st.sampled_from(["poisson", "multinomial"]), generators)
def test_a_block_of_a_centred_hessian_needs_no_intercept_in_it(loss, rng):
    n, d = 30, 40
    A = rng.uniform(1, 2, (n, d)) * (rng.random((n, d)) < 0.2)
    data = Data(sparse.csr_array(A), np.arange(n) % 3, None, None)
    rows = rows_in_memory(data, model_of(loss), True, 1).centred(np.arange(d))
    x = rng.normal(0, 0.3, rows.layout.zeros().shape)
    evaluation, chosen = rows.evaluate(x), rng.random(x.shape) < 0.5
    whole = rows.hessian(evaluation, np.ones(x.shape, dtype=bool), 0.0)
    expected = whole[np.ix_(chosen.ravel(), chosen.ravel())]
    assert_close(rows.hessian(evaluation, chosen, 0.0), expected, 1e-10)


@examples(40)
@given(st.sampled_from(["poisson", "multinomial", "squared"]), st.booleans(), generators)
def test_hessian_products_and_diagonal_are_those_of_the_matrix(loss, has_intercept, rng):
    n, d = 30, 6
    A = rng.normal(size=(n, d)) * (rng.random((n, d)) < 0.7) + rng.choice([0, 1], d)
    y = rng.normal(size=(n, 2)) if loss == "squared" else np.arange(n) % 3
    data = Data(A if rng.random() < 0.5 else sparse.csr_array(A), y, some_weights(rng, n), None)
    rows = rows_in_memory(data, model_of(loss), has_intercept, 1)
    rows = rows.centred(some_columns(rng, d)) if has_intercept else rows
    x, direction = rng.normal(0, 0.3, (2, *rows.layout.zeros().shape))
    evaluation = rows.evaluate(x)
    matrix = rows.hessian(evaluation, np.ones(x.shape, dtype=bool), 0.1)
    curvature = rows.curvature(evaluation, 0.1)
    assert_close(
        rows.hessian_product(curvature, direction).ravel(), matrix @ direction.ravel(), 1e-12
    )
    diagonal = np.broadcast_to(rows.hessian_diagonal(curvature), x.shape)
    assert_close(diagonal, matrix.diagonal().reshape(x.shape), 1e-12)
