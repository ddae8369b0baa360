from enum import IntEnum
from typing import cast

from dasvrda._types import Floats

class Kind(IntEnum):
    SQUARED = cast(int, ...)
    HUBER = cast(int, ...)
    LOGISTIC = cast(int, ...)
    SMOOTHED_HINGE = cast(int, ...)
    SQUARED_HINGE = cast(int, ...)
    POISSON = cast(int, ...)
    GAMMA = cast(int, ...)
    TWEEDIE = cast(int, ...)
    BINOMIAL = cast(int, ...)
    NEGATIVE_BINOMIAL = cast(int, ...)

class LossKernel:
    n_outputs: int
    n_targets: int
    calls_python: bool
    def evaluate(
        self, margins: Floats, targets: Floats, safeguard: float
    ) -> tuple[Floats, Floats, Floats]: ...
    def weighted_curvatures(
        self, margins: Floats, targets: Floats, weights: Floats, safeguard: float
    ) -> Floats: ...
    def conjugate(self, duals: Floats, targets: Floats) -> Floats: ...
    def clip(self, duals: Floats, targets: Floats) -> Floats: ...

class PointwiseLoss(LossKernel):
    def __init__(self, kind: Kind, shape: float = 0) -> None: ...

class PythonLoss(LossKernel):
    def __init__(self, functions: object, n_targets: int = 1) -> None: ...
