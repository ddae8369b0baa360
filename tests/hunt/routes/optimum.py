"""A primal-dual Newton method for small problems. It shares nothing with dasvrda.

Each norm ‖v‖ in the penalty is smoothed to √(‖v‖² + μ²), each bound gets a logarithmic barrier of
weight μ, and μ falls to nothing. The answer is feasible, so it is never below the optimum.
The duals of the norms are those of Chan, Golub and Mulet (1999).
"""

import numpy as np
from scipy import special
from scipy.linalg import lapack

from tests.hunt.routes.model import LOG_LOSSES, REAL_LOSSES

ACCURACY = 1e-11  # relative to the objective
MOST_STEPS = 150


class Norms:
    """The sum, over the groups, of the norm of `strengths` · x."""

    def __init__(self, groups, strengths):
        self.groups, self.strengths, self.duals = groups, strengths, np.zeros(len(groups))
        self.are_single = len(set(groups.tolist())) == len(groups)

    def _roots(self, x, mu):
        return np.sqrt(np.bincount(self.groups, (self.strengths * x) ** 2) + mu**2)

    def value(self, x, mu):
        return (self._roots(x, mu) - mu).sum()

    def add_derivatives(self, x, mu, gradient, hessian):
        self.roots = self._roots(x, mu)[self.groups]
        self.directions = self.strengths * x / self.roots
        gradient += self.strengths * self.directions
        diagonal = np.einsum("ii->i", hessian)
        if self.are_single:
            diagonal += self.strengths**2 * (1 - self.duals * self.directions) / self.roots
            return
        diagonal += self.strengths**2 / self.roots
        bend = np.outer(self.strengths * self.duals / self.roots, self.strengths * self.directions)
        hessian -= (self.groups[:, None] == self.groups) * (bend + bend.T) / 2

    def longest_step(self, x, step):
        return np.inf

    def follow(self, step):
        move = self.strengths * step / self.roots
        along = np.bincount(self.groups, self.directions * move)[self.groups]
        duals = self.directions + move - self.duals * along
        self.duals = duals / np.sqrt(np.bincount(self.groups, duals**2)).clip(1)[self.groups]


class Walls:
    """A barrier that keeps `side` · (x - bound) positive wherever the bound is finite."""

    def __init__(self, bounds, side):
        self.places = np.flatnonzero(np.isfinite(bounds))
        self.bounds, self.side, self.duals = bounds[self.places], side, None

    def _slacks(self, x):
        return self.side * (x[self.places] - self.bounds)

    def value(self, x, mu):
        return -mu * np.log(self._slacks(x)).sum()

    def add_derivatives(self, x, mu, gradient, hessian):
        self.slacks = self._slacks(x)
        self.pushes = mu / self.slacks
        self.duals = self.pushes if self.duals is None else self.duals
        gradient[self.places] -= self.side * self.pushes
        hessian[self.places, self.places] += self.duals / self.slacks

    def longest_step(self, x, step):
        return 0.995 / max((-self.side * step[self.places] / self.slacks).max(), 1e-9)

    def follow(self, step):
        duals = self.pushes - self.duals * self.side * step[self.places] / self.slacks
        self.duals = np.maximum(duals, self.duals / 100)


class Smooth:
    """The loss and the ridge. x holds a row of K numbers for each column of `design`, flattened."""

    def __init__(self, model, design, offset, ridge):
        self.loss, self.y, self.shares = model.loss, model.rows.y, model.rows.shares
        self.design, self.offset, self.ridge = design, offset, ridge
        self.weighted = design.T * self.shares

    def terms(self, x):
        margins = self.design @ x.reshape(self.design.shape[1], -1) + self.offset
        return self.loss.terms(margins, self.y)

    def value(self, x, terms):
        return self.shares @ terms[0] + self.ridge @ x**2 / 2

    def derivatives(self, x, terms, damping=0.0):
        """`damping` is added to each row's curvature, since a loss may be straight."""
        (n, d), K = self.design.shape, terms[1].shape[1]
        curvatures = terms[2] + damping * np.eye(K)
        bent = (self.design[:, :, None, None] * curvatures[:, None]).reshape(n, -1)
        hessian = (self.weighted @ bent).reshape(d, d, K, K).transpose(0, 2, 1, 3)
        hessian = hessian.reshape(d * K, d * K)
        np.einsum("ii->i", hessian)[:] += self.ridge
        return (self.weighted @ terms[1]).ravel() + self.ridge * x, hessian


def solve_positive(hessian, right):
    """With the least shift of the diagonal that lets it be factorised."""
    units = np.sqrt(np.maximum(hessian.diagonal(), 1e-200))
    scaled = hessian / units / units[:, None]
    for shift in 1e-14, 1e-11, 1e-8, 1e-4, 1:
        _, solution, failure = lapack.dposv(
            scaled + shift * np.eye(len(units)), (right.T / units).T
        )
        if not failure:
            break
    return (solution.T / units).T


def _minimise(smooth, parts, x):
    terms = smooth.terms(x)
    size = smooth.value(x, terms)
    usual_curvature = smooth.shares @ terms[2][:, 0, 0]
    usual_curvature = 1.0 if smooth.loss.name == "huber" or not usual_curvature else usual_curvature
    mu, damping = 0.1 * size / len(x), 1e-3
    norms = [part for part in parts if isinstance(part, Norms)]

    def merit(x, terms):
        return smooth.value(x, terms) + sum(part.value(x, mu) for part in parts)

    for _ in range(MOST_STEPS):
        gradient, hessian = smooth.derivatives(x, terms, damping * usual_curvature)
        for part in parts:
            part.add_derivatives(x, mu, gradient, hessian)
        step = -solve_positive(hessian, gradient)
        decrement, before = -gradient @ step, merit(x, terms)
        longest = min([1, *(part.longest_step(x, step) for part in parts)])
        for length in longest * 0.3 ** np.arange(12):
            trial = x + length * step
            trial_terms = smooth.terms(trial)
            if merit(trial, trial_terms) <= before - length * decrement / 100 + 1e-14 * abs(before):
                x, terms = trial, trial_terms
                break
        for part in parts:
            part.follow(step)
        objective = smooth.value(x, terms) + sum(part.value(x, 0) for part in norms)
        goal = ACCURACY * objective + 1e-18 * size
        if decrement <= goal and damping < 1e-8 and (mu * len(x) <= goal or not parts):
            break
        if decrement <= 3 * mu * len(x):
            mu = max(mu / 20, goal / len(x) / 2)
        damping = min(damping * (10 if length < longest / 20 else 1e-2), 1) + 1e-16
    return x


def null_intercept(model):
    """The best intercept for the feasible coefficients nearest zero."""
    (_, y, _, shares), K = model.rows, model.n_outputs
    if not model.has_intercept:
        return np.zeros(K)
    offset = model.margins(model.nearest_zero, 0)
    if model.loss.name in LOG_LOSSES:
        guess = np.log(shares @ y) - special.logsumexp(offset, axis=0, b=shares[:, None])
    else:
        guess = shares @ (y.reshape(-1, K) if model.loss.name in REAL_LOSSES else 0 * offset)
        guess -= shares @ offset
    if model.loss.name in ("squared", "poisson"):
        return guess
    return _minimise(Smooth(model, np.ones((len(y), 1)), offset, np.zeros(K)), [], guess)


def smooth_part(model):
    """On centred columns, and then one of ones, if there is an intercept. Also the means."""
    X, _, offset, shares = model.rows
    means = shares @ X * model.has_intercept
    X = np.where(model.is_constant & model.has_intercept, 0, X - means)
    design = np.column_stack([X, np.ones((len(X), int(model.has_intercept)))])
    ridge = _for_entries(model, model.penalty.l2 * model.penalty_units**2, 0)
    return Smooth(model, design, offset, ridge), means


def _for_entries(model, of_features, of_intercept):
    values = np.append(of_features, of_intercept) if model.has_intercept else of_features
    return values.repeat(model.n_outputs)


def _constant_of_free_columns(model):
    """The coefficients that give each row a margin of 1, or zeros if there are none."""
    X, is_free = model.rows.X, model.penalty.is_free & np.isinf(model.penalty.lower)
    coef = np.zeros(X.shape[1])
    if is_free.any():
        coef[is_free] = np.linalg.lstsq(X[:, is_free], np.ones(len(X)), rcond=None)[0]
    return coef * np.allclose(X @ coef, 1)


def optimum(model):
    """The coefficients and the intercept."""
    penalty, units, K = model.penalty, model.penalty_units, model.n_outputs
    smooth, means = smooth_part(model)
    parts = []
    if penalty.l1.any():
        strengths = _for_entries(model, penalty.l1 * units, 0)
        parts.append(Norms(np.arange(len(strengths)), strengths))
    if penalty.has_groups:
        groups = _for_entries(model, penalty.group, penalty.group.max() + 1)
        parts.append(Norms(groups, _for_entries(model, penalty.strength * units, 0)))
    for bounds, side in (penalty.lower, 1), (penalty.upper, -1):
        if np.isfinite(bounds).any():
            parts.append(Walls(_for_entries(model, bounds, np.inf), side))

    sizes = model.deviations + abs(smooth.shares @ smooth.design[:, : len(means)])
    room = np.minimum(1e-2 * margin_unit(model) / sizes, (penalty.upper - penalty.lower) / 4)
    coef = model.nearest_zero.clip(penalty.lower + room, penalty.upper - room)
    level = null_intercept(model.with_intercept)
    if model.has_intercept:
        start = np.append(coef.T, level + model.nearest_zero @ means)
    else:
        start = (coef + np.outer(level, _constant_of_free_columns(model))).T.ravel()
    x = _minimise(smooth, parts, start).reshape(-1, K)
    coef = x[: len(means)].T.clip(penalty.lower, penalty.upper)
    return coef, x[-1] * model.has_intercept - coef @ means


def margin_unit(model):
    """A change in the margins that matters."""
    return model.rows.y.std(axis=0).max() if model.loss.name in REAL_LOSSES else 1.0
