"""The estimators' warnings, which point at the caller's line."""

import inspect
import math
import os
import warnings

import sklearn.exceptions

import dasvrda

FOLDER = os.path.dirname(__file__)


class ConvergenceWarning(sklearn.exceptions.ConvergenceWarning, dasvrda.ConvergenceWarning):  # type: ignore[misc]
    """A fit ended short of `tol`. A filter for either library's warning catches it.

    Examples
    --------
    >>> import warnings
    >>> from dasvrda.linear_model import ConvergenceWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ConvergenceWarning)  # a fit that falls short now raises
    """


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(FOLDER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_of_unproven(name: str, tol: float, gaps: list[float]) -> None:
    """Once for all the fits along some paths that fell short, if any did."""
    if gaps:
        cause = f"{len(gaps)} of its fits fell short, the worst"
        warn_of_shortfall(name, tol, cause, max(gaps), "raise max_iter or tol")


def warn_of_shortfall(name: str, tol: float, cause: str, gap: float, advice: str) -> None:
    reached = f"a duality gap of {gap:.3g}" if gap < math.inf else "no finite duality gap"
    message = f"{name} did not converge to tol={tol:g}: {cause} with {reached}; {advice}"
    warn(message, ConvergenceWarning)
