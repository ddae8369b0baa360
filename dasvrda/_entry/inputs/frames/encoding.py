"""Which features a frame's columns become."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dasvrda._entry.inputs.frames.readers import Coded, Frame
from dasvrda._types import Indices

Level: TypeAlias = str | int | float | bool
LEVEL_TYPES = {str, int, float, bool}
MOST_LISTED = 5


@dataclass(frozen=True)
class Encoding:
    """A column of numbers is one feature, and a categorical one has a feature for each level.

    The fields are plain data, which is how results store them.
    """

    columns: tuple[str, ...]
    #: Of the categorical columns, by their places.
    levels: dict[int, tuple[Level, ...]]

    @classmethod
    def of(cls, frame: Frame) -> "Encoding":
        places = [place for place, kind in frame.kinds.items() if kind == "categorical"]
        return cls(frame.names, {place: _plain(frame.levels(place)) for place in places})

    @cached_property
    def starts(self) -> Indices:
        """Each column's first feature, and then the number of features."""
        widths = np.ones(len(self.columns), dtype=np.int64)
        widths[list(self.levels)] = [len(levels) for levels in self.levels.values()]
        return np.concatenate([[0], np.cumsum(widths)])

    @property
    def n_features(self) -> int:
        return int(self.starts[-1])

    @cached_property
    def groups(self) -> Indices:
        """Each feature's column."""
        return np.repeat(np.arange(len(self.columns), dtype=np.int64), np.diff(self.starts))

    @cached_property
    def feature_names(self) -> tuple[str, ...]:
        names = []
        for place, column in enumerate(_distinct(self.columns)):
            if place in self.levels:
                names += [f"{column}[{level}]" for level in self.levels[place]]
            else:
                names.append(column)
        return _distinct(tuple(names))

    def matching(self, frame: Frame) -> Frame:
        """The frame with its columns in this order."""
        if frame.names == self.columns:
            return frame
        given, wanted = Counter(frame.names), Counter(self.columns)
        faults = []
        if missing := [name for name in wanted if name not in given]:
            faults.append(f"lacks columns that the fit had: {_listed(missing)}")
        if unknown := [name for name in given if name not in wanted]:
            faults.append(f"has columns that the fit had not: {_listed(unknown)}")
        if faults:
            raise ValueError(f"X {', and '.join(faults)}")
        if repeated := [name for name in wanted if max(wanted[name], given[name]) > 1]:
            raise ValueError(
                f"the column name {repeated[0]!r} is repeated, so X must have the columns of the "
                "fit, in the same order"
            )
        places = {name: place for place, name in enumerate(frame.names)}
        return frame.select([places[name] for name in self.columns])

    def codes(self, place: int, coded: Coded) -> NDArray[Any]:
        """For each row of that column, the place of its value among this encoding's levels."""
        (codes, given), name, levels = coded, self.columns[place], self.levels[place]
        if len(codes) and codes.min() < 0:
            raise ValueError(
                f"X has missing values in column {name!r}, as in row {codes.argmin()}: give them "
                "a level of their own, or drop those rows"
            )
        if (plain := _plain(given)) == levels:
            return codes
        # Failing its value, a level is matched by its text: polars has no other categories.
        by_text = {str(level): place for place, level in enumerate(levels)}
        by_value = {level: place for place, level in enumerate(levels)}
        places = [by_value.get(level, by_text.get(str(level), -1)) for level in plain]
        matched = np.array(places, dtype=np.int32)[codes]
        if len(matched) and matched.min() < 0:
            unknown = [plain[code] for code in np.unique(codes[matched < 0])]
            raise ValueError(
                f"X has unknown levels in column {name!r}: {_listed(unknown)}. Its levels are "
                f"{_listed(levels)}"
            )
        return np.asarray(matched)


def _plain(levels: list[Any]) -> tuple[Level, ...]:
    """Other values than numbers and text, such as intervals and dates, are known by their text."""
    if set(map(type, levels)) <= LEVEL_TYPES:
        return tuple(levels)
    values = (each.item() if isinstance(each, np.number | np.bool_) else each for each in levels)
    return tuple(value if type(value) in LEVEL_TYPES else str(value) for value in values)


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    """A name that comes again gets a number, as in `age`, `age.1`, so that a dict loses none."""
    taken = set(names)
    if len(taken) == len(names):
        return names
    distinct, counts = [], Counter[str]()
    for name in names:
        while counts[name] and f"{name}.{counts[name]}" in taken:
            counts[name] += 1
        distinct.append(f"{name}.{counts[name]}" if counts[name] else name)
        counts[name] += 1
    return tuple(distinct)


def _listed(values: Iterable[object]) -> str:
    values = list(values)
    more = f" and {len(values) - MOST_LISTED} more" if len(values) > MOST_LISTED else ""
    return ", ".join(map(repr, values[:MOST_LISTED])) + more
