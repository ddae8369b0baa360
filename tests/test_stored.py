"""What a released version pickled still opens, and still works. See tests/stored/write.py."""

import dataclasses
import inspect
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.base import clone, is_classifier
from sklearn.linear_model import ElasticNet
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import PredefinedSplit, cross_val_score

import dasvrda
from dasvrda import linear_model
from tests.stored.write import (
    FOLDER,
    FOLDS,
    L1,
    L2,
    has_log_link,
    problem,
    settings,
    table,
    target_of,
)

X, Y, LABELS = problem()


class PublicUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        is_public = module in ("dasvrda", "dasvrda.linear_model") and not name.startswith("_")
        assert is_public or module.split(".")[0] == "numpy", f"the pickle names {module}.{name}"
        return super().find_class(module, name)


VERSIONS = sorted(file.stem for file in FOLDER.glob("*.pickle"))
LATER_VERSIONS = [version for version in VERSIONS if version != "0.1.0"]


def load(version):
    with (FOLDER / f"{version}.pickle").open("rb") as file:
        return PublicUnpickler(file).load()


@pytest.fixture(params=VERSIONS)
def stored(request):
    return load(request.param)


def objective(coef, intercept, scale=1):
    penalty = L1 * np.abs(coef).sum() + L2 / 2 * coef @ coef
    return np.mean((X @ coef + intercept - Y) ** 2) / 2 + scale * penalty


def test_this_version_has_stored_each_of_its_classes():
    classes = {
        name
        for module in (dasvrda, linear_model)
        for name in module.__all__
        if inspect.isclass(getattr(module, name))
    }
    stored = {type(thing).__name__ for thing in load(dasvrda.__version__).values()}
    assert stored == classes - {"Loss", "Penalty", "ConvergenceWarning"}


def test_settings_keep_their_values(stored):
    names = settings().keys() & stored.keys()
    assert len(names) >= 5
    for name in names:
        np.testing.assert_equal(*(dataclasses.asdict(kept[name]) for kept in (stored, settings())))


@pytest.mark.parametrize(("loss", "penalty"), [("Huber", "L1L2"), ("SmoothedHinge", "GroupLasso")])
def test_settings_give_the_fit_that_new_ones_do(stored, loss, penalty):
    old, new = (
        dasvrda.solve(X, LABELS, kept[loss], kept[penalty], method=kept["Method"], random_state=0)
        for kept in (stored, settings())
    )
    assert_array_equal(old.coef, new.coef)


def test_a_stored_method_of_the_paper_gains_no_later_addition():
    for method in dasvrda.Method.paper(), dasvrda.Method():
        older = dataclasses.replace(method)
        del vars(older)["tail_average"]
        assert pickle.loads(pickle.dumps(older)) == method


def test_a_result_is_whole_and_starts_a_fit(stored):
    result = stored["Result"]
    assert result.objective == pytest.approx(objective(result.coef, result.intercept), rel=1e-12)
    assert result.history["objective"][-1] == result.objective
    assert "converged=True" in repr(result)
    again = dasvrda.solve(X, Y, "squared", dasvrda.L1L2(L1, L2), fit_intercept=True, init=result)
    assert again.objective == pytest.approx(result.objective, abs=1e-6)
    assert again.n_passes < result.n_passes


def test_a_path_is_whole(stored):
    path = stored["Path"]
    assert_allclose(path.objectives, list(map(objective, path.coefs, path.intercepts, path.scales)))
    assert "converged=3/3" in repr(path)


@pytest.mark.parametrize("version", VERSIONS)
def test_a_result_has_its_steps(version):
    result = load(version)["Result"]
    assert result.steps.dtype.names == ("kind", "kernel", "n_features", "step_size", "batch_size")
    assert len(result.steps) == (0 if version == "0.1.0" else len(result.history))
    assert set(result.steps["kind"]) <= {"stage", "newton"}


@pytest.mark.parametrize("version", LATER_VERSIONS)
def test_a_cross_validated_path_is_whole(version):
    cv = load(version)["CVPath"]
    path = cv.path
    assert_allclose(path.objectives, list(map(objective, path.coefs, path.intercepts, cv.scales)))
    theirs = ElasticNet(cv.scales[-1] * (L1 + L2), l1_ratio=L1 / (L1 + L2), tol=1e-10)
    scores = cross_val_score(
        theirs, X, Y, cv=PredefinedSplit(FOLDS), scoring="neg_mean_squared_error"
    )
    assert_allclose(cv.losses[:, -1], -scores / 2, rtol=1e-3)
    assert_allclose(cv.mean, cv.losses.mean(axis=0))
    assert cv.best == cv.mean.argmin()
    assert cv.mean[cv.best_1se] <= (cv.mean + cv.standard_error)[cv.best]
    assert "3 folds" in repr(cv)


@pytest.mark.parametrize("version", LATER_VERSIONS)
def test_a_design_and_a_progress_are_whole(version):
    stored = load(version)
    assert stored["Progress"]._asdict() == {"passes": 1, "seconds": 2, "objective": 3, "gap": 4}
    fit = dasvrda.solve(stored["Design"], Y, "squared", dasvrda.L1L2(L1, L2), fit_intercept=True)
    assert fit.objective == pytest.approx(stored["Result"].objective, abs=2e-6)


@pytest.mark.parametrize("version", LATER_VERSIONS[1:])
def test_answers_from_a_table_keep_their_names_and_predict(version):
    stored, (frame, labels) = load(version), table()
    cv, result = stored["CVPath of a table"], stored["Result of a table"]
    assert result.feature_names == cv.path.feature_names == ("size", "level[high]", "level[low]")
    encoded = np.c_[X[:, 0], X[:, 1] > 0, X[:, 1] <= 0]
    expected = expit(encoded @ result.coef + result.intercept)
    assert_allclose([result.predict(frame), cv.path.predict(frame)[2]], [expected] * 2)
    assert cv.measure == "auc"
    assert cv.losses[0, 2] == pytest.approx(1 - roc_auc_score(labels[::3], cv.margins[2, ::3]))


def test_the_estimators_predict_and_fit_again(stored):
    models = [stored[name] for name in linear_model.__all__ if name in stored]
    assert len(models) >= 6
    for model in models:
        margins, y = np.squeeze(X @ model.coef_.T + model.intercept_), target_of(model)
        link = np.sign if is_classifier(model) else np.exp if has_log_link(model) else np.asarray
        assert_allclose(model.predict(X), link(margins))
        assert model.score(X, y) > 0.7
        assert_allclose(clone(model).fit(X, y).coef_, model.coef_, atol=0.02)
