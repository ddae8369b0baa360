"""What `solve`, `path` and `cv_path` return: plain arrays and numbers, so that pickles last."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dasvrda._drivers.history import STEP_FIELDS
from dasvrda._drivers.stopping import StopReason
from dasvrda._types import Flags, Floats


class ConvergenceWarning(UserWarning):
    """A run stalled, or met `max_passes`, before it reached `tol`."""


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The answer of `solve`.

    Attributes
    ----------
    coef : ndarray of shape (n_features,) or (n_outputs, n_features)
        The coefficients: a row for each class of the multinomial loss, or each column of y.
    intercept : float or ndarray of shape (n_outputs,)
        Zero unless one was fitted. The multinomial intercepts sum to zero.
    objective : float
        The objective at `coef` and `intercept`.
    gap : float
        A proven bound on objective - optimum; infinite where none exists.
    converged : bool
        Whether `tol` was reached.
    stop_reason : {"gap", "stationary", "stalled", "max_passes", "callback"}
        The first two count as converged: "stationary" where the gap is infinite.
    n_passes : float
        The rows read by full passes and mini-batches, divided by the number of rows. A Newton
        step's Hessian counts as a pass.
    history : structured ndarray
        The fields of `Progress`, with a row for each stage or Newton step. The last row, which is
        there even if none was needed, is that of this result.
    steps : structured ndarray
        A row for each row of `history`, with the `kind` of step ("start" if none was needed,
        "stage", "newton", "continuation" for a fit with a stronger L1 term, or "shared" in
        `solve_many`), the `n_features` in its working set, and a stage's `kernel` ("lazy", "sweep"
        or "mixed"), `step_size` and `batch_size`. Empty in a result stored by release 0.1.0.
    """

    coef: Floats
    intercept: float | Floats
    objective: float
    gap: float
    converged: bool
    stop_reason: StopReason
    n_passes: float
    history: NDArray[Any]
    steps: NDArray[Any] = field(default_factory=lambda: np.empty(0, STEP_FIELDS), init=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"steps": np.empty(0, STEP_FIELDS)}, **state)

    def __repr__(self) -> str:
        return (
            f"Result(objective={self.objective:.8g}, gap={self.gap:.2g}, "
            f"converged={self.converged}, stop_reason={self.stop_reason!r}, "
            f"n_passes={self.n_passes:.0f}, nonzero={(self.coef != 0).sum()}/{self.coef.size})"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Path:
    """The answer of `path`. Every array has an entry for each scale.

    Attributes
    ----------
    scales : ndarray of shape (n_scales,)
        The multiples of the penalty.
    coefs : ndarray of shape (n_scales, n_features) or (n_scales, n_outputs, n_features)
        The coefficients.
    intercepts, objectives, gaps, converged, n_passes : ndarray
        As in `Result`.
    """

    scales: Floats
    coefs: Floats
    intercepts: Floats
    objectives: Floats
    gaps: Floats
    converged: Flags
    n_passes: Floats

    def __repr__(self) -> str:
        return (
            f"Path({len(self.scales)} scales from {self.scales[0]:.3g} to {self.scales[-1]:.3g}, "
            f"converged={self.converged.sum()}/{len(self.scales)}, "
            f"n_passes={self.n_passes.sum():.0f})"
        )


@dataclass(frozen=True, eq=False, repr=False)
class CVPath:
    """The answer of `cv_path`.

    Attributes
    ----------
    path : Path
        The path on all rows.
    scales : ndarray of shape (n_scales,)
        The multiples of the penalty, as in `path`.
    losses : ndarray of shape (n_folds, n_scales)
        The weighted mean loss on each fold's test rows, without the penalty.
    mean : ndarray of shape (n_scales,)
        The mean of `losses` over the folds, which count alike.
    standard_error : ndarray of shape (n_scales,)
        Their sample standard deviation over the root of their number; 0 with one fold.
    best : int
        The index of the scale with the least `mean`; of equals, the largest scale.
    best_1se : int
        The index of the largest scale whose `mean` is within one standard error of the best's.
    """

    path: Path
    scales: Floats
    losses: Floats
    mean: Floats
    standard_error: Floats
    best: int
    best_1se: int

    def __repr__(self) -> str:
        return (
            f"CVPath({len(self.losses)} folds, {len(self.scales)} scales, "
            f"best at {self.scales[self.best]:.3g} with loss {self.mean[self.best]:.6g}, "
            f"best_1se at {self.scales[self.best_1se]:.3g})"
        )
