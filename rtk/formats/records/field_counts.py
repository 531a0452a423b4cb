"""Reads the field counts of a component table."""

import numpy as np

from rtk.core.arrays import Floats, Mask
from rtk.core.uncertainty.posteriors import FieldCounts
from rtk.formats.records.amounts import require_unscaled
from rtk.formats.tables.table import Column, Table

COUNTS = ("failures", "uptime", "repairs", "downtime")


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

    observed = [read(column, name) for column, name in zip(columns, COUNTS, strict=True)]
    priors = [read(table.find(f"prior_{name}"), name) for name in COUNTS]
    cells = np.array(observed + priors).T.tolist()
    return [FieldCounts(*row[:4], prior=tuple(row[4:])) for row in cells]  # type: ignore[misc]
