import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import dasvrda
from dasvrda import L1L2, Design
from dasvrda._drivers import tuning
from dasvrda._rows import memory
from tests.models.oracle import EVERYTHING, LOSSES, make_case

CONTAINERS = [
    np.array,
    np.asfortranarray,
    pd.DataFrame,
    scipy.sparse.csr_array,
    scipy.sparse.csc_array,
]


@pytest.mark.parametrize("container", CONTAINERS)
def test_one_design_serves_any_sequence_of_problems(container):
    X = make_case("squared").X + 3 * (np.arange(8) == 2)
    design = Design(container(X))
    for loss in 2 * ["squared", "multinomial", "poisson"]:
        for extras in (), ("fit_intercept",), EVERYTHING:
            case = make_case(loss, extras)
            rest, options = (case.y, LOSSES[loss], L1L2(0.01)), {"tol": 1e-12, **case.options}
            ours, plain = (dasvrda.solve(each, *rest, **options) for each in (design, X))
            assert_allclose(ours.coef, plain.coef, atol=1e-7)
            assert_allclose(ours.intercept, plain.intercept, atol=1e-7)


def test_it_goes_wherever_x_goes():
    case, penalty = make_case("squared"), L1L2(0.1)
    zeros, rest = np.zeros(8), (case.y, "squared", penalty)
    for call in (
        lambda X: dasvrda.path(X, *rest).coefs,
        lambda X: dasvrda.cv_path(X, *rest, random_state=0).losses,
        lambda X: dasvrda.solve_many(X, np.c_[case.y, -case.y], "squared", penalty)[1].coef,
        lambda X: dasvrda.stage(X, *rest, start=zeros, anchor=zeros, step_size=1, batches=[[0]])[0],
    ):
        assert_allclose(call(Design(Design(case.X))), call(case.X), atol=1e-6)


def test_x_is_surveyed_once_and_its_gram_matrix_is_made_once(monkeypatch):
    case, calls = make_case("squared"), []
    monkeypatch.setattr(tuning, "SMALL", 0)  # a small problem works on a copy of its rows
    for name in "column_moments", "gram":
        real = getattr(memory, name)
        monkeypatch.setattr(memory, name, lambda *a, f=real, n=name: calls.append(n) or f(*a))
    design = Design(case.X)
    fits = [dasvrda.solve(design, case.y, "squared", L1L2(0.1), fit_intercept=True) for _ in "abc"]
    assert calls == ["column_moments", "gram"]
    assert_array_equal(fits[0].coef, fits[2].coef)


def test_threads_share_it():
    rng = np.random.default_rng(0)
    X, targets = rng.normal(size=(30, 200)), rng.normal(size=(8, 30))

    def fit(X, y):
        return dasvrda.path(X, y, "squared", L1L2(1), n_scales=8, fit_intercept=True).coefs

    with ThreadPoolExecutor(4) as pool:
        shared = list(pool.map(fit, [Design(X)] * 8, targets))
    assert_array_equal(shared, [fit(Design(X), y) for y in targets])


def test_it_pickles_as_x_does():
    case = make_case("squared")
    design = Design(case.X)
    coefs = dasvrda.path(design, case.y, "squared", L1L2(1)).coefs
    stored = pickle.dumps(design)
    assert len(stored) < len(pickle.dumps(case.X)) + 100
    assert_array_equal(dasvrda.path(pickle.loads(stored), case.y, "squared", L1L2(1)).coefs, coefs)
    assert pickle.loads(stored).shape == case.X.shape


def change_an_entry(X):
    if isinstance(X, pd.DataFrame):
        X.iloc[3, 5] = X.iloc[:, 5].max() if X.iloc[3, 5] == 1 else 1
    elif isinstance(X, list):
        X[3][5] += 1
    elif getattr(X, "format", None) in ("coo", "bsr"):
        X.data += 1
    else:
        X[3, 5] += 1


@pytest.mark.parametrize(
    "container",
    [
        *CONTAINERS,
        lambda X: X.astype(np.int16),
        lambda X: X.astype(np.float32),
        lambda X: np.repeat(X, 2, axis=1)[:, ::2],
        lambda X: pd.DataFrame(X).astype({0: int, 1: "Float64"}),
        lambda X: pd.DataFrame(X).astype({5: "category"}),
        np.ndarray.tolist,
        pl.DataFrame,
        scipy.sparse.coo_array,
        scipy.sparse.lil_array,
        scipy.sparse.dok_array,
        scipy.sparse.bsr_array,
    ],
)
@pytest.mark.parametrize("n_rows", [40, 600])
def test_a_change_to_x_is_refused(container, n_rows):
    rng = np.random.default_rng(0)
    X, y = container(rng.integers(1, 4, (n_rows, 8)).astype(np.float64)), rng.normal(size=n_rows)
    design = Design(X)
    assert dasvrda.solve(design, y, "squared", L1L2(0.1)).converged
    change_an_entry(X)
    with pytest.raises(ValueError, match="X has been changed"):
        dasvrda.solve(design, y, "squared")


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: setattr(frame, "columns", ["b", "a"]),
        lambda frame: frame.insert(0, "c", 1.0),
        lambda frame: frame.pop("a"),
        lambda frame: frame.update({"b": [np.nan, 7]}),
        lambda frame: frame.isetitem(0, ["x", "y"]),
        lambda frame: frame.isetitem(1, pd.array([None, 4], "Int64")),
    ],
)
def test_a_change_to_a_frames_columns_is_refused(change):
    design = Design(frame := pd.DataFrame({"a": [1.0, 2.0], "b": pd.array([3, 4], "Int64")}))
    change(frame)
    with pytest.raises(ValueError, match="X has been changed"):
        dasvrda.solve(design, [1, 2], "squared")


def test_scipy_may_sort_a_coo_matrix_in_place():
    X = scipy.sparse.coo_array(([1.0, 2.0, 3.0], ([2, 0, 1], [0, 1, 0])))
    design = Design(X)
    X.sum_duplicates()
    assert_allclose(dasvrda.solve(design, [4, 3, 1], "squared").coef, [1, 2], atol=1e-3)


@pytest.mark.parametrize(
    ("X", "message"), [([[1.0, np.nan]], "NaN, in column 1"), ([1.0], "two dim"), ([[]], "no col")]
)
def test_a_bad_x_is_refused_at_once(X, message):
    with pytest.raises(ValueError, match=message):
        Design(X)


def test_a_frame_of_mixed_types_is_read_without_objects(monkeypatch):
    rng = np.random.default_rng(0)
    table = {"size": rng.normal(size=50), "town": pd.Categorical(rng.integers(4, size=50))}
    frame = pd.get_dummies(pd.DataFrame(table)).assign(rooms=pd.array(range(50), dtype="Int64"))
    expected = dasvrda.solve(frame.to_numpy(float), table["size"], "squared", L1L2(0.01)).coef
    monkeypatch.setattr("dasvrda._arguments.zip", None, raising=False)  # the look at each entry
    assert_allclose(dasvrda.solve(frame, table["size"], "squared", L1L2(0.01)).coef, expected)
