"""The way from `path_many` to the drivers: a path at a time, on each worker."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from dasvrda._drivers.paths.subset_grams import RowsNeededError, SubsetGrams
from dasvrda._drivers.progress import Callback, Progress, StopRequest
from dasvrda._entry.fitting.display import ProgressLine
from dasvrda._entry.fitting.fit import Fit
from dasvrda._entry.fitting.fit_path import (
    Grid,
    begin_path,
    default_range_of,
    fit_path,
    require_a_scale,
)
from dasvrda._entry.fitting.fit_subset import fit_subset, subset_grams_for
from dasvrda._entry.fitting.saturated import Saturated
from dasvrda._entry.fitting.workers import in_order, workers_for_problems
from dasvrda._entry.inputs.given import Data
from dasvrda._entry.inputs.memory import require_memory
from dasvrda._entry.inputs.options import Options, randomness_of, thread_limit
from dasvrda._entry.inputs.problems import Problems
from dasvrda._entry.inputs.source import Source
from dasvrda._entry.results.types import Path
from dasvrda._types import Floats

Answer = TypeVar("Answer")


class Resamples(NamedTuple):
    """The `fit` has all rows, each with the `greatest` weight that any problem gives it."""

    fit: Fit
    grams: SubsetGrams
    greatest: Floats


class FitPaths:
    """After `run`, `paths` has an entry for each column, and `failures` for some."""

    def __init__(
        self, problems: Problems, options: Options, grid: Grid, line: ProgressLine
    ) -> None:
        self.problems, self.options, self.grid, self.line = problems, options, grid, line
        generator = randomness_of(options.random_state).generator
        self.seeds = generator.integers(2**63, size=problems.count).tolist()
        self.n_threads = thread_limit(options.n_threads)
        self.began, self.stop = time.perf_counter(), StopRequest()
        self.resamples: Resamples | None = None
        self.paths: dict[int, Path] = {}
        self.failures: dict[int, str] = {}

    def run(self) -> None:
        problems, grid = self.problems, self.grid
        if not self.options.sparse:
            what = f"without sparse=True, a list of {problems.count:,} paths"
            require_memory(8 * problems.count * grid.size * problems.shape[1], what)
        saturated = set(problems.check(has_intercept=self.options.fit_intercept))
        columns = [column for column in range(problems.count) if column not in saturated]
        scales = self._default_scales(columns) if grid.scales is None else grid.scales
        self.grid = grid._replace(scales=scales)
        for column in saturated:
            self.paths[column] = Saturated(problems, column, self.options).path(scales)
        self.resamples = self._resamples(columns)
        for column, (path, shortfall) in zip(columns, self._each(self._path, columns), strict=True):
            self.paths[column] = path
            if shortfall:
                self.failures[column] = shortfall

    def _resamples(self, columns: list[int]) -> Resamples | None:
        """If the problems are least squares that differ only in their weights and penalties, and
        Gram matrices suit them."""
        problems, weights = self.problems, self.problems.data.sample_weight
        if problems.varying != ["sample_weight"] or not problems.loss.is_quadratic:
            return None
        if not (isinstance(problems.data.X, Source) and isinstance(weights, np.ndarray)):
            return None
        n_rows, n_features = problems.shape
        if n_features >= n_rows or not all(map(problems.has_zero_start, columns)):
            return None
        greatest = weights.max(axis=1).astype(float)
        data = problems.data._replace(sample_weight=greatest)
        fit = problems.naming(columns[:1], lambda _: self._fit(columns[0], data, self.options))
        grams = subset_grams_for(fit, fit.start(None).null, self.grid.size, self.n_threads + 1)
        return None if grams is None else Resamples(fit, grams, greatest)

    def _default_scales(self, columns: list[int]) -> Floats:
        """Those of the problem whose own begin highest. Without any, the scales do not matter."""
        return self.grid.between(*max(self._each(self._range, columns), default=(1.0, 1.0)))

    def _range(self, column: int, options: Options) -> tuple[float, float]:
        fit = self._fit(column, self.problems.take([column]), options)
        top, base, _ = default_range_of(fit, fit.start(None))
        return top, base

    def _path(self, column: int, options: Options) -> tuple[Path, str | None]:
        found = None
        if self.resamples is not None:
            with suppress(RowsNeededError):
                found = self._path_by_gram(self.resamples, column, options)
        path, shortfall = found or self._path_by_rows(column, options)
        require_a_scale(path, self.grid.max_nonzero)
        if self.line.is_shown:
            last = path[int(path.scales.argmin())]
            self.line.prefix = f"path {column + 1}/{self.problems.count}  "
            seconds = time.perf_counter() - self.began
            self.line.show(Progress(last.n_passes, seconds, last.objective, last.gap))
        return path, shortfall

    def _path_by_rows(self, column: int, options: Options) -> tuple[Path, str | None]:
        fit = self._fit(column, self.problems.take_to_fit([column], options.method), options)
        scales, start = begin_path(fit, self.grid, self.problems.init_of([column]))
        return fit_path(fit, scales, start, ProgressLine(False), self.grid.max_nonzero)

    def _path_by_gram(
        self, resamples: Resamples, column: int, options: Options
    ) -> tuple[Path, str | None]:
        (fit, grams, greatest), (scales, _, _, max_nonzero) = resamples, self.grid
        assert scales is not None
        weights = self.problems.data.sample_weight[:, column].astype(float)
        subset = grams.weighted(weights, greatest, options.n_threads or 1)
        history = fit.history(ProgressLine(False), options.callback)
        penalty = self.problems.penalties[column]
        table, shortfall = fit_subset(fit, subset, penalty, scales, history, max_nonzero)
        return fit.builder.path(table, scales), shortfall

    def _fit(self, column: int, data: Data, options: Options) -> Fit:
        return Fit(data, self.problems.loss, self.problems.penalties[column], options, self.stop)

    def _each(self, work: Callable[[int, Options], Answer], columns: list[int]) -> Iterator[Answer]:
        """The answers of that `work` on each column, with its own seed and threads."""

        def task(index: int, n_threads: int, stop: Callback | None) -> Answer:
            column = columns[index]
            options = replace(
                self.options,
                n_threads=n_threads,
                random_state=self.seeds[column],
                callback=stop or self.options.callback,
            )
            return self.problems.naming([column], lambda _: work(column, options))

        n_workers = workers_for_problems(self.problems, self.options)
        return in_order(task, len(columns), n_workers, self.n_threads)
