"""The arguments of `solve_many`, each of which is one for all problems or one for each."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import scipy.sparse

from dasvrda._arguments import floats, real_array
from dasvrda._drivers import tuning
from dasvrda._entry.inputs.data import responses_of
from dasvrda._entry.inputs.design import Design, is_on_dask, source_of
from dasvrda._entry.inputs.given import Data
from dasvrda._entry.inputs.memory import bytes_for_shape
from dasvrda._entry.results.types import Result
from dasvrda._host import memory_limit
from dasvrda._model.losses import LossModel
from dasvrda._model.penalties import L1L2

T = TypeVar("T")

PUBLIC_NAMES = {"y": "Y", "sample_weight": "sample_weight", "offset": "offset"}


class Problems:
    """X is converted once. The other arrays stay as they are, and go a few columns at a time."""

    def __init__(self, data: Data, loss: LossModel, penalty: Any, init: object) -> None:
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
        if len(set(counts.values())) > 1 or 0 in counts.values():
            given = ", ".join(f"{name} has {count}" for name, count in counts.items())
            raise ValueError(f"the number of problems must be positive and agree, but {given}")
        self.count = max(counts.values(), default=1)
        self.penalties: list[Any] = list(penalty) if is_list else [penalty] * self.count
        self.inits = _inits(init, self.count)

    def groups(self, n_workers: int) -> list[list[int]]:
        """Those that can be one problem's outputs: with the same weights, and the same penalty,
        which takes each coefficient alone. Large groups are cut, so that each worker has some."""
        can_share = self.share_weights and self.loss.is_built_in and not self.loss.couples_outputs
        keys = {id(penalty): penalty for penalty in self.penalties}  # hashing one reads its vectors
        numbers: dict[object, int] = {}
        number_of = {
            key: numbers.setdefault(penalty, len(numbers))
            for key, penalty in keys.items()
            if can_share and isinstance(penalty, L1L2 | None)
        }
        alike = defaultdict(list)
        for column, penalty in enumerate(self.penalties):
            alike[number_of.get(id(penalty), -1 - column)].append(column)
        groups, most = [], self._most_in_a_group(n_workers)
        for columns in alike.values():
            n_runs = max(1, min(n_workers, len(columns) // tuning.LEAST_FOR_A_WORKER))
            n_groups = min(n_runs * math.ceil(len(columns) / most / n_runs), len(columns))
            groups += [group.tolist() for group in np.array_split(columns, n_groups)]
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

    def init_of(self, columns: Sequence[int]) -> Any:
        inits = [self.inits[column] for column in columns]
        if len(inits) == 1 or all(init is None for init in inits):
            return inits[0]
        zeros = np.zeros(self.shape[1])
        coefs = [zeros if init is None else getattr(init, "coef", init) for init in inits]
        return floats("init", coefs)

    def check(self, columns: list[int], *, has_intercept: bool) -> None:
        """Refuse bad labels, weights and offsets. On Dask that would cost a reading of them."""
        if not is_on_dask(self.data.X):
            self.naming(columns, partial(self._responses, has_intercept))

    def _responses(self, has_intercept: bool, columns: list[int]) -> object:
        loss = self.loss_of(columns)
        return responses_of(self.take(columns), self.shape, loss, has_intercept)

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
    if not hasattr(init, "__len__") or len(init) != count:
        raise ValueError(f"init must be one Result, or hold a start for each of {count} problems")
    return list(init)
