"""The arguments of `solve_many` and `path_many`: each is one for all problems, or one for each."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import scipy.sparse

from dasvrda._arguments import floats, real_array
from dasvrda._drivers import tuning
from dasvrda._drivers.method import Method, sets_stages
from dasvrda._entry.inputs.data import responses_of
from dasvrda._entry.inputs.design import Design, is_on_dask, source_of
from dasvrda._entry.inputs.given import Data
from dasvrda._entry.inputs.memory import bytes_for_shape
from dasvrda._entry.inputs.responses import lacks_best_intercept
from dasvrda._entry.inputs.shared_sources import KeptSurvey, SomeRows, some_columns
from dasvrda._entry.inputs.source import Source, require_finite_values
from dasvrda._entry.results.types import Result
from dasvrda._host import memory_limit
from dasvrda._model.losses import LossModel
from dasvrda._model.penalties import L1L2, CompiledPenalty, penalty_model_of
from dasvrda._rows.interface import BYTES_PER_COPIED_ENTRY
from dasvrda._types import Indices

T = TypeVar("T")

PUBLIC_NAMES = {"y": "Y", "sample_weight": "sample_weight", "offset": "offset"}
BOUNDS = "lower", "upper"


class Problems:
    """X is converted once. The other arrays stay as they are, and go a few columns at a time."""

    def __init__(
        self, data: Data, loss: LossModel, penalty: Any, init: object, exclude: Any = None
    ) -> None:
        y_is_X = data.y is (data.X.X if isinstance(data.X, Design) else data.X)
        data = _with_shapes(data) if is_on_dask(data.X) else data._replace(X=source_of(data.X, 1))
        arrays = {name: _as_array(PUBLIC_NAMES[name], getattr(data, name)) for name in PUBLIC_NAMES}
        self.data, self.loss = data._replace(**arrays), loss
        self.shape = data.X.shape
        if self.data.y is None or self.data.y.ndim == 0:
            raise ValueError(f"Y must be a vector or a matrix, not {data.y!r}")
        for name, array in arrays.items():
            if array is not None and array.ndim and array.shape[0] != self.shape[0]:
                lengths = f"length {array.shape[0]}, but X has {self.shape[0]} rows"
                raise ValueError(f"{PUBLIC_NAMES[name]} has {lengths}")
        if loss.couples_outputs:  # the columns of its offsets are its classes
            del arrays["offset"]
        self.varying = [name for name, array in arrays.items() if _width(array) != 1]
        self.share_weights = "sample_weight" not in self.varying

        counts = {PUBLIC_NAMES[name]: _width(arrays[name]) for name in self.varying}
        is_list = isinstance(penalty, list | tuple | np.ndarray)
        counts |= {"penalty": len(penalty)} if is_list else {}
        self.exclusions = None if exclude is None else _exclusions(exclude, self.shape[1])
        counts |= {} if self.exclusions is None else {"exclude": len(self.exclusions)}
        if len(set(counts.values())) > 1 or 0 in counts.values():
            given = ", ".join(f"{name} has {count}" for name, count in counts.items())
            raise ValueError(f"the number of problems must be positive and agree, but {given}")
        self.count = max(counts.values(), default=1)
        self.penalties: list[Any] = list(penalty) if is_list else [penalty] * self.count
        self.inits = _inits(init, self.count)
        self.kinds = _kinds_of(self.penalties)
        self._allows_zero = self._check_penalties()
        self.are_built_in = loss.is_built_in and all(map(_is_built_in, self.penalties))

        X = self.data.X
        if isinstance(X, Source) and self.count > 1:
            X.copies.are_shared = True
            self.data = self.data._replace(X=KeptSurvey(X) if self.share_weights else X)
        #: Whether each is the least squares of a column of X, which X's Gram matrix describes.
        self.targets_are_features = (
            y_is_X and isinstance(X, Source) and X.encoding is None and "y" in self.varying
        ) and (loss.is_quadratic and self.share_weights and self.data.offset is None)

    def narrow(self, features: Indices) -> None:
        """Keep only these columns of X. No other argument may depend on their places."""
        X = some_columns(self.data.X, features)
        self.data = self.data._replace(X=KeptSurvey(X) if self.share_weights else X)
        self.shape = X.shape

    def _check_penalties(self) -> dict[int, bool]:
        """For each kind, whether it is built in and allows all coefficients to be zero."""
        allows_zero, shape = {}, (self.shape[1], 1)

        def check(columns: list[int]) -> bool:
            penalty = self.penalties[columns[0]]
            if _is_built_in(penalty):
                self._refuse_strength_for_each_problem(penalty)
                model = penalty_model_of(penalty, shape)
                is_bounded = any(getattr(penalty, end, None) is not None for end in BOUNDS)
                return not (is_bounded and model.project(np.zeros(shape)).any())
            if self.exclusions is not None:
                raise ValueError(
                    "exclude needs a built-in penalty: yours can hold a feature itself"
                )
            return False

        for kind in dict.fromkeys(self.kinds):
            allows_zero[kind] = self.naming([kind], check)
        return allows_zero

    def _refuse_strength_for_each_problem(self, penalty: object) -> None:
        for name in ("l1", "l2"):
            shape = np.shape(getattr(penalty, name, 0.0))
            if shape == (self.count,) and self.count != self.shape[1]:
                raise ValueError(
                    f"{name} has {self.count} values, but there are {self.shape[1]} features. For "
                    "a strength for each problem, give a list of penalties"
                )

    @property
    def are_plain_ridges(self) -> bool:
        shape, penalties = (self.shape[1], 1), (self.penalties[kind] for kind in set(self.kinds))
        return all(penalty_model_of(penalty, shape).is_plain_ridge for penalty in penalties)

    def has_zero_start(self, column: int) -> bool:
        """Whether its penalty is built in, and its start does not depend on that."""
        return self._allows_zero[self.kinds[column]] and self.inits[column] is None

    def is_net_from_zero(self, column: int) -> bool:
        return isinstance(self.penalties[column], L1L2 | None) and self.has_zero_start(column)

    def groups(self, columns: list[int], n_workers: int) -> list[list[int]]:
        """Those that can be one problem's outputs: with the same weights, and with elastic nets,
        which take each coefficient alone. Large groups are cut, so that each worker has some."""
        alike, n_of_kind = defaultdict(list), Counter(self.kinds)
        for column in columns:
            kind = self.kinds[column]
            key: tuple[str, object] = "alone", column
            if self._can_be_outputs and isinstance(self.penalties[column], L1L2 | None):
                if self.exclusions is None and n_of_kind[kind] >= tuning.LEAST_SHARING:
                    key = "same penalty", kind
                elif self.is_net_from_zero(column):
                    # Shared stages go at the pace of the weakest penalty. A Gram matrix does not.
                    penalty = None if self.loss.is_quadratic else self.penalties[column]
                    key = "same start", _orders_of_magnitude(penalty)
            alike[key].append(column)
        groups, most = [], self._most_in_a_group(n_workers)
        for members in alike.values():
            n_runs = max(1, min(n_workers, len(members) // tuning.LEAST_FOR_A_WORKER))
            n_groups = min(n_runs * math.ceil(len(members) / most / n_runs), len(members))
            groups += [group.tolist() for group in np.array_split(members, n_groups)]
        return groups

    def _most_in_a_group(self, n_workers: int) -> int:
        X = self.data.X
        n_rows = max(X.chunks[0]) if is_on_dask(X) else self.shape[0]
        each = bytes_for_shape(n_rows, self.shape[1], 2) - bytes_for_shape(n_rows, self.shape[1], 1)
        room = min(tuning.SHARING_BYTES, memory_limit() / 4) / n_workers
        return max(1, min(tuning.MOST_SHARING, int(room // max(each, 1))))

    def loss_of(self, columns: Sequence[int]) -> LossModel:
        return replace(self.loss, n_outputs=len(columns))

    def take(self, columns: Sequence[int]) -> Data:
        taken = {name: _columns(getattr(self.data, name), columns) for name in self.varying}
        data = self.data._replace(**taken)
        if len(columns) == 1:
            return data
        y = _repeated(data.y, data.y.shape[0], len(columns))
        offset = None if data.offset is None else _repeated(data.offset, len(y), len(columns))
        return data._replace(y=y, offset=offset)

    def take_to_fit(self, columns: Sequence[int], method: Method | None) -> Data:
        """Passes read even the rows without weight, so a subsample is better off with a copy.
        Not if the user's `method` counts on all rows, or the loss finds its classes in them."""
        X, y, weights, offset = data = self.take(columns)
        if self.share_weights or not isinstance(X, Source) or self.loss.couples_outputs:
            return data
        if method is not None and (sets_stages(method) or not isinstance(method.sampling, str)):
            return data
        rows = np.flatnonzero(weights)
        has_room = BYTES_PER_COPIED_ENTRY * X.matrix.n_stored <= memory_limit() / 8
        if not (has_room and 0 < len(rows) <= tuning.GREATEST_COPIED_SHARE * len(y)):
            return data
        return Data(
            SomeRows(X, rows), y[rows], weights[rows], offset[rows] if np.ndim(offset) else offset
        )

    def init_of(self, columns: Sequence[int]) -> Any:
        inits = [self.inits[column] for column in columns]
        if len(inits) == 1 or all(init is None for init in inits):
            return inits[0]
        zeros = np.zeros(self.shape[1])
        coefs: list[Any] = [
            zeros if init is None else getattr(init, "coef", init) for init in inits
        ]
        return floats(
            "init", [coef.toarray().ravel() if _is_sparse(coef) else coef for coef in coefs]
        )

    def check(self, *, has_intercept: bool) -> list[int]:
        """Refuse bad labels, weights and offsets now, and not after hours. On Dask that would cost
        a reading of them. Return the columns that have no best intercept, and so get a constant."""
        if self.targets_are_features:  # the survey of X checks them
            return []
        if isinstance(X := self.data.X, Source) and not self.share_weights:
            require_finite_values(X.matrix, X.encoding)  # as some rows may never be surveyed
        saturated, width = [], self._most_in_a_group(1) if self._can_be_outputs else 1
        for first in range(0, self.count, width):
            columns = list(range(first, min(first + width, self.count)))
            lacking = self._without_best_intercept(columns) if has_intercept else []
            saturated += lacking
            columns = [column for column in columns if column not in lacking]
            # A first group is checked soon enough by its fit.
            if columns and self.count > width and not is_on_dask(self.data.X):
                self.naming(columns, partial(self._responses, has_intercept))
        return saturated

    @property
    def _can_be_outputs(self) -> bool:
        return self.share_weights and self.loss.is_built_in and not self.loss.couples_outputs

    def _without_best_intercept(self, columns: list[int]) -> list[int]:
        if not self.loss.target_range.extremes:
            return []
        _, y, weights, _ = self.take(columns)
        lacks = lacks_best_intercept(self.loss, y, weights if np.ndim(weights) else None)
        return [
            column
            for column, is_lacking in zip(columns, lacks, strict=True)
            if is_lacking and self._allows_zero[self.kinds[column]]
        ]

    def _responses(self, has_intercept: bool, columns: list[int]) -> object:
        loss = self.loss_of(columns)
        return responses_of(self.take(columns), self.shape, loss, has_intercept)

    def summary_of(self, failures: dict[int, str]) -> str:
        """The warning for these columns."""
        column = min(failures)
        return (
            f"dasvrda fell short on {len(failures)} of {self.count} problems; "
            f"that of column {column} {failures[column]}"
        )

    def naming(self, columns: list[int], attempt: Callable[[list[int]], T]) -> T:
        """If the attempt on these columns is refused, say for which of them."""
        try:
            return attempt(columns)
        except (ValueError, TypeError) as error:
            if str(error).startswith("X "):
                raise
            if len(columns) == 1:
                of_what = " of Y" if "y" in self.varying else ""
                error.args = (f"{error} (in the problem of column {columns[0]}{of_what})",)
                raise
            refusal = error
        for half in columns[: len(columns) // 2], columns[len(columns) // 2 :]:
            self.naming(half, attempt)
        raise refusal


def _is_built_in(penalty: object) -> bool:
    return isinstance(penalty, CompiledPenalty | None)


def _kinds_of(penalties: list[Any]) -> list[int]:
    """For each penalty, the first column that has an equal one."""
    by_identity: dict[int, int] = {}  # as hashing one reads its vectors
    by_value: dict[object, int] = {}
    for column, penalty in enumerate(penalties):
        if id(penalty) not in by_identity:
            is_hashable = _is_built_in(penalty)
            by_identity[id(penalty)] = (
                by_value.setdefault(penalty, column) if is_hashable else column
            )
    return [by_identity[id(penalty)] for penalty in penalties]


def _orders_of_magnitude(penalty: L1L2 | None) -> tuple[int | None, ...]:
    strengths = () if penalty is None else (penalty.l1, penalty.l2)
    means = (float(np.asarray(each).mean()) for each in strengths)
    return tuple(round(math.log10(each)) if 0 < each < math.inf else None for each in means)


def _exclusions(exclude: Any, n_features: int) -> list[int]:
    expected = "exclude must hold the index of one feature for each problem"
    try:
        indices = np.asarray(exclude)
    except ValueError as error:
        raise ValueError(f"{expected}, but is ragged") from error
    if indices.ndim != 1:
        raise ValueError(f"{expected}, but has shape {indices.shape}")
    if indices.size and indices.dtype.kind not in "iu":
        raise TypeError(f"{expected}, but holds {indices.dtype}")
    if (is_outside := (indices < 0) | (indices >= n_features)).any():
        wrong = indices[is_outside][0]
        raise ValueError(f"exclude holds {wrong}, but X has the features 0 to {n_features - 1}")
    return list(indices.tolist())


def _with_shapes(data: Data) -> Data:
    """Dask's collections as arrays of known shape."""
    from dasvrda._entry.inputs.on_dask.arrays import aligned

    data = data._replace(X=data.X.X) if isinstance(data.X, Design) else data
    lazy = aligned(Data(*(values if is_on_dask(values) else None for values in data)))
    return Data(*(given if new is None else new for given, new in zip(data, lazy, strict=True)))


def _as_array(name: str, values: Any) -> Any:
    if values is None or is_on_dask(values):
        return values
    if _is_sparse(values) and values.ndim == 2:
        return values.tocsc() if values.shape[1] != 1 else values.toarray()
    array = real_array(name, values)
    if array.ndim > 2:
        raise ValueError(f"{name} must be a vector or a matrix, but has shape {array.shape}")
    return array


def _is_sparse(values: object) -> bool:
    return scipy.sparse.issparse(values)


def _width(values: Any) -> int:
    return 1 if values is None or values.ndim < 2 else int(values.shape[1])


def _columns(values: Any, columns: Sequence[int]) -> Any:
    is_run = columns[-1] - columns[0] == len(columns) - 1
    taken = values[:, slice(columns[0], columns[-1] + 1) if is_run else list(columns)]
    return taken.toarray() if _is_sparse(taken) else taken


def _repeated(values: Any, n_rows: int, width: int) -> Any:
    """With a column for each problem, if it had one for all."""
    values = values[:, None] if values.ndim == 1 else values
    return np.broadcast_to(values, (len(values) if values.ndim else n_rows, width))


def _inits(init: Any, count: int) -> list[Any]:
    if init is None or isinstance(init, Result):
        return [init] * count
    if _is_sparse(init) and init.ndim == 2:  # as from stacking the results' sparse coefficients
        rows = scipy.sparse.csr_array(init)
        init = [rows[[place]] for place in range(rows.shape[0])]
    if not hasattr(init, "__len__") or len(init) != count:
        raise ValueError(f"init must be one Result, or hold a start for each of {count} problems")
    return list(init)
