"""The probability that an intruder passes barriers whose secrets are changed periodically."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtk.core.arrays import Floats, safe_ratio
from rtk.core.distributions.base import Distribution
from rtk.core.distributions.discrete import Fixed
from rtk.core.montecarlo.sampling import Sampling
from rtk.core.security.inputs import CellDraws
from rtk.core.tables.results import Result, credible
from rtk.core.uncertainty.attribution import attribution_table
from rtk.core.uncertainty.draws import InputDraws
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
    periods = safe_ratio(change, overcome) * (1 + expiry)
    ends, outlasts = _exponential_versus_uniform(periods)
    falls, holds = ends / (1 + expiry), outlasts + ends * expiry / (1 + expiry)
    risk = np.cumprod(falls, axis=0)
    reached = np.vstack([np.ones_like(risk[:1]), risk[:-1]])
    protection = np.where(risk < 0.5, 1 - risk, np.cumsum(reached * holds, axis=0))
    return np.vstack([protection, risk, falls])


@dataclass(frozen=True)
class BarrierSequence:
    """Barriers in the order in which an intruder meets them."""

    ids: Sequence[str]
    changes: Sequence[Distribution]  # the periods after which their secrets are changed
    overcomes: Sequence[Distribution]  # the mean times to break them
    lifetime: Distribution  # of the information

    def _draw(self, draws: InputDraws) -> Floats:
        cells = CellDraws(draws)
        times = [
            cells.number(name, column, time)
            for column, given in (("change", self.changes), ("overcome", self.overcomes))
            for name, time in zip(self.ids, given, strict=True)
        ]
        return _probabilities(np.array([*times, cells.number("", "lifetime", self.lifetime)]))

    def measures(self, sampling: Sampling, level: float) -> list[dict[str, Any]]:
        """The protection and the risk after each barrier, and the chance that each is overcome.

        Each measure is returned as columns of the measure table.
        """
        size = len(self.ids)
        parts = np.arange(3 * size).reshape(3, size)
        if all(isinstance(time, Fixed) for time in (*self.changes, *self.overcomes, self.lifetime)):
            values = self._draw(InputDraws())[:, 0]
            return [{"value": values[rows], "method": "exact"} for rows in parts]
        spread = propagate(self._draw, 3 * size, sampling, level, watched=2 * size)
        how = {"interval": credible(level), "method": spread.describe(sampling)}
        return [spread.cells(rows) | how for rows in parts]

    def attribution(self, sampling: Sampling) -> Result:
        """Rank the uncertain inputs by their share in the spread of the risk after all barriers."""
        last = 2 * len(self.ids) - 1
        return attribution_table(
            lambda draws: self._draw(draws)[last], "risk", sampling, footprint=3 * len(self.ids)
        )
