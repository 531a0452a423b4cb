"""Reads capacities and loads with their units, such as MW, and converts between those units."""

import math
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np

from rtk.core.arrays import Floats, Mask
from rtk.core.errors import RtkError, quoted
from rtk.core.patterns import lazy_pattern
from rtk.core.quantities import MAX_MAGNITUDE, parse_number
from rtk.formats.tables.table import Column, Table

_EXPONENTS = {"": 0, "k": 3, "m": 6, "g": 9, "t": 12}  # No fleet is measured in milliwatts.
_PREFIXED = lazy_pattern(r"([kmgt]?)(?:(w)(?:e|_?el|h/h)?|(wh|va|bps|bit/s))")
_WITH_UNIT = lazy_pattern(r"(.*[\d.])\s*([a-zA-Z/]+)")


@dataclass(frozen=True)
class CapacityUnit:
    """A unit as a power of ten times a base unit. An unknown unit is its own base."""

    base: str
    exponent: int
    text: str = field(compare=False)

    @classmethod
    def named(cls, text: str) -> "CapacityUnit":
        """The unit that a header or a cell spells, in any letter case."""
        if match := _PREFIXED.fullmatch(text.lower()):
            return cls(match[2] or match[3], _EXPONENTS[match[1]], text)
        return cls(text.lower(), 0, text)

    def convert(self, values: Floats, target: "CapacityUnit") -> Floats:
        """Convert values in decimal arithmetic, so that 1.1 GW is exactly 1100 MW."""
        if self.base != target.base:
            raise RtkError(f"{quoted(self.text)} cannot be converted to {quoted(target.text)}")
        if not (shift := self.exponent - target.exponent):
            return values
        distinct, codes = np.unique(values, return_inverse=True)
        return np.array([float(Decimal(repr(x)).scaleb(shift)) for x in distinct.tolist()])[codes]


def parse_capacity(text: str) -> tuple[float, CapacityUnit | None]:
    """Parse a number, which may be followed by a unit such as MW."""
    match = _WITH_UNIT.fullmatch(text.strip())
    if match and _PREFIXED.fullmatch(match[2].lower()):
        return parse_number(match[1]), CapacityUnit.named(match[2])
    return parse_number(text), None


def read_capacities(
    table: Table, column: Column, noun: str, optional: Mask | None = None
) -> tuple[Floats, CapacityUnit | None]:
    """A column's numbers and their unit, which is the header's, or else that of its cells.

    The rows in `optional` may be empty, and then have NaN.
    """
    stated = column.other_unit or (column.name if _PREFIXED.fullmatch(column.name.lower()) else "")
    unit = CapacityUnit.named(stated) if stated else None
    is_missing = ~table.has_value(column)
    table.reject(
        is_missing if optional is None else is_missing & ~optional, column, f"the {noun} is missing"
    )
    if any(letter in packed for packed in column.packed for letter in "WwVvb"):
        values, unit = _read_cells_with_units(table, column, unit)
    else:
        values = table.numbers(column)
    table.reject(np.isinf(values), column, "{} is not finite")
    table.reject(np.abs(values) > MAX_MAGNITUDE, column, "{} is too large")
    return values, unit


def _read_cells_with_units(
    table: Table, column: Column, stated: CapacityUnit | None
) -> tuple[Floats, CapacityUnit | None]:
    cells = [cell or (math.nan, None) for cell in table.parsed(column, parse_capacity)]
    values = np.array([value for value, _ in cells])
    units = list(dict.fromkeys(unit for _, unit in cells if unit))
    if not units:
        return values, stated
    target = stated or units[0]
    if stated is None and len(units) > 1:
        is_bare = np.array([unit is None for _, unit in cells]) & ~np.isnan(values)
        table.reject(is_bare, column, "{} has no unit, and the other rows differ in theirs")
    for unit in units:
        rows = np.array([cell_unit == unit for _, cell_unit in cells])
        try:
            values[rows] = unit.convert(values[rows], target)
        except RtkError as error:
            table.reject(rows, column, str(error), skippable=False)
    table.mark_used(column, f"numbers in {target.text}")
    return values, target
