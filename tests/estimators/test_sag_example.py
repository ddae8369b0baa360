"""examples/sag_solver.py gives scikit-learn's answers, alone and inside its estimators."""

import inspect
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from sklearn import linear_model as theirs
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import _logistic, _ridge, _sag

import dasvrda
from examples import sag_solver as example
from tests.estimators.problems import (
    assert_same_array,
    assert_same_model,
    classification,
    fitted,
    regression,
)

WEIGHTS = np.linspace(0.5, 2, 60)


def test_it_is_short_and_public_and_has_their_signature():
    def arguments(function):
        parameters = inspect.signature(function).parameters.values()
        return [(p.name, p.default) for p in parameters if p.name != "max_squared_sum"]  # to 1.9

    text = Path(example.__file__).read_text(encoding="utf-8")
    assert len(text.splitlines()) < 60
    assert set() < set(re.findall(r"dasvrda\.(\w+)", text)) <= set(dasvrda.__all__)
    assert arguments(example.sag_solver) == arguments(_sag.sag_solver)


@pytest.mark.parametrize(
    ("loss", "data"),
    [("log", classification()), ("multinomial", classification(3)), ("squared", regression())],
)
@pytest.mark.parametrize("is_saga", [False, True])
def test_return_values(loss, data, is_saga):
    arguments = *data, WEIGHTS, loss, 2.0, 3.0, 10**5, 1e-6, 0, 0
    coef, n_iter, memory = example.sag_solver(*arguments, is_saga=is_saga)
    expected, _, their_memory = _sag.sag_solver(*arguments, is_saga=is_saga)
    assert_same_array(coef, expected, atol=1e-4)
    assert_same_array(memory["coef"], their_memory["coef"], atol=1e-4)
    assert example.sag_solver(*arguments, warm_start_mem=memory, is_saga=is_saga)[1] < n_iter


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:l1_ratio parameter:UserWarning")
@pytest.mark.parametrize(
    ("estimator", "data"),
    [
        (theirs.LogisticRegression(solver="sag", class_weight="balanced"), classification()),
        (theirs.LogisticRegression(solver="saga", l1_ratio=0.5), classification(3)),
        (theirs.LogisticRegressionCV(solver="sag", Cs=[0.1, 1], cv=2), classification()),
        (theirs.Ridge(solver="sag", fit_intercept=False), regression()),
    ],
)
def test_inside_their_estimators(estimator, data, monkeypatch):
    def counted(*arguments, **keywords):
        calls.append(1)
        return example.sag_solver(*arguments, **keywords)

    X, y, calls = sp.csr_array(data[0]), data[1], []
    expected = fitted(estimator, X, y, WEIGHTS, tol=1e-9, max_iter=10**6, random_state=0)
    for module in _logistic, _ridge:
        monkeypatch.setattr(module, "sag_solver", counted)
    assert_same_model(fitted(estimator, X, y, WEIGHTS, tol=1e-6), expected)
    assert calls


def test_a_shortfall_gives_their_warning():
    with pytest.warns(ConvergenceWarning):
        example.sag_solver(*classification(), max_iter=1)
