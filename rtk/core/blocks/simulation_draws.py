"""Draws a plant's uncertain inputs, and turns simulations of the draws into credible intervals."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, TypeAlias

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.blocks.simulation_scales import TimeScales, time_scales
from rtk.core.distributions.base import Distribution
from rtk.core.distributions.discrete import Fixed
from rtk.core.distributions.uncertain import UncertainDistribution, one_draw_of
from rtk.core.montecarlo.replications import Support
from rtk.core.montecarlo.sampling import Sampling
from rtk.core.systems.part_times import PartTimes, draw_times
from rtk.core.systems.plant import Plant
from rtk.core.systems.simulator import PlantSimulator, Splitting
from rtk.core.tables.results import Measure
from rtk.core.uncertainty.draws import InputDraws
from rtk.core.uncertainty.propagation import Model


@dataclass(frozen=True, eq=False)
class DrawnPlant:
    """A plant with one draw of its uncertain inputs, and the demand on it."""

    plant: Plant
    times: PartTimes
    demand: float | None
    # Choosing a splitting takes long, so the draws of a nested simulation are given one, or None.
    chooses_splitting: bool = True
    splitting: Splitting | None = None

    @cached_property
    def simulator(self) -> PlantSimulator:
        """The discrete-event simulator of this draw."""
        return PlantSimulator(self.plant, self.times, self.demand)

    @cached_property
    def scales(self) -> TimeScales:
        """How often its events come, and how long it takes to forget its start."""
        return time_scales(self.plant, self.times)


def _draw_delay(delay: Distribution, name: str, draws: InputDraws) -> list[Distribution]:
    """The distribution of a renewal's duration or of a lead time, in each draw."""
    if isinstance(delay, UncertainDistribution):
        drawn = draws.sampler(name).parameters(delay)
        return [one_draw_of(drawn, index) for index in range(draws.count)]
    return [Fixed(value) for value in draws.sampler(name)(delay).clip(0.0).tolist()]


def _is_uncertain(delay: Distribution) -> bool:
    return isinstance(delay, UncertainDistribution) or delay.is_estimate


def draw_plants(plant: Plant, demand: float | None, draws: InputDraws) -> Iterator[DrawnPlant]:
    """Yield the plant in each of the draws. Rows in one group share an equal `pm_duration`."""
    times, parts = draw_times(plant.parts, draws), plant.parts
    keys = {
        row: (parts.groups[row] or parts.ids[row], policy.pm_duration)
        for row, policy in enumerate(plant.policies)
        if _is_uncertain(policy.pm_duration)
    }
    durations = {
        (name, delay): _draw_delay(delay, f"pm_duration of {name}", draws)
        for name, delay in dict.fromkeys(keys.values())
    }
    lead_times = {
        place: _draw_delay(stock.lead_time, f"lead_time of {stock.name}", draws)
        for place, stock in enumerate(plant.stocks)
        if _is_uncertain(stock.lead_time)
    }
    for index in range(draws.count):
        policies, stocks = list(plant.policies), list(plant.stocks)
        for row, key in keys.items():
            policies[row] = replace(policies[row], pm_duration=durations[key][index])
        for place, delays in lead_times.items():
            stocks[place] = replace(stocks[place], lead_time=delays[index])
        drawn = replace(plant, policies=policies, stocks=stocks) if keys or lead_times else plant
        yield DrawnPlant(drawn, times.in_draw(index), demand)


def at_best_estimates(plant: Plant, demand: float | None) -> DrawnPlant:
    """The plant with each uncertain input at its best estimate."""
    return next(draw_plants(plant, demand, InputDraws()))


class Quantity(NamedTuple):
    """A simulated row of the measures, and the range that it has in one run."""

    row: Measure
    support: Support
    is_chance: bool = False


# Returns the estimates of some quantities for one draw, over the squares of their standard errors.
Estimator: TypeAlias = Callable[[DrawnPlant, "np.random.Generator"], Floats]


@dataclass(frozen=True)
class NestedPlan:
    """How a goal is simulated in each of the `outer` draws of the inputs, in about `runs` runs."""

    estimate: Estimator
    quantities: Sequence[Quantity]
    outer: Sampling
    runs: int
    splitting: Splitting | None  # chosen at the best estimates, for draws that seldom fail
    inner: str  # describes those runs for the column `method`
    main: int = 0  # the quantity whose spread is attributed, and whose noise is warned of

    def model(self, plant: Plant, demand: float | None) -> Model:
        """The model that `propagate_nested` takes."""
        return partial(self._estimate_draws, plant, demand)

    def _estimate_draws(self, plant: Plant, demand: float | None, draws: InputDraws) -> Floats:
        plants = draw_plants(plant, demand, draws)
        given = (replace(x, chooses_splitting=False, splitting=self.splitting) for x in plants)
        return np.stack([self.estimate(drawn, draws.random) for drawn in given], axis=-1)
