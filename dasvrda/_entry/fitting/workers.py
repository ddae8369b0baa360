"""Fits side by side, each on a thread of its own."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.progress import Callback
from dasvrda._entry.inputs.memory import bytes_for_shape
from dasvrda._entry.inputs.options import Options, thread_limit
from dasvrda._entry.inputs.problems import Problems
from dasvrda._entry.inputs.source import Source
from dasvrda._host import memory_limit
from dasvrda._kernels.matrix import Matrix
from dasvrda._rows.interface import BYTES_PER_COPIED_ENTRY

Answer = TypeVar("Answer")
#: Is given its number, the threads that it may use, and a callback that says when to give up.
Task = Callable[[int, int, Callback | None], Answer]


def workers_for_problems(problems: Problems, options: Options) -> int:
    """Dask has workers of its own, and threads would wait for each other in a user's code."""
    X = problems.data.X
    if not (isinstance(X, Source) and problems.are_built_in and options.callback is None):
        return 1
    return workers_for_fits(X.matrix, 1, thread_limit(options.n_threads))


def workers_for_fits(matrix: Matrix, n_outputs: int, n_threads: int) -> int:
    """Threads pay better on a fit each than together on one, if the kernels have enough to do
    and there is memory for that. Each fit may copy X."""
    if matrix.n_stored * n_outputs < tuning.LEAST_STORED_FOR_WORKERS:
        return 1
    each = bytes_for_shape(matrix.n_rows, matrix.n_columns, n_outputs)
    each += BYTES_PER_COPIED_ENTRY * matrix.n_stored
    return int(max(1, min(n_threads, memory_limit() / 4 / each)))


def in_order(task: Task[Answer], count: int, n_workers: int, n_threads: int) -> Iterator[Answer]:
    """The answers of so many tasks, which share `n_threads` between `n_workers` at a time."""
    n_workers, is_over = min(n_workers, count, n_threads), threading.Event()

    def run(index: int) -> Answer:
        try:
            with np.errstate(all="ignore"):  # which a new thread does not inherit
                return task(index, n_threads // n_workers, lambda _: is_over.is_set())
        except BaseException:  # it is raised in its turn, so the earlier tasks should not linger
            is_over.set()
            raise

    if n_workers <= 1:
        for index in range(count):
            yield task(index, n_threads, None)
        return
    pool = ThreadPoolExecutor(n_workers, "dasvrda")
    try:
        yield from pool.map(run, range(count))
    except BaseException:  # Ctrl-C must not wait: each thread stops after its current step
        is_over.set()
        pool.shutdown(wait=False, cancel_futures=True)
        raise
    pool.shutdown()
