"""Reads a plant's table of parts: the component table, with how each part is run and maintained."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from rtk.core.distributions.base import Distribution
from rtk.core.errors import RtkError, quoted
from rtk.core.quantities import check_magnitude, parse_count, parse_number, parse_probability
from rtk.core.systems.plant import PartPolicy, Stock
from rtk.core.systems.plant_rows import MAX_UNITS, PartRow
from rtk.formats.records.amounts import costs_in, require_unscaled
from rtk.formats.records.components import COLUMNS, ID_NAMES, read_components
from rtk.formats.records.uncertain import parse_amount, times_in
from rtk.formats.tables.table import Column, Table

Value = TypeVar("Value")

PLANT_COLUMNS = (
    *("count", "age", "dormancy", "start_failure", "pm_age", "pm_interval", "pm_duration"),
    *("test_interval", "restoration", "spares", "lead_time", "stock", "priority", "capacity"),
    *("repair_cost", "pm_cost"),
)
HEADER_NAMES = (*ID_NAMES, *COLUMNS, *PLANT_COLUMNS)


def read_part_rows(
    table: Table, unit: str, by: Column | None = None, *, of_events: bool = False
) -> list[PartRow | None]:
    """One entry for each row, with its times in `unit`. It is None where a bad row was skipped.

    With `of_events`, the rows may also have the forms that the events of a fault tree have.
    """
    cells = _Cells(table, unit)
    counts = cells.parsed("count", _parse_units)
    fields: dict[str, Sequence[Any]] = {
        "age": cells.times("age"),
        "dormancy": cells.shares("dormancy"),
        "start_failure": cells.shares("start_failure"),
        "pm_age": cells.intervals("pm_age"),
        "pm_interval": cells.intervals("pm_interval"),
        "pm_duration": cells.random_times("pm_duration"),
        "test_interval": cells.times("test_interval"),
        "restoration": cells.shares("restoration"),
        "priority": cells.parsed("priority", parse_number),
        "capacity": cells.amounts("capacity"),
        "repair_cost": cells.costs("repair_cost"),
        "pm_cost": cells.costs("pm_cost"),
    }
    policies = [
        PartPolicy(**{name: v[row] for name, v in fields.items() if v[row] is not None})
        for row in range(len(table))
    ]
    _check_schedules(cells, policies)
    stocks = _read_stocks(cells, by)
    # This comes last, because it reports the earliest bad row of all the columns.
    components = read_components(table, unit, by, of_events=of_events)
    return [
        PartRow(component, count or 1, policy, stock) if component else None
        for component, count, policy, stock in zip(
            components, counts, policies, stocks, strict=True
        )
    ]


class _Cells:
    """The optional columns of a table. Each method gives None for a cell that is empty or bad."""

    def __init__(self, table: Table, unit: str) -> None:
        self.table, self.unit = table, unit

    def _read(self, name: str, read: Callable[[Column], Sequence[Value]]) -> list[Value | None]:
        if not (column := self.table.find(name)):
            return [None] * len(self.table)
        self.table.allow_empty(column)
        return [None if isinstance(v, float) and math.isnan(v) else v for v in read(column)]

    def parsed(self, name: str, parse: Callable[[str], Value]) -> list[Value | None]:
        def read(column: Column) -> list[Value | None]:
            require_unscaled(self.table, column)
            return self.table.parsed(column, parse, rows=self.table.has_value(column))

        return self._read(name, read)

    def names(self, name: str) -> list[str | None]:
        def read(column: Column) -> list[str | None]:
            pairs = zip(self.table.texts(column), self.table.has_value(column), strict=True)
            return [text if is_given else None for text, is_given in pairs]

        return self._read(name, read)

    def shares(self, name: str) -> list[float | None]:
        return self.parsed(name, lambda text: parse_probability(text)[0])

    def amounts(self, name: str) -> list[float | None]:
        return self._read(name, lambda column: self.table.amounts(column).tolist())

    def costs(self, name: str) -> list[float | None]:
        return self._read(name, lambda column: costs_in(self.table, column).tolist())

    def times(self, name: str) -> list[float | None]:
        return self._read(name, lambda column: self.table.amounts(column, self.unit).tolist())

    def intervals(self, name: str) -> list[float | None]:
        """The times between renewals, which are above 0. The word `never` is like an empty cell."""

        def read(column: Column) -> list[float]:
            texts = self.table.texts(column)
            is_given = np.array([text.lower() not in ("never", "inf") for text in texts], bool)
            times = self.table.amounts(column, self.unit, is_given)
            self.table.reject(times == 0, column, "{} must be above 0. For none, leave it empty")
            return list(np.where(is_given, times, math.nan).tolist())

        return self._read(name, read)

    def random_times(self, name: str) -> list[Distribution | None]:
        table = self.table
        return self._read(
            name, lambda column: times_in(table, column, self.unit, table.has_value(column), _time)
        )

    def reject(self, bad: Sequence[bool], name: str, reason: str | Callable[[int], str]) -> None:
        self.table.reject(np.array(bad, dtype=bool), self.table.lookup(name), reason)


def _parse_units(text: str) -> int:
    if not 1 <= (count := parse_count(text)) <= MAX_UNITS:
        raise RtkError(f"the count must be from 1 to {MAX_UNITS:,}, not {quoted(text)}")
    return count


def _parse_spares(text: str) -> int:
    if (spares := parse_count(text)) > 1_000_000_000:
        raise RtkError(f"{quoted(text)} is too large. If a spare is always at hand, leave it empty")
    return spares


def _time(text: str, unit: str) -> Distribution:
    """A fixed time, or a distribution that says how the time varies."""
    time = parse_amount(text, unit)
    if not math.isfinite(time.expectation()):
        raise RtkError(f"{quoted(text)} has no finite mean")
    check_magnitude(time.expectation(), text)
    return time


def _check_schedules(cells: _Cells, policies: Sequence[PartPolicy]) -> None:
    cells.reject(
        [max(policy.pm_age, policy.pm_interval) < math.inf for policy in policies],
        "pm_interval",
        "the row has a pm_age too. Give one of the two",
    )
    cells.reject(
        [policy.pm_duration.expectation() >= policy.pm_interval for policy in policies],
        "pm_duration",
        "{} is no shorter than the pm_interval, so the part would hardly ever run",
    )


def _read_stocks(cells: _Cells, by: Column | None) -> list[Stock | None]:
    """Each row's store. It is enough that one of the rows which share a store describes it."""
    table, names = cells.table, cells.names("stock")
    scopes = table.texts(by).tolist() if by else [""] * len(table)
    stores = [(scopes[row], name) if name else row for row, name in enumerate(names)]

    def shared(name: str, values: Sequence[Value | None]) -> list[Value | None]:
        first: dict[object, int] = {}
        for row, value in enumerate(values):
            if value is not None:
                first.setdefault(stores[row], row)
        agreed = [values[first[store]] if store in first else None for store in stores]
        cells.reject(
            [value not in (None, other) for value, other in zip(values, agreed, strict=True)],
            name,
            lambda row: (
                f"the stock {quoted(names[row])} has another value on "
                f"{table.location(first[stores[row]])}. The rows of one stock must agree"
            ),
        )
        return agreed

    spares = shared("spares", cells.parsed("spares", _parse_spares))
    lead_times = shared("lead_time", cells.random_times("lead_time"))
    rows = list(zip(names, spares, lead_times, strict=True))
    cells.reject(
        [count is not None and time is None for _, count, time in rows],
        "spares",
        "spares need a lead_time, which is how long a new one takes to arrive",
    )
    cells.reject(
        [count is None and time is not None for _, count, time in rows],
        "lead_time",
        "a lead_time needs the number of spares, which is 0 if none is kept",
    )
    cells.reject(
        [bool(name) and count is None and time is None for name, count, time in rows],
        "stock",
        "no row gives the spares and the lead_time of the stock {}",
    )
    return [
        None if count is None or time is None else Stock(name or "", count, time)
        for name, count, time in rows
    ]
