"""Frames with categorical columns, which the general estimators leave to `dasvrda` to encode."""

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

import dasvrda
from dasvrda.linear_model import _blocks

# How the names of the categorical types begin in pandas, polars and Arrow.
CATEGORICAL = ("category", "Categorical", "Enum", "dictionary")


def _is_frame(X: Any) -> bool:
    return hasattr(type(X), "columns") and hasattr(type(X), "shape")


def has_levels(X: Any) -> bool:
    """Whether X is a frame with a categorical column, or the `Design` of one."""
    X = X.X if isinstance(X, dasvrda.Design) else X
    if not _is_frame(X):
        return False
    dtypes = X.dtypes if hasattr(type(X), "dtypes") else X.schema.types
    return any(str(dtype).startswith(CATEGORICAL) for dtype in set(dtypes))


def note_columns(estimator: Any, X: Any) -> None:
    """As scikit-learn would, but any names will do, and they may repeat."""
    names = list(X.column_names if hasattr(type(X), "column_names") else X.columns)
    estimator.n_features_in_ = len(names)
    vars(estimator).pop("feature_names_in_", None)
    if all(isinstance(name, str) for name in names):
        estimator.feature_names_in_ = np.array(names, object)


@contextlib.contextmanager
def naming_the_column(X: Any) -> Iterator[None]:
    """If a frame is at fault for an error, raise dasvrda's, which names the column."""
    try:
        yield
    except (TypeError, ValueError):
        if _is_frame(X):
            dasvrda.Design(X)
        raise


def encoder_of(X: Any, results: Sequence[dasvrda.Result]) -> dasvrda.Result:
    """A result without coefficients, which still knows the frame's columns and levels.

    A job with only one class has no results, so the least of problems is then solved for one.
    """
    fit = results[0] if results else dasvrda.solve(X, np.zeros(X.shape[0]), "squared")
    return dataclasses.replace(fit, coef=np.empty(0), history=fit.history[:0])


def margins(fit: dasvrda.Result, X: Any) -> Any:
    """Those of a Dask frame are a Dask frame, whose rows can still be paired with other columns."""
    X = X.X if isinstance(X, dasvrda.Design) and _blocks.is_lazy(X.X) else X
    if not _blocks.is_lazy_frame(X):
        return fit.predict(X, kind="margin")
    of_partition = partial(_frame_of_margins, fit)
    return X.map_partitions(of_partition, meta=of_partition(_blocks.header_of(X)))


def _frame_of_margins(fit: dasvrda.Result, partition: Any) -> Any:
    return type(partition)(fit.predict(partition, kind="margin"), index=partition.index)
