"""How well a fold's path predicts its test rows."""

from typing import Any

import numpy as np

from dasvrda._entry.inputs.given import Data
from dasvrda._entry.results.types import Path
from dasvrda._rows.interface import Rows
from dasvrda._rows.memory import MemoryRows
from dasvrda._rows.subsets import Models, loss_sums
from dasvrda._types import Floats, Indices


class Scorer:
    """`rows` are all of the `data`. Several threads may score their folds at once."""

    #: Whether a score is the mean loss and nothing else, which a Gram matrix can give instead.
    needs_only_loss = True

    def __init__(self, rows: Rows, data: Data) -> None:
        self.rows, self.data = rows, data

    def scores(self, path: Path, test: Indices, n_threads: int) -> Floats:
        """One for each scale."""
        rows, size = self.rows, len(path.scales)
        coefs = path.coefs.reshape(size, -1, rows.layout.n_features)
        models = Models(coefs, path.intercepts.reshape(size, -1), rows.layout.loss)
        if isinstance(rows, MemoryRows):
            sums = loss_sums(rows.matrix, rows.responses, test, models, n_threads)
            return sums / float(rows.responses.weights[test].sum())
        from dasvrda._entry.folds.dask_losses import mean_losses

        counts = np.bincount(test, minlength=len(self.data.y)).astype(np.float64)
        weights = weights_times(counts, self.rows, self.data)
        return mean_losses(self.data._replace(sample_weight=weights), models)


def weights_times(counts: Floats, rows: Rows, data: Data) -> Any:
    """The rows' weights, if each row is counted so many times."""
    weights = data.sample_weight
    if weights is None:
        return counts
    if isinstance(rows, MemoryRows):
        return counts * rows.responses.weights
    return (weights[:, 0] if np.ndim(weights) == 2 else weights) * counts
