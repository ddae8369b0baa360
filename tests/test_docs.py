"""The examples in the docstrings and in the manual run as written, and its links lead somewhere."""

import ast
import doctest
import inspect
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from asv_bench import datasets
from docs.site import pages
from tests.test_public_surface import own_members, public_objects

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(pages.DOCS.glob("*.md"))]
NUMBER = re.compile(r"(\d+(?:\.\d+)?)")
ANY_CODE = re.compile(r"^```.*?^```|`[^`\n]*`", re.MULTILINE | re.DOTALL)
LOCAL_LINK = re.compile(r"\]\((?![a-z]+:)([^)#\s]+)")
CAN_HAVE_DOCSTRING = (ast.Module, ast.ClassDef, ast.FunctionDef)


def docstring_examples():
    """Read from the source, as doctest's finder misses objects that were given a new module."""
    for file in sorted((ROOT / "dasvrda").rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            text = isinstance(node, CAN_HAVE_DOCSTRING) and ast.get_docstring(node, clean=False)
            if text and ">>>" in text:
                name = f"{file.relative_to(ROOT).as_posix()}:{getattr(node, 'name', 'module')}"
                line = node.body[0].lineno - 1
                test = doctest.DocTestParser().get_doctest(text, {}, name, str(file), line)
                yield pytest.param(test, id=name)


def text_of(page):
    return page.read_text(encoding="utf-8")


def assert_prints_about(printed, expected):
    found, shown = NUMBER.split(printed), NUMBER.split(expected)
    assert found[::2] == shown[::2]
    assert [*map(float, found[1::2])] == pytest.approx([*map(float, shown[1::2])], rel=0.06)


@pytest.fixture(autouse=True)
def _leave_nothing_behind(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize("example", list(docstring_examples()))
def test_docstring_example(example):
    report = []
    example.globs["__name__"] = "__main__"
    flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    runner = doctest.DocTestRunner(verbose=False, optionflags=flags)
    assert not runner.run(example, out=report.append).failed, "".join(report)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in text_of(page)], ids=lambda page: page.name
)
def test_examples_of_page(page, tmp_path):
    blocks = list(pages.run(page, tmp_path))
    assert len(blocks) == text_of(page).count("```python")
    for block, printed in blocks:
        if block["output"] is not None:
            assert_prints_about(printed, block["output"])


@pytest.mark.parametrize("name", pages.TUTORIALS)
def test_a_tutorial_prints_and_draws_what_it_shows(name, tmp_path):
    page, folder = pages.TUTORIALS[name], datasets.data_folder()
    for data in pages.data_of(page):
        if folder is None or not (folder / f"{data}.npz").exists():
            pytest.skip(f"{data}.npz is not in DASVRDA_DATA")
    # The download of the genes is another edition than the page's.
    is_other_edition = name == "genes" and (folder / "downloads" / "leu.bz2").exists()
    for block, printed in pages.run(page, tmp_path):
        if not is_other_edition:
            assert_prints_about(printed, block["output"] or "")
    pictures = re.findall(r"\]\(\.\./figures/(.*)\)", text_of(page))
    assert sorted(file.name for file in tmp_path.glob("*.png")) == pictures != []


@pytest.mark.parametrize("page", [*PAGES, *pages.TUTORIALS.values()], ids=lambda page: page.name)
def test_links_of_page(page):
    """`make docs` checks the links to headings too."""
    targets = LOCAL_LINK.findall(ANY_CODE.sub("", text_of(page)))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_lists_every_public_name_once():
    text = "".join(map(text_of, (pages.DOCS / "reference").glob("*.rst")))
    assert sorted(re.findall(r"~(\S+)", text)) == sorted(name for name, _ in public_objects())


def test_every_public_name_has_an_example_that_is_run():
    run = {example.values[0].docstring.partition("\n")[0] for example in docstring_examples()}
    docstrings = {name: thing.__doc__ for name, thing in public_objects()}
    lacking = [
        name
        for name, text in docstrings.items()
        if ">>>" not in text or text.partition("\n")[0] not in run
    ]
    assert lacking == []


def test_every_public_method_has_a_docstring():
    """The reference would leave it out."""
    classes = [thing for _, thing in public_objects() if inspect.isclass(thing)]
    members = [getattr(cls, name, None) for cls in classes for name in own_members(cls)]
    assert {m.__qualname__ for m in members if inspect.isroutine(m) and not m.__doc__} == set()
