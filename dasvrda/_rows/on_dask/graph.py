"""A value for each block of rows, as a layer of tasks. Only this file speaks to a scheduler.

The layer lies on the user's own graph, which Dask optimises and runs as it always does, with its
futures and annotations. Every task is a pure function of its arguments, so Dask can redo the work
of a lost worker.
"""

import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, Generic, TypeVar

import dask.array as da
import numpy as np
from dask.base import get_scheduler
from dask.core import flatten, get
from dask.delayed import delayed
from dask.highlevelgraph import HighLevelGraph
from dask.sizeof import sizeof
from distributed import Client, futures_of
from distributed.system import MEMORY_LIMIT

from dasvrda._rows.on_dask.order import require_same_order
from dasvrda._types import Floats

T = TypeVar("T")
U = TypeVar("U")

# The most results that one task, or the calling process, takes in at once.
FAN_IN = 8
# Larger arguments pass through the scheduler once, and then from worker to worker.
MOST_REPEATED_BYTES = 1 << 18


@dataclass(frozen=True)
class Held:
    """The result of one of our tasks."""

    value: Any
    #: The signature of the order in which the block's rows came, when it was read for this value.
    order: Floats | None = None

    def __sizeof__(self) -> int:
        """Dask places, moves and spills a value by its size."""
        return int(sizeof(self.value))


@dataclass(frozen=True)
class PerBlock(Generic[T]):
    """Lazy: the values are computed anew for every use, unless they are kept.

    Steps nest in one task for each block, as a task costs the scheduler more than most of our
    steps cost a worker.
    """

    tasks: list[Any]
    #: The Dask collections whose keys the tasks name.
    sources: Mapping[str, Any]

    @classmethod
    def of_array(cls, array: Any) -> "PerBlock[Any]":
        """The blocks of a Dask array that is chunked by rows alone."""
        return cls(list(flatten(array.__dask_keys__())), {array.name: array})

    def map(
        self, function: Callable[..., U], *others: "PerBlock[Any]", **arguments: Any
    ) -> "PerBlock[U]":
        """`function(value, *other_values, **arguments)` for each block."""
        call = partial(function, **arguments)
        if sizeof(arguments) * len(self.tasks) <= MOST_REPEATED_BYTES:
            return self._apply([call] * len(self.tasks), others)
        shared = delayed(Held(call), name=_new_name("arguments"), traverse=False)
        source = replace(self, sources={**self.sources, shared.key: shared})
        return source._apply([shared.key] * len(self.tasks), others)

    def map_each(
        self, function: Callable[..., U], requests: Sequence[Any], *others: "PerBlock[Any]"
    ) -> "PerBlock[U]":
        """`function(request, value, *other_values)`, with a request of its own for each block."""
        return self._apply([partial(function, request) for request in requests], others)

    def _apply(self, calls: list[Any], others: Sequence["PerBlock[Any]"]) -> "PerBlock[Any]":
        parts = (self, *others)
        inputs = zip(calls, *(part.tasks for part in parts), strict=True)
        sources = {name: source for part in parts for name, source in part.sources.items()}
        return PerBlock([(_run, *arguments) for arguments in inputs], sources)

    def signed(self, signature: Callable[[T], Floats]) -> "PerBlock[T]":
        """All that is derived from these values shares one reading of a block, or else checks
        that the readings have the same signature."""
        signed = replace(self, tasks=[(partial(_sign, signature), task) for task in self.tasks])
        return PerBlock.of_array(signed._as_array("read"))

    def select(self, places: Iterable[int]) -> "PerBlock[T]":
        return replace(self, tasks=[self.tasks[place] for place in places])

    def kept_if(self, has_room: bool) -> "PerBlock[T]":
        """In memory for as long as the result is referred to. A cluster is not waited for."""
        return PerBlock.of_array(self._as_array("keep").persist()) if has_room else self

    def gather(self) -> list[T]:
        """Compute the values, and wait for them: one round trip."""
        array = self._as_array("send").persist()  # `compute` would join them on one worker first
        keys, client = array.__dask_keys__(), _client_of(array)
        if client is None:
            return [held.value for held in get(array.__dask_graph__(), keys)]
        futures = {future.key: future for future in futures_of(array)}
        return [held.value for held in client.gather([futures[key] for key in keys])]

    def fold(self, combine: Callable[[T, T], T]) -> T:
        """Combine the values in a tree, in the blocks' order, so that rounding is always alike."""
        level = self
        while len(level.tasks) > FAN_IN:
            level = PerBlock.of_array(level._as_array("fold"))
            groups = [level.tasks[at : at + FAN_IN] for at in range(0, len(level.tasks), FAN_IN)]
            level = replace(level, tasks=[(partial(_fold, combine), group) for group in groups])
        return reduce(combine, level.gather())

    def _as_array(self, label: str) -> Any:
        """A Dask vector in which each block's value stands for one entry."""
        name = _new_name(label)
        layer: dict[Any, Any] = {(name, place): task for place, task in enumerate(self.tasks)}
        graph = HighLevelGraph.from_collections(name, layer, list(self.sources.values()))
        return da.Array(graph, name, ((1,) * len(layer),), meta=np.empty(0, dtype=object))


def memory_of_workers(array: Any) -> int:
    """The bytes that the workers have together. If that is not known, this machine's."""
    client = _client_of(array)
    workers = {} if client is None else client.sync(client.scheduler.identity)["workers"]
    return int(sum(worker["memory_limit"] or 0 for worker in workers.values()) or MEMORY_LIMIT)


def _client_of(array: Any) -> Any:
    owner = getattr(get_scheduler(collections=[array]), "__self__", None)
    return owner if isinstance(owner, Client) else None


def _new_name(label: str) -> str:
    return f"dasvrda_{label}-{uuid.uuid4().hex}"


def _run(*inputs: Any) -> Held:
    """Call the first with the others."""
    orders = [held.order for held in inputs if isinstance(held, Held) and held.order is not None]
    require_same_order(orders)
    call, *values = (held.value if isinstance(held, Held) else held for held in inputs)
    # As in the calling thread: a step that is too long may overflow, and the drivers see to it.
    with np.errstate(all="ignore"):
        return Held(call(*values), orders[0] if orders else None)


def _sign(signature: Callable[[Any], Floats], held: Held) -> Held:
    return Held(held.value, signature(held.value))


def _fold(combine: Callable[[Any, Any], Any], group: list[Held]) -> Held:
    return Held(reduce(combine, (held.value for held in group)))
