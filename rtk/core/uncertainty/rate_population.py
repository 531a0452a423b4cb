"""The gamma distribution from which the failure rates of a class of parts come."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.uncertainty.gamma_poisson import GammaPoisson
from rtk.core.uncertainty.grids import (
    FIXED,
    PosteriorGrid,
    Slice,
    log_spread_jacobian,
    spread_at,
    spread_bounds,
    tabulate_posterior,
)
from rtk.core.uncertainty.posteriors import JEFFREYS, FieldCounts


class RatePrior(NamedTuple):
    """The failures and uptime that the population adds to those of each of its parts."""

    failures: Floats
    uptime: Floats


@dataclass(frozen=True, eq=False)
class RatePopulation:
    """The posterior of the mean m of the rates and of their coefficient of variation.

    The prior of m is proportional to m^(-1/2), and that of the variation is half-Cauchy. A class of
    one part has no `grid`: its rate has Jeffreys' prior. `unit` is the grid's unit of time.
    """

    grid: PosteriorGrid | None
    unit: float

    def quantiles(self, probabilities: Floats) -> RatePrior:
        """Map two rows of probabilities to the population's parameters."""
        if self.grid is None:
            return RatePrior(*(np.full(probabilities.shape[1], x) for x in JEFFREYS[:2]))
        _, coordinate, log_mean = self.grid.quantiles(probabilities[[0, 0, 1]])
        shape = spread_at(coordinate) ** -2
        return RatePrior(shape, shape * self.unit * np.exp(-log_mean))


def fit_rates(units: Sequence[FieldCounts]) -> RatePopulation:
    """Find the posterior of the population of these units' failure rates."""
    if len(units) == 1:
        return RatePopulation(None, 1.0)
    failures, uptime = np.array([(unit.failures, unit.uptime) for unit in units], float).T
    counts = GammaPoisson(failures, uptime / uptime.mean())

    def posterior(_: Floats, coordinate: Floats) -> Slice:
        variance = spread_at(coordinate) ** 2
        log_prior = log_spread_jacobian(coordinate) - np.log1p(variance)
        return counts.posterior(1 / variance, np.ones(1), 0.5, log_prior)

    # No n positive numbers vary by more than this, and far beyond it the posterior is improper.
    bounds = spread_bounds(math.sqrt(len(units)))
    return RatePopulation(tabulate_posterior(posterior, FIXED, bounds), float(uptime.mean()))
