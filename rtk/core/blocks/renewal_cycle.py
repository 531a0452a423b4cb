"""The cycle of one unit: a life, which ends in a failure or a preventive renewal, and a downtime.

Times are columns, and the last axis of every result runs over the draws of the parameters.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.distributions.base import Distribution, cdf_and_sf_from_hazard, log_probability
from rtk.core.distributions.discrete import CountDistribution, Fixed, Mixture
from rtk.core.numerics.adaptive_quadrature import interval_integrals
from rtk.core.systems.plant import NO_TIME

NEVER = Fixed(math.inf)


def has_atoms(time: Distribution) -> bool:
    """Whether some single values have a probability above 0."""
    if isinstance(time, Mixture):
        return any(map(has_atoms, time.parts))
    return isinstance(time, Fixed | CountDistribution)


def is_always(time: Distribution, value: float) -> bool:
    """Whether the time has this fixed value in every draw."""
    return isinstance(time, Fixed) and bool(np.all(time.value == value))


@dataclass(frozen=True, eq=False)
class Cycle:
    """A unit that is as good as new after each repair, and after each renewal at `pm_age`."""

    life: Distribution
    repair: Distribution = NEVER
    age: float = 0.0
    pm_age: float = math.inf
    pm_duration: Distribution = NO_TIME

    @property
    def first_renewal(self) -> float:
        """The time of the first preventive renewal, if the unit has not failed by then."""
        return max(self.pm_age - self.age, 0.0)

    @property
    def comes_back(self) -> bool:
        """Whether the unit can be up again after it has been down."""
        has_downtime = self.pm_age < math.inf and not is_always(self.pm_duration, 0.0)
        return has_downtime or not is_always(self.repair, math.inf)

    def _hazard(self, ages: Floats | float) -> Floats:
        cdf, sf = self.life.cdf_and_sf(np.atleast_1d(ages))
        return 0.0 - log_probability(sf, cdf)

    def _first_hazard(self, times: Floats | float) -> Floats:
        """The cumulative hazard from time 0, given that the unit has survived to its age."""
        if not self.age:
            return self._hazard(times)
        with np.errstate(invalid="ignore"):
            hazard = self._hazard(self.age + times) - self._hazard(self.age)
        return np.where(np.isnan(hazard), np.where(times > 0, math.inf, 0.0), hazard.clip(0.0))

    def first_life(self, times: Floats | float) -> tuple[Floats, Floats]:
        """The distribution and survival functions of the life that remains at time 0."""
        if not self.age:
            return self.life.cdf_and_sf(np.atleast_1d(times))
        return cdf_and_sf_from_hazard(self._first_hazard(times))

    @cached_property
    def outcomes(self) -> tuple[Floats, Floats]:
        """The probabilities that a new unit fails, and that it is renewed before it does."""
        if math.isinf(self.pm_age):
            return np.ones(1), np.zeros(1)
        return self.life.cdf_and_sf(np.array([self.pm_age]))

    def first_outage(self, times: Floats) -> tuple[Floats, Floats]:
        """The probabilities that the unit has gone down by each time, and that it has not."""
        start = self.first_renewal
        if times.max() < start:
            return self.first_life(times)
        is_instant, takes_time = self.pm_duration.cdf_and_sf(np.zeros(1))
        of_renewal = -log_probability(is_instant, takes_time)
        cycles, age = np.divmod(np.maximum(times - start, 0.0), self.pm_age)
        with np.errstate(invalid="ignore", over="ignore"):
            whole = np.where(cycles > 0, cycles * (self._hazard(self.pm_age) + of_renewal), 0.0)
            later = np.where(times >= start, of_renewal + whole + self._hazard(age), 0.0)
            return cdf_and_sf_from_hazard(self._first_hazard(np.minimum(times, start)) + later)

    def mean_uptime(self) -> Floats:
        """The mean of the shorter of a life and `pm_age`, which must be finite."""
        cuts = self.pm_age * np.exp2(-np.arange(1.0, 60.0, 3.0))
        tolerance = 1e-7 if math.prod(self.life.shape_of_draws) > 1 else 1e-12
        (uptime,), _ = interval_integrals(
            lambda times: self.life.cdf_and_sf(times[:, None])[1],
            np.array([self.pm_age]),
            cuts,
            tolerance,
            max_points=20_000,
        )
        return np.asarray(uptime)

    @property
    def has_fixed_life(self) -> bool:
        """Whether every life has the same length."""
        return isinstance(self.life, Fixed)

    @property
    def is_periodic(self) -> bool:
        """Whether its outages may keep to a fixed timetable for ever, given certain parameters."""
        failed, renewed = (bool(probability.any()) for probability in self.outcomes)
        if failed and (is_always(self.repair, math.inf) or not has_atoms(self.life)):
            return False
        if not failed and is_always(self.pm_duration, 0.0):
            return False  # it never goes down
        return all(map(has_atoms, [self.repair] * failed + [self.pm_duration] * renewed))

    def jumps(self, horizon: float) -> float:
        """The number of renewals before the horizon that begin and end at fixed times."""
        cycle = self.with_fixed_life_as_renewal()
        if not isinstance(cycle.pm_duration, Fixed) or cycle.first_renewal > horizon:
            return 0.0
        if not 0 < (duration := float(np.median(cycle.pm_duration.value))) < math.inf:
            return 0.0
        cycles = horizon / (cycle.pm_age + duration) + 1
        failed = float(cycle.outcomes[0].min())
        return min(cycles, 28 / failed if failed else math.inf)  # exp(-28) is negligible

    def with_fixed_life_as_renewal(self) -> "Cycle":
        """The same up and down times, with the end of a fixed life as a renewal at that age."""
        if not isinstance(self.life, Fixed):
            return self
        if (life := float(np.min(self.life.value))) > self.pm_age:
            return replace(self, life=NEVER)
        return Cycle(NEVER, NO_TIME, self.age, life, self.repair)
