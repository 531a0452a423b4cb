"""Finds the scenarios of the coverage study, and runs one of them."""

import importlib
import math
import pkgutil
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.random import Generator

import rtk
from tools.coverage import scenarios

if TYPE_CHECKING:
    import pandas as pd

Trial: TypeAlias = tuple[float, float, float]  # the truth, and the lower and upper limits

LEVEL = 0.95
# Coverage falls short if it is significantly under this, at the one-sided level `_FALSE_ALARM`.
FLOOR = 0.93
_FALSE_ALARM = 0.002


@dataclass(frozen=True)
class Scenario:
    """One kind of interval, and a trial that makes synthetic data and passes it through rtk.

    Where an input is a typed distribution, the trial draws the true input from it. The truth always
    comes from a formula that is independent of rtk. The tests run `quick` trials of it.
    """

    command: str
    description: str
    trial: Callable[[Generator], Trial]
    trials: int = 400
    quick: int = 0

    @property
    def name(self) -> str:
        """The command and the description together."""
        return f"{self.command}: {self.description}"


@dataclass(frozen=True)
class Coverage:
    """How many trials there were, and in how many the truth lay below or above the interval."""

    trials: int
    below: int
    above: int

    @property
    def held(self) -> float:
        """The share of the intervals that held the truth."""
        return 1 - (self.below + self.above) / self.trials

    @property
    def falls_short(self) -> bool:
        """Whether there are too many misses for the coverage to be as high as `FLOOR`."""
        from scipy.stats import binom

        return bool(binom.sf(self.below + self.above - 1, self.trials, 1 - FLOOR) < _FALSE_ALARM)


def limits(table: "pd.DataFrame", measure: str, item: str | None = None) -> tuple[float, float]:
    """Return the limits in the first row of a measure table that has this measure and item."""
    rows = table[table["measure"] == measure]
    row = (rows if item is None else rows[rows["item"] == item]).iloc[0]
    return float(row["lower"]), float(row["upper"])


def seed_from(generator: Generator) -> int:
    """Return a seed for a command, so that each trial has its own."""
    return int(generator.integers(2**48))


def all_scenarios() -> list[Scenario]:
    """Collect the `SCENARIOS` of every module in `tools.coverage.scenarios`."""
    names = sorted(module.name for module in pkgutil.iter_modules(scenarios.__path__))
    modules = (importlib.import_module(f"{scenarios.__name__}.{name}") for name in names)
    return [scenario for module in modules for scenario in module.SCENARIOS]


def measure_coverage(scenario: Scenario, trials: int, seed: int) -> Coverage:
    """Run the trials. An empty limit is no limit, but a result with neither is a miss."""
    generator = np.random.default_rng([seed, *scenario.name.encode()])
    below = above = 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rtk.Notice)
        for _ in range(trials):
            truth, lower, upper = scenario.trial(generator)
            below += truth < lower or (math.isnan(lower) and math.isnan(upper))
            above += truth > upper
    return Coverage(trials, int(below), int(above))
