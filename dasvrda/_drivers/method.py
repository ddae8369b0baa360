"""The settings of the algorithm."""

import math
from dataclasses import dataclass, fields
from typing import Any, Literal

from numpy.typing import ArrayLike

from dasvrda._arguments import (
    flag,
    non_negative_floats,
    number,
    one_of,
    positive_integer,
    positive_number,
)
from dasvrda._types import Floats

SAMPLINGS = ("curvature", "lipschitz", "uniform", "partition")
UPDATES = ("dual_averaging", "proximal")
KERNELS = ("auto", "lazy", "sweep")


@dataclass(frozen=True, kw_only=True)
class Method:
    """The settings of the algorithm. None of them changes the optimum.

    ``Method()`` is the fastest that we know, and needs no tuning. `Method.paper` is the algorithm
    as Murata and Suzuki print it.

    Parameters
    ----------
    batch_size : int, optional
        The rows in a mini-batch, b. By default it is chosen from the data's shape.
    stage_length : int, optional
        The mini-batches in a stage, m. By default at most about n / b.
    step_size : float, optional
        One fixed step η for all coefficients. By default it is derived from the data.
    gamma : float, optional
        The paper's γ > 1, which damps the outer momentum. By default 2, or without
        `adaptive_step` the paper's optimal γ*.
    sampling : {"curvature", "lipschitz", "uniform", "partition"} or array of shape (n_rows,)
        How rows are drawn: by their squared norm times the loss's curvature at the anchor; by
        their Lipschitz constants; all alike; one from each of b blocks; or with the given
        probabilities.
    restart : {"gradient", "function"}, int or None, default="gradient"
        When the outer momentum is reset: by either adaptive rule, after so many stages, or never.
    warm_up : int, optional
        The paper's m₀: begin with stages of growing length from this one.
    update : {"dual_averaging", "proximal"}, default="dual_averaging"
        "proximal" gives the paper's DASVRG, which has no lazy updates.
    kernel : {"auto", "lazy", "sweep"}, default="auto"
        Whether a step updates only the features in its batch, or all of them.
    adaptive_step : bool, default=True
        Try longer steps than the theory's, and redo a stage that raises the objective.
    systematic_draws : bool, default=True
        Draw each row its expected number of times, rounded, instead of independently.
    tail_average : bool, default=True
        Let a stage return the mean of a few late iterates, which is less noisy than the last.
    damped_momentum : bool, default=True
        Lower the outer momentum where λ2 makes the objective strongly convex.
    working_set : bool, default=True
        With an L1 or group penalty or bounds, run the stages on the features likely to matter.
    feature_steps : bool, default=True
        Give each feature a step that suits the scale of its column.
    focused_steps : bool, default=True
        Where features have steps of their own, lengthen those of the ones that still move.
    centering : bool, default=True
        With an intercept, centre the fuller columns, without changing or copying them.
    newton : bool, default=True
        Take Newton steps on the non-zero coefficients while they are few enough to pay.

    Examples
    --------
    >>> from dasvrda import Method
    >>> Method.paper(batch_size=100, restart="gradient").adaptive_step
    False
    """

    batch_size: int | None = None
    stage_length: int | None = None
    step_size: float | None = None
    gamma: float | None = None
    sampling: Literal["curvature", "lipschitz", "uniform", "partition"] | ArrayLike = "curvature"
    restart: Literal["gradient", "function"] | int | None = "gradient"
    warm_up: int | None = None
    update: Literal["dual_averaging", "proximal"] = "dual_averaging"
    kernel: Literal["auto", "lazy", "sweep"] = "auto"
    adaptive_step: bool = True
    systematic_draws: bool = True
    tail_average: bool = True
    damped_momentum: bool = True
    working_set: bool = True
    feature_steps: bool = True
    focused_steps: bool = True
    centering: bool = True
    newton: bool = True

    def __post_init__(self) -> None:
        # Kept as Python's numbers: arithmetic with one of NumPy's narrow scalars stays narrow.
        counts = dict.fromkeys(("batch_size", "stage_length", "warm_up"), positive_integer)
        for name, check in {**counts, "step_size": positive_number, "gamma": number}.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, check(name, getattr(self, name)))
        if self.gamma is not None and self.gamma <= 1:
            raise ValueError(f"gamma must exceed 1, but is {self.gamma}")
        if isinstance(self.sampling, str):
            one_of("sampling", self.sampling, SAMPLINGS)
        else:
            # A tuple keeps the settings frozen, comparable and hashable.
            shares = tuple(probabilities("sampling", self.sampling).tolist())
            object.__setattr__(self, "sampling", shares)
        if isinstance(self.restart, str):
            one_of("restart", self.restart, ("gradient", "function"))
        elif self.restart is not None:
            positive_integer("restart", self.restart)
        one_of("update", self.update, UPDATES)
        one_of("kernel", self.kernel, KERNELS)
        if (self.update, self.kernel) == ("proximal", "lazy"):
            raise ValueError("update='proximal' has no lazy kernel: use kernel='sweep' or 'auto'")
        for name in _additions():
            flag(name, getattr(self, name))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An addition that is newer than a pickle stays off if all of the pickle's are off."""
        is_on = any(state.get(name) for name in _additions())
        vars(self).update(dict.fromkeys(_additions(), is_on), **state)

    @classmethod
    def paper(cls, **changes: Any) -> "Method":
        """Return the printed algorithm, with nothing added.

        That is b = √n, m = n / b, γ*, the theory's step, rows drawn independently by their
        Lipschitz constants, and no restarts.

        Parameters
        ----------
        **changes
            Any arguments of `Method`.

        Returns
        -------
        Method
        """
        printed: dict[str, Any] = {"sampling": "lipschitz", "restart": None}
        printed.update(dict.fromkeys(_additions(), False), **changes)
        return cls(**printed)


def sets_batches(method: Method) -> bool:
    return bool(method.batch_size or method.stage_length or method.step_size or method.warm_up)


def sets_stages(method: Method) -> bool:
    """Whoever sets up the stages expects them to run, and to hear if the settings are wrong."""
    return sets_batches(method) or method.kernel != "auto"


def may_begin_with_newton(method: Method) -> bool:
    return method.newton and not sets_stages(method)


def _additions() -> list[str]:
    return [field.name for field in fields(Method) if field.default is True]


def probabilities(name: str, values: object) -> Floats:
    array = non_negative_floats(name, values)
    if array.ndim != 1 or not math.isclose(array.sum(), 1, rel_tol=1e-5):
        raise ValueError(f"{name} must be a vector of probabilities that sum to 1")
    return array
