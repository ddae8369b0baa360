"""Small random problems. Hypothesis chooses the structure, and a seeded generator the numbers."""

from dataclasses import dataclass

import numpy as np
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from scipy import sparse

from dasvrda import L1L2, GroupLasso, Huber, Loss, NegativeBinomial, Penalty, SmoothedHinge, Tweedie


def examples(count):
    return settings(
        max_examples=count,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=[HealthCheck.too_slow],
    )


generators = st.integers(0, 2**32).map(np.random.default_rng)


class PseudoHuber(Loss):
    smoothness = 1.0

    def value(self, margins, y):
        return np.hypot(1, margins - y) - 1

    def derivative(self, margins, y):
        return (margins - y) / np.hypot(1, margins - y)

    def conjugate(self, duals, y):
        inside = duals * y + 1 - np.sqrt(np.maximum(1 - duals**2, 0))
        return np.where(np.abs(duals) <= 1, inside, np.inf)


@dataclass
class Tilted(Penalty):
    """An L1 norm that is three times as steep above zero as below."""

    strength: float
    separable = True

    def value(self, coef):
        return self.strength * np.maximum(3 * coef, -coef).sum()

    def prox(self, v, step):
        return v - np.clip(v, -step * self.strength, 3 * step * self.strength)

    def conjugate(self, v):
        return 0.0 if -self.strength <= v.min() and v.max() <= 3 * self.strength else np.inf


@dataclass
class Ball(Penalty):
    radius: float

    def value(self, coef):
        return 0.0 if np.linalg.norm(coef) <= self.radius * (1 + 1e-12) else np.inf

    def prox(self, v, step):
        return v / max(1.0, np.linalg.norm(v) / self.radius)

    def conjugate(self, v):
        return self.radius * np.linalg.norm(v)


SIGN_LOSSES = ["logistic", "squared_hinge", "smoothed_hinge", SmoothedHinge(2.0)]
LOG_LOSSES = ["poisson", "gamma", Tweedie(1.4), NegativeBinomial(0.7)]
COMPILED_LOSSES = ["squared", "multinomial", *LOG_LOSSES, "huber", Huber(0.3), *SIGN_LOSSES]
LOSSES = [*COMPILED_LOSSES, "multinomial", PseudoHuber()]
# Up to 4 outputs, and each number of vectors beyond, have a loop of their own.
CLASS_COUNTS = [3, 2, 4, 5, 7, 16, 19, 23]


def strength(rng, size=None):
    """From far below the gradients of these problems to far above."""
    return 10 ** rng.uniform(-3, 0, size)


def some_strengths(rng, size):
    return strength(rng, size) * (rng.random(size) < 0.8)


def some_infinite(rng, size):
    return np.where(rng.random(size) < 0.3, np.inf, strength(rng, size))


def some_bounds(rng, d, bound, infinite):
    return np.where(rng.random(d) < 0.6, bound, infinite)


def random_groups(rng, d):
    labels = 3 * rng.integers(0, 1 + d // 2, d)
    return GroupLasso(labels, some_strengths(rng, len(set(labels))), rng.choice([0, 0.1]))


def random_sparse_groups(rng, d):
    """With an L1 term, non-negative, or both."""
    plain = random_groups(rng, d)
    l1 = [0.0, strength(rng), some_strengths(rng, d), some_infinite(rng, d)][rng.integers(4)]
    positive = not np.any(l1) or rng.random() < 0.4
    return GroupLasso(plain.groups, plain.strength, plain.l2, l1=l1, positive=positive)


def random_box(rng, d):
    lower = rng.uniform(-0.5, 0.2, d)
    upper = lower + rng.choice([0, 0.3, 1], d)
    bounds = some_bounds(rng, d, lower, -np.inf), some_bounds(rng, d, upper, np.inf)
    return L1L2(strength(rng), some_strengths(rng, d), *bounds)


PENALTIES = {
    "lasso": lambda rng, d: L1L2(l1=strength(rng)),
    "elastic net": lambda rng, d: L1L2(strength(rng), 10 * strength(rng)),
    "ridge": lambda rng, d: L1L2(l2=10 * strength(rng)),
    "none": lambda rng, d: None,
    "per feature": lambda rng, d: L1L2(some_strengths(rng, d), some_strengths(rng, d)),
    "non-negative": lambda rng, d: L1L2(*some_strengths(rng, 2), lower=0),
    "signs": lambda rng, d: L1L2(
        some_strengths(rng, d),
        strength(rng),
        some_bounds(rng, d, 0, -np.inf),
        some_bounds(rng, d, 0, np.inf),
    ),
    "adaptive": lambda rng, d: L1L2(some_infinite(rng, d)),
    "box": random_box,
    "a group each": lambda rng, d: GroupLasso(np.arange(d), strength(rng), rng.choice([0, 0.1])),
    "a sparse group each": lambda rng, d: GroupLasso(
        np.arange(d), strength(rng), l1=strength(rng), positive=rng.random() < 0.5
    ),
    "groups": random_groups,
    "sparse groups": random_sparse_groups,
    "NumPy, separable": lambda rng, d: Tilted(strength(rng)),
    "NumPy, coupled": lambda rng, d: Ball(rng.uniform(0.1, 2)),
}
LAZY_PENALTIES = list(PENALTIES)[:8]
FEATUREWISE_PENALTIES = [*LAZY_PENALTIES, "box", "a group each", "a sparse group each"]
COMPILED_PENALTIES = [*FEATUREWISE_PENALTIES, "groups", "sparse groups"]

SORTED_FORMS = ["sorted", "binary", "dense", "stored zeros"]
FORMS = [*SORTED_FORMS, "unsorted", "duplicates", "duplicate ones"]


@st.composite
def matrices(draw, n, d, forms=FORMS):
    """X in one of the layouts that the kernels read. Some rows and columns are empty."""
    rng, form = draw(generators), draw(st.sampled_from(forms))
    value_type = draw(st.sampled_from([np.float64, np.float32]))
    index_type = draw(st.sampled_from([np.int32, np.int64]))
    density = draw(st.sampled_from([0.3, 0.1, 0.6, 1.0, 0.03]))
    rows, columns = np.nonzero(rng.random((n, d)) < density)
    if draw(st.booleans()):
        kept = (rng.random(n) < 0.8)[rows] & (rng.random(d) < 0.8)[columns]
        rows, columns = rows[kept], columns[kept]
    if form.startswith("duplicate"):
        repeats = rng.integers(1, 4, len(rows))
        rows, columns = rows.repeat(repeats), columns.repeat(repeats)
    if form not in SORTED_FORMS:
        columns = columns[np.lexsort((rng.random(len(rows)), rows))]
    values = rng.normal(0.3, 1, len(rows))
    if form in ("binary", "duplicate ones"):
        values[:] = 1
    if form == "stored zeros":
        values[rng.random(len(rows)) < 0.3] = 0
    X = sparse.csr_array((n, d))  # the constructor would choose the index type itself
    X.data, X.indices = values.astype(value_type), columns.astype(index_type)
    X.indptr = np.searchsorted(rows, np.arange(n + 1)).astype(index_type)
    return dense(X).astype(value_type) if form == "dense" else X


def dense(X):
    """In float64, which is also the type in which duplicates add up."""
    if isinstance(X, np.ndarray):
        return X.astype(float)
    array = np.zeros(X.shape)
    np.add.at(array, (np.arange(X.shape[0]).repeat(np.diff(X.indptr)), X.indices), X.data)
    return array


@dataclass
class Problem:
    X: object
    y: np.ndarray
    loss: object
    penalty: object
    model: dict  # fit_intercept, sample_weight and offset
    shape: tuple  # of the coefficients, with the intercept

    @property
    def arguments(self):
        return self.X, self.y, self.loss, self.penalty

    @property
    def dense_arguments(self):
        return dense(self.X), self.y, self.loss, self.penalty

    @property
    def weights(self):
        """With sum 1."""
        weights = self.model["sample_weight"]
        return np.full(len(self.y), 1 / len(self.y)) if weights is None else weights / weights.sum()


@st.composite
def problems(draw, losses=LOSSES, penalties=tuple(PENALTIES), forms=FORMS, intercept=None):
    rng, loss = draw(generators), draw(st.sampled_from(losses))
    has_intercept = draw(st.booleans()) if intercept is None else intercept
    n_classes = draw(st.sampled_from(CLASS_COUNTS)) if loss == "multinomial" else 2
    outputs = (n_classes,) if loss == "multinomial" else ()
    # An intercept needs a row of every class, with weight. These come first.
    n_needed = n_classes if has_intercept else 1
    n = max(draw(st.sampled_from([12, 40, 5, 2, 1])), n_needed)
    d = draw(st.sampled_from([6, 3, 17, 37, 1]))

    y = rng.integers(0, n_classes, n).astype(float)
    y[:n_needed] = n_classes - 1 - np.arange(n_needed)
    if loss in LOG_LOSSES:
        y = (y + 0.3 * (loss == "gamma")) * rng.uniform(0.5, 4, n)
    elif loss == "logistic" and draw(st.booleans()):
        y = np.where(rng.random(n) < 0.5, y, rng.random(n))  # proportions
    elif loss in SIGN_LOSSES:
        y = 2 * y - 1 if draw(st.booleans()) else y
    elif loss != "multinomial":
        y = rng.normal(0.5, 1, n)
    weights = rng.uniform(0.2, 3, n) * ((rng.random(n) < 0.8) | (np.arange(n) < n_needed))
    model = {
        "fit_intercept": has_intercept,
        "sample_weight": weights if draw(st.booleans()) else None,
        "offset": rng.normal(0, 0.5, (n, *outputs)) if draw(st.booleans()) else None,
    }
    penalty = PENALTIES[draw(st.sampled_from(penalties))](rng, d)
    X = draw(matrices(n, d, forms))
    return Problem(X, y, loss, penalty, model, (*outputs, d + has_intercept))


def assert_close(actual, expected, tolerance=1e-10, floor=1e-3):
    """Relative to the largest expected entry, or to `floor` if all are tiny."""
    assert np.shape(actual) == np.shape(expected)
    scale = np.abs(expected).max(initial=floor)
    assert np.abs(actual - expected).max(initial=0) <= tolerance * scale
