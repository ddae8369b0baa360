"""From what the solver found to what the user gets."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dasvrda._drivers.path import Table
from dasvrda._drivers.stopping import Outcome, StopReason
from dasvrda._entry.inputs.design import encoding_of
from dasvrda._entry.inputs.given import Data
from dasvrda._entry.results.context import Context
from dasvrda._entry.results.types import Path, Result
from dasvrda._model.shapes import as_coef
from dasvrda._rows.centring import intercept_of
from dasvrda._rows.interface import Layout
from dasvrda._types import Flags, Floats


class ResultBuilder:
    """For the fits of one call. `data` and `loss` are the arguments that the rows came from."""

    def __init__(self, data: Data, loss: object, layout: Layout) -> None:
        self.layout, self.context = layout, Context(encoding_of(data.X), layout.loss)

    def result(self, outcome: Outcome) -> Result:
        layout, x = self.layout, outcome.point.x
        intercepts = intercept_of(x, layout.centre) if layout.has_intercept else np.zeros(len(x[0]))
        if layout.loss.couples_outputs:  # all classes can move together
            intercepts -= intercepts.mean()
        result = Result(
            coef=as_coef(x[: layout.n_features]),
            intercept=intercepts if len(x[0]) > 1 else float(intercepts[0]),
            objective=float(outcome.point.objective),
            gap=float(outcome.gap),
            converged=outcome.has_converged,
            stop_reason=outcome.stop_reason,
            n_passes=float(outcome.history["passes"][-1]),
            history=outcome.history,
            _context=self.context,
        )
        object.__setattr__(result, "steps", outcome.steps)
        return result

    def path(
        self,
        table: Table,
        scales: Floats,
        converged: Flags,
        stop_reasons: Sequence[StopReason] | None = None,
    ) -> Path:
        layout = self.layout
        coefs, intercepts, centre = table.coefs, table.intercepts, layout.centre
        if centre is not None:
            at_centre = np.einsum("scj,j->sc", coefs[:, :, centre.columns], centre.means)
            intercepts = intercepts - at_centre
        if layout.loss.couples_outputs:  # all classes can move together
            intercepts = intercepts - intercepts.mean(axis=1, keepdims=True)
        if layout.loss.n_outputs == 1:
            coefs, intercepts = coefs[:, 0], intercepts[:, 0]
        return Path(
            scales,
            coefs,
            intercepts,
            table.objectives,
            table.gaps,
            converged,
            table.passes,
            _context=self._context_of_paths,
            _stop_reasons=stop_reasons,
        )

    @cached_property
    def _context_of_paths(self) -> Context:
        columns, centre = self.layout.columns, self.layout.centre
        variances = columns.squares - columns.means**2
        if centre is not None:
            variances[centre.columns] = columns.squares[centre.columns]
        return Context(self.context.encoding, self.context.loss, np.sqrt(np.maximum(variances, 0)))
