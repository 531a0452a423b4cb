"""Intervals from field counts: synthetic outage logs through `events`, `netrel` and `sl-sample`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator

import rtk
from rtk.core.arrays import Floats
from tools.coverage.study import Scenario, Trial, limits, seed_from

WINDOW = 20_000.0

# Each gives repair times whose mean is 1.
REPAIRS: dict[str, Callable[[Generator, int], Floats]] = {
    "exponential": lambda generator, count: generator.exponential(1.0, count),
    "lognormal": lambda generator, count: generator.lognormal(-(1.4**2) / 2, 1.4, count),
    "weibull": lambda generator, count: generator.weibull(0.6, count) / math.gamma(1 + 1 / 0.6),
    "regular": lambda generator, count: generator.uniform(0.7, 1.3, count),
}


@dataclass(frozen=True)
class Fleet:
    """Units with a median of `failures` in the window, and a median mean repair time of `mttr`.

    `spread` is the standard deviation of the logarithms of both between units. If `is_rounded`, the
    log is kept in whole hours, so that some outages have no length.
    """

    units: int
    failures: float
    repairs: str = "exponential"
    spread: float = 0.0
    mttr: float = 5.0
    is_rounded: bool = False

    def simulate(self, generator: Generator) -> tuple[pd.DataFrame, Floats]:
        """Return a log that has some downtime, and each unit's true unavailability."""
        factors = generator.lognormal(0.0, self.spread, (2, self.units))
        mttf, mttr = WINDOW / self.failures / factors[0], self.mttr * factors[1]
        rows: list[tuple[str, float, float]] = []
        while not any(end > start for _, start, end in rows):
            rows = []
            for unit in range(self.units):
                count = int(2 * WINDOW / mttf[unit]) + 20
                lengths = mttr[unit] * REPAIRS[self.repairs](generator, count)
                ends = np.cumsum(generator.exponential(mttf[unit], count) + lengths)
                spans = np.array([ends - lengths, ends]).T[ends - lengths < WINDOW]
                spans = spans.round() if self.is_rounded else spans
                rows += [(f"u{unit}", start, end) for start, end in spans.tolist()]
        return pd.DataFrame(rows, columns=["id", "start", "end"]), mttr / (mttf + mttr)


def chain(fleet: Fleet, width: int, generator: Generator) -> Trial:
    """Stages in series, each of `width` links in parallel."""
    log, down = fleet.simulate(generator)
    stage = np.arange(fleet.units) // width
    ids = [f"u{unit}" for unit in range(fleet.units)]
    links = pd.DataFrame({"id": ids, "source": stage, "target": stage + 1})
    counts = rtk.events(log, from_=0, to=WINDOW)
    result = rtk.netrel(links, components=counts, draws=1000, seed=seed_from(generator))
    truth = 1 - np.prod(1 - down.reshape(-1, width).prod(axis=1))
    return float(truth), *limits(result, "unavailability")


def first_unit(fleet: Fleet, prior: str, generator: Generator) -> Trial:
    """The interval of one unit of the fleet, whether or not it failed."""
    log, down = fleet.simulate(generator)
    roster = pd.DataFrame({"id": [f"u{unit}" for unit in range(fleet.units)]})
    counts = rtk.events(log, from_=0, to=WINDOW, roster=roster)
    result = rtk.sl_sample(counts, show="summary", prior=prior)
    return float(down[0]), *limits(result, "unavailability", "u0")


def _network(description: str, fleet: Fleet, width: int = 1, quick: int = 0) -> Scenario:
    return Scenario("netrel", f"log of {description}", partial(chain, fleet, width), 110, quick)


def _unit(description: str, fleet: Fleet, trials: int, prior: str = "hierarchical") -> Scenario:
    return Scenario("sl-sample", f"log of {description}", partial(first_unit, fleet, prior), trials)


SCENARIOS = [
    _network("60 links that seldom fail", Fleet(60, 0.1)),
    _network("8 unlike links, lognormal repairs", Fleet(8, 4, "lognormal", 0.7), quick=40),
    _network("10 links, Weibull repairs", Fleet(10, 4, "weibull")),
    _network("4 unlike triples", Fleet(12, 5, spread=0.6), width=3),
    _network("6 links, in whole hours", Fleet(6, 12, "lognormal", 0.3, 2.0, is_rounded=True)),
    _network("6 links, long regular repairs", Fleet(6, 2, "regular", 0.3, 600.0)),
    _unit("one unit, Jeffreys' prior", Fleet(1, 12), 250, "jeffreys"),
    _unit("one unit, lognormal repairs", Fleet(1, 25, "lognormal"), 200),
    _unit("4 unlike units", Fleet(4, 3, "lognormal", 0.7), 100),
]
