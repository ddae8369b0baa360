"""Small problems, and scikit-learn's objectives written out in NumPy."""

import numpy as np
import pytest
import scipy.special
import sklearn.linear_model
import sklearn.svm
from sklearn.base import clone, is_classifier

from dasvrda import L1L2
from dasvrda import linear_model as ours

NAMESAKES = {
    name: getattr(package, name)
    for package in (sklearn.linear_model, sklearn.svm)
    for name in ours.__all__
    if hasattr(package, name)
}

RELEASE = tuple(int(part) for part in sklearn.__version__.split(".")[:2])
# The docs list these as absent: scikit-learn has dropped them since 1.6.
DROPPED = {"multi_class", "n_alphas"}

# Set to solve small problems quickly and tightly, each to a unique optimum.
PLAIN = [
    ours.LogisticRegression(l1_ratio=0.5, tol=1e-10),
    ours.ElasticNet(alpha=0.05, tol=1e-10),
    ours.DASVRDAClassifier("squared_hinge", L1L2(0.01, 0.05), tol=1e-10),
    ours.DASVRDARegressor("huber", L1L2(0.01, 0.05), tol=1e-10),
]
CROSS_VALIDATED = [
    ours.LogisticRegressionCV(Cs=[1e-4, 1.0], cv=2, scoring="neg_log_loss", tol=1e-10),
    ours.ElasticNetCV(alphas=[10.0, 0.05], cv=2, tol=1e-10),
]
ALL = PLAIN + CROSS_VALIDATED


def their_defaults(name):
    defaults = NAMESAKES[name]().get_params()
    if name != "LinearSVC":
        defaults = {key: value for key, value in defaults.items() if key not in DROPPED}
    return defaults


def namesake(name, **parameters):
    """scikit-learn's estimator, with the parameters respelt so that they mean the same."""
    known = NAMESAKES[name]().get_params()
    if isinstance(parameters.get("alphas"), int) and RELEASE < (1, 7):
        parameters["n_alphas"] = parameters.pop("alphas")
    if "penalty" in parameters and "penalty" not in known:
        meanings = {"l1": {"l1_ratio": 1}, None: {"C": np.inf}}
        parameters |= meanings.get(parameters.pop("penalty"), {})
    elif (
        name.startswith("Logistic")
        and RELEASE < (1, 8)
        and {"l1_ratio", "l1_ratios"} & {*parameters}
    ):
        parameters.setdefault("penalty", "elasticnet")
    return NAMESAKES[name](**parameters)


def skip_if_balanced_otherwise(parameters):
    if parameters.get("class_weight") == "balanced" and RELEASE < (1, 7):
        pytest.skip("this scikit-learn balances the classes without their sample weights")


def name_of(estimator):
    return type(estimator).__name__


def regression(n_rows=60, n_features=5, seed=0):
    """X holds small integers, half of them zero, so that every type stores it exactly."""
    rng = np.random.default_rng(seed)
    X = rng.integers(1, 4, (n_rows, n_features)) * (rng.random((n_rows, n_features)) < 0.5)
    return X.astype(float), X @ rng.normal(size=n_features) + rng.normal(size=n_rows) + 1


def classification(n_classes=2, **shape):
    X, y = regression(**shape)
    return X, y.argsort().argsort() * n_classes // len(y)


def problem_for(estimator, **shape):
    return classification(**shape) if is_classifier(estimator) else regression(**shape)


def fitted(estimator, *data, **parameters):
    return clone(estimator).set_params(**parameters).fit(*data)


def assert_same_array(first, second, atol):
    assert (first.shape, first.dtype) == (second.shape, second.dtype)
    np.testing.assert_allclose(first, second, atol=atol)


def assert_same_model(first, second, atol=1e-3):
    np.testing.assert_allclose(first.coef_, second.coef_, atol=atol)
    np.testing.assert_allclose(first.intercept_, second.intercept_, atol=atol)


def penalty_value(coef, l1_ratio):
    return l1_ratio * np.abs(coef).sum() + (1 - l1_ratio) * np.square(coef).sum() / 2


def logistic_objective(model, X, y, C, l1_ratio):
    margins = X @ model.coef_.T + model.intercept_
    if margins.shape[1] == 1:
        margins = np.column_stack([np.zeros(len(y)), margins])
    own = margins[np.arange(len(y)), np.searchsorted(model.classes_, y)]
    losses = scipy.special.logsumexp(margins, axis=1) - own
    return losses.mean() + penalty_value(model.coef_, l1_ratio) / (C * len(y))


def squared_objective(model, X, y, alpha, l1_ratio):
    residuals = X @ model.coef_ + model.intercept_ - y
    return np.mean(residuals**2) / 2 + alpha * penalty_value(model.coef_, l1_ratio)


every_estimator = pytest.mark.parametrize("estimator", ALL, ids=name_of)
