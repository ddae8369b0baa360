"""From a frame to a fitted model, against glum; and what a measure adds to `cv_path`."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import xlogy

import dasvrda
from asv_bench import datasets
from asv_bench.race.page import table
from asv_bench.ratios.measure import least_seconds
from asv_bench.workloads import Call

N_ROWS, N_ROUNDS, N_SCALES = 1_000_000, 3, 100
N_NUMBERS = 4
#: The number of levels in each categorical column.
FRAMES = {"few levels": (2, 3, 6, 7, 11, 22), "many levels": (2, 6, 11, 22, 100, 1000)}
STRENGTH = 1e-4
L1_RATIOS = {"ridge": 0.0, "elastic net": 0.5}
# Both must come this close to the optimum, as a share of the objective at zero: our default `tol`.
ACCURACY = 1e-6
GLUM_TOLERANCES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)


def frame_against_glum() -> str:
    rows = []
    for name, level_counts in FRAMES.items():
        frame, y = _policies(level_counts)
        for penalty_name, l1_ratio in L1_RATIOS.items():
            penalty = dasvrda.L1L2(STRENGTH * l1_ratio, STRENGTH * (1 - l1_ratio))
            fit = partial(dasvrda.solve, frame, y, "poisson", penalty, fit_intercept=True)
            goal = fit(tol=1e-10).objective + ACCURACY * _mean_loss(y, np.ones(len(y)))
            solvers = ("irls-cd",) if l1_ratio else ("irls-cd", "irls-ls", "lbfgs")
            rivals = [_loosest_glum(frame, y, l1_ratio, solver, goal) for solver in solvers]
            calls: list[Call] = [fit, partial(dasvrda.Design, frame), *filter(None, rivals)]
            ours, encoding, *theirs = least_seconds(calls, N_ROUNDS)
            lead = f"{min(theirs) / ours:.1f}×" if theirs else "glum falls short"
            rows.append([name, penalty_name, f"{1e3 * ours:.0f}", f"{encoding / ours:.0%}", lead])
    return table(["frame", "penalty", "our ms", "of it, the `Design`", "lead"], rows, 2)


def measures(data: str = "a9a") -> str:
    X, y = datasets.load(data)
    names, rows = ("auc", "error", "mse", "mae"), []
    weights = np.random.default_rng(0).uniform(0.5, 2, len(y))
    search = partial(dasvrda.cv_path, n_scales=N_SCALES, fit_intercept=True, random_state=0)
    for loss, sample_weight in ("logistic", None), ("logistic", weights), ("squared", None):
        plain = partial(search, X, y, loss, dasvrda.L1L2(l1=1), sample_weight=sample_weight)
        calls = [plain, *(partial(plain, measure=name) for name in names)]
        by_loss, *others = least_seconds(calls, N_ROUNDS)
        label = loss if sample_weight is None else f"{loss}, with weights"
        rows.append([label, *(f"{other / by_loss:.2f}" for other in others)])
    return table(["loss", *names], rows)


def _policies(level_counts: tuple[int, ...]) -> tuple[pd.DataFrame, Any]:
    """Levels are unevenly common, as real ones are. The target is a count."""
    generator = np.random.default_rng(0)
    numbers = generator.normal(size=(N_NUMBERS, N_ROWS))
    columns: dict[str, Any] = {f"number {k}": values for k, values in enumerate(numbers)}
    margins = 0.2 * numbers.sum(axis=0) - 1
    for k, count in enumerate(level_counts):
        frequencies = 1 / np.arange(1, count + 1)
        codes = generator.choice(count, N_ROWS, p=frequencies / frequencies.sum())
        columns[f"category {k}"] = pd.Categorical.from_codes(codes, np.arange(count).astype(str))
        margins += generator.normal(scale=0.3, size=count)[codes]
    return pd.DataFrame(columns), generator.poisson(np.exp(margins)).astype(np.float64)


def _loosest_glum(frame: Any, y: Any, l1_ratio: float, solver: str, goal: float) -> Call | None:
    """A fit at the loosest tolerance whose objective meets the goal, if there is one."""
    from glum import GeneralizedLinearRegressor

    for tolerance in GLUM_TOLERANCES:
        model = GeneralizedLinearRegressor(
            family="poisson",
            alpha=STRENGTH,
            l1_ratio=l1_ratio,
            solver=solver,
            gradient_tol=tolerance,
            max_iter=10_000,
        ).fit(frame, y)
        coef = model.coef_
        penalty = l1_ratio * np.abs(coef).sum() + (1 - l1_ratio) / 2 * coef @ coef
        if _mean_loss(y, model.predict(frame)) + STRENGTH * penalty <= goal:
            return partial(model.fit, frame, y)
    return None


def _mean_loss(y: Any, means: Any) -> float:
    return float(np.mean(xlogy(y, y / means) - y + means))
