"""A random small problem for each seed, of the kinds that people have."""

import numpy as np
from scipy import special

from tests.hunt.routes.model import LOG_LOSSES, REAL_LOSSES, Loss, Model, Penalty
from tests.hunt.routes.optimum import margin_unit, null_intercept

# Each table gives the odds of its keys.
# The rare shapes lie beyond the sizes at which the solver changes its ways.
SHAPES = {
    (15, 3): 20,
    (40, 8): 35,
    (24, 40): 15,
    (200, 16): 20,
    (30, 150): 4,
    (1500, 58): 0.7,
    (4500, 12): 0.7,
    (700, 140): 0.5,
    (60, 500): 0.3,
}
COLUMNS = {
    "plain": 3,
    "unscaled": 1,
    "far from zero": 1,
    "duplicated": 1,
    "categories": 2,
    "heavy-tailed": 1,
    "correlated": 1,
    "mostly zeros": 1,
    "counts": 1,
}
TARGETS = {
    "squared": 5,
    "several columns": 1.5,
    "huber": 1,
    "logistic": 3,
    "proportions": 1,
    "squared_hinge": 1,
    "smoothed_hinge": 1,
    "multinomial": 1.5,
    "poisson": 1.5,
    "gamma": 1,
    "tweedie": 1,
    "negative_binomial": 1,
}
PENALTIES = {
    "lasso": 4,
    "faint lasso": 0.5,
    "elastic net": 2,
    "ridge": 3,
    "none": 0.7,
    "non-negative": 1,
    "box": 1,
    "controls": 1.5,
    "groups": 1.5,
    "a group each": 1,
    "sparse groups": 1,
    "non-negative groups": 0.5,
}
WEIGHTS = {"unweighted": 4, "whole weights": 2, "uneven weights": 1}
PARAMETERS = {
    "huber": [0.3, 1, 3],
    "smoothed_hinge": [1, 4],
    "tweedie": [1.2, 1.5, 1.8],
    "negative_binomial": [0.05, 1, 5],
}
# The first rows always have weight, and hold each class three times: once for each of three folds.
N_SURE_ROWS = 12
TRAITS = (*COLUMNS, *TARGETS, *PENALTIES, *WEIGHTS, "intercept", "offset", "standardize")


def pick(rng, odds, without=()):
    keys = [key for key in odds if key not in without]
    totals = np.cumsum([odds[key] for key in keys])
    return keys[np.searchsorted(totals, rng.uniform(0, totals[-1]))]


def problem_of(seed, without=()):
    """The model, and the names of its traits."""
    rng = np.random.default_rng(seed)
    (n, d), columns, target, form, weighting = (
        pick(rng, odds, without) for odds in (SHAPES, COLUMNS, TARGETS, PENALTIES, WEIGHTS)
    )
    chances = {"intercept": 0.75, "offset": 0.2, "standardize": 0.15}
    flags = [name for name, chance in chances.items() if rng.random() < chance]
    flags = [name for name in flags if name not in without]

    n_outputs = int(rng.integers(3, 5)) if target in ("several columns", "multinomial") else 1
    d = d if d * n_outputs <= 100 else d // n_outputs
    d = min(d, n // 4) if form == "none" else d
    X = _columns(rng, columns, n, d)
    if form == "controls" and rng.random() < 0.5:  # two of three levels, as fixed effects
        X[:, :2] = (np.arange(n) % 3)[:, None] == [1, 2]
    X = X.astype(np.float32).astype(float)  # so that single precision is the same problem
    y, loss = _targets(rng, target, _signal(rng, X, n_outputs))
    no_penalty = Penalty(*np.zeros((2, d)), *np.full((d, 2), [-np.inf, np.inf]).T, *_no_groups(d))

    weights = _weights(rng, weighting, n)
    model = Model(X, y, loss, no_penalty, "intercept" in flags, weights)
    if "offset" in flags:
        shape = (n, n_outputs) if n_outputs > 1 else n
        model = model.changed(offset=margin_unit(model) * rng.normal(0, 0.7, shape))
    model = model.changed(standardize="standardize" in flags)
    model = model.changed(penalty=_penalty(rng, form, model))
    return model, (target, form, columns, weighting, *flags)


def _no_groups(d):
    return np.arange(d), np.zeros(d)


def _columns(rng, kind, n, d):
    X = rng.normal(size=(n, d))
    match kind:
        case "unscaled":
            X *= 10 ** rng.uniform(-3, 4, d)
        case "far from zero":
            X += 10 ** rng.uniform(0, 3, d) * (rng.random(d) < 0.5)
        case "duplicated":
            X[:, d // 2 :] = X[:, rng.integers(d // 2, size=d - d // 2)]
            X[:, -1] = rng.choice([0, 1, 7])
        case "categories":
            for block in np.array_split(np.arange(1, d), min(rng.integers(1, 4), d // 2)):
                levels = rng.choice(len(block), n, p=rng.dirichlet(np.ones(len(block))))
                X[:, block] = levels[:, None] == np.arange(len(block))
        case "heavy-tailed":
            X = rng.standard_t(2, (n, d)) if rng.random() < 0.5 else np.exp(1.5 * X)
        case "correlated":
            X = X * 10 ** rng.uniform(-2, 0) + rng.normal(size=(n, 2)) @ rng.normal(size=(2, d))
        case "mostly zeros":
            X *= rng.random((n, d)) < max(0.05, 2 / d)
        case "counts":
            X = rng.poisson(5 / (1 + np.arange(d)), (n, d)).astype(float)
    return X


def _signal(rng, X, n_outputs):
    """Margins of size 1, from a few columns."""
    used = X[:, rng.permutation(X.shape[1])[: rng.integers(1, 8)]]
    used = (used - used.mean(axis=0)) / (used.std(axis=0) + 1e-9)
    signal = used @ rng.normal(size=(used.shape[1], n_outputs))
    return signal / (signal.std() + 1e-9)


def _targets(rng, target, signal):
    name = {"several columns": "squared", "proportions": "logistic"}.get(target, target)
    loss = Loss(name, float(rng.choice(PARAMETERS[name])) if name in PARAMETERS else None)
    n, n_outputs = signal.shape
    if name in REAL_LOSSES:
        y = signal + rng.choice([1e-6, 0.03, 0.3, 1, 3]) * rng.standard_t(4, signal.shape)
        y = y / y.std() + rng.choice([0, 0, 3, 100])
        return (y if n_outputs > 1 else y[:, 0]), loss
    if name in LOG_LOSSES:
        mean = np.exp((signal[:, 0] * rng.choice([0.3, 1])).clip(-4, 4)) * rng.choice([0.2, 1, 30])
        noise = rng.gamma(2, 0.5, n)
        counts = rng.poisson(mean if name == "poisson" else mean * noise) + (np.arange(n) < 3) * 1.0
        counts[0] += counts[0] == counts[1]  # a constant would be fitted exactly
        return {"gamma": mean * noise, "tweedie": counts * noise}.get(name, counts), loss

    margins = signal * rng.choice([0.5, 3, 50]) + rng.choice([0, 0, 2]) * rng.normal(size=n_outputs)
    if target == "proportions":
        trials = rng.integers(1, 10, n)
        y = rng.binomial(trials, special.expit(margins[:, 0])) / trials
        y[:3] = 0.25, 0.5, 0.75
        return y, loss
    if name == "multinomial":
        y = (margins + rng.gumbel(size=signal.shape)).argmax(axis=1).astype(float)
    else:
        y = (margins[:, 0] + rng.logistic(size=n) > 0).astype(float)
    n_classes = max(n_outputs, 2)
    y[: 3 * n_classes] = np.arange(n_classes).repeat(3)
    return (2 * y - 1 if n_classes == 2 and rng.random() < 0.5 else y), loss


def _weights(rng, weighting, n):
    if weighting == "unweighted":
        return None
    is_whole = weighting == "whole weights"
    weights = rng.integers(4, size=n).astype(float) if is_whole else 10 ** rng.uniform(-2, 2, n)
    weights[:N_SURE_ROWS] = 1
    return weights


def _penalty(rng, form, model):
    """Its strengths are set beside the gradient and the curvature at zero."""
    X, y, _, shares = model.rows
    d, penalty = X.shape[1], model.penalty
    _, slopes, curvatures = model.loss.terms(null_intercept(model) + model.rows.offset, y)
    X = (X - shares @ X * model.has_intercept) / model.penalty_units
    top = abs((X.T * shares) @ slopes).max() or 1.0
    curvature = max(shares @ curvatures[:, 0, 0], 0.01) * (np.median(shares @ X**2) + 1e-3)
    l1 = np.full(d, top * 10 ** (-6 if form == "faint lasso" else rng.uniform(-3, 0.1)))
    l2 = np.full(d, curvature * 10 ** rng.uniform(-4, 0.5))
    perhaps_l2 = l2 * (rng.random() < 0.3)

    match form:
        case "lasso" | "faint lasso":
            return penalty._replace(l1=l1)
        case "elastic net":
            return penalty._replace(l1=l1, l2=l2)
        case "ridge":
            return penalty._replace(l2=l2)
        case "none":
            return penalty
        case "non-negative":
            return penalty._replace(l1=l1, l2=perhaps_l2, lower=np.zeros(d))
        case "box":
            width = margin_unit(model) / (model.deviations + abs(shares @ model.rows.X)) / d**0.5
            lower = width * rng.choice([-0.5, 0, 0.02], d, p=[0.6, 0.3, 0.1])
            return penalty._replace(l1=l1, l2=perhaps_l2, lower=lower, upper=lower + width)
        case "controls":
            factors = rng.uniform(0.5, 2, d) * (np.arange(d) >= 2)
            return penalty._replace(l1=l1 * factors, l2=perhaps_l2 * factors)
    size = 1 if form == "a group each" else rng.choice([2, 3, 7])
    penalty = penalty._replace(group=rng.permutation(d) // size, strength=l1, l2=perhaps_l2)
    if form == "sparse groups":
        return penalty._replace(l1=l1 * rng.uniform(0.1, 1))
    if form == "non-negative groups":
        return penalty._replace(l1=l1 * rng.choice([0, 0.5]), lower=np.zeros(d))
    return penalty
