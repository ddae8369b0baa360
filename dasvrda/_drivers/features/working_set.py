"""Working sets: the support, and the features that are likeliest to join it.

Growing working sets are those of Blitz (Johnson and Guestrin 2015) and celer (Massias et al. 2018).
"""

import math
from typing import NamedTuple

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.intercept import with_exact_intercept
from dasvrda._drivers.newton.factorised import most_nonzero
from dasvrda._drivers.problem import Point, Problem
from dasvrda._drivers.state import State
from dasvrda._rows.interface import Layout, Rows
from dasvrda._types import Flags, Floats, Indices, where_true


class Choice(NamedTuple):
    features: Indices | None  # None for all
    lacks_none: bool  # whether it holds every feature that wants to move
    is_packed: bool = False


EVERYTHING = Choice(None, True)


class WorkingSet:
    """A copy of some columns. The coefficients of the others are zero."""

    def __init__(self, whole: Problem, features: Indices) -> None:
        self._hold(whole, features, whole.rows.restrict(features))

    def _hold(self, whole: Problem, features: Indices, rows: Rows) -> None:
        self.features, self.entries = features, _rows_of_x(whole.layout, features)
        self.problem = Problem(rows, whole.unit_penalty.restrict(features))

    def restrict(self, problem: Problem, point: Point) -> Point:
        """A point of the whole problem, as one of this set's `problem` at the same scale."""
        evaluation = point.evaluation._replace(gradient=point.gradient[self.entries])
        return problem.point(point.x[self.entries], evaluation)


def _rows_of_x(layout: Layout, features: Indices) -> Indices:
    return np.append(features, layout.n_features) if layout.has_intercept else features


def on_all_features(whole: Problem, state: State, x: Floats) -> Point:
    """The whole problem's point for an x of the state's working set, with an exact intercept.
    It takes one pass."""
    if state.features is None:
        whole_x = x.copy() if whole.has_intercept else x
    else:
        whole_x = whole.layout.zeros()
        whole_x[_rows_of_x(whole.layout, state.features)] = x
    if state.features is not None and not state.problem.layout.is_packed:
        # A plain copy gives the very same margins, and sooner.
        return with_exact_intercept(whole, whole_x, state.problem.rows.freeze(x))
    if whole.has_intercept:
        return with_exact_intercept(whole, whole_x, whole.rows.freeze(whole_x))
    return whole.evaluate(whole_x)


def with_exact_zeros(state: State) -> Floats:
    """A stage returns an average, which has hardly any; a short proximal step brings them out."""
    problem, point, steps = state.problem, state.point, state.safe_step_sizes
    if steps is None or not problem.makes_zeros:
        return point.x
    x, features = point.x.copy(), problem.features
    x[features] = problem.penalty.prox(x[features] - steps * point.gradient[features], steps)
    # A Newton step lands on zeros and bounds exactly, and seldom leaves any to bring out.
    is_exact = state.last is not None and state.last.is_converging
    return point.x if is_exact and ((x == 0) == (point.x == 0)).all() else x


def needs_no_working_set(problem: Problem) -> bool:
    """True with few features; or with so few rows that the largest Hessian costs under a pass."""
    layout = problem.layout
    if layout.n_features <= tuning.FIRST_WORKING_SET:
        return True
    size = most_nonzero(problem)
    of_hessian = size**2 * (tuning.PER_BLOCK_PAIR * layout.n_rows + tuning.PER_FACTORED * size)
    return of_hessian < problem.cost_of_pass


def lacks_features(whole: Problem, point: Point, features: Indices | None) -> bool:
    return features is not None and choose_features(whole, point, features).features is not features


def choose_features(problem: Problem, point: Point, current: Indices | None) -> Choice:
    """The features for the next round: `current` itself, if it will do."""
    penalty, layout = problem.penalty, problem.layout
    if not penalty.has_working_sets or layout.n_features <= tuning.FIRST_WORKING_SET:
        return EVERYTHING
    first_size = max(tuning.FIRST_WORKING_SET, math.isqrt(layout.n_stored))
    # How far each gradient is over its threshold: -inf if it is not even near, inf if the feature
    # must be in every set.
    pulls = penalty.pulls(point.gradient[problem.features], tuning.NEAR_THRESHOLD)
    chosen = _nonzero_features(point, layout.n_features) | (pulls == np.inf)
    n_support = int(np.count_nonzero(chosen))
    candidates = where_true((pulls > -np.inf) & ~chosen)
    beyond = pulls[candidates]
    if current is not None:
        missing = chosen.copy()
        missing[candidates[beyond > 0]] = True
        missing[current] = False
        if not missing.any():
            return Choice(current, True)

    n_new = max(first_size, int((tuning.WORKING_SET_GROWTH - 1) * n_support))
    if len(candidates) > n_new:
        # The square root of what moving that feature alone would gain; negative below threshold.
        scores = beyond / np.sqrt(layout.columns.squares[candidates] + 1e-300)
        candidates = candidates[np.argpartition(scores, -n_new)[-n_new:]]
    chosen[candidates] = True
    features = where_true(penalty.whole_groups(chosen))

    if not (
        0 < len(features) <= tuning.GREATEST_WORKING_SHARE * layout.n_features
        and _may_copy(layout, features)
    ):
        return EVERYTHING
    return Choice(features, bool(np.count_nonzero(beyond > 0) <= n_new))


def _may_copy(layout: Layout, features: Indices) -> bool:
    left_out = (layout.n_features - len(features)) * layout.loss.n_outputs
    share = tuning.WIDE_COPY_SHARE if left_out > tuning.MANY_COEFFICIENTS else tuning.COPY_SHARE
    return layout.bytes_of_copy(features) <= max(tuning.COPY_BYTES, share * layout.n_bytes)


def _nonzero_features(point: Point, n_features: int) -> Flags:
    is_nonzero: Flags = point.x[:n_features] != 0
    return is_nonzero[:, 0] if is_nonzero.shape[1] == 1 else np.asarray(is_nonzero.any(axis=1))
