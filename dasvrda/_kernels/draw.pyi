from dasvrda._types import Floats, Indices

def weigh_rows(
    rows: tuple[Floats, Floats, Floats], n_parts: int, slope: float, floor: float, base: float
) -> tuple[Floats, Floats, float]: ...
def draw_systematic(
    masses: Floats, m: int, chances: Floats, n_parts: int, run: int = 1
) -> Indices: ...
