"""Joins the rows of a table of parts into a structure, by an expression, a network or a tree."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from rtk.api.shared.structures import StructureOption
from rtk.core.errors import RtkError, collecting_notices, listed, quoted
from rtk.core.systems.binding import bind_parts
from rtk.core.systems.common_causes import match_common_causes
from rtk.core.systems.parts import Parts
from rtk.core.systems.plant_rows import PartRow
from rtk.core.systems.structure import Structure
from rtk.core.uncertainty.posteriors import Prior


@dataclass(frozen=True)
class Layout:
    """A structure, and the rows of its units in their order.

    `find_rows` gives the places in `rows` that a member of a common cause means. `unused` are the
    table's other parts, and `causes` any common causes from outside the table.
    """

    structure: Structure
    rows: Sequence[PartRow]
    find_rows: Callable[[str], Sequence[int]]
    unused: Sequence[PartRow]
    causes: Sequence[PartRow] = ()


# Lays out the rows of one group of the table, which include its common causes.
LayOut: TypeAlias = Callable[[Sequence[PartRow]], Layout]


def layout_by_id(structure: Structure, rows: Sequence[PartRow], table: Sequence[PartRow]) -> Layout:
    """The layout in which each of the `rows` goes by its id. `table` holds all the parts."""
    places = {row.component.id: [place] for place, row in enumerate(rows)}
    unused = [row for row in table if row.component.id not in places]
    return Layout(structure, rows, lambda name: places.get(name, []), unused)


def expression_layout(option: StructureOption, table: Sequence[PartRow]) -> Layout:
    """Lay the rows out as an expression says, or else in series."""
    rows = {row.component.id: row for row in table if not row.component.members}
    if not rows:
        raise RtkError("every row is a common cause. Add a row for each of their members.")
    if len(rows) < sum(not row.component.members for row in table):
        raise RtkError("two rows of different kinds have the same id. Give each its own.")
    if option.given is not None and len(rows) < len(table):
        with collecting_notices():
            named = option.parse([row.component.id for row in table], [r.count for r in table])[1]
        if causes := [name for name in named if name not in rows]:
            raise RtkError(
                f"the structure names a common cause ({listed(causes)}). Name only its members, "
                "which are down whenever it is."
            )
    structure, ids = option.parse(list(rows), [row.count for row in rows.values()])
    return layout_by_id(structure, [rows[name] for name in ids], list(rows.values()))


def require_single_units(rows: Sequence[PartRow], reason: str) -> None:
    """Refuse a `count` above 1 in these rows."""
    if row := next((row for row in rows if row.count > 1), None):
        raise RtkError(f"{quoted(row.component.id)} has a count of {row.count:,}, but {reason}")


def bind_layout(
    layout: Layout, table: Sequence[PartRow], prior: Prior
) -> tuple[list[PartRow], Parts, dict[int, Sequence[int]]]:
    """Return the plant's rows, their models, and the members of those that are common causes."""
    candidates = [*(row for row in table if row.component.members), *layout.causes]
    require_single_units(candidates, "a common cause is one event. Give each a row of its own.")
    rows, unused, causes = list(layout.rows), list(layout.unused), dict[int, Sequence[int]]()
    matched = match_common_causes([row.component for row in candidates], layout.find_rows)
    for row, cause in zip(candidates, matched, strict=True):
        if cause.parts:
            causes[len(rows)] = cause.parts
        (rows if cause.parts else unused).append(row)
    parts = bind_parts(
        [row.component for row in rows],
        prior,
        table=[row.component for row in table if not row.component.members],
        unmatched=[row.component for row in unused],
    )
    return rows, replace(parts, ids=[name or "part" for name in parts.ids]), causes
