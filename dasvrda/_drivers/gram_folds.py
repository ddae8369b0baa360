"""The folds of a squared loss on tall data, from Gram matrices alone.

A fold's training matrix is the whole one less that of its test rows, and the latter gives the
held-out loss. So all folds together read the rows once. Where the sums cancel too far, as when the
fit is nearly exact, a method returns None, and the fold is fitted from its rows.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.newton.factorised import can_prove
from dasvrda._drivers.newton.hessians import Hessians
from dasvrda._drivers.path import Course, Table
from dasvrda._drivers.problem import Point, Problem
from dasvrda._kernels.dense import product
from dasvrda._kernels.newton.loop import NewtonLoop
from dasvrda._kernels.newton.smooth import ByGram
from dasvrda._model.penalty_model import SelectingPenalty
from dasvrda._rows.interface import Evaluation
from dasvrda._rows.memory import MemoryRows
from dasvrda._rows.subsets import Quadratic, quadratic_of
from dasvrda._types import Floats, Fold


def gram_pays(unit: Problem, n_fits: int, n_folds: int) -> bool:
    """A Gram matrix for each fold is kept, so together they must be no larger than the largest."""
    hessians = Hessians(unit.rows)
    has_room = n_folds * hessians.size**2 <= tuning.MOST_COEFFICIENTS**2 * tuning.FOLDS_OF_LARGEST
    return can_prove(unit) and has_room and hessians.gram_pays(n_fits)


class GramFolds:
    """All sums are taken at the `null` point of all rows. `tests` has each fold's test rows'."""

    def __init__(
        self, rows: MemoryRows, null: Point, folds: Sequence[Fold], tests: list[Quadratic]
    ) -> None:
        self.rows, self.null, self.folds, self.tests = rows, null, folds, tests
        if rows.store.gram is None and not rows.store.is_shared and _are_partition(folds, rows):
            rows.store.gram = reduce(np.add, (test.hessian for test in self.tests))
        gram = Hessians(rows).renew(np.arange(null.x.size), null.evaluation, 0)
        self.whole = Quadratic(1.0, null.evaluation.loss, null.gradient, gram)
        rows.store.gram = gram

    def path(self, index: int, unit: Problem, scales: Floats, tol: float) -> Table | None:
        """`unit` has the penalty, and all the rows."""
        train, layout = self.folds[index].train, self.rows.layout
        if train is None:
            summed, fold = self.whole, self.whole.plus(self.tests[index], -1)
        else:
            summed = fold = quadratic_of(self.rows, train, self.null.x, layout.n_threads)
        if not (
            can_prove(unit)
            and fold.weight > tuning.LEAST_KEPT_SHARE * summed.weight
            and fold.loss > tuning.LEAST_KEPT_SHARE * summed.loss
        ):
            return None
        assert isinstance(unit.penalty, SelectingPenalty)
        gram, norms = fold.hessian / fold.weight, np.sqrt(summed.hessian.diagonal() / fold.weight)
        at_null = Evaluation(fold.loss / fold.weight, fold.gradient / fold.weight, 1.0, None)
        start = unit.point(self.null.x, at_null)
        # P₀ is at the fold's own best intercept.
        least = at_null.loss - unit.intercept_gain(start)
        course = Course.of(unit, unit.point(start.x, at_null._replace(loss=least)), scales, tol, 9)
        smooth = ByGram(None, gram, norms, start.x, at_null)
        members, table = (
            unit.penalty.members(layout.has_intercept),
            Table.zeros(layout, len(scales)),
        )
        loop = NewtonLoop(smooth, members, Hessians(self.rows, gram), tuning)
        n_solved = loop.follow(course._replace(first_credit=np.inf), table, 0, start, None)
        return table if n_solved == len(scales) else None

    def losses(self, index: int, table: Table) -> Floats | None:
        """The mean over the fold's test rows, at each scale."""
        test, size = self.tests[index], len(self.null.x)
        moves = np.hstack([table.coefs[:, 0], table.intercepts])[:, :size] - self.null.x[:, 0]
        slopes = product(moves, test.hessian) / 2 + test.gradient[:, 0]
        losses = test.loss + np.einsum("sj,sj->s", moves, slopes)
        reach = np.einsum("sj,j->s", np.abs(moves), np.sqrt(np.abs(test.hessian.diagonal())))
        is_precise = losses > tuning.LEAST_KEPT_SHARE * (test.loss + reach**2)
        return losses / test.weight if is_precise.all() else None


def _are_partition(folds: Sequence[Fold], rows: MemoryRows) -> bool:
    is_tested = np.zeros(rows.layout.n_rows, dtype=bool)
    for fold in folds:
        is_tested[fold.test] = True
    return sum(len(fold.test) for fold in folds) == len(is_tested) and bool(is_tested.all())
