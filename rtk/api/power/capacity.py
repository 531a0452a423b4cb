"""`rtk capacity`: whether a fleet of generators or servers meets its load."""

import itertools
import math
import numbers
from dataclasses import replace
from pathlib import Path
from typing import Unpack, cast

import numpy as np

from rtk.api.shared import options
from rtk.api.shared.frames import returning_frame
from rtk.api.shared.groups import analyse_groups
from rtk.api.shared.intervals import with_interval_options
from rtk.api.shared.options import ListOption, Number, SimulationAndReadOptions
from rtk.core.errors import OptionError, RtkError, listed, notify, quoted, suggestion
from rtk.core.option_names import option_name
from rtk.core.power.adequacy import ExactAdequacy
from rtk.core.power.fleet import HOURS_PER_YEAR, Fleet, LoadProfile
from rtk.core.power.sizing import AdequacySolver, fewest_units, greatest_peak
from rtk.core.quantities import conversion_factor, parse_duration
from rtk.core.systems.binding import bind_parts
from rtk.core.systems.parts import Parts
from rtk.core.tables.results import Measure, Result, measures
from rtk.formats.records.capacity_units import parse_capacity
from rtk.formats.records.components import COLUMNS
from rtk.formats.records.fleets import FLEET_COLUMNS, read_units
from rtk.formats.records.loads import StatedLoad, read_load_table, read_loads
from rtk.formats.tables.options import TableHints, TableOptions
from rtk.formats.tables.read import TableInput, read_table
from rtk.formats.tables.table import Table
from rtk.registry.power import Capacity
from rtk.registry.shared import Shared


@with_interval_options
def tabulate(
    units: TableInput,
    *,
    load: Number | TableInput | None = None,
    load_column: str | None = None,
    load_step: Number | None = None,
    at: ListOption | None = None,
    method: str = Capacity.method.default,
    years: Number | None = None,
    crews: Number | None = None,
    solve: str | None = None,
    target: Number | None = None,
    vary: str | None = None,
    prior: ListOption | None = None,
    by: str | None = None,
    show: str = Capacity.show.default,
    point: bool = False,
    level: Number = Shared.level,
    unit: str | None = None,
    **shared: Unpack[SimulationAndReadOptions],
) -> Result:
    """Find how often, for how long and by how much a fleet falls short of its load.

    `units` is a component table with a `capacity` column, and optionally a `count`. A row with
    `members` is a common cause. `load` is a number,
    or a table or list with a value for each step of time. The step is `load_step`, or that
    of the table's times, or else an hour. The result has the loss-of-load probability (LOLP),
    expectation (LOLE) and frequency (LOLF), and the expected unserved energy.
    They are exact, unless `crews`, `years` or `method` asks for a Monte Carlo simulation.

    With `solve="count"` or `solve="load"`, the first row is the fewest units or the greatest peak
    load that gives at most `target` hours of shortfall. The other arguments are the options of
    `rtk capacity`.
    """
    view = Capacity.show.parse(show)
    simulates = _needs_simulation(method, view, years, crews, at)
    unknown = solve and Capacity.solve.parse(solve)
    if (unknown is None) != (target is None):
        raise OptionError(f"{option_name('solve')} and {option_name('target')} need each other")
    if vary is not None and unknown != "count":
        raise OptionError(f"{option_name('vary')} needs {option_name('solve', 'count')}")
    if view != "measures" and (unknown or shared.get("precision") is not None):
        other = option_name("solve" if unknown else "precision")
        raise OptionError(f"{option_name('show', view)} cannot be used with {other}")
    if load is None and view != "table" and unknown != "load":
        raise OptionError(f"give {option_name('load')}: a number, or a file of loads over time")
    if years is not None:
        if shared.get("draws") is not None:
            raise OptionError(f"give {option_name('years')} or {option_name('draws')}, not both")
        shared["draws"] = options.parse_integer("years", years)
    max_hours = (
        math.nan if target is None else options.parse_option("target", target, _parse_target)
    )
    crew_count = None if crews is None else options.parse_integer("crews", crews)
    sampling = options.parse_sampling(shared)
    if not sampling.is_credible and not (simulates and view == "measures"):
        option = option_name("interval", sampling.interval)
        raise OptionError(f"{option} is for the indices of {option_name('method', 'simulate')}")
    if simulates and sampling.has_default_size:
        sampling = replace(sampling, draws=Capacity.years)
    level, reading = options.parse_fraction("level", level), options.parse_reading(shared, unit)
    step = None if load_step is None else options.parse_option("load_step", load_step, _parse_step)
    demand = _open_load(load, load_column, step, by, reading)
    table = read_table(units, reading, TableHints(["id", *FLEET_COLUMNS, *COLUMNS, by]))
    load_by = None
    if by and isinstance(demand, Table) and demand.lookup(by):
        load_by = demand.pick_groups(by)
    by_column = None if load_by and not table.lookup(by or "") else table.pick_groups(by)
    time_unit = table.time_unit(options.parse_time_unit(unit))
    unit_rows = read_units(table, time_unit, by_column)
    groups = dict(table.groups(by_column, table.good_rows()))
    if isinstance(demand, Table):
        if load_by and not by_column:  # The whole fleet meets each of the loads in turn.
            groups = dict.fromkeys(filter(None, demand.labels(load_by)[0]), groups[""])
        loads = read_loads(demand, load_column, step, load_by, list(groups))
    else:
        loads = dict.fromkeys(groups, demand)
    table.require_constants_used()
    ages = [math.nan] if at is None else options.parse_time_list(at, time_unit)
    if view != "measures" and len(ages) > 1:
        raise OptionError(f"{option_name('show', view)} takes only one time in {option_name('at')}")
    rate_prior, hour = (
        options.parse_prior_option(prior, time_unit),
        conversion_factor("h", time_unit),
    )
    reading.finish()
    streams = map(sampling.stream, itertools.count())

    def analyse(label: str) -> Result:
        unit_types, components, idle_causes = unit_rows.select(groups[label])
        parts = bind_parts(components, rate_prior, unmatched=idle_causes)
        if view == "uncertainty" and not parts.uncertain:
            raise RtkError("no input is uncertain, so there is no uncertainty to attribute")
        fleet = Fleet(unit_types, parts.at_best_estimates() if point else parts)
        stream = next(streams)
        _check_ageing(fleet.parts, at is not None, simulates)
        if view == "table":
            return ExactAdequacy(fleet, ages[0], hour, stream, level).table()
        # A load whose peak is solved for gives only a shape, so its unit does not matter.
        stated, capacity_unit = loads[label], unit_rows.capacity_unit
        profile = stated.profile if unknown == "load" else stated.in_unit(capacity_unit)
        if unknown != "load" and (stated.unit is None) != (capacity_unit is None):
            _check_scale(fleet, profile)
        solvers: list[AdequacySolver] = [ExactAdequacy(fleet, t, hour, stream, level) for t in ages]
        if simulates:
            from rtk.core.power.chronology import ChronologicalSimulation

            simulation = ChronologicalSimulation(fleet, crew_count, hour, stream, level)
            if view == "years":
                return simulation.each_year(profile)
            solvers = [simulation]
        if view == "uncertainty":
            return solvers[0].attribution(profile)
        return measures(
            row for solver in solvers for row in _solve(solver, profile, unknown, max_hours, vary)
        )

    result = analyse_groups(by_column or load_by, [(label, label) for label in groups], analyse)
    return result if view in ("years", "uncertainty") else result.in_unit(time_unit)


def _needs_simulation(
    method: str, view: str, years: Number | None, crews: Number | None, at: ListOption | None
) -> bool:
    """Choose between simulation and the exact method, and refuse options that need the other."""
    given = {"crews": crews, "years": years}
    reasons = [option_name(name) for name, value in given.items() if value is not None]
    reasons += [option_name("show", view)] * (view == "years")
    if (method := Capacity.method.parse(method)) == "exact" and reasons:
        raise OptionError(f"{reasons[0]} needs {option_name('method', 'simulate')}")
    simulates = method == "simulate" or bool(reasons)
    if simulates and (view == "table" or at is not None):
        option = option_name("show", view) if at is None else option_name("at")
        raise OptionError(f"{option} needs the exact method, and cannot be simulated")
    return simulates


def _parse_target(text: str) -> float:
    if text.endswith("%"):
        raise RtkError("give hours of shortfall: an availability of 99.9% leaves 8.76h in a year")
    if (hours := parse_duration(text, "h")) <= 0:
        raise RtkError("the hours of shortfall must be above 0")
    return hours


def _parse_step(text: str) -> float:
    if not 1 / 3.6e6 <= (hours := parse_duration(text, "h")) <= HOURS_PER_YEAR:
        raise RtkError("the step must be between a millisecond and a year")
    return hours


def _open_load(
    load: Number | TableInput | None,
    column: str | None,
    step: float | None,
    by: str | None,
    reading: TableOptions,
) -> StatedLoad | Table:
    """Open a table of loads, or hold a number for a year. No load is taken as a constant of 1."""
    if not isinstance(load, str | numbers.Number | None):
        return read_load_table(cast("TableInput", load), reading, column, by)
    option = option_name("load")
    try:
        value, unit = parse_capacity(str(1 if load is None else load))
    except RtkError:
        if not isinstance(load, str) or (load != "-" and not Path(load).exists()):
            raise RtkError(f"{option}: {quoted(load)} is neither a number nor a file") from None
    else:
        if column is not None or step is not None:
            name = "load_step" if column is None else "load_column"
            raise OptionError(f"{option_name(name)} needs a file in {option}")
        if str(load).endswith("%"):
            raise OptionError(f"{option} is in the unit of the capacities, not a percentage")
        if value < 0:
            raise OptionError(f"{option} cannot be negative, and is {load}")
        return StatedLoad(LoadProfile(np.full(HOURS_PER_YEAR, value)), unit)
    return read_load_table(load, reading, column, by)


def _check_scale(fleet: Fleet, load: LoadProfile) -> None:
    """Where only the load or the capacities state a unit, a tiny load suggests that they differ."""
    peak, installed = load.values.max(), float(fleet.capacity(fleet.installed_steps))
    if 0 < peak < installed / 100:
        notify(
            f"the peak load of {peak:g} is taken to be in the same unit as the installed capacity "
            f"of {installed:g}. If it is not, state the unit of both."
        )


def _check_ageing(parts: Parts, has_age: bool, simulates: bool) -> None:
    """Units that are not repaired need an age, and an age affects no other units."""
    pairs, option = zip(parts.ids, parts.models, strict=True), option_name("at")
    ageing = [name for name, model in pairs if model.is_time_dependent]
    if ageing and not has_age and not simulates:
        raise RtkError(f"no repair is given for {listed(ageing)}: add mttr, or give {option}")
    if has_age and not ageing:
        notify(f"{option} has no effect, since every unit is in its steady state")


def _solve(
    solver: AdequacySolver, load: LoadProfile, unknown: str | None, target: float, vary: str | None
) -> list[Measure]:
    """The indices. If there is an `unknown`, its solution comes first, and they are those at it."""
    fleet = solver.fleet
    if not unknown:
        if (installed := float(fleet.capacity(fleet.installed_steps))) < load.values.max():
            notify(f"the peak load is above the whole installed capacity of {installed:g}")
        return solver.measures(load)
    if unknown == "count":
        count = fewest_units(solver, (row := _varied_row(fleet, vary)), load, target)
        solution = Measure("count", fleet.rows[row].id * (len(_unit_rows(fleet)) > 1), value=count)
        solver = replace(solver, fleet=fleet.with_count(row, count))
    else:
        solution = Measure("load", value=greatest_peak(solver, load, target))
        load = load.with_peak(solution.value)
    indices = solver.measures(load)
    hours = next(index for index in indices if index.measure == "lole_hours")
    if hours.upper > target and unknown == "count":
        notify(f"the mean meets the target, but lole_hours may be as high as {hours.upper:.3g}")
    method = f"for lole_hours of at most {target:g} in {load.hours:.10g}; {hours.method}"
    return [replace(solution, at=hours.at, method=method), *indices]


def _unit_rows(fleet: Fleet) -> list[int]:
    return [number for number, row in enumerate(fleet.rows) if not row.members]


def _varied_row(fleet: Fleet, name: str | None) -> int:
    rows, option = _unit_rows(fleet), option_name("vary")
    ids = [fleet.rows[row].id for row in rows]
    if name is None and len(ids) > 1:
        raise OptionError(f"use {option} to choose the row whose count is found: {listed(ids)}")
    if name is not None and name not in ids:
        raise OptionError(f"{option}: there is no unit {quoted(name)}.{suggestion(name, ids)}")
    return rows[0 if name is None else ids.index(name)]


capacity = returning_frame("capacity", tabulate)
