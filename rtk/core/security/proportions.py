"""The confidence interval of a probability, from a count of simulated events."""

import math
from dataclasses import replace

import numpy as np

from rtk.core.montecarlo.replications import Replications
from rtk.core.montecarlo.run_shape import Extreme
from rtk.core.numerics.moments import Moments
from rtk.core.tables.results import Measure


def proportion_measure(
    row: Measure, events: float, runs: int, level: float, seed: int, noun: str = "runs"
) -> Measure:
    """Fill `row` as `Replications.measure` would for runs of which `events` are 1, and others 0."""
    share = events / runs
    norm = math.sqrt(runs * share * (1 - share))
    replications = Replications(
        level,
        seed,
        Moments(runs, np.array([share]), np.array([norm])),
        Extreme(np.array([float(share == 1)]), [runs - events]),
        Extreme(np.array([float(share > 0)]), [events]),
        [(1 - 2 * share) / norm if norm else 0.0],
    )
    row = replications.measure(0, row, is_chance=True, runs=noun)
    return replace(row, sd=math.sqrt(share * (1 - share) / runs))
