"""Array types and a small helper that every layer uses."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

EPSILON = float(np.finfo(np.float64).eps)


class Centre(NamedTuple):
    """The columns that are centred, in rising order, and what is subtracted from each."""

    columns: Indices
    means: Floats
    #: Whether a mean is so small, beside its column's spread, that it can be taken off afterwards.
    are_mild: Flags
    #: Whether a column is its mean and nothing else, so that centring leaves only rounding.
    are_constant: Flags

    def take(self, kept: Flags | Indices) -> "Centre | None":
        part = Centre(
            self.columns[kept], self.means[kept], self.are_mild[kept], self.are_constant[kept]
        )
        return part if len(part.columns) else None


class Fold(NamedTuple):
    train: Indices | None  # None for all the other rows
    test: Indices


def where_true(flags: Flags) -> Indices:
    return flags.ravel().nonzero()[0].astype(np.int64, copy=False)
