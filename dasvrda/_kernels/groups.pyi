from dasvrda._kernels.elastic_net import ElasticNetKernel
from dasvrda._kernels.penalty import PenaltyKernel
from dasvrda._types import Floats, Indices

class GroupKernel(PenaltyKernel):
    net: ElasticNetKernel
    def __init__(
        self,
        net: ElasticNetKernel,
        features: Indices,
        starts: Indices,
        strengths: Floats,
        n_outputs: int,
    ) -> None: ...
    def dual_norms(self, gradient: Floats) -> Floats: ...
