"""Try the drivers' measured constants at half and at double, on the race's problems.

    python -m asv_bench.tuning                       # all of them; about twenty minutes a seed
    python -m asv_bench.tuning GAMMA TAIL=1, --seeds 3   # one of them, and one at a given value

Each figure is a geometric mean of ratios to the default call, over the problems whose runs change.
*Work* counts the entries read, so that a busy machine does not disturb it: up to an error of
1e-6 · P₀, and up to its proof. It misses what a batch size, a kernel or a factorisation costs; for
those, read the processor time.
"""

import argparse
import ast
import inspect
import re
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from asv_bench.race import ours
from asv_bench.race.instances import load
from asv_bench.race.problems import Problem
from asv_bench.race.suites import DATA, MODELS, RACES
from dasvrda._drivers import tuning
from dasvrda._rows.memory import MemoryRows
from dasvrda._threads import COST_PER_ROW

ACCURACY = 1e-6
DRAWN_ROW = 2.0  # what a row costs in a stage, over what it does in a full pass
# The elastic net's runs follow those of its L1 part almost step for step.
DISTINCT_MODELS = [(loss, l1, l2) for loss, l1, l2 in MODELS if not (l1 and l2)]
#: Beside the sparse fits: dense rows, other losses, many classes, and fine and coarse paths.
OTHER_PROBLEMS = (
    *RACES["dense"].problems,
    *RACES["claims"].problems[:4],
    RACES["outputs"].problems[3],
    *(Problem(data, "squared_hinge", l2=1e-5) for data in ("rcv1sub", "amazon_access")),
    Problem("banking77", "multinomial", l2=1e-4, intercept=True),
    *RACES["path"].problems[:6],
    Problem("amazon_access", "logistic", 1, intercept=True, n_scales=10),
    Problem("rcv1sub", "logistic", 0.5, 0.5, intercept=True, n_scales=20),
)


class Run(NamedTuple):
    """The course of one fit."""

    objectives: Any  # as shares of P₀
    work: Any  # up to each objective
    seconds: float

    def figures(self, optimum: float) -> Any:
        """Return the work to reach the accuracy, the work to prove it, and the seconds."""
        errors = np.minimum.accumulate(self.objectives - optimum)
        digits = -np.log(np.maximum(errors, ACCURACY**2))
        reach = np.interp(-np.log(ACCURACY), digits, self.work)
        return np.array([reach, self.work[-1], self.seconds])


def measured_constants() -> list[str]:
    """Return the names whose comment in ``tuning.py`` ends in "(measured)"."""
    assignments = re.findall(r"\(measured\)\n([A-Z_, ]+) =", inspect.getsource(tuning))
    return [name for names in assignments for name in names.split(", ")]


def trial_values(value: Any) -> list[Any]:
    """Return half and double. Of a tuple of shares, that is of their distances from 1."""
    if isinstance(value, tuple):
        return [tuple(1 - factor * (1 - share) for share in value) for factor in (0.5, 2)]
    return [type(value)(value / 2), value * 2]


def run(problem: Problem, seed: int, n_threads: int) -> Run:
    """Fit a problem by the default call."""
    instance, restrict = load(problem), MemoryRows.restrict
    n_rows, n_features = instance.X.shape
    sizes, copies = {n_features: instance.X.size}, []

    def noting_size(rows: MemoryRows, features: Any) -> MemoryRows:
        restricted = restrict(rows, features)
        sizes[len(features)] = restricted.layout.n_stored
        copies.append(len(features))
        return restricted

    with mock.patch.object(MemoryRows, "restrict", noting_size):
        began = time.process_time()
        result = ours.solve(instance, random_state=seed, n_threads=n_threads, warn=False)
        seconds = time.process_time() - began
    if problem.n_scales:  # it keeps no steps, so its work is its passes
        return Run(
            result.objectives.sum(keepdims=True), result.n_passes.sum(keepdims=True), seconds
        )
    widths, passes = result.steps["n_features"], np.diff(result.history["passes"], prepend=0)
    drawn = np.where(result.steps["kind"] == "stage", passes - 1, 0)
    per_pass = np.array([sizes[width] for width in widths]) + COST_PER_ROW * n_rows
    work = (passes + (DRAWN_ROW - 1) * drawn) * per_pass
    work += per_pass[0] * (np.diff(widths, prepend=n_features) != 0)  # a copy reads all of X
    return Run(result.history["objective"] / instance.null_objectives(), np.cumsum(work), seconds)


class Trials:
    """Sets each change against the default, in turns with it."""

    def __init__(self, problems: list[Problem], n_seeds: int, n_threads: int) -> None:
        self.n_seeds, self.n_threads = n_seeds, n_threads
        self.defaults = {problem: run(problem, 0, n_threads) for problem in problems}

    def _ratios(self, problem: Problem, changes: dict[str, Any]) -> Iterator[Any]:
        """Yield the figures over the default's for each seed, or nothing if the run is the same."""
        known = self.defaults[problem].objectives
        for seed in range(self.n_seeds):
            with mock.patch.multiple(tuning, **changes):
                changed = run(problem, seed, self.n_threads)
            if seed == 0 and np.array_equal(changed.objectives, known):
                return
            default = run(problem, seed, self.n_threads)
            optimum = min(known[-1], changed.objectives[-1], default.objectives[-1])
            yield changed.figures(optimum) / default.figures(optimum)

    def compare(self, changes: dict[str, Any]) -> str:
        """Return a row of the table."""
        ratios = {problem: list(self._ratios(problem, changes)) for problem in self.defaults}
        logs = {problem: np.log(rows).mean(axis=0) for problem, rows in ratios.items() if rows}
        label = " ".join(f"{name}={value}" for name, value in changes.items())
        if not logs:
            return f"| {label} | 0 | | | | |"
        means = " | ".join(f"{mean:.2f}" for mean in np.exp(np.mean(list(logs.values()), axis=0)))
        worst = max(logs, key=lambda problem: logs[problem][1])
        return f"| {label} | {len(logs)} | {means} | {np.exp(logs[worst][1]):.2f} {worst.title} |"


def changes_of(argument: str) -> list[dict[str, Any]]:
    """Read ``NAME``, or ``NAME=VALUE`` with any more joined by ``+``."""
    if "=" not in argument:
        return [{argument: value} for value in trial_values(getattr(tuning, argument))]
    pairs = (setting.split("=") for setting in argument.split("+"))
    return [{name: ast.literal_eval(value) for name, value in pairs}]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("constants", nargs="*", default=measured_constants())
    parser.add_argument("--data", nargs="+", default=DATA)
    parser.add_argument("--intercept", action="store_true")
    parser.add_argument("--sparse-only", action="store_true", help="only fits on --data")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()
    problems = [Problem(data, *model) for data in options.data for model in DISTINCT_MODELS]
    problems = [replace(problem, intercept=options.intercept) for problem in problems]
    problems += [] if options.sparse_only else OTHER_PROBLEMS
    trials = Trials(problems, options.seeds, options.threads)
    print("| change | problems | work to reach | work to prove | seconds | most work to prove |")
    print("| --- | --: | --: | --: | --: | --- |")
    for argument in options.constants:
        for changes in changes_of(argument):
            try:
                print(trials.compare(changes), flush=True)
            except ArithmeticError as error:  # half of a constant may be no valid value
                print(f"| {changes} | {error} | | | | |")


if __name__ == "__main__":
    main()
