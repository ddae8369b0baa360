"""Inside scikit-learn's meta-estimators, and inside someone else's process."""

import ast
import doctest
import gc
import pickle
import pickletools
import subprocess
import sys
import threading
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import linear_model as theirs
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import dasvrda
from dasvrda import L1L2, GroupLasso, Huber
from dasvrda import linear_model as ours
from dasvrda.linear_model import _validation
from tests.estimators import their_failures
from tests.estimators.problems import (
    ALL,
    CROSS_VALIDATED,
    PLAIN,
    assert_same_model,
    classification,
    every_estimator,
    fitted,
    name_of,
    problem_for,
    regression,
)


def run_python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)


def test_grid_search_of_a_pipeline_in_worker_processes():
    def search(module):
        pipeline = make_pipeline(StandardScaler(), module.LogisticRegression(tol=1e-10))
        grid = {"logisticregression__C": [0.01, 1.0, 100.0]}
        n_jobs = 2 if module is ours else 1
        return GridSearchCV(pipeline, grid, cv=2, scoring="neg_log_loss", n_jobs=n_jobs).fit(X, y)

    X, y = classification()
    scores = [search(module).cv_results_["mean_test_score"] for module in (ours, theirs)]
    assert_allclose(*scores, rtol=1e-3)


def test_nested_parameters_are_searched_without_changing_the_original():
    X, y = regression()
    model = ours.DASVRDARegressor(Huber(1.0), GroupLasso([0, 0, 1, 1, 2], 1.0))
    grid = {"penalty__strength": [100.0, 0.01], "loss__delta": [1e-4, 5.0]}
    best = GridSearchCV(model, grid, cv=2).fit(X, y).best_estimator_
    assert (best.loss, best.penalty) == (Huber(5.0), GroupLasso([0, 0, 1, 1, 2], 0.01))
    assert model.get_params()["penalty__strength"] == model.get_params()["loss__delta"] == 1.0
    assert ours.DASVRDAClassifier().set_params(penalty__l1=1).penalty == L1L2(1, 1e-4)
    assert model.set_params(penalty=L1L2(l2=2), penalty__l1=1).penalty == L1L2(1, 2)


def test_select_from_model_keeps_the_names_of_the_non_zeros():
    X, y = classification()
    frame = pd.DataFrame(X, columns=list("abcde"))
    selector = SelectFromModel(ours.LogisticRegression(penalty="l1", C=0.2)).fit(frame, y)
    kept = frame.columns[selector.estimator_.coef_[0] != 0]
    assert 0 < len(kept) < 5
    assert_array_equal(selector.get_feature_names_out(), kept)
    with pytest.raises(ValueError, match="feature names should match"):
        selector.estimator_.predict(frame.iloc[:, ::-1])


def test_calibration():
    X, y = classification(3)
    models = (module.LogisticRegression(tol=1e-10) for module in (ours, theirs))
    calibrated = (CalibratedClassifierCV(model, cv=2).fit(X, y) for model in models)
    assert_allclose(*(model.predict_proba(X) for model in calibrated), atol=1e-3)


@pytest.mark.parametrize("estimator", CROSS_VALIDATED, ids=name_of)
def test_groups_reach_the_splitter_through_a_pipeline(estimator):
    X, y = problem_for(estimator)
    groups = np.arange(len(y)) % 4
    expected = fitted(estimator, X, y, cv=list(GroupKFold(2).split(X, y, groups)))
    with sklearn.config_context(enable_metadata_routing=True):
        model = clone(estimator).set_params(cv=GroupKFold(2)).set_fit_request(groups=True)
        make_pipeline(model).fit(X, y, groups=groups)
    name = "mse_path_" if hasattr(model, "mse_path_") else "scores_"
    np.testing.assert_equal(getattr(model, name), getattr(expected, name))


def test_scorers_with_string_labels():
    X, y = classification()
    words = np.array(["no", "yes"])[y]

    def scores(labels, scoring):
        options = {"scoring": scoring, "use_legacy_attributes": False}
        return fitted(CROSS_VALIDATED[0], X, labels, **options).scores_

    assert_array_equal(scores(words, "f1"), scores(y, "f1"))
    by_hand = scores(
        words, lambda model, X, y: np.mean((model.predict(X) == "yes") == (y == "yes"))
    )
    assert_array_equal(by_hand, scores(y, None))


@every_estimator
def test_pickles_name_only_public_objects(estimator):
    X, y = problem_for(estimator)
    model = fitted(estimator, X, y)
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), model.predict(X))
    words = [word for _, word, _ in pickletools.genops(pickle.dumps(model)) if type(word) is str]
    modules = {word for word in words if word.startswith(("dasvrda", "sklearn"))}
    assert modules - {"dasvrda"} == {"dasvrda.linear_model"}
    assert not [name for name in vars(model) if name.startswith("_")]


def names_used_by(file):
    """Dotted names: those imported, those in `import_module`, and the attributes of `dasvrda`."""
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "import_module":
            yield node.args[0].value
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "dasvrda":
            yield f"dasvrda.{node.attr}"


def test_only_public_names_are_used():
    files = Path(ours.__file__).parent.glob("*.py")
    names = {name for file in files for name in names_used_by(file)}
    names = {name for name in names if not name.startswith("dasvrda.linear_model")}
    assert {"dasvrda.solve", "sklearn.base.BaseEstimator", "dask.array"} <= names
    names.remove("dasvrda._publishing.publish")  # it names the package's classes, and fits nothing
    of_dasvrda = {name.removeprefix("dasvrda.") for name in names if name.startswith("dasvrda.")}
    assert of_dasvrda <= set(dasvrda.__all__)
    # skl2onnx has no public way to its converters, and _safe_indexing is documented.
    allowed = ("skl2onnx.", "sklearn.utils._safe_indexing")
    assert not [name for name in names if "._" in name and not name.startswith(allowed)]


def test_without_scikit_learn():
    run = run_python(
        "import sys; sys.modules['sklearn'] = None\n"
        "import dasvrda; print('imported')\n"
        "import dasvrda.linear_model"
    )
    assert run.stdout == "imported\n"
    assert "pip install 'dasvrda[sklearn]'" in run.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_fresh_process_needs_no_dask_and_can_fork_after_threads():
    run = run_python(
        "import os, sys, numpy as np\n"
        "from dasvrda.linear_model import ElasticNet, ElasticNetCV\n"
        "X = np.random.default_rng(0).normal(size=(5000, 50))\n"
        "models = ElasticNet(0.1, n_jobs=2), ElasticNetCV(alphas=2, cv=2, n_jobs=2)\n"
        "fit = lambda: min(model.fit(X, X[:, 0]).score(X, X[:, 0]) for model in models)\n"
        "fit()\n"
        "if os.fork() == 0: os._exit(int(fit() < 0.9))\n"
        "print(os.wait()[1], 'dask' in sys.modules)"
    )
    assert run.stdout == "0 False\n", run.stderr


@every_estimator
def test_silent_and_leaves_global_state_alone(estimator, capfd):
    def state():
        legacy = pickle.dumps(np.random.get_state())  # noqa: NPY002
        return legacy, list(warnings.filters), np.geterr(), threading.active_count()

    before = state()
    fitted(estimator, *problem_for(estimator), n_jobs=2)
    assert state() == before
    assert capfd.readouterr() == ("", "")
    fitted(estimator, *problem_for(estimator), verbose=1)
    assert "gap" in capfd.readouterr().err


def test_threads_give_the_bits_they_give_alone():
    def coef_of(estimator):
        return fitted(estimator, *problem_for(estimator)).coef_

    with warnings.catch_warnings(), ThreadPoolExecutor(3) as pool:
        together = list(pool.map(coef_of, ALL))
    np.testing.assert_equal(together, list(map(coef_of, ALL)))


@pytest.mark.parametrize("estimator", CROSS_VALIDATED, ids=name_of)
def test_folds_give_one_model_in_batches_of_any_size_and_on_any_threads(estimator, monkeypatch):
    X, y = problem_for(estimator)
    expected = fitted(estimator, X, y, cv=5, n_jobs=2)
    monkeypatch.setattr(_validation, "FOLDS_AT_ONCE", 2)
    model = fitted(estimator, X, y, cv=5, n_jobs=1)
    assert_same_model(model, expected)
    scores = (
        each.mse_path_ if hasattr(each, "mse_path_") else each.scores_ for each in (model, expected)
    )
    assert_allclose(*(each[1] if isinstance(each, dict) else each for each in scores), rtol=1e-4)


def test_an_interrupt_leaves_no_thread_at_work():
    def interrupt(*_):
        raise KeyboardInterrupt

    X, y = classification()
    model = ours.LogisticRegressionCV(cv=2, scoring=interrupt)
    threads = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        model.fit(X, y)
    assert set(threading.enumerate()) <= threads
    assert model.set_params(scoring=None, Cs=[1.0]).fit(X, y).score(X, y) > 0.7


class Squared(dasvrda.Loss):
    error = None

    def value(self, margins, y):
        return (margins - y) ** 2 / 2

    def derivative(self, margins, y):
        if self.error:
            raise self.error
        return margins - y


def test_an_error_in_a_custom_loss_comes_out_and_the_next_fit_works():
    X, y = regression()
    model = ours.DASVRDARegressor(Squared(), L1L2(l2=1 / len(y)), tol=1e-11)
    model.loss.error = LookupError("mine")
    with pytest.raises(LookupError) as caught:
        model.fit(X, y)
    assert caught.value is model.loss.error
    model.loss.error = None
    assert_same_model(model.fit(X, y), theirs.Ridge().fit(X, y))


def test_repeated_fits_do_not_grow_memory():
    def held_after(n_fits):
        for _ in range(n_fits):
            model.fit(X, y)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    X, y = classification(n_rows=4000)
    model = clone(PLAIN[0]).set_params(tol=0.5)
    tracemalloc.start()
    try:
        before, after = held_after(2), held_after(8)
    finally:
        tracemalloc.stop()
    assert after - before < y.nbytes


def test_every_excused_failure_of_their_tests_is_a_listed_difference():
    page = (Path(__file__).parents[2] / "docs" / "estimators.md").read_text(encoding="utf-8")
    reasons = {*their_failures.BY_MESSAGE, *their_failures.BY_TEST} - {their_failures.PRIVATE}
    assert not [reason for reason in reasons if f"\n| {reason} |" not in page]


def test_docstring_examples():
    outcome = doctest.testmod(ours)
    assert outcome.attempted > 6
    assert outcome.failed == 0
