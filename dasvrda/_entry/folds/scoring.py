"""How well a fold's path predicts its test rows."""

from functools import cached_property
from threading import Lock
from typing import TYPE_CHECKING, Any

import numpy as np

from dasvrda._entry.folds.held_out import HeldOutRows
from dasvrda._entry.folds.measures import MeanLoss, Measure, RowMean, WholeFold
from dasvrda._entry.inputs.data import labels_and_weights
from dasvrda._entry.inputs.given import Data
from dasvrda._entry.inputs.memory import require_memory
from dasvrda._entry.results.margins import LinearModels
from dasvrda._entry.results.types import Path
from dasvrda._rows.interface import Rows
from dasvrda._rows.memory import MemoryRows
from dasvrda._types import Floats, Indices

if TYPE_CHECKING:
    from dasvrda._entry.folds.held_out_on_dask import HeldOutRowsOnDask

# The most margins that are gathered for a measure at once. Further scales read the rows again.
MOST_GATHERED = 1 << 23


class Scorer:
    """`rows` are all of the `data`. Several threads may score their folds at once."""

    def __init__(
        self, rows: Rows, data: Data, measure: Measure | None = None, keeps_margins: bool = False
    ) -> None:
        self.rows, self.data, self.keeps_margins = rows, data, keeps_margins
        self.measure = measure or MeanLoss("loss", rows.layout.loss)
        #: Whether a score is the mean loss and nothing else, which a Gram matrix can give instead.
        self.needs_only_loss = isinstance(self.measure, MeanLoss) and not keeps_margins
        self._margins: Floats | None = None
        self._lock = Lock()

    def scores(self, path: Path, test: Indices, n_threads: int) -> Floats:
        """One for each scale."""
        models, measure = LinearModels.of(path.coefs, path.intercepts), self.measure
        held_out = self._held_out(test, n_threads)
        if isinstance(measure, RowMean):
            sums = held_out.sums(models, measure)
            scores = sums[1:] / sums[0]
            if not self.keeps_margins:
                return np.asarray(scores)
        else:
            scores = np.empty(len(path))
        size = max(1, MOST_GATHERED // (len(test) * models.n_outputs))
        for first in range(0, len(path), size):
            places = slice(first, first + size)
            margins = held_out.margins(models.take(places))
            if self.keeps_margins:
                self._room_for_margins(models)[places, test] = margins
            if isinstance(measure, WholeFold):
                scores[places] = self._of_whole_fold(measure, margins, test)
        return np.asarray(scores)

    def reported(self, scores: Floats) -> Floats:
        """From `scores`, or from the mean losses that stood in for them."""
        return scores * self.measure.factor if isinstance(self.measure, MeanLoss) else scores

    @property
    def margins(self) -> Floats | None:
        """If they are kept: (n_scales, n_rows), and then K if there are several outputs."""
        margins = self._margins
        return margins[:, :, 0] if margins is not None and margins.shape[2] == 1 else margins

    def _held_out(self, test: Indices, n_threads: int) -> "HeldOutRows | HeldOutRowsOnDask":
        if isinstance(self.rows, MemoryRows):
            return HeldOutRows(self.rows.matrix, self.rows.responses, test, n_threads)
        from dasvrda._entry.folds.held_out_on_dask import HeldOutRowsOnDask

        return HeldOutRowsOnDask(self.data, self.rows.layout.loss, test)

    def _of_whole_fold(self, measure: WholeFold, margins: Floats, test: Indices) -> Floats:
        y, weights = self._labels_and_weights
        if weights is None:
            return measure.scores(margins, y[test], np.ones(len(test)))
        has_weight = weights[test] > 0
        if not has_weight.all():
            margins, test = margins.compress(has_weight, axis=1), test[has_weight]
        return measure.scores(margins, y[test], weights[test])

    @cached_property
    def _labels_and_weights(self) -> tuple[Floats, Floats | None]:
        return labels_and_weights(self.data)

    def _room_for_margins(self, models: LinearModels) -> Floats:
        """It is made late, as the path on all rows may have ended before its last scale."""
        with self._lock:
            if self._margins is None:
                shape = len(models.intercepts), len(self.data.y), models.n_outputs
                require_memory(8 * models.intercepts.size * shape[1], "keep_margins=True")
                self._margins = np.full(shape, np.nan)
            return self._margins


def weights_times(counts: Floats, rows: Rows, data: Data) -> Any:
    """The rows' weights, if each row is counted so many times."""
    weights = data.sample_weight
    if weights is None:
        return counts
    if isinstance(rows, MemoryRows):
        return counts * rows.responses.weights
    return (weights[:, 0] if np.ndim(weights) == 2 else weights) * counts
