"""From scikit-learn's `tol`, `max_iter`, `n_jobs` and so on to the keywords of `solve`."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import joblib
import numpy as np

import dasvrda
from dasvrda.linear_model import _parameters

# A pass costs less than an iteration of most of scikit-learn's solvers, and the gap is a stricter
# test than theirs. At this rate a `max_iter` that was chosen for them is enough.
PASSES_PER_ITERATION = 10
DEFAULT_MAX_ITER = 1000
# A relative gap that rounding still allows.
LEAST_TOL = 1e-14


class Settings(NamedTuple):
    fit_intercept: bool
    tol: float
    max_iter: int
    n_threads: int | None
    random_state: int
    verbose: bool
    method: dasvrda.Method | None = None

    @classmethod
    def of(cls, get: Callable[[str, Any], Any]) -> "Settings":
        """`get` gives a parameter or a default, since not every estimator has every one."""
        max_iter = DEFAULT_MAX_ITER if get("max_iter", None) is None else get("max_iter", None)
        return cls(
            fit_intercept=_parameters.flag("fit_intercept", get("fit_intercept", False)),
            tol=_parameters.number("tol", get("tol", None)),
            max_iter=_parameters.count("max_iter", max_iter, least=0),
            n_threads=_thread_limit(get("n_jobs", None)),
            random_state=_parameters.seed(get("random_state", None)),
            verbose=bool(get("verbose", False)),
            method=get("method", None),
        )

    def for_gradient(self) -> "Settings":
        """For a namesake whose `tol` bounds the gradient. An L2 penalty's gap is its square."""
        return self._replace(tol=min(self.tol, max(self.tol**2, LEAST_TOL)))

    @property
    def max_passes(self) -> int:
        return max(PASSES_PER_ITERATION * self.max_iter, 1)

    def keywords(self) -> dict[str, Any]:
        return {
            "fit_intercept": self.fit_intercept,
            "tol": self.tol,
            "max_passes": self.max_passes,
            "method": self.method,
            "n_threads": self.n_threads,
            "random_state": self.random_state,
            "verbose": self.verbose,
            "warn": False,
        }

    def iterations(self, n_passes: float) -> int:
        """Those begun."""
        return min(math.ceil(n_passes / PASSES_PER_ITERATION), self.max_iter)


def _thread_limit(n_jobs: Any) -> int | None:
    """-1 leaves it to OpenMP, which knows its share when this is one of joblib's workers."""
    if n_jobs is None or n_jobs == -1:
        return None
    if isinstance(n_jobs, int | np.integer) and n_jobs < 0:
        return max(int(joblib.cpu_count() + 1 + n_jobs), 1)
    return _parameters.count("n_jobs", n_jobs, least=1)
