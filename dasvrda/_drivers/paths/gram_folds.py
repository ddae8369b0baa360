"""The folds of a squared loss on tall data, from Gram matrices alone.

A fold's training matrix is the whole one less that of its test rows, and the latter gives the
held-out loss. So all folds together read the rows once. Where the sums cancel too far, as when the
fit is nearly exact, the fold is fitted from its rows after all.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple, NoReturn

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.problem import Problem
from dasvrda._drivers.start import Null
from dasvrda._drivers.views.by_gram import ByGram, Gram
from dasvrda._drivers.views.choice import gram_pays
from dasvrda._kernels.dense import product
from dasvrda._rows.deferred import deferred_rows
from dasvrda._rows.interface import Evaluation, Rows
from dasvrda._rows.memory import MemoryRows
from dasvrda._rows.subsets import Quadratic, quadratic_of
from dasvrda._types import Floats, Fold


class RowsNeededError(Exception):
    """The Gram matrix of a fold has not sufficed."""


def suits_gram_folds(unit: Problem, n_scales: int, n_folds: int) -> bool:
    """A Gram matrix for each fold is kept, so together they must be no larger than a few of the
    largest Hessians."""
    layout = unit.layout
    if not (
        isinstance(unit.rows, MemoryRows) and unit.is_nonnegative and layout.loss.n_outputs == 1
    ):
        return False
    has_room = n_folds * unit.size**2 <= tuning.MOST_COEFFICIENTS**2 * tuning.FOLDS_OF_LARGEST
    is_tall = unit.size <= min(layout.n_rows, tuning.MOST_COEFFICIENTS)
    return has_room and is_tall and gram_pays(unit.rows, n_scales)


class Training(NamedTuple):
    """A fold's training rows, as the loop sees them. Reading `rows` raises `RowsNeededError`."""

    rows: Rows
    view: ByGram
    null: Null
    at_constant: float  # the best constant model's loss
    variances: Floats  # of the columns; NaN where the sums have cancelled too far


class GramFolds:
    """`tests` has the sums over each fold's test rows, and `whole` those over all rows. They are
    all taken at one point, the `null` point of all rows, so that they can be subtracted."""

    def __init__(
        self, rows: MemoryRows, null: Null, folds: Sequence[Fold], tests: list[Quadratic]
    ) -> None:
        self.rows, self.null, self.folds, self.tests = rows, null, folds, tests
        if _are_partition(folds, rows):
            self.whole = reduce(Quadratic.plus, tests)
        else:
            everything = np.arange(rows.layout.n_rows)
            self.whole = quadratic_of(rows, everything, null.x, rows.layout.n_threads)
        if rows.store.gram is None and not rows.store.is_shared:  # for the path on all rows
            rows.store.gram = self.whole.hessian

    def training(self, index: int) -> Training:
        """Raises `RowsNeededError` if the fold's sums have lost too many digits."""
        train, layout = self.folds[index].train, self.rows.layout
        # `fold` has the sums over the training rows. Their rounding is that of those in `summed`.
        if train is None:  # it trains on all rows but its test rows
            summed, fold = self.whole, self.whole.plus(self.tests[index], -1)
        else:
            summed = fold = quadratic_of(self.rows, train, self.null.x, layout.n_threads)
        share = tuning.LEAST_KEPT_SHARE
        if not (fold.weight > share * summed.weight and fold.loss > share * summed.loss):
            raise RowsNeededError
        rows = deferred_rows(layout, _refuse)
        sizes = summed.hessian.diagonal() / fold.weight
        gram = Gram(fold.hessian / fold.weight, np.sqrt(sizes))
        at_anchor = Evaluation(fold.loss / fold.weight, fold.gradient / fold.weight, 1.0, None)
        view = ByGram(rows, gram, self.null.x, at_anchor, math.inf, is_for_path=True)

        # The fold's own null point: the intercept, if there is one, moves to its rows' mean.
        x, mean_residual = self.null.x.copy(), fold.residual / fold.weight
        x[layout.n_features :] -= mean_residual
        null = Null(x, view.evaluate(x, None, 1.0), self.null.penalty)
        at_constant = at_anchor.loss - mean_residual**2 / 2
        if not layout.has_intercept and (self.null.x.any() or at_constant < share * at_anchor.loss):
            raise RowsNeededError

        # For `standardize`, which takes the deviations from each fold's training rows.
        squares, means = gram.matrix.diagonal()[: layout.n_features], fold.columns / fold.weight
        variances, sizes = squares - means**2, sizes[: layout.n_features]
        variances[variances < share * sizes] = np.nan
        variances[sizes == 0] = 0
        return Training(
            rows, view, null, math.inf if layout.has_intercept else at_constant, variances
        )

    def losses(self, index: int, coefs: Floats, at_centre: Floats) -> Floats | None:
        """The mean over the fold's test rows, for each row of a `Table`; None if that cancels."""
        test, size = self.tests[index], len(self.null.x)
        moves = np.hstack([coefs[:, 0], at_centre])[:, :size] - self.null.x[:, 0]
        slopes = product(moves, test.hessian) / 2 + test.gradient[:, 0]
        losses = test.loss + np.einsum("sj,sj->s", moves, slopes)
        # The square of this bounds the terms that were summed, and so sets their rounding.
        reach = np.einsum("sj,j->s", np.abs(moves), np.sqrt(np.abs(test.hessian.diagonal())))
        is_precise = losses > tuning.LEAST_KEPT_SHARE * (test.loss + reach**2)
        return losses / test.weight if is_precise.all() else None


def _refuse() -> NoReturn:
    raise RowsNeededError


def _are_partition(folds: Sequence[Fold], rows: MemoryRows) -> bool:
    is_tested = np.zeros(rows.layout.n_rows, dtype=bool)
    for fold in folds:
        is_tested[fold.test] = True
    return sum(len(fold.test) for fold in folds) == len(is_tested) and bool(is_tested.all())
