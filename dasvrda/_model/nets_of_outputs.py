"""An elastic net of its own for each output, so that problems which differ in it share stages."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dasvrda._kernels.penalty import PenaltyKernel
from dasvrda._kernels.prox import ProxKernel
from dasvrda._model.elastic_net import ElasticNet
from dasvrda._model.penalty_model import LazyTerms, PenaltyModel
from dasvrda._types import Floats, Indices


class NetsOfOutputs(PenaltyModel):
    """`flat` takes each entry of x for a feature. Working sets and lazy updates go by features,
    so there are none under this penalty, unless each output has a plain ridge."""

    splits_by_feature = is_separable = True

    def __init__(self, flat: ElasticNet, shape: tuple[int, int]) -> None:
        self.flat, self.shape = flat, shape
        self.has_gap, self.makes_zeros = flat.has_gap, flat.makes_zeros

    @classmethod
    def of(cls, nets: Sequence[ElasticNet]) -> "NetsOfOutputs":
        """From nets of one output each."""
        shape = nets[0].shape[0], len(nets)
        terms = np.empty((*shape, 4))
        for output, net in enumerate(nets):
            terms[:, output] = net.terms
        return cls(ElasticNet(terms.reshape(-1, 4), (shape[0] * shape[1], 1)), shape)

    @property
    def compiled(self) -> PenaltyKernel:
        return self.flat.compiled

    def prox(self, v: Floats, steps: Floats) -> Floats:
        steps = np.broadcast_to(steps, self.shape)
        return self.flat.prox(_column(v), _column(steps)).reshape(self.shape)

    def project(self, x: Floats) -> Floats:
        return self.flat.project(_column(x)).reshape(self.shape) if self.flat.has_bounds else x

    def scaled(self, factor: float) -> "NetsOfOutputs":
        return NetsOfOutputs(self.flat.scaled(factor), self.shape)

    def kernel(self) -> ProxKernel:
        return self.flat.kernel()

    def restrict(self, features: Indices) -> "NetsOfOutputs":
        terms = self.flat.terms.reshape(*self.shape, -1)[features]
        shape = len(features), self.shape[1]
        return NetsOfOutputs(ElasticNet(terms.reshape(-1, 4), (terms.size // 4, 1)), shape)

    @property
    def is_plain_ridge(self) -> bool:
        return False

    @cached_property
    def is_ridge_by_output(self) -> bool:
        ridges = self.ridge_by_output()
        return not self.makes_zeros and self.has_gap and bool((ridges == ridges[0]).all())

    def lazy_terms(self) -> LazyTerms | None:
        if not self.is_ridge_by_output:
            return None
        return LazyTerms(np.zeros(1), np.zeros(1), self.ridge_by_output()[:1])

    def ridge(self) -> Floats:
        return self._least_ridge

    def ridge_by_output(self) -> Floats:
        return self.flat.ridge().reshape(self.shape)

    @cached_property
    def _least_ridge(self) -> Floats:
        least: Floats = self.ridge_by_output().min(axis=1)
        return least[:1] if (least == least[0]).all() else least


def _column(x: Floats) -> Floats:
    return x.reshape(-1, 1)
