"""Small problems, and their objectives written out again in NumPy and in CVXPY."""

from dataclasses import dataclass, field

import numpy as np
import scipy.sparse
from scipy.special import logsumexp, xlogy

import dasvrda
from dasvrda import L1L2, GroupLasso

N_ROWS, N_FEATURES, N_CLASSES = 60, 8, 3
DELTA, NU = 0.5, 3.0
GROUPS = np.array([2, 0, 0, 1, 2, 1, 3, 0])
RAMP = np.linspace(0.5, 2, N_FEATURES)

LOSSES = {
    "squared": "squared",
    "huber": dasvrda.Huber(DELTA),
    "logistic": "logistic",
    "smoothed_hinge": dasvrda.SmoothedHinge(NU),
    "squared_hinge": "squared_hinge",
    "poisson": "poisson",
    "multinomial": "multinomial",
}
PENALTIES = {
    "l1": L1L2(l1=0.03),
    "l2": L1L2(l2=0.05),
    "per_feature": L1L2(0.03 * RAMP * (GROUPS != 0), 0.05 * RAMP * (GROUPS != 1)),
    "non_negative_l1": L1L2(l1=0.02, lower=0),
    "box": L1L2(lower=np.where(GROUPS == 1, 0.1, -0.3), upper=0.2 * RAMP),
    "groups": GroupLasso(GROUPS, [0.03, 0.2, 0.05, 0.01]),
    "groups_l2": GroupLasso(GROUPS, [0.03, 0.2, 0.0, 0.01], l2=0.02),
    "sparse_groups": GroupLasso(GROUPS, [0.03, 0.1, 0.0, 0.01], l1=0.01 * RAMP),
    "positive_groups": GroupLasso(GROUPS, [0.03, 0.1, 0.05, 0.01], positive=True),
    "positive_sparse_groups": GroupLasso(GROUPS, np.full(4, 0.02), 0.02, l1=0.01, positive=True),
    "none": L1L2(),
    "non_negative": L1L2(lower=0),
    "some_unpenalised": L1L2(l1=0.03 * (GROUPS != 0)),
    "unpenalised_group": GroupLasso(GROUPS, [0.03, 0.2, 0.0, 0.01]),
}
WITHOUT_GAP = {"none", "non_negative"}


@dataclass
class Case:
    X: np.ndarray
    y: np.ndarray
    loss: str
    options: dict = field(default_factory=dict)

    @property
    def shape(self):
        return (N_CLASSES, N_FEATURES) if self.loss == "multinomial" else (N_FEATURES,)

    @property
    def weights(self):
        weights = self.options.get("sample_weight", np.ones(len(self.y)))
        return weights / weights.sum()

    def solve(self, penalty, loss=None, *, sparse=True, **changes):
        X = scipy.sparse.csr_array(self.X) if sparse else self.X
        options = {"random_state": 0, **self.options, **changes}
        return dasvrda.solve(X, self.y, loss or LOSSES[self.loss], penalty, **options)

    def path(self, penalty, **changes):
        options = {"random_state": 0, **self.options, **changes}
        X = scipy.sparse.csr_array(self.X)
        return dasvrda.path(X, self.y, LOSSES[self.loss], penalty, **options)

    def objective(self, penalty, coef, intercept):
        margins = self.X @ coef.T + intercept + self.options.get("offset", 0)
        return self.weights @ loss_values(self.loss, margins, self.y) + penalty_value(penalty, coef)


def make_case(loss, extras=()):
    """`extras` names any of fit_intercept, sample_weight and offset."""
    generator = np.random.default_rng(1)
    X = generator.normal(0.3, 1, (N_ROWS, N_FEATURES)) * RAMP
    X *= generator.random(X.shape) < 0.6
    signal = X @ generator.normal(0, 0.4, (N_FEATURES, N_CLASSES)) + [0.5, 0, -0.3]
    noisy = signal + generator.gumbel(size=signal.shape)
    y = {
        "squared": noisy[:, 0],
        "huber": noisy[:, 0],
        "poisson": generator.poisson(np.exp(signal[:, 0] / 2)).astype(float),
        "multinomial": noisy.argmax(axis=1),
    }.get(loss, np.sign(noisy[:, 0] - noisy[:, 1]))
    offsets = generator.normal(0, 0.3, signal.shape)
    options = {
        "fit_intercept": True,
        "sample_weight": generator.uniform(0.5, 4, N_ROWS) * (np.arange(N_ROWS) % 15 > 0),
        "offset": offsets if loss == "multinomial" else offsets[:, 0],
    }
    return Case(X, y, loss, {name: options[name] for name in extras})


EVERYTHING = ("fit_intercept", "sample_weight", "offset")


def loss_values(loss, u, y):
    if loss == "multinomial":
        return logsumexp(u, axis=1) - u[np.arange(len(y)), y]
    if loss == "poisson":
        return np.exp(u) - y * u - y + xlogy(y, y)
    r, t = np.abs(u - y), np.maximum(1 - y * u, 0)
    return {
        "squared": r**2 / 2,
        "huber": np.where(r <= DELTA, r**2 / 2, DELTA * (r - DELTA / 2)),
        "logistic": np.logaddexp(0, -y * u),
        "smoothed_hinge": np.where(t <= 1 / NU, NU * t**2 / 2, t - 1 / (2 * NU)),
        "squared_hinge": t**2,
    }[loss]


def bounds_of(penalty):
    if isinstance(penalty, GroupLasso):
        return 0 if penalty.positive else -np.inf, np.inf
    lower, upper = penalty.lower, penalty.upper
    return -np.inf if lower is None else lower, np.inf if upper is None else upper


def penalty_value(penalty, coef):
    value = np.sum(penalty.l1 * np.abs(coef) + penalty.l2 * coef**2 / 2)
    if isinstance(penalty, GroupLasso):
        norms = [np.linalg.norm(coef[..., penalty.groups == g]) for g in np.unique(penalty.groups)]
        value += np.sum(penalty.strength * np.array(norms))
    lower, upper = bounds_of(penalty)
    is_feasible = (coef >= lower).all() and (coef <= upper).all()
    return value if is_feasible else np.inf


def scaled(penalty, scale):
    if isinstance(penalty, GroupLasso):
        strength, l2, l1 = scale * penalty.strength, scale * penalty.l2, scale * penalty.l1
        return GroupLasso(penalty.groups, strength, l2, l1=l1, positive=penalty.positive)
    return L1L2(scale * penalty.l1, scale * penalty.l2, penalty.lower, penalty.upper)


def cvxpy_minimise(case, penalty_terms):
    """`penalty_terms(coef)` gives a cost and constraints on a (K, d) variable."""
    import cvxpy as cp

    n_outputs = N_CLASSES if case.loss == "multinomial" else 1
    coef, intercept = cp.Variable((n_outputs, N_FEATURES)), cp.Variable((1, n_outputs))
    ones = np.full((N_ROWS, 1), float(case.options.get("fit_intercept", False)))
    offsets = case.options.get("offset", np.zeros((N_ROWS, n_outputs))).reshape(N_ROWS, -1)
    margins, y = case.X @ coef.T + ones @ intercept + offsets, case.y
    u, is_target = margins[:, 0], y[:, None] == np.arange(n_outputs)
    losses = {
        "squared": lambda: cp.square(u - y) / 2,
        "huber": lambda: cp.huber(u - y, DELTA) / 2,
        "logistic": lambda: cp.logistic(-cp.multiply(y, u)),
        "smoothed_hinge": lambda: NU / 2 * cp.huber(cp.pos(1 - cp.multiply(y, u)), 1 / NU),
        "squared_hinge": lambda: cp.square(cp.pos(1 - cp.multiply(y, u))),
        "poisson": lambda: cp.exp(u) - cp.multiply(y, u) - y + xlogy(y, y),
        "multinomial": lambda: (
            cp.log_sum_exp(margins, axis=1) - cp.sum(cp.multiply(is_target, margins), axis=1)
        ),
    }[case.loss]()
    cost, constraints = penalty_terms(coef)
    problem = cp.Problem(cp.Minimize(case.weights @ losses + cost), constraints)
    # With its full step, CLARABEL sometimes jams on the edge of an exponential cone.
    problem.solve(solver="CLARABEL", canon_backend="SCIPY", max_step_fraction=0.85)
    return problem.value, coef.value.reshape(case.shape), ones[0, 0] * intercept.value[0]


def cvxpy_optimum(case, penalty):
    """The exact objective at CVXPY's answer: never below the optimum, and about 1e-8 from it."""
    import cvxpy as cp

    lower, upper = bounds_of(penalty)

    def terms(coef):
        def full(values):
            return np.broadcast_to(values, coef.shape)

        cost = cp.sum(cp.multiply(full(penalty.l2), cp.square(coef))) / 2
        if isinstance(penalty, GroupLasso):
            for group, strength in enumerate(penalty.strength):
                cost += strength * cp.norm(coef[:, penalty.groups == group], "fro")
        cost += cp.sum(cp.multiply(full(penalty.l1), cp.abs(coef)))
        sides = [(coef, full(lower)), (-coef, -full(upper))]
        return cost, [side >= bound for side, bound in sides if np.isfinite(bound).all()]

    _, coef, intercept = cvxpy_minimise(case, terms)
    return case.objective(penalty, np.clip(coef, lower, upper), intercept)
