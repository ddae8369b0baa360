"""Natural mistakes get an error that says what to do instead."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import dasvrda
from dasvrda import L1L2

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame({"age": RNG.normal(size=30), "fuel": pd.Categorical(["a", "b", "c"] * 10)})
X, Y = RNG.normal(size=(30, 5)), RNG.normal(size=(30, 3))
NAMES = np.where(Y[:, 0] > 0, "busy", "quiet")


@pytest.mark.parametrize("function", [dasvrda.solve, dasvrda.path, dasvrda.cv_path])
@pytest.mark.parametrize("labels", [NAMES, NAMES.tolist(), pd.Series(NAMES, dtype="category")])
def test_named_classes(function, labels):
    with pytest.raises((TypeError, ValueError), match=r"real numbers.*the positive one"):
        function(FRAME, labels, "logistic", L1L2(1))


@pytest.mark.parametrize("row", [FRAME.iloc[0], dict(FRAME.iloc[0])])
def test_one_row_that_is_no_frame(row):
    with pytest.raises(ValueError, match=r"frame.iloc\[\[0\]\]"):
        dasvrda.solve(FRAME, Y[:, 0], "squared", L1L2(1)).predict(row)


def test_a_strength_for_each_column():
    with pytest.raises(ValueError, match=r"2 values, but there are 4 features.*Design.groups"):
        dasvrda.solve(FRAME, Y[:, 0], "squared", L1L2([0, 1]))


def test_a_strength_for_each_target():
    with pytest.raises(ValueError, match="give a list of penalties"):
        dasvrda.solve_many(X, Y, "squared", L1L2([1, 2, 3]))


def test_the_name_of_a_family():
    with pytest.raises(ValueError, match="'logistic' here"):
        dasvrda.solve(X, Y[:, 0] > 0, "binomial")


def test_stacked_sparse_coefficients_are_a_start():
    fits = dasvrda.solve_many(X, Y, "squared", L1L2(0.05), sparse=True, tol=1e-12)
    stacked = sparse.vstack([fit.coef for fit in fits])
    again = dasvrda.solve_many(X, Y, "squared", L1L2(0.05), init=stacked, max_passes=1)
    np.testing.assert_array_equal([fit.coef for fit in again], stacked.toarray())


class Scaled(dasvrda.Loss):
    factor = 1.0

    def value(self, margins, y):
        return (margins - y) ** 2 / 2

    def derivative(self, margins, y):
        return (margins - y) * self.factor

    def mean(self, margins):
        return self.factor * margins


def test_predictions_do_not_follow_a_later_change_of_the_loss():
    loss = Scaled()
    fit = dasvrda.solve(X, Y[:, 0], loss, L1L2(l2=1))
    loss.factor = 2.0
    np.testing.assert_allclose(fit.predict(X), X @ fit.coef)


def test_a_derivative_that_is_not_finite_is_named():
    loss = Scaled()
    loss.factor = np.nan
    with pytest.raises(ValueError, match=r"loss\.derivative is not"):
        dasvrda.solve(X, Y[:, 0], loss)
