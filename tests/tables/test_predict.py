import copy
import dataclasses
import pickle

import dask.array as da
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import dasvrda
from dasvrda import L1L2
from dasvrda._entry.results import margins as margins_module
from tests.models.oracle import EVERYTHING, LOSSES, make_case
from tests.tables.examples import NAMES, claims, one_hot, policies
from tests.test_stored import VERSIONS, PublicUnpickler, X, load

MEANS = {
    "squared": lambda margins: margins,
    "logistic": lambda margins: 1 / (1 + np.exp(-margins)),
    "poisson": np.exp,
    "multinomial": lambda margins: np.exp(margins) / np.exp(margins).sum(axis=-1, keepdims=True),
}
CONTAINERS = {
    "dense": np.asarray,
    "lists": np.ndarray.tolist,
    "csc": scipy.sparse.csc_array,
    "design": dasvrda.Design,
    "dask": lambda X: da.from_array(X, chunks=(25, 3)),
}


class Counts(dasvrda.Loss):
    def value(self, margins, y):
        return np.exp(margins) - y * margins

    def derivative(self, margins, y):
        return np.exp(margins) - y


class CountsWithMean(Counts):
    def mean(self, margins):
        return np.exp(margins)


def short_path(case):
    return case.path(L1L2(1, 0.1), n_scales=4, eps=0.05)


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("loss", MEANS)
def test_predictions_are_the_mean_of_the_margins(loss, container):
    case = make_case(loss, EVERYTHING)
    path, rows, offset = short_path(case), CONTAINERS[container](case.X), case.options["offset"]
    pairs = zip(path.coefs, path.intercepts, strict=True)
    margins = np.array([case.X @ coef.T + intercept + offset for coef, intercept in pairs])
    for model, expected in (path, margins), (path[2], margins[2]):
        found = model.predict(rows, offset=offset)
        assert isinstance(found, da.Array if container == "dask" else np.ndarray)
        assert_allclose(found, MEANS[loss](expected), atol=1e-12)
        assert_allclose(model.predict(rows, offset=offset, kind="margin"), expected, atol=1e-12)


@pytest.mark.parametrize("loss", ["logistic", "multinomial"])
def test_sparse_coefficients_act_as_dense_ones(loss, monkeypatch):
    case = make_case(loss, ["fit_intercept"])
    path = short_path(case)
    expected = path.predict(case.X)
    monkeypatch.setattr(margins_module, "MOST_COEFFICIENTS", 20)
    sparse = dataclasses.replace(path, coefs=scipy.sparse.csr_array(path.coefs.reshape(4, -1)))
    assert_allclose(sparse.predict(case.X), expected, atol=1e-12)
    assert_allclose(sparse[1:].predict(case.X), expected[1:], atol=1e-12)
    assert_allclose(sparse[-1].predict(case.X), expected[-1], atol=1e-12)
    assert_array_equal(sparse[-1].coef.toarray(), np.atleast_2d(path.coefs[-1]))
    assert repr(sparse[-1]) == repr(path[-1])


def test_several_columns_of_y_are_predicted_side_by_side():
    case = make_case("squared")
    result = dasvrda.solve(case.X, np.c_[case.y, -case.y], "squared", fit_intercept=True)
    assert_allclose(result.predict(case.X), case.X @ result.coef.T + result.intercept, atol=1e-12)


def test_a_path_is_a_sequence_of_results():
    case = make_case("poisson", ["fit_intercept"])
    path = short_path(case)
    assert len(path) == len(list(path)) == 4
    for index, result in enumerate(path):
        penalty = L1L2(path.scales[index], 0.1 * path.scales[index])
        alone = dasvrda.solve(case.X, case.y, LOSSES["poisson"], penalty, fit_intercept=True)
        assert result.objective == pytest.approx(alone.objective, abs=1e-5)
        assert (result.converged, result.stop_reason) == (True, "gap")
    assert_array_equal(path[np.int64(-1)].coef, path.coefs[3])
    assert_array_equal(path[::-2].scales, path.scales[[3, 1]])
    with pytest.raises(IndexError, match="4 scales, so none at index 4"):
        path[4]
    with pytest.raises(TypeError, match="place of a scale"):
        path[0.5]


def test_no_rows_give_no_predictions():
    case = make_case("multinomial")
    path = short_path(case)
    assert path.predict(case.X[:0]).shape == (4, 0, path.coefs.shape[1])


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([[1.0]], {}, "1 columns, but the model has 2 features"),
        ([1.0, 2.0], {}, "two dimensions"),
        ([[1.0, np.nan]], {}, "NaN, in column 1"),
        (scipy.sparse.csr_array([[np.inf, 0]]), {}, "infinity, in column 0"),
        ([[1.0, 2.0]], {"offset": [1, 2]}, "offset has length 2"),
        ([[1.0, 2.0]], {"kind": "link"}, "unknown kind 'link'"),
    ],
)
def test_bad_arguments_are_refused(rows, options, message):
    with pytest.raises(ValueError, match=message):
        dasvrda.solve(np.eye(2), [1, 2], "squared").predict(rows, **options)


def test_a_pickle_keeps_names_and_mean_and_names_nothing_private(tmp_path):
    frame, file = policies(), tmp_path / "cv.pickle"
    cv = dasvrda.cv_path(frame, claims(frame), dasvrda.Tweedie(), L1L2(1), n_scales=3)
    file.write_bytes(pickle.dumps(cv))
    with file.open("rb") as opened:
        model = PublicUnpickler(opened).load().path[2]
    assert model.feature_names == NAMES
    assert_allclose(model.predict(frame), np.exp(one_hot(frame) @ model.coef))


def test_a_loss_of_ones_own_predicts_with_its_mean():
    result = dasvrda.solve([[1.0], [1.0]], [1, 5], CountsWithMean(), tol=1e-12)
    for model in result, pickle.loads(pickle.dumps(result)):
        assert_allclose(model.predict([[1.0]]), [3], rtol=1e-5)
    with pytest.raises(ValueError, match=r'Counts has no method mean.*kind="margin"'):
        dasvrda.solve([[1.0], [1.0]], [1, 5], Counts()).predict([[1.0]])


def test_a_result_pickles_when_its_loss_cannot():
    class Local(CountsWithMean):
        pass

    result = dasvrda.solve([[1.0], [1.0]], [1, 5], Local(), tol=1e-12)
    assert_allclose(copy.deepcopy(result).predict([[1.0]]), [3], rtol=1e-5)
    opened = pickle.loads(pickle.dumps(result))
    assert_allclose(opened.predict([[1.0]], kind="margin"), np.log([3]), rtol=1e-5)
    with pytest.raises(ValueError, match='kind="margin"'):
        opened.predict([[1.0]])


@pytest.mark.parametrize("version", VERSIONS[:2])
def test_older_pickles_offer_margins(version):
    stored = load(version)
    for result in stored["Result"], stored["Path"][1]:
        assert result.feature_names is None
        assert_allclose(result.predict(X, kind="margin"), X @ result.coef + result.intercept)
        with pytest.raises(ValueError, match=r"release 0\.2\.0 or earlier"):
            result.predict(X)
