"""Slow corners: what one ordinary option adds to a call, and a cold fit against a path."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

import dasvrda
from asv_bench import datasets
from asv_bench.race.page import table
from asv_bench.race.pairs import Pair
from asv_bench.race.results import Figure, mean_of
from asv_bench.race.tables import ratio
from asv_bench.workloads import Call

FUNCTIONS = ("solve", "path", "cv_path")
#: A pair's data, its name and its other name; its time; and the other's.
Row = tuple[list[str], Figure, Figure]


class Task(NamedTuple):
    """A lasso. `solve` is at `depth` times the top scale, and the paths end there."""

    name: str
    X: Any
    y: Any
    loss: str
    depth: float
    n_scales: int = 100


def _tasks() -> Iterator[Task]:
    generator = np.random.default_rng(0)
    for shape in (2000, 50), (100, 2000):
        X = generator.normal(size=shape) + generator.normal(size=(shape[0], 1)) / 2
        signal = X[:, :10] @ generator.normal(size=10) + generator.normal(size=shape[0])
        name, depth = "{:,} × {:,}".format(*shape), 1e-3 if shape[0] > shape[1] else 2e-2
        yield Task(f"{name}, squared", X, signal, "squared", depth)
        yield Task(f"{name}, logistic", X, signal > 0, "logistic", depth)
    X, y = datasets.load("a9a")
    yield Task("a9a, squared", X, y, "squared", 1e-3)
    X, y = datasets.load("rcv1sub")
    yield Task("rcv1sub, 5,000 rows, logistic", X[:5000], y[:5000], "logistic", 0.05, 20)


def _additions(task: Task) -> dict[str, dict[str, Any]]:
    """For each ordinary thing, the arguments that it changes."""
    generator, (n_rows, n_features) = np.random.default_rng(1), task.X.shape
    is_penalised = np.arange(n_features) != np.argmax(np.ravel(abs(task.X).sum(axis=0)))
    is_sparse = scipy.sparse.issparse(task.X)
    return {
        "an unpenalised column": {"l1": 1.0 * is_penalised},
        "weights": {"sample_weight": generator.exponential(size=n_rows)},
        "an offset": {"offset": generator.normal(size=n_rows) / 3},
        "a bound": {"upper": 0.3},
        "an `init`": {"init": np.zeros(n_features)},
        "float32": {"X": task.X.astype(np.float32)},
        "Fortran order, or CSC": {"X": task.X.tocsc() if is_sparse else np.asfortranarray(task.X)},
        "CSR for dense, or COO": {
            "X": task.X.tocoo() if is_sparse else scipy.sparse.csr_array(task.X)
        },
        "`standardize=True`": {"standardize": True},
    }


def _call(task: Task, function: str, changes: dict[str, Any]) -> Call:
    options: dict[str, Any] = {"X": task.X, "fit_intercept": True, "random_state": 0, **changes}
    l1, upper = options.pop("l1", 1.0), options.pop("upper", None)
    options.update(y=task.y, loss=task.loss)
    unit = dasvrda.L1L2(l1, upper=upper)
    if function != "solve":
        grid: dict[str, Any] = {"n_scales": task.n_scales, "eps": task.depth}
        return partial(getattr(dasvrda, function), penalty=unit, **grid, **options)
    scale = task.depth * dasvrda.path(penalty=unit, n_scales=1, **options).scales[0]
    return partial(dasvrda.solve, penalty=dasvrda.L1L2(scale * l1, upper=upper), **options)


def options() -> Iterator[Pair]:
    """Each call with one ordinary thing added, against the same call without."""
    for task in _tasks():
        for function in FUNCTIONS:
            plain = _call(task, function, {})
            for name, changes in _additions(task).items():
                yield Pair(task.name, name, _call(task, function, changes), function, plain)


def options_table(rows: list[Row]) -> str:
    """The greatest ratio over the tasks."""
    worst: dict[str, dict[str, float]] = {}
    for (_, addition, function), own, other in rows:
        by_function = worst.setdefault(addition, dict.fromkeys(FUNCTIONS, 0.0))
        by_function[function] = max(by_function[function], own.value / other.value)
    cells = [[name, *(ratio(Figure(r)) for r in each.values())] for name, each in worst.items()]
    return table(["added", *(f"`{function}`" for function in FUNCTIONS)], cells)


def _targets(signal: Any, generator: np.random.Generator) -> dict[str, Any]:
    noisy = signal + generator.normal(size=len(signal))
    return {
        "squared": noisy,
        "huber": 10 * noisy,
        "logistic": noisy > 0,
        "squared_hinge": noisy > 0,
        "smoothed_hinge": noisy > 0,
        "poisson": generator.poisson(np.exp(1.3 * signal)),
        "gamma": np.exp(signal / 2) * generator.gamma(2, 0.5, len(signal)),
        "multinomial": np.digitize(noisy, [-1, 1]),
    }


def cold_fits() -> Iterator[Pair]:
    """A fit at a weak penalty from zero, against a path of 20 scales that ends there."""
    for shape in (150, 1500), (500, 100):
        generator = np.random.default_rng(0)
        X = generator.normal(size=shape)
        for loss, y in _targets(X[:, :5] @ [3, 2, 0, 1, -2], generator).items():
            call: Callable[..., Any] = partial(_on, X, y, loss)
            for kind, depth in ("l1", 1e-3), ("l1", 1e-5), ("l2", 1e-7):
                unit = dasvrda.L1L2(**{kind: 1})
                scales = np.geomspace(1, depth, 20) * call(dasvrda.path, unit, n_scales=1).scales
                cold = partial(call, dasvrda.solve, dasvrda.L1L2(**{kind: scales[-1]}))
                name = "{:,} × {:,}, ".format(*shape) + f"{kind.upper()} at {depth:g}"
                yield Pair(
                    name, loss, cold, "path", partial(call, dasvrda.path, unit, scales=scales)
                )


def _on(X: Any, y: Any, loss: str, function: Any, penalty: Any, **options: Any) -> Any:
    return function(X, y, loss, penalty, fit_intercept=True, random_state=0, **options)


def cold_table(rows: list[Row]) -> str:
    by_loss: dict[str, list[Figure]] = {}
    for (_, loss, _), own, other in rows:
        by_loss.setdefault(loss, []).append(own / other)
    cells = [
        [f"`{loss}`", ratio(mean_of(each)), ratio(max(each, key=lambda figure: figure.value))]
        for loss, each in by_loss.items()
    ]
    return table(["loss", "cold ÷ path", "at worst"], cells)
