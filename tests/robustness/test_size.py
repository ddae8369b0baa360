"""A problem that cannot fit is refused before anything of its size is allocated."""

import re
import sys
import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import dasvrda
from dasvrda._drivers import tuning
from dasvrda._entry.inputs import memory
from tests.robustness.processes import output_of

CALLS = {
    "2^40 columns": "solve(sparse.csr_array((2, 2**40)), [1, 2], 'squared')",
    "2^40 columns in a path": "path(sparse.csr_array((2, 2**40)), [1, 2], 'squared', L1L2(1))",
    "2^40 columns in a stage": "stage(sparse.csr_array((2, 2**40)), [1, 2], 'squared', None, **at)",
    "2^40 rows": "solve(sparse.coo_array((2**40, 2)), [1, 2], 'squared')",
    "more columns than the cap allows": "solve(sparse.csr_array((2, 10**8)), [1, 2], 'squared')",
    "50,000 classes": "solve(np.ones((50_000, 1)), np.arange(50_000), 'multinomial')",
    "a label of 10^15": "solve(np.ones((2, 1)), [0, 1e15], 'multinomial')",
    "a view that must be copied": "solve(np.broadcast_to(1.0, (10**5, 10**5)), [1], 'squared')",
    "10^12 scales": "path(np.eye(2), [1, 2], 'squared', L1L2(1), n_scales=10**12)",
    "a stage of 10^12 steps": "solve(np.eye(2), [1, 2], 'squared', method=long, max_passes=1e15)",
    "a view of 10^12 batches": "stage(np.eye(2), [1, 2], 'squared', None, **at | many)",
}


@pytest.fixture(scope="module")
def refusals():
    """Each call's error and peak allocation, with 1 GiB of memory and 5 s of CPU time to spare."""
    if sys.platform != "linux":
        pytest.skip("the caps are Linux's")
    lines = output_of(f"""
        import resource, tracemalloc
        from dasvrda import *
        at = dict(start=[0, 0], anchor=[0, 0], step_size=1, batches=[[0]])
        many = dict(batches=np.broadcast_to(0, (10**6, 10**6)))
        long = Method(stage_length=10**12)
        with open("/proc/self/statm") as sizes:
            used = int(sizes.read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 2**30,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 6,) * 2)
        for call in {list(CALLS.values())!r}:
            tracemalloc.start()
            try:
                print(0, eval(call))
            except MemoryError as error:
                print(tracemalloc.get_traced_memory()[1], error)
            tracemalloc.stop()
    """)
    return dict(zip(CALLS, lines.splitlines(), strict=True))


@pytest.mark.parametrize("call", CALLS)
def test_the_size_needed_is_stated_before_allocating(refusals, call):
    peak, message = refusals[call].split(" ", 1)
    assert re.search(r"needs about [\d,.]+ GiB of memory, but this process can have", message)
    assert int(peak) < 4 << 20


def test_too_many_classes_hint_at_the_cause(refusals):
    assert "50,000 classes (is it a continuous target?)" in refusals["50,000 classes"]


def peak_of(*problem, **options):
    tracemalloc.start()
    try:
        dasvrda.solve(*problem, max_passes=8, warn=False, random_state=0, **options)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("n_classes", [1, 4])
@pytest.mark.parametrize(("n", "d"), [(100_000, 10), (2000, 100_000)])
def test_the_stated_size_is_about_what_a_fit_takes(n, d, n_classes):
    rng = np.random.default_rng(0)
    X = sparse.csr_array((rng.random(2 * n), rng.integers(d, size=2 * n), 2 * np.arange(n + 1)))
    loss = "logistic" if n_classes == 1 else "multinomial"
    y, penalty = rng.integers(max(n_classes, 2), size=n), dasvrda.L1L2(0, 1e-6)
    method = dasvrda.Method(working_set=False)  # else most of these columns would be merged
    peak = peak_of(X, y, loss, penalty, fit_intercept=True, n_threads=1, method=method)
    assert 1 / 2 < peak / memory.bytes_for_shape(n, d, n_classes) < 5 / 4


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_x_is_not_copied(container, dtype):
    X = np.random.default_rng(0).random((1000, 2000), dtype)
    assert peak_of(container(X), X[:, 0], "squared", dasvrda.L1L2(0, 0.1)) < X.nbytes / 4


@pytest.mark.parametrize("values", ["float64", "float32", "ones"])
@pytest.mark.parametrize(("d", "is_copied"), [(150_000, True), (5000, False)])
def test_a_working_set_with_most_entries_is_copied_only_from_wide_data(
    monkeypatch, d, is_copied, values
):
    monkeypatch.setattr(tuning, "COPY_BYTES", 0)  # so that a small X meets the cap
    rng = np.random.default_rng(0)
    common = (rng.random((2000, 20)) < 0.5) * rng.uniform(1, 2, (2000, 20))
    rare = sparse.csr_array((np.ones(2000), rng.integers(d, size=2000), np.arange(2001)), (2000, d))
    X = sparse.hstack([sparse.csr_array(common), rare], format="csr")
    X = X.sign() if values == "ones" else X.astype(values)
    X.indices, X.indptr = X.indices.astype(np.int32), X.indptr.astype(np.int32)
    problem = X, common.sum(axis=1) + rng.normal(size=2000), "squared", dasvrda.L1L2(0.01)
    default, whole = (
        dasvrda.solve(*problem, method=dasvrda.Method(working_set=switch), random_state=0)
        for switch in (True, False)
    )
    assert default.objective == pytest.approx(
        whole.objective, abs=max(default.gap, whole.gap, 1e-12)
    )
    assert np.array_equal(default.history["objective"], whole.history["objective"]) != is_copied
