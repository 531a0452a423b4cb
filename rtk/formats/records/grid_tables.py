"""Reads the names of a grid's parts, and the tables of its loads and its controllers."""

import math
from dataclasses import fields, replace
from itertools import zip_longest
from typing import Any

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.distributions.base import Distribution
from rtk.core.distributions.discrete import Fixed
from rtk.core.distributions.uncertain import UncertainDistribution, at_best_parameters
from rtk.core.errors import RtkError, notify, quoted, suggestion
from rtk.core.patterns import lazy_pattern
from rtk.core.power.controllers import (
    LEVELS,
    ControlHierarchy,
    Controller,
    UncertainSetting,
    controller_names,
)
from rtk.core.power.grid import BRANCH, BUS, GENERATOR, Grid
from rtk.core.quantities import parse_count, parse_probability
from rtk.formats.records.components import reject_repeats
from rtk.formats.records.uncertain import parse_period, parse_share, times_in
from rtk.formats.tables.options import TableHints, TableOptions
from rtk.formats.tables.read import TableInput, read_table
from rtk.formats.tables.table import Column, Table

_KINDS = {"": BRANCH, "line": BRANCH, "generator": GENERATOR}
_PART = lazy_pattern(r"([a-z]*)[\s:_-]*([0-9]{1,15})")
_COST_UNIT = lazy_pattern(
    r"(?:([kM])? ?(?:[$€£]|[A-Z]{3}|usd|eur|gbp))? ?(?:(?:/|per) ?(?i:([kmg])wh))?"
)
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_SETTINGS = [field.name for field in fields(Controller)]
_MODES = ("silent", "late", "wrong")
_MAX_PRIORITY_RATIO = 1e5  # Beyond this, the lowest would vanish in the linear programme.


def part_kind(text: str) -> str | None:
    """Whether `text` names a branch, a bus or a generator. It is None for any other name."""
    match = _PART.fullmatch(text.strip().lower())
    kind = _KINDS.get(match[1], match[1]) if match else None
    return kind if kind in (BRANCH, BUS, GENERATOR) else None


def part_index(grid: Grid, text: str) -> int:
    """The index in the grid of the part that `text` names.

    `7` is the seventh branch, `gen:7` the seventh generator, and `bus:7` the bus with that number.
    """
    match = _PART.fullmatch(text.strip().lower())
    if not match or not (kind := part_kind(text)):
        raise RtkError(f"{quoted(text)} is not a branch's number, {BUS}:N or {GENERATOR}:N")
    if kind == BUS:
        return grid.branch_count + _bus_index(grid, match[2])
    count = grid.branch_count if kind == BRANCH else len(grid.generator_buses)
    if not 1 <= int(match[2]) <= count:
        raise RtkError(f"there is no {kind} {match[2]}: they are numbered from 1 to {count}")
    return int(match[2]) - 1 + (0 if kind == BRANCH else grid.branch_count + grid.bus_count)


def _bus_index(grid: Grid, text: str) -> int:
    if not len(indices := np.flatnonzero(grid.bus_numbers == parse_count(text))):
        raise RtkError(f"bus {text} does not exist")
    return int(indices[0])


def _parse_buses(table: Table, column: Column, grid: Grid) -> list[int | None]:
    return table.parsed(column, lambda text: _bus_index(grid, text), rows=table.has_value(column))


def read_loads(
    source: TableInput, reading: TableOptions, grid: Grid
) -> tuple[Floats, Floats | None]:
    """Read each bus's priority and, if the table gives it, the cost of an unserved MWh there.

    A row with no bus applies to all the buses that have no row.
    """
    table = read_table(source, reading, TableHints(["bus", "priority", "cost"]))
    bus, priority, cost = table.require("bus", "id"), table.find("priority"), table.find("cost")
    if not (priority or cost):
        raise table.missing_error("column 'priority' or 'cost'")
    table.allow_empty(bus, priority, cost)
    buses = _parse_buses(table, bus, grid)
    reject_repeats(table, bus, buses)
    missing = np.full(len(table), math.nan)
    priorities, costs = (table.amounts(col) if col else missing for col in (priority, cost))
    if cost and cost.other_unit:
        costs = costs * _per_megawatt_hour(table, cost)
    table.reject(priorities == 0, priority, "a priority must be above 0")
    rows = np.flatnonzero(table.good_rows())

    def by_bus(values: Floats, default: float) -> Floats:
        known = {buses[row]: values[row] for row in rows if not math.isnan(values[row])}
        return np.array([known.get(n, known.get(None, default)) for n in range(grid.bus_count)])

    weights, prices, is_load = by_bus(priorities, 1.0), by_bus(costs, math.nan), grid.demand > 0
    if cost and len(lacking := grid.bus_numbers[np.isnan(prices) & is_load]):
        advice = "Add its row, or a row with no bus, which applies to all the others."
        raise RtkError(f"{table.source} gives no cost for bus {lacking[0]}. {advice}")
    if is_load.any():
        weights[~is_load] = weights[is_load].min()
    if weights.max() > _MAX_PRIORITY_RATIO * weights.min():
        raise RtkError(
            f"{table.source}: a priority is over {_MAX_PRIORITY_RATIO:,.0f} times another"
        )
    return weights, np.nan_to_num(prices) if cost else None


def _per_megawatt_hour(table: Table, column: Column) -> float:
    """The factor from the unit in a header, such as $/kWh or k€/MWh, to a cost for one MWh."""
    if not (match := _COST_UNIT.fullmatch(column.other_unit or "")):
        raise RtkError(
            f"{table.source}, column {quoted(column.name)}: the unit is not a cost of energy. "
            "Write it as ($/MWh), (EUR/kWh) or the like."
        )
    return _PREFIXES[(match[1] or "").lower()] * 1e6 / _PREFIXES[(match[2] or "m").lower()]


def _parse_level(text: str) -> str:
    if text.lower() not in LEVELS:
        levels = ", ".join(LEVELS)
        raise RtkError(f"{quoted(text)} is not one of {levels}.{suggestion(text, LEVELS)}")
    return text.lower()


def read_controllers(
    source: TableInput, reading: TableOptions, grid: Grid, unit: str
) -> ControlHierarchy:
    """Read how the controllers fail.

    A row with no id applies to its whole level, and fills the empty cells of that level's rows.
    """
    table = read_table(source, reading, TableHints(["level", "id", *_SETTINGS]))
    level_column, id_column = table.require("level"), table.find("id")
    table.allow_empty(id_column, *map(table.lookup, _SETTINGS))
    table.reject(~table.filled(level_column), level_column, "the level is empty")
    ids = table.parsed(id_column, parse_count, rows=table.has_value(id_column)) if id_column else []
    keys = list(zip_longest(table.parsed(level_column, _parse_level), ids))
    names = controller_names(grid)
    known = {*names, *((level, None) for level in LEVELS)}
    is_unknown = np.array([key not in known for key in keys])
    table.reject(is_unknown, id_column, "the case has no controller {} on this level")
    reject_repeats(table, None, keys, "controller")
    cells = {
        name: _parse_setting(table, column, name, grid, unit)
        for name in _SETTINGS
        if (column := table.find(name))
    }
    if not cells:
        raise table.missing_error(
            "column that says how controllers fail", "Give silent, late or wrong."
        )
    rows = {
        keys[row]: {name: values[row] for name, values in cells.items() if values[row] is not None}
        for row in np.flatnonzero(table.good_rows())
    }
    controllers, first_local = [], len(names) - grid.bus_count
    uncertain: dict[tuple[str, str], tuple[Distribution, list[int]]] = {}
    for index, (level, number) in enumerate(names):
        own = rows.get((level, number), {})
        settings = rows.get((level, None), {}) | own
        for name, value in settings.items():
            if _is_uncertain(name, value):
                row = f"{level}:{number}" if name in own and number is not None else level
                uncertain.setdefault((row, name), (value, []))[1].append(index)
        settings |= {name: settings[name].best_estimate() for name in _MODES if name in settings}
        if "lateness" in settings:
            settings["lateness"] = at_best_parameters(settings["lateness"])
        controller = replace(Controller(bus=max(index - first_local, -1)), **settings)
        label = f"{table.source}: the {level} controller{'' if number is None else f' {number}'}"
        if controller.silent + controller.late + controller.wrong > 1 + 1e-12:
            raise RtkError(
                f"{label} has probabilities of silent, late and wrong that sum to over 1"
            )
        if controller.late and "lateness" not in settings:
            raise RtkError(f"{label} may be late, so it needs a lateness")
        if "battery" in settings and controller.bus < 0:
            notify(f"{label} has a battery but no bus, so the battery is never used")
        controllers.append(controller)
    drawn = [
        UncertainSetting(f"{row} {name}", name, *cell) for (row, name), cell in uncertain.items()
    ]
    return ControlHierarchy(grid, controllers, drawn)


def _is_uncertain(name: str, value: object) -> bool:
    return (
        not isinstance(value, Fixed) if name in _MODES else isinstance(value, UncertainDistribution)
    )


def _parse_setting(table: Table, column: Column, name: str, grid: Grid, unit: str) -> list[Any]:
    rows = table.has_value(column)
    if name == "bus":
        return _parse_buses(table, column, grid)
    if name in _MODES:
        return table.parsed(column, parse_share, rows=rows)
    if name == "reach":
        return table.parsed(column, lambda text: parse_probability(text)[0], rows=rows)
    times = times_in(table, column, unit, rows, parse_period)
    if name == "lateness":
        return times
    table.reject(np.array([bool(t and t.sd()) for t in times]), column, "{} is not a fixed time")
    return [time and time.expectation() for time in times]
