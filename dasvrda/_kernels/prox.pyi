from collections.abc import Callable

from dasvrda._kernels.groups import GroupKernel
from dasvrda._types import Floats

class ProxKernel: ...

class ElasticNetProx(ProxKernel):
    def __init__(self, l1: float, l2: float) -> None: ...

class BoxedElasticNetProx(ProxKernel):
    def __init__(self, l1: Floats, l2: Floats, lower: Floats, upper: Floats) -> None: ...

class GroupProx(ProxKernel):
    def __init__(self, groups: GroupKernel) -> None: ...

class PythonProx(ProxKernel):
    def __init__(self, function: Callable[[Floats, Floats | float], Floats]) -> None: ...
