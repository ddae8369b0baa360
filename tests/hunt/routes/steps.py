"""A route is one rewriting, one layout, one entry and one option. Each is a `Step` in a table."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import NamedTuple


class Step(NamedTuple):
    name: str
    function: Callable
    odds: float
    applies_to: Callable
    #: Of an entry: the arguments of options that it takes.
    takes: tuple[str, ...]


class Table(list):
    def step(self, odds=1.0, *, when=lambda model: True, takes=(), needs=None, name=None):
        """Lists a function, for the models `when` it applies, unless a package it `needs` lacks."""

        def add(function):
            if needs is None or find_spec(needs):
                self.append(Step(name or function.__name__, function, odds, when, takes))
            return function

        return add


REWRITINGS, LAYOUTS, ENTRIES, OPTIONS = Table(), Table(), Table(), Table()
