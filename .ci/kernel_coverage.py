"""List the lines of Cython and C that did not run: ``kernel_coverage.py BUILD``.

GCC has counted the lines of C. Cython heads each piece of the C that it writes with a comment that
names the line it came from, and a line has run if any of its C has. Unlike Cython's own tracing,
this needs no GIL, so the kernels run on their threads and near their usual speed.
"""

import json
import re
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import groupby
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "dasvrda"
ORIGIN = re.compile(r'\s*/\* "(.+)":(\d+)$')

Line = tuple[Path, int]


def counted_lines(build: Path) -> Iterator[tuple[Line, bool]]:
    """Each line of C that has code, and whether it ran."""
    for notes in build.rglob("*.gcno"):
        if "meson-private" in notes.parts:
            continue
        command = ["gcov", "--json-format", "--stdout", str(notes)]
        report = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        for file in report["files"]:
            path = (build / file["file"]).resolve()
            for line in file["lines"]:
                yield (path, line["line_number"]), line["count"] > 0


@cache
def origins(generated: Path) -> dict[int, Line]:
    """For the lines of a file that Cython wrote, the lines of ours that they came from."""
    found, origin = {}, None
    for number, text in enumerate(generated.read_text(encoding="utf-8").splitlines(), start=1):
        if match := ORIGIN.match(text):
            source = ROOT / match[1]
            origin = (source, int(match[2])) if source.is_file() else None
        elif text.startswith("}"):  # Cython's own helpers may follow a function
            origin = None
        if origin:
            found[number] = origin
    return found


def coverage(build: Path) -> dict[Path, dict[int, bool]]:
    """For each of our files, whether each line with code ran."""
    files: dict[Path, dict[int, bool]] = defaultdict(dict)
    for (path, number), has_run in counted_lines(build):
        if path.is_relative_to(PACKAGE):
            line: Line | None = path, number
        else:
            line = origins(path).get(number) if path.is_relative_to(build) else None
        if line:
            lines = files[line[0]]
            lines[line[1]] = lines.get(line[1], False) or has_run
    return files


def missed_ranges(lines: dict[int, bool]) -> str:
    runs = (list(run) for has_run, run in groupby(sorted(lines), lines.get) if not has_run)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def main(build: Path) -> None:
    files = coverage(build)
    n_lines = sum(map(len, files.values()))
    n_run = sum(sum(lines.values()) for lines in files.values())
    if not n_run:
        sys.exit(f"No compiled line has run: was {build} built with -Db_coverage=true?")
    for path, lines in sorted(files.items()):
        if missed := missed_ranges(lines):
            share = sum(lines.values()) / len(lines)
            print(f"{path.relative_to(ROOT)!s:<52} {share:4.0%}  {missed}")
    print(f"Cython and C: {n_run} of {n_lines} lines ran, {n_run / n_lines:.1%}")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
