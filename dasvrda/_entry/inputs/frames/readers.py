"""The columns of a pandas, polars or Arrow table, as NumPy arrays.

Each library is asked through its own interface, and none is imported: whoever has one of its tables
has done that. A layer over them, such as narwhals, would be one more package to install, would
refuse repeated column names, and gives neither a categorical column's codes nor pandas' sparse
columns.
"""

import numbers
import sys
from abc import ABC, abstractmethod
from datetime import date, time, timedelta
from decimal import Decimal
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dasvrda._arguments import frame_values, real_array

#: "convertible" are numbers that need a conversion of their own, such as decimals.
Kind: TypeAlias = Literal["categorical", "convertible", "sparse", "text", "time", "other"]


class Coded(NamedTuple):
    """For each row, the place of its value among the `levels`, or -1 if it is missing."""

    codes: NDArray[Any]
    levels: list[Any]


class Frame(ABC):
    """Columns are known by their place. A missing number is read as NaN."""

    #: How to make a column categorical, in this library.
    to_categorical: str

    def __init__(self, table: Any, dtypes: list[Any]) -> None:
        self.table, self.dtypes, self.n_rows = table, dtypes, len(table)
        self.names = tuple(map(str, self.labels()))
        #: The kind of each column that does not hold plain numbers.
        self.kinds = self._kinds()

    def _kinds(self) -> dict[int, Kind]:
        kinds = map(self._kind, range(len(self.names)))
        return {place: kind for place, kind in enumerate(kinds) if kind is not None}

    @abstractmethod
    def labels(self) -> list[Any]:
        """The columns' names as they are now, which need not be text."""

    @abstractmethod
    def _kind(self, place: int) -> Kind | None: ...

    @abstractmethod
    def select(self, places: list[int]) -> "Frame": ...

    @abstractmethod
    def numbers(self, place: int) -> NDArray[Any]: ...

    @abstractmethod
    def coded(self, place: int) -> Coded:
        """Of a column of any kind."""

    @abstractmethod
    def sample(self, row_step: int, column_step: int) -> Any:
        """A copy of some entries, which has the method `equals`."""

    def levels(self, place: int) -> list[Any]:
        """Of a categorical column, in the order of its features."""
        return self.coded(place).levels

    def as_array(self) -> NDArray[Any]:
        """As the library makes it, unchecked."""
        return np.asarray(self.table.to_numpy() if hasattr(self.table, "to_numpy") else self.table)

    def all_numbers(self) -> NDArray[Any]:
        """Of a frame that holds only plain numbers. It is not copied if that can be avoided."""
        return real_array("X", self.table)

    def stored(self, place: int) -> tuple[NDArray[Any], NDArray[Any]]:
        """The rows and the values that a sparse column stores."""
        raise NotImplementedError("only pandas has sparse columns")


class PandasFrame(Frame):
    to_categorical = "X[{name!r}].astype('category')"

    def __init__(self, table: Any) -> None:
        super().__init__(table, table.dtypes.tolist())

    def labels(self) -> list[Any]:
        return list(self.table.columns.tolist())

    def _kinds(self) -> dict[int, Kind]:
        distinct = dict(zip(map(type, self.dtypes), self.dtypes, strict=True)).values()
        if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in distinct):
            return {}  # without a call for each of what may be many thousands of columns
        return super()._kinds()

    def _kind(self, place: int) -> Kind | None:
        dtype, pandas = self.dtypes[place], sys.modules["pandas"]
        if isinstance(dtype, pandas.CategoricalDtype):
            return "categorical"
        if hasattr(dtype, "pyarrow_dtype"):
            return _arrow_kind(dtype.pyarrow_dtype)
        if isinstance(dtype, pandas.SparseDtype) and dtype.kind in "biuf":
            return "sparse" if self._is_zero_where_not_stored(dtype) else "convertible"
        if dtype.kind in "biuf":
            return None
        if dtype.kind in "mM" or isinstance(dtype, pandas.PeriodDtype):
            return "time"
        if isinstance(dtype, pandas.StringDtype):
            return "text"
        if isinstance(dtype, np.dtype) and dtype.kind == "O":
            return _kind_of_objects(self._column(place).dropna().to_numpy())
        return "other"

    def _is_zero_where_not_stored(self, dtype: Any) -> bool:
        """pandas 3.0 fills with NaN when it makes a frame from a sparse matrix. So where all
        columns are sparse, NaN stands for zero, as it does in scikit-learn."""
        if sys.modules["pandas"].isna(dtype.fill_value):
            return self._is_all_sparse
        return bool(dtype.fill_value == 0)

    @cached_property
    def _is_all_sparse(self) -> bool:
        return set(map(type, self.dtypes)) == {sys.modules["pandas"].SparseDtype}

    def _column(self, place: int) -> Any:
        return self.table.iloc[:, place]

    def select(self, places: list[int]) -> Frame:
        return PandasFrame(self.table.iloc[:, places])

    def all_numbers(self) -> NDArray[Any]:
        return real_array("X", frame_values(self.table, self.dtypes))

    def numbers(self, place: int) -> NDArray[Any]:
        column = self._column(place)
        if column.dtype.kind in "biuf":
            return frame_values(column)
        try:
            return np.asarray(column.to_numpy(object, na_value=np.nan).astype(np.float64))
        except OverflowError:
            name = self.names[place]
            raise ValueError(f"X holds an integer too large for a float, in {name!r}") from None

    def levels(self, place: int) -> list[Any]:
        dtype = self.dtypes[place]
        return dtype.categories.tolist() if hasattr(dtype, "categories") else super().levels(place)

    def coded(self, place: int) -> Coded:
        column = self._column(place)
        if hasattr(column.dtype, "categories"):
            return Coded(np.asarray(column.array.codes), self.levels(place))
        if hasattr(column.dtype, "pyarrow_dtype"):
            return _arrow_coded(sys.modules["pyarrow"].array(column.array))
        codes, levels = column.factorize()
        return Coded(codes, levels.tolist())

    def stored(self, place: int) -> tuple[NDArray[Any], NDArray[Any]]:
        array = self._column(place).array
        return array.sp_index.to_int_index().indices, array.sp_values

    def sample(self, row_step: int, column_step: int) -> Any:
        columns = self.table if column_step == 1 else self.table.iloc[:, ::column_step]
        return columns.iloc[::row_step].copy()


class PolarsFrame(Frame):
    to_categorical = "polars.col({name!r}).cast(polars.Categorical)"

    def __init__(self, table: Any) -> None:
        super().__init__(table, table.dtypes)

    def labels(self) -> list[Any]:
        return list(self.table.columns)

    def _kind(self, place: int) -> Kind | None:
        dtype, polars = self.dtypes[place], sys.modules["polars"]
        if dtype.is_float():
            return None
        if dtype.is_integer():  # NumPy has none of 128 bits
            return "convertible" if str(dtype).endswith("128") else None
        if dtype == polars.Boolean:
            return "convertible" if self.table.to_series(place).null_count() else None
        if dtype in (polars.Categorical, polars.Enum):
            return "categorical"
        if dtype in (polars.Decimal, polars.Null):
            return "convertible"
        return "time" if dtype.is_temporal() else "text" if dtype == polars.String else "other"

    def select(self, places: list[int]) -> Frame:
        return PolarsFrame(self.table[:, places])

    def numbers(self, place: int) -> NDArray[Any]:
        column = self.table.to_series(place)
        column = column.cast(sys.modules["polars"].Float64) if place in self.kinds else column
        return np.asarray(column.to_numpy())

    def levels(self, place: int) -> list[Any]:
        """Only an Enum has levels of its own. Those of a Categorical are shared with other columns,
        in the order in which the process met them, so the ones that occur are taken, sorted."""
        column = self.table.to_series(place)
        if column.dtype == sys.modules["polars"].Enum:
            return list(column.dtype.categories.to_list())
        return sorted(column.unique().drop_nulls().to_list())

    def coded(self, place: int) -> Coded:
        column, polars = self.table.to_series(place), sys.modules["polars"]
        if self.kinds.get(place) == "categorical":
            physical = column.to_physical()
            if physical.null_count():
                physical = physical.cast(polars.Int64).fill_null(-1)
            if column.dtype == polars.Enum:
                return Coded(physical.to_numpy(), self.levels(place))
            distinct = column.unique().drop_nulls()
            shared_codes = distinct.to_physical().to_numpy()
            places = np.full(int(shared_codes.max(initial=0)) + 2, -1, np.int32)
            places[shared_codes] = np.arange(len(distinct))
            return Coded(places[physical.to_numpy()], distinct.to_list())
        distinct = column.drop_nulls().unique().sort()
        codes = column.rank("dense").cast(polars.Int64).fill_null(0) - 1
        return Coded(codes.to_numpy(), distinct.to_list())

    def sample(self, row_step: int, column_step: int) -> Any:
        columns = self.table if column_step == 1 else self.table[:, ::column_step]
        return columns[np.arange(0, self.n_rows, row_step)]


class ArrowFrame(Frame):
    to_categorical = "X[{name!r}].dictionary_encode()"

    def __init__(self, table: Any) -> None:
        super().__init__(table, table.schema.types)

    def labels(self) -> list[Any]:
        return list(self.table.schema.names)

    def _kind(self, place: int) -> Kind | None:
        kind = _arrow_kind(self.dtypes[place])
        return "convertible" if kind is None and self.table.column(place).null_count else kind

    def select(self, places: list[int]) -> Frame:
        return ArrowFrame(self.table.select(places))

    def numbers(self, place: int) -> NDArray[Any]:
        column = self.table.column(place)
        return np.asarray(column.cast("float64", safe=False) if place in self.kinds else column)

    def coded(self, place: int) -> Coded:
        return _arrow_coded(self.table.column(place))

    def sample(self, row_step: int, column_step: int) -> Any:
        columns = self.table.select(range(0, len(self.names), column_step))
        return columns.take(np.arange(0, self.n_rows, row_step))


READERS = (
    ("pandas", "DataFrame", PandasFrame),
    ("polars", "DataFrame", PolarsFrame),
    ("pyarrow", "Table", ArrowFrame),
    ("pyarrow", "RecordBatch", ArrowFrame),
)


def as_frame(X: Any) -> Frame | None:
    """None if X is no frame in memory."""
    if type(X) is np.ndarray:
        return None
    for library, class_name, reader in READERS:
        if isinstance(X, getattr(sys.modules.get(library), class_name, ())):
            return reader(X)
    if isinstance(X, getattr(sys.modules.get("polars"), "LazyFrame", ())):
        raise TypeError("X is a polars LazyFrame: use its collect()")
    return None


def _kind_of_objects(values: NDArray[Any]) -> Kind:
    types = set(map(type, values))
    if all(issubclass(each, numbers.Real | np.bool_ | Decimal) for each in types):
        return "convertible"
    if any(issubclass(each, str | bytes) for each in types):
        return "text"
    return "time" if any(issubclass(each, date | time | timedelta) for each in types) else "other"


def _arrow_kind(dtype: Any) -> Kind | None:
    types = sys.modules["pyarrow"].types
    if types.is_floating(dtype) or types.is_integer(dtype) or types.is_boolean(dtype):
        return None
    if types.is_dictionary(dtype):
        return "categorical"
    if types.is_decimal(dtype) or types.is_null(dtype):
        return "convertible"
    if types.is_temporal(dtype):
        return "time"
    return "text" if str(dtype) in ("string", "large_string", "string_view") else "other"


def _arrow_coded(column: Any) -> Coded:
    """Chunks may each have their own dictionary, and a dictionary may hold a value twice."""
    array = column.dictionary_encode()
    array = array.combine_chunks() if hasattr(array, "combine_chunks") else array
    codes = np.asarray(array.indices.cast("int64").fill_null(-1))
    values = array.dictionary.to_pylist()
    levels = [value for value in dict.fromkeys(values) if value is not None]
    if len(levels) == len(values):
        return Coded(codes, levels)
    places = {level: place for place, level in enumerate(levels)}
    return Coded(np.array([*(places.get(value, -1) for value in values), -1])[codes], levels)
