"""Formats a result for people: rounded, without empty columns, and with footnotes."""

import itertools
import re
from dataclasses import dataclass, replace
from typing import Any

from rtk.core.formatting import DEFAULT_DIGITS, printable, rounded
from rtk.core.tables.results import Result

_LONG_NUMBER = re.compile(r"\d+\.\d{6,}(?:e[-+]?\d+)?")
_STORED_TEXT = re.compile(r"^(v\d+:\w:)\S+$")
_LONG_METHOD = 16
_WRAP_WIDTH = 28  # a cell with more characters is assumed to wrap
_FOOTNOTED = ("interval", "method", "time_unit")


@dataclass(frozen=True)
class DisplayTable:
    """A table of text, ready to be shown on a terminal or in a report."""

    names: list[str]
    columns: list[list[str]]
    is_text: list[bool]
    notes: list[str]
    has_more: bool

    @property
    def rows(self) -> list[tuple[str, ...]]:
        """The cells, row by row."""
        return list(zip(*self.columns, strict=True))

    def split_columns(self, width: int) -> list["DisplayTable"]:
        """Split the table into tables of about `width` characters.

        Each of them repeats the first one or two columns, which identify the rows.
        """
        widths = [
            2 + max(len(name), *(min(len(cell), _WRAP_WIDTH) for cell in ["", *cells]))
            for name, cells in zip(self.names, self.columns, strict=True)
        ]
        text_columns = [*self.is_text, False].index(False)
        keys = list(range(min(max(text_columns, 1), 2, len(widths))))
        bands = [list(keys)]
        for index in range(len(keys), len(widths)):
            if bands[-1] != keys and sum(widths[i] for i in [*bands[-1], index]) > width:
                bands.append(list(keys))
            bands[-1].append(index)
        return [
            replace(
                self,
                names=[self.names[index] for index in indices],
                columns=[self.columns[index] for index in indices],
                is_text=[self.is_text[index] for index in indices],
            )
            for indices in bands
        ]


def _text(value: Any, digits: int) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return rounded(value, digits)
    return printable("" if value is None else str(value))


def _cells(name: str, values: list[Any], digits: int) -> list[str]:
    if name == "dist":
        values = [_LONG_NUMBER.sub(lambda match: rounded(float(match[0])), str(v)) for v in values]
    if name == "uncertainty":  # the stored text of a fit is long, and is not meant to be read
        values = [_STORED_TEXT.sub(r"\1...", v) if isinstance(v, str) else v for v in values]
    return [_text(value, 3 if name == "sd" else digits) for value in values]


def format_for_display(
    result: Result, max_rows: int | None, digits: int = DEFAULT_DIGITS
) -> DisplayTable:
    """Format the first `max_rows` rows of a result to `digits` significant digits.

    An interval, method or time unit that all the rows share becomes a note below the table.
    """
    remaining = (
        row
        for block in result.blocks
        for row in zip(*(cells.tolist() for cells in block), strict=True)
    )
    rows = list(itertools.islice(remaining, max_rows))
    values = {name: [row[index] for row in rows] for index, name in enumerate(result.columns)}
    texts = {name: _cells(name, cells, digits) for name, cells in values.items()}
    texts = {name: cells for name, cells in texts.items() if any(cells) or not rows}
    notes = []
    for name in _FOOTNOTED:
        if len(distinct := set(texts.get(name, ())) - {""}) == 1 and len(texts) > 1:
            notes.append(f"{name}: {distinct.pop()}")
            del texts[name]
    if result.in_hours:
        notes.append("time_unit: h")
    methods = list(dict.fromkeys(filter(None, texts.get("method", ()))))
    if 1 < len(methods) <= 9 and max(map(len, methods)) > _LONG_METHOD and "measure" in texts:
        texts["method"] = [cell and f"({methods.index(cell) + 1})" for cell in texts["method"]]
        notes += [f"({number}) {method}" for number, method in enumerate(methods, 1)]
    return DisplayTable(
        list(map(printable, texts)),
        list(texts.values()),
        [any(type(value) is str and value for value in values[name]) for name in texts],
        notes,
        next(remaining, None) is not None,
    )
