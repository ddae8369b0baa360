"""Branches that ordinary fits do not take."""

import pickle
import sys
from decimal import Decimal

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import dasvrda
from dasvrda import L1L2, Design, Method

RNG = np.random.default_rng(0)
X = RNG.normal(size=(60, 6))
Y = X[:, 0] + RNG.normal(size=60)


class Squared(dasvrda.Loss):
    def value(self, margins, y):
        return (margins - y) ** 2 / 2

    def derivative(self, margins, y):
        return margins - y

    def mean(self, margins):
        return 2 * margins


def test_a_result_pickles_without_a_loss_that_cannot():
    loss = Squared()
    loss.hook = lambda: None
    fit = dasvrda.solve(X, Y, loss, L1L2(0.1))
    loaded = pickle.loads(pickle.dumps(fit))
    assert_allclose(loaded.predict(X, kind="margin"), X @ fit.coef)
    with pytest.raises(ValueError, match="cannot be pickled"):
        loaded.predict(X)


def test_a_result_opens_where_its_loss_is_unknown(monkeypatch):
    stored = pickle.dumps(dasvrda.solve(X, Y, Squared(), L1L2(0.1)))
    monkeypatch.delattr(sys.modules[__name__], "Squared")
    loaded = pickle.loads(stored)
    assert_allclose(loaded.predict(X, kind="margin"), X @ loaded.coef)
    with pytest.raises(ValueError, match=r"cannot be unpickled here.*Squared"):
        loaded.predict(X)


def test_a_loss_that_cannot_be_copied_still_predicts():
    class Unique(Squared):
        def __copy__(self):
            raise RuntimeError("there is only one")

    fit = dasvrda.solve(X, Y, Unique(), L1L2(0.1))
    assert_allclose(fit.predict(X), 2 * X @ fit.coef)


@pytest.mark.parametrize(
    "options", [{}, {"tol": 0, "max_passes": 300}, {"method": Method(newton=False)}]
)
def test_a_column_that_another_explains_exactly(options):
    """Its Gram matrix loses the digits of so small a loss, so its rows are read after all."""
    A, lasso = np.column_stack([X, 3 * X[:, 0]]), L1L2(1e-7)
    fits = dasvrda.solve_many(A, A, "squared", lasso, exclude=range(7), warn=False, **options)
    assert_allclose(A @ fits[6].coef, A[:, 6], atol=1e-3)
    loss = np.mean((A @ fits[6].coef - A[:, 6]) ** 2) / 2
    assert fits[6].objective == pytest.approx(loss + lasso.value(fits[6].coef), rel=1e-6)


@pytest.mark.parametrize(
    "spoil",
    [lambda rows: rows[0].__setitem__(0, 9.0), lambda rows: rows.clear()],
    ids=["an entry", "emptied"],
)
def test_a_design_notices_a_change_in_lists(spoil):
    rows = X.tolist()
    design = Design(rows)
    spoil(rows)
    with pytest.raises(ValueError, match="has been changed"):
        dasvrda.solve(design, Y, "squared")


def test_columns_of_objects():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame({"price": [Decimal(f"{value:.2f}") for value in X[:, 0]]})
    fit = dasvrda.solve(frame, Y, "squared")
    assert_allclose(fit.coef, np.linalg.lstsq(X[:, :1].round(2), Y, rcond=None)[0])
    for column, cause in (
        ([10**400] * 60, "too large for a float"),
        ([pd.Timestamp(0).date()] * 60, "price"),
    ):
        with pytest.raises((TypeError, ValueError), match=cause):
            dasvrda.solve(pd.DataFrame({"price": pd.Series(column, dtype=object)}), Y, "squared")


def test_an_arrow_dictionary_that_repeats_a_level():
    pa = pytest.importorskip("pyarrow")
    codes = np.arange(60) % 3
    table = pa.table({"fuel": pa.DictionaryArray.from_arrays(codes, ["oil", "gas", "oil"])})
    fit = dasvrda.solve(table, Y, "squared")
    assert fit.feature_names == ("fuel[oil]", "fuel[gas]")
    assert_allclose(fit.coef, [Y[codes != 1].mean(), Y[codes == 1].mean()])


def test_a_working_set_of_very_many_columns():
    """The copy then fetches the columns' places ahead."""
    for index_type in np.int32, np.int64:
        places = np.tile(np.arange(6) * 50_000, 60).astype(index_type)
        bounds = (6 * np.arange(61)).astype(index_type)
        wide = sparse.csr_array((X.ravel(), places, bounds), shape=(60, 300_000))
        wide.indices, wide.indptr = places, bounds
        fit = dasvrda.solve(wide, Y, "squared", L1L2(0.1), method=Method(newton=False), tol=1e-10)
        assert fit.steps["n_features"].max() <= 6
        narrow = dasvrda.solve(X, Y, "squared", L1L2(0.1), tol=1e-10)
        assert_allclose(fit.coef[::50_000], narrow.coef, atol=1e-4)


def test_the_estimators_seldom_used_methods():
    linear_model = pytest.importorskip("dasvrda.linear_model", exc_type=ImportError)
    model = linear_model.LogisticRegression().fit(X, Y > 0)
    coef = model.coef_
    assert sparse.issparse(model.sparsify().coef_)
    np.testing.assert_array_equal(model.densify().coef_, coef)
    with pytest.raises(ValueError, match="y must be positive"):
        linear_model.GammaRegressor().fit(X, np.exp(Y)).score(X, Y)
