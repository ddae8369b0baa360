"""λ1 |x| + λ2 x² / 2 within bounds."""

import numpy as np

from dasvrda._kernels.elastic_net import ElasticNetKernel
from dasvrda._kernels.newton.members import Members
from dasvrda._kernels.prox import BoxedElasticNetProx, ElasticNetProx, ProxKernel
from dasvrda._model.penalty_model import Face, LazyTerms, SelectingPenalty
from dasvrda._types import Flags, Floats, Indices, where_true


class ElasticNet(SelectingPenalty):
    """`terms` holds λ1, λ2 and the two bounds in a row: one row for each feature, or for all."""

    splits_by_feature = True

    is_separable = True

    def __init__(self, terms: Floats, shape: tuple[int, int]) -> None:
        self.terms, self.shape = terms, shape
        self._compiled = kernel = ElasticNetKernel(terms, shape[0] * shape[1])
        self.has_bounds, self.has_gap = kernel.has_bounds, kernel.is_coercive
        self.makes_zeros = kernel.has_bounds or kernel.has_l1

    @property
    def compiled(self) -> ElasticNetKernel:
        return self._compiled

    @property
    def l1(self) -> Floats:
        return self.terms[:, :1]

    @property
    def l2(self) -> Floats:
        return self.terms[:, 1:2]

    @property
    def lower(self) -> Floats:
        return self.terms[:, 2:3]

    @property
    def upper(self) -> Floats:
        return self.terms[:, 3:]

    def prox(self, v: Floats, steps: Floats) -> Floats:
        threshold = steps * self.l1
        shrunk = v - np.minimum(np.maximum(v, -threshold), threshold)
        return self.project(shrunk / (1 + steps * self.l2))

    def project(self, x: Floats) -> Floats:
        return np.clip(x, self.lower, self.upper) if self.has_bounds else x

    def scaled(self, factor: float, threshold_factor: float = 1.0) -> "ElasticNet":
        return ElasticNet(self.terms * [factor * threshold_factor, factor, 1, 1], self.shape)

    def with_feature_scales(self, scales: Floats) -> "ElasticNet":
        terms = self._terms_by_feature()
        terms[:, 0] *= scales
        terms[:, 1] *= scales**2
        return ElasticNet(terms, self.shape)

    def with_bounds_scaled(self, scales: Floats) -> "ElasticNet":
        if not self.has_bounds:
            return self
        terms = self._terms_by_feature()
        terms[:, 2:] *= scales[:, None]
        return ElasticNet(terms, self.shape)

    def without_feature(self, feature: int) -> "ElasticNet":
        terms = self._terms_by_feature()
        terms[feature, 2:] = 0
        return ElasticNet(terms, self.shape)

    def _terms_by_feature(self) -> Floats:
        """A copy with a row for each feature."""
        return self.terms.repeat(self.shape[0] // len(self.terms), axis=0)

    def stop_at_zero(self, before: Floats, after: Floats) -> Floats:
        return np.where((before * after < 0) & (self.l1 > 0), 0, after)

    def least_shift(self, x: Floats) -> Floats:
        """The mean is best for λ2, and the median for λ1. With both, go as far as both gain."""
        if not self.makes_zeros:
            return np.asarray(np.einsum("jc->j", x) / x.shape[1])
        shift, n_outputs = np.zeros(len(x)), x.shape[1]
        features = where_true(2 * np.count_nonzero(x, axis=1) > n_outputs)
        l1, l2, lower, upper = self.terms[features if len(self.terms) > 1 else [0]].T
        ordered = np.sort(x[features], axis=1)
        mean = ordered.mean(axis=1)
        median = np.clip(0, ordered[:, (n_outputs - 1) // 2], ordered[:, n_outputs // 2])
        both = np.clip(mean, np.minimum(median, 0), np.maximum(median, 0))
        best = np.where(l1 == 0, mean, np.where(l2 == 0, median, both))
        shift[features] = np.clip(best, ordered[:, -1] - upper, ordered[:, 0] - lower)
        return shift

    def face(self, x: Floats, gradient: Floats) -> Face:
        signs = np.sign(np.where(x == 0, -gradient, x)) * (self.l1 > 0)
        low = np.where(signs > 0, np.maximum(self.lower, 0), self.lower)
        high = np.where(signs < 0, np.minimum(self.upper, 0), self.upper)
        slope = self.l1 * signs + self.l2 * x
        total = gradient + slope
        free = ((x > low) | (total < 0)) & ((x < high) | (total > 0))
        free &= (signs != 0) | (self.l1 == 0)

        def exits(move: Floats) -> tuple[Floats, Floats]:
            ends = np.where(move > 0, high, low)
            return np.divide(ends - x, move, out=np.full(x.shape, np.inf), where=move != 0), ends

        return Face(free, slope, self.l2, lambda move: self.l2 * move, exits)

    def ridge(self) -> Floats:
        return self.l2[:, 0]

    def kernel(self) -> ProxKernel:
        if len(self.terms) == 1 and not self.has_bounds:
            return ElasticNetProx(self.terms[0, 0], self.terms[0, 1])
        terms = (self.l1, self.l2, self.lower, self.upper)
        return BoxedElasticNetProx(*(np.broadcast_to(a, self.shape).ravel() for a in terms))

    def lazy_terms(self) -> LazyTerms | None:
        l1, l2, lower, upper = self.terms.T
        if (np.isfinite(self.terms[:, 2:]) & (self.terms[:, 2:] != 0)).any():
            return None
        return LazyTerms(np.where(upper == 0, np.inf, l1), np.where(lower == 0, np.inf, l1), l2)

    def free_entries(self, x: Floats, gradient: Floats) -> Flags:
        return self.compiled.free_entries(x, gradient)

    def members(self, has_intercept: bool) -> Members:
        return Members(self.terms, self.shape, has_intercept)

    def gradient_norms(self, gradient: Floats) -> tuple[Floats, Floats]:
        if self.has_bounds:
            norms = np.maximum(-gradient * (self.upper > 0), gradient * (self.lower < 0))
        else:
            norms = np.abs(gradient)
        return norms[:, 0] if self.shape[1] == 1 else norms.max(axis=1), self.l1[:, 0]

    def restrict(self, features: Indices) -> "ElasticNet":
        terms = self.terms if len(self.terms) == 1 else self.terms[features]
        return ElasticNet(terms, (len(features), self.shape[1]))
