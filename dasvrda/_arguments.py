"""Checks of single arguments. Each error names the argument and the cause."""

import math
import numbers
import reprlib
from collections.abc import Collection
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import DTypeLike, NDArray

from dasvrda._types import Floats


def number(name: str, value: object) -> float:
    if (type(value) is float or type(value) is int) and abs(value) < 1e300:  # as nearly always
        return float(value)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {reprlib.repr(value)}")
    try:
        checked = float(value)
    except OverflowError:
        raise ValueError(f"{name} is too large for a float") from None
    if not math.isfinite(checked):
        raise ValueError(f"{name} must be finite, not {value}")
    return checked


def non_negative_number(name: str, value: object) -> float:
    checked = number(name, value)
    if checked < 0:
        raise ValueError(f"{name} must not be negative, but is {value}")
    return checked


def positive_number(name: str, value: object) -> float:
    checked = number(name, value)
    if checked <= 0:
        raise ValueError(f"{name} must be positive, but is {value}")
    return checked


def positive_integer(name: str, value: object) -> int:
    return integer_from(1, name, value)


def integer_from(least: int, name: str, value: object) -> int:
    if type(value) is int and value >= least:
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, but is {value}")
    return int(value)


def flag(name: str, value: object) -> bool:
    if value is True or value is False:
        return value
    if not isinstance(value, bool | np.bool_ | numbers.Integral) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def one_of(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"unknown {name} {value!r}: choose from {', '.join(map(repr, choices))}")


def real_array(name: str, values: object, remedy: str = "") -> NDArray[Any]:
    """An array of any real type, copied only if it was not one. The `remedy` ends the error for
    values that are no numbers at all."""
    if type(values) is np.ndarray and values.dtype.kind in "biuf":
        return values
    if scipy.sparse.issparse(values):
        raise TypeError(f"{name} must be dense, not a sparse matrix: use its toarray()")
    if np.ma.isMaskedArray(values) and np.any(getattr(values, "mask", False)):
        raise ValueError(f"{name} has masked entries: fill or drop them")
    is_pandas = type(values).__module__.startswith("pandas") and hasattr(values, "iloc")
    try:
        array = frame_values(values) if is_pandas else np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers: {error}") from None
    if array.dtype == object:
        for entry in dict(zip(map(type, array.flat), array.flat, strict=True)).values():
            if not isinstance(entry, numbers.Real | np.bool_):
                raise TypeError(f"{name} must hold real numbers, but holds {entry!r}{remedy}")
        try:
            return array.astype(np.float64)
        except OverflowError:
            raise ValueError(f"{name} holds an integer too large for a float") from None
    if array.dtype.kind not in "biuf":
        kind = {"c": "complex values", "U": "text", "S": "text"}.get(array.dtype.kind, array.dtype)
        remedy = "" if array.dtype.kind == "c" else remedy
        raise ValueError(f"{name} must hold real numbers, not {kind}{remedy}")
    return array


def frame_values(table: Any, dtypes: list[Any] | None = None) -> NDArray[Any]:
    """Numbers stay numbers, also where they are nullable, Arrow's, categorical or of mixed types,
    of which pandas would make objects. Whoever has the columns' `dtypes` can save asking again."""
    given = set(dtypes or table.dtypes) if table.ndim == 2 else {table.dtype}
    types = [_numpy_type(dtype) for dtype in given]
    is_plain = len(given) == 1 and isinstance(next(iter(given)), np.dtype)
    if is_plain or not types or any(dtype.kind not in "biuf" for dtype in types):
        return np.asarray(table)
    dtype = np.result_type(*types)
    if dtype.kind != "f" and not table.isna().to_numpy().any():
        return np.asarray(table.to_numpy(dtype))
    return np.asarray(table.astype(np.result_type(dtype, np.float32)))


def _numpy_type(dtype: Any) -> np.dtype[Any]:
    if hasattr(dtype, "categories"):
        dtype = dtype.categories.dtype
    dtype = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype))
    return dtype if isinstance(dtype, np.dtype) else np.dtype(object)


def for_kernels(array: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    """Of that type, aligned and in C order. It is copied only if it was not."""
    array = np.asarray(array, dtype, order="C")
    return array if array.flags.aligned else array.copy()


def floats(name: str, values: object, *, may_be_infinite: bool = False) -> Floats:
    """A float64 array in C order, without NaN. It may be the caller's own: do not write to it."""
    array = for_kernels(real_array(name, values), np.float64)
    if np.count_nonzero(np.isfinite(array)) < array.size:
        if np.isnan(array).any():
            raise ValueError(f"{name} contains NaN")
        if not may_be_infinite:
            raise ValueError(f"{name} contains infinity")
    return array


def non_negative_floats(name: str, values: object, *, may_be_infinite: bool = False) -> Floats:
    array = floats(name, values, may_be_infinite=may_be_infinite)
    if array.size and array.min() < 0:
        raise ValueError(f"{name} must not be negative, but holds {array.min():g}")
    return array


def returned_floats(name: str, values: object, shape: tuple[int, ...]) -> Floats:
    """What a function of the user's has returned, as a kernel may read it."""
    array = real_array(f"the result of {name}", values)
    if array.shape != shape:
        raise ValueError(f"{name} returned shape {array.shape}, where {shape} was expected")
    return for_kernels(array, np.float64)


def require_methods(name: str, thing: object, methods: tuple[str, ...], expected: str) -> None:
    if isinstance(thing, type):
        raise TypeError(f"{name} must be an instance, not the class {thing.__name__}")
    if not all(callable(getattr(thing, method, None)) for method in methods):
        raise TypeError(
            f"{name} must be {expected}, or have the methods {' and '.join(methods)}; got {thing!r}"
        )
