"""What `certify=False` saves on the race's single fits, and the error that it leaves."""

import numpy as np

from asv_bench.race import ours
from asv_bench.race.instances import load
from asv_bench.race.page import table
from asv_bench.race.suites import RACES

SUITES = ("main", "intercept", "dense", "claims", "large")
TOL = 1e-6


def without_the_proof() -> str:
    """The error is at most the excess over a proven fit, plus that fit's gap."""
    rows = []
    for suite in SUITES:
        shares, errors = [], []
        for problem in RACES[suite].problems:
            instance = load(problem)
            proven, quick = (ours.solve(instance, certify=each, tol=TOL) for each in (True, False))
            error = min(quick.objective - proven.objective + proven.gap, quick.gap)
            errors.append(error / TOL / instance.null_objectives()[0])
            shares.append(quick.n_passes / proven.n_passes)
        mean = np.exp(np.log(shares).mean())
        rows.append(
            [suite, str(len(shares)), *(f"{x:.2f}" for x in (mean, min(shares), max(errors)))]
        )
    header = ["suite", "problems", "share of the passes", "least", "greatest error ÷ (`tol` · P₀)"]
    return table(header, rows)
