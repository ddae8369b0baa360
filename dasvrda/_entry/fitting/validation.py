"""Paths on the training rows of folds, and their losses on the test rows.

A fold is fitted in one of two ways. As a rule it is a vector of weights, so no rows move, and all
folds share one X and its copies. For least squares on tall data it is a Gram matrix instead, from
`_drivers/paths/subset_grams.py`. If that has lost too many digits, the fold goes the first way.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dasvrda._drivers.history import History
from dasvrda._drivers.paths.subset_grams import RowsNeededError, SubsetGrams
from dasvrda._drivers.progress import Callback
from dasvrda._drivers.start import Null
from dasvrda._entry.fitting.display import ProgressLine
from dasvrda._entry.fitting.fit import Fit
from dasvrda._entry.fitting.fit_path import fit_path
from dasvrda._entry.fitting.fit_subset import fit_subset, subset_grams_for
from dasvrda._entry.fitting.workers import in_order, workers_for_fits
from dasvrda._entry.folds.scoring import Scorer, weights_times
from dasvrda._entry.folds.splitting import training_counts
from dasvrda._entry.inputs.options import Options
from dasvrda._rows.memory import MemoryRows
from dasvrda._rows.subsets import Quadratic
from dasvrda._types import Floats, Fold

# With fewer coefficients in a Gram matrix, folds would queue for the GIL.
LEAST_GRAM_FOR_THREADS = 150


class Score(NamedTuple):
    """Of one fold's path."""

    losses: Floats
    shortfall: str | None


class Validation:
    """`fit` is that of all rows, with the user's `penalty`; `null` is its null point.

    If the folds are Gram matrices, making this reads all of X.
    """

    def __init__(
        self,
        fit: Fit,
        penalty: object,
        scorer: Scorer,
        null: Null,
        folds: Sequence[Fold],
        n_scales: int,
    ) -> None:
        self.fit, self.penalty, self.scorer, self.folds = fit, penalty, scorer, folds
        self.seeds = fit.randomness.generator.integers(2**63, size=len(folds)).tolist()
        self.grams = subset_grams_for(fit, null, n_scales, n_kept=len(folds))
        self.tests = [] if self.grams is None else self._sum_test_rows(self.grams)

    def lend_gram(self) -> None:
        """Leave the sum of the folds' matrices with the rows, so that the path on all of them need
        not read X again. A `Design` keeps only its own, whose bits depend on no folds."""
        if self.grams is not None and not self.grams.rows.store.is_shared:
            self.grams.rows.store.gram = self.grams.whole().hessian

    def scores(self, scales: Floats) -> Iterator[Score]:
        """Of each fold in turn."""

        def score(index: int, n_threads: int, stop: Callback | None) -> Score:
            seed, options = self.seeds[index], self.fit.options
            options = replace(options, n_threads=n_threads, random_state=seed, callback=stop)
            if self.grams is not None:
                with suppress(RowsNeededError):
                    return self._score_by_gram(self.grams, index, scales, options)
            return self._score_by_rows(index, scales, options)

        return in_order(score, len(self.folds), self._n_workers(), self.fit.rows.layout.n_threads)

    def _n_workers(self) -> int:
        """How many folds to fit at once."""
        layout, problem = self.fit.rows.layout, self.fit.problem
        # A user's loss or penalty holds the GIL, and Dask has workers of its own.
        is_built_in = layout.loss.is_built_in and problem.unit_penalty.is_built_in
        if not (isinstance(self.fit.rows, MemoryRows) and is_built_in):
            return 1
        if self.grams is not None:
            return layout.n_threads if layout.n_features >= LEAST_GRAM_FOR_THREADS else 1
        return _workers_for(self.fit.rows)

    def _score_by_rows(self, index: int, scales: Floats, options: Options) -> Score:
        fit, data, fold = self.fit, self.scorer.data, self.folds[index]
        weights = weights_times(training_counts(fold, len(data.y)), fit.rows, data)
        fold_fit = Fit(data._replace(sample_weight=weights), fit.loss, self.penalty, options)
        path, shortfall = fit_path(fold_fit, scales, fold_fit.start(None), ProgressLine(False))
        if len(path) < len(scales):  # the call has been given up
            return Score(np.full(len(scales), math.nan), None)
        return Score(self.scorer.scores(path, fold.test, options.n_threads or 1), shortfall)

    def _score_by_gram(
        self, grams: SubsetGrams, index: int, scales: Floats, options: Options
    ) -> Score:
        fit, fold, test = self.fit, self.folds[index], self.tests[index]
        n_threads = options.n_threads or 1
        if fold.train is None:
            training = grams.all_but(test)
        else:
            training = grams.only(grams.sums(fold.train, n_threads))
        history = History(options.max_passes, options.callback, fit.began)
        table, shortfall = fit_subset(fit, training, self.penalty, scales, history)
        assert table.coefs is not None
        losses = None
        if self.scorer.needs_only_loss:
            losses = grams.losses(test, table.coefs, table.at_centre)
        if losses is None:  # the test rows are read after all
            losses = self.scorer.scores(fit.builder.path(table, scales), fold.test, n_threads)
        return Score(losses, shortfall)

    def _sum_test_rows(self, grams: SubsetGrams) -> list[Quadratic]:
        """For each fold."""
        rows, folds = grams.rows, self.folds

        def of_fold(index: int, n_threads: int, _: object) -> Quadratic:
            return grams.sums(folds[index].test, n_threads)

        tests = list(in_order(of_fold, len(folds), _workers_for(rows), rows.layout.n_threads))
        if _are_partition(folds, rows.layout.n_rows):
            grams.add_up(tests)
        return tests


def _are_partition(folds: Sequence[Fold], n_rows: int) -> bool:
    is_tested = np.zeros(n_rows, dtype=bool)
    for fold in folds:
        is_tested[fold.test] = True
    return sum(len(fold.test) for fold in folds) == n_rows and bool(is_tested.all())


def _workers_for(rows: MemoryRows) -> int:
    return workers_for_fits(rows.matrix, rows.layout.loss.n_outputs, rows.layout.n_threads)
