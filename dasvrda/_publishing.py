"""Gives public names their public module and a short signature, and keeps their source findable.

Pickles, `help` and Sphinx name a class by its `__module__`. Setting that to the package leaves the
private modules free to move. But `inspect.getsource` then looks for the class in the package's
`__init__.py`, which it reads through `linecache`. So the cached text of that file is extended by
the files that define its classes.

`help` spells out every alias in an annotation, and ``ArrayLike`` alone takes 300 characters. So the
signature that it shows has only names and defaults. The annotations stay in the source and in
`__annotations__`, for type checkers, editors and `typing.get_type_hints`.
"""

import inspect
import linecache
import sys
from collections.abc import Iterator
from types import FunctionType, ModuleType


def publish(package_name: str) -> None:
    """Make all that the package lists in `__all__` its own. Call it last in a public module."""
    package = sys.modules[package_name]
    lines = _lines_of(package)
    lines_before = {package_name: 0}  # for each module whose text is in `lines`
    for name in package.__all__:
        member = getattr(package, name)
        home, first_line = member.__module__, vars(member).get("__firstlineno__")
        for function in _functions_of(member):
            _shorten_signature(function)
        member.__module__ = package_name
        if not isinstance(member, type):  # a function's code knows its own file
            continue
        if home not in lines_before:
            lines.append(f"# Here follows the text of {home}.\n")
            lines_before[home] = len(lines)
            lines += _lines_of(sys.modules[home])
        if first_line is not None:  # Python 3.13 and later go by this, and not by the name
            member.__firstlineno__ = lines_before[home] + first_line  # type: ignore[attr-defined]
    if file := getattr(package, "__file__", None):
        # Without a time of modification, `linecache.checkcache` leaves an entry alone.
        linecache.cache[file] = (sum(map(len, lines)), None, lines, file)


def _functions_of(member: type | FunctionType) -> Iterator[FunctionType]:
    """A function itself, or the methods of a class that dasvrda defines."""
    if not isinstance(member, type):
        yield member
        return
    for base in member.__mro__:
        for attribute in vars(base).values():
            function = getattr(attribute, "__func__", attribute)  # of a class or static method
            if inspect.isfunction(function) and str(function.__module__).startswith("dasvrda"):
                yield function


def _shorten_signature(function: FunctionType) -> None:
    """Leave out the annotations, and any private arguments."""
    if "__signature__" in vars(function):  # several classes inherit it
        return
    parameters = inspect.signature(function).parameters.values()
    shown = [
        each.replace(annotation=each.empty) for each in parameters if not each.name.startswith("_")
    ]
    vars(function)["__signature__"] = inspect.Signature(shown)


def _lines_of(module: ModuleType) -> list[str]:
    """Empty where the source is not installed, as in a frozen application."""
    file = getattr(module, "__file__", None) or ""
    return list(linecache.getlines(file, vars(module))) if file.endswith(".py") else []
