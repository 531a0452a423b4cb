"""Reads a fleet's units."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from rtk.core.arrays import Floats, Integers, Mask
from rtk.core.errors import RtkError, counted, listed, notify, quoted
from rtk.core.option_names import option_name
from rtk.core.patterns import lazy_pattern
from rtk.core.power.fleet import MAX_UNITS, UnitType
from rtk.core.quantities import parse_count, parse_probability
from rtk.core.systems.binding import Component
from rtk.core.systems.common_causes import match_common_causes
from rtk.formats.records.capacity_units import CapacityUnit, read_capacities
from rtk.formats.records.components import (
    COLUMNS,
    ID_NAMES,
    classes_of,
    groups_of,
    members_of,
    read_data,
    reject_repeats,
)
from rtk.formats.tables.contents import Contents, contents_of
from rtk.formats.tables.names import is_label, key
from rtk.formats.tables.table import Column, Table

FLEET_COLUMNS = ("capacity", "count", "probability", "group", "members")
_DATA_FORMS = "mttf,mttr; ttf,ttr; availability; field counts; or a probability"
_NO_CAPACITY = lazy_pattern(r"(?:^|_)(?:p?min(?:imum)?|load|demand|ramp)(?:$|_)")
_SUM_TOLERANCE = 1e-6  # how far the sum of a unit's probabilities may be from 1


@dataclass(frozen=True)
class UnitRows:
    """The parsed rows of a table of units, before they are split into groups."""

    table: Table
    ids: list[str]
    components: list[Component]
    capacities: list[float]
    counts: list[int]
    probabilities: Floats  # NaN except in the rows of a multi-state unit
    capacity_unit: CapacityUnit | None

    def select(self, rows: Integers) -> tuple[list[UnitType], list[Component], list[Component]]:
        """The units and common causes in some rows, with a component for each two-state one.

        Those come first. The last list has the causes with no member in these rows.
        """
        is_state = ~np.isnan(self.probabilities[rows])
        two_state = rows[~is_state].tolist()
        states: dict[str, list[int]] = {}
        for row in rows[is_state].tolist():
            states.setdefault(self.ids[row], []).append(row)
        causes = [self.components[row] for row in two_state if self.components[row].members]
        known = {self.ids[row] for row in rows.tolist()}
        idle = [cause for cause in causes if known.isdisjoint(cause.members)]
        idle_ids = {cause.id for cause in idle}
        two_state = [row for row in two_state if self.ids[row] not in idle_ids]
        units = [UnitType(self.ids[n], self.counts[n], (self.capacities[n],)) for n in two_state]
        units += [self._multi_state(name, state_rows) for name, state_rows in states.items()]
        if sum(unit.count for unit in units) > MAX_UNITS:
            raise RtkError(f"{self.table.source} has more than the limit of {MAX_UNITS:,} units")
        if len(causes) == len(rows):
            raise RtkError(f"{self.table.source} has only common causes, and no unit")
        numbers = {unit.id: [number] for number, unit in enumerate(units)}
        for cause in match_common_causes(causes, lambda name: numbers.get(name, [])):
            for number in numbers.get(cause.row.id, []):
                units[number] = replace(units[number], members=cause.parts)
        return units, [self.components[row] for row in two_state], idle

    def _multi_state(self, name: str, rows: list[int]) -> UnitType:
        where = f"{self.table.source}, {self.table.location(rows[0])}: the states of {quoted(name)}"
        if abs((total := math.fsum(self.probabilities[rows])) - 1) > _SUM_TOLERANCE:
            hint = " Add a row for the rest, or name the column availability." * (total < 1)
            raise RtkError(f"{where} have probabilities that sum to {total:.8g}, not 1.{hint}")
        if len({self.counts[row] for row in rows}) > 1:
            raise RtkError(f"{where} must all have the same count")
        capacities = tuple(self.capacities[row] for row in rows)
        probabilities = tuple((self.probabilities[rows] / total).tolist())
        return UnitType(name, self.counts[rows[0]], capacities, probabilities)


def read_units(table: Table, unit: str, by: Column | None) -> UnitRows:
    """Parse a table of units. Bad rows are marked on the table, for the caller to report."""
    capacity, id_column = _capacity_column(table), table.find(*ID_NAMES)
    count, probability = table.find("count"), table.find("probability")
    if not (probability or table.lookup(*COLUMNS)):
        raise table.missing_error("data on its units", f"It needs {_DATA_FORMS}.")
    members = _read_members(table, id_column)
    is_cause = np.array(list(map(bool, members)), bool)
    if is_cause.any():
        table.allow_empty(capacity)
    capacities, capacity_unit = read_capacities(table, capacity, "capacity", is_cause)
    table.reject(capacities < 0, capacity, "{} is negative")
    data, probabilities = read_data(table, unit), np.full(len(table), math.nan)
    lacks_data = np.array([model is None for model in data])
    if probability:
        rows = table.has_value(probability)
        table.reject(rows & ~lacks_data, probability, "a state's row cannot hold other data too")
        table.reject(rows & is_cause, probability, "a common cause cannot have several states")
        values = table.parsed(probability, lambda text: parse_probability(text)[0], rows=rows)
        probabilities = np.array(values, dtype=float)
    table.reject(lacks_data & np.isnan(probabilities), None, f"the row needs {_DATA_FORMS}")
    ids = table.texts(id_column).tolist() if id_column else [""] * len(table)
    if id_column:
        table.reject(~table.filled(id_column), id_column, "the id is empty")
        keys = list(zip(ids, table.texts(by) if by else ids, strict=True))
        # The states of a multi-state unit share its id, so only other ids have to be unique.
        unique = set(itertools.compress(keys, np.isnan(probabilities)))
        reject_repeats(table, id_column, [k if k in unique else n for n, k in enumerate(keys)])
    components = [
        Component(name, model, group, population=population, members=names)
        for name, model, group, population, names in zip(
            ids, data, groups_of(table), classes_of(table), members, strict=True
        )
    ]
    counts = np.array(_read_counts(table, count, is_cause))
    # A constant is meant for the units, as when the table comes from `events`.
    if not _is_constant(table, capacity):
        reason = "a row with members is a common cause, which has no capacity: leave it empty"
        table.reject(is_cause & (capacities > 0), capacity, reason, skippable=False)
    if count and not _is_constant(table, count):
        reason = "a row with members is one common cause, so its count must be empty or 1"
        table.reject(is_cause & (counts != 1), count, reason, skippable=False)
    capacities, counts = np.where(is_cause, 0.0, capacities), np.where(is_cause, 1, counts)
    return UnitRows(
        table, ids, components, capacities.tolist(), counts.tolist(), probabilities, capacity_unit
    )


def _is_constant(table: Table, column: Column) -> bool:
    return column.origin[0] in table.reading.constants


def _read_members(table: Table, id_column: Column | None) -> list[tuple[str, ...]]:
    """The ids that each row takes down with it."""
    members = members_of(table)
    if any(members) and not id_column:
        raise table.missing_error("column 'id'", "The members of a common cause are ids.")
    return members


def _capacity_column(table: Table) -> Column:
    """The column `capacity`, or else the only one in a unit of power."""
    if column := table.find("capacity"):
        return column
    powers = [column for column in table.columns if _holds_power(table, column)]
    if len(powers) == 1 and not _NO_CAPACITY.search(key(powers[0].name)):
        notify(
            f"{table.source}: the capacity is taken from {quoted(powers[0].name)}, the only column "
            "in a unit of power. Name it capacity to confirm that."
        )
        table.assign(powers[0], "capacity")
        return powers[0]
    advice = f"Give it in a column, or with {option_name('constants', 'capacity=1')}."
    if powers:
        advice = f"If it is among {listed(c.name for c in powers)}, name that column capacity."
    raise table.missing_error("column 'capacity'", advice)


def _holds_power(table: Table, column: Column) -> bool:
    suffixes = [
        cell.lstrip("0123456789., ") for cell in table.sample(column, 1) if cell[0].isdigit()
    ]
    units = (CapacityUnit.named(text) for text in (column.other_unit or column.name, *suffixes))
    return any(unit.base in ("w", "va") for unit in units)


def _read_counts(table: Table, column: Column | None, is_cause: Mask) -> list[int]:
    """How many units each row stands for. Where the table does not say, that is one."""
    if column is None:
        for other in table.columns:
            cells = table.sample(other)
            numbers_rows = len(cells) > 2 and cells == [str(n + 1) for n in range(len(cells))]
            is_id = numbers_rows or is_label(other.name) or other.origin[0] in table.usage.roles
            if contents_of(cells) is Contents.WHOLE_NUMBERS and not (
                is_id or other.unit or _holds_power(table, other)
            ):
                table.advise(other, "Each row is one unit: if {} counts them, name it count.")
        return [1] * len(table)
    table.allow_empty(column)
    has_count = table.has_value(column)
    counts = table.parsed(column, parse_count, rows=has_count)
    if len(rows := np.flatnonzero(table.kept & ~has_count & ~is_cause)):
        others = f" and in {counted(len(rows) - 1, 'other row')}" * (len(rows) > 1)
        notify(
            f"{table.source}: {quoted(column.name)} has no value on {table.location(rows[0])}"
            f"{others}. Such a row is taken as one unit."
        )
    return [1 if count is None else count for count in counts]
