"""What each mechanism that has no public switch is worth, on the problems that it is meant for."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

from asv_bench.race import ours
from asv_bench.race.corners import Row
from asv_bench.race.instances import Instance, load
from asv_bench.race.page import table
from asv_bench.race.pairs import Pair
from asv_bench.race.problems import Problem
from asv_bench.race.results import Figure, mean_of
from asv_bench.race.tables import ratio


class Mechanism(NamedTuple):
    """It is switched off by giving these names in `dasvrda._drivers` these values."""

    name: str
    switches: dict[str, Any]
    problems: tuple[Problem, ...]


def _path(data: str, loss: str, n_scales: int = 100, **fields: Any) -> Problem:
    dense: Any = "standardised" if data in ("leukemia", "ijcnn1", "mnist5k") else ""
    return Problem(data, loss, l1=1, intercept=True, n_scales=n_scales, dense=dense, **fields)


_GENES = Problem("leukemia", "logistic", intercept=True, dense="standardised")
_FEW_TEXTS = Problem("rcv1sub", "logistic", intercept=True, rows=300)
_WIDE_PATHS = (
    _path("leukemia", "squared"),
    _path("leukemia", "logistic"),
    _path("rcv1sub", "squared"),
)
_TALL_PATHS = _path("a9a", "logistic"), _path("ijcnn1", "logistic")

MECHANISMS = (
    Mechanism(
        "merged columns",
        {"tuning.LEAST_STORED_TO_MERGE": math.inf},
        (
            Problem("news20 pairs", "logistic", l2=1e-6),
            Problem("rcv1sub", "logistic", l2=1e-5, rows=3000),
        ),
    ),
    Mechanism(
        "Newton steps in the rows' span",
        {"steps.suits_row_space": lambda _: False, "steps.ridge_step_for": lambda _: None},
        tuple(
            replace(each, loss=loss, l2=l2)
            for each, l2 in ((_GENES, 1e-2), (_FEW_TEXTS, 1e-6))
            for loss in ("squared", "logistic")
        ),
    ),
    Mechanism(
        "continuation",
        {"solver.scales_on_the_way": lambda *_: []},
        (
            replace(_GENES, loss="squared", l1=1e-5),
            replace(_GENES, loss="squared_hinge", l1=1e-5),
            replace(_FEW_TEXTS, loss="squared", l1=1e-6),
        ),
    ),
    Mechanism(
        "Newton steps on the coefficients that drift",
        {"tuning.DRIFT_SHARE": 0.0},
        (Problem("amazon crossed", "logistic", l1=1e-5), Problem("words", "logistic", l1=5e-7)),
    ),
    Mechanism(
        "an early look for collinear columns",
        {"tuning.FULL_SHARE": math.inf},
        tuple(
            Problem(data, "logistic", l2=1e-4, intercept=True)
            for data in ("rcv1sub dated", "amazon dated")
        ),
    ),
    Mechanism(
        "stages in single precision",
        {"tuning.RANGE_IN_SINGLE": 1.0},
        (
            Problem("banking77_minilm", "multinomial", l2=7.6e-6, float32=True),
            Problem("mnist5k", "multinomial", l2=2e-4, dense="scaled", float32=True),
        ),
    ),
    Mechanism(
        "a dense copy of few rows",
        {"tuning.SMALL": 0},
        (Problem("a9a", "logistic", l1=1e-2, rows=100), _path("ijcnn1", "logistic", rows=500)),
    ),
    Mechanism(
        "a Gram matrix on paths",
        {"tuning.PASSES_SPARED_BY_GRAM": 0.0},
        (_path("a9a", "squared"), _path("mnist5k", "squared")),
    ),
    Mechanism("reading by columns", {"tuning.SCALES_FOR_COPY": math.inf}, _WIDE_PATHS),
    Mechanism(
        "Newton steps from scale to scale",
        {"tuning.PASSES_PER_SCALE": -1e9},
        (*_WIDE_PATHS, *_TALL_PATHS),
    ),
    Mechanism(
        "predicted duals",
        {"newton.factorised.predicted_duals": lambda *_: (None, math.inf)},
        (_WIDE_PATHS[1], *_TALL_PATHS),
    ),
    Mechanism(
        "the trend of the last three scales",
        {"tuning.LONGEST_TREND_STEP": 0.0},
        (_WIDE_PATHS[1], _path("rcv1sub", "logistic"), *_TALL_PATHS),
    ),
    Mechanism(
        "extrapolated starts",
        {"features.feature_choice.better_start": lambda _, start, *__: start},
        (
            _path("rcv1sub", "logistic", 30),
            *(
                replace(_path(data, "logistic", 30), l1=0, l2=1)
                for data in ("rcv1sub", "amazon_access")
            ),
        ),
    ),
)


def _without(mechanism: Mechanism, instance: Instance) -> Any:
    patches = [
        mock.patch(f"dasvrda._drivers.{name}", value) for name, value in mechanism.switches.items()
    ]
    try:
        for patch in patches:
            patch.start()
        return ours.solve(instance, warn=False)
    finally:
        for patch in patches:
            patch.stop()


def pairs() -> Iterator[Pair]:
    for mechanism in MECHANISMS:
        for problem in mechanism.problems:
            instance = load(problem)
            default = partial(ours.solve, instance)
            yield Pair(
                problem.title, mechanism.name, partial(_without, mechanism, instance), "", default
            )


def slowdown_table(rows: list[Row]) -> str:
    by_name: dict[str, list[Figure]] = {}
    for (_, name, _), without, default in rows:
        by_name.setdefault(name, []).append(without / default)
    cells = []
    for name, each in by_name.items():
        least, *_, greatest = sorted([*each, *each], key=lambda figure: figure.value)
        cells.append([name, str(len(each)), *map(ratio, (mean_of(each), least, greatest))])
    return table(["without", "problems", "slowdown", "least", "greatest"], cells)
