"""Runs the coverage study, and prints its table in Markdown."""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tools.coverage.study import Coverage, all_scenarios, measure_coverage


def _run(trials: int | None, seed: int, index: int) -> Coverage:
    scenario = all_scenarios()[index]
    return measure_coverage(scenario, trials or scenario.trials, seed)


def main() -> int:
    """Run the chosen scenarios, and return 1 if the coverage of any falls short."""
    parser = argparse.ArgumentParser(prog="python -m tools.coverage", description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the scenarios that name one of these")
    parser.add_argument("--trials", type=int, help="the trials of each; default: its own number")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    given = parser.parse_args()
    chosen = {
        index: scenario
        for index, scenario in enumerate(all_scenarios())
        if not given.words or any(word in scenario.name for word in given.words)
    }
    if not chosen:
        parser.error("no scenario has such a name")
    print("| Command | Interval and data | Trials | Held | Truth below | Truth above |")
    print("|---|---|---|---|---|---|")
    short = []
    with ProcessPoolExecutor(given.jobs) as pool:
        results = pool.map(partial(_run, given.trials, given.seed), chosen)
        for scenario, result in zip(chosen.values(), results, strict=True):
            shares = result.held, result.below / result.trials, result.above / result.trials
            silent = f" (missed with no notice: {result.counted / result.trials:.1%})"
            description = scenario.description + silent * scenario.is_warned
            cells = f"`{scenario.command}`", description, str(result.trials)
            print("|", " | ".join([*cells, *(f"{x:.1%}" for x in shares)]), "|", flush=True)
            short += [scenario.name] * result.falls_short
    for name in short:
        print(f"The coverage falls short in {name}", file=sys.stderr)
    return int(bool(short))


if __name__ == "__main__":
    sys.exit(main())
