"""X, y and the weights, by scikit-learn's conventions. Nothing given is ever changed."""

import copy
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
from sklearn.base import BaseEstimator, is_classifier
from sklearn.utils import assert_all_finite, check_array, column_or_1d
from sklearn.utils.validation import check_is_fitted, validate_data

from dasvrda import Design
from dasvrda.linear_model import _blocks, _tables
from dasvrda.linear_model._parameters import Floats


def training_data(
    estimator: Any, X: Any, y: Any, sample_weight: Any, *, may_have_columns: bool = False
) -> tuple[Any, Any, Any]:
    """What `features`, `target` and `weights` make of the arguments of `fit`."""
    X, y, sample_weight = training_features(estimator, X, y, sample_weight)
    y = target(estimator, X, y, may_have_columns=may_have_columns)
    return X, y, weights(X, y, sample_weight)


def training_features(estimator: Any, X: Any, *others: Any, encode: bool = False) -> list[Any]:
    """X as the solver is to get it, and the other arguments of `fit` with their rows paired to it.

    With `encode`, a categorical column becomes a feature for each level. Without, it is read as
    numbers, as in scikit-learn. A `Design` in memory stays one if it means the same by its columns.
    Whatever is not the solver sees through it by `matrix_of`.
    """
    design, X = X if isinstance(X, Design) else None, _given(X)
    rows, *rest = _blocks.together(X, *others, encode=encode)
    if encode:
        _tables.note_columns(estimator, X)
        return [rows if _blocks.is_lazy(X) else design or Design(X), *rest]
    if _blocks.is_lazy_frame(X):  # which has the names of the columns
        _check_columns(estimator, X, reset=True)
    else:
        rows = features(estimator, rows, reset=True)
    if design is None or _blocks.is_lazy(rows) or _tables.has_levels(X):
        return [rows, *rest]
    return [design, *rest]


def _given(X: Any) -> Any:
    return X.X if isinstance(X, Design) else X


def matrix_of(X: Any) -> Any:
    """The array behind an X from `training_data`."""
    return features(BaseEstimator(), X, reset=True) if isinstance(X, Design) else X


def is_dense(X: Any) -> bool:
    """Whether an X from `training_data` is a dense array in memory."""
    return isinstance(matrix_of(X), np.ndarray)


def for_many_fits(X: Any, n_threads: int | None) -> Any:
    """X, converted once. A `Design` sets itself up on all threads, so a limit rules it out."""
    if isinstance(X, Design) or _blocks.is_lazy(X):
        return X
    return Design(X) if n_threads is None else reusable(X)


def paired(estimator: Any, X: Any, *others: Any) -> list[Any]:
    """A fitted estimator that takes X as it is returned, X, and others whose rows pair with it."""
    check_is_fitted(estimator)
    X = _given(X)
    if _blocks.is_lazy_frame(X):
        _check_columns(estimator, X, reset=False)
        estimator = _without_names(estimator)
    return [estimator, *_blocks.as_arrays(X, *others)]


def scoring_data(y: Any, predicted: Any, sample_weight: Any) -> list[Any]:
    """Those three in memory, from one computation."""
    return _blocks.gathered(_plain("y", y), predicted, _plain("sample_weight", sample_weight))


def _without_names(estimator: Any) -> Any:
    """A copy that takes an array for the frame whose names have been checked."""
    estimator = copy.copy(estimator)
    vars(estimator).pop("feature_names_in_", None)
    return estimator


def features(estimator: Any, X: Any, *, reset: bool) -> Any:
    """Note or check the names and number of X's columns, and make it an array.

    Its values and indices are not read. `solve` checks them in a pass that it makes anyway;
    anything else must go through `trusted`.
    """
    X = _given(X)
    if _needs_no_conversion(estimator, X, reset=reset):
        estimator.n_features_in_ = X.shape[1]
        return X
    if not _blocks.is_lazy(X):
        _refuse_masked("X", X)
        X = validate_data(estimator, X, reset=reset, accept_sparse=True, ensure_all_finite=False)
        return _from_objects("X", X)
    rows = _blocks.with_known_width(*_blocks.as_arrays(X))
    _check_columns(estimator, X if _blocks.is_lazy_frame(X) else rows, reset=reset)
    return rows


def _needs_no_conversion(estimator: Any, X: Any, *, reset: bool) -> bool:
    """If so, scikit-learn's checks would find nothing, and take as long as a small fit."""
    is_plain = type(X) in (np.ndarray, scipy.sparse.csr_array, scipy.sparse.csr_matrix)
    return (
        is_plain
        and X.ndim == 2
        and X.dtype.kind in "biuf"
        and 0 not in X.shape
        and not hasattr(estimator, "feature_names_in_")
        and (reset or X.shape[1] == getattr(estimator, "n_features_in_", None))
    )


def _from_objects(name: str, values: Any) -> Any:
    """Such as the Decimals of a database."""
    if values.dtype != object:
        return values
    try:
        return values.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name} must hold real numbers: {error}") from None


def _check_columns(estimator: Any, X: Any, *, reset: bool) -> None:
    """Of a lazy X."""
    if X.ndim != 2:
        raise ValueError(f"X must have two dimensions, rows and features, but has shape {X.shape}")
    validate_data(estimator, _blocks.header_of(X), reset=reset, skip_check_array=True)


def float_type(X: Any) -> type[np.floating[Any]]:
    if _tables.has_levels(X):
        return np.float64
    dtype = matrix_of(X).dtype
    return np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64


def trusted(X: Any) -> Any:
    """A matrix in memory, with finite floats and with indices that SciPy may follow blindly."""
    X = matrix_of(X)
    _refuse_masked("X", X)
    if hasattr(X, "to_scipy_sparse"):  # an array of the `sparse` package
        X = X.to_scipy_sparse()
    if X.dtype.kind not in "biufO":
        raise ValueError(f"X must hold real numbers, not {X.dtype}")
    if not scipy.sparse.issparse(X):
        X = np.asarray(X, float_type(X))
        assert_all_finite(X, input_name="X")
        return X
    try:
        X = _well_formed(X)
    except ValueError as error:
        raise ValueError(f"X has invalid indices or indptr: {error}") from None
    assert_all_finite(X.data, input_name="X")
    return X


def reusable(X: Any) -> Any:
    """X in the layout that `solve` uses in place, for when it will be read many times."""
    if _blocks.is_lazy(X):
        return X
    X = trusted(X)
    return np.ascontiguousarray(X) if isinstance(X, np.ndarray) else X.tocsr()


def _well_formed(X: Any) -> Any:
    if X.format in ("lil", "dok", "dia"):
        X = X.tocsr()
    # SciPy's `astype` and `check_format` both tidy a matrix in place, so they get a shallow copy.
    X = copy.copy(X)
    X.data = np.asarray(X.data, float_type(X))
    if X.format == "coo":  # whose constructor does the checks
        return scipy.sparse.coo_array((X.data, (X.row, X.col)), shape=X.shape).tocsr()
    if (X.indptr[1:] < X.indptr[:-1]).any():  # SciPy overlooks this if it ends at 0
        raise ValueError("indptr decreases")
    X.check_format(full_check=True)
    return X.tocsr() if X.format == "bsr" else X  # whose rows cannot be taken


def target(estimator: Any, X: Any, y: Any, *, may_have_columns: bool = False) -> Any:
    """y as a vector or, if allowed, a matrix. It stays lazy only beside a lazy X."""
    if y is None:
        name = type(estimator).__name__
        raise ValueError(f"{name} requires y to be passed, but the target y is None")
    y = _plain("y", y if _blocks.is_lazy(X) else _blocks.gathered(y)[0])
    is_numbers = type(y) is np.ndarray and y.dtype.kind in "biuf"
    if is_numbers and (y.ndim == 1 or (may_have_columns and y.ndim == 2 and y.size)):
        pass  # `solve` or `labels_of` will check its values
    elif not _blocks.is_lazy(y):
        # `solve` checks the values of columns: a loss may allow infinities there.
        checks = {"ensure_min_samples": 0, "ensure_all_finite": not may_have_columns}
        y = check_array(y, ensure_2d=False, dtype=None, input_name="y", **checks)
        y = y if may_have_columns else column_or_1d(y, warn=True)
    elif not may_have_columns and y.shape[1:] == (1,):
        y = y[:, 0]
    if y.ndim not in (1, 1 + may_have_columns):
        raise ValueError(f"y must have one value for each row, but has shape {y.shape}")
    _require_length("y", y, X)
    return _from_objects("y", y) if y.dtype == object and not is_classifier(estimator) else y


def weights(X: Any, y: Any, sample_weight: Any) -> Any:
    """None, or a vector as long as y. The values of a lazy one are left to `checked_weights`."""
    if sample_weight is None:
        return None
    vector = sample_weight if _blocks.is_lazy(X) else _blocks.gathered(sample_weight)[0]
    vector = _plain("sample_weight", vector)
    if not _blocks.is_lazy(vector):
        vector = checked_weights(vector)
        if not vector.any():
            raise ValueError("sample_weight is all zero: at least one weight must be positive")
    if vector.ndim == 0:
        return np.full_like(y if y.ndim == 1 else y[:, 0], float(vector), dtype=np.float64)
    if vector.shape[1:] == (1,):
        vector = vector[:, 0]
    if vector.ndim != 1:
        raise ValueError(f"sample_weight must be a vector, but has shape {vector.shape}")
    _require_length("sample_weight", vector, y)
    return vector


def offsets(rows: Any, offset: Any, n_outputs: int) -> Any:
    """None, a vector, or a matrix with a column for each of several outputs."""
    if offset is None:
        return None
    offset = _plain("offset", offset)
    if _blocks.is_lazy(offset):
        offset = offset.map_blocks(_checked_offsets, meta=np.empty((0,) * offset.ndim))
    else:
        offset = _checked_offsets(offset)
    if offset.ndim == 0:
        return np.broadcast_to(offset, rows.shape[:1])
    if offset.shape[1:] not in ((), (1,), (n_outputs,)):
        columns = f", or a column for each of {n_outputs} outputs" if n_outputs > 1 else ""
        raise ValueError(
            f"offset must have one value for each row{columns}, but has shape {offset.shape}"
        )
    _require_length("offset", offset, rows)
    return offset[:, 0] if offset.shape[1:] == (1,) else offset


def _checked_offsets(values: Any) -> Floats:
    array = _real_array("offset", values)
    assert_all_finite(array.ravel(), input_name="offset")
    return array


def _real_array(name: str, values: Any) -> Floats:
    array = np.asarray(values)
    if array.dtype.kind not in "biufO":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}")
    return np.asarray(_from_objects(name, array), np.float64)


def total_weight(weights: Any, n_rows: int) -> float:
    if weights is None:
        return n_rows
    total = sum(_blocks.summaries(lambda block: float(checked_weights(block).sum()), weights))
    if total == 0:
        raise ValueError("sample_weight is all zero: at least one weight must be positive")
    return total


def checked_weights(values: Any) -> Floats:
    array = _real_array("sample_weight", values)
    assert_all_finite(array.ravel(), input_name="sample_weight")
    if (array < 0).any():
        raise ValueError(f"sample_weight must not be negative, but holds {array.min():g}")
    return array


def _plain(name: str, values: Any) -> Any:
    """Without masked entries. Lazy values are checked as they are read, into NumPy arrays."""
    if type(values) is np.ndarray:
        return values
    (values,) = _blocks.as_arrays(values)
    if not (_blocks.is_lazy(values) and hasattr(type(values), "map_blocks")):
        _refuse_masked(name, values)
        return values
    meta = np.empty((0,) * values.ndim, values.dtype)
    return values.map_blocks(partial(_plain_block, name), meta=meta)


def _plain_block(name: str, block: Any) -> Any:
    _refuse_masked(name, block)
    return np.asarray(block)


def _require_length(name: str, values: Any, rows: Any) -> None:
    length, n_rows = values.shape[0], rows.shape[0]
    if length != n_rows and not np.isnan(n_rows):
        raise ValueError(
            f"inconsistent numbers of samples: {name} has length {length}, but X has {n_rows} rows"
        )


def _refuse_masked(name: str, values: Any) -> None:
    """scikit-learn would drop the mask, and use what lies under it."""
    if isinstance(values, np.ma.MaskedArray) and np.any(values.mask):
        raise ValueError(f"{name} has masked entries: fill or drop them")
