from dasvrda._kernels.losses import LossKernel
from dasvrda._kernels.matrix import Matrix
from dasvrda._types import Floats

class FullPass:
    margins: Floats
    derivatives: Floats
    curvatures: Floats
    gradient: Floats
    loss: float
    curvature: float
    def __init__(
        self,
        matrix: Matrix,
        kernel: LossKernel,
        responses: tuple[Floats, Floats, Floats | None],
        n_parts: int,
    ) -> None: ...
    def find_margins(self, x: Floats | None, shift: Floats) -> Floats: ...
    def run(self, x: Floats | None, shift: Floats, caution: float) -> FullPass: ...
