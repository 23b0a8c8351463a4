"""Runs a range of seeds, and fails on a silent miss or on too many warnings."""

import argparse
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from random_tester import trial
from random_tester.case import Case

MOST_WARNED = 0.02  # of the well-conditioned cases


def one(seed, only):
    case = Case(seed)
    return str(case), case.well_conditioned, trial.run(case, only)


def seeds_in(text):
    first, _, end = text.partition(":")
    return range(int(first), int(end or int(first) + 1))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="*", type=seeds_in, help="such as 17 or 0:1000, the default")
    parser.add_argument("--only", nargs="+", choices=[check.__name__ for check in trial.CHECKS])
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    seeds = [seed for some in options.seeds or [range(1000)] for seed in some]

    missed = good = warned = 0
    excesses, seconds = defaultdict(list), defaultdict(float)
    with ProcessPoolExecutor(options.jobs) as pool:
        for case, well_conditioned, outcome in pool.map(partial(one, only=options.only), seeds):
            missed += bool(outcome.misses)
            good += well_conditioned
            warned += well_conditioned and bool(outcome.warned)
            for what, excess in outcome.excesses.items():
                excesses[what].append(excess)
            for name, own in outcome.seconds.items():
                seconds[name] += own
            lines = [f"MISS {what}: {excess:.3g}" for what, excess in outcome.misses.items()]
            lines += [f"warned {name}: {text[:150]}" for name, text in outcome.warned.items()]
            lines += [
                f"slow {name}: {own:.0f} s" for name, own in outcome.seconds.items() if own > 20
            ]
            if lines:
                print(case, *lines, sep="\n    ", flush=True)
    for what, each in sorted(excesses.items()):
        print(f"{what}: {len(each)} cases, the worst at {max(each):.2g} of its promise")
    print("seconds:", ", ".join(f"{name} {own:.0f}" for name, own in seconds.items()))
    print(f"{missed} of {len(seeds)} cases missed; {warned} of {good} well-conditioned ones warned")
    return bool(missed > 0 or warned > MOST_WARNED * good)


if __name__ == "__main__":
    sys.exit(main())
