"""`Design`: an X that is checked and surveyed once."""

import sys
from typing import Any

import numpy as np

from dasvrda._entry.inputs.changes import snapshot_of
from dasvrda._entry.inputs.frames.encoding import Encoding
from dasvrda._entry.inputs.frames.readers import as_frame
from dasvrda._entry.inputs.matrices import as_matrix
from dasvrda._entry.inputs.options import thread_limit
from dasvrda._entry.inputs.source import Source, require_finite_values
from dasvrda._model.losses import model_of
from dasvrda._rows.memory import Responses
from dasvrda._types import Indices


class Design:
    """X, checked and surveyed once, for a program that fits many models to it.

    It goes wherever X goes. It keeps X's copy by rows if one was needed, its columns' statistics,
    and, once a fit has wanted them, its Gram matrix, its copy by columns and its packed copy.
    Threads may share it. It pickles as X does, and sets itself up again when it is loaded.

    Parameters
    ----------
    X : sparse matrix, array-like, data frame or Dask collection
        As in `solve`. It must not be changed while the design is in use, whatever its type or
        layout. Each fit compares a few thousand entries, and refuses an X in which they have
        changed. Of a Dask collection nothing is kept: use its ``persist``.

    Attributes
    ----------
    X
        What was given.
    shape : tuple of int
        The numbers of rows and of features. A categorical column has a feature for each level.
    feature_names : tuple of str or None
        A name for each feature, as in `Result`. None unless X is a frame.
    groups : ndarray of shape (n_features,)
        The number of each feature's column of X. With these as its groups, `GroupLasso` keeps or
        drops all the levels of a column together.

    Examples
    --------
    >>> import dasvrda
    >>> design = dasvrda.Design([[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]])
    >>> for l1 in 0.5, 1.0:
    ...     print(dasvrda.solve(design, [3, 0, -3, 0], "squared", dasvrda.L1L2(l1)).coef.round(2))
    [2. 0.]
    [1. 0.]

    >>> import pandas as pd
    >>> frame = pd.DataFrame({"fuel": pd.Categorical(["petrol", "diesel"]), "age": [31, 58]})
    >>> design = dasvrda.Design(frame)
    >>> design.feature_names, design.groups.tolist()
    (('fuel[diesel]', 'fuel[petrol]', 'age'), [0, 0, 1])
    """

    def __init__(self, X: Any) -> None:
        self._X = X = X.X if isinstance(X, Design) else X
        self._source: Source | None = None
        if is_on_dask(X):
            self._encoding = encoding_of(X)
            return
        n_threads = thread_limit(None)
        with np.errstate(all="ignore"):
            self._source = source = Source(X, n_threads, is_shared=True)
            weights = np.full(source.matrix.n_rows, 1 / source.matrix.n_rows)
            responses = Responses(weights, weights, None)
            try:
                source.unweighted_rows(responses, model_of("squared"), False, n_threads)
            except ValueError:  # values that are only too large may lie in rows without weight
                require_finite_values(source.matrix, source.encoding)
        self._encoding, self._snapshot = source.encoding, snapshot_of(X)

    @property
    def X(self) -> Any:
        return self._X

    @property
    def shape(self) -> tuple[int, int]:
        if self._source is not None:
            return self._source.shape
        shape = tuple(self._X.shape)
        return shape if self._encoding is None else (shape[0], self._encoding.n_features)

    @property
    def feature_names(self) -> tuple[str, ...] | None:
        return None if self._encoding is None else self._encoding.feature_names

    @property
    def groups(self) -> Indices:
        if self._encoding is None:
            return np.arange(self.shape[1], dtype=np.int64)
        return self._encoding.groups.copy()

    def _require_unchanged(self, source: Source) -> None:
        if self._snapshot.still_holds():
            return
        # SciPy sorts a COO matrix's entries in place, even for calls that seem only to read it.
        if getattr(self._X, "format", None) == "coo" and _holds(source, self._X):
            self._snapshot = snapshot_of(self._X)
            return
        raise ValueError("X has been changed since its Design was made: make a new one")

    def __reduce__(self) -> tuple[type["Design"], tuple[Any]]:
        return Design, (self._X,)

    def __repr__(self) -> str:
        return f"Design({type(self._X).__name__} of shape {self.shape})"


def _holds(source: Source, X: Any) -> bool:
    held, fresh = source.matrix, as_matrix(X, 1)
    parts = "n_columns", "bounds", "indices", "values"
    return all(np.array_equal(getattr(held, part), getattr(fresh, part)) for part in parts)


def source_of(X: Any, n_threads: int) -> Source:
    if isinstance(X, Source):
        return X
    if not isinstance(X, Design) or X._source is None:
        return Source(X.X if isinstance(X, Design) else X, n_threads, is_shared=False)
    X._require_unchanged(X._source)
    return X._source


def encoding_of(X: Any) -> Encoding | None:
    """Of X as the user gave it, or in any form that it takes later. None unless it was a frame."""
    if type(X) is np.ndarray:
        return None
    if isinstance(X, Source):
        return X.encoding
    if isinstance(X, Design):
        return X._encoding
    if is_on_dask(X):
        from dasvrda._entry.inputs.on_dask.frames import encoding_on_dask

        return encoding_on_dask(X)
    frame = as_frame(X)
    return None if frame is None else Encoding.of(frame)


def is_on_dask(X: object) -> bool:
    """Dask is not imported to ask: whoever has one of its collections has done that."""
    X = X.X if isinstance(X, Design) else X
    return "dask" in sys.modules and bool(sys.modules["dask"].is_dask_collection(X))
