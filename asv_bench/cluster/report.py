"""The tables of docs/cluster.md: what the trials measured, and a model of a far larger fit."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from asv_bench.cluster.meter import Usage
from asv_bench.cluster.scale import WORKER_LIMIT, Trial
from asv_bench.cluster.workers import N_WORKERS
from asv_bench.race.page import describe_processor, table

MODEL_ROWS, MODEL_WORKERS, MODEL_THREADS = 10**9, 100, 4
MODEL_BLOCK_ROWS = (250_000, 2_500_000)
LINK_BYTES_PER_SECOND = 1e9


def trials_table(trials: Mapping[str, Trial]) -> str:
    return _by_columns({f"`{name}`": _facts(trial) for name, trial in trials.items()})


def steps_table(trials: Mapping[str, Trial]) -> str:
    columns = {
        f"`{name}`, {kind}": _costs(usage, trial)
        for name, trial in trials.items()
        for kind, usage in sorted(trial.undisturbed.steps.items())
    }
    return f"{_by_columns(columns)}\n\n{describe_processor()}"


def model_table(trials: Mapping[str, Trial]) -> str:
    """For each trial's commonest kind of step."""
    columns = {}
    for name, trial in trials.items():
        [(kind, _)] = Counter(trial.undisturbed.result.steps["kind"][1:]).most_common(1)
        for block_rows in MODEL_BLOCK_ROWS:
            parts = modelled_seconds(trial.undisturbed.steps[kind], trial, block_rows)
            columns[f"`{name}`, {kind}, blocks of {block_rows:,}"] = {
                part: f"{seconds:.2f} s" for part, seconds in parts.items()
            } | {"the bound": max(parts, key=parts.__getitem__)}
    return _by_columns(columns)


def modelled_seconds(step: Usage, trial: Trial, block_rows: int) -> dict[str, float]:
    """Work grows with the rows, tasks and their results with the blocks, the sample not at all."""
    more_rows = MODEL_ROWS / trial.files.n_rows
    more_blocks = MODEL_ROWS / block_rows / trial.files.n_blocks
    # Among so few workers, a result is often already where it is needed.
    moved = step.bytes_between_workers * N_WORKERS / (N_WORKERS - 1) * more_blocks
    of_caller = step.bytes_to_caller + step.bytes_from_caller * more_blocks
    return {
        "workers": step.task_seconds * more_rows / (MODEL_WORKERS * MODEL_THREADS),
        "scheduler": step.tasks * more_blocks * trial.seconds_per_task,
        "workers' links": moved / MODEL_WORKERS / LINK_BYTES_PER_SECOND,
        "caller's link": of_caller / LINK_BYTES_PER_SECOND,
        "caller": step.seconds - step.dask_seconds,
    }


def _facts(trial: Trial) -> dict[str, str]:
    files, calm, disturbed = trial.files, trial.undisturbed, trial.disturbed
    kinds = Counter(calm.result.steps["kind"].tolist())
    excess = disturbed.result.objective - trial.in_memory.objective
    is_same = np.array_equal(calm.result.coef, disturbed.result.coef)
    return {
        "rows, files": f"{files.n_rows:,}, {files.n_blocks}",
        "the files' size": _bytes(files.n_bytes),
        "the workers' limits together": _bytes(N_WORKERS * WORKER_LIMIT),
        "peak of a worker": _bytes(trial.worker_peak),
        "peak of the caller, with the scheduler": _bytes(trial.caller_peak),
        "steps": ", ".join(f"{count} {kind}" for kind, count in kinds.items()),
        "round trips in all": f"{calm.whole.round_trips:g}",
        "time": f"{calm.whole.seconds:.0f} s",
        "with a worker killed: time": f"{disturbed.whole.seconds:.0f} s",
        "its gap": f"{disturbed.result.gap:.0e}",
        "its objective less the in-memory optimum": f"{excess:.0e}",
        "its coefficients have the same bits": "yes" if is_same else "no",
    }


def _costs(step: Usage, trial: Trial) -> dict[str, str]:
    return {
        "round trips": f"{step.round_trips:g}",
        "tasks for each block": f"{step.tasks / trial.files.n_blocks:.1f}",
        "from the caller": _bytes(step.bytes_from_caller),
        "to the caller": _bytes(step.bytes_to_caller),
        "between workers": _bytes(step.bytes_between_workers),
        "time": f"{step.seconds:.1f} s",
        "in tasks, on both workers": f"{step.task_seconds:.1f} s",
        "Dask's time for an empty task": f"{1e3 * trial.seconds_per_task:.1f} ms",
    }


def _by_columns(columns: Mapping[str, Mapping[str, str]]) -> str:
    labels = next(iter(columns.values()))
    rows = ([label, *(column[label] for column in columns.values())] for label in labels)
    return table(["", *columns], rows)


def _bytes(count: float) -> str:
    return f"{count / 1e6:,.{0 if count >= 1e7 else 2}f} MB"
