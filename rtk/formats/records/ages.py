"""Reads the column `age` for a model in which each part starts with its residual life."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from rtk.core.distributions.residual import residual_life
from rtk.core.errors import RtkError, counted, notify, quoted
from rtk.core.systems.components import Life
from rtk.formats.tables.table import Table

Data = TypeVar("Data")

_SCOPE = "only to a life in ttf or dist that is not exponential and has no repair"


def with_ages(table: Table, data: Sequence[Data], unit: str) -> list[Data | Life]:
    """Make each row's life conditional on its survival to its age. Bad rows are marked."""
    aged: list[Data | Life] = list(data)
    lives = {row: d.ttf for row, d in enumerate(data) if isinstance(d, Life) and not d.has_rates}
    if not lives:  # the name is common in tables of equipment, so it is left as an unused column
        if (column := table.lookup("age")) and table.is_numeric(column):
            table.advise(column, f"Here {{}} applies {_SCOPE}.")
        return aged
    if not (column := table.find("age")):
        return aged
    table.allow_empty(column)
    ages, reasons = table.amounts(column, unit), dict[int, str]()
    rows = np.flatnonzero((ages > 0) & table.kept).tolist()
    for row in filter(lives.__contains__, rows):
        try:
            aged[row] = Life(residual_life(lives[row], float(ages[row])))
        except RtkError as error:
            reasons[row] = str(error)
    table.reject(np.isin(np.arange(len(table)), list(reasons)), column, reasons.__getitem__)
    if idle := [row for row in rows if row not in lives]:
        others = f" (and {counted(len(idle) - 1, 'other row')})" * (len(idle) > 1)
        notify(
            f"{table.source}, {table.location(idle[0])}{others}: {quoted(column.name)} has no "
            f"effect, since here it applies {_SCOPE}"
        )
    return aged
