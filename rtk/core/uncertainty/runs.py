"""Credible intervals for a simulator whose means come from runs that each have their own draw.

Such runs give the most precise mean for their cost, but cannot tell the spread that the inputs
cause from the randomness of the model. A nested simulation of the same size gives that spread.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rtk.core.montecarlo.replications import Replications
from rtk.core.montecarlo.sampling import Sampling, Task
from rtk.core.montecarlo.workers import Outcome
from rtk.core.tables.results import Measure
from rtk.core.uncertainty.draws import InputDraws
from rtk.core.uncertainty.nested import MIN_DRAWS, NestedSummary, split_runs

FEW_EVENTS = 100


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


def noting_few_events(row: Measure, means: Replications, index: int) -> Measure:
    """Say in the `method` of a credible interval if few of the mean's runs had an event."""
    is_few = means.events(index) < min(FEW_EVENTS, means.count / 2) and "events" not in row.method
    return replace(row, method=row.method + means.caveat(index)) if is_few else row


def with_spread(
    mean: Measure, spread: NestedSummary, index: int, runs: int, **described: Any
) -> Measure:
    """Give a row the credible interval that `NestedSummary.measure` finds. It keeps its value."""
    row = spread.measure(index, mean, runs, **described)
    return replace(row, value=mean.value, method=f"{mean.method}; spread from {row.method}")


def unbounded_if_zero(row: Measure, sampling: Sampling) -> Measure:
    """Blank the plain sd and upper limit of a mean of 0, which runs with no event cannot give."""
    is_unseen = sampling.is_plain and not row.value
    return replace(row, sd=math.nan, upper=math.nan) if is_unseen else row
