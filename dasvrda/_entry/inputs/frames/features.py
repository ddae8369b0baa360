"""A frame's features, as an array or a sparse matrix."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from dasvrda._entry.inputs.frames.encoding import Encoding
from dasvrda._entry.inputs.frames.readers import Frame
from dasvrda._entry.inputs.memory import require_memory

# Columns are interleaved into rows so many entries at a time, which stay in the cache; but at least
# so many rows, or the calls would cost more than the copying.
BLOCK_ENTRIES, LEAST_BLOCK_ROWS = 1 << 16, 2048
# Leaving the zeros out costs about as much as a few passes over them.
LEAST_SHARE_OF_ZEROS = 0.1

Columns = dict[int, NDArray[Any]]


def features_of(frame: Frame, encoding: Encoding) -> Any:
    """Dense only if that takes no more memory than CSR. A missing number becomes NaN."""
    frame = encoding.matching(frame)
    if not frame.kinds and not encoding.levels:
        return frame.all_numbers()
    require_numbers_or_levels(frame, encoding)
    codes = {place: encoding.codes(place, frame.coded(place)) for place in encoding.levels}
    others = [place for place in range(len(frame.names)) if place not in codes]
    sparse = [place for place in others if frame.kinds.get(place) == "sparse"]
    numbers = {
        place: frame.numbers(place) for place in others if frame.kinds.get(place) != "sparse"
    }
    dtype = np.result_type(np.float32, *{values.dtype for values in numbers.values()})
    dtype = dtype if dtype == np.float32 else np.dtype(np.float64)

    if sparse:
        stored = _sparse_columns(frame, sparse, encoding)
        if not numbers and not codes:
            return stored
        return _by_rows(numbers, codes, encoding, frame.n_rows, dtype) + stored.tocsr()
    if encoding.n_features * dtype.itemsize <= len(frame.names) * (dtype.itemsize + 4):
        return _dense(numbers, codes, encoding, frame.n_rows, dtype)
    return _by_rows(numbers, codes, encoding, frame.n_rows, dtype)


def require_numbers_or_levels(frame: Frame, encoding: Encoding) -> None:
    """A column that has levels may be of any kind, as its values are looked up."""
    for place, kind in frame.kinds.items():
        if place in encoding.levels or kind in ("convertible", "sparse"):
            continue
        name = frame.names[place]
        if kind == "categorical":
            raise TypeError(f"column {name!r} of X is categorical, but the fit had numbers there")
        what, remedy = {
            "text": ("text", f"make it categorical, with {frame.to_categorical.format(name=name)}"),
            "time": ("dates or times", "turn it into numbers, such as days, or into categories"),
            "other": (f"values of type {frame.dtypes[place]}", "turn it into real numbers"),
        }[kind]
        raise TypeError(f"X holds {what} in column {name!r}: {remedy}, or drop it")


def _blocks(n_rows: int, width: int) -> list[slice]:
    size = max(BLOCK_ENTRIES // width, LEAST_BLOCK_ROWS)
    return [slice(first, first + size) for first in range(0, n_rows, size)]


def _dense(
    numbers: Columns, codes: Columns, encoding: Encoding, n_rows: int, dtype: np.dtype[Any]
) -> NDArray[Any]:
    require_memory(n_rows * encoding.n_features * dtype.itemsize, "a copy of X by rows")
    X, starts = np.zeros((n_rows, encoding.n_features), dtype), encoding.starts.tolist()
    for rows in _blocks(*X.shape):
        block = X[rows]
        for place, values in numbers.items():
            block[:, starts[place]] = values[rows]
        for place, values in codes.items():
            block[:, starts[place] :][np.arange(len(block)), values[rows]] = 1
    return X


def _by_rows(
    numbers: Columns, codes: Columns, encoding: Encoding, n_rows: int, dtype: np.dtype[Any]
) -> Any:
    """CSR. Each row has one entry for each column, so its arrays are first filled as matrices."""
    places = sorted([*numbers, *codes])
    shape, starts = (n_rows, len(places)), encoding.starts[places].astype(np.int32)
    size = n_rows * len(places)
    require_memory(size * (4 + dtype.itemsize), "a sparse copy of X")
    indices, values = np.empty(shape, np.int32), np.empty(shape, dtype)
    for rows in _blocks(*shape):
        indices[rows], values[rows] = starts, 1
        for slot, place in enumerate(places):
            if place in codes:
                column = indices[rows, slot]
                np.add(
                    codes[place][rows], starts[slot], out=column, dtype=np.int32, casting="unsafe"
                )
            else:
                values[rows, slot] = numbers[place][rows]
    bounds = np.arange(n_rows + 1, dtype=np.int32 if size < 2**31 else np.int64) * len(places)
    arrays: Any = values.ravel(), indices.ravel(), bounds
    X = scipy.sparse.csr_array(arrays, shape=(n_rows, encoding.n_features))
    n_zeros = sum(n_rows - np.count_nonzero(column != 0) for column in numbers.values())
    # Without its zeros, a frame of flags and categories has only ones, which are not even read.
    has_only_flags = all(column.dtype == bool for column in numbers.values())
    if n_zeros > (0 if has_only_flags else LEAST_SHARE_OF_ZEROS * size):
        X.eliminate_zeros()
    return X


def _sparse_columns(frame: Frame, places: list[int], encoding: Encoding) -> Any:
    """CSC, with all other features empty."""
    rows, values = zip(*map(frame.stored, places), strict=True)
    lengths = np.zeros(encoding.n_features + 1, dtype=np.int64)
    lengths[encoding.starts[places] + 1] = [len(column) for column in rows]
    arrays = np.concatenate(values, dtype=np.float64), np.concatenate(rows), np.cumsum(lengths)
    return scipy.sparse.csc_array(arrays, shape=(frame.n_rows, encoding.n_features))
