"""Checks the mean of a fitted lognormal distribution against the average of the repairs.

That mean rests on a tail beyond the data, whose weight follows from the variance of the logarithms.
Real logs often have many very short outages, which raise that variance and say nothing of the tail.
"""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

from rtk.core.uncertainty.repair_records import RepairRecord, variance_within_parts

_LEAST_FREEDOM = 10  # fewer repairs cannot show that they are not lognormal
_PRIOR_ODDS = 0.5  # that the tail is lighter than a lognormal's


class LighterTail(NamedTuple):
    """With this `probability`, the logarithm of every mean repair time is changed by `shift`."""

    shift: float = 0.0
    probability: float = 0.0


def shortfall_of_average(sigma: float, count: float) -> NormalDist:
    """Approximate the lower half of the distribution of a lognormal sample's gap.

    The gap is the logarithm of the sample's average over the mean that its logarithms give. It is
    usually below 0, since the sample lacks the far tail. The constants are fitted to simulations
    with 12 to 5000 values and a sigma from 0.7 to 3.
    """
    normal = NormalDist()
    reach = normal.inv_cdf(1 - 0.5 / count)
    seen = normal.cdf(reach - sigma) / normal.cdf(reach)
    return NormalDist(0.55 * math.log(seen), 0.17 * sigma**2.7 / count**0.36)


def lognormal_misfit(records: Sequence[RepairRecord]) -> float:
    """Return the factor on sigma^2 / 2 that makes lognormal means agree with a class's averages.

    Times that are rounded, or have a least length, are not quite lognormal. The factor is 1 unless
    they depart by more than chance allows, and is shrunk by the positive-part James-Stein rule.
    """
    variance, freedom = variance_within_parts(records)
    if freedom < _LEAST_FREEDOM or not 0.01 < variance < 30:
        return 1.0
    observed = expected = 0.0
    for record in records:
        if record.log_mean is not None and record.repairs > 1:
            observed += math.exp(min(math.log(record.total) - record.log_mean, 500.0))
            expected += record.repairs * math.exp(variance * (1 - 1 / record.repairs) / 2)
    gap = math.log(observed / expected)
    noise = (math.expm1(variance) - variance - variance**2 / 2) / freedom
    shrunk = gap * (1 - noise / max(gap * gap, noise))
    return min(max(1 + 2 * shrunk / variance, 0.5), 2.0)


def lighter_tail(gap: float, variance: float, repairs: float) -> LighterTail:
    """Weigh the alternative that a class's mean repair times are as low as its downtime shows.

    `gap` is the logarithm of the downtime of its `repairs` over what the lognormal model expects of
    them, and `variance` is that of the logarithm of one repair time about its prediction.
    """
    if gap >= 0 or repairs <= _LEAST_FREEDOM:
        return LighterTail()
    by_chance = shortfall_of_average(math.sqrt(min(variance, 30.0)), repairs)
    otherwise = NormalDist(0, math.hypot(variance / 6, by_chance.stdev))
    log_ratio = (by_chance.zscore(gap) ** 2 - otherwise.zscore(gap) ** 2) / 2
    odds = _PRIOR_ODDS * by_chance.stdev / otherwise.stdev * math.exp(min(log_ratio, 20.0))
    return LighterTail(gap, odds / (1 + odds))
