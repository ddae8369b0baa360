"""Noticing that an X has been changed, from a few thousand of its entries.

It is always the user's own container that is looked at, whether or not the fits read a copy of it.
"""

import math
from itertools import islice
from typing import Any

import numpy as np
import scipy.sparse

from dasvrda._entry.inputs.frames.readers import Frame, as_frame

SAMPLED_ENTRIES = 4096
# pandas takes rows from each sparse column in a call of its own.
LEAST_SAMPLED_ROWS, SAMPLED_SPARSE_COLUMNS = 4, 64
# The attributes that hold the entries, by the format of a sparse matrix.
COMPRESSED = ("data", "indices", "indptr")
SPARSE_PARTS = {
    **dict.fromkeys(("csr", "csc", "bsr"), COMPRESSED),
    "coo": ("data", "row", "col"),
    "dia": ("data", "offsets"),
}


def snapshot_of(X: Any) -> "Snapshot | FrameSnapshot":
    frame = as_frame(X)
    return Snapshot(X) if frame is None else FrameSnapshot(frame)


class Snapshot:
    def __init__(self, X: Any) -> None:
        self.X, self.entries = X, _entries(X)

    def still_holds(self) -> bool:
        return bool(_entries(self.X) == self.entries)


class FrameSnapshot:
    def __init__(self, frame: Frame) -> None:
        self.frame, self.header, self.steps = frame, _header(frame), _steps(frame)
        # A few plain numbers are fetched as an array much faster than as a frame of their own.
        self.is_read_whole = not frame.kinds and math.prod(frame.table.shape) <= SAMPLED_ENTRIES
        self.entries = self._sample()

    def still_holds(self) -> bool:
        if _header(self.frame) != self.header:
            return False
        found = self._sample()
        return bool(found == self.entries if self.is_read_whole else found.equals(self.entries))

    def _sample(self) -> Any:
        if self.is_read_whole:
            return _sample(self.frame.as_array())
        return self.frame.sample(*self.steps)


def _header(frame: Frame) -> Any:
    return len(frame.table), list(map(str, frame.labels()))


def _steps(frame: Frame) -> tuple[int, int]:
    """Between the sampled rows, and between the sampled columns."""
    n_columns, has_sparse_columns = len(frame.names), "sparse" in frame.kinds.values()
    most_columns = SAMPLED_SPARSE_COLUMNS if has_sparse_columns else SAMPLED_ENTRIES
    n_rows = max(SAMPLED_ENTRIES // min(n_columns, most_columns), LEAST_SAMPLED_ROWS)
    return _stride(frame.n_rows, n_rows), _stride(n_columns, most_columns)


def _entries(X: Any) -> Any:
    if type(X) is np.ndarray:
        return _sample(X)
    if scipy.sparse.issparse(X):
        return _sparse_entries(X)
    if hasattr(X, "to_scipy_sparse"):  # an array of the `sparse` package
        parts = (getattr(X, name, None) for name in ("coords", *COMPRESSED))
        return X.shape, [_sample(part) for part in parts if part is not None]
    if isinstance(X, np.ndarray):
        return _sample(X), _sample(np.ma.getmask(X)) if np.ma.isMaskedArray(X) else None
    if not isinstance(X, list | tuple) and not hasattr(X, "__getitem__"):
        return _sample(X)
    # Lists, and arrays that may be on a disk, are converted only in part.
    try:
        n_rows = max(SAMPLED_ENTRIES // max(len(X[0]), 1), LEAST_SAMPLED_ROWS)
        return len(X), _sample(X[:: _stride(len(X), n_rows)])
    except (TypeError, ValueError, LookupError):  # it cannot be sliced, or is no matrix any more
        return _sample(np.asarray(X, dtype=object))


def _sparse_entries(X: Any) -> Any:
    if X.format == "dok":
        return X.shape, X.nnz, list(islice(X.items(), 0, None, _stride(X.nnz)))
    if X.format == "lil":
        step = _stride(X.shape[0])
        return X.shape, [list(map(tuple, lists[::step])) for lists in (X.rows, X.data)]
    return X.shape, [_sample(getattr(X, name)) for name in SPARSE_PARTS[X.format]]


def _sample(values: Any) -> Any:
    array = np.asarray(values)
    step = _stride(array.size)
    some = array.ravel("K")[::step] if array.flags.forc else array.flat[::step]
    return (
        array.shape,
        array.dtype,
        repr(some.tolist()) if array.dtype == object else some.tobytes(),
    )


def _stride(length: int, count: int = SAMPLED_ENTRIES) -> int:
    """An odd one meets every column of most matrices."""
    return length // count | 1
