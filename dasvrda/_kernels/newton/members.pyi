from dasvrda._types import Floats, Indices

class Members:
    entries: Indices
    size: int
    n_entries: int
    def __init__(self, terms: Floats, shape: tuple[int, int], has_intercept: bool) -> None: ...
    def thresholds(self) -> Floats: ...
