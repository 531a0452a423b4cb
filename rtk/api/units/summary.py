"""`rtk summary`: describes the numeric columns of a table."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, Unpack

import numpy as np

from rtk.api.shared import options
from rtk.api.shared.frames import returning_frame
from rtk.api.shared.groups import analyse_groups
from rtk.api.shared.intervals import with_interval_options
from rtk.api.shared.options import ListOption, Number, ReadOptions
from rtk.core.arrays import Floats, Integers
from rtk.core.errors import RtkError, counted, listed, notify, quoted
from rtk.core.option_names import option_name
from rtk.core.quantities import DEFAULT_UNIT, parse_probability
from rtk.core.stats import describe
from rtk.core.tables.results import Measure, Result, measures, stack_results
from rtk.formats.records.lives import time_unit_of
from rtk.formats.records.samples import pick_measure, sample_of, warn_of_life_data
from rtk.formats.tables.contents import Contents, contents_of
from rtk.formats.tables.options import TableHints
from rtk.formats.tables.read import TableInput, read_table
from rtk.formats.tables.usage import own_columns
from rtk.registry.shared import Shared
from rtk.registry.units import Summary


@with_interval_options
def tabulate(
    table: TableInput,
    *,
    column: ListOption | None = None,
    by: str | None = None,
    show: str = Summary.show.default,
    quantiles: ListOption | None = None,
    bins: Number | None = None,
    level: Number = Shared.level,
    unit: str | None = None,
    **reading: Unpack[ReadOptions],
) -> Result:
    """Count, mean, spread, quantiles and mode of each numeric column, or its histogram or CDF.

    The arguments are the options of `rtk summary`.
    """
    view = Summary.show.parse(show)
    shares = [
        options.parse_option("quantiles", q, parse_probability)[0]
        for q in options.split_items(quantiles)
    ]
    steps = None if bins is None else options.parse_integer("bins", bins, most=1e6)
    confidence, given_unit = options.parse_fraction("level", level), options.parse_time_unit(unit)
    names = options.split_items(column)
    table_options = options.parse_reading(reading, unit)
    data = read_table(table, table_options, TableHints([*names, by], takes_any_table=True))
    data.offer("column", Contents.NUMBERS)
    pick_measure(data, names, by)
    group = data.pick_groups(by)
    columns = [
        data.require(name)
        for name in options.split_names(column or (), lambda n: bool(data.find(n)))
    ]
    is_of_measures = data.find("measure") and data.find("value")
    columns = columns or (
        [data.require("value")] if is_of_measures else data.numeric_columns(besides=[group])
    )
    columns = columns or [  # durations such as 3h 30m
        other
        for other in data.columns
        if other != group and contents_of(data.sample(other)) is Contents.NUMBERS
    ]
    if not columns:
        raise data.missing_error(
            "column of numbers", f"Name one with {option_name('column')} to see what is wrong."
        )

    warn_of_life_data(data, [group, *(columns if names or len(columns) == 1 else [])])
    time_unit = time_unit_of(data, columns, given_unit)
    printed = own_columns(data)
    if not given_unit:  # rtk's own `lole_days` counts days, so it must not be turned into hours
        columns = [
            replace(c, unit=None) if c.name in printed and c.unit != time_unit else c
            for c in columns
        ]
    is_chosen = bool(names) or len(columns) == 1
    samples = [sample_of(data, described, time_unit, is_chosen=is_chosen) for described in columns]
    if not given_unit and (
        others := [c.name for c in columns if c.unit not in (None, "%", time_unit)]
    ):
        notify(f"the figures of {listed(others)} are in {time_unit}, like the other times")
    for described in columns:
        data.assign(described, "described")
    data.allow_empty(*columns)  # they have their own notice
    good = data.good_rows()
    data.require_constants_used()
    table_options.finish()
    for described, values in zip(columns, samples, strict=True):
        missing = int(np.count_nonzero(np.isnan(values) & good))
        if missing and described.name not in printed:
            notify(
                f"column {quoted(described.name)}: "
                f"left out {counted(missing, 'cell')} with no value"
            )

    skewed: list[_SkewedSample] = []

    def measures_of(name: str, label: str, ordered: Floats) -> Iterator[Measure]:
        if (skewness := describe.excessive_skewness(ordered)) is not None:
            where = f" where {group.name} is {quoted(label)}" if group else ""
            skewed.append(_SkewedSample(quoted(name) + where, len(ordered), skewness))
        return describe.describe(ordered, name, confidence, shares)

    def analyse(labelled: tuple[str, Integers]) -> Result:
        label, rows = labelled
        pairs = zip(columns, samples, strict=True)
        named = ((c.name, describe.sorted_sample(values, rows)) for c, values in pairs)
        if view == "measures":
            return measures(m for name, v in named for m in measures_of(name, label, v))
        return stack_results([_shape(view, name, values, steps) for name, values in named])

    groups = [(label, (label, rows)) for label, rows in data.groups(group, good)]
    result = analyse_groups(group, groups, analyse)
    _warn_of_skew(skewed)
    return result if time_unit == DEFAULT_UNIT else result.in_unit(time_unit)


class _SkewedSample(NamedTuple):
    name: str
    size: int
    skewness: float


def _warn_of_skew(samples: list[_SkewedSample]) -> None:
    """Give one notice for all the samples whose interval of the mean is unreliable."""
    if not samples:
        return
    worst = max(samples, key=lambda sample: sample.skewness**2 / sample.size)
    others = f" The same holds for {counted(len(samples) - 1, 'other sample')}."
    notify(
        f"the interval of the mean of {worst.name} is unreliable, because {worst.size:,} values "
        f"are too few for a skewness of {worst.skewness:.1f}. The true mean lies "
        f"{'above' if worst.skewness > 0 else 'below'} such an interval too often."
        f"{others * (len(samples) > 1)} Use the median or more data, or for times, take the mean "
        "of a fitted distribution from 'rtk fit --show parameters'."
    )


def _shape(view: str, name: str, ordered: Floats, steps: int | None) -> Result:
    if view == "cdf":
        shape = Result(("value", "cdf"), [describe.cdf(ordered, steps)] if len(ordered) else [])
    elif np.isinf(ordered).any():
        raise RtkError(f"column {quoted(name)} holds an infinity, which no histogram can show")
    else:
        blocks = [describe.histogram(ordered, steps)] if len(ordered) else []
        shape = Result(("low", "high", "count", "density"), blocks)
    return shape.with_constant("item", name, leading=True)


summary = returning_frame("summary", tabulate)
