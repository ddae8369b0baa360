"""The compiled losses, and their exp and log, against NumPy and SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

from dasvrda import Huber, NegativeBinomial, SmoothedHinge, Tweedie, reference
from dasvrda._kernels.losses import LossKernel, PointwiseLoss
from dasvrda._kernels.softmax import MultinomialLoss
from dasvrda._model import losses

EPSILON = np.finfo(float).eps
SIGNS, REALS = [-1.0, 1.0], [-2.5, 0.0, 0.7]
TARGETS = {
    "squared": REALS,
    "huber": REALS,
    Huber(0.3): REALS,
    "logistic": SIGNS,
    "smoothed_hinge": SIGNS,
    SmoothedHinge(4.0): SIGNS,
    "squared_hinge": SIGNS,
    "poisson": [0.0, 0.2, 1.0, 30.0],
    "gamma": [0.01, 1.0, 30.0],
    Tweedie(1.1): [0.0, 0.2, 30.0],
    Tweedie(1.9): [0.0, 0.2, 30.0],
    NegativeBinomial(0.05): [0.0, 0.2, 1.0, 30.0],
    NegativeBinomial(4.0): [0.0, 0.2, 1.0, 30.0],
    "proportions": [0.0, 1e-3, 0.3, 0.5, 1.0],
}
each_loss = pytest.mark.parametrize("loss", TARGETS, ids=str)


def model_of(loss):
    if loss == "proportions":
        return losses.model_of("logistic").for_labels(np.array([0.5]))
    return losses.model_of(loss)


def _psi(loss, margins, y):
    return reference._psi("logistic" if loss == "proportions" else loss, margins, y)


def grid(loss, margins):
    return (array.ravel() for array in np.meshgrid(margins, TARGETS[loss]))


def evaluate(loss, margins, y, safeguard=0.0):
    y = np.full(len(margins), y, dtype=float)
    values, derivatives, curvatures = (
        model_of(loss).kernel().evaluate(margins[:, None], y, safeguard)
    )
    return values, derivatives.ravel(), curvatures


def conjugate(loss, duals, y):
    return model_of(loss).kernel().conjugate(duals[:, None], np.full(len(duals), y, dtype=float))


def test_exp_is_good_to_a_few_ulps():
    x = np.concatenate([np.linspace(-700, 709, 100_001), np.linspace(-1, 1, 100_001)])
    _, exp, _ = evaluate("poisson", x, 0)
    assert_allclose(exp, np.exp(x), rtol=4 * EPSILON)


def test_exp_beyond_its_range():
    _, exp, _ = evaluate("poisson", np.array([-np.inf, -1e300, -800, 710, 1e300, np.nan]), 0)
    np.testing.assert_array_equal(exp, [0, 0, 0, np.inf, np.inf, np.nan])


def test_log_is_good_to_a_few_ulps():
    p = np.concatenate([np.geomspace(1e-300, 1e300, 100_001), np.linspace(0, 2, 100_001)])
    # With one class that is not the target, the conjugate is p log p.
    p_log_p = MultinomialLoss(1).conjugate(p[:, None], np.ones(len(p)))
    assert_allclose(p_log_p, special.xlogy(p, p), rtol=4 * EPSILON)


def test_the_logistic_loss_keeps_its_digits_in_both_tails():
    u = np.concatenate([np.linspace(-700, 700, 50_001), np.linspace(-3, 3, 50_001)])
    values, derivatives, curvatures = evaluate("logistic", u, 1)
    assert_allclose(values, np.logaddexp(0, -u), rtol=8 * EPSILON)
    assert_allclose(derivatives, -special.expit(-u), rtol=8 * EPSILON)
    assert_allclose(curvatures, special.expit(u) * special.expit(-u), rtol=12 * EPSILON)


@each_loss
def test_values_and_derivatives_at_corners_and_extremes(loss):
    extremes = [-1e100, -1e4, -750, 700] + [1e4, 1e100] * (loss != "poisson")
    if loss == "gamma" or isinstance(loss, Tweedie):
        extremes = [-300, 300]
    u, y = grid(loss, [*np.arange(-6, 6, 0.125), *extremes])
    values, derivatives, curvatures = evaluate(loss, u, y)
    assert_allclose([values, derivatives], _psi(loss, u, y), rtol=1e-13, atol=1e-13)
    assert np.isfinite(curvatures).all()


def test_poisson_counts_in_the_millions():
    """Near the fit the terms of the deviance cancel, and its series is the better authority."""
    count, excess = 5e6, np.linspace(-1e-3, 1e-3, 101)
    values, _, _ = evaluate("poisson", np.log(count) + excess, count)
    series = count * sum(excess**k / special.factorial(k) for k in range(2, 8))
    assert_allclose(values, series, rtol=0, atol=2 * EPSILON * count)
    assert values.min() >= 0


@pytest.fixture
def mp():
    """Arithmetic in 400 digits."""
    context = pytest.importorskip("mpmath").mp
    with context.workdps(400):
        yield context


def half_deviance(mp, counts, means):
    return float(sum(n * mp.log(n / mean) for n, mean in zip(counts, means, strict=True) if n))


EXCESSES = np.outer([-1, 1], [1e-3, 0.1, 0.499, 0.501, 3, 40]).ravel()


@pytest.mark.parametrize("proportion", [1e-100, 1e-9, 0.01, 0.5, 0.7, 1 - 1e-9])
def test_the_loss_of_a_proportion_keeps_its_digits_near_the_fit(mp, proportion):
    margins, p = special.logit(proportion) + EXCESSES, mp.mpf(proportion)
    expected = [half_deviance(mp, (p, 1 - p), (mp.sigmoid(u), mp.sigmoid(-u))) for u in margins]
    assert_allclose(evaluate("proportions", margins, proportion)[0], expected, rtol=1e-9)


@pytest.mark.parametrize("dispersion", [1e-100, 1e-12, 0.1, 50, 1e12])
@pytest.mark.parametrize("count", [0, 1e-6, 3, 5e9])
def test_the_negative_binomial_keeps_its_digits_at_any_dispersion(mp, dispersion, count):
    margins, y, k = np.log(count or 1) + EXCESSES, mp.mpf(count), 1 / mp.mpf(dispersion)
    expected = [half_deviance(mp, (y, -y - k), (mp.exp(u), -mp.exp(u) - k)) for u in margins]
    assert_allclose(evaluate(NegativeBinomial(dispersion), margins, count)[0], expected, rtol=1e-9)


@each_loss
def test_derivatives_and_curvatures_are_slopes(loss):
    u, y = grid(loss, np.arange(-5, 5, 0.1) + 0.013)  # clear of the corners
    _, derivatives, curvatures = evaluate(loss, u, y)
    slopes = np.subtract(evaluate(loss, u + 1e-5, y), evaluate(loss, u - 1e-5, y)) / 2e-5
    assert_allclose([derivatives, curvatures], slopes[:2], rtol=1e-7, atol=1e-7)


@each_loss
def test_the_safeguarded_curvature_is_positive_and_within_the_smoothness(loss):
    u, y = grid(loss, np.linspace(-50, 50, 1001))
    exact, safeguarded = evaluate(loss, u, y)[2], evaluate(loss, u, y, safeguard=1.0)[2]
    assert (safeguarded > 0).all()
    assert (safeguarded >= exact * (1 - 4 * EPSILON)).all()
    assert safeguarded.max() <= (model_of(loss).smoothness or np.inf) * (1 + 4 * EPSILON)


@each_loss
def test_the_conjugate_meets_fenchel_young_with_equality(loss):
    u, y = grid(loss, [*np.arange(-8, 8, 0.125), -40 if model_of(loss).link == "log" else -800, 40])
    values, derivatives = _psi(loss, u, y)
    assert_allclose(conjugate(loss, derivatives, y), u * derivatives - values, 1e-12, 1e-11)


@pytest.mark.parametrize(
    ("loss", "y", "outside"),
    [
        (Huber(0.3), 1, [-0.3001, 0.3001]),
        ("logistic", 1, [-1.0001, 1e-9]),
        ("logistic", -1, [1.0001, -1e-9]),
        (SmoothedHinge(4.0), 1, [-1.0001, 1e-9]),
        ("squared_hinge", -1, [-1e-9]),
        ("poisson", 2, [-2.0001]),
        ("poisson", 0, [-1e-9]),
        ("gamma", 2, [1.0001]),
        (Tweedie(1.5), 0, [-1e-9]),
        ("proportions", 0.3, [-0.3001, 0.7001]),
        ("proportions", 0, [-1e-9, 1.0001]),
        (NegativeBinomial(0.5), 3, [-3.0001, 2.0001]),
        (NegativeBinomial(0.5), 0, [-1e-9]),
    ],
    ids=str,
)
def test_the_conjugate_is_infinite_outside_the_range_of_the_derivative(loss, y, outside):
    assert (conjugate(loss, np.array(outside), y) == np.inf).all()


@each_loss
def test_clipping_moves_only_what_is_outside_the_domain_and_only_to_its_edge(loss):
    duals, y = grid(loss, np.arange(-40, 40, 0.17))
    clipped = model_of(loss).kernel().clip(duals[:, None], y).ravel()
    is_inside = np.isfinite(conjugate(loss, duals, y))
    assert np.isfinite(conjugate(loss, clipped, y)).all()
    assert ((clipped == duals) == is_inside).all()
    assert np.isinf(conjugate(loss, clipped + 1e-6 * (duals - clipped), y)[~is_inside]).all()


def test_clipped_multinomial_duals_are_probabilities_less_the_target():
    rng, kernel = np.random.default_rng(0), MultinomialLoss(4)
    y = rng.integers(0, 4, 200).astype(float)
    clipped = kernel.clip(rng.normal(0, 0.5, (200, 4)), y)
    assert_allclose(clipped.sum(axis=1), 0, atol=1e-15)
    assert np.isfinite(kernel.conjugate(clipped, y)).all()
    derivatives = kernel.evaluate(rng.normal(size=(200, 4)), y, 0.0)[1]
    assert_allclose(kernel.clip(derivatives, y), derivatives, rtol=1e-14)


@pytest.mark.parametrize(("power", "limit"), [(1 + 1e-12, "poisson"), (2 - 1e-12, "gamma")])
def test_tweedie_keeps_its_digits_near_its_limits(power, limit):
    u, y = grid("gamma", np.linspace(-5, 5, 101))
    expected = _psi(limit, u, y)
    assert_allclose(evaluate(Tweedie(power), u, y)[:2], expected, 1e-9, 1e-9)
    duals = expected[1]
    assert_allclose(conjugate(Tweedie(power), duals, y), u * duals - expected[0], 1e-9, 1e-9)


@pytest.mark.parametrize("power", [0, 0.5, 2.1, -1])
def test_a_tweedie_power_that_is_not_convex_is_refused(power):
    with pytest.raises(ValueError, match="not convex"):
        Tweedie(power)


@each_loss
def test_the_best_constant_is_where_the_mean_slope_is_zero(loss):
    y = np.array(TARGETS[loss])
    weights = np.arange(1.0, len(y) + 1)
    constant = model_of(loss).best_constant(y, weights)
    if model_of(loss).name in ("huber", "smoothed_hinge"):
        assert constant is None
    else:
        root = optimize.brentq(lambda u: weights @ _psi(loss, np.full(len(y), u), y)[1], -9, 9)
        assert_allclose(constant, [root])


def test_the_best_constant_of_classes():
    model, y = replace(model_of("multinomial"), n_outputs=3), np.array([0.0, 1, 2, 2])
    assert_allclose(special.softmax(model.best_constant(y, np.ones(4))), [0.25, 0.25, 0.5])
    assert model.best_constant(y, np.array([0.0, 1, 1, 1])) is None
    assert model_of("logistic").best_constant(np.ones(3), np.ones(3)) is None


def test_a_forgotten_part_of_a_loss_is_an_error():
    with pytest.raises(NotImplementedError, match="no line"):
        PointwiseLoss(15)
    with pytest.raises(NotImplementedError, match="fill_conjugates"):
        LossKernel().conjugate(np.zeros((1, 1)), np.zeros(1))


@pytest.mark.parametrize("scale", [0.0, 1.0, 30.0, 1e4])
@pytest.mark.parametrize("n_classes", [2, 3, 8, 21])
def test_multinomial(n_classes, scale):
    rng, kernel = np.random.default_rng(0), MultinomialLoss(n_classes)
    u, y = rng.normal(0, scale, (100, n_classes)), rng.integers(0, n_classes, 100).astype(float)
    values, derivatives, curvatures = kernel.evaluate(u, y, 0.0)
    expected_values, expected_derivatives = _psi("multinomial", u, y)
    assert_allclose(values, expected_values, rtol=1e-13, atol=1e-14)
    assert_allclose(derivatives, expected_derivatives, rtol=0, atol=1e-14)

    p = special.softmax(u, axis=1)
    hessians = p[:, :, None] * (np.eye(n_classes) - p[:, None, :])
    assert (np.linalg.eigvalsh(hessians)[:, -1] <= curvatures + 1e-14).all()
    assert curvatures.max() <= model_of("multinomial").smoothness
    assert_allclose(kernel.conjugate(derivatives, y), -special.entr(p).sum(axis=1), 0, 1e-13)


def test_two_classes_keep_the_digits_of_the_logistic_loss():
    lead = np.linspace(-600, 600, 2401)
    u = np.column_stack([lead, np.zeros_like(lead)])
    values, derivatives, _ = MultinomialLoss(2).evaluate(u, np.zeros_like(lead), 0.0)
    assert_allclose(values, np.logaddexp(0, -lead), rtol=8 * EPSILON)
    assert_allclose(derivatives, np.outer(special.expit(-lead), [-1, 1]), rtol=8 * EPSILON)
