"""Rows that are made only if they are read."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, cast

from dasvrda._rows.interface import Layout, Rows


class _DeferredRows:
    def __init__(self, layout: Layout, make: Callable[[], Rows]) -> None:
        self.layout, self._make = layout, make

    @cached_property
    def _rows(self) -> Rows:
        return self._make()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._rows, name)


def deferred_rows(layout: Layout, make: Callable[[], Rows]) -> Rows:
    """For a problem that a Gram matrix will most likely solve alone."""
    return cast(Rows, _DeferredRows(layout, make))
