"""Chooses how a simulation makes rare system failures frequent, without bias.

Two things make them rare. If units seldom go down together, splitting repeats the moments at which
some are down. If a unit seldom fails at all in a run, forcing makes its failure likelier, and
weights the run by the likelihood ratio. The choices here affect only the variance.

The importance of a state is how far it has lowered the distance from failure: the least total
weight of further units whose failure would bring the system down. A unit's weight is minus the
logarithm of its rough unavailability, so this finds the likeliest way to fail, not the shortest.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from rtk.core.arrays import Floats, Mask
from rtk.core.distributions.base import Distribution
from rtk.core.kernels import are_compiled
from rtk.core.systems.plant import PartPolicy, Plant
from rtk.core.systems.simulator_hazards import cumulative_hazard

_MIN_WEIGHT, _MAX_WEIGHT, _MAX_LEVELS = 0.5, 100.0, 64
_MIN_FORCED, _MAX_FORCED = 2.0, 6.0  # the mean number of forced failures in a run
_MAX_FORCING_CHANCE = 0.5
_MAX_FACTOR = 100_000
_PILOT_ROUNDS, _PILOT_EVENTS = 24, 300_000
_ENOUGH_SUCCESSES = 20  # of the trials from a level, for their chance to count as known
_NEGLIGIBLE_SHARE = 0.01  # of the system's failures, below which a level is not worth splitting at
# Splitting may add this multiple of the events of a plain run, or this many events if that is more.
# Costlier runs would be hardly more efficient, and would be too few for a good interval.
_MAX_COST_RATIO, _SMALL_COST = 6.0, 2000.0


@dataclass(frozen=True, eq=False)
class Splitting:
    """The levels and factors of splitting, and the forcing of lives. The arrays are by row."""

    weights: Floats
    level_width: float  # the fall in the distance from failure between one level and the next
    factors: Sequence[int]  # the trials that one becomes when it rises to each level from 1
    # A life ends within a window of ages from its start with at least this chance.
    forcing_chances: Floats
    forcing_windows: Floats


# Makes some runs. It returns the kernel's `counts`, and the number of events.
Pilot: TypeAlias = Callable[[Splitting, int], tuple[Floats, int]]


def _rough_failures(
    life: Distribution, policy: PartPolicy, horizon: float
) -> tuple[float, float, float]:
    """Return the longest that a life lasts in a run, and the numbers of lives and of failures."""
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
    # A run should have about as many forced failures as the smallest cut set has units.
    forced = min(max(full_distance(np.ones(len(shares))), _MIN_FORCED), _MAX_FORCED)
    chances = _forcing_chances(np.array(plant.counts), lives_in_run, failures_in_run, forced)
    weights = -np.log(shares.clip(math.exp(-_MAX_WEIGHT), math.exp(-_MIN_WEIGHT)))
    distance = full_distance(weights)
    width = max(_MIN_WEIGHT, distance / _MAX_LEVELS)
    return Splitting(weights, width, [1] * int(distance / width), chances, windows)


def _forcing_chances(counts: Floats, lives: Floats, failures: Floats, forced: float) -> Floats:
    """Share the `forced` failures of a run equally among the units that seldom fail in one."""
    is_rare = (failures > 0) & (failures < 0.1)
    wanted = min(forced / max(counts[is_rare].sum(), 1), _MAX_FORCING_CHANCE)
    return np.where(is_rare & (2 * failures < wanted), wanted / np.ceil(lives), 0.0)


class _LevelCounts:
    """What the pilot's trials from each level have done. The trials from level 0 are the runs.

    One failure may pass several levels. A trial stays only at the last of them.
    """

    def __init__(self, levels: int, width: float) -> None:
        self.trials, self.stays, self.rises, self.failures = np.zeros((4, levels))
        self.weighted_failures, self._width = np.zeros(levels), width

    def add(self, counts: Floats, factors: Sequence[int], runs: int) -> None:
        self.trials += np.r_[runs, counts[1:, 0] * factors]
        self.stays += np.r_[runs, counts[1:, 3] * factors]
        self.rises[:-1] += counts[1:, 0]
        self.failures += counts[:, 1]
        self.weighted_failures += counts[:, 2]

    @property
    def successes(self) -> Floats:
        return self.rises + self.failures

    @property
    def entry_rates(self) -> Floats:
        """How often a run without splitting enters each level."""
        return np.cumprod(np.r_[1.0, (self.rises / self.trials.clip(1))[:-1]], dtype=float)

    @property
    def matters(self) -> Mask:
        """Whether a level has been reached, and many of the failures may come by way of it."""
        per_trial = self.entry_rates / self.trials.clip(1)
        seen = per_trial * self.weighted_failures
        possible = seen + 3 * per_trial * (self.successes < _ENOUGH_SUCCESSES)
        return np.cumsum(possible[::-1])[::-1] > _NEGLIGIBLE_SHARE * seen.sum()

    def _trials_for_stays(self) -> tuple[Floats, Mask]:
        """Return the trials that the states at each level need, and whether that is well known.

        A level that most trials only pass may also hold the states of another way to fail. That
        way's share of the failures is judged by how often they occur, and by their distance.
        """
        stay_shares = self.stays / self.trials.clip(1)
        gains = self._width * np.arange(len(self.trials))
        shares = self.entry_rates * stay_shares * np.exp(gains - gains[-1])
        shares = np.minimum(shares / shares[1:].max(initial=1e-300), 1.0)
        successes = self.successes - (self.trials - self.stays)
        chances = ((successes + 1) / (self.stays + 1)).clip(max=1.0)
        is_known = (successes >= _ENOUGH_SUCCESSES / 5) | (shares < _NEGLIGIBLE_SHARE)
        return shares / stay_shares.clip(1e-300) / np.sqrt(chances), is_known

    @property
    def are_enough(self) -> bool:
        """Whether the chances are known for all the levels that matter."""
        is_known = (self.successes >= _ENOUGH_SUCCESSES) & self._trials_for_stays()[1]
        return bool(is_known[self.matters].all())

    def factors(self, run_cost: float, trial_cost: float) -> list[int]:
        """Return the factors of the levels from 1. The costs are in events.

        The variance for a given cost is least when the number of trials from each level is
        inversely proportional to the square root of their chance of rising further or failing.
        """
        factors, top = [1] * (len(self.trials) - 1), np.count_nonzero(self.matters[1:])
        if not top:
            return factors
        chances = ((self.successes + 1) / (self.trials + 1)).clip(max=1.0)
        trials = np.maximum(1 / np.sqrt(chances), self._trials_for_stays()[0])[1 : top + 1]
        rates = self.entry_rates[1 : top + 1]
        products = np.maximum.accumulate(trials / rates) * np.sqrt(run_cost * rates[0] / trial_cost)
        cost = trial_cost * rates @ np.diff(products, prepend=0.0)
        products *= min(max(_MAX_COST_RATIO * run_cost, _SMALL_COST) / cost, 1.0)
        for level, wanted in enumerate(products.tolist()):
            factors[level] = min(max(round(wanted / math.prod(factors)), 1), _MAX_FACTOR)
        return factors


def tuned_splitting(splitting: Splitting, pilot: Pilot, units: int) -> Splitting | None:
    """Choose the factors from rounds of pilot runs, each of which splits as the last suggests."""
    budget = _PILOT_EVENTS if are_compiled() else _PILOT_EVENTS // 100
    levels, run_cost = _LevelCounts(len(splitting.factors) + 1, splitting.level_width), 0.0
    for _ in range(_PILOT_ROUNDS):
        events, runs, size = 0, 0, 1
        while events < budget:
            counts, spent = pilot(splitting, size)
            levels.add(counts, splitting.factors, size)
            events, runs = events + spent, runs + size
            size = int(np.clip((budget - events) * runs / events, 1, 4 * runs))
        run_cost = run_cost or events / runs  # The first round does not split.
        splitting = replace(splitting, factors=levels.factors(run_cost, units + 2))
        if levels.are_enough:
            break
    is_useful = max(splitting.factors, default=1) > 1 or splitting.forcing_chances.any()
    return splitting if is_useful and levels.failures.any() else None
