"""`Design`: an X that is checked and surveyed once."""

import sys
from typing import Any, cast

import numpy as np
import scipy.sparse

from dasvrda._entry.inputs.options import thread_limit
from dasvrda._entry.inputs.source import Source
from dasvrda._model.losses import model_of
from dasvrda._rows.memory import Responses

SAMPLED_ENTRIES = 4096


class Design:
    """X, checked and surveyed once, for a program that fits many models to it.

    It goes wherever X goes. It keeps X's copy by rows if one was needed, its columns' statistics,
    and, once a fit has wanted them, its Gram matrix and its copy by columns. Threads may share it.
    It pickles as X does, and sets itself up again when it is loaded.

    Parameters
    ----------
    X : sparse matrix, array-like or Dask array of shape (n_rows, n_features)
        As in `solve`. It is not copied, so it must not be changed while the design is in use. Each
        fit compares a few thousand entries, and refuses an X in which they have changed. Of a Dask
        array nothing is kept: use its ``persist``.

    Attributes
    ----------
    X
        What was given.
    shape : tuple of int
        X's.

    Examples
    --------
    >>> import dasvrda
    >>> design = dasvrda.Design([[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]])
    >>> for l1 in 0.5, 1.0:
    ...     print(dasvrda.solve(design, [3, 0, -3, 0], "squared", dasvrda.L1L2(l1)).coef.round(2))
    [2. 0.]
    [1. 0.]
    """

    def __init__(self, X: Any) -> None:
        self._X = X = X.X if isinstance(X, Design) else X
        self._source: Source | None = None
        if is_on_dask(X):
            return
        n_threads = thread_limit(None)
        with np.errstate(all="ignore"):
            self._source = source = Source(X, n_threads, is_shared=True)
            weights = np.full(source.matrix.n_rows, 1 / source.matrix.n_rows)
            responses = Responses(weights, weights, None)
            source.unweighted_rows(responses, model_of("squared"), False, n_threads)
        arrays = [source.matrix.values, source.matrix.indices, source.matrix.bounds]
        if scipy.sparse.issparse(X) and (stored := cast(Any, X)).format in ("csr", "csc", "coo"):
            arrays.append(np.asarray(stored.data))
        if source.transposed.matrix is not None:
            arrays += [source.transposed.matrix.values, source.transposed.matrix.indices]
        # An odd stride meets every column of most matrices.
        self._samples = [a[:: len(a) // SAMPLED_ENTRIES | 1] for a in arrays if a is not None]
        self._seen = [sample.tobytes() for sample in self._samples]

    @property
    def X(self) -> Any:
        return self._X

    @property
    def shape(self) -> tuple[int, int]:
        return tuple(self._X.shape) if self._source is None else self._source.shape

    def __reduce__(self) -> tuple[type["Design"], tuple[Any]]:
        return Design, (self._X,)

    def __repr__(self) -> str:
        return f"Design({type(self._X).__name__} of shape {self.shape})"


def source_of(X: Any, n_threads: int) -> Source:
    if isinstance(X, Source):
        return X
    if not isinstance(X, Design) or X._source is None:
        return Source(X.X if isinstance(X, Design) else X, n_threads, is_shared=False)
    if [sample.tobytes() for sample in X._samples] != X._seen:
        raise ValueError("X has been changed since its Design was made: make a new one")
    return X._source


def is_on_dask(X: object) -> bool:
    """Dask is not imported to ask: whoever has one of its collections has done that."""
    X = X.X if isinstance(X, Design) else X
    return "dask" in sys.modules and bool(sys.modules["dask"].is_dask_collection(X))
