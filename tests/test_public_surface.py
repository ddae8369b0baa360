"""Other libraries depend on the public names and signatures, which public_surface.txt lists.

A line may be added there, but not changed. A call that gains arguments gets one more line.
``python -m tests.test_public_surface`` prints the lines that are missing.
"""

import dataclasses
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import pytest

import dasvrda

MODULES = ["dasvrda", "dasvrda.linear_model", "dasvrda.plot", "dasvrda.reference"]
PINNED = Path(__file__).with_name("public_surface.txt")


def public_objects():
    for module in map(importlib.import_module, MODULES):
        for name in sorted(module.__all__):
            yield f"{module.__name__}.{name}", getattr(module, name)


def own_members(cls):
    """Public attributes that dasvrda defines: what scikit-learn adds varies with its version."""
    fields = (
        [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    )
    ours = [base for base in cls.__mro__ if base.__module__.startswith("dasvrda")]
    names = {name for base in ours for name in vars(base)} | set(fields)
    return sorted(name for name in names if not re.fullmatch(r"_.*|set_\w+_request", name))


def signature(function):
    """Without annotations, whose spelling varies with Python and NumPy."""
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def describe(name, thing):
    if not inspect.isclass(thing):
        yield name + signature(thing)
    elif issubclass(thing, Warning):
        yield f"{name}: {', '.join(base.__name__ for base in thing.__bases__)}"
    else:
        yield name + signature(thing)
        for member in own_members(thing):
            value = getattr(thing, member, None)
            if inspect.isfunction(value) or inspect.ismethod(value):
                yield f"{name}.{member}{signature(value)}"
            elif member not in inspect.signature(thing).parameters:
                yield f"{name}.{member}"


def surface():
    """A call that takes ``**keywords`` is also listed without, so gaining them adds a line."""
    lines = [line for name, thing in public_objects() for line in describe(name, thing)]
    both = (form for line in lines for form in (re.sub(r", \*\*\w+\)$", ")", line), line))
    return list(dict.fromkeys(both))


def pinned():
    return PINNED.read_text(encoding="utf-8").splitlines()


def arguments_of(line):
    """The positional and the keyword-only arguments, each with its default."""
    arguments = line.partition("(")[2].removesuffix(")").split(", ")
    star = arguments.index("*") if "*" in arguments else len(arguments)
    return arguments[:star], set(arguments[star + 1 :])


def accepts_calls_of(new, old):
    if "(" not in old or new.partition("(")[0] != old.partition("(")[0]:
        return new == old
    (positional, keywords), (old_positional, old_keywords) = arguments_of(new), arguments_of(old)
    added = [*positional[len(old_positional) :], *(keywords - old_keywords)]
    return (
        positional[: len(old_positional)] == old_positional
        and keywords >= old_keywords
        and all("=" in argument or argument.startswith("*") for argument in added)
    )


def test_every_name_and_signature_is_pinned():
    assert [line for line in surface() if line not in pinned()] == []


def test_every_pinned_call_still_works():
    lines = surface()
    assert [old for old in pinned() if not any(accepts_calls_of(new, old) for new in lines)] == []


@pytest.mark.parametrize(
    ("new", "is_compatible"),
    [
        ("f(a, b=1, c=2, *, d=3, e=4)", True),
        ("f(a, b=2, *, d=3)", False),
        ("f(b=1, *, d=3)", False),
        ("f(a, b=1, *, d=3, e)", False),
        ("f(a, b=1)", False),
        ("g(a, b=1, *, d=3)", False),
    ],
)
def test_only_optional_arguments_may_be_added(new, is_compatible):
    assert accepts_calls_of(new, "f(a, b=1, *, d=3)") == is_compatible


@pytest.mark.parametrize("name", ["dasvrda", "dasvrda.linear_model"])
def test_packages_show_only_what_they_declare(name):
    package = importlib.import_module(name)
    submodules = {module.name for module in pkgutil.iter_modules(package.__path__)}
    shown = {entry for entry in submodules | set(vars(package)) if not entry.startswith("_")}
    assert {entry for entry in shown if f"{name}.{entry}" not in MODULES} == set(package.__all__)


def test_a_history_has_the_pinned_fields():
    result = dasvrda.solve([[1.0], [2.0]], [1.0, 2.0], "squared", dasvrda.L1L2(l2=1))
    assert result.history.dtype.names == ("passes", "seconds", "objective", "gap")


@pytest.mark.parametrize(("name", "thing"), [pytest.param(*p, id=p[0]) for p in public_objects()])
def test_every_argument_is_in_the_docstring(name, thing):
    assert thing.__doc__, f"{name} has no docstring"
    if not (inspect.isclass(thing) and issubclass(thing, Warning)):
        words = set(re.findall(r"\w+", thing.__doc__))
        assert set(inspect.signature(thing).parameters) - words == set()


if __name__ == "__main__":
    print(*(line for line in surface() if line not in pinned()), sep="\n")
