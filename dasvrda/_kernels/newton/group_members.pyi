from dasvrda._kernels.groups import GroupKernel
from dasvrda._kernels.newton.members import Members
from dasvrda._types import Floats, Indices

class GroupMembers(Members):
    def __init__(
        self,
        terms: Floats,
        shape: tuple[int, int],
        has_intercept: bool,
        groups: GroupKernel,
        group_of: Indices,
    ) -> None: ...
