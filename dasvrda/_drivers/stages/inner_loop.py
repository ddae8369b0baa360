"""The paper's "One Stage AccSVRDA": builds the kernel that a plan calls for, and runs it."""

import math
from itertools import pairwise

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.method import Method
from dasvrda._drivers.stages.plan import Plan
from dasvrda._kernels.lazy import LazyFeatures, RidgeFeatures
from dasvrda._kernels.matrix import Matrix
from dasvrda._kernels.prox import ProxKernel
from dasvrda._kernels.restrict import cut_columns
from dasvrda._kernels.stage import ColumnSplitStage, Features, Part, RowSplitStage, Stage
from dasvrda._kernels.sweep import SweptFeatures
from dasvrda._model.penalty_model import PenaltyModel
from dasvrda._rows.interface import Layout, Metric, Sample
from dasvrda._types import Floats


class InnerLoop:
    """Keeps the kernel's state from stage to stage, as fresh memory is slow, unless it is huge."""

    def __init__(self, layout: Layout, plan: Plan, method: Method) -> None:
        self.layout, self.plan = layout, plan
        self.is_proximal = method.update == "proximal"
        # A long step makes the iterates oscillate, and not their tail average (Jain et al. 2018).
        self.tail = tuning.TAIL if method.tail_average else (1.0,)
        self.is_single = False  # whether dense float32 rows are multiplied in that precision
        self.uncut: Matrix | None = None
        self.cut: Matrix

    def build(self, penalty: PenaltyModel, metric: Metric) -> "InnerLoop":
        self.penalty, self.metric = penalty, metric
        size = self.layout.n_features * self.layout.loss.n_outputs
        self.stage = self._new_stage() if size <= tuning.MOST_KEPT_COEFFICIENTS else None
        return self

    def _new_stage(self) -> Stage:
        ranges, n_threads = [range(*ends) for ends in pairwise(self.plan.cuts)], self.plan.n_threads
        split = RowSplitStage if len(ranges) == 1 < n_threads else ColumnSplitStage
        parts = [
            Part(self._features(columns), self._intercept())
            for columns in (ranges if split is ColumnSplitStage else ranges * n_threads)
        ]
        return split(parts, self.layout.loss.kernel(), self._centre_row(), n_threads == 1)

    def run(
        self, sample: Sample, start: Floats, gradient: Floats, step_size: float
    ) -> tuple[Floats, Floats]:
        if len(self.plan.cuts) > 2:
            if sample.matrix is not self.uncut:
                self.cut = cut_columns(sample.matrix, self.plan.cuts, self.plan.n_threads)
                self.uncut = sample.matrix
            sample = sample._replace(matrix=self.cut)
        if self.is_single:
            sample = sample._replace(matrix=sample.matrix.in_single())
        reported = {math.ceil(share * len(sample.batches)) for share in self.tail}
        return (self.stage or self._new_stage()).run(sample, start, gradient, step_size, reported)

    def _features(self, columns: range) -> Features:
        n_outputs, steps = self.layout.loss.n_outputs, _within(self.metric.features, columns)
        penalty = self.penalty
        if self.plan.kernel == "sweep" or columns.stop <= self.plan.n_swept:
            steps = np.repeat(steps, n_outputs) if len(steps) > 1 else steps
            return SweptFeatures(columns, n_outputs, penalty.kernel(), steps, self.is_proximal)
        terms = penalty.lazy_terms()
        assert terms is not None
        l1_above, l1_below, l2 = (_within(term, columns) for term in terms)
        if self.plan.kernel == "ridge":
            return RidgeFeatures(columns, n_outputs, steps[0], l2[0])
        # Products that differ by a rounding share a table.
        fractions, exponents = np.frexp(steps * l2 if l2.any() else np.zeros(1))
        products = np.ldexp(np.round(fractions * 2.0**48), exponents - 48)
        ridges, tables = np.unique(products, return_inverse=True)
        return LazyFeatures(columns, n_outputs, (steps, l1_above, l1_below, tables), ridges)

    def _intercept(self) -> Features | None:
        layout = self.layout
        if not layout.has_intercept:
            return None
        last, step = range(layout.n_features, layout.n_features + 1), self.metric.intercept
        return SweptFeatures(
            last, layout.loss.n_outputs, ProxKernel(), np.array([step]), self.is_proximal
        )

    def _centre_row(self) -> Matrix | None:
        if self.layout.centre is None:
            return None
        columns, means = self.layout.centre.columns, self.layout.centre.means
        bounds = np.searchsorted(columns, self.plan.cuts).astype(np.int64)
        return Matrix(-means, columns, bounds, self.plan.cuts, is_sorted=True, is_distinct=True)


def _within(per_feature: Floats, columns: range) -> Floats:
    return per_feature if len(per_feature) == 1 else per_feature[columns.start : columns.stop]
