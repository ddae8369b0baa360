"""Σ strength · ‖x_group‖ + λ2 ‖x‖² / 2, where a group spans all outputs of its features."""

from functools import cached_property

import numpy as np

from dasvrda._kernels.elastic_net import ElasticNetKernel
from dasvrda._kernels.groups import GroupKernel
from dasvrda._kernels.newton.group_members import GroupMembers
from dasvrda._kernels.newton.members import Members
from dasvrda._kernels.prox import GroupProx, ProxKernel
from dasvrda._model.penalty_model import Face, SelectingPenalty
from dasvrda._types import Flags, Floats, Indices


class Groups(SelectingPenalty):
    """`group_of` numbers the groups from 0, and leaves no number out."""

    def __init__(self, group_of: Indices, strengths: Floats, l2: float, n_outputs: int) -> None:
        self.group_of, self.strengths, self.l2, self.n_outputs = group_of, strengths, l2, n_outputs
        self.has_gap = l2 > 0 or bool(strengths.all())
        self.makes_zeros = bool(strengths.any())
        self.splits_by_feature = np.array_equal(group_of, np.arange(len(group_of)))

    @cached_property
    def compiled(self) -> GroupKernel:
        terms = np.array([[0, self.l2, -np.inf, np.inf]])
        net = ElasticNetKernel(terms, len(self.group_of) * self.n_outputs)
        features = np.argsort(self.group_of, kind="stable").astype(np.int64)
        starts = np.append(0, np.cumsum(np.bincount(self.group_of))).astype(np.int64)
        return GroupKernel(net, (self.group_of, features, starts), self.strengths, self.n_outputs)

    def _products(self, first: Floats, second: Floats) -> Floats:
        products = np.einsum("jc,jc->j", first, second)
        return np.bincount(self.group_of, products, len(self.strengths)).astype(float, copy=False)

    def _norms(self, x: Floats) -> Floats:
        return np.sqrt(self._products(x, x))

    def _by_feature(self, by_group: Floats) -> Floats:
        return by_group[self.group_of, None]

    def prox(self, v: Floats, steps: Floats) -> Floats:
        norms = self._by_feature(self._norms(v))
        kept = np.maximum(norms - steps * self._by_feature(self.strengths), 0)
        return v * (kept / np.where(norms > 0, norms, 1) / (1 + steps * self.l2))

    def scaled(self, factor: float, threshold_factor: float = 1.0) -> "Groups":
        strengths = self.strengths * (factor * threshold_factor)
        return Groups(self.group_of, strengths, self.l2 * factor, self.n_outputs)

    def stop_at_zero(self, before: Floats, after: Floats) -> Floats:
        has_turned = (self._products(before, after) < 0) & (self.strengths > 0)
        return np.where(has_turned[self.group_of, None], 0, after)

    def least_shift(self, x: Floats) -> Floats:
        return np.asarray(np.einsum("jc->j", x) / x.shape[1])

    def face(self, x: Floats, gradient: Floats) -> Face:
        """A norm bends, but not along x itself. A group at zero is held there."""
        norms, strengths = self._by_feature(self._norms(x)), self._by_feature(self.strengths)
        free = np.broadcast_to((norms > 0) | (strengths == 0), x.shape)
        units = np.where(norms > 0, x / norms, 0)
        bend = np.where(norms > 0, strengths / norms, 0)

        def along(move: Floats) -> Floats:
            return self._by_feature(self._products(units, move))

        def product(move: Floats) -> Floats:
            return self.l2 * move + bend * (move - units * along(move))

        def exits(move: Floats) -> tuple[Floats, Floats]:
            inward = -along(move)
            shares = np.where((inward > 0) & (strengths > 0), norms / inward, np.inf)
            return np.broadcast_to(shares, x.shape), np.zeros(x.shape)

        diagonal = self.l2 + bend * np.maximum(1 - units**2, 0)
        return Face(free, strengths * units + self.l2 * x, diagonal, product, exits)

    def ridge(self) -> Floats:
        return np.array([self.l2])

    def tie_steps(self, steps: Floats) -> Floats:
        if len(steps) == 1:
            return steps
        least = np.full(len(self.strengths), np.inf)
        np.minimum.at(least, self.group_of, steps)
        return least[self.group_of]

    def kernel(self) -> ProxKernel:
        return GroupProx(self.group_of, self.strengths, self.l2, self.n_outputs)

    def free_entries(self, x: Floats, gradient: Floats) -> Flags:
        is_free = (self._norms(x) > 0) | (self._norms(gradient) >= self.strengths)
        return np.broadcast_to(is_free[self.group_of, None], x.shape)

    def members(self, has_intercept: bool) -> Members:
        terms, shape = (
            np.array([[0, self.l2, -np.inf, np.inf]]),
            (len(self.group_of), self.n_outputs),
        )
        return GroupMembers(terms, shape, has_intercept, self.group_of, self.strengths)

    def gradient_norms(self, gradient: Floats) -> tuple[Floats, Floats]:
        return self._norms(gradient)[self.group_of], self.strengths[self.group_of]

    def whole_groups(self, features: Flags) -> Flags:
        chosen = np.zeros(len(self.strengths), dtype=bool)
        chosen[self.group_of[features]] = True
        return chosen[self.group_of]

    def restrict(self, features: Indices) -> "Groups":
        kept, group_of = np.unique(self.group_of[features], return_inverse=True)
        return Groups(group_of.astype(np.int64), self.strengths[kept], self.l2, self.n_outputs)
