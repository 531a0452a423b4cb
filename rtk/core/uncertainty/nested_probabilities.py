"""Credible intervals of simulated probabilities, and the attribution of a simulator's spread."""

from dataclasses import replace
from functools import partial

from rtk.core.arrays import Floats
from rtk.core.errors import notify
from rtk.core.montecarlo.intervals import unseen_probability
from rtk.core.montecarlo.sampling import Sampling
from rtk.core.option_names import option_name
from rtk.core.tables.results import Measure, Result
from rtk.core.uncertainty.attribution import attribution_table
from rtk.core.uncertainty.draws import InputDraws
from rtk.core.uncertainty.nested import NestedSummary
from rtk.core.uncertainty.propagation import Model

_FEW_EVENTS = 25  # in one draw of the inputs, on average


def probability_measure(
    summary: NestedSummary, index: int, row: Measure, runs: int, noun: str = "runs"
) -> Measure:
    """Fill `row` with the credible interval of a probability, from `runs` runs in each draw.

    If almost every draw saw only one outcome, the interval reaches as far as the probability that
    so many runs could have missed.
    """
    row = summary.measure(index, row, f"{runs} {noun}")
    missed, method = unseen_probability(runs, summary.level), row.method
    mean = float(summary.estimates[index].mean())
    is_rare = min(mean, 1 - mean) * runs < _FEW_EVENTS and summary.noise_share(index) > 0.5
    lower, upper = row.lower, row.upper
    if lower == 0 and not upper > 0:
        upper, is_rare = missed, True
    elif lower == 1:
        lower, is_rare = 1 - missed, True
    if is_rare and "few events" not in method:
        method += "; few events"
    return replace(row, lower=lower, upper=upper, method=method)


def _estimates_of(simulate: Model, index: int, draws: InputDraws) -> Floats:
    return simulate(draws)[0, index]


def simulated_attribution(
    simulate: Model,
    index: int,
    measure: str,
    outer: Sampling,
    *,
    size: int,
    holds_gil: bool = False,
) -> Result:
    """Rank the inputs of a model for `propagate_nested`, by their share in one quantity."""
    model = partial(_estimates_of, simulate, index)
    table = attribution_table(model, measure, outer, size=size, holds_gil=holds_gil)
    (block,) = table.blocks
    if (explained := float(block[table.columns.index("share")].sum())) < 0.5:
        notify(
            f"the inputs explain only {explained:.0%} of the variance. The rest may be the noise "
            f"of the runs, which makes the ranking unreliable: raise {option_name('draws')}."
        )
    return replace(table, blocks=[block])
