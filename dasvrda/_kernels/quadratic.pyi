from dasvrda._types import Floats

def minimise_quadratic(
    hessian: Floats, gradient: Floats, start: Floats, terms: Floats, damping: float
) -> tuple[Floats, float]: ...
