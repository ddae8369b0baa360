"""What only the general estimators have: categorical columns, offsets, and losses of one's own."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.special
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import linear_model as theirs
from sklearn.metrics import r2_score
from sklearn.model_selection import cross_val_score
from sklearn.multiclass import OneVsRestClassifier

import dasvrda
from dasvrda import L1L2
from dasvrda import linear_model as ours
from tests.estimators.problems import assert_same_model, fitted

N = 90
RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "age": RNG.normal(size=N),
        "fuel": pd.Categorical(RNG.choice(["diesel", "gas", "petrol"], N)),
        "zone": pd.Categorical(RNG.choice([11, 24], N)),
    }
)
DUMMIES = pd.get_dummies(FRAME).to_numpy(float)
NAMES = ["age", "fuel[diesel]", "fuel[gas]", "fuel[petrol]", "zone[11]", "zone[24]"]
EXPOSURE = RNG.uniform(0.5, 3, N)
OFFSET = np.log(EXPOSURE)
MARGINS = DUMMIES @ [0.5, 1, 0, -1, 0.3, -0.3]
COUNTS = RNG.poisson(EXPOSURE * np.exp(MARGINS))
CLASSES = np.digitize(MARGINS + RNG.logistic(size=N), [-0.7, 0.7])
RIDGE = L1L2(l2=0.05)
POISSON = ours.DASVRDARegressor("poisson", RIDGE, tol=1e-10)
LOGISTIC = ours.DASVRDAClassifier("logistic", RIDGE, tol=1e-10)


def as_polars(frame):
    polars = pytest.importorskip("polars")
    columns = {name: list(map(str, frame[name])) for name in ("fuel", "zone")}
    table = polars.DataFrame({"age": frame["age"].to_numpy(), **columns})
    return table.cast({"fuel": polars.Categorical, "zone": polars.Enum(["11", "24"])})


def as_arrow(frame):
    return pytest.importorskip("pyarrow").Table.from_pandas(frame)


def on_dask(frame):
    return pytest.importorskip("dask.dataframe").from_pandas(frame, npartitions=2)


@pytest.fixture(autouse=True)
def _local_scheduler():
    with pytest.importorskip("dask").config.set(scheduler="synchronous"):
        yield


every_table = pytest.mark.parametrize(
    "table", [pd.DataFrame, dasvrda.Design, as_polars, as_arrow, on_dask]
)


def rates_model():
    """A Poisson model with an offset is one of the rates, with the exposures as weights."""
    model = theirs.PoissonRegressor(alpha=0.05 / EXPOSURE.mean(), tol=1e-8)
    return model.fit(DUMMIES, COUNTS / EXPOSURE, EXPOSURE)


@every_table
def test_counts_from_a_table_with_exposures(table):
    X, expected = table(FRAME), rates_model()
    model = pickle.loads(pickle.dumps(fitted(POISSON, X, COUNTS, None, OFFSET)))
    assert_same_model(model, expected)
    assert (list(model.feature_names_), list(model.feature_names_in_)) == (NAMES, list(FRAME))
    assert model.n_features_in_ == 3
    means = expected.predict(DUMMIES) * EXPOSURE
    assert_allclose(model.predict(X), means / EXPOSURE, rtol=1e-3)
    assert_allclose(model.predict(X, offset=OFFSET), means, rtol=1e-3)
    r2 = r2_score(COUNTS, means)
    assert model.score(X, COUNTS, offset=OFFSET) == pytest.approx(r2, abs=1e-3)


@every_table
@pytest.mark.parametrize("y", [CLASSES, CLASSES > 0], ids=["three", "two"])
def test_classes_from_a_table(table, y):
    X = table(FRAME)
    expected = theirs.LogisticRegression(C=1 / (0.05 * N), tol=1e-8).fit(DUMMIES, y)
    model = fitted(LOGISTIC, X, y)
    for method in "predict_proba", "predict_log_proba", "predict":
        assert_allclose(getattr(model, method)(X), getattr(expected, method)(DUMMIES), atol=1e-3)
    assert model.score(X, y) == expected.score(DUMMIES, y)


def test_columns_and_levels_are_matched_by_name():
    model = fitted(POISSON, FRAME, COUNTS)
    other = FRAME.assign(fuel=FRAME.fuel.cat.reorder_categories(["petrol", "gas", "diesel"]))
    expected = np.exp(DUMMIES @ model.coef_ + model.intercept_)
    assert_allclose(model.predict(other[["zone", "age", "fuel"]]), expected)
    assert_allclose(model.predict(on_dask(other)), expected)
    with pytest.raises(ValueError, match=r"'fuel'.*'coal'"):
        model.predict(FRAME.assign(fuel=FRAME.fuel.cat.rename_categories({"gas": "coal"})))
    assert model.fit(DUMMIES[:, :2], COUNTS).predict(DUMMIES[:, :2]).shape == (N,)
    assert not hasattr(model, "feature_names_")


def test_shuffled_rows_on_dask_stay_paired():
    table = on_dask(FRAME.assign(y=COUNTS, offset=OFFSET, key=RNG.permutation(N))).shuffle("key")
    data = table[list(FRAME)], table["y"], None, table["offset"]
    model = fitted(POISSON, *data)
    assert_same_model(model, rates_model())
    assert model.score(*data) == pytest.approx(model.score(FRAME, COUNTS, None, OFFSET))


def test_one_class_with_weight_still_reads_frames():
    model = fitted(LOGISTIC, FRAME, CLASSES, 1.0 * (CLASSES == 1))
    assert_array_equal(model.predict(FRAME), np.ones(N))


@pytest.mark.parametrize("estimator", [POISSON, LOGISTIC])
@pytest.mark.parametrize("column", [["a"] * N, pd.Timestamp("2020"), np.nan])
@pytest.mark.parametrize("others", [["age"], list(FRAME)])
def test_a_bad_column_is_named(estimator, column, others):
    with pytest.raises((TypeError, ValueError), match="'odd'"):
        fitted(estimator, FRAME[others].assign(odd=column), CLASSES)


@pytest.mark.parametrize("table", [pd.DataFrame, dasvrda.Design, on_dask])
def test_a_namesake_reads_levels_as_numbers(table):
    frame = FRAME[["age", "zone"]]
    model = ours.Ridge(tol=1e-6).fit(table(frame), COUNTS)
    assert_same_model(model, theirs.Ridge().fit(frame, COUNTS))


@pytest.mark.parametrize("shape", [(N,), (N, 2)])
def test_offsets_of_several_targets_shift_them(shape):
    Y, offset = np.column_stack([MARGINS, COUNTS]), np.random.default_rng(1).normal(size=shape)
    shifts = offset.reshape(N, -1)
    expected = theirs.Ridge(0.05 * N).fit(DUMMIES, Y - shifts)
    model = fitted(POISSON, DUMMIES, Y, None, offset, loss="squared")
    assert_allclose(model.predict(DUMMIES, offset), expected.predict(DUMMIES) + shifts, atol=1e-3)


@pytest.mark.parametrize(
    ("loss", "y"), [("logistic", CLASSES > 0), ("logistic", CLASSES), ("squared_hinge", CLASSES)]
)
def test_an_offset_of_classes_moves_the_intercepts(loss, y):
    plain = fitted(LOGISTIC, DUMMIES, y, loss=loss)
    shift = np.array([2.0, -3, 1])[: len(plain.coef_)]
    offset = np.tile(shift, (N, 1))
    model = fitted(LOGISTIC, DUMMIES, y, None, offset, loss=loss)
    assert_allclose(model.intercept_, plain.intercept_ - shift, atol=1e-3)
    scores = model.decision_function(DUMMIES, offset)
    assert_allclose(scores, plain.decision_function(DUMMIES), atol=1e-3)
    assert model.score(DUMMIES, y, offset=offset) == plain.score(DUMMIES, y)


@pytest.mark.parametrize(
    ("offset", "message"),
    [
        (OFFSET[1:], "offset has length 89"),
        (np.ones((N, 2)), r"offset must have one value for each row, but has shape \(90, 2\)"),
        (OFFSET * np.nan, "offset contains NaN"),
        (["a"] * N, "offset must hold real numbers"),
    ],
)
def test_bad_offsets(offset, message):
    with pytest.raises(ValueError, match=message):
        fitted(POISSON, DUMMIES, COUNTS, None, offset)
    with pytest.raises(ValueError, match=message):
        fitted(POISSON, DUMMIES, COUNTS).predict(DUMMIES, offset)


def test_offsets_are_routed_to_folds():
    train, test = np.arange(60), np.arange(60, N)
    expected = fitted(POISSON, FRAME.iloc[train], COUNTS[train], None, OFFSET[train])
    with sklearn.config_context(enable_metadata_routing=True):
        model = sklearn.clone(POISSON).set_fit_request(offset=True).set_score_request(offset=True)
        found = cross_val_score(model, FRAME, COUNTS, cv=[(train, test)], params={"offset": OFFSET})
    assert found[0] == expected.score(FRAME.iloc[test], COUNTS[test], None, OFFSET[test])


def test_the_negative_binomial_predicts_the_means_of_groups():
    model = fitted(POISSON, FRAME[["fuel"]], COUNTS, loss=dasvrda.NegativeBinomial(2), penalty=None)
    expected = pd.Series(COUNTS).groupby(FRAME.fuel, observed=True).transform("mean")
    assert_allclose(model.predict(FRAME[["fuel"]]), expected, rtol=1e-3)


class BarePoisson(dasvrda.Loss):
    def value(self, margins, y):
        return np.exp(margins) - y * margins

    def derivative(self, margins, y):
        return np.exp(margins) - y


class Poisson(BarePoisson):
    def mean(self, margins):
        return np.exp(margins)


class BareLogistic(dasvrda.Loss):
    """With its margins shifted by 1, so that a probability of one half is not at zero."""

    def value(self, margins, y):
        return np.logaddexp(0, -y * (margins - 1))

    def derivative(self, margins, y):
        return -y * scipy.special.expit(-y * (margins - 1))


class Logistic(BareLogistic):
    def mean(self, margins):
        return scipy.special.expit(margins - 1)


class CrossEntropy(Logistic):
    """The same, written for labels of 0 and 1."""

    def value(self, margins, y):
        return super().value(margins, 2 * y - 1)

    def derivative(self, margins, y):
        return self.mean(margins) - y


class Interval(dasvrda.Loss):
    """Half the squared distance from an interval, whose ends are y's columns."""

    def value(self, margins, y):
        return self.derivative(margins, y) ** 2 / 2

    def derivative(self, margins, y):
        return margins - np.clip(margins, y[:, 0], y[:, 1])


@pytest.mark.parametrize(("loss", "link"), [(Poisson(), np.asarray), (BarePoisson(), np.log)])
@pytest.mark.parametrize("y", [COUNTS, np.column_stack([COUNTS, COUNTS])], ids=["one", "two"])
def test_a_regressor_predicts_the_mean_or_else_the_margin(loss, link, y):
    expected = theirs.PoissonRegressor(alpha=0.05, tol=1e-8).fit(DUMMIES, COUNTS).predict(DUMMIES)
    found = fitted(POISSON, DUMMIES, y, loss=loss).predict(DUMMIES)
    assert found.shape == y.shape
    assert_allclose(found.reshape(N, -1)[:, -1], link(expected), atol=1e-3)


@pytest.mark.parametrize("y", [CLASSES, CLASSES > 1], ids=["three", "two"])
@pytest.mark.parametrize("loss", [Logistic(), CrossEntropy()], ids=["signs", "flags"])
def test_a_classifier_has_probabilities_from_the_mean(y, loss):
    binary = theirs.LogisticRegression(C=1 / (0.05 * N), tol=1e-8)
    expected = OneVsRestClassifier(binary).fit(DUMMIES, y)
    model = fitted(LOGISTIC, DUMMIES, y, loss=loss)
    assert_allclose(model.predict_proba(DUMMIES), expected.predict_proba(DUMMIES), atol=1e-3)
    assert_allclose(np.exp(model.predict_log_proba(DUMMIES)), model.predict_proba(DUMMIES))
    assert_array_equal(model.predict(DUMMIES), expected.predict(DUMMIES))


def test_probabilities_are_not_made_up():
    for loss in BareLogistic(), dasvrda.SmoothedHinge(), "squared_hinge":
        assert not hasattr(ours.DASVRDAClassifier(loss), "predict_proba")
    model = fitted(LOGISTIC, DUMMIES, CLASSES > 1, loss=Logistic())
    model.loss.mean = np.tanh
    with pytest.raises(ValueError, match=r"must be the probability of the label \+1"):
        model.predict_proba(DUMMIES)


@pytest.mark.parametrize("table", [pd.DataFrame, on_dask])
def test_a_loss_may_take_whole_rows_of_y(table):
    def objective(parameters):
        margins = DUMMIES @ parameters[1:] + parameters[0]
        return Interval().value(margins, ends).mean() + 0.05 * parameters[1:] @ parameters[1:] / 2

    ends = np.column_stack([COUNTS, np.where(COUNTS > 3, np.inf, COUNTS + 1)])
    best = scipy.optimize.minimize(objective, np.zeros(7), tol=1e-9).x
    model = fitted(POISSON, table(FRAME), ends, loss=Interval())
    assert_allclose(np.r_[model.intercept_, model.coef_], best, atol=1e-3)
    mean_loss = Interval().value(DUMMIES @ best[1:] + best[0], ends).mean()
    assert model.score(table(FRAME), ends) == pytest.approx(-mean_loss, abs=1e-3)


@pytest.mark.parametrize(("X", "loss"), [(FRAME, "poisson"), (DUMMIES, Poisson())])
def test_onnx_is_refused_where_it_would_predict_otherwise(X, loss):
    skl2onnx = pytest.importorskip("skl2onnx", exc_type=ImportError)  # it may trail scikit-learn
    skl2onnx.to_onnx(fitted(POISSON, DUMMIES, COUNTS), DUMMIES)  # which registers the class
    with pytest.raises(NotImplementedError, match="ONNX has no form"):
        skl2onnx.to_onnx(fitted(POISSON, X, COUNTS, loss=loss), DUMMIES)
