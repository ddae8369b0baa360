"""A packed copy of some columns of a large sparse X, on which the stages wait less for memory.

Its rows are shuffled, so that a batch can be one run of memory. Many columns are put in the order
of falling frequency, so that most updates hit the cache. Its values are float32.
"""

from typing import NamedTuple

import numpy as np

from dasvrda._kernels.matrix import Matrix
from dasvrda._kernels.pack import pack
from dasvrda._threads import parts_for
from dasvrda._types import Floats, Indices

# The coefficients of so many columns stay in the cache in any order, which is then kept. Rows that
# are not sorted have to be, and that is quickest by frequency.
MOST_CACHED_COLUMNS = 100_000


class Packing(NamedTuple):
    """Column j of the `matrix` is `columns[j]` of X, and row i of X is its `row_places[i]`."""

    matrix: Matrix
    columns: Indices
    row_places: Indices

    @classmethod
    def of(cls, matrix: Matrix, features: Indices, counts: Floats, n_threads: int) -> "Packing":
        """Of the rising `features`. `counts` has the non-zeros of all X's columns."""
        columns = features
        if len(features) > MOST_CACHED_COLUMNS or not matrix.is_sorted:
            columns = features[_by_falling_frequency(counts[features])]
        # The seed is fixed, as fits with different seeds share the copy.
        row_places = np.arange(matrix.n_rows, dtype=np.int64)
        np.random.default_rng(0).shuffle(row_places)
        packed = pack(matrix, columns, row_places, parts_for(matrix, n_threads))
        return cls(packed, columns, row_places)

    def shuffled(self, by_row: Floats) -> Floats:
        """An array with an entry for each row of X, in the order of the copy."""
        if by_row.min() == by_row.max():  # as the weights usually are
            return by_row
        moved = np.empty(by_row.shape)
        moved[self.row_places] = by_row
        return moved


def _by_falling_frequency(counts: Floats) -> Indices:
    """Roughly, as a finer order would not help the cache. Within each octave of the ranks the
    columns stay in their order, as `pack` needs. Sorting bytes takes linear time."""
    rarities = (-4 * np.log2((counts + 1) / (counts.max() + 1))).astype(np.uint8)
    n_octaves = len(counts).bit_length()
    by_rank = np.arange(n_octaves, dtype=np.uint8).repeat(2 ** np.arange(n_octaves))
    octaves = np.empty(len(counts), dtype=np.uint8)
    octaves[np.argsort(rarities, kind="stable")] = by_rank[: len(counts)]
    return np.argsort(octaves, kind="stable")
