"""The margins of many linear models, whose coefficients may be sparse."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from dasvrda._kernels.margins import find_margins
from dasvrda._kernels.matrix import Matrix
from dasvrda._rows.memory import Predictor
from dasvrda._threads import parts_for
from dasvrda._types import Floats

# The most coefficients that are made dense, and laid out for a product, at once.
MOST_COEFFICIENTS = 1 << 21


class Batch(NamedTuple):
    """Some models, side by side as the outputs of one."""

    places: slice
    x: Floats  # (d, n_models · K)
    intercepts: Floats  # (n_models, K)

    def margins(self, matrix: Matrix, offsets: Floats | None, n_threads: int) -> Floats:
        """(n_rows, n_models, K)."""
        shift = self.intercepts.ravel()
        n_parts = parts_for(matrix, n_threads, len(shift))
        margins = find_margins(matrix, Predictor(self.x, shift, None), n_parts)
        margins = margins.reshape(matrix.n_rows, *self.intercepts.shape)
        if offsets is not None:
            margins += offsets[:, None]
        return np.asarray(margins)


class LinearModels(NamedTuple):
    #: Dense or CSR, with a row for each model: its outputs' coefficients, one after the other.
    coefs: Any
    intercepts: Floats  # (n_models, K)

    @classmethod
    def of(cls, coefs: Any, intercepts: Floats) -> "LinearModels":
        """From arrays with the models on their first axis, as in a `Path`."""
        size = len(intercepts)
        coefs = coefs.tocsr() if is_sparse(coefs) else np.reshape(coefs, (size, -1))
        return cls(coefs, np.ascontiguousarray(intercepts, dtype=np.float64).reshape(size, -1))

    @property
    def n_outputs(self) -> int:
        return int(self.intercepts.shape[1])

    @property
    def n_features(self) -> int:
        return int(self.coefs.shape[1]) // self.n_outputs

    def take(self, places: slice) -> "LinearModels":
        return LinearModels(self.coefs[places], self.intercepts[places])

    def batches(self) -> Iterator[Batch]:
        size = max(1, MOST_COEFFICIENTS // self.coefs.shape[1])
        for first in range(0, len(self.intercepts), size):
            places = slice(first, first + size)
            coefs = self.coefs[places]
            coefs = coefs.toarray() if is_sparse(coefs) else coefs
            x = np.ascontiguousarray(coefs.reshape(-1, self.n_features).T, dtype=np.float64)
            yield Batch(places, x, self.intercepts[places])

    def margins(self, matrix: Matrix, offsets: Floats | None, n_threads: int) -> Floats:
        """(n_models, n_rows, K)."""
        margins = np.empty((len(self.intercepts), matrix.n_rows, self.n_outputs))
        if matrix.n_rows == 0:
            return margins
        # The outputs are taken as models of their own, as even one model may have very many.
        outputs = LinearModels.of(self.coefs.reshape(-1, self.n_features), self.intercepts.ravel())
        by_output = margins.transpose(0, 2, 1)
        for batch in outputs.batches():
            places = np.divmod(np.arange(self.intercepts.size)[batch.places], self.n_outputs)
            by_output[places] = batch.margins(matrix, None, n_threads)[:, :, 0].T
        if offsets is not None:
            margins += offsets
        return margins


def is_sparse(coefs: Any) -> bool:
    """Type checkers take SciPy's own test to mean a class without methods."""
    return scipy.sparse.issparse(coefs)


def count_nonzero(coefs: Any) -> int:
    """Of a dense or a sparse array."""
    return int(np.count_nonzero(coefs.data if is_sparse(coefs) else coefs))
