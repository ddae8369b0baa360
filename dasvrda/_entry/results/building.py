"""From what the solver found to what the user gets."""

import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from dasvrda._drivers.paths.table import Table
from dasvrda._drivers.stopping.outcome import CONVERGED, Outcome
from dasvrda._entry.inputs.design import encoding_of
from dasvrda._entry.inputs.given import Data
from dasvrda._entry.results.context import Context, attach
from dasvrda._entry.results.types import Path, Result
from dasvrda._model.shapes import as_coef
from dasvrda._rows.centring import intercept_of
from dasvrda._rows.interface import Layout
from dasvrda._types import Floats, Indices, where_true


class ResultBuilder:
    """For the fits of one call on `data`. `layout` is in the user's units, and the solver has seen
    the columns divided by the `divisors`, if there are any."""

    def __init__(
        self, data: Data, layout: Layout, divisors: Floats | None, is_sparse: bool
    ) -> None:
        loss = layout.loss
        if loss.user_loss is not None and loss.has_mean:
            loss = replace(loss, user_loss=loss.user_loss.as_it_is_now())
        self.layout, self.context = layout, Context(encoding_of(data.X), loss)
        self.divisors, self.is_sparse = divisors, is_sparse

    def result(self, outcome: Outcome) -> Result:
        layout, x = self.layout, outcome.point.x
        n_features, n_outputs = layout.n_features, x.shape[1]
        if self.divisors is not None:
            x = x.copy()
            x[:n_features] /= self.divisors[:, None]
        intercepts = intercept_of(x, layout.centre) if layout.has_intercept else np.zeros(n_outputs)
        if layout.loss.couples_outputs:  # all classes can move together
            intercepts -= intercepts.mean()
        coef: Any = as_coef(x[:n_features])
        if self.is_sparse:
            coef = self._sparse_row(coef) if n_outputs == 1 else scipy.sparse.csr_array(coef)
        history, steps = outcome.tables(n_features)
        return attach(
            object.__new__(Result),  # a frozen class's constructor would show in a small fit
            self.context,
            coef=coef,
            intercept=intercepts if n_outputs > 1 else float(intercepts[0]),
            objective=outcome.point.objective,
            gap=outcome.gap,
            converged=outcome.stop_reason in CONVERGED,
            stop_reason=outcome.stop_reason,
            n_passes=outcome.history.passes,
            history=history,
            steps=steps,
        )

    def _sparse_row(self, coef: Floats) -> Any:
        """SciPy's constructor would take as long over its checks as a small fit takes."""
        row, features = copy.copy(self._empty_row), where_true(coef != 0)
        row.data, row.indices = coef[features], features.astype(np.int32)
        row.indptr = np.array([0, len(features)], dtype=np.int32)
        return row

    @cached_property
    def _empty_row(self) -> Any:
        return scipy.sparse.csr_array((1, self.layout.n_features))

    def path(self, table: Table, scales: Floats) -> Path:
        """Of the rows that have been written."""
        layout = self.layout
        places = np.flatnonzero([reason is not None for reason in table.stop_reasons])
        reasons = [table.stop_reasons[place] for place in places.tolist()]
        intercepts = table.intercepts[places]
        coefs = self._sparse(table, places) if table.coefs is None else self._dense(table, places)
        if layout.loss.couples_outputs:  # all classes can move together
            intercepts -= intercepts.mean(axis=1, keepdims=True)
        if layout.loss.n_outputs == 1:
            coefs, intercepts = coefs if table.coefs is None else coefs[:, 0], intercepts[:, 0]
        if self.is_sparse and table.coefs is not None:
            coefs = scipy.sparse.csr_array(coefs.reshape(len(places), -1))
        path = Path(
            scales[places],
            coefs,
            intercepts,
            table.objectives[places],
            table.gaps[places],
            np.array([reason in CONVERGED for reason in reasons], dtype=bool),
            table.passes[places],
        )
        return attach(path, self._context_of_paths, _stop_reasons=reasons)

    def _dense(self, table: Table, places: Indices) -> Any:
        assert table.coefs is not None
        coefs = table.coefs if len(places) == len(table.coefs) else table.coefs[places]
        return coefs if self.divisors is None else coefs / self.divisors

    def _sparse(self, table: Table, places: Indices) -> Any:
        n_features, rows = self.layout.n_features, [table.nonzeros[place] for place in places]
        columns = np.concatenate([np.zeros(0, dtype=np.intp), *(row[0] for row in rows)])
        values = np.concatenate([np.zeros(0), *(row[1] for row in rows)])
        if self.divisors is not None:
            values /= self.divisors[columns % n_features]
        bounds = np.cumsum([0, *(len(row[0]) for row in rows)])
        shape = len(rows), n_features * self.layout.loss.n_outputs
        return scipy.sparse.csr_array((values, columns, bounds), shape=shape)

    @cached_property
    def _context_of_paths(self) -> Context:
        columns, centre = self.layout.columns, self.layout.centre
        variances = columns.squares - columns.means**2
        if centre is not None:
            variances[centre.columns] = columns.squares[centre.columns]
        return Context(self.context.encoding, self.context.loss, np.sqrt(np.maximum(variances, 0)))
