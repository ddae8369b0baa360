"""Logistic regression on two million words: against Snap ML, in passes, and as it scales."""

import hashlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

import dasvrda
from asv_bench import datasets
from asv_bench.race.instances import Instance
from asv_bench.race.page import table
from asv_bench.race.peers import snapml
from asv_bench.race.problems import Problem
from asv_bench.ratios.measure import least_seconds, timed
from asv_bench.workloads import peak_bytes
from dasvrda._drivers import tuning

ACCURACY, N_THREADS, N_ROUNDS = 1e-6, 2, 2
THINNING = 10
#: Loosest first, in half-decades. Each side is timed at its first that is accurate enough.
OUR_TOLS = tuple(np.geomspace(1e-2, 1e-6, 9))
PEER_TOLS = tuple(np.geomspace(1e-2, 1e-5, 7))

Row = tuple[str, str]


def words() -> str:
    X, y = datasets.load("words")
    return table(
        ("work", "measured"), [*_ridge(X, y), *_lasso(X, y), *_packing(X, y)], text_columns=1
    )


def _solve(X: Any, y: Any, kind: str, **options: Any) -> dasvrda.Result:
    penalty = dasvrda.L1L2(l1=1 / len(y)) if kind == "L1" else dasvrda.L1L2(l2=1 / len(y))
    options.setdefault("n_threads", N_THREADS)
    return dasvrda.solve(X, y, "logistic", penalty, random_state=0, **options)


def _ridge(X: Any, y: Any) -> Iterator[Row]:
    rows = np.arange(0, len(y), THINNING)
    few = X[rows]
    few = few[:, np.flatnonzero(few.count_nonzero(axis=0))]
    fits = [partial(_solve, X, y, "L2", n_threads=count) for count in (N_THREADS, 1)]
    fits.append(partial(_solve, few, y[rows], "L2"))
    rounds = [[timed(fit) for fit in fits] for _ in range(N_ROUNDS)]
    (shared, best), (alone, _), (on_few, thinned) = (
        min(runs, key=lambda run: run[0]) for runs in zip(*rounds, strict=True)
    )
    yield "L2, the default call", f"{shared:.1f} s, {best.n_passes:.0f} passes"
    yield from _against_peer(X, y, best)
    growth = (shared / best.n_passes / X.nnz) / (on_few / thinned.n_passes / few.nnz)
    yield f"L2, time a non-zero and pass, against {len(rows):,} rows", f"{growth:.2f}×"
    yield "L2, two threads against one", f"{alone / shared:.2f}×"
    yield "a plain loop, two threads against one", f"{_gain_of_plain_loop():.2f}×"
    yield "L2, peak memory beyond X, over X's size", f"{peak_bytes(fits[0]) / _size(X):.2f}"


def _against_peer(X: Any, y: Any, best: dasvrda.Result) -> Iterator[Row]:
    """The optimum is taken to be the default call's objective, which is far closer than its gap."""
    if not snapml.is_installed():
        return
    instance = Instance(Problem("words", "logistic", l2=1 / len(y)), X, y)
    target = best.objective + ACCURACY * instance.null_objectives()[0]
    dual = next(snapml.entrants(instance))
    ours = [lambda tol=tol: (_solve(X, y, "L2", tol=tol).coef, 0.0) for tol in OUR_TOLS]
    theirs = [partial(dual.fit, instance, tol, N_THREADS) for tol in PEER_TOLS]
    chosen = [
        next((fit for fit in fits if instance.objectives(fit())[0] <= target), None)
        for fits in (ours, theirs)
    ]
    label = f"L2 to an error of {ACCURACY:g} · P₀, the lead over {dual.name}"
    if chosen[0] is None or chosen[1] is None:
        yield label, "not reached"
        return
    our_time, their_time = least_seconds([chosen[0], chosen[1]], N_ROUNDS)
    yield label, f"{their_time / our_time:.1f}× ({our_time:.1f} s against {their_time:.1f} s)"


def _lasso(X: Any, y: Any) -> Iterator[Row]:
    duration, proven = timed(partial(_solve, X, y, "L1"))
    yield "L1, the default call", f"{duration:.1f} s, {proven.n_passes:.0f} passes"
    duration, unproven = timed(partial(_solve, X, y, "L1", certify=False))
    error = (unproven.objective - proven.objective) / np.log(2)
    yield (
        "L1, `certify=False`",
        f"{duration:.1f} s, {unproven.n_passes:.0f} passes, an error of {error:.0e} · P₀",
    )
    peak = peak_bytes(partial(_solve, X, y, "L1"))
    yield "L1, peak memory beyond X, over X's size", f"{peak / _size(X):.2f}"


def _packing(X: Any, y: Any) -> Iterator[Row]:
    """The `Design` makes its copy in the first round, so the best time is that of a later fit."""

    def without_copy(*arguments: Any) -> object:
        with mock.patch.object(tuning, "LEAST_STORED_TO_PACK", np.inf):
            return _solve(*arguments)

    for label, given, kind, n_rounds in (
        ("L1, the gain from packed working sets", X, "L1", N_ROUNDS),
        ("L2 on a `Design`, the gain from its packed copy", dasvrda.Design(X), "L2", N_ROUNDS + 1),
    ):
        calls = [partial(fit, given, y, kind) for fit in (_solve, without_copy)]
        packed, plain = least_seconds(calls, n_rounds)
        yield label, f"{plain / packed:.2f}×"


def _size(X: Any) -> int:
    return int(X.data.nbytes + X.indices.nbytes + X.indptr.nbytes)


def _gain_of_plain_loop() -> float:
    """Two cores may be one core's two hardware threads. Hashing needs no memory and no GIL."""

    def loop(_: object = None) -> None:
        hashlib.pbkdf2_hmac("sha512", b"", b"", 100_000)

    with ThreadPoolExecutor(N_THREADS) as pool:
        one, each = least_seconds([loop, lambda: list(pool.map(loop, range(N_THREADS)))], 3)
    return N_THREADS * one / each
