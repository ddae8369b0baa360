"""`Loss.mean`: what each loss predicts from a margin."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dasvrda
from dasvrda._model.losses import model_of
from tests.models.user_models import BarePoisson

MARGINS = np.array([[-2.0, 0.0, 1.5], [0.3, 4.0, -1.0]])


def with_mean(mean):
    loss = BarePoisson()
    loss.mean = mean
    return loss


@pytest.mark.parametrize(
    ("loss", "expected"),
    [
        (dasvrda.Huber(), MARGINS),
        (dasvrda.SmoothedHinge(), MARGINS),
        (dasvrda.Tweedie(), np.exp(MARGINS)),
    ],
)
def test_the_built_in_classes_have_a_mean(loss, expected):
    assert_allclose(loss.mean(MARGINS.tolist()), expected)
    assert not np.shares_memory(loss.mean(MARGINS), MARGINS)
    assert model_of(loss).has_mean


def test_a_mean_of_ones_own_gets_a_vector_that_it_may_change():
    def mean(margins):
        assert margins.shape == (6,)
        return np.exp(margins, out=margins)

    margins, model = MARGINS.copy(), model_of(with_mean(mean))
    assert model.has_mean
    assert_allclose(model.mean(margins), np.exp(MARGINS))
    assert_array_equal(margins, MARGINS)


@pytest.mark.parametrize("loss", [BarePoisson(), with_mean(3.0), with_mean(lambda margins, y: 0)])
def test_without_a_mean_margins_are_not_passed_off_as_means(loss):
    dasvrda.check_loss(loss, [0, 2])
    assert not model_of(loss).has_mean
    with pytest.raises(ValueError, match=r"BarePoisson has no method mean\(margins\)"):
        model_of(loss).mean(MARGINS)


@pytest.mark.parametrize("mean", [np.exp, np.tanh, lambda u: np.exp(-u), lambda u: u > 0])
def test_check_loss_passes_any_link(mean):
    assert model_of(with_mean(mean)).has_mean
    dasvrda.check_loss(with_mean(mean), [0, 2, 900])


@pytest.mark.parametrize(
    ("mean", "message"),
    [
        (np.mean, r"loss.mean returned shape \(\)"),
        (np.log, "loss.mean is nan"),
        (np.square, "only rise or only fall"),
        (lambda u: np.exp(u) / np.exp(u).sum(), "each margin alone"),
    ],
)
def test_check_loss_finds_a_wrong_mean(mean, message):
    with pytest.raises(ValueError, match=message):
        dasvrda.check_loss(with_mean(mean), [0, 2])
