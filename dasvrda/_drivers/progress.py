"""What a user is told of a run's steps."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np


class Progress(NamedTuple):
    """What a `callback` is told after each stage or Newton step.

    Attributes
    ----------
    passes : float
        The passes over the data so far.
    seconds : float
        The time since the call began.
    objective : float
        The objective now.
    gap : float
        The best proven bound on objective - optimum so far, or infinity.

    Examples
    --------
    Give up after a minute:

    >>> import dasvrda
    >>> def is_late(progress):
    ...     return progress.seconds > 60
    >>> dasvrda.solve([[1.0], [2.0]], [2.0, 4.0], "squared", callback=is_late).converged
    True
    """

    passes: float
    seconds: float
    objective: float
    gap: float


Callback: TypeAlias = Callable[[Progress], object]


PROGRESS_FIELDS = np.dtype([(name, np.float64) for name in Progress._fields])
STEP_FIELDS = np.dtype(
    [
        ("kind", "U16"),
        ("kernel", "U8"),
        ("n_features", np.int64),
        ("step_size", np.float64),
        ("batch_size", np.int64),
    ]
)


class StopRequest:
    """Once a callback has asked to stop, that stands for all the fits of the call."""

    is_made = False
