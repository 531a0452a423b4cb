"""Takes the structure of a plant from a network, whose terminals must stay connected."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtk.api.networks.netrel_parts import (
    link_data,
    members_named,
    parts_named_by,
    row_data,
    terminal_nodes,
)
from rtk.api.networks.rbd_layouts import Layout, require_single_units
from rtk.api.shared.options import ListOption
from rtk.core.errors import RtkError, listed, notify
from rtk.core.networks.connectivity import Connectivity, SweepLimits
from rtk.core.systems.binding import Component, match_rows
from rtk.core.systems.components import FixedProbability
from rtk.core.systems.plant_rows import PartRow
from rtk.core.systems.structure import Structure
from rtk.formats.graphs.read import GraphFile
from rtk.registry.networks import Netrel


class GraphLayout:
    """A network whose links and nodes are parts, which are numbered with the links first.

    As in `netrel`, a part without a row takes its data from the graph's own columns. If no link or
    no node has data, those never fail.
    """

    def __init__(self, file: GraphFile, terminals: ListOption | None, unit: str) -> None:
        self.graph = graph = file.graph
        self.terminals = terminal_nodes(graph, terminals)
        self.ids = [*graph.link_ids, *graph.nodes]
        self.kinds = ["link"] * len(graph.source) + ["node"] * len(graph.nodes)
        self.own_data = {
            part: row for part, row in enumerate(link_data(file, unit, aged=False)) if row
        }
        for table, nodes in file.node_tables:
            for node, row in zip(nodes.tolist(), row_data(table, unit, aged=False), strict=True):
                if node >= 0 and row:
                    self.own_data[len(graph.source) + node] = row

    def __call__(self, table: Sequence[PartRow]) -> Layout:
        """Lay out the rows of a table of parts."""
        graph, kinds = self.graph, self.kinds
        by_component = {id(row.component): row for row in table}
        listing = [row.component for row in table if not row.component.members]
        matched, unmatched = match_rows(listing, lambda row: parts_named_by(graph, row))
        if unmatched:
            names = listed(row.id for row in unmatched)
            notify(f"the table of parts lists {names}, but the graph has no such link or node")
        failing_kinds = {kinds[part] for part in (*matched, *self.own_data)}
        members = {
            part
            for row in table
            for name in row.component.members
            for part in members_named(graph, name)
        }
        # Parallel links that share a row are its units.
        units: dict[object, list[int]] = {}
        for part, kind in enumerate(kinds):
            if kind in failing_kinds or part in members:
                key = ("row", id(matched[part])) if part in matched else part
                units.setdefault(key, []).append(part)
        if not units:
            raise RtkError("no row of the table of parts names a link or a node of the graph")
        listed_rows = [by_component[id(component)] for component in matched.values()]
        require_single_units(listed_rows, "each link and node of a graph is one unit")

        def row_of(parts: list[int]) -> PartRow:
            part, kind = parts[0], kinds[parts[0]]
            if part in matched:
                row = by_component[id(matched[part])]
                component = replace(row.component, kind=kind)
                if component.data is None and part in self.own_data:
                    component = replace(self.own_data[part], id=component.id, kind=kind)
                return replace(row, component=component, count=len(parts))
            perfect = None if kind in failing_kinds else FixedProbability(1.0, 0.0, False)
            component = self.own_data.get(part) or Component("", perfect)
            return PartRow(replace(component, id=self.ids[part], kind=kind))

        places = {part: place for place, parts in enumerate(units.values()) for part in parts}

        def find_rows(name: str) -> list[int]:
            parts = members_named(graph, name)
            found = sorted({places[part] for part in parts})
            if sum(place in found for place in places.values()) > len(parts):
                raise RtkError(
                    f"a common cause has the member {listed([name])}, which shares its row with "
                    "parallel links. Give each of those links a row of its own."
                )
            return found

        limits = SweepLimits(Netrel.max_width, Netrel.max_states)
        network = Connectivity(graph, self.terminals, np.array(list(places)), limits)
        unused = [by_component[id(component)] for component in unmatched]
        rows = list(map(row_of, units.values()))
        return Layout(Structure.of_diagram(network.diagram), rows, find_rows, unused)
