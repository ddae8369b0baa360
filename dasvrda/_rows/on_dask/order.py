"""Notices a block whose rows come in another order when it is read again.

What a fit keeps for each row would then be paired with other rows.
"""

from collections.abc import Sequence

import numpy as np

from dasvrda._kernels.vectors import inner
from dasvrda._rows.on_dask.block import Block
from dasvrda._types import Floats

# Another order moves a signature by about 1, and rounding in the source by far less than this.
TOLERANCE = 1e-3


def signature(block: Block) -> Floats:
    """How a few traits of the rows correlate with their places."""
    matrix = block.matrix
    firsts = np.minimum(matrix.bounds[:-1], matrix.n_stored - 1)
    traits = [*np.atleast_2d(block.responses.targets.T), np.diff(matrix.bounds)]
    if matrix.n_stored:
        traits += [part[firsts] for part in (matrix.values, matrix.indices) if part is not None]
    places = np.random.default_rng(0).uniform(-2, 2, matrix.n_rows)
    return np.array([inner(places, _standardised(trait.astype(np.float64))) for trait in traits])


def _standardised(trait: Floats) -> Floats:
    trait[np.isinf(trait)] = 0  # the open end of an interval, for a user's loss
    trait /= np.abs(trait).max() or 1.0
    trait -= trait.mean()
    # A constant with rounding errors in it must not count.
    return trait / max(np.sqrt(inner(trait, trait)), 1e-9 * len(trait))


def require_same_order(signatures: Sequence[Floats]) -> None:
    for other in signatures[1:]:
        if other.shape != signatures[0].shape or np.abs(other - signatures[0]).max() > TOLERANCE:
            raise ValueError(
                "a block of X or y has other rows, or has them in another order, than when it was "
                "last read: make the source repeatable, or persist X and y together"
            )
