"""Measure the chosen sections of docs/kernels.md, print them, and write them into the page."""

import argparse
from collections.abc import Callable
from pathlib import Path

from asv_bench.datasets import DataUnavailable
from asv_bench.race.page import describe_processor, describe_software, replace_section
from asv_bench.ratios import (
    kernels,
    large,
    many,
    models,
    own_penalties,
    penalties,
    scale,
    tables,
    uncertified,
)

PAGE = Path(__file__).parents[2] / "docs" / "kernels.md"
#: Each table goes between the marks that bear its function's name.
SECTIONS: dict[str, list[Callable[[], str]]] = {
    "kernels": [kernels.against_scipy, kernels.empty_columns],
    "contest": [kernels.contest, kernels.contest_by_frequency],
    "many": [
        many.one_vs_rest_against_liblinear,
        many.slim_against_scikit_learn,
        many.penalty_for_each_target,
        many.paths_against_a_loop,
        many.ridge_against_scikit_learn,
    ],
    "labels": [many.memory_of_many_labels],
    "large": [large.words],
    "models": [models.numpy_loss],
    "penalties": [
        penalties.groups_against_skglm,
        own_penalties.slope_against_fista,
        own_penalties.own_l1_against_built_in,
    ],
    "scale": [scale.growth],
    "tables": [tables.frame_against_glum, tables.measures],
    "uncertified": [uncertified.without_the_proof],
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m asv_bench.ratios", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)} (default: all)")
    sections = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(sections) - set(SECTIONS):
        parser.error(f"no section {min(unknown)!r}: choose from {', '.join(SECTIONS)}")
    for measure in (measure for section in sections for measure in SECTIONS[section]):
        try:
            text = measure()
        except DataUnavailable as error:
            parser.error(str(error))
        print(f"{measure.__name__}\n\n{text}\n", flush=True)
        replace_section(PAGE, measure.__name__, text)
    replace_section(PAGE, "machine", f"{describe_software(())} {describe_processor()}")


if __name__ == "__main__":
    main()
