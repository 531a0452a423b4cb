"""`rtk barriers`: how well a sequence of barriers keeps an intruder out."""

import re
from collections.abc import Callable
from typing import Unpack

import numpy as np

from rtk.api.shared import options
from rtk.api.shared.frames import returning_frame
from rtk.api.shared.groups import analyse_groups
from rtk.api.shared.intervals import with_interval_options
from rtk.api.shared.options import Number, SamplingAndReadOptions
from rtk.core.arrays import Integers, Mask, object_array
from rtk.core.distributions.base import Distribution
from rtk.core.distributions.text import is_distribution_text
from rtk.core.errors import OptionError, RtkError
from rtk.core.option_names import option_name
from rtk.core.quantities import NUMBER_PATTERN
from rtk.core.rates import period_of, split_rate
from rtk.core.security.barriers import BarrierSequence
from rtk.core.tables.results import MEASURE_COLUMNS, Result, measure_block
from rtk.core.uncertainty.attribution import attribution_sampling
from rtk.core.uncertainty.held_estimates import as_plain_number
from rtk.formats.records.components import ID_NAMES, reject_repeats
from rtk.formats.records.uncertain import mean_times_in, parse_mean_time, parse_period, times_in
from rtk.formats.tables.options import TableHints
from rtk.formats.tables.read import TableInput, read_table
from rtk.formats.tables.table import Column, Table
from rtk.registry.security import Barriers
from rtk.registry.shared import Shared

COLUMNS = ("id", "change", "overcome")


@with_interval_options
def tabulate(
    barriers: TableInput,
    *,
    lifetime: Number = Barriers.lifetime,
    point: bool = False,
    by: str | None = None,
    show: str = Barriers.show.default,
    level: Number = Shared.level,
    unit: str | None = None,
    **shared: Unpack[SamplingAndReadOptions],
) -> Result:
    """Compute how likely an intruder is to pass a sequence of barriers, as a table of measures.

    `barriers` has the columns id, change (how often the barrier's secret is changed) and overcome
    (the mean time to break it). The result has the protection and the risk after the first 1, 2,
    ... barriers, and the probability that each is overcome. `lifetime` is the mean time for which
    the information keeps its value. `point` takes uncertain inputs at their best estimates. The
    other arguments are the options of `rtk barriers`.
    """
    sampling, given_unit = options.parse_sampling(shared), options.parse_time_unit(unit)
    view = Barriers.show.parse(show)
    credence = options.parse_fraction("level", level)
    table = read_table(barriers, options.parse_reading(shared, unit), TableHints([*COLUMNS, by]))
    time_unit, group = table.time_unit(given_unit), table.pick_groups(by)
    life = options.parse_option("lifetime", lifetime, lambda text: parse_period(text, time_unit))
    if life.expectation() == 0:
        raise OptionError(f"{option_name('lifetime')} must be above 0")
    if column := table.lookup("lifetime"):
        table.advise(column, f"Give the lifetime as {option_name('lifetime')}.")
    table.cost_of_skipping = "the sequence then lacks those barriers"
    inputs = []
    readers: dict[str, Callable[..., list[Distribution | None]]] = {
        "change": _periods_in,
        "overcome": mean_times_in,
    }
    for name, read in readers.items():
        column = table.require(name, advice=f"A row is {','.join(COLUMNS)}.")
        table.reject(~table.filled(column), column, "the cell is empty")
        inputs.append(read(table, column, time_unit, table.filled(column)))
    ids = None
    if key := table.find("id", "barrier", *ID_NAMES):
        ids, scopes = table.texts(key), table.texts(group) if group else [""] * len(table)
        table.reject(~table.filled(key), key, "the id is empty")
        reject_repeats(table, key, list(zip(scopes, ids, strict=True)))
    groups = table.groups(group, table.good_rows())
    table.require_constants_used()
    table.reading.finish()

    def taken(time: Distribution) -> Distribution:
        return as_plain_number(time) if point else time

    def analyse(rows: Integers) -> Result:
        names = object_array(map(str, range(1, len(rows) + 1))) if ids is None else ids[rows]
        changes, overcomes = (
            [taken(time) for row in rows if (time := column[row])] for column in inputs
        )
        sequence = BarrierSequence(names.tolist(), changes, overcomes, taken(life))
        if view == "uncertainty":
            return sequence.attribution(attribution_sampling(sampling))
        protection, risk, overcome = sequence.measures(sampling, credence)
        passed = np.arange(1, len(rows) + 1)
        blocks = [
            measure_block(measure="protection", at=passed, **protection),
            measure_block(measure="risk", at=passed, **risk),
            measure_block(measure="overcome", item=names, **overcome),
        ]
        return Result(MEASURE_COLUMNS, blocks)

    return analyse_groups(group, groups, analyse)


def _periods_in(table: Table, column: Column, unit: str, rows: Mask) -> list[Distribution | None]:
    """The times between changes, which may be given as frequencies such as `4/y`."""
    period = period_of(column.other_unit or "")

    def parse(text: str, unit: str) -> Distribution:
        if period and is_distribution_text(text):
            raise RtkError("a frequency cannot be a distribution here: give that of the time")
        if period and re.fullmatch(NUMBER_PATTERN, text):
            text = f"{text}/{period}"
        if frequency := split_rate(text):
            return parse_mean_time(text, unit) if frequency[0] else parse_period("never", unit)
        return parse_period(text, unit)

    if not period:
        return times_in(table, column, unit, rows, parse)
    table.mark_used(column, f"rates per {period}")
    return table.parsed(column, lambda text: parse(text, unit), rows=rows)


barriers = returning_frame("barriers", tabulate)
