"""Send random problems along random routes, and print every disagreement and how often each ran.

A route is a way to write the problem, a layout of X, a public function or estimator, and an option.
To see one problem again, give a count of 1 and its seed, with the same --without.
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from textwrap import fill

from tests.hunt.routes.trial import NAMES, Trial


def examine(seed, without):
    trial = Trial(seed, without).run()
    trial.counts["blunt references"] = int(trial.judge.shortfall > 1)
    return trial.counts, trial.disagreements


def main():
    parser = argparse.ArgumentParser("python -m tests.hunt.routes", description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("first_seed", type=int, nargs="?", default=0)
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    parser.add_argument(
        "--without", nargs="+", choices=NAMES, default=(), metavar="NAME", help="never draw these"
    )
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.count)
    counts, kinds = Counter(), Counter()
    with ProcessPoolExecutor(options.jobs) as pool:
        for ran, disagreements in pool.map(
            partial(examine, without=options.without), seeds, chunksize=10
        ):
            counts += ran
            kinds.update(disagreement.kind for disagreement in disagreements)
            for disagreement in disagreements:
                print(disagreement, flush=True)

    print("\nHow often each ran:")
    print(fill("  ".join(f"{name.replace(' ', '_')}={counts[name]}" for name in NAMES), 100))
    print(f"\nIn {counts['blunt references']} problems a fit beat the reference by over tol · P₀.")
    totals = f"{counts['fits']} fits on {counts['routes']} routes of {len(seeds)} problems"
    print(f"{kinds.total()} disagreements in {totals}")
    for kind, count in kinds.most_common():
        print(f"{count:8}  {kind}")
    sys.exit(bool(kinds))


if __name__ == "__main__":
    main()
