"""The margins of a path's models on some rows of a matrix in memory, and sums over them."""

from collections.abc import Iterator

import numpy as np

from dasvrda._entry.folds.measures import RowMean
from dasvrda._entry.results.margins import LinearModels
from dasvrda._kernels.matrix import Matrix
from dasvrda._rows.memory import Responses
from dasvrda._rows.subsets import COPIED_NUMBERS, take_rows
from dasvrda._types import Floats, Indices

# So many margins stay in the cache while a measure reads them.
MARGINS_IN_BLOCK = 1 << 18


class HeldOutRows:
    def __init__(self, matrix: Matrix, responses: Responses, rows: Indices, n_threads: int) -> None:
        self.matrix, self.responses, self.rows, self.n_threads = matrix, responses, rows, n_threads

    def sums(self, models: LinearModels, measure: RowMean) -> Floats:
        """The rows' weight, and then each model's weighted sum of the measure."""
        targets, weights, _ = self.responses
        rows = self.rows[weights[self.rows] > 0]
        sums = np.zeros(len(models.intercepts))
        for places, block, margins in self._blocks(models, rows):
            values = measure.values(margins, targets[rows[block]])
            sums[places] += np.einsum("i,ij->j", weights[rows[block]], values)
        return np.append(weights[rows].sum(), sums)

    def margins(self, models: LinearModels) -> Floats:
        """(n_models, n_rows, K)."""
        found = np.empty((len(models.intercepts), len(self.rows), models.n_outputs))
        for places, block, margins in self._blocks(models, self.rows):
            found[places, block] = margins.transpose(1, 0, 2)
        return found

    def _blocks(self, models: LinearModels, rows: Indices) -> Iterator[tuple[slice, slice, Floats]]:
        """Some models, some places in `rows`, and their margins (n_rows, n_models, K)."""
        matrix, offsets = self.matrix, self.responses.offsets
        most_copied = COPIED_NUMBERS * matrix.n_rows // max(matrix.n_stored, 1)
        # Each copy of sparse rows reads the bounds of all rows, so there must not be too many.
        most_margins = max(MARGINS_IN_BLOCK, matrix.n_rows // 8)
        for batch in models.batches():
            size = min(most_copied, most_margins // batch.intercepts.size) + 1
            for first in range(0, len(rows), size):
                block = slice(first, first + size)
                own_offsets = None if offsets is None else offsets[rows[block]]
                copy = take_rows(matrix, rows[block])
                yield batch.places, block, batch.margins(copy, own_offsets, self.n_threads)
