from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from dasvrda._types import Indices

class Matrix:
    values: NDArray[Any] | None
    indices: NDArray[Any] | None
    bounds: Indices
    cuts: tuple[int, ...]
    n_rows: int
    n_columns: int
    n_stored: int
    longest_row: int
    row_spread: float
    n_parts: int
    is_sorted: bool
    is_distinct: bool
    is_dense: bool
    def __init__(
        self,
        values: NDArray[Any] | None,
        indices: NDArray[Any] | None,
        bounds: Indices,
        cuts: Sequence[int],
        *,
        is_sorted: bool,
        is_distinct: bool,
    ) -> None: ...
    def in_single(self) -> Matrix: ...
    def known_distinct(self) -> Matrix: ...
