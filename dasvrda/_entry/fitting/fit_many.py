"""The way from `solve_many` to the drivers: a group of problems at a time, on each worker."""

from dataclasses import replace
from functools import partial

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.many.gram_targets import SharedGram, solve_by_gram, start_of_column
from dasvrda._drivers.many.group import Group, Sharing
from dasvrda._drivers.method import may_begin_with_newton
from dasvrda._drivers.problem import Problem
from dasvrda._drivers.progress import Callback, Progress, StopRequest
from dasvrda._drivers.start import Start
from dasvrda._drivers.stopping.outcome import Outcome
from dasvrda._entry.fitting.display import ProgressLine
from dasvrda._entry.fitting.fit import Fit
from dasvrda._entry.fitting.narrowing import usable_features, widen
from dasvrda._entry.fitting.own_penalties import OwnPenalties
from dasvrda._entry.fitting.saturated import Saturated
from dasvrda._entry.fitting.workers import in_order, workers_for_problems
from dasvrda._entry.inputs.options import Options, randomness_of, thread_limit
from dasvrda._entry.inputs.problems import Problems
from dasvrda._entry.results.types import Result
from dasvrda._rows.deferred import deferred_rows
from dasvrda._rows.interface import Rows
from dasvrda._rows.memory import MemoryRows


class FitMany:
    """After `run`, `results` has an entry for each column, and `failures` for some."""

    def __init__(self, problems: Problems, options: Options, line: ProgressLine) -> None:
        self.problems, self.options, self.line = problems, options, line
        self.generator = randomness_of(options.random_state).generator
        self.n_threads = thread_limit(options.n_threads)
        gram = SharedGram(problems.count if problems.share_weights else 1)
        self.sharing = Sharing(gram, StopRequest())
        self.results: dict[int, Result] = {}
        self.failures: dict[int, str] = {}

    def run(self) -> None:
        n_features = self.problems.shape[1]
        if (usable := usable_features(self.problems, self.options)) is None:
            self._fit_all()
            return
        self.problems.narrow(usable)
        self._fit_all()
        for result in self.results.values():
            widen(result, usable, n_features)

    def _fit_all(self) -> None:
        problems = self.problems
        for column in problems.check(has_intercept=self.options.fit_intercept):
            self.results[column] = problems.naming([column], self._saturated)
        if problems.targets_are_features:
            self._fit_features_by_gram()
        columns = [column for column in range(problems.count) if column not in self.results]
        n_workers = 1 if self._share_a_matrix() else workers_for_problems(problems, self.options)
        groups = problems.groups(columns, n_workers)
        seeds = self.generator.integers(2**63, size=len(groups)).tolist()

        def fit_group(index: int, n_threads: int, stop: Callback | None) -> None:
            self._fit(groups[index], self._options(n_threads, seeds[index], stop))

        list(in_order(fit_group, len(groups), n_workers, self.n_threads))

    def _share_a_matrix(self) -> bool:
        """Least squares gains more from one that all its problems share than from workers."""
        problems, (n_rows, n_features) = self.problems, self.problems.shape
        if not (problems.loss.is_quadratic and problems.share_weights):
            return False
        most = tuning.MOST_COEFFICIENTS
        return n_features < most or (n_rows < most and problems.are_plain_ridges)

    def _options(self, n_threads: int, seed: int, stop: Callback | None) -> Options:
        callback = stop or self.options.callback
        return replace(self.options, n_threads=n_threads, random_state=seed, callback=callback)

    def _saturated(self, columns: list[int]) -> Result:
        return Saturated(self.problems, columns[0], self.options).result()

    def _fit(self, columns: list[int], options: Options) -> None:
        fit, start = self.problems.naming(columns, partial(self._set_up, options))
        penalties = OwnPenalties(self.problems, columns, fit)
        new_history = partial(fit.history, self.line)
        group = Group(fit.method, fit.randomness, penalties, new_history, self.sharing)
        for place, outcome in group.solve(fit.problem, start, fit.tolerance(start.null)):
            self._keep(columns[place], fit, outcome)

    def _set_up(self, options: Options, columns: list[int]) -> tuple[Fit, Start]:
        problems, penalty = self.problems, self.problems.penalties[columns[0]]
        data = problems.take_to_fit(columns, options.method)
        fit = Fit(data, problems.loss_of(columns), penalty, options, self.sharing.stop)
        if problems.exclusions is not None and len(columns) == 1:
            fit.problem = Problem(fit.problem.rows, OwnPenalties(problems, columns, fit).of_one(0))
        return fit, fit.start(problems.init_of(columns))

    def _fit_features_by_gram(self) -> None:
        """Targets that are the columns of X. Any that this leaves out are fitted as usual."""
        problems, shared = self.problems, self.sharing.gram
        columns = [column for column in range(problems.count) if problems.is_net_from_zero(column)]
        options = self._options(self.n_threads, int(self.generator.integers(2**63)), None)
        if len(columns) < 2 or options.tol == 0 or options.max_passes < 4:
            return
        fit, start = problems.naming(columns[:1], partial(self._set_up, options))
        rows, penalties = fit.rows, OwnPenalties(problems, columns, fit)
        takes_newton_steps = may_begin_with_newton(fit.method)
        unit = fit.problem.unit_penalty  # without zeros, one factor serves all targets of a group
        if not (takes_newton_steps and unit.makes_zeros and shared.suits(rows, unit)):
            return
        gram = shared.of(rows, start.point.evaluation)

        def rows_of(column: int) -> Rows:
            assert isinstance(rows, MemoryRows)
            targets = np.array(problems.take([column]).y, dtype=float).ravel()
            return rows.with_responses(rows.responses._replace(targets=targets), rows.layout.loss)

        for place, column in enumerate(columns):
            own_rows = deferred_rows(rows.layout, partial(rows_of, column))
            problem = Problem(own_rows, penalties.of_one(place))
            if (state := start_of_column(problem, gram, column, options.tol)) is not None:
                state.tolerance.accepts_estimate = not options.certify
                history = fit.history(self.line)
                outcome = solve_by_gram(gram, state, history, fit.method, fit.randomness)
                self._keep(column, fit, outcome)

    def _keep(self, column: int, fit: Fit, outcome: Outcome) -> None:
        self.results[column] = result = fit.builder.result(outcome)
        if warning := outcome.warning():
            self.failures[column] = warning
        if self.line.is_shown:
            self.line.prefix = f"solved {len(self.results)}/{self.problems.count}  "
            self.line.show(Progress(*result.history[-1].item()))
