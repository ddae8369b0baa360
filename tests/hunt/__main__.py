"""Fit many awkward tables by default, and count the wrong answers and the warnings."""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tests.hunt.tables import SIZES, table_of
from tests.hunt.verdict import verdict_on

MOST_WARNED = 1e-3


def examine(seed, size, certify):
    table = table_of(seed, size)
    try:
        return *verdict_on(table, certify=certify), table.surely_has_optimum
    except Exception as error:
        return ("false error",), f"{table.story}: {error!r}", table.surely_has_optimum


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--size", choices=SIZES, help="only tables of this size")
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    parser.add_argument("--uncertified", action="store_true", help="fit with certify=False")
    options = parser.parse_args()
    seeds, counts = range(options.first, options.first + options.count), Counter()
    with ProcessPoolExecutor(options.jobs) as pool:
        each = partial(examine, size=options.size, certify=not options.uncertified)
        verdicts = pool.map(each, seeds, chunksize=20)
        for seed, (findings, details, has_optimum) in zip(seeds, verdicts, strict=True):
            counts.update(["problems", *findings])
            counts["with an optimum"] += has_optimum
            counts["warned with an optimum"] += has_optimum and "warned" in findings
            if findings:
                print(f"{seed}: {', '.join(findings)}: {details}", flush=True)
            if counts["problems"] % 500 == 0 or seed == seeds[-1]:
                print(dict(counts), flush=True)
    is_wrong = any(name.startswith("false") for name in counts)
    is_noisy = counts["warned with an optimum"] > MOST_WARNED * counts["with an optimum"]
    sys.exit(int(is_wrong or is_noisy))


if __name__ == "__main__":
    main()
