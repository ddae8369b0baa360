"""Least squares on subsets of tall data, such as folds and bootstraps, from Gram matrices alone.

A subset's sums are those of its rows, or those of all rows less the ones that it lacks. So the
folds of a partition together read the rows once, and a fold's test rows also give its held-out
loss. Where the sums cancel too far, as when the fit is nearly exact, the rows are needed after all.
"""

import math
import threading
from dataclasses import replace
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
from dasvrda._rows.interface import Evaluation, Layout, Rows
from dasvrda._rows.memory import MemoryRows
from dasvrda._rows.subsets import Quadratic, quadratic_of
from dasvrda._types import Floats, Indices, where_true


class RowsNeededError(Exception):
    """The Gram matrix of a subset has not sufficed."""


def suits_subset_grams(problem: Problem, n_scales: int, n_kept: int) -> bool:
    """So many Gram matrices are kept at once. Together they must be no larger than a few of the
    largest Hessians."""
    rows, layout, size = problem.rows, problem.layout, problem.size
    if not (isinstance(rows, MemoryRows) and problem.is_nonnegative and layout.loss.n_outputs == 1):
        return False
    has_room = n_kept * size**2 <= tuning.MOST_COEFFICIENTS**2 * tuning.FOLDS_OF_LARGEST
    is_tall = size <= min(layout.n_rows, tuning.MOST_COEFFICIENTS)
    return has_room and is_tall and gram_pays(rows, n_scales)


class Subset(NamedTuple):
    """Some rows, as the loop sees them. `rows` has only the layout of all the rows. To read it
    raises `RowsNeededError`, which ends the fit from within the loop."""

    rows: Rows
    view: ByGram
    null: Null
    at_constant: float  # the best constant model's loss
    variances: Floats  # of the columns; NaN where the sums have cancelled too far


class SubsetGrams:
    """All sums are taken at one point, the `null` point of all `rows`, so that they can be
    subtracted. A method that returns a `Subset` may raise `RowsNeededError`."""

    def __init__(self, rows: MemoryRows, null: Null) -> None:
        self.rows, self.null = rows, null
        self._whole: Quadratic | None = None
        self._lock = threading.Lock()

    def sums(self, indices: Indices, n_threads: int, weights: Floats | None = None) -> Quadratic:
        """Over these rows. `weights` has an entry for every row, in place of the rows' own."""
        rows = self.rows
        if weights is not None:
            rows = replace(rows, responses=rows.responses._replace(weights=weights))
        return quadratic_of(rows, indices, self.null.x, n_threads)

    def whole(self) -> Quadratic:
        with self._lock:
            if self._whole is None:
                self._whole = quadratic_of(self.rows, None, self.null.x, self.rows.layout.n_threads)
            return self._whole

    def add_up(self, partition: list[Quadratic]) -> None:
        """Take the sums over all rows from those of its parts."""
        self._whole = reduce(Quadratic.plus, partition)

    def only(self, part: Quadratic) -> Subset:
        return self._subset(part, part)

    def all_but(self, part: Quadratic) -> Subset:
        return self._subset(self.whole().plus(part, -1), self.whole())

    def weighted(self, own: Floats, greatest: Floats, n_threads: int) -> Subset:
        """The rows under their `own` weights. Those of `rows` are in proportion to `greatest`."""
        kept, lightened = where_true(own > 0), where_true(own < greatest)
        if len(kept) <= len(lightened):
            return self.only(self.sums(kept, n_threads, own / own.max()))
        if len(lightened) == 0:
            return self.only(self.whole())
        lacking = np.zeros(len(own))
        lacking[lightened] = 1 - own[lightened] / greatest[lightened]
        return self.all_but(self.sums(lightened, n_threads, lacking * self.rows.responses.weights))

    def _subset(self, own: Quadratic, summed: Quadratic) -> Subset:
        """`own` has its sums, whose rounding is that of the terms in `summed`."""
        layout, share = self.rows.layout, tuning.LEAST_KEPT_SHARE
        if not (own.weight > share * summed.weight and own.loss > share * summed.loss):
            raise RowsNeededError
        sizes = summed.hessian.diagonal() / own.weight
        if not sizes.sum() < math.inf:
            raise RowsNeededError
        rows, gram = _unreadable(layout), Gram(own.hessian / own.weight, np.sqrt(sizes))
        at_anchor = Evaluation(own.loss / own.weight, own.gradient / own.weight, 1.0, None)
        view = ByGram(rows, gram, self.null.x, at_anchor, math.inf, is_for_path=True)

        # The subset's own null point: the intercept, if there is one, moves to its rows' mean.
        x, mean_residual = self.null.x.copy(), own.residual / own.weight
        x[layout.n_features :] -= mean_residual
        null = Null(x, view.evaluate(x, None, 1.0), self.null.penalty)
        at_constant = at_anchor.loss - mean_residual**2 / 2
        is_far_from_zero = at_constant < share * at_anchor.loss
        if is_far_from_zero or (self.null.x.any() and not layout.has_intercept):
            raise RowsNeededError

        squares, means = gram.matrix.diagonal()[: layout.n_features], own.columns / own.weight
        variances, sizes = squares - means**2, sizes[: layout.n_features]
        variances[variances < share * sizes] = np.nan
        variances[sizes == 0] = 0
        return Subset(
            rows, view, null, math.inf if layout.has_intercept else at_constant, variances
        )

    def losses(self, test: Quadratic, coefs: Floats, at_centre: Floats) -> Floats | None:
        """The mean over the `test` rows, for each row of a `Table`; None if that cancels."""
        moves = np.hstack([coefs[:, 0], at_centre])[:, : len(self.null.x)] - self.null.x[:, 0]
        slopes = product(moves, test.hessian) / 2 + test.gradient[:, 0]
        losses = test.loss + np.einsum("sj,sj->s", moves, slopes)
        # The square of this bounds the terms that were summed, and so sets their rounding.
        reach = np.einsum("sj,j->s", np.abs(moves), np.sqrt(np.abs(test.hessian.diagonal())))
        is_precise = losses > tuning.LEAST_KEPT_SHARE * (test.loss + reach**2)
        return losses / test.weight if is_precise.all() else None


def _unreadable(layout: Layout) -> Rows:
    def refuse() -> NoReturn:
        raise RowsNeededError

    return deferred_rows(layout, refuse)
