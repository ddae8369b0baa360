"""The kernels against SciPy and each other, and with empty columns."""

from typing import Any, get_args

import numpy as np
from scipy.sparse import csr_array

import dasvrda
from asv_bench import datasets, derived
from asv_bench.race.page import table
from asv_bench.ratios.measure import least_seconds
from asv_bench.workloads import STAGES, Call, Kernel, Kernels

DATA = ("a9a", "rcv1sub", "news20_tfidf")
#: With the strength of the penalty.
CONTESTED = {"rcv1sub": 1e-5, "amazon_access": 1e-5, "news20 pairs": 1e-5, "text 1e6": 1e-6}
CONTEST_HEADER = ("data", "columns", "auto takes", "m·d ÷ non-zeros", "sweep, ms", "lazy", "auto")
N_ROUNDS = 15
WIDENING = 100
# Two stages, one this many times longer, differ by their steps alone.
LENGTHENING = 9


def against_scipy() -> str:
    rows = []
    for name in DATA:
        kernels = Kernels(*datasets.load(name), n_threads=1)
        unit, *times = least_seconds([kernels.scipy_products(), *_calls(kernels)], N_ROUNDS)
        rows.append([name, f"{1000 * unit:.2f}", *(f"{time / unit:.2f}" for time in times)])
    return table(["data", "SciPy, ms", "full pass", *STAGES], rows)


def contest() -> str:
    rows = []
    for name, strength in CONTESTED.items():
        X, y = derived.load(name) if name in derived.MAKERS else datasets.load(name)
        lasso, ridge = dasvrda.L1L2(l1=strength), dasvrda.L1L2(l2=strength)
        sparse, dense = (
            dasvrda.solve(X, y, "logistic", penalty, tol=1e-2, random_state=0).coef
            for penalty in (lasso, ridge)
        )
        support = np.flatnonzero(sparse)
        rows.append([name, "L1, its support", *_contest(X[:, support], y, lasso, sparse[support])])
        rows.append([name, "L1, all", *_contest(X, y, lasso, sparse)])
        rows.append([name, "L2, all", *_contest(X, y, ridge, dense)])
    return table(CONTEST_HEADER, rows, text_columns=3)


def contest_by_frequency(data: str = "words") -> str:
    """The same columns in their own order, and with the frequent ones first."""
    X, y = datasets.load(data)
    lasso, ridge = dasvrda.L1L2(l1=1 / len(y)), dasvrda.L1L2(l2=1 / len(y))
    start = dasvrda.solve(X, y, "logistic", lasso, max_passes=15, warn=False, random_state=0).coef
    counts, rows = X.count_nonzero(axis=0), []
    for name, penalty, columns in (
        ("L1, its support", lasso, np.flatnonzero(start)),
        ("L2, all", ridge, np.arange(X.shape[1])),
    ):
        by_frequency = columns[np.argsort(-counts[columns], kind="stable")]
        for label, order in (name, columns), (f"{name}, by frequency", by_frequency):
            rows.append([data, label, *_contest(X[:, order], y, penalty, start[order])])
    return table(CONTEST_HEADER, rows, text_columns=3)


def _contest(X: csr_array, y: Any, penalty: dasvrda.L1L2, start: Any) -> list[str]:
    kernels, names = Kernels(X.sorted_indices(), y, n_threads=2), get_args(Kernel)[::-1]
    lazy, sweep, auto = least_seconds([kernels.stage_of(k, penalty, start) for k in names], 3)
    sweeping = kernels.stage_length * X.shape[1] / X.nnz
    return [kernels.planned, *(f"{x:.1f}" for x in (sweeping, 1e3 * sweep, 1e3 * lazy, 1e3 * auto))]


def empty_columns(data: str = "rcv1sub") -> str:
    X, y = datasets.load(data)
    narrow, rows = Kernels(X, y, n_threads=1), []
    lengths = (narrow.stage_length, LENGTHENING * narrow.stage_length)
    for name in (name for name, (kernel, _) in STAGES.items() if kernel == "lazy"):
        start = narrow.rough_fit(name)
        calls = [narrow.stage(name, start, length) for length in lengths]
        for stride in (1, WIDENING):
            wide_X, wide_start = _widened(X, start, stride)
            wide = Kernels(wide_X, y, n_threads=1)
            calls += [wide.stage(name, wide_start, length) for length in lengths]
        short, long = np.reshape(least_seconds(calls, N_ROUNDS // 2), (-1, 2)).T
        base, *others = (long - short) / (lengths[1] - lengths[0])
        rows.append([name, f"{1e6 * base:.0f}", *(f"{step / base:.2f}" for step in others)])
    return table(["kernel", "µs a step", "empty columns last", "empty columns between"], rows)


def _calls(kernels: Kernels) -> list[Call]:
    stages = (kernels.stage(name, kernels.rough_fit(name)) for name in STAGES)
    return [kernels.full_pass(), *stages]


def _widened(X: csr_array, coef: Any, stride: int) -> tuple[csr_array, Any]:
    """Column j moves to column j * stride."""
    n, d = X.shape
    wide_coef = np.zeros(WIDENING * d)
    wide_coef[: d * stride : stride] = coef
    return csr_array((X.data, X.indices * stride, X.indptr), shape=(n, WIDENING * d)), wide_coef
