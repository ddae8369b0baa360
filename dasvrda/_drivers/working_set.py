"""Which features the stages run on: the support, and those that pull hardest to join it."""

import math
from typing import NamedTuple

import numpy as np

from dasvrda._drivers.problem import Point, Problem
from dasvrda._model.regulariser import SelectingRegulariser
from dasvrda._rows.interface import Layout
from dasvrda._types import Flags, Indices, where_true

# The first set has this many features, or the root of X's non-zeros if that is more.
LEAST_SIZE = 600
GROWTH = 8.0
# Features this close to their threshold are taken along: they may yet cross it.
NEAR = 0.7
# A set that holds all it must is kept, unless it is this many times larger than a new one.
SLACK = 3.0
# The copy of the chosen columns is at most this, or a share of X's size if that is more.
COPY_BYTES = 64 << 20
# So many coefficients outgrow the cache. Leaving them out pays even if the copy keeps most entries,
# as it does on text, so it gets the larger share: room for all of a float32 matrix.
MANY_COEFFICIENTS = 100_000
COPY_SHARE, WIDE_COPY_SHARE = 0.5, 1.5


class Choice(NamedTuple):
    features: Indices | None  # None for all
    is_complete: bool  # whether it holds every feature that now wants to move


def choose_features(problem: Problem, point: Point, current: Indices | None) -> Choice:
    """The features for the next round: `current` itself, if it will do."""
    penalty, layout, everything = problem.penalty, problem.rows.layout, Choice(None, True)
    if not isinstance(penalty, SelectingRegulariser) or not penalty.makes_zeros:
        return everything
    if layout.n_features <= LEAST_SIZE:
        return everything
    first_size = max(LEAST_SIZE, math.isqrt(layout.n_stored))
    pulls, thresholds = penalty.pulls(point.gradient[problem.features])
    chosen = _nonzero_features(point, layout.n_features)
    n_support = int(np.count_nonzero(chosen))
    candidates = where_true((pulls > NEAR * thresholds) & ~chosen)
    beyond = pulls[candidates] - np.broadcast_to(thresholds, pulls.shape)[candidates]
    if current is not None and len(current) <= max(SLACK * (n_support + len(beyond)), first_size):
        missing = chosen.copy()
        missing[candidates[beyond > 0]] = True
        missing[current] = False
        if not missing.any():
            return Choice(current, True)

    n_new = max(first_size, int((GROWTH - 1) * n_support))
    if len(candidates) > n_new:
        # The square root of what moving that feature alone would gain; negative below threshold.
        scores = beyond / np.sqrt(layout.columns.squares[candidates] + 1e-300)
        candidates = candidates[np.argpartition(scores, -n_new)[-n_new:]]
    chosen[candidates] = True
    features = where_true(penalty.whole_groups(chosen))

    if not (0 < len(features) <= 0.7 * layout.n_features and _may_copy(layout, features)):
        return everything
    return Choice(features, bool(np.count_nonzero(beyond > 0) <= n_new))


def _may_copy(layout: Layout, features: Indices) -> bool:
    left_out = (layout.n_features - len(features)) * layout.loss.n_outputs
    share = WIDE_COPY_SHARE if left_out > MANY_COEFFICIENTS else COPY_SHARE
    return layout.bytes_of_copy(features) <= max(COPY_BYTES, share * layout.n_bytes)


def _nonzero_features(point: Point, n_features: int) -> Flags:
    is_nonzero: Flags = point.x[:n_features] != 0
    return is_nonzero[:, 0] if is_nonzero.shape[1] == 1 else np.asarray(is_nonzero.any(axis=1))
