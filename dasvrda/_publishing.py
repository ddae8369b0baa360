"""Gives public names their public module, and keeps their source findable.

Pickles, `help` and Sphinx name a class by its `__module__`. Setting that to the package leaves the
private modules free to move. But `inspect.getsource` then looks for the class in the package's
`__init__.py`, which it reads through `linecache`. So the cached text of that file is extended by
the files that define its classes.
"""

import linecache
import sys
from types import ModuleType


def publish(package_name: str) -> None:
    """Make all that the package lists in `__all__` its own. Call it last in `__init__.py`."""
    package = sys.modules[package_name]
    lines = _lines_of(package)
    lines_before = {package_name: 0}  # for each module whose text is in `lines`
    for name in package.__all__:
        member = getattr(package, name)
        home, first_line = member.__module__, vars(member).get("__firstlineno__")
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


def _lines_of(module: ModuleType) -> list[str]:
    """Empty where the source is not installed, as in a frozen application."""
    file = getattr(module, "__file__", None) or ""
    return list(linecache.getlines(file, vars(module))) if file.endswith(".py") else []
