"""The answer for a target that has no best intercept, such as a label without a positive row.

Its loss falls towards zero as the intercept grows, so no coefficient can gain anything. Among many
targets it gets a constant model that is as close to that limit as `tol` asks.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from dasvrda._drivers.history import History
from dasvrda._entry.fitting.fit import Fit
from dasvrda._entry.inputs.options import Options
from dasvrda._entry.inputs.problems import Problems
from dasvrda._entry.inputs.responses import normalised_weights, offsets_for
from dasvrda._entry.results.context import attach
from dasvrda._entry.results.types import Path, Result
from dasvrda._types import Floats


class Saturated:
    """Of one column of the problems. The least loss is zero, so its `loss` is its gap too."""

    def __init__(self, problems: Problems, column: int, options: Options) -> None:
        data, (n_rows, self.n_features) = problems.take([column]), problems.shape
        checking = replace(options, fit_intercept=False, standardize=False)
        self.fit = Fit(data, problems.loss, problems.penalties[column], checking)
        y, weights, offsets = (None if each is None else np.asarray(each) for each in data[1:])
        loss = self.fit.rows.layout.loss
        self.intercept, self.loss = loss.saturating_constant(
            loss.encode(np.asarray(y, dtype=float).ravel()),
            normalised_weights(weights, n_rows),
            options.tol,
            offsets_for(offsets, n_rows, 1),
        )

    def result(self) -> Result:
        no_steps = History(0, None, self.fit.began)
        history, steps = no_steps.tables(self.n_features, self.loss, self.loss)
        result = Result(
            coef=self._zeros(1) if self.fit.options.sparse else self._zeros(1)[0],
            intercept=self.intercept,
            objective=self.loss,
            gap=self.loss,
            converged=True,
            stop_reason="gap",
            n_passes=0.0,
            history=history,
        )
        return attach(result, self.fit.builder.context, steps=steps)

    def path(self, scales: Floats) -> Path:
        size = len(scales)
        path = Path(
            scales=scales.copy(),
            coefs=self._zeros(size),
            intercepts=np.full(size, self.intercept),
            objectives=np.full(size, self.loss),
            gaps=np.full(size, self.loss),
            converged=np.ones(size, dtype=bool),
            n_passes=np.zeros(size),
        )
        return attach(path, self.fit.builder.context)

    def _zeros(self, n_models: int) -> Any:
        shape = n_models, self.n_features
        return scipy.sparse.csr_array(shape) if self.fit.options.sparse else np.zeros(shape)
