"""The way from `solve_many` to the drivers: a group of problems at a time, on each worker."""

from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from functools import partial

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.many import Group, Sharing
from dasvrda._drivers.progress import Progress
from dasvrda._drivers.start import Start
from dasvrda._entry.fitting.display import ProgressLine
from dasvrda._entry.fitting.fit import Fit
from dasvrda._entry.inputs.options import Options, randomness_of, thread_limit
from dasvrda._entry.inputs.problems import Problems
from dasvrda._entry.inputs.source import Source
from dasvrda._entry.results.types import Result
from dasvrda._model.penalties import CompiledPenalty, penalty_model_of
from dasvrda._model.penalty_model import PenaltyModel
from dasvrda._rows.interface import Layout


class FitMany:
    """After `run`, `results` has an entry for each column, and `failures` for some."""

    def __init__(self, problems: Problems, options: Options, line: ProgressLine) -> None:
        self.problems, self.options, self.line = problems, options, line
        self.sharing = Sharing(problems.count if problems.share_weights else 1)
        self.results: dict[int, Result] = {}
        self.failures: dict[int, str] = {}

    def run(self) -> None:
        problems, n_threads = self.problems, thread_limit(self.options.n_threads)
        groups = problems.groups(n_threads if self._gains_from_workers() else 1)
        n_workers = min(n_threads, len(groups)) if self._gains_from_workers() else 1
        for columns in groups[1:]:  # rather now than after hours
            problems.check(columns, has_intercept=bool(self.options.fit_intercept))
        is_watched = n_workers > 1 or self.options.callback is not None
        options = replace(
            self.options,
            n_threads=n_threads // n_workers,
            callback=self._should_stop if is_watched else None,
        )
        generator = randomness_of(options.random_state).generator
        seeds = generator.integers(2**63, size=len(groups)).tolist()
        orders = [
            (columns, replace(options, random_state=seed))
            for columns, seed in zip(groups, seeds, strict=True)
        ]
        if n_workers == 1:
            for order in orders:
                self._fit(*order)
            return
        workers = ThreadPoolExecutor(n_workers, "dasvrda")
        try:
            for future in as_completed([workers.submit(self._fit, *order) for order in orders]):
                future.result()
            workers.shutdown()
        finally:  # after an error or Ctrl-C, each ends with the step that it is taking
            self.sharing.is_stopped = True
            workers.shutdown(wait=False, cancel_futures=True)

    def _gains_from_workers(self) -> bool:
        """Threads that each take their own problems never wait for each other, unless for the
        interpreter: in a user's code, or between kernels that have little to do."""
        problems, X = self.problems, self.problems.data.X
        if not isinstance(X, Source) or X.matrix.n_stored < tuning.LEAST_STORED_FOR_WORKERS:
            return False
        may_have_gram = problems.loss.is_quadratic and X.shape[1] < tuning.MOST_COEFFICIENTS
        return (
            self.options.callback is None
            and problems.loss.is_built_in
            and all(isinstance(penalty, CompiledPenalty | None) for penalty in problems.penalties)
            and not (may_have_gram and problems.share_weights)
        )

    def _should_stop(self, progress: Progress) -> bool:
        if self.options.callback is not None and self.options.callback(progress):
            self.sharing.is_stopped = True
        return self.sharing.is_stopped

    def _fit(self, columns: list[int], options: Options) -> None:
        problems, line = self.problems, self.line
        with np.errstate(all="ignore"):
            fit, start = problems.naming(columns, partial(self._set_up, options))
            penalty_for = partial(_penalty_for, problems.penalties[columns[0]], fit.rows.layout)
            new_history = partial(fit.history, line)
            group = Group(fit.method, fit.randomness, penalty_for, new_history, self.sharing)
            for place, outcome in group.solve(fit.problem, start, fit.tolerance(start.null)):
                self.results[columns[place]] = result = fit.builder.result(outcome)
                if warning := outcome.warning():
                    self.failures[columns[place]] = warning
                if line.is_shown:
                    line.prefix = f"solved {len(self.results)}/{problems.count}  "
                    line.show(Progress(*result.history[-1].item()))

    def _set_up(self, options: Options, columns: list[int]) -> tuple[Fit, Start]:
        problems, penalty = self.problems, self.problems.penalties[columns[0]]
        fit = Fit(problems.take(columns), problems.loss_of(columns), penalty, options)
        return fit, fit.start(problems.init_of(columns))


def _penalty_for(penalty: object, layout: Layout, n_problems: int) -> PenaltyModel:
    n_outputs = layout.loss.n_outputs if layout.loss.couples_outputs else n_problems
    return penalty_model_of(penalty, (layout.n_features, n_outputs))
