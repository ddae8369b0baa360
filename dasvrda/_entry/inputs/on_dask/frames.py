"""A Dask frame as X: its encoding comes from its header, and is applied to each partition."""

from typing import Any

import numpy as np
from dask.base import is_dask_collection

from dasvrda._entry.inputs.frames.encoding import Encoding
from dasvrda._entry.inputs.frames.features import features_of
from dasvrda._entry.inputs.frames.readers import PandasFrame
from dasvrda._entry.inputs.matrices import as_matrix
from dasvrda._entry.inputs.source import require_finite_values

# The attribute in which an array that was made from a frame keeps its encoding.
ENCODING = "_dasvrda_encoding"


def is_dask_frame(value: Any) -> bool:
    """A DataFrame or a Series."""
    return is_dask_collection(value) and hasattr(type(value), "to_dask_array")


def is_dask_table(value: Any) -> bool:
    return is_dask_frame(value) and value.ndim == 2


def header_of(frame: Any) -> Any:
    """A pandas frame with the same columns and no rows."""
    from dask.dataframe.dispatch import make_meta

    return make_meta(frame)


def encoding_on_dask(X: Any) -> Encoding | None:
    if not is_dask_table(X):
        return getattr(X, ENCODING, None)
    from dask.dataframe.utils import has_known_categories

    header = PandasFrame(header_of(X))
    for place, kind in header.kinds.items():
        column = header.table.iloc[:, place]
        if kind == "categorical" and not (hasattr(column, "cat") and has_known_categories(column)):
            name = header.names[place]
            raise ValueError(
                f"X does not know the levels of its column {name!r}: find them with "
                f"X.categorize([{name!r}]), or give them in a pandas.CategoricalDtype"
            )
    return Encoding.of(header)


def remembering(X: Any, encoding: Encoding | None) -> Any:
    """X is an array of our own, not the user's."""
    setattr(X, ENCODING, encoding)
    return X


def features_of_partition(encoding: Encoding, partition: Any) -> Any:
    """Values are checked here, where their columns still have names."""
    block = features_of(PandasFrame(partition), encoding)
    values = block if isinstance(block, np.ndarray) else block.data
    if not np.isfinite(values).all():
        require_finite_values(as_matrix(block, 1), encoding)
    return block
