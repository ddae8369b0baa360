"""The logistic classes' parameters, as scikit-learn's releases from 1.6 to 1.10 spell them."""

import inspect
import numbers
from typing import Any

import numpy as np
import sklearn.linear_model

from dasvrda.linear_model import _parameters
from dasvrda.linear_model._parameters import Floats
from dasvrda.linear_model._warnings import warn

OWN_SOLVER = "dasvrda"
SOLVERS = (
    *("auto", OWN_SOLVER, "lbfgs", "liblinear", "sag", "saga"),
    *("newton-cd", "newton-cd-gram", "newton-cg", "newton-cholesky"),
)
PENALTIES = ("l1", "l2", "elasticnet", None, "deprecated")
DEFAULT_GRID = 10
# The layout of LogisticRegressionCV's attributes changed along with `alphas`.
IS_LEGACY = "alphas" not in inspect.signature(sklearn.linear_model.LogisticRegressionCV).parameters

# Programs silence these warnings by their first words, so those are scikit-learn's.
IGNORED_C = "Setting penalty=None will ignore the C and l1_ratio parameters, and alpha too"
IGNORED_RATIO = "{name} parameter is only used when penalty is 'elasticnet'"
OPPOSITE_RATIO = "Inconsistent values: penalty={penalty} with {name}={ratio:g}"


def is_unset(value: Any) -> bool:
    """The strings are scikit-learn's own defaults, which arrive with its `get_params`."""
    return value is None or (isinstance(value, str) and value in ("warn", "deprecated"))


def reciprocal(values: Any) -> Any:
    """From C to alpha, or back."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.divide(1.0, np.abs(values))  # or an alpha of -0.0 would give a negative C


def inverse_strength(C: Any, alpha: Any) -> float:
    """C, from whichever of the two is not at its default."""
    C = 1.0 if isinstance(C, str) and is_unset(C) else _parameters.inverse_strength("C", C)
    alpha = _parameters.number("alpha", alpha)
    if C != 1 and alpha != 1:
        raise ValueError(f"set C or its inverse alpha, not both: they are {C:g} and {alpha:g}")
    return float(C if alpha == 1 else reciprocal(alpha))


def grid_of_strengths(Cs: Any, alphas: Any) -> tuple[Floats, Floats]:
    """Cs and alphas, from whichever of the two is not at its default."""
    has_Cs, has_alphas = (not _is_default_grid(grid) for grid in (Cs, alphas))
    if has_Cs and has_alphas:
        raise ValueError("set Cs or their inverses alphas, not both")
    if has_alphas:
        alphas = _grid("alphas", alphas, (4, -4), _parameters.number)
        return reciprocal(alphas), alphas
    Cs = _grid("Cs", Cs if has_Cs else DEFAULT_GRID, (-4, 4), _parameters.inverse_strength)
    return Cs, reciprocal(Cs)


def _is_default_grid(grid: Any) -> bool:
    return is_unset(grid) or (isinstance(grid, numbers.Integral) and grid == DEFAULT_GRID)


def _grid(name: str, grid: Any, powers: tuple[int, int], check: Any) -> Floats:
    if isinstance(grid, numbers.Integral):
        return np.logspace(*powers, _parameters.count(name, grid, least=1))
    return _parameters.grid(name, grid, check)


def l1_ratios_for(penalty: str | None, name: str, given: Any) -> Floats:
    """Reconcile the two ways to choose a penalty. `given` is None or the ratios under `name`."""
    _parameters.one_of("penalty", penalty, PENALTIES)
    if penalty in ("l1", "l2", None):
        implied = float(penalty == "l1")
        if given is not None:
            _warn_if_overridden(penalty, implied, name, given)
        return np.array([implied])
    if penalty == "elasticnet" and given is None:
        raise ValueError(f"{name} must be specified when penalty is 'elasticnet'")
    return np.zeros(1) if given is None else np.array(given)


def _warn_if_overridden(penalty: str | None, implied: float, name: str, given: Any) -> None:
    """A ratio of 0 is the default, and so no choice that could be overridden."""
    lost = [ratio for ratio in given if ratio not in (0, implied)]
    if not lost or (penalty is None and lost == [1]):
        return
    is_opposite = name == "l1_ratio" and lost == [1]
    opening = OPPOSITE_RATIO if is_opposite else IGNORED_RATIO
    opening = opening.format(name=name, penalty=penalty, ratio=lost[0])
    warn(f"{opening}. Here penalty={penalty!r} overrides {name}")


def wants_legacy_attributes(choice: Any) -> bool:
    """If unset, do as the installed scikit-learn does."""
    return IS_LEGACY if is_unset(choice) else _parameters.flag("use_legacy_attributes", choice)
