"""Public names go by their public module, have short signatures, and keep their source."""

import ast
import dataclasses
import inspect
import linecache
import pickle
import pydoc
import re
import typing
from pathlib import Path

import pytest

import dasvrda
import dasvrda.linear_model
from tests.test_public_surface import public_objects

CLASSES = [
    pytest.param(package, getattr(package, name), id=f"{package.__name__}.{name}")
    for package in (dasvrda, dasvrda.linear_model)
    for name in package.__all__
    if inspect.isclass(getattr(package, name))
]


def definitions_on_disk(name):
    for file in Path(dasvrda.__file__).parent.rglob("*.py"):
        text = file.read_text(encoding="utf-8")
        for node in ast.parse(text).body if f"class {name}" in text else ():
            if isinstance(node, ast.ClassDef) and node.name == name:
                first = min(part.lineno for part in [node, *node.decorator_list])
                yield "".join(text.splitlines(keepends=True)[first - 1 : node.end_lineno])


@pytest.mark.parametrize(("package", "cls"), CLASSES)
def test_the_source_of_a_public_class_is_found(package, cls):
    linecache.checkcache()  # as every traceback does
    source = inspect.getsource(cls)
    assert source in definitions_on_disk(cls.__name__)
    assert cls.__doc__.splitlines()[0] in source


@pytest.mark.parametrize(("package", "cls"), CLASSES)
def test_pickles_and_help_name_the_public_module(package, cls):
    assert pickle.dumps(cls, 0).startswith(f"c{package.__name__}\n{cls.__name__}\n".encode())
    assert pickle.loads(pickle.dumps(cls)) is cls
    assert pydoc.render_doc(cls).splitlines()[0].endswith(f"in module {package.__name__}")


def test_the_source_of_a_public_function_is_found():
    assert inspect.getsource(dasvrda.solve).startswith("def solve(")


@pytest.mark.parametrize(("name", "thing"), [pytest.param(*p, id=p[0]) for p in public_objects()])
def test_help_shows_short_signatures_without_private_arguments(name, thing):
    text = pydoc.plain(pydoc.render_doc(thing))
    # Python 3.13 and later give each argument of a long signature a line.
    text = re.sub(r"(?<=[(,])\n[ |]*|\n[ |]*(?=\))", "", text)
    signatures = re.findall(r"^[ |]*\w+(\(.*\)(?: -> .*)?)$", text, re.MULTILINE)
    assert signatures
    assert max(map(len, signatures)) < 400  # `cv_path` has 25 arguments
    private = re.compile(r"numpy\._typing|[(, ]_(?!cls)\w+[=:,)]")
    assert list(filter(private.search, signatures)) == []


def test_the_annotations_are_still_there_for_tools():
    hints = typing.get_type_hints(dasvrda.solve)
    assert (hints["tol"], hints["return"]) == (float, dasvrda.Result)
    assert list(hints)[:-1] == list(inspect.signature(dasvrda.solve).parameters)


@pytest.mark.parametrize("cls", [dasvrda.Result, dasvrda.Path, dasvrda.CVPath])
def test_an_editor_sees_only_the_public_fields(cls):
    """It builds a dataclass's signature from the annotated names in the source."""
    body = ast.parse(inspect.getsource(cls)).body[0].body
    names = [node.target.id for node in body if isinstance(node, ast.AnnAssign)]
    assert names == [field.name for field in dataclasses.fields(cls)]
