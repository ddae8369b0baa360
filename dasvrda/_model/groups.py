"""Σ strength · ‖x_group‖ plus an elastic net, where a group spans all outputs of its features."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dasvrda._kernels.groups import GroupKernel
from dasvrda._kernels.newton.group_members import GroupMembers
from dasvrda._kernels.newton.members import Members
from dasvrda._kernels.prox import GroupProx, ProxKernel
from dasvrda._model.elastic_net import ElasticNet
from dasvrda._model.penalty_model import Face, SelectingPenalty
from dasvrda._types import Flags, Floats, Indices


class Partition(NamedTuple):
    """The features in groups numbered from 0. Group g has `features[starts[g]:starts[g + 1]]`."""

    group_of: Indices
    features: Indices
    starts: Indices

    @classmethod
    def of(cls, labels: Indices) -> "Partition":
        """The groups are numbered in the order of their labels."""
        features = np.argsort(labels, kind="stable").astype(np.int64, copy=False)
        ordered = labels[features]
        begins_group = np.ones(len(labels) + 1, dtype=bool)
        begins_group[1:-1] = ordered[1:] != ordered[:-1]
        group_of = np.empty(len(labels), dtype=np.int64)
        group_of[features] = begins_group[:-1].cumsum() - 1
        return cls(group_of, features, begins_group.nonzero()[0].astype(np.int64, copy=False))

    @property
    def n_groups(self) -> int:
        return len(self.starts) - 1

    @property
    def first_features(self) -> Indices:
        return self.features[self.starts[:-1]]


class Groups(SelectingPenalty):
    """The bounds of `net` are 0 or infinite, and its λ2 is the same throughout a group."""

    is_separable = False
    has_norms = True

    def __init__(self, partition: Partition, strengths: Floats, net: ElasticNet) -> None:
        self.partition, self.strengths, self.net = partition, strengths, net
        self.group_of, self.shape = partition.group_of, net.shape
        self.makes_zeros = net.makes_zeros or bool(strengths.any())
        self.has_gap = net.has_gap or bool(strengths.all()) or self._net_holds_the_rest()
        self.splits_by_feature = np.array_equal(self.group_of, np.arange(self.shape[0]))
        # A group of k features has about √k times the strength, and lets all of them in.
        self.nonzeros_per_row = math.sqrt(self.shape[0] / max(partition.n_groups, 1))

    def _net_holds_the_rest(self) -> bool:
        """Whether the elastic net penalises all the features whose group has no strength."""
        return self.net.restrict(np.flatnonzero(self.strengths[self.group_of] == 0)).has_gap

    @cached_property
    def compiled(self) -> GroupKernel:
        _, features, starts = self.partition
        return GroupKernel(self.net.compiled, features, starts, self.strengths, self.shape[1])

    def _products(self, first: Floats, second: Floats) -> Floats:
        products = np.einsum("jc,jc->j", first, second)
        return np.bincount(self.group_of, products, len(self.strengths)).astype(float, copy=False)

    def _norms(self, x: Floats) -> Floats:
        return np.sqrt(self._products(x, x))

    def _by_feature(self, by_group: Floats) -> Floats:
        return by_group[self.group_of, None]

    def _shrink(self, v: Floats, steps: Floats | float) -> Floats:
        """The prox of λ1 and the bounds."""
        if not self.net.makes_zeros:
            return v
        threshold = steps * self.net.l1
        return self.net.project(v - np.clip(v, -threshold, threshold))

    def prox(self, v: Floats, steps: Floats) -> Floats:
        v = self._shrink(v, steps)
        norms = self._by_feature(self._norms(v))
        kept = np.maximum(norms - steps * self._by_feature(self.strengths), 0)
        return v * (kept / np.where(norms > 0, norms, 1) / (1 + steps * self.net.l2))

    def prox_in_place(self, v: Floats, steps: Floats) -> None:
        by_entry = steps.repeat(self.shape[1]) if len(steps) > 1 else steps[0]
        GroupProx(self.compiled).apply_to_all(v, by_entry)

    def project(self, x: Floats) -> Floats:
        return self.net.project(x)

    def scaled(self, factor: float, threshold_factor: float = 1.0) -> "Groups":
        strengths = self.strengths * (factor * threshold_factor)
        return Groups(self.partition, strengths, self.net.scaled(factor, threshold_factor))

    def with_feature_scales(self, scales: Floats) -> "Groups | None":
        by_group = scales[self.partition.first_features]
        is_equal = scales == by_group[self.group_of]
        has_no_say = (self.strengths[self.group_of] == 0) & (self.ridge() == 0)
        if not (is_equal | has_no_say).all():
            return None
        net = self.net.with_feature_scales(scales)
        return Groups(self.partition, self.strengths * by_group, net)

    def without_feature(self, feature: int) -> "Groups":
        return Groups(self.partition, self.strengths, self.net.without_feature(feature))

    def stop_at_zero(self, before: Floats, after: Floats) -> Floats:
        has_turned = (self._products(before, after) < 0) & (self.strengths > 0)
        return np.where(has_turned[self.group_of, None], 0, self.net.stop_at_zero(before, after))

    def least_shift(self, x: Floats) -> Floats:
        """A norm falls wherever a ridge does, so an elastic net with a ridge can decide."""
        terms = self.net.terms.copy()
        terms[:, 1] = 1
        return ElasticNet(terms, self.shape).least_shift(x)

    def face(self, x: Floats, gradient: Floats) -> Face:
        """A norm curves, but not along x itself. A group at zero is held there."""
        of_net = self.net.face(x, gradient)
        norms, strengths = self._by_feature(self._norms(x)), self._by_feature(self.strengths)
        free = of_net.free & ((norms > 0) | (strengths == 0))
        units = np.where(norms > 0, x / norms, 0)
        curvature = np.where(norms > 0, strengths / norms, 0)

        def along(move: Floats) -> Floats:
            return self._by_feature(self._products(units, move))

        def product(move: Floats) -> Floats:
            return of_net.product(move) + curvature * (move - units * along(move))

        def exits(move: Floats) -> tuple[Floats, Floats]:
            inward = -along(move)
            shares = np.where((inward > 0) & (strengths > 0), norms / inward, np.inf)
            if self.net.makes_zeros:
                shares = np.minimum(shares, of_net.exits(move)[0])
            return np.broadcast_to(shares, x.shape), np.zeros(x.shape)

        diagonal = of_net.diagonal + curvature * np.maximum(1 - units**2, 0)
        return Face(free, of_net.slope + strengths * units, diagonal, product, exits)

    def ridge(self) -> Floats:
        return self.net.ridge()

    def tie_steps(self, steps: Floats) -> Floats:
        if len(steps) == 1:
            return steps
        least = np.minimum.reduceat(steps[self.partition.features], self.partition.starts[:-1])
        return least[self.group_of]

    def kernel(self) -> ProxKernel:
        return GroupProx(self.compiled)

    def free_entries(self, x: Floats, gradient: Floats) -> Flags:
        pulls = self._norms(self._shrink(-gradient, 1.0))
        can_move = (self._norms(x) > 0) | (pulls >= self.strengths)
        return can_move[self.group_of, None] & self.net.free_entries(x, gradient)

    def members(self, has_intercept: bool) -> Members:
        return GroupMembers(self.net.terms, self.shape, has_intercept, self.compiled, self.group_of)

    def gradient_norms(self, gradient: Floats) -> tuple[Floats, Floats]:
        """Their ratio is the multiple of the penalty below which the feature's group leaves zero.
        The features of a group without strength are each on their own."""
        strengths = self.strengths[self.group_of]
        thresholds = strengths + self.net.l1[:, 0]
        norms = self.compiled.dual_norms(gradient)[self.group_of] * thresholds
        if not self.strengths.all():
            norms = np.where(strengths > 0, norms, self.net.gradient_norms(gradient)[0])
        return norms, thresholds

    def _nearness(self, near: float) -> Floats:
        """A norm of k entries varies √k times less than one entry, so it must come nearer."""
        sizes = np.where(self.strengths > 0, np.diff(self.partition.starts) * self.shape[1], 1)
        nearness: Floats = 1 - (1 - near) / np.sqrt(sizes)
        return nearness[self.group_of]

    def whole_groups(self, features: Flags) -> Flags:
        chosen = np.zeros(len(self.strengths), dtype=bool)
        chosen[self.group_of[features]] = True
        return chosen[self.group_of]

    def restrict(self, features: Indices) -> "Groups":
        labels = self.group_of[features]
        partition = Partition.of(labels)
        strengths = self.strengths[labels[partition.first_features]]
        return Groups(partition, strengths, self.net.restrict(features))
