"""A net with uncertain inputs, and its credible intervals where it can be solved numerically."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np

from rtk.core.distributions.base import Distribution
from rtk.core.errors import RtkError
from rtk.core.montecarlo.sampling import Sampling
from rtk.core.petri.net import Net, missing_in_some_draws
from rtk.core.tables.results import Measure, Result
from rtk.core.uncertainty.attribution import attribution_table
from rtk.core.uncertainty.propagation import SLOW_CHUNK_SIZE, affordable, of_constants, propagate

# Gives a net's measures. The first is its number of markings.
Solve = Callable[[Net], list[Measure]]
Key = tuple[str, str, str]

_MARKINGS_IN_ALL_DRAWS = 5e6
_MIN_DRAWS = 200


@dataclass(frozen=True)
class UncertainNet:
    """A net's uncertain inputs, and the means to build it for any values of them.

    An input is a constant, or the probability at whose quantile a delay's parameter is taken.
    `build_template` gives a net whose formulas still name the inputs, or None if they decide its
    structure.
    """

    inputs: Mapping[str, Distribution]
    typical: Net  # at the `typical_values`; it decides the rows of the result
    build: Callable[[Mapping[str, float]], Net]
    build_template: Callable[[], Net | None]

    @property
    def has_only_estimates(self) -> bool:
        """Whether every input is another model's result, which enters a value at its best."""
        return all(given.is_estimate for given in self.inputs.values())


def typical_values(constants: Mapping[str, Distribution]) -> dict[str, float]:
    """The best value of each estimate, and the median of the rest, which even a count can take."""
    return {
        name: float(
            given.best_estimate() if given.is_estimate else given.quantile(np.array([0.5]))[0]
        )
        for name, given in constants.items()
    }


@contextmanager
def in_a_draw() -> Iterator[None]:
    """Say of an error that it arose in a draw, since the net may be sound at typical values."""
    try:
        yield
    except RtkError as error:
        if type(error) is not RtkError:
            raise
        raise RtkError(f"in a draw of the uncertain inputs, {error}") from None


def key_of(row: Measure) -> Key:
    """What tells a row from the others in a table of measures."""
    return row.measure, row.item, str(row.at)


def describe_row(row: Measure) -> str:
    """Name a row in a few words, as in `reward up at 24`."""
    return f"{row.measure} {row.item}" + ("" if math.isnan(row.at) else f" at {row.at:g}")


def credible_measures(
    net: UncertainNet, solve: Solve, sampling: Sampling, level: float
) -> list[Measure]:
    """Each measure's value and credible interval.

    The number of markings, and any infinite measure, are those at the inputs' typical values.
    """
    rows = solve(net.typical)
    if net.has_only_estimates:  # The values need no draws, so a large net is spared most of them.
        draws = _MARKINGS_IN_ALL_DRAWS / rows[0].value
        sampling = affordable(sampling, draws, _MIN_DRAWS, sampling.draws)
    finite = [index for index, row in enumerate(rows) if index and math.isfinite(row.value)]
    if not (count := len(finite)):
        return rows
    values = partial(_values, net.build, solve, [key_of(rows[index]) for index in finite])
    model = of_constants(values, net.inputs)
    summary = propagate(
        model, count, sampling, level, watched=count, size=SLOW_CHUNK_SIZE, holds_gil=True
    )
    for number, index in enumerate(finite):
        rows[index] = summary.measure(number, rows[index], level, summary.describe(sampling))
    return rows


def numeric_attribution(net: UncertainNet, solve: Solve, sampling: Sampling) -> Result:
    """Rank the inputs by their share in the first measure, at the last time if there are times."""
    rows = solve(net.typical)[1:]
    timed = [row for row in rows if not math.isnan(row.at)]
    row = max(timed, key=lambda row: row.at) if timed else rows[0]
    model = of_constants(partial(_values, net.build, solve, [key_of(row)]), net.inputs)
    return attribution_table(
        model, describe_row(row), sampling, size=SLOW_CHUNK_SIZE, holds_gil=True
    )


def _values(
    build: Callable[[Mapping[str, float]], Net],
    solve: Solve,
    keys: Sequence[Key],
    drawn: Mapping[str, float],
) -> list[float]:
    with in_a_draw():
        values = {key_of(row): row.value for row in solve(build(drawn))}
    if missing := [key[1] for key in keys if key not in values]:
        raise missing_in_some_draws(missing[0])
    return [values[key] for key in keys]
