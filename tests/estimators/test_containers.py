"""Every name takes X in every container, and hands it to the solver as it came."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import is_classifier

import dasvrda
from dasvrda import linear_model as ours
from tests.estimators.problems import (
    ALL,
    assert_same_model,
    classification,
    fitted,
    name_of,
    regression,
)

X, TARGET = regression()
AMOUNTS, TARGETS = np.exp(TARGET / 4), np.column_stack([TARGET, TARGET**2])
NAMES = list("abcde")
OTHERS = [
    ours.Lasso(0.1, tol=1e-10),
    ours.LassoCV(alphas=3, cv=2, tol=1e-10),
    ours.Ridge(tol=1e-10),
    ours.MultiTaskLasso(tol=1e-10),
    ours.MultiTaskElasticNet(tol=1e-10),
    ours.LinearSVC(tol=1e-10),
    ours.LinearSVC(loss="hinge", fit_intercept=False, tol=1e-9),
    ours.PoissonRegressor(),
    ours.GammaRegressor(),
    ours.TweedieRegressor(power=1.5),
]


def target_for(estimator):
    if is_classifier(estimator):
        return classification(3)[1]
    return TARGETS if "MultiTask" in name_of(estimator) else AMOUNTS


@pytest.mark.parametrize("estimator", ALL + OTHERS, ids=name_of)
@pytest.mark.parametrize("container", [np.ndarray.tolist, np.float32, sp.coo_array, pd.DataFrame])
def test_a_design_goes_wherever_X_goes(estimator, container):
    given = pd.DataFrame(X, columns=NAMES) if container is pd.DataFrame else container(X)
    design, y = dasvrda.Design(given), target_for(estimator)
    model, expected = fitted(estimator, design, y), fitted(estimator, given, y)
    assert_same_model(model, expected)
    assert model.coef_.dtype == expected.coef_.dtype
    assert list(getattr(model, "feature_names_in_", [])) == NAMES * (container is pd.DataFrame)
    assert_array_equal(model.predict(design), model.predict(given))
    assert model.score(design, y) == model.score(given, y)


def test_the_design_itself_reaches_the_solver():
    rows = X.copy()
    design = dasvrda.Design(rows)
    rows += 1
    for estimator in ALL:
        with pytest.raises(ValueError, match="changed since its Design"):
            fitted(estimator, design, target_for(estimator))


def in_blocks(rows):
    return pytest.importorskip("dask.array").from_array(rows, chunks=(35, -1))


@pytest.mark.parametrize("function", [ours.enet_path, ours.lasso_path, ours.ElasticNet.path])
@pytest.mark.parametrize("y", [TARGET, TARGETS], ids=["one", "two"])
@pytest.mark.parametrize(
    "container", [sp.csc_array, dasvrda.Design, in_blocks, lambda X: dasvrda.Design(in_blocks(X))]
)
def test_paths(function, y, container):
    options = {"alphas": 2, "eps": 0.1, "tol": 1e-10}
    found, expected = function(container(X), y, **options), function(X, y, **options)
    assert_allclose(found[0], expected[0])
    assert_allclose(found[1], expected[1], atol=1e-3)


# On threads, the peak would depend on how the folds happen to overlap.
SERIAL_SEARCH = ours.LassoCV(alphas=3, eps=0.1, n_jobs=1)


@pytest.mark.parametrize(
    "estimator",
    [ours.Lasso(0.1), ours.Ridge(), ours.LogisticRegression(), SERIAL_SEARCH],
    ids=name_of,
)
@pytest.mark.parametrize("container", [np.asfortranarray, pd.DataFrame, sp.csc_array])
def test_columns_are_copied_into_rows_only_once(estimator, container):
    rows = np.random.default_rng(0).normal(size=(3000, 100))
    y, peaks = rows[:, 0] > 0, []
    by_rows = sp.csr_array(rows) if container is sp.csc_array else rows
    for given in by_rows, container(rows):
        fitted(estimator, given, y)  # which may import something
        tracemalloc.start()
        fitted(estimator, given, y)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    size = rows.nbytes * (1.5 if container is sp.csc_array else 1)
    assert peaks[1] - peaks[0] < 1.2 * size


@pytest.mark.parametrize(
    ("estimator", "y"),
    [(ours.Ridge(), TARGETS), (ours.Lasso(), TARGETS), (ours.LinearSVC(), classification(3)[1])],
    ids=["Ridge", "Lasso", "LinearSVC"],
)
def test_many_problems_are_one_call(estimator, y, monkeypatch):
    monkeypatch.delattr(dasvrda, "solve")
    monkeypatch.setattr("dasvrda.linear_model._ridge.MOST_ENTRIES_FOR_JOINT", 0)
    assert len(fitted(estimator, X, y).dual_gap_) == len(np.unique(y) if y.ndim == 1 else y.T)
