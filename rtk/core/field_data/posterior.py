"""The views of one unit's posterior unavailability: draws, measures and its curve."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TypeAlias, cast

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.distributions.base import standard_gamma
from rtk.core.distributions.sl import SahinogluLibby, logistic
from rtk.core.field_data.mixture import MarginalUnavailability
from rtk.core.montecarlo.sampling import Sampling, run_chunks
from rtk.core.systems.binding import Component, bind_parts
from rtk.core.systems.components import Posterior
from rtk.core.systems.hierarchical import HierarchicalPosterior
from rtk.core.tables.results import Measure, credible, tail_probabilities
from rtk.core.uncertainty.draws import InputDraws
from rtk.core.uncertainty.posteriors import Prior

UnitPosterior: TypeAlias = Posterior | HierarchicalPosterior

CURVE_POINTS = 201
_SIDES = ("unavailability", "availability")


def unit_posteriors(units: Sequence[Component], prior: Prior) -> list[UnitPosterior]:
    """The posterior of each of these rows, all of which hold field counts."""
    return cast(list[UnitPosterior], bind_parts(units, prior).models)


def draws(unit: UnitPosterior, sampling: Sampling) -> Iterator[list[Floats]]:
    """Blocks of unavailability and availability, each computed as itself."""
    return run_chunks(partial(_draw, unit), sampling)


def _draw(unit: UnitPosterior, generator: np.random.Generator, count: int) -> list[Floats]:
    if isinstance(unit, Posterior):
        down = unit.unavailability
        failing = standard_gamma(generator, down.alpha, count)
        repairing = down.ratio * standard_gamma(generator, down.beta, count)
    else:
        failing, repairing = unit.rates(InputDraws(generator, count).sampler(""))
    total = failing + repairing
    return [failing / total, repairing / total]


def summary(unit: UnitPosterior, level: float) -> list[Measure]:
    """The posterior's mean, spread, credible interval, median and mode."""
    tails = np.array(tail_probabilities(level))
    down: SahinogluLibby | MarginalUnavailability
    if isinstance(unit, Posterior):
        down, method = unit.unavailability, "exact"
        sides = [(side.expectation(), side.quantile(tails)) for side in (down, down.reflected())]
    else:
        down, method = MarginalUnavailability(unit), "quadrature"
        mean, log_odds = unit.mean(math.nan), down.log_odds_quantile(tails)
        sides = [
            (float(mean.down), logistic(log_odds)),
            (float(mean.up), logistic(-log_odds[::-1])),
        ]
    spread, interval = down.sd(), credible(level)
    return [
        *(
            Measure(name, "", math.nan, value, spread, float(lower), float(upper), interval, method)
            for name, (value, (lower, upper)) in zip(_SIDES, sides, strict=True)
        ),
        Measure("median", "", value=float(down.quantile(np.array([0.5]))[0]), method=method),
        Measure("mode", "", value=down.mode(), method=method),
    ]


def credible_limits(unit: UnitPosterior, level: float) -> list[float]:
    """The equal-tailed credible interval of the unavailability."""
    down = unit.unavailability if isinstance(unit, Posterior) else MarginalUnavailability(unit)
    return list(down.quantile(np.array(tail_probabilities(level))).tolist())


def curve(unit: UnitPosterior) -> list[Floats]:
    """Unavailability, density and CDF. Half the points are evenly spaced, and half by quantile."""
    if isinstance(unit, Posterior):
        down = unit.unavailability
        points = _with_even_points(down.quantile(np.linspace(0.001, 0.999, CURVE_POINTS // 2)))
        return [points, down.density(points), down.cdf_and_sf(points)[0]]
    marginal = MarginalUnavailability(unit)
    points = _with_even_points(marginal.central_quantiles(CURVE_POINTS // 2))
    return [points, marginal.density(points), marginal.cdf(points)]


def _with_even_points(quantiles: Floats) -> Floats:
    even = np.linspace(quantiles[0], quantiles[-1], CURVE_POINTS // 2 + 3)[1:-1]
    return np.unique(np.concatenate([quantiles, even]))
