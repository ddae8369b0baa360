"""Which features are controls: those that the penalty leaves free, or as good as free."""

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._model.penalty_model import PenaltyModel, SelectingPenalty
from dasvrda._rows.interface import Layout
from dasvrda._types import Flags, Floats


def thresholds_of(penalty: SelectingPenalty, layout: Layout) -> Floats:
    """For each feature or for all, the size of gradient up to which it stays at zero."""
    return penalty.gradient_norms(np.zeros((layout.n_features, layout.loss.n_outputs)))[1]


def unpenalised_features(penalty: PenaltyModel, layout: Layout) -> Flags | None:
    """For a penalty that has no gap by itself. None for a user's, of which we cannot tell."""
    if not isinstance(penalty, SelectingPenalty):
        return None
    far = np.full((layout.n_features, layout.loss.n_outputs), np.inf)
    is_unbounded = np.isinf(penalty.project(far) - penalty.project(-far))[:, 0]
    is_free = (thresholds_of(penalty, layout) == 0) & (penalty.ridge() == 0)
    return np.asarray(is_free & is_unbounded)


def faint_features(
    penalty: PenaltyModel, layout: Layout, curvature: float, objective: float, is_stuck: bool
) -> Flags | None:
    """Those whose penalty is so weak, for the size of their column, that the gradient's rounding
    can keep the gap from closing. None if there are none."""
    if not isinstance(penalty, SelectingPenalty):
        return None
    limits = tuning.FAINT * curvature * (layout.columns.squares + layout.columns.means**2)
    # On large data an ordinary threshold is faint too. Steps that still get on will outgrow it.
    size = abs(objective) * (1 if is_stuck else tuning.FAINT)
    has_faint_threshold = thresholds_of(penalty, layout) ** 2 <= limits * size
    is_faint = (penalty.ridge() <= limits) & has_faint_threshold
    return penalty.whole_groups(is_faint) if (is_faint & (limits > 0)).any() else None
