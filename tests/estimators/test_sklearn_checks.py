"""scikit-learn's own checks of an estimator, with none excused."""

import warnings

import pytest
from sklearn.base import clone
from sklearn.utils.estimator_checks import estimator_checks_generator

from dasvrda import linear_model

# The grids are short only to save time.
ESTIMATORS = [
    linear_model.LogisticRegression(),
    linear_model.LogisticRegressionCV(Cs=[1.0], cv=2),
    linear_model.ElasticNet(),
    linear_model.ElasticNetCV(alphas=2, cv=2),
    linear_model.Lasso(),
    linear_model.LassoCV(alphas=2, cv=2),
    linear_model.Ridge(),
    linear_model.MultiTaskLasso(),
    linear_model.MultiTaskElasticNet(),
    linear_model.LinearSVC(),
    linear_model.PoissonRegressor(),
    linear_model.GammaRegressor(),
    linear_model.TweedieRegressor(),
    linear_model.DASVRDAClassifier(),
    linear_model.DASVRDARegressor(),
]
# scikit-learn 1.6's `parametrize_with_checks` gives pytest a generator, which it no longer takes.
CHECKS = [pair for estimator in ESTIMATORS for pair in estimator_checks_generator(estimator)]


def name_of(value):
    return type(value).__name__ if hasattr(value, "fit") else getattr(value, "func", value).__name__


@pytest.mark.parametrize(("estimator", "check"), CHECKS, ids=name_of)
def test_check(estimator, check):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The least populated class")  # from their splitter
        if "sample_weight_equivalence" in repr(check):
            # These compare predictions to 1e-7, so solve until rounding stops all progress.
            estimator = clone(estimator).set_params(tol=1e-30)
            warnings.simplefilter("ignore", linear_model.ConvergenceWarning)
        check(estimator)
