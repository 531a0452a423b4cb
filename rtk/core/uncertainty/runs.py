"""Credible intervals for a simulator whose means come from runs that each have their own draw.

Such runs give the most precise mean for their cost, but cannot tell the spread that the inputs
cause from the randomness of the model. A nested simulation of the same size gives that spread.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.errors import RtkError, notify, quoted
from rtk.core.montecarlo.replications import Replications, Support
from rtk.core.montecarlo.sampling import Sampling, Task
from rtk.core.montecarlo.workers import Outcome
from rtk.core.option_names import option_name
from rtk.core.tables.results import Measure, Result, records
from rtk.core.uncertainty.attribution import attribution_table
from rtk.core.uncertainty.draws import InputDraws
from rtk.core.uncertainty.nested import MIN_DRAWS, NestedSummary, propagate_nested, split_runs
from rtk.core.uncertainty.propagation import Model

FEW_EVENTS = 100
_CHUNK_SIZE = 10
_MAX_NOISE = 0.5  # shares are corrected for at most this much noise


def task_of(
    simulate: Callable[[InputDraws], Outcome], *, holds_estimates: bool = False
) -> Task[Outcome]:
    """Make a Monte Carlo task from a simulator that makes one run for each draw of its inputs."""
    return partial(_simulate_chunk, simulate, holds_estimates)


def _simulate_chunk(
    simulate: Callable[[InputDraws], Outcome],
    holds_estimates: bool,
    generator: "np.random.Generator",
    count: int,
) -> Outcome:
    return simulate(InputDraws(generator, count, holds_estimates=holds_estimates))


def nest_runs(sampling: Sampling, runs: int) -> tuple[Sampling, int]:
    """Return the outer draws, and the runs of each, for a nested simulation of about `runs`."""
    return split_runs(replace(sampling, precision=None), max(runs, 2 * MIN_DRAWS))


def few_events_caveat(means: Replications, index: int) -> str:
    """What to add to the `method` column of a credible interval if few runs had an event."""
    events = means.events(index)
    return means.caveat(index) if events < min(FEW_EVENTS, means.count / 2) else ""


def with_spread(
    mean: Measure, spread: NestedSummary, index: int, runs: int, inner: str, support: Support
) -> Measure:
    """Give a row the credible interval of a quantity. It keeps its value.

    Each draw had `runs` runs, which `inner` describes. If the runs hardly ever differed, the limits
    are the extremes of the draws. If they never did, the limits allow for one run in a draw at
    either end of the `support`.
    """
    row, estimates = spread.measure(index, mean, inner), spread.estimates[index]
    if row.interval and not row.lower < row.upper:
        lower, upper = float(np.nanmin(estimates)), float(np.nanmax(estimates))
        if lower == upper:
            ends = [lower + (end - lower) / runs for end in support]
            lower, upper = (end if math.isfinite(end) else math.nan for end in ends)
        row = replace(row, sd=row.sd or math.nan, lower=lower, upper=upper)
    return replace(row, value=mean.value, method=f"{mean.method}; spread from {row.method}")


def _first_estimates(simulate: Model, draws: InputDraws) -> Floats:
    return np.asarray(simulate(draws)[0, 0])


def nested_attribution(
    simulate: Model, measure: str, outer: Sampling, option: str, *, holds_gil: bool = False
) -> Result:
    """Rank the inputs by their share of the spread of a simulator's first quantity.

    `simulate` is as in `propagate_nested`. The noise of the runs is taken out of the variance that
    is shared. If it dominates, a notice asks for more of the `option` that adds runs.
    """
    spread = propagate_nested(
        simulate, outer, 0.95, size=_CHUNK_SIZE, holds_gil=holds_gil, needs_value=False
    )
    if not np.ptp(spread.estimates[0]):
        raise RtkError(
            f"every run gave the same {quoted(measure)}, so there is no spread to attribute"
        )
    if (noise := spread.noise_share(0)) > _MAX_NOISE:
        notify(
            f"the shares are rough and too small, because {noise:.0%} of the variance of {measure} "
            f"is the noise of the runs. Raise {option_name(option)}."
        )
    # The same seed and chunks give the same draws again.
    model = partial(_first_estimates, simulate)
    table = attribution_table(model, measure, outer, size=_CHUNK_SIZE, holds_gil=holds_gil)
    columns = dict(zip(table.columns, next(iter(table.blocks)), strict=True))
    shares = np.minimum(columns["share"] / (1 - min(noise, _MAX_NOISE)), 1.0)
    return records(columns | {"share": shares, "narrowing": 1 - np.sqrt(1 - shares)})
