"""Reads a fault tree from a table with `id`, `gate`, `inputs` and the component table's columns."""

import contextlib
import re
from collections.abc import Container
from typing import TypeVar

import numpy as np
import orjson

from rtk.core.errors import RtkError, notify, quoted
from rtk.core.fault_trees.dependence import MODELS
from rtk.core.fault_trees.tree import BasicEvent, CommonCause, Gate, Tree, factor_name
from rtk.core.names import LISTED_NAME
from rtk.core.patterns import lazy_pattern
from rtk.core.systems.components import Life, UncertainLife
from rtk.formats.records.components import (
    COLUMNS,
    ID_NAMES,
    classes_of,
    dormancies_of,
    groups_of,
    read_data,
    reject_repeats,
)
from rtk.formats.records.uncertain import parse_share
from rtk.formats.tables.contents import MISSING_WORDS
from rtk.formats.tables.names import warn_of_similar_ids
from rtk.formats.tables.options import TableHints
from rtk.formats.tables.table import Column, Table
from rtk.formats.tables.typed import cell_text
from rtk.formats.trees.gate_types import gate_from
from rtk.formats.trees.overrides import model_from

Node = TypeVar("Node")

IDS = (*ID_NAMES[:1], "event", *ID_NAMES[1:])
_TREE_COLUMNS = ("gate", "inputs", "probability", "rate", "dormancy", "group", "members")
EXPECTING = TableHints([*IDS, *_TREE_COLUMNS, *COLUMNS], sparse=True)
_BASIC = ("", "basic", "event", "basic event", "basic-event", "undeveloped", *MISSING_WORDS)
_CAUSE = lazy_pattern(rf"(?i)({'|'.join(MODELS)})(?:[- ]factor)?\s*\((.*)\)")
_FACTOR = lazy_pattern(r"\w+\([^()]*\)|[^\s,;]+")


def read_tree_table(
    table: Table, unit: str, by: Column | None = None, *, aged: bool = True
) -> dict[str, Tree]:
    """Read a tree with one row for each gate, basic event and common-cause group.

    There is a tree for each value of `by`. Rows that leave it empty belong to all of them, unless a
    group has its own row of that id. They also make the tree with the key "". Unless `aged` is
    false, a life is what remains of it after the row's `age`.
    """
    kinds, listing = table.require("gate", "type"), table.require("inputs", "children")
    column = table.require(*IDS)
    table.allow_empty(kinds, listing, by)
    ids = table.texts(column).tolist()
    scopes = table.texts(by).tolist() if by else [""] * len(ids)
    table.reject(~table.filled(column), column, "the id is empty", skippable=False)
    reject_repeats(table, column, list(zip(scopes, ids, strict=True)))
    warn_of_similar_ids(ids, "events")
    dormancies = dormancies_of(table)
    gate_cells = zip(table.texts(kinds), table.texts(listing), strict=True)
    event_data, groups = read_data(table, unit, of_events=True, aged=aged), groups_of(table)
    classes, members = classes_of(table), dict[int, tuple[str, ...]]()
    if members_column := table.find("members"):
        table.allow_empty(members_column)
        cells, names = table.texts(members_column), set(ids)
        for row in np.flatnonzero(table.has_value(members_column)).tolist():
            members[row] = tuple(dict.fromkeys(_names(cells[row], names)))
    probability = table.find("probability")
    has_probability = table.has_value(probability) if probability else np.zeros(len(ids), bool)
    known, errors = set(ids), dict[int, str]()
    gates, events, causes = dict[int, Gate](), dict[int, BasicEvent](), dict[int, CommonCause]()
    for row, (kind, cell) in enumerate(gate_cells):
        name, data = ids[row], event_data[row]
        place, inputs = f"{table.source}, {table.location(row)}", _names(cell, known)
        try:
            if row in members and kind.lower() not in _BASIC:
                raise RtkError(f"{quoted(name)} has members, which only a basic event can have")
            if cause := _CAUSE.fullmatch(kind):
                shares = enumerate(map(parse_share, _factors(cause[2])))
                factors = tuple(model_from(factor_name(name, i), share) for i, share in shares)
                causes[row] = CommonCause(cause[1].lower(), tuple(inputs), factors, place, True)
            elif kind.lower() not in _BASIC:
                gates[row] = gate_from(kind, inputs, place)
                if data is not None:
                    raise RtkError(f"{quoted(name)} is a gate, so it cannot have failure data")
                continue
            elif inputs:
                raise RtkError(f"{quoted(name)} has inputs, but no gate type")
            events[row] = BasicEvent(
                data, place, groups[row], dormancies[row], population=classes[row]
            )
            if isinstance(data, Life | UncertainLife) and has_probability[row]:
                notify(f"{place}: {quoted(name)} has a life, so its probability is not used")
        except RtkError as error:
            errors[row] = str(error)
    table.reject(
        np.isin(np.arange(len(ids)), list(errors)), kinds, errors.__getitem__, skippable=False
    )
    if len(ids) - 1 in gates:  # a gate has no data, so its row is not cut short if it omits them
        table.usage.last_row_needs = max(c.position for c in (column, kinds, listing, by) if c)
    rows_of: dict[str, dict[str, int]] = {"": {}}
    for row in np.flatnonzero(table.good_rows()).tolist():
        rows_of.setdefault(scopes[row], {})[ids[row]] = row

    def tree(rows: dict[str, int]) -> Tree:
        nodes = _named(gates, rows), _named(events, rows), _named(causes, rows)
        return Tree(table.source, *nodes, members=_named(members, rows))

    return {label: tree(rows_of[""] | rows) for label, rows in rows_of.items()}


def _named(by_row: dict[int, Node], rows: dict[str, int]) -> dict[str, Node]:
    return {name: by_row[row] for name, row in rows.items() if row in by_row}


def _factors(text: str) -> list[str]:
    """Split common-cause factors. With decimal commas, spaces or semicolons separate them."""
    return _FACTOR.findall(re.sub(r"(?<![\d.])0,(?=\d+(?![\d.]))", "0.", text))


def _names(cell: str, known: Container[str]) -> list[str]:
    """Split names at spaces, commas or semicolons. Square brackets enclose a name with spaces."""
    if cell.startswith("[") and cell not in known:  # a list, as JSON or Python writes it
        for text in (cell, cell.replace("'", '"')):
            with contextlib.suppress(orjson.JSONDecodeError):
                return [cell_text(item) for item in orjson.loads(text)]
    names: list[str] = []
    for piece in [cell] if cell in known else map(str.strip, re.split("[,;\n]", cell)):
        words = (m[0] if m[0] in known else m[1] or m[2] for m in LISTED_NAME.finditer(piece))
        names += [piece] if piece and piece in known else words
    return names
