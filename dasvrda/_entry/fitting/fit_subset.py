"""The path of a fold or a resample whose Gram matrix stands in for its rows."""

import numpy as np

from dasvrda._drivers.history import History
from dasvrda._drivers.method import may_begin_with_newton
from dasvrda._drivers.paths.path import follow_path
from dasvrda._drivers.paths.subset_grams import (
    RowsNeededError,
    Subset,
    SubsetGrams,
    suits_subset_grams,
)
from dasvrda._drivers.paths.table import Table
from dasvrda._drivers.problem import Problem
from dasvrda._drivers.solver import Solver
from dasvrda._drivers.start import Null, objective_at_zero
from dasvrda._drivers.stopping.tolerance import Tolerance
from dasvrda._entry.fitting.fit import Fit
from dasvrda._entry.fitting.fit_path import summary_of
from dasvrda._entry.fitting.standardising import as_divisors
from dasvrda._model.penalties import penalty_model_of
from dasvrda._rows.memory import MemoryRows
from dasvrda._types import Floats


def subset_grams_for(fit: Fit, null: Null, n_scales: int, n_kept: int) -> SubsetGrams | None:
    """If they suit the `fit` of all rows, and there is room to keep so many."""
    may_skip_rows = may_begin_with_newton(fit.method) and fit.options.tol > 0
    if not (may_skip_rows and fit.divisors is None):
        return None
    if not suits_subset_grams(fit.problem, n_scales, n_kept):
        return None
    assert isinstance(fit.rows, MemoryRows)
    return SubsetGrams(fit.rows, null)


def fit_subset(
    fit: Fit,
    subset: Subset,
    penalty: object,
    scales: Floats,
    history: History,
    max_nonzero: int | None = None,
) -> tuple[Table, str | None]:
    """The solutions, and what to warn of. `fit` is that of all rows, and `penalty` is the user's.

    Raises `RowsNeededError`, perhaps from within the loop, if the rows must be read.
    """
    layout, is_unsure = fit.rows.layout, np.isnan(subset.variances)
    unit = penalty_model_of(penalty, (layout.n_features, 1))
    if fit.options.standardize:
        scaled = unit.with_feature_scales(as_divisors(np.sqrt(subset.variances)))
        if scaled is None or is_unsure.any():
            raise RowsNeededError
        unit = scaled
    problem = Problem(subset.rows, unit)
    if problem.controls is not None and is_unsure[problem.controls].any():
        raise RowsNeededError  # nothing but rounding would set those coefficients

    null = subset.null._replace(penalty=unit.value(subset.null.x[: layout.n_features]))
    at_zero, table = objective_at_zero(problem, null), Table(layout, len(scales), is_sparse=False)
    history.book(1)
    warnings = follow_path(
        Solver(fit.method, fit.randomness, len(scales), subset.view),
        problem,
        problem.point(null.x, null.evaluation),
        null,
        scales,
        Tolerance(fit.options.tol, at_zero, subset.at_constant, may_separate=False),
        history,
        table,
        max_nonzero,
    )
    return table, summary_of(warnings, len(scales))
