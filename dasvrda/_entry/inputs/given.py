"""The data as the user gave it."""

from typing import Any, NamedTuple


class Data(NamedTuple):
    X: Any
    y: Any
    sample_weight: Any
    offset: Any
