"""A feature with an infinite `l1` stays at zero: the fit is that of X without its column."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dasvrda
from dasvrda import L1L2, GroupLasso, Method
from tests.models.oracle import EVERYTHING, GROUPS, RAMP, make_case

KEPT = np.array([1, 0, 1, 1, 0, 1, 1, 1], dtype=bool)


def penalties(kind):
    """For all the columns, and for those that are kept."""
    l1 = {"ridge": 0 * RAMP, "one free": 0.02 * (RAMP - 0.5)}.get(kind, 0.02 * RAMP)
    infinite = np.where(KEPT, l1, np.inf)
    if kind == "groups":
        return GroupLasso(GROUPS, 0.02, l1=infinite), GroupLasso(GROUPS[KEPT], 0.02, l1=l1[KEPT])
    others = {"ridge": {"l2": 0.1}, "bounded": {"lower": -0.1, "upper": 0.3}}.get(kind, {})
    return L1L2(infinite, **others), L1L2(l1[KEPT], **others)


def both_fits(function, loss, kind, **options):
    case, (held, kept) = make_case(loss, EVERYTHING), penalties(kind)
    options |= {"tol": 1e-11, "random_state": 0, **case.options}
    return (
        function(case.X, case.y, loss, held, **options),
        function(case.X[:, KEPT], case.y, loss, kept, **options),
    )


KINDS = ["lasso", "ridge", "one free", "bounded", "groups"]


@pytest.mark.parametrize("newton", [False, True])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("loss", ["squared", "multinomial"])
def test_solve(loss, kind, newton):
    held, kept = both_fits(dasvrda.solve, loss, kind, method=Method(newton=newton))
    assert held.stop_reason == "gap"
    assert not held.coef[..., ~KEPT].any()
    assert held.objective == pytest.approx(kept.objective, abs=1e-9)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "ridge"])
def test_cross_validation_on_default_scales(kind):
    folds = np.arange(60) % 3
    held, kept = both_fits(dasvrda.cv_path, "logistic", kind, n_scales=5, folds=folds)
    assert_allclose(held.path.scales, kept.path.scales, rtol=1e-6)
    assert not held.path.coefs[:, ~KEPT].any()
    assert_allclose(held.path.coefs[:, KEPT], kept.path.coefs, atol=1e-4)
    assert_allclose(held.losses, kept.losses, atol=1e-4)


def test_a_start_away_from_zero_does_not_free_the_feature():
    case = make_case("squared")
    assert not case.solve(penalties("lasso")[0], init=np.ones(8)).coef[~KEPT].any()


def test_with_every_feature_held_only_the_intercept_is_fitted():
    case = make_case("squared", ["fit_intercept"])
    result, path = case.solve(L1L2(np.inf)), case.path(L1L2(np.full(8, np.inf)), n_scales=3)
    assert not result.coef.any()
    assert not path.coefs.any()
    assert_allclose([result.intercept, *path.intercepts], case.y.mean())


def test_the_public_methods():
    penalty = L1L2([1.0, np.inf])
    assert (penalty.value([2.0, 0.0]), penalty.value([2.0, 1e-9])) == (2, np.inf)
    assert penalty.prox([3.0, 1e9], 1.0).tolist() == [2, 0]
    assert penalty.conjugate([0.5, 1e9]) == 0


def test_bounds_that_rule_zero_out_are_refused():
    with pytest.raises(ValueError, match="infinite l1 holds a feature at zero"):
        L1L2([1.0, np.inf], lower=0.5)
