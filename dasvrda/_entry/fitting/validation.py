"""Paths on the training rows of folds, and their losses on the test rows.

A fold is fitted in one of two ways. As a rule it is a vector of weights, so no rows move, and all
folds share one X and its copies. For least squares on tall data it is a Gram matrix instead, from
`_drivers/paths/gram_folds.py`. If that has lost too many digits, the fold goes the first way.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dasvrda._drivers.history import History
from dasvrda._drivers.method import may_begin_with_newton
from dasvrda._drivers.paths.gram_folds import GramFolds, RowsNeededError, suits_gram_folds
from dasvrda._drivers.paths.path import follow_path
from dasvrda._drivers.paths.table import Table
from dasvrda._drivers.problem import Problem
from dasvrda._drivers.progress import Callback
from dasvrda._drivers.solver import Solver
from dasvrda._drivers.start import Null, objective_at_zero
from dasvrda._drivers.stopping.tolerance import Tolerance
from dasvrda._entry.fitting.display import ProgressLine
from dasvrda._entry.fitting.fit import Fit
from dasvrda._entry.fitting.fit_path import fit_path, summary_of
from dasvrda._entry.fitting.standardising import as_divisors
from dasvrda._entry.fitting.workers import in_order
from dasvrda._entry.folds.scoring import Scorer, weights_times
from dasvrda._entry.folds.splitting import training_counts
from dasvrda._entry.inputs.memory import bytes_for_shape
from dasvrda._entry.inputs.options import Options
from dasvrda._host import memory_limit
from dasvrda._model.penalties import penalty_model_of
from dasvrda._rows.interface import Layout
from dasvrda._rows.memory import MemoryRows
from dasvrda._rows.subsets import Quadratic, quadratic_of
from dasvrda._types import Floats, Fold

# With less work in a pass, or fewer coefficients in a Gram matrix, folds would queue for the GIL.
LEAST_ENTRIES_FOR_THREADS, LEAST_GRAM_FOR_THREADS = 200_000, 150


class Score(NamedTuple):
    """Of one fold's path."""

    losses: Floats
    shortfall: str | None


class Validation:
    """`fit` is that of all rows, with the user's `penalty`; `null` is its null point.

    Make this before the path on all rows is fitted. The folds' Gram matrices add up to the one that
    this path needs. Unless a `Design` shares the rows, that sum is left in `fit.rows.store` for it.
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
        self.grams = None
        takes_newton_steps = may_begin_with_newton(fit.method)
        may_skip_rows = takes_newton_steps and fit.options.tol > 0 and fit.divisors is None
        if may_skip_rows and suits_gram_folds(fit.problem, n_scales, len(folds)):
            assert isinstance(fit.rows, MemoryRows)
            self.grams = _gram_folds(fit.rows, null, folds)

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
        is_built_in = layout.loss.is_built_in and problem.unit.is_built_in
        if not (isinstance(self.fit.rows, MemoryRows) and is_built_in):
            return 1
        if self.grams is not None:
            return layout.n_threads if layout.n_features >= LEAST_GRAM_FOR_THREADS else 1
        return workers_for(layout)

    def _score_by_rows(self, index: int, scales: Floats, options: Options) -> Score:
        fit, data, fold = self.fit, self.scorer.data, self.folds[index]
        weights = weights_times(training_counts(fold, len(data.y)), fit.rows, data)
        fold_fit = Fit(data._replace(sample_weight=weights), fit.loss, self.penalty, options)
        path, shortfall = fit_path(fold_fit, scales, fold_fit.start(None), ProgressLine(False))
        if len(path) < len(scales):  # the call has been given up
            return Score(np.full(len(scales), math.nan), None)
        return Score(self.scorer.scores(path, fold.test, options.n_threads or 1), shortfall)

    def _score_by_gram(
        self, grams: GramFolds, index: int, scales: Floats, options: Options
    ) -> Score:
        """Raises `RowsNeededError`, perhaps from within the loop, if the rows must be read."""
        fit, training = self.fit, grams.training(index)
        layout, null = fit.rows.layout, training.null
        unit = fit.problem.unit
        if options.standardize:
            plain = penalty_model_of(self.penalty, (layout.n_features, 1))
            scaled = plain.with_feature_scales(as_divisors(np.sqrt(training.variances)))
            if scaled is None or np.isnan(training.variances).any():
                raise RowsNeededError
            unit, null = scaled, null._replace(penalty=scaled.value(null.x[: layout.n_features]))

        problem, table = Problem(training.rows, unit), Table(layout, len(scales), is_sparse=False)
        at_zero = objective_at_zero(problem, null)
        warnings = follow_path(
            Solver(fit.method, fit.randomness, len(scales), training.view),
            problem,
            problem.point(null.x, null.evaluation),
            null,
            scales,
            Tolerance(options.tol, at_zero, training.at_constant, may_separate=False),
            History(options.max_passes, options.callback, fit.began),
            table,
        )
        assert table.coefs is not None
        losses = None
        if self.scorer.needs_only_loss:
            losses = grams.losses(index, table.coefs, table.at_centre)
        if losses is None:  # the test rows are read after all
            path = fit.builder.path(table, scales)
            losses = self.scorer.scores(path, self.folds[index].test, options.n_threads or 1)
        return Score(losses, summary_of(warnings, len(scales)))


def _gram_folds(rows: MemoryRows, null: Null, folds: Sequence[Fold]) -> GramFolds:
    def of_test_rows(index: int, n_threads: int, _: object) -> Quadratic:
        return quadratic_of(rows, folds[index].test, null.x, n_threads)

    layout = rows.layout
    tests = in_order(of_test_rows, len(folds), workers_for(layout), layout.n_threads)
    return GramFolds(rows, null, folds, list(tests))


def workers_for(layout: Layout) -> int:
    """Threads pay better on a fit each than together on one, if there is memory for that."""
    if layout.n_stored * layout.loss.n_outputs < LEAST_ENTRIES_FOR_THREADS:
        return 1
    each = bytes_for_shape(layout.n_rows, layout.n_features, layout.loss.n_outputs) + layout.n_bytes
    return int(max(1, min(layout.n_threads, memory_limit() / 4 / each)))
