"""The hinge loss, by the method of multipliers (Rockafellar 1976) on the smoothed hinge.

With the shortfall t = 1 - y · margin, the hinge is the greatest α t over α in [0, 1]. Subtracting
ν⁻¹ (α - α₀)² / 2 rounds its corner, and gives the smoothed hinge at t + α₀ / ν: an offset. Each
round solves that, takes its α as the next α₀, and sharpens the corner. So ν stays far smaller than
smoothing alone would need, and the rounds stay cheap. The gap is the true hinge's, on all rows.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import dasvrda
from dasvrda.linear_model import _blocks, _inputs
from dasvrda.linear_model._jobs import Job
from dasvrda.linear_model._parameters import Floats
from dasvrda.linear_model._settings import Settings

# These five were chosen by the time taken on a9a, amazon_access, ijcnn1, rcv1sub and w8a.
FIRST_NU, GROWTH = 2.0, 2.0
# A round is solved to this share of the hinge's gap before it.
ROUND_SHARE = 0.1
# A round leaves out the rows that clear the margin by REACH * gap**POWER, as LIBLINEAR's shrinking
# does (Hsieh et al. 2008).
REACH, POWER = 2.0, 0.25
# The limit on ν, as a multiple of the objective, which is about the mean multiplier. It rises from
# the first to the second as the gap closes: a corner that is sharper than needed makes a round
# slow, and a shortfall of α / ν must stand clear of the margins' rounding.
NU_LIMITS = 1e3, 1e6
# So many rounds without a better gap are a stall.
PATIENCE = 20
# The goal is `tol` times the objective at zero or so many objectives, if less. On separable data
# the objective is only the penalty, and tiny: any separating plane is within `tol` of it.
OBJECTIVES = 10
# The share of the objective that rounding may leave of the gap.
ROUNDING = 1e-14


def solve_job(
    X: Any, job: Job, penalty: Any, settings: Settings, *, has_intercept: bool
) -> list[dasvrda.Result]:
    """Each penalty is L1 or L2 alone. An intercept is X's last column, which is constant."""
    X, results = _inputs.reusable(X), []
    members, weights = _blocks.gathered(job.y, job.weights)
    for index in range(len(job.outputs)):
        is_member, own = (v[:, index] if np.ndim(v) == 2 else v for v in (members, weights))
        shares = np.full(len(is_member), 1 / len(is_member)) if own is None else own / own.sum()
        own_penalty = penalty[index] if isinstance(penalty, list) else penalty
        signs = np.where(is_member, 1.0, -1.0)
        results.append(_Rounds(X, signs, shares, own_penalty, has_intercept).run(settings))
    return results


class _Rounds:
    def __init__(
        self, X: Any, signs: Floats, shares: Floats, penalty: Any, has_intercept: bool
    ) -> None:
        self.has_intercept = has_intercept
        self.X, self.signs, self.shares, self.penalty = X, signs, shares, penalty
        self.multipliers, self.shortfalls = np.zeros(len(signs)), np.ones(len(signs))
        self.nu, self.n_passes = FIRST_NU, 0.0
        # The optimum lies between these. At coef = 0 the objective is 1; at α = 0 the dual is 0.
        self.lower, self.upper = 0.0, 1.0

    @property
    def gap(self) -> float:
        return max(self.upper - self.lower, math.ulp(self.upper))

    @property
    def scale(self) -> float:
        """What `tol` is a share of."""
        return min(1, OBJECTIVES * self.upper)

    def run(self, settings: Settings) -> dasvrda.Result:
        best, fit, n_idle = np.zeros(self.X.shape[1]), None, 0
        while True:
            last_gap = self.gap
            fit = self._solve(fit, settings)
            margins = self.signs * self._margins(fit.coef)
            coef, objective = self._candidate(fit.coef, margins)
            if objective < self.upper:
                best, self.upper = coef, objective
            self._move_multipliers(1 - margins)
            self.lower = max(self.lower, self._dual())
            n_idle = 0 if self.gap < last_gap else n_idle + 1

            if reason := self._reason_to_stop(n_idle, settings):
                fit = replace(fit, coef=best, objective=self.upper, gap=self.gap)
                return replace(
                    fit, converged=reason == "gap", stop_reason=reason, n_passes=self.n_passes
                )

    def _reason_to_stop(self, n_idle: int, settings: Settings) -> Any:
        if self.gap <= max(settings.tol * self.scale, ROUNDING * self.upper):
            return "gap"
        if n_idle == PATIENCE:
            return "stalled"
        return "max_passes" if self.n_passes >= settings.max_passes else None

    def _solve(self, init: dasvrda.Result | None, settings: Settings) -> dasvrda.Result:
        accuracy = self.gap / self.scale
        is_near = (self.multipliers > 0) | (self.shortfalls > -REACH * accuracy**POWER)
        is_near &= self.shares > 0
        is_whole = _blocks.is_lazy(self.X) or is_near.all() or not is_near.any()
        rows = slice(None) if is_whole else np.flatnonzero(is_near)
        signs, total = self.signs[rows], self.shares[rows].sum()
        share_of_rows = len(signs) / len(self.signs)
        at_zero = total * min(self.nu, 1)  # about this round's objective at coef = 0
        keywords: dict[str, Any] = settings.keywords() | {
            "sample_weight": self.shares[rows],
            "offset": -signs * self.multipliers[rows] / self.nu,
            "tol": ROUND_SHARE * min(self.gap / at_zero, 1),
            "max_passes": max((settings.max_passes - self.n_passes) / share_of_rows, 1),
        }
        X, loss = self.X if is_whole else self.X[rows], dasvrda.SmoothedHinge(self.nu)
        penalty = dasvrda.L1L2(self.penalty.l1 / total, self.penalty.l2 / total)
        fit = dasvrda.solve(X, signs, loss, penalty, init=init, **keywords)
        self.n_passes += share_of_rows * fit.n_passes + 1
        return fit

    def _candidate(self, coef: Floats, margins: Floats) -> tuple[Floats, float]:
        """The coefficients and their objective; stretched until no row falls short, if better."""
        loss = (self.shares * np.maximum(1 - margins, 0)).sum()
        objective, least = float(loss + self.penalty.value(coef)), margins[self.shares > 0].min()
        if least > 0:
            stretched = coef * ((1 + ROUNDING) / least)
            if (cost := float(self.penalty.value(stretched))) < objective:
                return stretched, cost
        return coef, objective

    def _move_multipliers(self, shortfalls: Floats) -> None:
        """And sharpen the corner. At the optimum their mean is at most twice the objective."""
        most = 2 * self.upper / np.maximum(self.shares, 2 * self.upper)
        self.multipliers = np.clip(self.multipliers + self.nu * shortfalls, 0, most)
        limit = self.upper * float(np.clip(self.scale / self.gap, *NU_LIMITS))
        self.shortfalls, self.nu = shortfalls, min(GROWTH * self.nu, limit)

    def _margins(self, coef: Floats) -> Any:
        return _blocks.gathered(_blocks.map_rows(partial(_product, coef), self.X))[0]

    def _dual(self) -> float:
        """A lower bound on the optimum."""
        duals = self.shares * self.multipliers
        bound = self._dual_at(duals, self._correlations(duals))
        return max(bound, self._balanced_dual(duals)) if self.has_intercept else bound

    def _balanced_dual(self, duals: Floats) -> float:
        """With the heavier class scaled down to the other, so that the intercept feels no pull.

        Under a huge `intercept_scaling` any pull ruins the bound, even that of the sum's rounding.
        """
        is_positive = self.signs > 0
        positive, negative = duals[is_positive].sum(), duals[~is_positive].sum()
        if not (lighter := min(positive, negative)):
            return 0.0
        duals = duals * np.where(is_positive, lighter / positive, lighter / negative)
        correlations = self._correlations(duals)
        correlations[-1] = 0
        return self._dual_at(duals, correlations)

    def _correlations(self, duals: Floats) -> Any:
        return _blocks.sum_over_rows(_transposed_product, self.X, self.signs * duals)

    def _dual_at(self, duals: Floats, correlations: Floats) -> float:
        if self.penalty.l2:
            return float(duals.sum() - self.penalty.conjugate(correlations))
        return float(duals.sum() / max(np.abs(correlations).max() / self.penalty.l1, 1.0))


# `solve` has checked every block by now.
def _product(coef: Floats, X: Any) -> Any:
    return X @ coef


def _transposed_product(X: Any, values: Floats) -> Any:
    return X.T @ values
