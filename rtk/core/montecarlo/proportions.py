"""The confidence interval of a simulated probability, which allows for few events."""

import math
from dataclasses import replace

from rtk.core.errors import counted
from rtk.core.montecarlo.intervals import clopper_pearson_interval, wilson_interval, z_critical
from rtk.core.montecarlo.sampling import Sampling
from rtk.core.tables.results import Measure, confidence

FEW_EVENTS = 25


def _has_few_events(share: float, runs: float) -> bool:
    """Whether a proportion is as skewed as one of `FEW_EVENTS` rare events, or more."""
    return FEW_EVENTS * (1 - 2 * share) ** 2 > runs * share * (1 - share) > 0


def proportion_interval(
    share: float, runs: float, level: float, is_plain: bool = False
) -> tuple[float, float]:
    """Wilson's interval, or with few events Clopper and Pearson's, unless it `is_plain`."""
    if _has_few_events(share, runs) and not is_plain:
        return clopper_pearson_interval(share * runs, runs, level)
    return wilson_interval(share, runs, z_critical(level))


def events_caveat(events: float) -> str:
    """What to add to the `method` column of an interval that rests on so few events."""
    runs = f"only {counted(round(events), 'run')}" if round(events) else "no run"
    return f"; {runs} had an event"


def proportion_caveat(share: float, runs: float) -> str:
    """What to add to the `method` column if either outcome was seen in few runs, or else ""."""
    if share == 1:
        return "; no run differed"
    is_few = not share or _has_few_events(share, runs)
    return events_caveat(min(share, 1 - share) * runs) if is_few else ""


def proportion_measure(
    row: Measure, events: float, runs: int, sampling: Sampling, level: float, noun: str = "runs"
) -> Measure:
    """Fill `row` with the share of the runs that had an event, and its confidence interval."""
    share, method = events / runs, sampling.describe(runs, noun)
    lower, upper = proportion_interval(share, runs, level, sampling.is_plain)
    method += "" if sampling.is_plain else proportion_caveat(share, runs)
    row = replace(row, value=share, sd=math.sqrt(share * (1 - share) / runs))
    return replace(row, lower=lower, upper=upper, interval=confidence(level), method=method)
