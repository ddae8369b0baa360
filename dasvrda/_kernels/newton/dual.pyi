from dasvrda._kernels.losses import LossKernel
from dasvrda._types import Floats

def predicted_duals(
    rows: object, curvature: object, before: list[tuple[float, object]], after: object
) -> tuple[Floats, float]: ...

class GivenDerivatives(LossKernel):
    def __init__(self, n_outputs: int) -> None: ...
