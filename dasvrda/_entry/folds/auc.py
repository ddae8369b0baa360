"""The area under the ROC curve, for many sets of margins on the same rows."""

import numpy as np

from dasvrda._types import Floats, where_true


class _Class:
    """The rows that count for one class."""

    def __init__(self, weights: Floats) -> None:
        self.rows = where_true(weights > 0)
        self.shares = weights[self.rows] / weights.sum()
        self.is_even = bool(self.shares.min() == self.shares.max())

    def in_order(self, margins: Floats) -> tuple[Floats, Floats]:
        """Its rows' margins, rising, and their shares of its weight."""
        own = margins.take(self.rows)
        if self.is_even:  # sorting values is several times faster than finding their order
            own.sort()
            return own, self.shares
        order = own.argsort()
        return own.take(order), self.shares.take(order)


class Ranking:
    """Rows of two classes. Each class is sorted apart, and the smaller is sought in the larger."""

    def __init__(self, positive_shares: Floats, weights: Floats) -> None:
        weights = weights / weights.max()
        self.positives = _Class(weights * positive_shares)
        self.negatives = _Class(weights * (1 - positive_shares))

    def share_of_wrong_pairs(self, margins: Floats) -> float:
        """Of the pairs with a row of each class, by weight. A tie is half wrong."""
        if len(self.positives.rows) <= len(self.negatives.rows):
            return 1 - _share_below(self.negatives, self.positives, margins)
        return _share_below(self.positives, self.negatives, margins)


def _share_below(larger: _Class, smaller: _Class, margins: Floats) -> float:
    """The share of the pairs in which the row of the `larger` class has the lower margin."""
    (values, shares), (sought, sought_shares) = larger.in_order(margins), smaller.in_order(margins)
    n_below = values.searchsorted(sought, "left")
    is_tied = values.take(n_below, mode="clip") == sought
    n_not_above = values.searchsorted(sought, "right") if is_tied.any() else n_below
    if larger.is_even:
        below = (n_below + n_not_above) / (2 * len(values))
    else:
        running = np.concatenate([[0], shares.cumsum()])
        below = (running[n_below] + running[n_not_above]) / 2
    return float(np.einsum("i,i", below, sought_shares))
