"""The way from `path_many` to the drivers: a path at a time, on each worker."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.method import may_begin_with_newton
from dasvrda._drivers.progress import Callback, Progress
from dasvrda._drivers.views.choice import gram_pays
from dasvrda._entry.fitting.display import ProgressLine
from dasvrda._entry.fitting.fit import DEFAULT_METHOD, Fit
from dasvrda._entry.fitting.fit_many import keeps_workers_busy
from dasvrda._entry.fitting.fit_path import (
    Grid,
    begin_path,
    default_range_of,
    fit_path,
    require_a_scale,
)
from dasvrda._entry.fitting.saturated import Saturated
from dasvrda._entry.fitting.subset_grams import SubsetGrams, as_subsets
from dasvrda._entry.fitting.workers import in_order
from dasvrda._entry.inputs.given import Data
from dasvrda._entry.inputs.memory import bytes_for_shape, require_memory
from dasvrda._entry.inputs.options import Options, randomness_of, thread_limit
from dasvrda._entry.inputs.problems import Problems
from dasvrda._entry.inputs.source import Source
from dasvrda._entry.results.types import Path
from dasvrda._host import memory_limit
from dasvrda._rows.memory import MemoryRows
from dasvrda._types import Floats

Answer = TypeVar("Answer")


class FitPaths:
    """After `run`, `paths` has an entry for each column, and `failures` for some."""

    def __init__(
        self, problems: Problems, options: Options, grid: Grid, line: ProgressLine
    ) -> None:
        self.problems, self.options, self.grid, self.line = problems, options, grid, line
        generator = randomness_of(options.random_state).generator
        self.seeds = generator.integers(2**63, size=problems.count).tolist()
        self.n_threads = thread_limit(options.n_threads)
        self.began, self.is_stopped = time.perf_counter(), False
        self.grams: SubsetGrams | None = None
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
        self.grams = self._subset_grams(columns)
        for batch in [columns] if self.grams is None else self.grams.batches(columns):
            for column, (path, shortfall) in zip(batch, self._each(self._path, batch), strict=True):
                self.paths[column] = path
                if shortfall:
                    self.failures[column] = shortfall

    def _subset_grams(self, columns: list[int]) -> SubsetGrams | None:
        """If the problems are least squares on subsets of the rows, which Gram matrices suit."""
        problems, options, weights = self.problems, self.options, self.problems.data.sample_weight
        (n_rows, n_features), method = problems.shape, options.method or DEFAULT_METHOD
        if problems.share_weights or not (problems.loss.is_quadratic and problems.are_built_in):
            return None
        if not (isinstance(problems.data.X, Source) and isinstance(weights, np.ndarray)):
            return None
        takes_newton_steps = may_begin_with_newton(method) and options.tol > 0
        if not takes_newton_steps or n_features >= min(n_rows / 2, tuning.MOST_COEFFICIENTS):
            return None
        if (subsets := as_subsets(weights)) is None:
            return None
        fit = self._fit(columns[0], problems.take(columns[:1]), options)
        if (
            fit.divisors is not None
            or self.grid.size == 1
            or not gram_pays(fit.rows, self.grid.size)
        ):
            return None
        assert isinstance(fit.rows, MemoryRows)
        return SubsetGrams(fit.rows, *subsets)

    def _default_scales(self, columns: list[int]) -> Floats:
        """Those of the problem whose own begin highest. Without any, the scales do not matter."""
        return self.grid.between(*max(self._each(self._range, columns), default=(1.0, 1.0)))

    def _range(self, column: int, options: Options) -> tuple[float, float]:
        fit = self._fit(column, self.problems.take([column]), options)
        top, base, _ = default_range_of(fit, fit.start(None))
        return top, base

    def _path(self, column: int, options: Options) -> tuple[Path, str | None]:
        fit = self._fit(column, self.problems.take_to_fit([column], options.method), options)
        if self.grams is not None and self.grams.has(column):
            assert isinstance(fit.rows, MemoryRows)
            self.grams.lend(column, fit.rows)
        scales, start = begin_path(fit, self.grid, self.problems.init_of([column]))
        path, shortfall = fit_path(fit, scales, start, ProgressLine(False), self.grid.max_nonzero)
        require_a_scale(path, self.grid.max_nonzero)
        if self.line.is_shown:
            last = path[int(path.scales.argmin())]
            self.line.prefix = f"path {column + 1}/{self.problems.count}  "
            seconds = time.perf_counter() - self.began
            self.line.show(Progress(last.n_passes, seconds, last.objective, last.gap))
        return path, shortfall

    def _fit(self, column: int, data: Data, options: Options) -> Fit:
        fit = Fit(data, self.problems.loss, self.problems.penalties[column], options)
        fit.is_stopped = self.is_stopped
        return fit

    def _each(self, work: Callable[[int, Options], Answer], columns: list[int]) -> Iterator[Answer]:
        """The answers of that `work` on each column, with its own seed and threads."""

        def task(index: int, n_threads: int, stop: Callback | None) -> Answer:
            column = columns[index]
            options = replace(
                self.options,
                n_threads=n_threads,
                random_state=self.seeds[column],
                callback=stop or (None if self.options.callback is None else self._should_stop),
            )
            return self.problems.naming([column], lambda _: work(column, options))

        return in_order(task, len(columns), self._n_workers(), self.n_threads)

    def _should_stop(self, progress: Progress) -> bool:
        assert self.options.callback is not None
        self.is_stopped = self.is_stopped or bool(self.options.callback(progress))
        return self.is_stopped

    def _n_workers(self) -> int:
        """Threads pay better on a path each than together on one, if there is memory for that."""
        if not keeps_workers_busy(self.problems, self.options):
            return 1
        X = self.problems.data.X
        assert isinstance(X, Source)
        each = bytes_for_shape(*X.shape, 1) + 12 * X.matrix.n_stored  # with a copy of X
        return int(max(1, min(self.n_threads, memory_limit() / 4 / each)))
