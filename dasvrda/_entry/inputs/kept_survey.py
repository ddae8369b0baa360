"""X for the problems of one call that have the same weights."""

import threading
from dataclasses import replace

from dasvrda._entry.inputs.source import Source
from dasvrda._model.losses import LossModel
from dasvrda._rows.memory import MemoryRows, Responses, Store


class KeptSurvey(Source):
    """The first problem surveys X, and the others take that over, with the centre and any Gram
    matrix. A `Design` does the same from call to call, but only for rows without weights."""

    def __init__(self, source: Source) -> None:
        vars(self).update(vars(source))
        self._kept: dict[tuple[bool, int], MemoryRows] = {}
        self._lock = threading.Lock()

    def rows(
        self, responses: Responses, loss: LossModel, has_intercept: bool, n_threads: int
    ) -> MemoryRows:
        with self._lock:
            if (kept := self._kept.get((has_intercept, n_threads))) is None:
                surveyed = super().rows(responses, loss, has_intercept, n_threads)
                kept = replace(surveyed, store=Store(is_shared=True))
                self._kept[has_intercept, n_threads] = kept
        return kept.with_responses(responses, loss)
