"""Reads the field counts of a component table."""

import math
from dataclasses import replace

import numpy as np

from rtk.core.arrays import Floats, Mask
from rtk.core.errors import RtkError, counted, notify, quoted
from rtk.core.option_names import option_name
from rtk.core.quantities import DEFAULT_UNIT, MAX_MAGNITUDE, conversion_factor
from rtk.core.uncertainty.posteriors import ROUNDING, FieldCounts
from rtk.formats.records.amounts import require_unscaled
from rtk.formats.tables.table import Column, Table

COUNTS = ("failures", "uptime", "repairs", "downtime")
_LOG_SUMS = ("log_repair_sum", "log_repair_squares")


def read_counts(table: Table, columns: list[Column], unit: str, rows: Mask) -> list[FieldCounts]:
    """The counts in the chosen rows, from the four `columns` and any that go with them."""

    def read(column: Column | None, name: str) -> Floats:
        if column is None:
            return np.full(int(rows.sum()), np.nan)
        table.assign(column, name if column in columns else f"prior_{name}")
        if not name.endswith("time"):
            require_unscaled(table, column)
        values = table.amounts(column, unit if name.endswith("time") else None, rows)
        return values[rows]

    # A table of `events` has these columns, and states its unit unless that is hours.
    is_unlabelled = table.lookup(_LOG_SUMS[0]) and not (
        table.lookup("time_unit") or columns[1].unit
    )
    if is_unlabelled and unit != DEFAULT_UNIT:
        notify(
            f"{table.source}: the times are read in {unit}, but 'rtk events' prints hours "
            f"unless it is given {option_name('unit')} too"
        )
    observed = [read(column, name) for column, name in zip(columns, COUNTS, strict=True)]
    priors = [read(table.find(f"prior_{name}"), name) for name in COUNTS]
    cells = np.array(observed + priors).T.tolist()
    repairs, downtime = np.full((2, len(table)), np.nan)
    repairs[rows], downtime[rows] = observed[2:]
    zeros = _read_part(table, "zero_repairs", None, rows, repairs, "repairs")
    unfinished = _read_part(table, "open_downtime", unit, rows, downtime, "downtime")
    sums = _read_log_sums(table, columns[3], unit, rows, repairs - zeros)
    extras = np.array([zeros, unfinished, *sums])[:, rows].T.tolist()
    counts = [
        FieldCounts(*row[:4], tuple(row[4:]), None if math.isnan(logs) else (logs, squares), *parts)  # type: ignore[call-arg]
        for row, (*parts, logs, squares) in zip(cells, extras, strict=True)
    ]
    return _without_contradictions(table, counts, np.flatnonzero(rows).tolist())


def _read_part(
    table: Table, name: str, unit: str | None, rows: Mask, whole: Floats, whole_name: str
) -> Floats:
    """Read an optional column that is a part of `whole`. It is 0 where it has no value."""
    if not (column := table.find(name)):
        return np.zeros(len(table))
    table.allow_empty(column)
    if unit is None:
        require_unscaled(table, column)
    values = np.nan_to_num(table.amounts(column, unit, rows))
    is_over = rows & (values > whole * (1 + 1e-9))
    table.reject(is_over, column, f"{{}} is more than the {whole_name}, of which it is a part")
    return np.fmin(values, whole)


def _read_log_sums(table: Table, downtime: Column, unit: str, rows: Mask, counts: Floats) -> Floats:
    """Read the two sums over `counts` repair times, and convert them from the downtime's unit."""
    first, second = map(table.find, _LOG_SUMS)
    if not (first or second):
        return np.full((2, len(table)), np.nan)
    if not (first and second):
        present, absent = _LOG_SUMS if first else reversed(_LOG_SUMS)
        raise RtkError(f"{table.source} has {quoted(present)}, so it needs {quoted(absent)} too")
    table.allow_empty(first, second)
    filled = [rows & table.has_value(column) for column in (first, second)]
    for column, own, other in zip((first, second), filled, reversed(filled), strict=True):
        require_unscaled(table, column)
        table.reject(own & ~other, column, f"the row needs both of {' and '.join(_LOG_SUMS)}")
    logs, squares = table.numbers(first, filled[0]), table.amounts(second, None, filled[1])
    table.reject(filled[0] & (np.abs(logs) > MAX_MAGNITUDE), first, "{} is too large")
    logs, squares = np.where(filled[0] & table.kept, [logs, squares], np.nan)
    is_idle = (counts <= 0) & (squares + np.abs(logs) > 0)
    table.reject(is_idle, second, "the sums must be 0, since no repair has a length")
    is_short = (counts > 0) & (logs**2 > counts * (squares * (1 + ROUNDING) + ROUNDING**2))
    table.reject(is_short, second, f"{{}} is less than any times with this {_LOG_SUMS[0]} can give")
    shift = np.zeros(len(table))
    for stated_unit, selected in table.units_of(downtime, unit):
        shift[selected] = math.log(conversion_factor(stated_unit, unit))
    return np.array([logs + counts * shift, squares + shift * (2 * logs + counts * shift)])


def _without_contradictions(
    table: Table, counts: list[FieldCounts], rows: list[int]
) -> list[FieldCounts]:
    """Drop the sums that contradict their row's downtime, as they do after it has been edited."""
    is_kept = table.kept
    wrong = [i for i, one in enumerate(counts) if is_kept[rows[i]] and one.sums_contradict_downtime]
    if wrong:
        others = f" (and {counted(len(wrong) - 1, 'other row')})" * (len(wrong) > 1)
        notify(
            f"{table.source}, {table.location(rows[wrong[0]])}{others}: {' and '.join(_LOG_SUMS)} "
            "do not agree with the repairs and the downtime, so they are not used. Are they in "
            "another unit of time?"
        )
    for index in wrong:
        counts[index] = replace(counts[index], log_sums=None)
    return counts
