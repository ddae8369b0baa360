"""A call is a good guest in someone else's process."""

import functools
import gc
import os
import pickle
import random
import signal
import subprocess
import sys
import threading
import time
import warnings
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse

import dasvrda
from dasvrda import L1L2, GroupLasso, Huber, Method, SmoothedHinge
from dasvrda._kernels.team import HAS_OPENMP
from tests.robustness import entries
from tests.robustness.entries import both_solvers, every_entry, small_problem
from tests.robustness.processes import output_of

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="uses signals, fork or /proc")
with_threads = pytest.mark.skipif(
    not HAS_OPENMP or (os.cpu_count() or 1) < 2, reason="needs OpenMP and two cores"
)

# Work that threads share, for other processes as well as this one.
SHARED_WORK = """
        rng = np.random.default_rng(0)
        X = sparse.csr_array(rng.random((4000, 200)) * (rng.random((4000, 200)) < 0.3))
        y = X @ rng.normal(size=200) > 0
        def fit(**options):
            result = dasvrda.solve(
                X, y, "logistic", dasvrda.L1L2(1e-4), tol=0, max_passes=8, warn=False,
                **{"random_state": 0, **options},
            )
            return result.coef.tobytes()
"""


@pytest.fixture(scope="module")
def fit():
    names = {"np": np, "sparse": sparse, "dasvrda": dasvrda}
    exec("if True:" + SHARED_WORK, names)
    return names["fit"]


class Failure(BaseException):
    pass


class Fuse:
    """Raises `failure` on one call, of whichever method."""

    def __init__(self, calls_left=-1, failure=None):
        self.calls_left, self.failure = calls_left, failure

    def __call__(self, *arguments):
        self.calls_left -= 1
        if self.calls_left == -1:
            raise self.failure


class FusedLoss(Fuse):
    def value(self, margins, y):
        return self() or (margins - y) ** 2 / 2

    def derivative(self, margins, y):
        return self() or margins - y


class FusedPenalty(Fuse):
    def value(self, coef):
        return self() or coef @ coef / 2

    def prox(self, v, step):
        return self() or v / (1 + step)


FUSES = {"callback": Fuse, "loss": FusedLoss, "penalty": FusedPenalty}


@pytest.mark.parametrize(
    ("entry", "argument"),
    [
        (entry, argument)
        for entry in (entries.solve, entries.path, entries.stage)
        for argument in FUSES
        if (entry, argument) != (entries.stage, "callback")
    ],
)
@pytest.mark.parametrize("kind", [Failure, KeyboardInterrupt, ValueError, StopIteration])
def test_an_exception_comes_out_unchanged_and_leaves_nothing_behind(entry, argument, kind):
    if entry is not entries.stage:
        entry = functools.partial(entry, tol=1e-3)
    counter = FUSES[argument]()
    expected = entry(**{argument: counter})
    n_calls = -1 - counter.calls_left
    for calls_left in {*range(min(n_calls, 6)), n_calls // 2, n_calls - 1}:
        X, fuse = small_problem()["X"], FUSES[argument](calls_left, kind("mine"))
        with pytest.raises(kind) as caught:
            entry(X=X, **{argument: fuse})
        assert caught.value is fuse.failure
        assert fuse.calls_left == -1, "called again after it had failed"
        watched, fuse.failure = weakref.ref(X), None
        del X, caught
        assert watched() is None or (gc.collect() and watched() is None)
    np.testing.assert_array_equal(entry(**{argument: FUSES[argument]()}), expected)


@on_linux
@pytest.mark.parametrize("n_threads", [1, 2])
def test_ctrl_c_is_honoured_within_a_second_inside_one_long_stage(n_threads):
    """The stage would take minutes. The timer counts CPU time, so a busy machine cannot fail it."""
    X, zeros = np.ones((40, 100_000), np.float32), np.zeros(100_000)
    at = {"start": zeros, "anchor": zeros, "step_size": 1e-12, "n_threads": n_threads}
    batches = np.zeros((100_000, 10), int)
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        began = time.process_time()
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.3)
        with pytest.raises(KeyboardInterrupt):
            entries.stage(X=X, batches=batches, **at)
        assert time.process_time() - began < 0.3 + 1
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
    entries.assert_right(entries.stage, entries.stage())


@on_linux
@both_solvers
def test_ctrl_c_ends_an_endless_run_and_the_next_call_works(entry):
    timer = threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):  # noqa: PT012
            timer.start()
            entry(tol=0, max_passes=1e6)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)
    entries.assert_right(entry, entry())


def test_python_threads_give_the_bits_they_give_alone(fit):
    calls = [lambda seed=seed: fit(random_state=seed) for seed in range(3)]
    calls += [lambda entry=entry: entry().tobytes() for entry in (entries.path, entries.stage)]
    calls += [lambda: entries.solve(loss=FusedLoss(), penalty=FusedPenalty(), tol=1e-6).tobytes()]
    alone = [call() for call in calls]
    assert len(set(alone)) == len(alone)
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(lambda call: call(), calls * 2)) == alone * 2


def test_python_runs_on_while_a_kernel_does():
    """With switching off, the other thread runs only where the GIL is given up."""
    X, zeros = np.ones((40, 20_000)), np.zeros(20_000)
    at = {"start": zeros, "anchor": zeros, "step_size": 1e-12, "batches": np.zeros((2000, 4), int)}
    worker = threading.Thread(target=entries.stage, kwargs={"X": X, "n_threads": 1, **at})
    interval, seen_in = sys.getswitchinterval(), set()
    sys.setswitchinterval(100)
    try:
        worker.start()
        while frame := sys._current_frames().get(worker.ident):
            seen_in.add((os.path.basename(frame.f_code.co_filename), frame.f_code.co_name))
            worker.join(0.001)
    finally:
        sys.setswitchinterval(interval)
        worker.join()
    assert ("inner_loop.py", "run") in seen_in


def test_a_call_from_inside_a_callback():
    inner = []
    outer = entries.solve(callback=lambda progress: inner.append(entries.solve()))
    np.testing.assert_array_equal(inner, [outer] * len(inner))
    np.testing.assert_array_equal(outer, entries.solve())


@on_linux
@with_threads
def test_a_forked_child_does_not_hang_and_gives_the_same_bits():
    code = """
        import signal, warnings
        expected = fit(n_threads=2)
        warnings.simplefilter("ignore", DeprecationWarning)  # Python's own, on forking
        if os.fork() == 0:
            signal.alarm(60)
            fit()
            os._exit(fit(n_threads=2) != expected)
        print(os.wait()[1], fit(n_threads=2) == expected)
    """
    assert output_of(SHARED_WORK + code) == "0 True\n"


@on_linux
@with_threads
def test_limits_are_obeyed_and_nothing_is_printed_or_set():
    pytest.importorskip("threadpoolctl")
    code = """
        from threadpoolctl import threadpool_info, threadpool_limits
        def pools():
            return {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()}
        def new_threads():
            return len(os.listdir("/proc/self/task")) - at_first
        at_first, settings = len(os.listdir("/proc/self/task")), pools()
        with threadpool_limits(1):
            limited = fit()
        print(limited == fit(n_threads=1), new_threads())
        fit(n_threads=2)
        print(new_threads(), pools() == settings)
    """
    assert output_of(SHARED_WORK + code) == "True 0\n1 True\n"


@with_threads
def test_a_busy_neighbour_changes_no_bit(fit):
    expected = fit(n_threads=2)
    spin = [sys.executable, "-S", "-c", "print(flush=True)\nfor _ in range(10**10): pass"]
    with subprocess.Popen(spin, stdout=subprocess.PIPE) as neighbour:
        try:
            neighbour.stdout.readline()
            assert {fit(n_threads=2) for _ in range(5)} == {expected}
        finally:
            neighbour.kill()


def global_state():
    return (
        pickle.dumps(np.random.get_state()),  # noqa: NPY002
        random.getstate(),
        list(warnings.filters),
        np.geterr(),
        dict(os.environ),
        signal.getsignal(signal.SIGINT),
        threading.active_count(),
        sys.float_info.min / 2,  # zero if subnormal numbers are flushed
    )


@every_entry
def test_nothing_is_printed_and_no_global_state_changes(entry, capfd):
    before = global_state()
    entry(**({} if entry is entries.stage else {"random_state": None}))
    with pytest.raises(ValueError, match="unknown loss"):
        entry(loss="")
    assert global_state() == before
    assert capfd.readouterr() == ("", "")


@both_solvers
def test_progress_goes_to_standard_error_when_asked(entry, capfd):
    entry(verbose=True)
    out, err = capfd.readouterr()
    assert out == ""
    assert "objective" in err


def by_columns(answer):
    """NumPy takes two NaNs for equal only outside a record."""
    return {
        name: {column: value[column] for column in value.dtype.names} if name == "steps" else value
        for name, value in vars(answer).items()
        if name != "_context"  # what it needs to predict, which tests/tables/ covers
    }


def test_results_and_settings_pickle():
    for thing in (
        L1L2([1, 2], lower=0),
        GroupLasso([0, 1], 2),
        Huber(2),
        SmoothedHinge(3),
        Method(),
    ):
        assert pickle.loads(pickle.dumps(thing)) == thing
    for answer in (dasvrda.solve(**small_problem()), dasvrda.path(**small_problem(), n_scales=2)):
        copy = pickle.loads(pickle.dumps(answer))
        np.testing.assert_equal(by_columns(copy), by_columns(answer))


@pytest.mark.parametrize("changes", [{"step_size": 1e300}, {"X": sparse.csr_array((2, 2**40))}])
def test_errors_pickle_so_that_workers_can_send_them(changes):
    with pytest.raises(ValueError, match=r"diverged|GiB") as caught:
        entries.stage(loss="squared", **changes)
    assert repr(pickle.loads(pickle.dumps(caught.value))) == repr(caught.value)


def test_a_thousand_calls_do_not_grow_memory():
    """The kernels allocate through NumPy alone, so whatever leaks is a Python object."""
    problem = small_problem()
    problem["X"] = sparse.csr_array(problem["X"])
    stage = problem | entries.STAGE | {"batches": [[0]]}

    def after(n_rounds):
        for _ in range(n_rounds):
            dasvrda.solve(**problem, tol=0.1, random_state=0)
            dasvrda.path(**problem, tol=0.1, scales=[1], random_state=0)
            for kernel in ("lazy", "sweep") * 3:
                dasvrda.stage(**stage, kernel=kernel)
            for loss in ("huber", FusedLoss()):
                dasvrda.stage(**stage | {"loss": loss, "penalty": FusedPenalty()})
        gc.collect()
        (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()
        return sys.getallocatedblocks()

    before = after(3)
    assert after(100) - before < 100
