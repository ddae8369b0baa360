"""Losses and penalties written in NumPy reach CVXPY's optimum."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import dasvrda
from tests.models import oracle, user_models
from tests.models.oracle import EVERYTHING, PENALTIES, make_case
from tests.models.user_models import Wrapped

LOSSES = {
    "logistic": (user_models.BareLogistic(), user_models.Logistic()),
    "huber": (user_models.BareHuber(oracle.DELTA), user_models.Huber(oracle.DELTA)),
    "poisson": (user_models.BarePoisson(), user_models.Poisson()),
}
SOME_FREE = 0.03 * (oracle.GROUPS != 0)


def sum_to_zero(x):
    # Classes can move together at no cost. CVXPY's solver needs that freedom taken away.
    return 0, [cp.sum(x, axis=0 if x.shape[0] > 1 else None) == 0]


# Each with its form in CVXPY, and whether its conjugate can give a gap.
USER_PENALTIES = {
    "lasso": (user_models.Lasso(0.03), lambda x: (0.03 * cp.sum(cp.abs(x)), []), True),
    "ball": (user_models.Ball(0.4), lambda x: (0, [cp.norm(x, "fro") <= 0.4]), True),
    "prior": (user_models.Prior(), lambda x: (cp.sum_squares(x - 1) / 20 - 3, []), True),
    "non_negative": (user_models.NonNegative(), lambda x: (0, [x >= 0]), False),
    "sum_to_zero": (user_models.SumToZero(), sum_to_zero, False),
    "some_free": (
        user_models.Lasso(SOME_FREE),
        lambda x: (cp.sum(cp.abs(x) @ SOME_FREE), []),
        False,
    ),
}


def assert_optimal(solve, optimum, has_gap):
    for tol in (1e-2, 1e-7):
        result = solve(tol)
        assert result.stop_reason == ("gap" if has_gap else "stationary")
        assert np.isfinite(result.gap) == has_gap
        assert result.objective == pytest.approx(optimum, abs=max(3 * tol, 1e-6))
        assert (result.history["objective"] - optimum <= result.history["gap"] + 1e-7).all()


@pytest.mark.parametrize("extras", [(), EVERYTHING], ids=["plain", "everything"])
@pytest.mark.parametrize("name", ["l1", "l2", "groups", "none"])
@pytest.mark.parametrize("loss", LOSSES)
def test_user_loss(loss, name, extras):
    case, penalty, (bare, full) = make_case(loss, extras), PENALTIES[name], LOSSES[loss]
    optimum = oracle.cvxpy_optimum(case, penalty)
    assert_optimal(lambda tol: case.solve(penalty, bare, tol=tol), optimum, False)
    assert_optimal(lambda tol: case.solve(penalty, full, tol=tol), optimum, name != "none")
    stages = dasvrda.Method(newton=False)
    assert_optimal(lambda tol: case.solve(penalty, bare, tol=tol, method=stages), optimum, False)


@pytest.mark.parametrize(("loss", "extras"), [("squared", ()), ("multinomial", EVERYTHING)])
@pytest.mark.parametrize("name", USER_PENALTIES)
def test_user_penalty(name, loss, extras):
    case, (penalty, terms, has_gap) = make_case(loss, extras), USER_PENALTIES[name]
    optimum = oracle.cvxpy_minimise(case, terms)[0]
    assert_optimal(lambda tol: case.solve(penalty, tol=tol), optimum, has_gap)
    bare = Wrapped(penalty, conjugate=False)
    assert_optimal(lambda tol: case.solve(bare, tol=tol), optimum, False)


def test_user_loss_with_user_penalty():
    case = make_case("poisson", EVERYTHING)
    optimum = oracle.cvxpy_optimum(case, PENALTIES["l1"])
    penalty, loss = user_models.Lasso(0.03), user_models.Poisson()
    assert_optimal(lambda tol: case.solve(penalty, loss, tol=tol), optimum, True)
    assert ((case.solve(penalty, loss).coef == 0) == (case.solve(PENALTIES["l1"]).coef == 0)).all()


def test_nuclear_norm_gives_multinomial_coefficients_of_low_rank():
    case, penalty = make_case("multinomial", EVERYTHING), user_models.NuclearNorm(0.25)
    optimum = oracle.cvxpy_minimise(case, lambda x: (0.25 * cp.normNuc(x), []))[0]
    assert_optimal(lambda tol: case.solve(penalty, tol=tol), optimum, True)
    assert np.linalg.matrix_rank(case.solve(penalty).coef, tol=1e-12) == 1


@pytest.mark.parametrize("loss", ["squared", "multinomial"])
def test_separable_penalty_gets_a_step_for_each_coefficient_on_unscaled_columns(loss):
    case, shapes, lasso = make_case(loss, EVERYTHING), set(), user_models.Lasso(0.03)
    case.X *= np.geomspace(0.1, 1000, oracle.N_FEATURES)

    def prox(v, step):
        shapes.add((v.shape, np.shape(step)))
        return lasso.prox(v, step)

    penalty = Wrapped(lasso, separable=True, prox=prox)
    optimum = oracle.cvxpy_optimum(case, PENALTIES["l1"])
    assert_optimal(lambda tol: case.solve(penalty, tol=tol), optimum, True)
    assert shapes - {(case.shape, ())} == {(case.shape, case.shape)}


def test_methods_may_overwrite_their_arguments():
    class Careless(user_models.Logistic):
        def derivative(self, margins, y):
            margins[:], y[:] = super().derivative(margins, y), np.nan
            return margins

    def prox(v, step):
        v[:] = user_models.Lasso(0.03).prox(v, step)
        return v

    case, lasso = make_case("logistic", EVERYTHING), Wrapped(user_models.Lasso(0.03))
    expected = case.solve(lasso, user_models.Logistic()).coef
    assert_allclose(case.solve(Wrapped(lasso, prox=prox), Careless()).coef, expected, atol=1e-12)


class FromZero:
    """Least squares less its constant term, so that the objective is 0 at coef = 0."""

    def value(self, margins, y):
        return margins * (margins / 2 - y)

    def derivative(self, margins, y):
        return margins - y


class FromZeroWithGap(FromZero):
    def conjugate(self, duals, y):
        return (duals + y) ** 2 / 2


@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("loss", [FromZero(), FromZeroWithGap()], ids=["no_gap", "gap"])
@pytest.mark.parametrize("penalty", [None, user_models.Ball(100.0)], ids=["built_in", "own"])
def test_an_objective_that_is_zero_at_the_start_is_minimised(loss, penalty, fit_intercept):
    X = np.random.default_rng(0).normal(size=(50, 4))
    X -= X.mean(axis=0)
    coef = np.arange(1.0, 5.0)
    result = dasvrda.solve(X, X @ coef, loss, penalty, fit_intercept=fit_intercept, random_state=0)
    assert result.converged
    assert_allclose(result.coef, coef, atol=1e-2)
