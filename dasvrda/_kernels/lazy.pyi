from dasvrda._kernels.stage import Features
from dasvrda._types import Floats

def positive_steps(u: float, slope: float, after: int, last: int) -> range: ...

class LazyFeatures(Features):
    def __init__(
        self, columns: range, n_outputs: int, traits: tuple[object, ...], ridges: Floats
    ) -> None: ...

class RidgeFeatures(Features):
    def __init__(
        self, columns: range, n_outputs: int, relative_step: float, l2: float | Floats
    ) -> None: ...
