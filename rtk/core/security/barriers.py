"""The probability that an intruder passes barriers whose secrets are changed periodically."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from rtk.core.arrays import Floats, safe_ratio
from rtk.core.distributions.base import Distribution
from rtk.core.distributions.discrete import Fixed
from rtk.core.montecarlo.sampling import Sampling
from rtk.core.tables.results import credible
from rtk.core.uncertainty.propagation import propagate

_SERIES_TERMS = 20
_MIN_TIME = 1e-150


def _exponential_versus_uniform(x: Floats) -> tuple[Floats, Floats]:
    """The probabilities that a unit exponential is below, and above, a time uniform on (0, x)."""
    small = np.minimum(x, 1.0)
    series = np.zeros_like(small)
    for order in range(_SERIES_TERMS, 1, -1):
        series = small * (1 / math.factorial(order) - series)
    above = safe_ratio(-np.expm1(-x), x)
    return np.where(x < 1, series, 1 - above), np.where(x < 1, 1 - series, above)


def _probabilities(times: Floats) -> Floats:
    """The three measures of each barrier, a row each. `times` has a column for each draw."""
    change, means = np.split(times, [len(times) // 2])
    overcome, lifetime = np.split(np.maximum(means, _MIN_TIME), [-1])
    expiry = safe_ratio(
        overcome, lifetime
    )  # the information's rate of expiry over the attack's rate
    periods = safe_ratio(np.maximum(change, 0.0), overcome) * (1 + expiry)
    ends, outlasts = _exponential_versus_uniform(periods)
    falls, holds = ends / (1 + expiry), outlasts + ends * expiry / (1 + expiry)
    risk = np.cumprod(falls, axis=0)
    reached = np.vstack([np.ones_like(risk[:1]), risk[:-1]])
    protection = np.where(risk < 0.5, 1 - risk, np.cumsum(reached * holds, axis=0))
    return np.vstack([protection, risk, falls])


def barrier_measures(
    times: Sequence[Distribution], sampling: Sampling, level: float
) -> list[dict[str, Any]]:
    """The protection and the risk after each barrier, and the probability that each is overcome.

    `times` holds the barriers' periods of change, then their mean times to be overcome, and last
    the lifetime of the information. Each measure is returned as columns of the measure table.
    """

    def draw(generator: Generator, count: int) -> Floats:
        return _probabilities(np.array([time.sample(generator, count) for time in times]))

    size = len(times) // 2
    parts = np.arange(3 * size).reshape(3, size)
    if all(isinstance(time, Fixed) for time in times):
        values = _probabilities(np.array([[time.expectation()] for time in times]))[:, 0]
        return [{"value": values[rows], "method": "exact"} for rows in parts]
    spread = propagate(
        lambda draws: draw(draws.random, draws.count), 3 * size, sampling, level, watched=2 * size
    )
    how = {"interval": credible(level), "method": sampling.describe(spread.draws)}
    return [spread.cells(rows) | how for rows in parts]
