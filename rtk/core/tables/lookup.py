"""Looks up figures in a measure table by name. A figure that is missing is always an error."""

import re

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.errors import RtkError, listed, notify, quoted, suggestion
from rtk.core.formatting import rounded
from rtk.core.tables.printed import TableView
from rtk.core.tables.printed_measures import IntervalKind

SIDES = ("lower", "upper", "sd")
_SIDED = re.compile(rf"({'|'.join(SIDES)})\((.+)\)")


def split_side(name: str) -> tuple[str, str]:
    """The column and the measure that `lower(availability)`, or a plain name, stands for."""
    match = _SIDED.fullmatch(name)
    return (match[1], match[2]) if match else ("value", name)


def unknown_measure(table: TableView, measure: str) -> RtkError:
    """The error for a measure that the table lacks."""
    known = table.distinct("measure")
    hint = suggestion(measure, known) or f" It has {listed(known)}."
    return RtkError(f"{table.source} has no measure {quoted(measure)}.{hint}")


def rows_of_measure(table: TableView, measure: str, item: str | None, advice: str) -> TableView:
    """A measure's rows for one item, or for every named item if `item` is None.

    `advice` says how to choose an item, for when the whole system does not have the measure.
    """
    rows = table.where(measure=measure)
    if not len(rows):
        raise unknown_measure(table, measure)
    if len(selected := rows.filled("item") if item is None else rows.where(item=item)):
        return selected
    owner = "any item" if item is None else quoted(item) if item else "the whole system"
    items = rows.filled("item").distinct("item")
    hint = f" It has one for {listed(items)}{'' if item else f': {advice}'}." * bool(items)
    raise RtkError(f"{table.source} has no {measure} for {owner}.{hint}")


def rows_at(rows: TableView, time: float) -> TableView:
    """The rows whose `at` is this time. A measure that has no `at` is taken with a notice."""
    times = rows.numbers("at")
    if len(times) and np.isnan(times).all():
        notify(
            f"{rows.source} gives {rows.text('measure')} without a time, so that figure is taken "
            f"for the time {rounded(time)}"
        )
        return rows
    matching = rows.take(np.isclose(times, time, rtol=1e-9, atol=0))
    if not len(matching):
        given = ", ".join(map(rounded, np.unique(times[~np.isnan(times)])[:12].tolist()))
        raise RtkError(
            f"{rows.source} has no {rows.text('measure')} at {rounded(time)}"
            + (given and f". It has one at {given}.")
        )
    return matching


def figures(rows: TableView, side: str) -> Floats:
    """The column `value`, `lower`, `upper` or `sd`. An undefined cell is an error.

    An exact value is both ends of its own interval, and has an sd of 0.
    """
    values, numbers = rows.numbers("value"), rows.numbers(side)
    if side != "value" and np.isnan(numbers).any():
        bases = rows.bases()
        is_exact = np.array([basis.is_exact for basis in bases])
        # A curve's certain start, such as a fit's reliability at 0, has no interval either.
        is_exact |= (rows.numbers("at") == 0) & ((values == 0) | (values == 1))
        is_exact &= [basis.interval_kind is IntervalKind.NONE for basis in bases]
        is_filled = np.isnan(numbers) & is_exact & ~np.isnan(values)
        numbers = np.where(is_filled, 0.0 if side == "sd" else values, numbers)
    if len(missing := rows.take(np.isnan(numbers))):
        at = rounded(missing.number("at"))
        raise RtkError(
            f"{rows.source} has no {side} for {missing.text('measure')}{at and f' at {at}'}"
        )
    return numbers
