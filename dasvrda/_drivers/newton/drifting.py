"""A Newton step on the few coefficients that still drift, among too many for one Hessian.

Where rare columns depend on each other, as nested n-grams do, only the L1 penalty chooses between
them. The stages then slide along a straight valley for a long time. The error there is tiny, but
the gap stays open until a coefficient reaches zero. The exact model of those few goes there at
once.
"""

import math

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.newton.hessians import Hessians
from dasvrda._drivers.newton.step import NewtonStep
from dasvrda._drivers.problem import Problem
from dasvrda._drivers.state import Report, State
from dasvrda._kernels.quadratic import minimise_quadratic
from dasvrda._model.elastic_net import ElasticNet
from dasvrda._types import Floats, Indices


def may_drift(problem: Problem) -> bool:
    layout = problem.layout
    if layout.n_features <= tuning.MOST_COEFFICIENTS or layout.loss.n_outputs > 1:
        return False
    return problem.makes_zeros and isinstance(problem.unit_penalty, ElasticNet)


class DriftNewton(NewtonStep):
    """It watches a run of stages. The drift is the move over the later half of them."""

    def __init__(self) -> None:
        super().__init__()
        self.last_seen: Report | None = None
        self.n_stages = 0
        self.period: float = tuning.DRIFT_STAGES
        self.halfway: Floats | None = None
        self.features: Indices | None = None
        self.price = math.inf

    def cost(self, state: State) -> float:
        if state.last is not self.last_seen:
            self._watch(state)
        is_near = 0 < state.gain < tuning.DRIFT_SHARE * state.goal
        if self.n_stages < self.period or not is_near or state.spare_passes < 4:
            return math.inf
        if self.features is None:
            self._choose_features(state)
        return self.price

    def _watch(self, state: State) -> None:
        self.last_seen, self.features = state.last, None
        is_after_stage = state.last is not None and state.last.kind == "stage"
        self.n_stages = self.n_stages + 1 if is_after_stage else 0
        if self.n_stages <= self.period // 2:
            self.halfway = state.point.x

    def _choose_features(self, state: State) -> None:
        """Those that have moved furthest, and as many as a few passes' worth of work allows."""
        assert self.halfway is not None
        problem, most = state.problem, tuning.MOST_COEFFICIENTS
        moves = np.abs(state.point.x - self.halfway)[problem.features, 0]
        features = np.argpartition(-moves, most)[:most]
        features = features[np.argsort(-moves[features], kind="stable")]
        hessians, budget = Hessians(problem.rows), tuning.DRIFT_PASSES * problem.cost_of_pass
        while (price := sum(hessians.costs(features))) > budget and len(features) > 1:
            features = features[: 3 * len(features) // 4]
        self.features, self.price = np.sort(features), price

    def minimise_model(self, state: State) -> Floats:
        problem, point, features = state.problem, state.point, self.features
        assert features is not None
        assert isinstance(problem.penalty, ElasticNet)
        chosen = np.zeros(point.x.shape, dtype=bool)
        chosen[features] = True
        hessian = problem.rows.hessian(point.evaluation, chosen, tuning.USUAL_SAFEGUARD)
        self.passes += 1
        target: Floats = point.x.copy()
        target[features, 0], self.promised = minimise_quadratic(
            hessian,
            point.gradient[features, 0],
            point.x[features, 0],
            problem.penalty.restrict(features).terms,
            tuning.FIRST_DAMPING,
        )
        self.n_stages = 0
        return target

    def conclude(self, state: State, report: Report) -> None:
        """It costs the stages their momentum, so wait longer unless it has beaten them."""
        of_stages = state.gain + state.earlier_gain + state.earliest_gain
        has_paid = self.gain > tuning.NEWTON_ADVANTAGE * of_stages
        self.period = tuning.DRIFT_STAGES if has_paid else tuning.DRIFT_GROWTH * self.period
