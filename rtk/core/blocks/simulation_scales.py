"""The time scales of a plant, which decide how long its simulated runs must be.

They are rough figures, which err on the long side. They affect the cost and the bias that is left
after a warm-up, and enter no result.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.distributions.base import Distribution, sample_clipped
from rtk.core.distributions.unbounded import Exponential
from rtk.core.systems.part_times import PartTimes
from rtk.core.systems.plant import Plant

_SAMPLE_SIZE = 2048
_TAIL_FACTOR = 3  # the memory of a time lasts this many times the largest of that sample
_RELAXATIONS = 10  # what decays exponentially is left at exp(-10) after a warm-up
_LEAST_VARIATION = 1e-4  # a smaller squared coefficient of variation does not show in the sample


@dataclass(frozen=True)
class TimeScales:
    """The events in a unit of time, the time to forget the start, and the calendar's intervals."""

    event_rate: float
    warm_up: float
    intervals: tuple[float, ...]

    def period(self, longest: float) -> float:
        """The period of the calendar, or its longest interval if the period is over `longest`."""
        first, multiple = max(self.intervals, default=0.0), 1
        for interval in self.intervals:
            multiple = math.lcm(
                multiple, Fraction(first / interval).limit_denominator(10**6).denominator
            )
            if multiple * first > longest:
                return first
        return multiple * first


class _Row(NamedTuple):
    event_rate: float  # of one unit
    warm_up: float
    life: float  # the mean time from a renewal to the next failure or renewal
    repair: float  # the mean time


@lru_cache(maxsize=256)
def _sample(time: Distribution) -> Floats:
    """A fixed sample gives the moments of any family, also when it is cut off at some age."""
    return sample_clipped(time, np.random.default_rng(0), _SAMPLE_SIZE)


def simulated_rows(plant: Plant) -> list[int]:
    """The rows that have a unit in the structure or are common causes."""
    return sorted({*plant.rows[list(plant.structure.occurrences)].tolist(), *plant.causes})


def _standby_rows(plant: Plant) -> set[int]:
    groups = () if plant.structure.given else plant.structure.groups()
    return {plant.rows[unit] for group in groups if group.is_standby for unit in group.occurrences}


def _cycles_to_settle(cycles: Floats, is_random: bool) -> float:
    """The cycles after which units that started in phase are out of phase.

    A renewal density oscillates with an amplitude of exp(-2 pi^2 c^2 n) after n cycles, where c is
    their coefficient of variation. Short outages stay in phase about four times as long.
    """
    variation = float(np.var(cycles / cycles.mean()))
    return 2 / max(variation, _LEAST_VARIATION) if is_random else _RELAXATIONS


def _row_scales(plant: Plant, times: PartTimes, row: int, is_standby: bool) -> _Row:
    policy, rates = plant.policies[row], times.rates[row, :, 0].tolist()
    renewal_age = min(policy.pm_age, policy.pm_interval)
    if not (rates[0] > 0 and rates[1] > 0):  # It never fails, or is never repaired.
        return _Row(2 / renewal_age, 0.0, math.inf, 0.0)
    life, repair = (
        time or Exponential(1 / rate)
        for time, rate in zip(times.distributions[row], rates, strict=True)
    )
    lives, repairs, renewals = _sample(life), _sample(repair), _sample(policy.pm_duration)
    leads = np.zeros(1) if policy.stock is None else _sample(plant.stocks[policy.stock].lead_time)
    outages = repairs[::-1] + policy.test_interval / 2
    cycles = np.where(lives < renewal_age, lives + outages, renewal_age + renewals[::-1])
    cycle = float(cycles.mean())
    warm_up = _TAIL_FACTOR * float(repairs.max() + renewals.max() + leads.max())
    warm_up += _TAIL_FACTOR * policy.test_interval
    if is_standby or policy.pm_age < math.inf or not isinstance(life, Exponential):
        is_random = bool(np.ptp(lives) or np.ptp(repairs) or np.ptp(renewals))
        ageing = max(_cycles_to_settle(cycles, is_random) * cycle, _TAIL_FACTOR * cycles.max())
        ageing /= policy.restoration or 1.0
        if is_standby:  # A unit ages for only a part of the time.
            ageing /= min(max(policy.dormancy, 0.1), 0.5) if policy.dormancy else 0.5
        warm_up += min(float(ageing), _RELAXATIONS * policy.pm_interval)
    events = 2 + (policy.stock is not None) + (policy.test_interval > 0)
    mean_life = float(np.minimum(lives, renewal_age).mean())
    return _Row(events / cycle, warm_up, mean_life, float(repairs.mean()))


def _queue_relaxation(plant: Plant, rows: dict[int, _Row]) -> float:
    """The relaxation time of the queue for the crews, which is long when they are nearly all busy.

    It is that of an open queue, but no more than a unit needs for one life and the longest wait.
    """
    served = [(plant.counts[row], x) for row, x in rows.items() if x.repair and x.life]
    if plant.crews is None or sum(count for count, _ in served) <= plant.crews:
        return 0.0
    load = sum(count * x.repair / x.life for count, x in served) / plant.crews
    backlog = sum(count * x.repair for count, x in served) / plant.crews
    closed = backlog + sum(count for count, _ in served) / sum(n / x.life for n, x in served)
    repair = max(x.repair for _, x in served) / plant.crews
    return min(repair / (1 - math.sqrt(load)) ** 2, closed) if load < 1 else closed


def time_scales(plant: Plant, times: PartTimes) -> TimeScales:
    """Find the time scales of a plant in one draw of its inputs."""
    standby = _standby_rows(plant)
    rows = {row: _row_scales(plant, times, row, row in standby) for row in simulated_rows(plant)}
    policies = [plant.policies[row] for row in rows]
    intervals = {x for p in policies for x in (p.pm_interval, p.test_interval) if 0 < x < math.inf}
    return TimeScales(
        sum(plant.counts[row] * scales.event_rate for row, scales in rows.items()),
        max(x.warm_up for x in rows.values()) + _RELAXATIONS * _queue_relaxation(plant, rows),
        tuple(sorted(intervals)),
    )
