"""Pairs of calls, each as a user would write it, timed in turns in this process."""

import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import dasvrda
from asv_bench import datasets
from asv_bench.race.entrant import CORES
from asv_bench.race.instances import load
from asv_bench.race.problems import Problem
from asv_bench.tabular import dummies
from asv_bench.workloads import Call, DensePass

ROUNDS = 3
_TURN = 0.1  # seconds for which a call is repeated
_PAUSE = 0.05  # seconds in which the last call's threads stop spinning
_LASSO = ("squared", dasvrda.L1L2(l1=1))


@dataclass(frozen=True)
class Pair:
    """A call of dasvrda's, and the call that it is measured against."""

    data: str
    name: str
    call: Call
    other_name: str
    other: Call
    #: The other call is timed under each of these limits on threads, and the best stands.
    other_threads: tuple[int, ...] = (CORES,)


def seconds(pair: Pair, rounds: int) -> tuple[float, float]:
    """Return the least time of each call."""
    lanes = [(pair.call, CORES), *((pair.other, threads) for threads in pair.other_threads)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", dasvrda.ConvergenceWarning)
        times = np.array([[_turn(*lane) for lane in lanes] for _ in range(rounds)])
    return float(times[:, 0].min()), float(times[:, 1:].min())


def _turn(call: Call, threads: int) -> float:
    time.sleep(_PAUSE)
    times: list[float] = []
    with threadpool_limits(threads):
        while sum(times) < _TURN:
            began = time.perf_counter()
            call()
            times.append(time.perf_counter() - began)
    return min(times)


def defaults() -> Iterator[Pair]:
    """Default estimators on scikit-learn's own small data sets, standardised."""
    from sklearn import datasets as bundled
    from sklearn.preprocessing import scale

    for name, parameters, sets in (
        ("LogisticRegression", {}, ("iris", "wine", "breast_cancer", "digits")),
        ("ElasticNet", {"alpha": 0.1}, ("diabetes",)),
        ("ElasticNetCV", {}, ("diabetes", "digits")),
        ("LogisticRegressionCV", {}, ("wine", "breast_cancer")),
    ):
        for data in sets:
            X, y = getattr(bundled, f"load_{data}")(return_X_y=True)
            yield _namesakes(data, name, scale(X), y, **parameters)


def costs() -> Iterator[Pair]:
    """What a convenience costs, or saves."""
    for make in (
        _least_call,
        _folds,
        _formats,
        _one_against_the_rest,
        _more_estimators,
        _dense_passes,
    ):
        yield from make()


def _least_call() -> Iterator[Pair]:
    """Against a kernel that checks nothing, and returns only arrays."""
    from sklearn.linear_model._cd_fast import enet_coordinate_descent

    generator = np.random.default_rng(0)
    X = generator.normal(size=(50, 10))
    y, by_columns = X[:, 0] + generator.normal(size=50), np.asfortranarray(X)
    solve = partial(dasvrda.solve, dasvrda.Design(X), y, "squared", dasvrda.L1L2(0.1))
    settings = 0.1 * len(y), 0.0, by_columns, y, 1000, 1e-6, np.random.RandomState(0), False, False

    def kernel() -> object:
        return enet_coordinate_descent(np.zeros(10), *settings)

    yield Pair(
        "50 × 10", "`solve` on a `Design`", solve, "scikit-learn's bare kernel", kernel, (1,)
    )


def _folds() -> Iterator[Pair]:
    for data in ("ijcnn1", "a9a", "fremtpl2"):
        model = _lasso_path(data)
        yield Pair(
            data, "`cv_path`, 5 folds", model(dasvrda.cv_path), "`path`", model(dasvrda.path)
        )


def _formats() -> Iterator[Pair]:
    import pandas as pd

    leukemia, rcv1sub = _lasso_path("leukemia"), _lasso_path("rcv1sub", n_scales=20, eps=0.1)
    as_frame, by_columns = (leukemia(dasvrda.path, to) for to in (pd.DataFrame, np.asfortranarray))
    yield Pair("leukemia", "`path`, Fortran order", by_columns, "C order", leukemia(dasvrda.path))
    yield Pair("leukemia", "`path`, DataFrame", as_frame, "C order", leukemia(dasvrda.path))
    by_columns = rcv1sub(dasvrda.path, lambda X: X.tocsc())
    yield Pair("rcv1sub", "`path`, CSC", by_columns, "CSR", rcv1sub(dasvrda.path))

    frame, y = dummies(20_000, 50)
    model = y, "squared", dasvrda.L1L2(l1=1e-3)
    yield Pair(
        "20,000 × 51",
        "`solve`, `get_dummies`",
        lambda: dasvrda.solve(frame, *model, random_state=0),
        "`to_numpy` first",
        lambda: dasvrda.solve(frame.to_numpy(float), *model, random_state=0),
    )


def _one_against_the_rest() -> Iterator[Pair]:
    X, classes = datasets.load("news20_tfidf", classes=True)
    Y = np.where(classes[:, None] == np.unique(classes), 1.0, -1.0)

    def loop(*model: Any) -> object:
        return [dasvrda.solve(X, y, *model, fit_intercept=True, random_state=0) for y in Y.T]

    for kind in ("l1", "l2"):
        model = "logistic", dasvrda.L1L2(**{kind: 1 / len(Y)})  # C = 1
        many = partial(dasvrda.solve_many, X, Y, *model, fit_intercept=True, random_state=0)
        name = f"`solve_many`, {Y.shape[1]} classes, {kind.upper()}"
        yield Pair("news20_tfidf", name, many, "a loop of `solve`", partial(loop, *model))


def _more_estimators() -> Iterator[Pair]:
    generator = np.random.default_rng(0)
    X, truth = generator.normal(size=(500, 50)), generator.normal(size=(50, 200))
    Y = X @ (truth * (generator.random(truth.shape) < 0.2)) + generator.normal(size=(500, 200))
    yield _namesakes("500 × 50, 200 targets", "ElasticNet", X, Y, alpha=0.1)
    yield _namesakes("ijcnn1", "LassoCV", *datasets.load("ijcnn1"))

    from dasvrda.linear_model import LogisticRegression

    X, y = datasets.load("rcv1sub")
    model = X, y, "logistic", dasvrda.L1L2(l2=1 / len(y))
    solve = partial(dasvrda.solve, *model, fit_intercept=True, random_state=0)
    fit = partial(LogisticRegression(random_state=0).fit, X, y)
    yield Pair("rcv1sub", "`LogisticRegression`", fit, "`solve`", solve)


def _dense_passes() -> Iterator[Pair]:
    for data, float32 in (("mnist5k", False), *(("banking77_minilm", n) for n in (False, True))):
        instance = load(Problem(data, "multinomial", dense="scaled", float32=float32))
        work = DensePass(instance.X, instance.y, n_threads=1)
        name = f"a pass, {work.n_outputs} classes, {instance.X.dtype}"
        yield Pair(data, name, work.full_pass(), "its BLAS products", work.products(), (1,))


def _namesakes(data: str, name: str, X: Any, y: Any, **parameters: Any) -> Pair:
    from sklearn import linear_model as theirs

    from dasvrda import linear_model as ours

    def fit(library: Any) -> object:
        return getattr(library, name)(**parameters).fit(X, y)

    calls = partial(fit, ours), "scikit-learn", partial(fit, theirs)
    return Pair(data, f"`{name}`", *calls, other_threads=(CORES, 1))


def _lasso_path(data: str, **options: Any) -> Callable[..., Call]:
    """Return a maker of calls: of which function, and with X in which format."""
    X, y = datasets.load(data)
    if isinstance(X, np.ndarray):
        X = load(Problem(data, "squared", dense="standardised")).X

    def call(function: Any, convert: Callable[[Any], Any] = lambda X: X) -> Call:
        arguments = convert(X), y, *_LASSO
        return partial(function, *arguments, fit_intercept=True, random_state=0, **options)

    return call
