"""What a simulation must say, and can still bound, when its runs saw few events."""

import math
from dataclasses import replace

from rtk.core.errors import counted
from rtk.core.montecarlo.intervals import clopper_pearson_interval, wilson_interval, z_critical
from rtk.core.tables.results import Measure, tail_probabilities

FEW_EVENTS = 10


def noting_few_events(row: Measure, events: float) -> Measure:
    """Add to the row's `method` that its interval rests on few events, if it does."""
    if events >= FEW_EVENTS:
        return row
    method = row.method.removesuffix("; too few events")
    runs = f"only {counted(round(events), 'run')}" if round(events) else "no run"
    return replace(row, method=f"{method}; {runs} had an event")


def proportion_interval(share: float, runs: float, level: float) -> tuple[float, float]:
    """Return Wilson's interval, but with the exact limit where a few events make his too narrow."""
    lower, upper = wilson_interval(share, runs, z_critical(level))
    if 0 < (events := round(share * runs)) < min(FEW_EVENTS, round(runs)):
        lower = min(lower, clopper_pearson_interval(events, round(runs), level)[0])
    if 0 < (others := round((1 - share) * runs)) < min(FEW_EVENTS, round(runs)):
        upper = max(upper, 1 - clopper_pearson_interval(others, round(runs), level)[0])
    return lower, upper


def unresolved_limit(events: float, runs: int, runs_per_draw: int, level: float) -> float:
    """Bound the upper credible limit of a probability that is too small for the runs of one draw.

    If nearly all the draws of the inputs see no event, their quantile is 0. But by Markov's
    inequality the true quantile is at most the mean over the tail's probability, and `events` in
    `runs` bound that mean. The result is 0 where the draws need no such help.
    """
    tail = tail_probabilities(level)[0]
    if events >= FEW_EVENTS and -math.expm1(-events / runs * runs_per_draw) > 3 * tail:
        return 0.0
    return min(wilson_interval(events / runs, runs, z_critical(level))[1] / tail, 1.0)


def including(row: Measure, *limits: float) -> Measure:
    """Widen the row's interval to hold these limits too. An empty limit is passed over."""
    known = [limit for limit in (row.lower, row.upper, *limits) if not math.isnan(limit)]
    return replace(row, lower=min(known), upper=max(known)) if known else row


def bounding_rare(row: Measure, runs: int, runs_per_draw: int, level: float) -> Measure:
    """Widen the nested interval of a probability whose value, from `runs`, is near 0 or 1."""
    events = row.value * runs
    if limit := unresolved_limit(events, runs, runs_per_draw, level):
        row = including(row, limit)
    if limit := unresolved_limit(runs - events, runs, runs_per_draw, level):
        row = including(row, 1 - limit)
    return noting_few_events(including(row, row.value), events)
