"""Benchmarks on a cluster of two worker processes, on synthetic data."""

import argparse
import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from asv_bench.cluster import report
from asv_bench.cluster.files import Files, Table, Words
from asv_bench.cluster.scale import Trial, try_files
from asv_bench.race.page import describe_processor, replace_section, table

PAGE = Path(__file__).parents[2] / "docs" / "cluster.md"
# The kind of files, their number, and the rows in each.
FILES = {"words": (Words, 28, 250_000), "table": (Table, 40, 125_000)}
RACES, RACE_ROWS = ("sparse", "dense"), 1_000_000
PARTS = (*FILES, *RACES)
SECTIONS = {"trials": report.trials_table, "steps": report.steps_table, "model": report.model_table}


def main() -> None:
    """Run the command."""
    parser = _parser()
    options = parser.parse_args()
    parts = options.parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no part named {', '.join(unknown)}; choose from {', '.join(PARTS)}")
    for names, measure in ((FILES, _from_files), (RACES, _beside_dask_glm)):
        chosen = [name for name in names if name in parts]
        for section, text in measure(chosen, options).items() if chosen else ():
            print(text, end="\n\n", flush=True)
            if options.write and len(chosen) == len(names):
                replace_section(PAGE, section, text)


def _from_files(parts: list[str], options: argparse.Namespace) -> dict[str, str]:
    trials = {}
    with tempfile.TemporaryDirectory() as scratch:  # the tables ask for the files' sizes
        folder = options.folder or Path(scratch)
        for part in parts:
            kind, n_blocks, block_rows = FILES[part]
            trials[part] = _try(kind(folder, n_blocks, round(options.scale * block_rows)))
        return {section: make_table(trials) for section, make_table in SECTIONS.items()}


def _beside_dask_glm(parts: list[str], options: argparse.Namespace) -> dict[str, str]:
    from asv_bench.cluster.race import HEADER, Race  # only this needs dask-glm

    n_rows, all_solvers = round(options.scale * RACE_ROWS), options.solvers == "all"
    races = [Race(part, n_rows, options.penalties, all_solvers, options.patience) for part in parts]
    rows = (row for race in races for row in race.rows())
    return {"dask-glm": f"{table(HEADER, rows)}\n\n{describe_processor()}"}


def _try(files: Files) -> Trial:
    files.folder.mkdir(parents=True, exist_ok=True)
    # Fresh processes, so that the peak memory is that of the fit alone.
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(2, context) as writers:
        list(writers.map(files.write, range(files.n_blocks)))
    with ProcessPoolExecutor(1, context) as caller:
        return caller.submit(try_files, files).result()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m asv_bench.cluster", description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)} (default: all)")
    add("--write", action="store_true", help="put each whole table into docs/cluster.md")
    add("--scale", type=float, default=1.0, help="a factor on the number of rows")
    add("--folder", type=Path, help="keep the data files here, for the next run")
    add("--penalties", nargs="+", choices=("l1", "l2"), default=("l1", "l2"))
    add("--solvers", choices=("best", "all"), default="best", help="which of dask-glm's to run")
    add("--patience", type=float, default=10.0, help="dask-glm's time limit, as a multiple of ours")
    return parser


if __name__ == "__main__":
    main()
