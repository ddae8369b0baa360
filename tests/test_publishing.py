"""Public classes go by their public module, and `inspect` still finds their source."""

import ast
import inspect
import linecache
import pickle
import pydoc
from pathlib import Path

import pytest

import dasvrda
import dasvrda.linear_model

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
