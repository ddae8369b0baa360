"""Paths on the training rows of folds, and their losses on the test rows.

A fold is a vector of weights, so no rows move, and all folds share one X and its copies.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dasvrda._drivers.gram_folds import GramFolds, gram_pays
from dasvrda._drivers.history import Callback
from dasvrda._drivers.problem import Point, Problem
from dasvrda._entry.fitting.display import ProgressLine
from dasvrda._entry.fitting.fit import Fit
from dasvrda._entry.fitting.fit_path import fit_path
from dasvrda._entry.fitting.workers import in_order
from dasvrda._entry.folds.scoring import Scorer, weights_times
from dasvrda._entry.folds.splitting import training_counts
from dasvrda._entry.inputs.memory import bytes_for_shape
from dasvrda._entry.results.types import Path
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

    path: Path
    losses: Floats
    shortfall: str | None


class Validation:
    """`fit` is that of all rows, on the `data`; `null` is its null point."""

    def __init__(
        self, fit: Fit, scorer: Scorer, null: Point, folds: Sequence[Fold], n_scales: int
    ) -> None:
        self.fit, self.scorer, self.data, self.folds = fit, scorer, scorer.data, folds
        self.grams = None
        self.seeds = fit.solver.randomness.generator.integers(2**63, size=len(folds)).tolist()
        may_skip_rows = fit.solver.may_begin_with_newton and fit.options.tol > 0
        may_skip_rows = may_skip_rows and all(len(fold.test) for fold in folds)
        if may_skip_rows and gram_pays(fit.problem, n_scales, len(folds)):
            assert isinstance(fit.rows, MemoryRows)
            self.grams = _gram_folds(fit.rows, null, folds)

    def scores(self, penalty: object, scales: Sequence[Floats] | Floats) -> Iterator[Score]:
        """Of each fold in turn, at its own row of `scales`."""

        def score(index: int, n_threads: int, stop: Callback | None) -> Score:
            changes = {"n_threads": n_threads, "random_state": self.seeds[index], "callback": stop}
            with np.errstate(all="ignore"):
                return self._score(index, penalty, scales[index], **changes)

        return in_order(score, len(self.folds), self._n_workers(), self.fit.rows.layout.n_threads)

    def _n_workers(self) -> int:
        """How many folds to fit at once."""
        layout = self.fit.rows.layout
        if not isinstance(self.fit.rows, MemoryRows) or not layout.loss.is_built_in:
            return 1
        if self.grams is not None:
            return layout.n_threads if layout.n_features >= LEAST_GRAM_FOR_THREADS else 1
        return workers_for(layout) if self.fit.penalty.is_built_in else 1

    def _score(self, index: int, penalty: object, scales: Floats, **changes: Any) -> Score:
        """Of that fold. The `changes` are to the options of the whole fit."""
        fit, layout = self.fit, self.fit.rows.layout
        table = shortfall = losses = None
        if self.grams is not None:
            unit = Problem(fit.rows, penalty_model_of(penalty, (layout.n_features, 1)))
            table = self.grams.path(index, unit, scales, fit.options.tol)
        if self.grams is not None and table is not None:
            path = fit.builder.path(table, scales, np.ones(len(scales), dtype=bool))
            losses = self.grams.losses(index, table) if self.scorer.needs_only_loss else None
        else:
            counts = training_counts(self.folds[index], len(self.data.y))
            weights = weights_times(counts, fit.rows, self.data)
            data, options = (
                self.data._replace(sample_weight=weights),
                replace(fit.options, **changes),
            )
            own = Fit(data, fit.loss, penalty, options)
            path, shortfall = fit_path(own, scales, own.start(None), ProgressLine(False))
        if losses is None:
            losses = self.scorer.scores(path, self.folds[index].test, changes["n_threads"])
        return Score(path, losses, shortfall)


def _gram_folds(rows: MemoryRows, null: Point, folds: Sequence[Fold]) -> GramFolds:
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
