"""Targets without a best intercept: which they are, and the constant that stands in for it."""

import numpy as np
import pytest

from dasvrda import NegativeBinomial, Tweedie, reference
from dasvrda._entry.inputs.responses import lacks_best_intercept
from dasvrda._model.losses import model_of

Y = np.array([[0, 1, -1, 0.5, 2, 0, 1], [0, 1, -1, 0.5, 2, 0, 1], [0, 1, -1, 0.5, 2, 1, -1]])


@pytest.mark.parametrize(
    ("loss", "of_all_rows", "of_two_rows"),
    [
        ("logistic", [0, 1, 2], [0, 1, 2, 5, 6]),
        ("squared_hinge", [0, 1, 2], [0, 1, 2, 5, 6]),
        ("poisson", [0], [0, 5]),
        (NegativeBinomial(1), [0], [0, 5]),
        ("squared", [], []),
        ("gamma", [], []),
        ("multinomial", [], []),
    ],
    ids=str,
)
def test_which_targets_have_none(loss, of_all_rows, of_two_rows):
    model, weights = model_of(loss), np.array([2.0, 1, 0])
    assert np.flatnonzero(lacks_best_intercept(model, Y, None)).tolist() == of_all_rows
    assert np.flatnonzero(lacks_best_intercept(model, Y, weights)).tolist() == of_two_rows


def test_one_target_with_several_columns_of_weights():
    weights = np.array([[1.0, 1, 0], [1, 1, 0], [1, 0, 1]])
    found = lacks_best_intercept(model_of("logistic"), Y[:, 5], weights)
    assert found.tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("loss", "label"),
    [
        *((loss, label) for loss in ("logistic", "smoothed_hinge") for label in (-1, 0, 1)),
        *((loss, 0) for loss in ("poisson", Tweedie(1.9), NegativeBinomial(5))),
    ],
    ids=str,
)
@pytest.mark.parametrize("tol", [1e-2, 1e-9, 0])
@pytest.mark.parametrize("offset", [None, np.array([300.0, 40, -25]), np.array([0.0, -3, -3])])
def test_the_constant_meets_tol(loss, label, tol, offset):
    model, y, weights = model_of(loss), np.array([label != 1, label, label]), np.array([0.0, 1, 3])

    def mean_loss(intercept, offset):
        options = {"sample_weight": weights, "offset": offset}
        return reference.objective(np.ones((3, 1)), y, loss, None, [intercept], **options)

    intercept, claimed = model.saturating_constant(model.encode(1.0 * y), weights, tol, offset)
    assert np.isfinite(intercept)
    with np.errstate(all="ignore"):
        # The reference's Tweedie loss multiplies a label of 0 by a power that may overflow.
        found = np.nan_to_num(mean_loss(intercept, offset))
    assert found <= tol * min(mean_loss(0, None), mean_loss(0, offset)) + 1e-300
    assert claimed == pytest.approx(found, rel=1e-9, abs=1e-300)
