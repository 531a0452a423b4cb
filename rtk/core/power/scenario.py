"""Describes what disturbs a grid, and how its protection, control and repair respond."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.random import Generator

from rtk.core.arrays import Floats, Integers
from rtk.core.distributions.base import Distribution, sample_clipped
from rtk.core.distributions.discrete import Fixed
from rtk.core.montecarlo.buffered import BufferedRandom, Sampler, reversed_draws
from rtk.core.power.controllers import ControlHierarchy
from rtk.core.power.dispatch import ControlPolicy, OperatingPoint
from rtk.core.systems.components import MeanTimes
from rtk.core.systems.parts import Parts
from rtk.core.uncertainty.draws import InputDraws


@dataclass(frozen=True)
class GridComponents:
    """The parts that have failure data of their own, and their indices in the grid."""

    parts: Parts
    indices: Integers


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

    @cached_property
    def candidates(self) -> list[int]:
        """The branches from which the random outages are chosen."""
        return sorted(set(np.flatnonzero(self.start.branches).tolist()) - set(self.outage))

    @cached_property
    def repair_times(self) -> Mapping[int, Distribution]:
        """The distribution of the repair time, for each part whose data give one."""
        if not self.components:
            return {}
        pairs = zip(self.components.indices.tolist(), self.components.parts.models, strict=True)
        times = {
            part: model.time_distributions[1]
            for part, model in pairs
            if isinstance(model, MeanTimes)
        }
        return {part: time for part, time in times.items() if time}

    @property
    def times(self) -> list[Distribution]:
        """The distributions of the delays and repair times that apply to the whole grid."""
        delays = (self.protection_delay, self.trip_delay, self.control_delay)
        return [time for time in (*delays, self.repair, self.reclose) if time is not None]

    @property
    def is_random(self) -> bool:
        """Whether one run can differ from another."""
        return bool(
            self.random_outages
            or self.horizon is not None
            or self.components
            or not {self.hidden_failure, self.control_failure} <= {0, 1}
            or any(not isinstance(time, Fixed) for time in self.times)
            or (self.hierarchy and self.hierarchy.is_random)
        )

    def sample_rates(self, generator: Generator) -> tuple[Floats, Floats]:
        """Draw each part's failure rate and repair rate for one run."""
        rates = np.zeros((2, len(self.start.grid.in_service)))
        rates[0, : self.start.grid.branch_count] = self.failure_rate
        if self.components:
            rates[:, self.components.indices] = self.components.parts.rates(InputDraws(generator))[
                ..., 0
            ].T
        return rates[0], rates[1]


class ScenarioRandom:
    """The draws of a scenario's runs: a uniform buffer, and one for each distribution of a time."""

    def __init__(self, scenario: CascadeScenario, generator: Generator) -> None:
        times = [*scenario.times, *scenario.repair_times.values()]
        samplers: list[Sampler] = [Generator.random, *(partial(sample_clipped, t) for t in times)]
        # A seed's results depend on the reversed order and on the size.
        random = BufferedRandom(generator, [*map(reversed_draws, samplers)], [256] * len(samplers))
        self.generator, self.uniform = generator, random.stream(0).__next__
        self._streams = {id(time): random.stream(buffer) for buffer, time in enumerate(times, 1)}

    def bernoulli(self, probability: float) -> bool:
        """Draw whether an event of this probability happens."""
        return probability > 0 and self.uniform() < probability

    def exponential(self, rate: float) -> float:
        """Draw the time until an event of this rate. It is infinite for a rate of 0."""
        return -math.log1p(-self.uniform()) / rate if rate > 0 else math.inf

    def duration(self, time: Distribution) -> float:
        """Draw from one of the scenario's distributions."""
        return time.value if isinstance(time, Fixed) else next(self._streams[id(time)])

    def choose(self, items: Sequence[int], count: int) -> list[int]:
        """Draw `count` of the items without replacement."""
        chosen: dict[int, None] = {}
        while len(chosen) < count:
            chosen[items[int(self.uniform() * len(items))]] = None
        return list(chosen)
