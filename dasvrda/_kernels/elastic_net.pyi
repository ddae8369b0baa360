from dasvrda._kernels.penalty import PenaltyKernel
from dasvrda._types import Flags, Floats

class ElasticNetKernel(PenaltyKernel):
    has_l1: bool
    has_bounds: bool
    is_coercive: bool
    def __init__(self, terms: Floats, size: int) -> None: ...
    def free_entries(self, x: Floats, gradient: Floats) -> Flags: ...
