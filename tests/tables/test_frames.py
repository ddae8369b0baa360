import tracemalloc
from decimal import Decimal

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import dasvrda
from dasvrda import L1L2, Design
from tests.tables.examples import LEVELS, N_ROWS, NAMES, claims, one_hot, policies

FRAME, NEW = policies(), policies(seed=5, n_rows=30)
Y = claims(FRAME)


def fit(X, y=Y):
    return dasvrda.solve(X, y, "poisson", L1L2(0.01, 0.05), fit_intercept=True, tol=1e-13)


EXPECTED = fit(one_hot(FRAME))


def to_polars(frame, categorical=pl.Categorical):
    columns = pl.DataFrame({name: frame[name].to_list() for name in frame})
    return columns.with_columns(
        pl.col(name).cast(pl.String).cast(categorical or pl.Enum(list(map(str, levels))))
        for name, levels in LEVELS.items()
    )


def on_dask(frame):
    return dd.from_pandas(frame, npartitions=3)


SPELLINGS = {
    "pandas": lambda frame: frame,
    "nullable": lambda frame: frame.astype(
        {"age": "Float64", "garage": "boolean", "power": "Int8"}
    ),
    "arrow_backed": lambda frame: pa.table(frame).to_pandas(types_mapper=pd.ArrowDtype),
    "objects": lambda frame: frame.astype({"garage": object}).assign(age=frame.age.map(Decimal)),
    "ordered": lambda frame: frame.assign(fuel=frame.fuel.cat.as_ordered()),
    "some_sparse": lambda frame: frame.astype({"power": pd.SparseDtype(int, 0)}),
    "sparse_with_fill": lambda frame: frame.astype({"power": pd.SparseDtype(int, 1)}),
    "own_index": lambda frame: frame.set_axis(np.arange(len(frame))[::-1] // 2),
    "polars": to_polars,
    "polars_enum": lambda frame: to_polars(frame, None),
    "polars_chunks": lambda frame: pl.concat([to_polars(frame[:9]), to_polars(frame[9:])]),
    "arrow": pa.table,
    "design": Design,
    "dask": on_dask,
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_any_spelling_gives_the_model_of_the_one_hot_matrix(spelling):
    spell = SPELLINGS[spelling]
    model = fit(spell(FRAME))
    assert model.feature_names == NAMES
    assert_allclose(model.coef, EXPECTED.coef, atol=1e-5)
    assert_allclose(model.predict(spell(NEW)), EXPECTED.predict(one_hot(NEW)), rtol=1e-4)
    design = Design(spell(FRAME))
    assert (design.feature_names, design.shape[1]) == (NAMES, len(NAMES))
    assert_array_equal(design.groups, [0, 1, 1, 1, 2, 3, 3, 3, 3, 4])


def test_it_is_glums_model():
    glum = pytest.importorskip("glum")
    weights, offset = np.random.default_rng(2).uniform(0.5, 2, (2, N_ROWS))
    options = {"sample_weight": weights, "offset": offset}
    theirs = glum.GeneralizedLinearRegressor(
        family="poisson", alpha=0.02, l1_ratio=0.5, drop_first=False, gradient_tol=1e-10
    ).fit(FRAME, Y, **options)
    ours = dasvrda.solve(
        FRAME, Y, "poisson", L1L2(0.01, 0.01), fit_intercept=True, tol=1e-13, **options
    )
    assert list(ours.feature_names) == theirs.feature_names_
    assert_allclose(ours.coef, theirs.coef_, atol=1e-5)
    assert_allclose(ours.predict(NEW, offset=offset[:30]), theirs.predict(NEW, offset=offset[:30]))


@pytest.mark.parametrize("spell", [pd.DataFrame, on_dask])
def test_every_function_names_its_features(spell):
    X, rest = spell(FRAME), ("poisson", L1L2(0.1))
    answers = [
        dasvrda.path(X, Y, *rest, n_scales=2),
        dasvrda.cv_path(X, Y, *rest, n_scales=2, folds=2).path,
        *dasvrda.solve_many(X, np.c_[Y, Y + 1], *rest),
    ]
    assert [answer.feature_names for answer in answers] == [NAMES] * 4
    assert EXPECTED.feature_names is Design(one_hot(FRAME)).feature_names is None


def test_a_level_without_rows_has_a_coefficient_of_zero():
    model = fit(FRAME.assign(fuel=FRAME.fuel.cat.add_categories("steam")))
    assert (model.feature_names[4], model.coef[4]) == ("fuel[steam]", 0)
    assert_allclose(np.delete(model.coef, 4), EXPECTED.coef, atol=1e-5)


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame[frame.columns[::-1]],
        lambda frame: frame.assign(fuel=frame.fuel.cat.reorder_categories(LEVELS["fuel"][::-1])),
        lambda frame: frame.assign(fuel=frame.fuel.cat.add_categories("steam")),
        lambda frame: frame.astype({"fuel": str, "region": int}),
        lambda frame: on_dask(frame[frame.columns[::-1]].astype({"fuel": str})),
        lambda frame: pl.DataFrame({name: frame[name].to_list() for name in frame.columns[::-1]}),
        lambda frame: pa.table(frame.astype({"fuel": str})),
        lambda frame: Design(frame[frame.columns[::-1]]),
        to_polars,
        one_hot,
    ],
)
def test_columns_are_matched_by_name_and_levels_by_value(change):
    model = fit(FRAME)
    for rows in NEW, NEW[:1]:
        assert_allclose(model.predict(change(rows)), EXPECTED.predict(one_hot(rows)), rtol=1e-4)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (NEW.drop(columns="age"), "lacks columns that the fit had: 'age'"),
        (NEW.assign(colour=1), "has columns that the fit had not: 'colour'"),
        (NEW.assign(fuel="steam"), "unknown levels in column 'fuel': 'steam'"),
        (NEW.assign(region=NEW.region.where(NEW.index > 0)), "missing values in column 'region'"),
        (NEW.assign(age=np.nan), "NaN, in column 'age'"),
        (NEW.astype({"power": "category"}), "'power' of X is categorical"),
        (np.ones((3, 5)), "give a frame, as in the fit"),
    ],
)
def test_new_rows_that_do_not_match_are_refused_by_name(rows, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit(FRAME).predict(rows)


@pytest.mark.parametrize("spell", [pd.DataFrame, pl.from_pandas, pa.table, on_dask])
@pytest.mark.parametrize(
    ("column", "message"),
    [
        (["a", "b", "a"], "text in column 'odd': make it categorical"),
        (pd.date_range("2020", periods=3), "dates or times in column 'odd'"),
        ([1.0, np.nan, 2.0], "NaN, in column 'odd': fill in"),
        (pd.array([1, None, 2], "Int64"), "NaN, in column 'odd'"),
        (pd.array([True, None, False], "boolean"), "NaN, in column 'odd'"),
        (pd.Categorical(["a", None, "b"]), "missing values in column 'odd'"),
        ([1.0, np.inf, 2.0], "infinity, in column 'odd'"),
    ],
)
def test_what_is_no_number_is_refused_by_name(column, message, spell):
    for others in FRAME[:3][["age"]], FRAME[:3][["fuel", "age"]]:
        with pytest.raises((TypeError, ValueError), match=message):
            fit(spell(others.assign(odd=column)), [1, 2, 3])


def test_lazy_frames_are_told_what_to_do():
    with pytest.raises(ValueError, match=r"X.categorize\(\['fuel'\]\)"):
        fit(on_dask(FRAME.astype({"fuel": str})).astype({"fuel": "category"}))
    with pytest.raises(TypeError, match="collect"):
        fit(to_polars(FRAME).lazy())


def test_integer_and_repeated_column_names():
    numbered = fit(FRAME.set_axis([4, 3, 2, 1, 0], axis=1))
    assert numbered.feature_names[:2] == ("4", "3[diesel]")
    shuffled = NEW.set_axis([4, 3, 2, 1, 0], axis=1)[[0, 1, 2, 3, 4]]
    assert_allclose(numbered.predict(shuffled), EXPECTED.predict(one_hot(NEW)), rtol=1e-4)

    names = ["x", "kind", "x", "kind", "power"]
    repeated, rows = fit(FRAME.set_axis(names, axis=1)), NEW.set_axis(names, axis=1)
    assert len(set(repeated.feature_names)) == len(NAMES)
    assert_allclose(repeated.predict(rows), EXPECTED.predict(one_hot(NEW)), rtol=1e-4)
    with pytest.raises(ValueError, match="'x' is repeated"):
        repeated.predict(rows.iloc[:, ::-1])


def test_intervals_are_levels():
    bands = pd.DataFrame({"age": pd.cut([20, 30, 50, 70], [18, 40, 99])})
    model = dasvrda.solve(bands, [1, 3, 5, 7], "squared", tol=1e-12)
    assert model.feature_names == ("age[(18, 40]]", "age[(40, 99]]")
    assert_allclose(model.predict(bands), [2, 2, 6, 6])


def test_a_frame_that_was_made_from_a_sparse_matrix():
    X = scipy.sparse.csr_array(one_hot(FRAME))
    filled_with_nan = pd.DataFrame(np.where(X.toarray(), X.toarray(), np.nan)).astype("Sparse")
    for frame in pd.DataFrame.sparse.from_spmatrix(X), filled_with_nan:  # as pandas 3.0 makes it
        assert_allclose(fit(frame).coef, EXPECTED.coef, atol=1e-5)


def test_many_levels_are_never_dense():
    n_rows, n_levels = 20_000, 2_000
    frame = pd.DataFrame({"town": pd.Categorical(np.arange(n_rows) % n_levels), "age": 1.5})
    tracemalloc.start()
    design = Design(frame)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert design.shape == (n_rows, n_levels + 1)
    assert peak < n_rows * n_levels / 10
