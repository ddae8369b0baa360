"""Fits run in worker processes, so that a slow or crashing solver costs only its time limit.

Each library has a server process, which imports it and compiles its JIT code once, and forks a
worker on request. Replacing a killed worker therefore takes milliseconds. A worker is suspended
between fits, so its idle threads cannot spin while another library is on the clock.
"""

import logging
import multiprocessing
import os
import resource
import signal
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle, send_handle

from threadpoolctl import threadpool_limits

from asv_bench.race.entrant import Entrant
from asv_bench.race.environments import ROOT, python_of
from asv_bench.race.instances import Instance, load
from asv_bench.race.problems import Problem

_PATIENCE = 1800.0  # seconds for compilation, or for a fit that waits its turn on a busy machine
_GLANCE = 0.02  # seconds
_SERVERS: list[subprocess.Popen[bytes]] = []  # held, as Python warns of a dropped one that runs


@dataclass(frozen=True)
class Run:
    """One fit. Without ``objectives`` it failed, or was stopped at the limit of ``seconds``."""

    seconds: float
    objectives: list[float] | None = None
    failure: str | None = None
    peak_bytes: int = 0  # by how much the fit raised the worker's peak of resident memory


class Worker:
    """Fits one problem with one entrant, any number of times.

    With ``cpu_clock``, time spent waiting for a core is not counted, which suits one-thread fits
    on a busy machine.
    """

    def __init__(
        self, entrant: Entrant, problem: Problem, threads: int, *, cpu_clock: bool = False
    ) -> None:
        self._job = _Job(entrant, problem, threads, cpu_clock)
        self._process: tuple[int, Connection] | None = None

    def fit(self, tol: float, limit: float) -> Run:
        """Run one fit, for at most ``limit`` seconds."""
        try:
            pid, connection = self._process or self._start()
        except EOFError:
            return Run(0.0, failure="crashed while warming up")
        os.killpg(pid, signal.SIGCONT)
        started = time.perf_counter()
        connection.send((tol, limit))
        try:
            # The worker's own timer enforces the limit. This one catches a fit that hangs.
            if connection.poll(_PATIENCE if self._job.cpu_clock else 10 * limit + 5):
                connection.recv()  # the fit has ended; judging it is not limited
                run: Run = connection.recv()
                os.killpg(pid, signal.SIGSTOP)
                return run
        except (EOFError, ConnectionError):
            if time.perf_counter() - started < 0.8 * limit:  # CPU timers are coarse
                self.close()
                return Run(0.0, failure="crashed")
        self.close()
        return Run(limit)

    def close(self) -> None:
        """End the worker, and any process that its solver started."""
        if self._process is not None:
            pid, connection = self._process
            with suppress(ProcessLookupError):
                os.killpg(pid, signal.SIGKILL)
            connection.close()
            self._process = None

    def __enter__(self) -> "Worker":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _start(self) -> tuple[int, Connection]:
        ours, theirs = multiprocessing.Pipe()
        entrant, threads = self._job.entrant, self._job.threads
        # For a solver that has no option for so few threads, OpenMP itself must refuse more.
        thread_limit = None if threads in entrant.threads else threads
        server = _server(entrant.library, thread_limit)
        with theirs:
            server.send(self._job)
            send_handle(server, theirs.fileno(), None)
        if not ours.poll(_PATIENCE):
            raise TimeoutError(f"{entrant.name} did not start")
        self._process = (ours.recv(), ours)
        return self._process


@dataclass(frozen=True)
class _Job:
    entrant: Entrant
    problem: Problem
    threads: int
    cpu_clock: bool


@cache
def _server(library: str, thread_limit: int | None) -> Connection:
    """Start a server, which lives until the connection to it is closed."""
    ours, theirs = multiprocessing.Pipe()
    limit = {"OMP_THREAD_LIMIT": str(thread_limit)} if thread_limit else {}
    with theirs:
        command = f"from {__name__} import serve; serve({theirs.fileno()})"
        # Isolated mode keeps an uninstalled dasvrda, in the same folder, from being found first.
        command = f"import sys; sys.path.append({str(ROOT)!r}); {command}"
        arguments = [python_of(library), "-I", "-c", command]
        _SERVERS.append(
            subprocess.Popen(arguments, pass_fds=[theirs.fileno()], env=os.environ | limit)
        )
    return ours


def serve(descriptor: int) -> None:
    """Fork a worker for each job that arrives on the descriptor."""
    requests = Connection(descriptor)
    multiprocessing.set_start_method("fork")  # cyanure's own processes must not pay for imports
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # leave no zombies
    _silence_solvers()
    with suppress(EOFError, ConnectionError, KeyboardInterrupt):
        while True:
            job = requests.recv()
            with Connection(recv_handle(requests)) as connection:
                _fork_worker(job, connection)


def _silence_solvers() -> None:
    """Drop what solvers print, from C too, but keep Python's tracebacks."""
    sys.stderr = os.fdopen(os.dup(2), "w")
    for descriptor in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")


def _fork_worker(job: _Job, connection: Connection) -> None:
    instance, sample = load(job.problem), _sample(job.problem)
    if job.entrant.preload:
        # GNU OpenMP hangs in a child once the forking thread has led a team. A limit cannot
        # prevent that, as it misses a library that this very run loads.
        with ThreadPoolExecutor(1) as other_thread:
            other_thread.submit(_preload, job.entrant, sample).result()
    if os.fork() == 0:
        try:
            os.setpgid(0, 0)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            _warm_up(job.entrant, sample, job.threads)  # loads the libraries to be limited
            threadpool_limits(job.threads)
            _let_threads_rest()
            connection.send(os.getpid())
            while True:
                connection.send(_measure(job, instance, connection))
        finally:
            os._exit(0)


@cache
def _sample(problem: Problem) -> Instance:
    return load(problem).sample()


def _preload(entrant: Entrant, sample: Instance) -> None:
    with threadpool_limits(1):
        _warm_up(entrant, sample, 1)


def _warm_up(entrant: Entrant, sample: Instance, threads: int) -> None:
    with suppress(Exception):  # a real fault recurs in the real fit, which reports it
        entrant.fit(sample, entrant.warm_up_tol, threads)


def _let_threads_rest() -> None:
    """A new pool of BLAS threads spins for a while, which would count against the first fit."""
    for _ in range(50):
        before = time.process_time()
        time.sleep(_GLANCE)
        if time.process_time() - before < _GLANCE / 50:
            return


def _measure(job: _Job, instance: Instance, connection: Connection) -> Run:
    tol, limit = connection.recv()
    given = replace(instance, y=instance.y.copy())  # some solvers recode labels in place
    failure = None
    # Both timers end the process by default, which also stops a solver that is deep in C.
    timer = signal.ITIMER_PROF if job.cpu_clock else signal.ITIMER_REAL
    signal.setitimer(timer, limit)
    peak, cpu_started, started = _peak_bytes(), _cpu_seconds(), time.perf_counter()
    try:
        answer = job.entrant.fit(given, tol, job.threads)
    except Exception as error:  # whatever a solver raises is its result
        failure = f"{type(error).__name__}: {error}"
    seconds, cpu_seconds = time.perf_counter() - started, _cpu_seconds() - cpu_started
    signal.setitimer(timer, 0)
    connection.send(None)
    if failure:
        return Run(0.0, failure=failure)
    seconds, peak = min(seconds, cpu_seconds) if job.cpu_clock else seconds, _peak_bytes() - peak
    return Run(seconds, instance.objectives(answer), peak_bytes=peak)


def _peak_bytes() -> int:
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _cpu_seconds() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system
