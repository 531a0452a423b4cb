"""Chooses how a simulation makes rare system failures frequent, without bias.

Two things make them rare. If units seldom go down together, splitting repeats the moments at which
some are down. If a unit seldom fails at all in a run, forcing makes its failure likelier, and
weights the run by the likelihood ratio. The choices here affect only the variance.

The importance of a state is how far it has lowered the distance from failure: the least total weight
of further units whose failure would bring the system down. A unit's weight is minus the logarithm of
a rough value of its unavailability, so that is the likeliest way to fail, and not just the shortest.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.distributions.base import Distribution
from rtk.core.kernels import are_compiled
from rtk.core.systems.plant import PartPolicy, Plant
from rtk.core.systems.simulator_hazards import cumulative_hazard

_MIN_WEIGHT, _MAX_WEIGHT, _MAX_LEVELS = 0.5, 100.0, 64
_FORCED_FAILURES, _MAX_FORCING_CHANCE = 2.0, 0.5  # the mean number in a run; the chance in one life
_MAX_FACTOR = 100_000
_PILOT_ROUNDS, _PILOT_EVENTS = 24, 300_000
_ENOUGH_ENTRIES = 10  # into a level, for their rate to be used


@dataclass(frozen=True, eq=False)
class Splitting:
    """The levels and factors of splitting, and the forcing of lives. The arrays are by row."""

    weights: Floats
    level_width: float  # the fall in the distance from failure between one level and the next
    factors: Sequence[int]  # the trials that one becomes when it rises to each level from 1
    # A life ends within a window of ages from its start with at least this chance.
    forcing_chances: Floats
    forcing_windows: Floats


# Makes some runs. It returns the kernel's `entries`, and the number of events.
Pilot: TypeAlias = Callable[[Splitting, int], tuple[Floats, int]]


def _rough_failures(
    life: Distribution, policy: PartPolicy, horizon: float
) -> tuple[float, float, float]:
    """Return the longest that one life lasts in a run, the number of lives, and that of failures."""
    window = min(horizon, policy.pm_age, policy.pm_interval)
    lives = horizon / window if window > 0 else math.inf
    start, end = cumulative_hazard(life, policy.age + np.array([0.0, window])).tolist()
    if end - start < 1:
        return window, lives, lives * (end - start) if end > start else 0.0
    return window, lives, max(horizon / max(min(life.best_estimate(), window), 1e-300), 1.0)


def untuned_splitting(
    plant: Plant,
    row_times: Sequence[tuple[Distribution, Distribution]],
    horizon: float,
    full_distance: Callable[[Floats], float],
) -> Splitting:
    """Choose the weights, levels and forcing for runs up to `horizon`. The factors are all 1."""
    rough = []
    for (life, repair), policy in zip(row_times, plant.policies, strict=True):
        window, lives, failures = _rough_failures(life, policy, horizon)
        outage = repair.best_estimate() + policy.test_interval / 2
        if policy.stock is not None and not (stock := plant.stocks[policy.stock]).spares:
            outage += stock.lead_time.best_estimate()
        planned = (lives - 1) * policy.pm_duration.best_estimate() if window > 0 else 0.0
        share = (failures * min(outage, horizon) + planned) / horizon + policy.start_failure
        # Forcing takes a life to be above 0, so it passes over one that may be 0.
        may_force = window > 0 and not cumulative_hazard(life, np.zeros(1))[0]
        rough.append((window, lives, failures if may_force else math.inf, share))
    windows, lives_in_run, failures_in_run, shares = np.array(rough).T.copy()
    chances = _forcing_chances(np.array(plant.counts), lives_in_run, failures_in_run)
    weights = -np.log(shares.clip(math.exp(-_MAX_WEIGHT), math.exp(-_MIN_WEIGHT)))
    distance = full_distance(weights)
    width = max(_MIN_WEIGHT, distance / _MAX_LEVELS)
    return Splitting(weights, width, [1] * int(distance / width), chances, windows)


def _forcing_chances(counts: Floats, lives: Floats, failures: Floats) -> Floats:
    """Share a few forced failures in a run equally among the units that seldom fail in one."""
    is_rare = (failures > 0) & (failures < 0.1)
    wanted = min(_FORCED_FAILURES / max(counts[is_rare].sum(), 1), _MAX_FORCING_CHANCE)
    return np.where(is_rare & (2 * failures < wanted), wanted / np.ceil(lives), 0.0)


def tuned_splitting(splitting: Splitting, pilot: Pilot) -> Splitting | None:
    """Choose the factors from rounds of pilot runs, each of which splits as the last suggests."""
    budget = _PILOT_EVENTS if are_compiled() else _PILOT_EVENTS // 100
    counts, sums = np.zeros((2, len(splitting.factors) + 1))
    for _ in range(_PILOT_ROUNDS):
        events, runs = 0, 1
        while events < budget:
            entries, spent = pilot(splitting, runs)
            counts, sums, events = counts + entries[1:, 0], sums + entries[1:, 1], events + spent
            runs = int(np.clip((budget - events) * runs / max(spent, 1), 1, 4 * runs))
        splitting = replace(splitting, factors=_factors(counts, sums, splitting.factors))
        if counts[-1] >= 10 * _ENOUGH_ENTRIES:
            break
    is_useful = max(splitting.factors, default=1) > 1 or splitting.forcing_chances.any()
    return splitting if is_useful and counts[-1] else None


def _factors(counts: Floats, sums: Floats, previous: Sequence[int]) -> list[int]:
    """Return the factors that suit the entries into each level, and lastly into failure.

    If the levels are entered at the rates f(1), f(2) and so on, the variance for a given cost is
    least when the product of the factors up to level i is f(1) / sqrt(f(i) f(i + 1)).
    """
    rates = np.maximum.accumulate(np.where(counts >= _ENOUGH_ENTRIES, sums, 0.0)[::-1])[::-1]
    factors, product = [], 1.0
    for level, (rate, next_rate) in enumerate(zip(rates[:-1], rates[1:], strict=True)):
        if next_rate:
            wanted = rates[0] / math.sqrt(rate * next_rate)
        elif rate:  # Too few trials got further, so the next round tries more of them.
            wanted = max(rates[0] / rate, 4 * math.prod(previous[: level + 1]))
        else:
            wanted = product
        factors.append(int(np.clip(round(wanted / product), 1, _MAX_FACTOR)))
        product *= factors[-1]
    return factors
