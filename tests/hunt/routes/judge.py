"""What every fit of one problem is held to, whatever its route."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tests.hunt.routes.model import REAL_LOSSES, Origin
from tests.hunt.routes.optimum import null_intercept, optimum

# A converged run's error is at most this many times tol · objective.
OBJECTIVE_FACTOR = 1000
# With certify=False, the error may be this many times tol · P₀.
ESTIMATE_FACTOR = 10
# Beyond this many units from the null model's, a margin may be on its way to infinity.
FAR_MARGIN = 12


class Fit(NamedTuple):
    """What a route claims. None where it says nothing."""

    coef: np.ndarray
    intercept: np.ndarray | float
    converged: bool
    objective: float | None = None
    gap: float | None = None
    stop_reason: str | None = None
    n_passes: float | None = None

    @classmethod
    def of_result(cls, result):
        return cls(*(getattr(result, field) for field in cls._fields))

    @classmethod
    def of_path(cls, path, k):
        coef = path.coefs[[k]] if sparse.issparse(path.coefs) else path.coefs[k]
        claims = path.converged[k], path.objectives[k], path.gaps[k], None, path.n_passes[k]
        return cls(coef, path.intercepts[k], *claims)

    def point(self, model):
        coef = self.coef.toarray() if sparse.issparse(self.coef) else self.coef
        return coef.reshape(model.n_outputs, model.X.shape[1]), self.intercept


class Promise(NamedTuple):
    """What the call asked for."""

    tol: float
    max_passes: float | None = None
    certify: bool = True


class Truth(NamedTuple):
    """What is worked out here. The error is a lower bound, and `slack` allows for rounding."""

    objective: float
    error: float
    p0: float
    slack: float


def surely_has_optimum(model):
    attains_infimum = model.loss.name in (*REAL_LOSSES, "gamma", "squared_hinge", "smoothed_hinge")
    return attains_infimum or not model.penalty.is_free.any()


class Judge:
    """It keeps what it has worked out about the models of one problem."""

    def __init__(self):
        self.optimum, self.null_intercept = cache(optimum), cache(null_intercept)
        self.null_objective = cache(self.null_objective)
        #: By how much of `tol` · P₀ a fit has beaten the reference, which blunts the test.
        self.shortfall = 0.0

    def null_objective(self, model, scale=1.0):
        """P₀."""
        return model.objective(model.nearest_zero, self.null_intercept(model), scale)[0]

    def has_optimum(self, model):
        model = (model.origin or Origin(model)).model
        if surely_has_optimum(model):
            return True
        moves = model.margins(*self.optimum(model)) - model.rows.offset - self.null_intercept(model)
        return abs(moves).max() < FAR_MARGIN

    def least_objective(self, model):
        """A value that the optimum is not above, even allowing for rounding."""
        first, factor, shift = model.origin or Origin(model)
        return factor * sum(first.objective(*self.optimum(first))) + shift

    def faults(self, model, fit, promise, scale=1.0, rival=None):
        """The kind and the details of each. `rival` is an objective that some point reaches; by
        default the reference's, which is for a scale of 1."""
        coef, intercept = fit.point(model)
        if not (np.isfinite(coef).all() and np.isfinite(intercept).all()):
            return [("not finite", "the coefficients or the intercept")]
        value, rounding = model.objective(coef, intercept, scale)
        p0 = self.null_objective(model, scale)
        error = value - (self.least_objective(model) if rival is None else rival)
        if rival is None:
            self.shortfall = max(self.shortfall, -error / (promise.tol * p0))

        # The allowance must not grow with P₀ when the constant is spelled as a column. But a
        # squared loss may come from a Gram matrix, as P₀ less a gain.
        slack = rounding + 1e-12 * self.null_objective(model.with_intercept, scale)
        slack += 1e-13 * p0 * (model.loss.name == "squared")
        truth = Truth(value, error, p0, slack)
        kinds = [*_misshapen(model, fit, truth), *_false_claims(fit, truth)]
        kinds += self._broken_promises(model, fit, truth, promise)
        if not kinds:
            return []
        details = (
            f"at scale {scale:.3g} the objective is {value:.9g}, the error {error:.3g} and P₀ "
            f"{p0:.3g}; claimed are {fit.objective}, a gap of {fit.gap}, {fit.stop_reason} and "
            f"{fit.n_passes} passes"
        )
        return [(kind, details) for kind in kinds]

    def _broken_promises(self, model, fit, truth, promise):
        if promise.max_passes and (fit.n_passes or 0) > promise.max_passes:
            yield "too many passes"
        if promise.certify and fit.stop_reason == "estimate":
            yield "estimate not asked for"
        if not fit.converged:
            if not promise.max_passes and self.has_optimum(model):
                yield "not converged"
            return

        # The arrays of a path do not say why a fit stopped.
        is_estimate = not promise.certify and fit.stop_reason in ("estimate", None)
        has_proof = not is_estimate and fit.gap is not None and np.isfinite(fit.gap)
        if (has_proof or fit.stop_reason == "gap") and fit.gap > 1.000001 * promise.tol * truth.p0:
            yield "gap above tol · P₀"
        tol = promise.tol * (ESTIMATE_FACTOR if is_estimate else 1)
        if not truth.error <= tol * truth.p0 + truth.slack:
            yield "error above tol · P₀"
        is_close = truth.error <= OBJECTIVE_FACTOR * tol * truth.objective + truth.slack
        # The reference may stop short on separable classes, and so seem to have found an optimum.
        is_separated = not surely_has_optimum(model) and truth.objective < 1e-9 * truth.p0
        # Of a user's loss the solver cannot tell whether it has an optimum without a penalty.
        is_separated |= model.has_own_loss and bool(model.penalty.is_free.all())
        if not (is_close or is_separated) and self.has_optimum(model):
            yield "error above 1000 · tol · objective"


def _misshapen(model, fit, truth):
    coef, intercept = fit.point(model)
    inside = coef.clip(model.penalty.lower, model.penalty.upper).astype(coef.dtype)
    if (coef != inside).any() or not np.isfinite(truth.objective):
        yield "out of bounds"
    if not model.has_intercept and np.any(intercept):
        yield "intercept not asked for"
    if coef.dtype == np.float64 and truth.slack > 1e-6 * truth.p0:
        yield "coefficients so large that rounding decides"


def _false_claims(fit, truth):
    # An objective from a Gram matrix has nine digits, and the gap then includes its rounding.
    slack = truth.slack + min(fit.gap or 0.0, 1e-9 * truth.p0)
    if fit.objective is not None and not abs(fit.objective - truth.objective) <= slack:
        yield "false objective"
    if fit.gap is not None and not truth.error <= fit.gap + truth.slack:
        yield "false gap"
