"""What differs between the releases of scikit-learn. CI runs this under the oldest and newest."""

import inspect
import pickle
import warnings

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.base import clone, is_classifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import get_tags

from dasvrda import linear_model as ours
from tests.estimators.problems import DROPPED, NAMESAKES, classification, regression

CLASSES = [name for name in NAMESAKES if name[0].isupper()]
X, TARGET = regression()
AMOUNTS = np.exp(TARGET / 4)


def target_for(name):
    if is_classifier(getattr(ours, name)()):
        return classification()[1]
    return np.column_stack([AMOUNTS, TARGET]) if "Multi" in name else AMOUNTS


def quick(model):
    """With a short grid, if it has one."""
    if not type(model).__name__.endswith("CV"):
        return model
    grid = {"Cs": [0.5, 2]} if is_classifier(model) else {"alphas": [0.1, 1]}
    return model.set_params(cv=2, **grid)


@pytest.mark.parametrize("name", CLASSES)
@pytest.mark.parametrize("is_routed", [False, True])
def test_a_search_scores_each_class_as_by_hand(name, is_routed):
    model, y = quick(getattr(ours, name)()), target_for(name)
    train, test = np.arange(40), np.arange(40, 60)
    pipeline = make_pipeline(StandardScaler(), model)
    expected = clone(pipeline).fit(X[train], y[train]).score(X[test], y[test])
    with sklearn.config_context(enable_metadata_routing=is_routed):
        search = GridSearchCV(pipeline, {}, cv=[(train, test)], error_score="raise", refit=False)
        assert search.fit(X, y).best_score_ == expected


@pytest.mark.parametrize("name", CLASSES)
def test_the_namesakes_parameters_tags_and_attributes(name):
    reference, y = quick(NAMESAKES[name]()), target_for(name)
    settled = {
        key: value
        for key, value in reference.get_params().items()
        if not (isinstance(value, str) and value in ("warn", "deprecated"))
    }
    model = getattr(ours, name)(**{key: settled[key] for key in settled.keys() - DROPPED})
    assert get_tags(model).estimator_type == get_tags(reference).estimator_type
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of their own defaults, which are about to change
        reference.fit(X, y)
    stored = pickle.loads(pickle.dumps(model.fit(X, y)))
    wanted = [key for key in vars(reference) if key.endswith("_") and not key.startswith("_")]
    assert not [key for key in wanted if not hasattr(stored, key)]


def test_the_logistic_search_stores_its_choice():
    search = ours.LogisticRegressionCV(Cs=[0.5, 2], cv=2)
    assert not hasattr(search, "C_")
    search = pickle.loads(pickle.dumps(search.fit(*classification())))
    assert search.Cs_.tolist() == [0.5, 2]
    assert np.ravel(search.C_)[0] == 1 / np.ravel(search.alpha_)[0]


@pytest.mark.parametrize("C", [5, np.inf])
def test_a_C_without_effect_is_warned_of_in_the_namesakes_words(C):
    with pytest.warns(UserWarning, match="Setting penalty=None will ignore the C and l1_ratio"):
        ours.LogisticRegression(penalty=None, C=C).fit(*classification())


@pytest.mark.parametrize(("name", "power"), [("PoissonRegressor", 1), ("GammaRegressor", 2)])
def test_a_glm_meets_the_conditions_of_its_elastic_net(name, power):
    X = regression()[0] * [1, 1, 1, 0.01, 0.01]
    model = getattr(ours, name)(alpha=0.16, l1_ratio=0.75, tol=1e-6).fit(X, AMOUNTS)
    means, is_free = model.predict(X), model.coef_ != 0
    pull = X.T @ ((AMOUNTS - means) * means ** (1 - power)) / len(X) - 0.04 * model.coef_
    assert 0 < is_free.sum() < len(is_free)
    assert_allclose(pull[is_free], 0.12 * np.sign(model.coef_[is_free]), atol=1e-5)
    assert np.abs(pull[~is_free]).max() <= 0.12


@pytest.mark.parametrize("is_chunked", [False, True])
def test_xarray_is_fitted_as_its_values(is_chunked):
    xarray = pytest.importorskip("xarray")
    data = X, TARGET, np.linspace(0.5, 2, len(X))
    wrapped = [xarray.DataArray(values) for values in data]
    wrapped = [values.chunk({"dim_0": 30}) for values in wrapped] if is_chunked else wrapped
    model = ours.Ridge(tol=1e-5).fit(*wrapped)
    assert_allclose(
        model.predict(wrapped[0]), NAMESAKES["Ridge"]().fit(*data).predict(X), atol=1e-3
    )


def test_the_source_of_a_class_is_found():
    assert inspect.getsource(ours.Lasso).startswith("class Lasso(")
