"""A stand-in for `sklearn.linear_model._sag.sag_solver`, with its arguments and return values."""

import math
import warnings
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

import dasvrda


def sag_solver(
    X: Any,
    y: Any,
    sample_weight: Any = None,
    loss: str = "log",
    alpha: float = 1.0,
    beta: float = 0.0,
    max_iter: int | None = 1000,
    tol: float = 0.001,
    verbose: int = 0,
    random_state: Any = None,
    check_input: bool = True,  # the input is always checked
    max_squared_sum: Any = None,  # and the step size needs no help
    warm_start_mem: dict[str, Any] | None = None,
    is_saga: bool = False,
) -> tuple[Any, int, dict[str, Any]]:
    """Minimise ``Σ w_i loss_i + alpha ‖coef‖² / 2``, plus ``beta ‖coef‖₁`` if `is_saga`."""
    if isinstance(max_squared_sum, dict):  # scikit-learn 1.10 has no such argument before the next
        warm_start_mem = max_squared_sum
    n_rows, n_features = np.shape(X)
    total = n_rows if sample_weight is None else np.sum(sample_weight, dtype=float)
    # The start has a column for each output. One row more than the features asks for an intercept.
    start = (warm_start_mem or {}).get("coef")
    has_intercept = start is not None and len(start) > n_features
    init = None if start is None else start[:n_features].T
    result = dasvrda.solve(
        X,
        y,
        "logistic" if loss == "log" else loss,
        dasvrda.L1L2(l1=is_saga * beta / total, l2=alpha / total),
        fit_intercept=has_intercept,
        sample_weight=sample_weight,
        tol=max(tol**2, 1e-14),  # SAG's is about coefficients, and the gap goes as their square
        max_passes=1000 if max_iter is None else max(max_iter, 1),
        init=init if init is None or loss == "multinomial" else init[0],
        random_state=random_state,
        verbose=bool(verbose),
        warn=False,
    )
    if not result.converged:
        warnings.warn(f"The fit did not converge: {result}", ConvergenceWarning, stacklevel=2)
    rows = np.atleast_2d(result.coef)
    if has_intercept:
        rows = np.column_stack([rows, result.intercept])
    rows = rows.astype(np.float32 if getattr(X, "dtype", None) == np.float32 else np.float64)
    return rows if loss == "multinomial" else rows[0], math.ceil(result.n_passes), {"coef": rows.T}
