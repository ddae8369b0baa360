"""Plans, memory and threads on machines with more cores than this one, whose number is faked."""

import shutil
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import dasvrda
from asv_bench.text import text_like
from dasvrda import L1L2, Method, _threads
from dasvrda._drivers import costs
from dasvrda._drivers.stages.inner_loop import InnerLoop
from dasvrda._entry.inputs import memory
from dasvrda._entry.inputs.matrices import as_matrix
from dasvrda._kernels.team import HAS_OPENMP
from tests.robustness.processes import output_of


@pytest.fixture(autouse=True)
def many_cores(monkeypatch):
    """Only the planner is deceived: the cores that there are share all its parts."""
    monkeypatch.setattr(_threads, "usable_cores", lambda: 64)


def dense(n_rows, n_features):
    generator = np.random.default_rng(0)
    X = generator.normal(size=(n_rows, n_features)) / np.sqrt(n_features)
    return X, X @ generator.normal(size=n_features) + generator.logistic(size=n_rows) > 0


def long_sparse_rows():
    X, y = dense(500, 6000)
    return sparse.csr_array(X * (np.abs(X) > 0.015)), y


# The data, the penalty and the batch size.
PROBLEMS = {
    "text": (lambda: text_like(20_000, 5000), L1L2(1e-4, 1e-4), None),
    "tall": (lambda: dense(8000, 100), L1L2(0, 1e-2), 2000),
    "wide": (lambda: dense(300, 8000), L1L2(1e-4, 1e-2), 40),
    "long sparse rows": (long_sparse_rows, L1L2(0, 1e-2), 50),
}


def objective(X, y, penalty, coef):
    losses = np.logaddexp(0, (1 - 2.0 * y) * (X @ coef))
    return losses.mean() + penalty.l1 * np.abs(coef).sum() + penalty.l2 / 2 * coef @ coef


def error_bound(X, y, penalty, coef):
    """From the least subgradient, as the objective is strongly convex."""
    gradient = X.T @ (1 / (1 + np.exp(-X @ coef)) - y) / len(y) + penalty.l2 * coef
    at_zero = np.maximum(np.abs(gradient) - penalty.l1, 0)
    least = np.where(coef == 0, at_zero, gradient + penalty.l1 * np.sign(coef))
    return least @ least / (2 * penalty.l2)


@pytest.mark.parametrize("name", PROBLEMS)
def test_plans_give_the_optimum_and_each_part_outweighs_its_meeting(name, monkeypatch):
    make, penalty, batch_size = PROBLEMS[name]
    (X, y), run, n_parts = make(), InnerLoop.run, set()

    def checked_run(loop, sample, *arguments):
        n_parts.add(count := loop.plan.n_threads)
        assert count <= loop.layout.n_threads
        if count > 1:
            assert loop.plan.cost_of_batch > 2 * costs.cost_of_meeting(0, count)
        return run(loop, sample, *arguments)

    monkeypatch.setattr(InnerLoop, "run", checked_run)
    method = Method(newton=False, batch_size=batch_size)
    for n_threads in (4, 16, 64):
        result = dasvrda.solve(
            X, y, "logistic", penalty, method=method, tol=1e-10, n_threads=n_threads, random_state=0
        )
        assert result.converged
        assert result.objective == pytest.approx(objective(X, y, penalty, result.coef), rel=1e-12)
        assert error_bound(X, y, penalty, result.coef) < 1e-6
    assert batch_size is None or max(n_parts) > 4


@pytest.mark.parametrize("n_classes", [1, 4])
def test_the_threads_buffers_are_bounded_and_counted(n_classes):
    generator, (n, d, length) = np.random.default_rng(0), (10_000, 100_000, 300)
    columns = np.arange(length) * (d // length) + generator.integers(d // length, size=(n, length))
    X = sparse.csr_array((np.ones(n * length), columns.ravel(), length * np.arange(n + 1)), (n, d))
    y = generator.integers(max(n_classes, 2), size=n)
    loss, peaks = "logistic" if n_classes == 1 else "multinomial", []
    for n_threads in (1, 64):
        tracemalloc.start()
        try:
            dasvrda.solve(X, y, loss, L1L2(0, 1e-3), max_passes=4, n_threads=n_threads, warn=False)
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    assert 0 < peaks[1] - peaks[0] <= memory.bytes_for_threads(as_matrix(X, 1), n_classes, 64)
    assert peaks[1] - peaks[0] < 48 << 20


def test_the_guard_counts_the_threads(monkeypatch):
    X, y = sparse.csr_array(np.eye(2, 100_000)), [0, 1]
    monkeypatch.setattr(memory, "memory_limit", lambda: memory.bytes_for_shape(2, 100_000, 1))
    assert dasvrda.solve(X, y, "squared", L1L2(0, 1), n_threads=1).converged
    with pytest.raises(MemoryError, match="on 64 threads"):
        dasvrda.solve(X, y, "squared", L1L2(0, 1), n_threads=64)


SIXTEEN_CORES = """
#define _GNU_SOURCE
#include <dlfcn.h>
int n_created;
int omp_get_num_procs(void) { return 16; }
int pthread_create(void *thread, void *attributes, void *start, void *argument) {
    int (*create)(void *, void *, void *, void *) = dlsym(RTLD_NEXT, "pthread_create");
    n_created++;
    return create(thread, attributes, start, argument);
}
"""


@pytest.mark.skipif(
    not (HAS_OPENMP and sys.platform == "linux" and shutil.which("cc")),
    reason="needs OpenMP, Linux's LD_PRELOAD and a C compiler",
)
def test_one_team_serves_every_job_and_gives_the_bits_of_fewer_threads(tmp_path, monkeypatch):
    library = tmp_path / "cores.so"
    command = ["cc", "-shared", "-fPIC", "-w", "-xc", "-", "-o", library, "-ldl"]
    subprocess.run(command, input=SIXTEEN_CORES, text=True, check=True)
    monkeypatch.setenv("LD_PRELOAD", str(library))
    monkeypatch.setenv("OMP_WAIT_POLICY", "passive")
    code = """
        import ctypes
        from asv_bench.text import text_like
        from dasvrda._kernels import team
        X, y = text_like(30_000, 20_000)
        def fit(n_threads):
            return dasvrda.solve(
                X, y, "logistic", dasvrda.L1L2(1e-5), n_threads=n_threads, random_state=0,
                max_passes=10, warn=False, callback=lambda _: time.sleep(0.02),
            ).coef.tobytes()
        created = ctypes.c_int.in_dll(ctypes.CDLL(None), "n_created")
        created.value = 0
        bits = {fit(16) for _ in range(3)}
        print(created.value)
        team._note_fork()  # which leaves all the parts to one thread
        print(len(bits | {fit(16)}))
    """
    n_created, n_answers = map(int, output_of(code).split())
    assert 2 < n_created <= 15
    assert n_answers == 1
