"""A loss of one's own that takes several columns of y."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from numpy.testing import assert_allclose

import dasvrda
from dasvrda import L1L2, Method, reference

N, D = 240, 6
EXACT = {"fit_intercept": True, "tol": 1e-12, "random_state": 0}
RIDGE = L1L2(l2=0.05)


class WeightedSquares(dasvrda.Loss):
    """y holds a value and its precision: the squared loss, with weights in another place."""

    def value(self, margins, y):
        return y[:, 1] * (margins - y[:, 0]) ** 2 / 2

    def derivative(self, margins, y):
        return y[:, 1] * (margins - y[:, 0])

    def conjugate(self, duals, y):
        return duals * y[:, 0] + duals**2 / (2 * y[:, 1])


class OutsideInterval(dasvrda.Loss):
    """Half the squared distance from an interval, whose ends may be infinite."""

    def value(self, margins, y):
        return self.derivative(margins, y) ** 2 / 2

    def derivative(self, margins, y):
        lower, upper = y.T
        return margins - np.clip(margins, lower, upper)


class Squares(dasvrda.Loss):
    def value(self, margins, y):
        return (margins - y) ** 2 / 2

    def derivative(self, margins, y):
        return margins - y


@pytest.fixture(scope="module")
def X():
    rng = np.random.default_rng(0)
    return rng.normal(size=(N, D)) * (rng.random((N, D)) < 0.6)


@pytest.fixture(scope="module")
def measured(X):
    rng = np.random.default_rng(1)
    precisions = rng.uniform(0.1, 5, N)
    return np.column_stack([X[:, 0] - X[:, 1] + 2 + rng.normal(size=N), precisions])


@pytest.fixture(scope="module")
def intervals(measured):
    ends = np.floor(measured[:, :1]) + np.array([0, 1])
    ends[::3, 0], ends[1::3, 1] = -np.inf, np.inf
    return ends


def in_layout(X, layout):
    if layout == "dask":
        return pytest.importorskip("dask.array").from_array(X, chunks=((100, 1, 139), -1))
    return scipy.sparse.csr_array(X) if layout == "sparse" else X


def weighted_ridge(X, y, l2, weights, offset=0):
    """The coefficients and then the intercept, from the normal equations."""
    A, shares = np.column_stack([X, np.ones(len(X))]), weights * y[:, 1] / weights.sum()
    hessian = A.T * shares @ A + np.diag([l2] * D + [0])
    return np.linalg.solve(hessian, A.T * shares @ (y[:, 0] - offset))


def interval_ridge(X, y):
    def objective(x):
        return reference.objective(X, y, OutsideInterval(), RIDGE, x, fit_intercept=True)

    return scipy.optimize.minimize(objective, np.zeros(D + 1), jac="3-point", tol=1e-12).x


each_layout = pytest.mark.parametrize("layout", ["dense", "sparse", "dask"])


@each_layout
@pytest.mark.parametrize("method", [None, Method(newton=False)], ids=["any", "stages"])
def test_solve_gives_the_closed_form_with_a_gap(X, measured, layout, method):
    weights, offset = np.arange(N) % 3, np.linspace(-1, 1, N)
    options = {"sample_weight": weights, "offset": offset, "method": method, **EXACT}
    fit = dasvrda.solve(in_layout(X, layout), measured, WeightedSquares(), RIDGE, **options)
    assert fit.stop_reason == "gap"
    expected = weighted_ridge(X, measured, 0.05, weights, offset)
    assert_allclose([*fit.coef, fit.intercept], expected, atol=1e-5)


@each_layout
def test_a_path_and_its_held_out_losses(X, measured, layout):
    test, scales = np.arange(N) % 4 == 0, [10, 1]
    options = {"folds": [(~test, test)], "scales": scales, **EXACT}
    cv = dasvrda.cv_path(in_layout(X, layout), measured, WeightedSquares(), RIDGE, **options)
    for k, scale in enumerate(scales):
        whole = weighted_ridge(X, measured, 0.05 * scale, np.ones(N))
        assert_allclose(cv.path.coefs[k], whole[:-1], atol=1e-5)
        *coef, intercept = weighted_ridge(X, measured, 0.05 * scale, 1.0 * ~test)
        losses = WeightedSquares().value(X[test] @ coef + intercept, measured[test])
        assert cv.losses[0, k] == pytest.approx(losses.mean(), rel=1e-5)


def test_default_scales_and_folds_are_those_of_the_weighted_squared_loss(X, measured):
    (y, precisions), lasso = measured.T, L1L2(l1=1)
    own = np.column_stack([y, precisions / precisions.mean()])
    ours = dasvrda.cv_path(X, own, WeightedSquares(), lasso, n_scales=4, folds=3, **EXACT).path
    built_in = dasvrda.path(X, y, "squared", lasso, n_scales=4, sample_weight=precisions, **EXACT)
    assert_allclose(ours.scales, built_in.scales, rtol=1e-6)
    assert_allclose(ours.coefs, built_in.coefs, atol=1e-5)


@each_layout
def test_the_ends_of_an_interval_may_be_infinite(X, intervals, layout):
    test = np.arange(N) % 4 == 0
    options = {"folds": [(~test, test)], "scales": [1], **EXACT, "tol": 1e-10}
    cv = dasvrda.cv_path(in_layout(X, layout), intervals, OutsideInterval(), RIDGE, **options)
    assert_allclose(cv.path.coefs[0], interval_ridge(X, intervals)[:-1], atol=1e-4)
    *coef, intercept = interval_ridge(X[~test], intervals[~test])
    losses = OutsideInterval().value(X[test] @ coef + intercept, intervals[test])
    assert cv.losses[0, 0] == pytest.approx(losses.mean(), rel=1e-3)


@pytest.mark.parametrize("kernel", ["lazy", "sweep"])
@pytest.mark.parametrize("batch_size", [1, 2, 7])
def test_a_stage_is_the_references(X, measured, kernel, batch_size):
    rng = np.random.default_rng(2)
    problem = scipy.sparse.csr_array(X), measured, WeightedSquares(), L1L2(0.01, 0.01)
    options = {"start": rng.normal(size=D), "anchor": rng.normal(size=D), "step_size": 0.01}
    options["batches"] = rng.integers(N, size=(9, batch_size))
    ours = dasvrda.stage(*problem, kernel=kernel, **options)
    assert_allclose(ours, reference.stage(*problem, **options), atol=1e-12)


def test_a_frame_or_a_fortran_array_gives_the_same_rows(X, measured):
    expected = weighted_ridge(X, measured, 0.05, np.ones(N))[:-1]
    for y in np.asfortranarray(measured), pytest.importorskip("pandas").DataFrame(measured):
        fit = dasvrda.solve(X, y, WeightedSquares(), RIDGE, **EXACT)
        assert_allclose(fit.coef, expected, atol=1e-5)


def test_check_loss_passes_right_losses_and_names_the_row_of_a_mistake(measured, intervals):
    class Forgetful(WeightedSquares):
        def derivative(self, margins, y):
            return margins - y[:, 0]

    dasvrda.check_loss(WeightedSquares(), measured)
    dasvrda.check_loss(OutsideInterval(), intervals)
    dasvrda.check_loss(Squares(), measured)  # as the columns of a Y for `solve_many`
    with pytest.raises(ValueError, match=r"loss.derivative is .* and y = \[3, 2\]"):
        dasvrda.check_loss(Forgetful(), [[0, 1], [3, 2]])


@each_layout
def test_nan_in_a_column_is_refused(X, measured, layout):
    y = measured.copy()
    y[150, 1] = np.nan
    with pytest.raises(ValueError, match=r"y .*NaN"):
        dasvrda.solve(in_layout(X, layout), y, WeightedSquares(), RIDGE)


@pytest.mark.parametrize("loss", ["squared", Squares()], ids=["built in", "own"])
def test_an_infinite_target_is_still_refused(X, intervals, loss):
    with pytest.raises(ValueError, match=r"y .*infinit"):
        dasvrda.cv_path(X, intervals[:, 0], loss, RIDGE)


@pytest.mark.parametrize("n_rows", [2, N])
def test_a_loss_for_a_vector_is_pointed_to_solve_many(X, measured, n_rows):
    with pytest.raises(ValueError, match=r"has 2 columns\. To fit each .* use solve_many"):
        dasvrda.solve(X[:n_rows], measured[:n_rows], Squares(), RIDGE)


@pytest.mark.parametrize("loss", [WeightedSquares(), OutsideInterval()], ids=["index", "unpack"])
def test_solve_many_says_why_it_cannot_give_rows(X, measured, loss):
    with pytest.raises((IndexError, ValueError), match="each column of its Y is a problem"):
        dasvrda.solve_many(X, measured, loss, RIDGE)
