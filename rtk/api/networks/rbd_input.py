"""Reads the table of parts of `rtk rbd`, and the expression, network or tree that joins them."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from rtk.api.networks.rbd_layouts import LayOut, expression_layout
from rtk.api.shared.options import ListOption
from rtk.api.shared.structures import StructureOption
from rtk.core.errors import OptionError, RtkError
from rtk.core.option_names import option_name
from rtk.core.quantities import DEFAULT_UNIT
from rtk.core.systems.plant_rows import PartRow
from rtk.formats.io.source import File
from rtk.formats.records.components import has_times
from rtk.formats.records.plants import HEADER_NAMES, read_part_rows
from rtk.formats.tables.options import TableHints, TableOptions
from rtk.formats.tables.read import TableInput, read_table
from rtk.formats.tables.table import Column, Table

if TYPE_CHECKING:
    from rtk.formats.graphs.read import GraphInput


@dataclass(frozen=True)
class StructureOptions:
    """The options that say how the parts make a system."""

    structure: File | None
    graph: "GraphInput | None"
    terminals: ListOption | None
    directed: bool | None
    tree: TableInput | None
    top: str | None

    def __post_init__(self) -> None:
        given = [name for name in ("structure", "graph", "tree") if getattr(self, name) is not None]
        if len(given) > 1:
            raise OptionError("give {} or {}, not both".format(*map(option_name, given)))
        for name, needed in (("terminals", "graph"), ("directed", "graph"), ("top", "tree")):
            if getattr(self, name) is not None and needed not in given:
                raise OptionError(f"{option_name(name)} needs {option_name(needed)}")


@dataclass(frozen=True)
class PlantInputs:
    """The rows of each group of the column `by`, the way to lay them out, and their time unit."""

    by: Column | None
    groups: list[tuple[str, list[PartRow]]]
    lay_out: LayOut
    unit: str


def read_inputs(
    parts: TableInput, joining: StructureOptions, reading: TableOptions, by: str | None
) -> PlantInputs:
    """Read all the inputs, and account for their columns."""
    table = read_table(parts, reading, TableHints([*HEADER_NAMES, by]))
    unit, column = table.time_unit(reading.unit), table.pick_groups(by)
    rows = read_part_rows(table, unit, column, of_events=joining.tree is not None)
    groups = [
        (label, [row for index in indices if (row := rows[index])])
        for label, indices in table.groups(column, table.good_rows())
    ]
    table.require_constants_used()
    known = len(reading.inputs.tables)
    lay_out = _read_layout(joining, replace(reading, constants={}), unit)
    for other in reading.inputs.tables[known:]:
        if other.source == table.source and other.names == table.names[: len(other.names)]:
            # One file holds both the parts and the structure, so it gets one account.
            table.usage.irrelevant |= other.usage.read_as.keys()
            other.usage.is_reported = True
    reading.finish()
    return PlantInputs(column, groups, lay_out, unit)


def _read_layout(joining: StructureOptions, reading: TableOptions, unit: str) -> LayOut:
    if joining.graph is not None:
        from rtk.api.networks.rbd_graph import GraphLayout
        from rtk.formats.graphs.read import read_graph

        graph = read_graph(joining.graph, reading, directed=joining.directed)
        for table in (graph.links, *dict(graph.node_tables)):
            _require_clear_unit(table.source, _has_bare_times(table, False), reading, unit)
        return GraphLayout(graph, joining.terminals, unit)
    if joining.tree is not None:
        from rtk.api.networks.rbd_tree import tree_layout
        from rtk.formats.trees.overrides import Overrides
        from rtk.formats.trees.read import ModelFile
        from rtk.formats.trees.table import read_tree_table

        file = ModelFile(joining.tree, reading)
        if gates := file.table():
            tree = read_tree_table(gates, unit, aged=False)[""]
        else:
            tree = file.trees(None, Overrides({}), unit)[""]
        has_data = not file.xml and any(event.data is not None for event in tree.events.values())
        is_bare = _has_bare_times(gates, True) if gates else has_data
        _require_clear_unit(file.name, is_bare, reading, unit)
        return partial(tree_layout, tree, joining.top)
    return partial(expression_layout, StructureOption(joining.structure))


def _has_bare_times(table: Table, of_events: bool) -> bool:
    return has_times(table, of_events=of_events) and not table.lookup("time_unit")


def _require_clear_unit(source: str, is_bare: bool, reading: TableOptions, unit: str) -> None:
    """The unit of the table of parts must not change what another file's bare times mean."""
    if is_bare and not reading.unit and unit != DEFAULT_UNIT:
        raise RtkError(
            f"the table of parts is in {unit}, but {source} does not state the unit of its own "
            f"times. Give that with {option_name('unit')}."
        )
