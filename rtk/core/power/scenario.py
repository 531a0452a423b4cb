"""Describes what disturbs a grid, and how its protection, control and repair respond."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.random import Generator

from rtk.core.arrays import Floats, Integers
from rtk.core.distributions.base import Distribution, sample_clipped
from rtk.core.distributions.discrete import Fixed
from rtk.core.distributions.uncertain import UncertainDistribution, one_draw_of
from rtk.core.montecarlo.buffered import BufferedRandom, Sampler, reversed_draws
from rtk.core.power.controllers import ControlHierarchy
from rtk.core.power.dispatch import ControlPolicy, OperatingPoint
from rtk.core.systems.part_times import PartTimes, draw_times
from rtk.core.systems.parts import Parts
from rtk.core.uncertainty.draws import InputDraws

_TIMES = ("protection_delay", "trip_delay", "control_delay", "repair", "reclose")
_PROBABILITIES = ("hidden_failure", "control_failure", "silent", "late", "wrong")


@dataclass(frozen=True)
class GridComponents:
    """The parts that have failure data of their own, and their indices in the grid.

    The common causes come last, and their indices follow those of all the grid's own parts.
    """

    parts: Parts
    indices: Integers
    members: Mapping[int, Sequence[int]]  # the parts that each common cause takes out
    drawn: PartTimes | None = None  # one draw, which then stands for `parts`

    @property
    def is_uncertain(self) -> bool:
        """Whether any rate or repair time has an uncertain parameter."""
        return self.drawn is None and self.parts.uncertain

    @cached_property
    def times(self) -> PartTimes:
        """The parts' rates and times in the one draw, or else at their best estimates."""
        return self.drawn or draw_times(self.parts, InputDraws())


def _draw_setting(
    draws: InputDraws, index: int, name: str, field: str, setting: Distribution
) -> Any:
    """One of the draws of a probability or a rate, or of the distribution of a time."""
    if field in (*_TIMES, "lateness"):
        return one_draw_of(draws.parameters(name, setting), index)
    number = max(float(draws.number(name, setting)[index]), 0.0)
    return min(number, 1.0) if field in _PROBABILITIES else number


@dataclass(frozen=True)
class CascadeScenario:
    """Everything that defines the runs of a cascade. All its times are in the same unit."""

    start: OperatingPoint
    policy: ControlPolicy
    costs: Floats | None  # the cost of an unserved MWh at each bus
    hour: float  # the length of an hour in the unit of time
    # The disturbance.
    outage: Sequence[int]  # the parts that fail at time 0
    random_outages: int  # how many more branches fail at time 0
    horizon: float | None  # Parts fail at their rates until this time.
    failure_rate: float  # for a branch with no data of its own
    components: GridComponents | None
    stress: float  # A line's failure rate is multiplied by 1 + stress * loading**2.
    # Protection.
    hidden_failure: float
    protection_delay: Distribution
    trip_delay: Distribution | None
    trip_time: float  # the time to trip at twice the rating, if there is no `trip_delay`
    # Control.
    control_delay: Distribution
    control_failure: float
    hierarchy: ControlHierarchy | None
    # Restoration.
    has_repair: bool
    repair: Distribution | None
    reclose: Distribution | None
    # The distributions of the numbers above that are uncertain, which hold their best estimates.
    uncertain_numbers: Mapping[str, Distribution]

    @cached_property
    def _uncertain_settings(self) -> Mapping[str, Distribution]:
        times = ((name, getattr(self, name)) for name in _TIMES)
        uncertain = {name: time for name, time in times if isinstance(time, UncertainDistribution)}
        return {**self.uncertain_numbers, **uncertain}

    @cached_property
    def is_uncertain(self) -> bool:
        """Whether any input is uncertain, so that a run needs one of `in_draws`."""
        return bool(
            self._uncertain_settings
            or (self.components and self.components.is_uncertain)
            or (self.hierarchy and self.hierarchy.uncertain)
        )

    def in_draws(self, draws: InputDraws) -> Iterator["CascadeScenario"]:
        """Yield the scenario in each draw of its inputs. Nothing is uncertain in any of them."""
        components = self.components
        times = draw_times(components.parts, draws) if components else None
        for index in range(draws.count):
            draw = partial(_draw_setting, draws, index)
            changes = {name: draw(name, name, x) for name, x in self._uncertain_settings.items()}
            if components and times:
                changes["components"] = replace(components, drawn=times.in_draw(index))
            if self.hierarchy:
                changes["hierarchy"] = self.hierarchy.with_settings(draw)
            yield replace(self, uncertain_numbers={}, **changes)

    @property
    def members(self) -> Mapping[int, Sequence[int]]:
        """The parts that each common cause takes out."""
        return self.components.members if self.components else {}

    @cached_property
    def names(self) -> list[str]:
        """The names of the grid's parts, and then of the common causes."""
        ids = self.components.parts.ids if self.components else []
        return [*self.start.grid.names, *ids[len(ids) - len(self.members) :]]

    @cached_property
    def candidates(self) -> list[int]:
        """The branches from which the random outages are chosen."""
        return sorted(set(np.flatnonzero(self.start.branches).tolist()) - set(self.outage))

    @cached_property
    def repair_times(self) -> Mapping[int, Distribution]:
        """The distribution of the repair time, for each part whose data give one."""
        if not self.components:
            return {}
        indices, pairs = self.components.indices.tolist(), self.components.times.distributions
        return {part: time for part, (_, time) in zip(indices, pairs, strict=True) if time}

    @property
    def times(self) -> list[Distribution]:
        """The distributions of the delays and repair times that apply to the whole grid."""
        return [time for name in _TIMES if (time := getattr(self, name)) is not None]

    @property
    def is_random(self) -> bool:
        """Whether one run can differ from another."""
        return bool(
            self.is_uncertain
            or self.random_outages
            or self.horizon is not None
            or self.components
            or not {self.hidden_failure, self.control_failure} <= {0, 1}
            or any(not isinstance(time, Fixed) for time in self.times)
            or (self.hierarchy and self.hierarchy.is_random)
        )

    @cached_property
    def rates(self) -> Floats:
        """The failure rates of the parts and common causes, and under them the repair rates."""
        rates = np.zeros((2, len(self.start.grid.in_service) + len(self.members)))
        rates[0, : self.start.grid.branch_count] = self.failure_rate
        if self.components:
            rates[:, self.components.indices] = self.components.times.rates[..., 0].T
        return rates


class ScenarioRandom:
    """The draws of a scenario's runs: a uniform buffer, and one for each distribution of a time."""

    def __init__(self, scenario: CascadeScenario, generator: Generator) -> None:
        times = [*scenario.times, *scenario.repair_times.values()]
        samplers: list[Sampler] = [Generator.random, *(partial(sample_clipped, t) for t in times)]
        # A seed's results depend on the reversed order and on the size.
        random = BufferedRandom(generator, [*map(reversed_draws, samplers)], [256] * len(samplers))
        self.generator, self.uniform = generator, random.stream(0).__next__
        self._times = times  # so that no other object can come to have one of their ids
        self._streams = {id(time): random.stream(buffer) for buffer, time in enumerate(times, 1)}

    def bernoulli(self, probability: float) -> bool:
        """Draw whether an event of this probability happens."""
        return probability > 0 and self.uniform() < probability

    def exponential(self, rate: float) -> float:
        """Draw the time until an event of this rate. It is infinite for a rate of 0."""
        return -math.log1p(-self.uniform()) / rate if rate > 0 else math.inf

    def duration(self, time: Distribution) -> float:
        """Draw from a time's distribution. One whose parameters were drawn has no buffer."""
        if isinstance(time, Fixed):
            return time.value
        if stream := self._streams.get(id(time)):
            return next(stream)
        return float(sample_clipped(time, self.generator, 1)[0])

    def choose(self, items: Sequence[int], count: int) -> list[int]:
        """Draw `count` of the items without replacement."""
        chosen: dict[int, None] = {}
        while len(chosen) < count:
            chosen[items[int(self.uniform() * len(items))]] = None
        return list(chosen)
