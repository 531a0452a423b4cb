"""`rtk sl-sample`: what field counts say about a repairable unit's unavailability."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Unpack

from rtk.api.shared import options
from rtk.api.shared.frames import returning_frame
from rtk.api.shared.groups import analyse_groups
from rtk.api.shared.intervals import with_interval_options
from rtk.api.shared.options import DrawAndReadOptions, ListOption, Number
from rtk.core.arrays import Integers
from rtk.core.errors import OptionError, RtkError, listed
from rtk.core.field_data import posterior
from rtk.core.field_data.posterior import UnitPosterior
from rtk.core.montecarlo.sampling import Sampling
from rtk.core.option_names import option_name
from rtk.core.quantities import DEFAULT_UNIT, parse_duration, parse_number
from rtk.core.systems.binding import Component
from rtk.core.tables.results import Result, measures, stack_results
from rtk.core.uncertainty.posteriors import FieldCounts
from rtk.formats.records.components import COUNTS, read_components
from rtk.formats.tables.options import TableHints
from rtk.formats.tables.read import TableInput, read_table
from rtk.registry.shared import Shared
from rtk.registry.units import SlSample


@with_interval_options
def tabulate(
    components: TableInput | None = None,
    *,
    failures: Number | None = None,
    uptime: Number | None = None,
    repairs: Number | None = None,
    downtime: Number | None = None,
    prior: ListOption | None = None,
    by: str | None = None,
    show: str = SlSample.show.default,
    level: Number = Shared.level,
    unit: str | None = None,
    **shared: Unpack[DrawAndReadOptions],
) -> Result:
    """Draws, measures or the curve of the posterior of each unit's unavailability.

    The units are the rows of a component table, or the one that the four counts describe. The
    arguments are the options of `rtk sl-sample`.
    """
    view = _viewer(
        SlSample.show.parse(show),
        options.parse_fraction("level", level),
        options.parse_sampling(shared),
    )
    read_options, given_unit = options.parse_reading(shared, unit), options.parse_time_unit(unit)
    typed = dict(zip(COUNTS, (failures, uptime, repairs, downtime), strict=True))
    if components is None:
        time_unit = given_unit or DEFAULT_UNIT
        if by or read_options.constants:
            raise OptionError(f"{option_name('by' if by else 'constants')} needs a component table")
        unit_typed = Component("", _typed_counts(typed, time_unit))
        (only,) = posterior.unit_posteriors(
            [unit_typed], options.parse_prior_option(prior, time_unit)
        )
        return view("", only, 0)
    if any(value is not None for value in typed.values()):
        raise OptionError("give a component table or the four counts, not both")

    table = read_table(components, read_options, TableHints([*COUNTS, by]))
    for name in COUNTS:
        table.require(name, advice="sl-sample needs " + ", ".join(COUNTS) + ".")
    group, time_unit = table.pick_groups(by), table.time_unit(given_unit)
    rows = read_components(table, time_unit, group)
    table.require_constants_used()
    if uncounted := [row.id for row in rows if row and not isinstance(row.data, FieldCounts)]:
        raise RtkError(f"{table.source} has no field counts for {listed(uncounted)}")

    groups = table.groups(group, table.good_rows())
    read_options.finish()

    def analyse(members: Integers) -> Result:
        units = [(index, row) for index in members.tolist() if (row := rows[index])]
        models = posterior.unit_posteriors(
            [row for _, row in units], options.parse_prior_option(prior, time_unit)
        )
        pairs = zip(units, models, strict=True)
        return stack_results([view(row.id, model, index) for (index, row), model in pairs])

    return analyse_groups(group, groups, analyse)


def _typed_counts(typed: dict[str, Number | None], unit: str) -> FieldCounts:
    if absent := [option_name(name) for name, value in typed.items() if value is None]:
        raise OptionError(f"give {', '.join(absent)} too, or a component table")
    values = []
    for name, value in typed.items():
        parse = functools.partial(parse_duration, unit=unit) if "time" in name else parse_number
        values.append(options.parse_option(name, value, parse))
        if values[-1] < 0:
            raise OptionError(f"{option_name(name)} cannot be negative, and is {value}")
    return FieldCounts(values[0], values[1], values[2], values[3])


def _viewer(
    show: str, level: float, sampling: Sampling
) -> Callable[[str, UnitPosterior, int], Result]:
    """Return the function that tabulates a unit, given its name, its posterior and its number."""
    # Units with equal counts, such as those that never failed, are worked out once.
    summary, curve = functools.cache(posterior.summary), functools.cache(posterior.curve)

    def view(name: str, unit: UnitPosterior, index: int) -> Result:
        if show == "summary":
            return measures(replace(row, item=name) for row in summary(unit, level))
        if show == "curve":
            result = Result(("unavailability", "density", "cdf"), [curve(unit)])
        else:
            blocks = posterior.draws(unit, sampling.stream(index))
            result = Result(("unavailability", "availability"), blocks)
        return result.with_constant("id", name, leading=True) if name else result

    return view


sl_sample = returning_frame("sl_sample", tabulate)
