"""Splits a network and its data into the groups of the option `by`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from rtk.api.networks.netrel_parts import PartSources, link_data, row_data, with_branch_numbers
from rtk.core.arrays import Integers
from rtk.core.errors import listed, notify
from rtk.core.networks.graph import Graph
from rtk.core.systems.binding import Component
from rtk.formats.graphs.read import GraphFile
from rtk.formats.records.components import read_components
from rtk.formats.tables.contents import Contents
from rtk.formats.tables.table import Column, Table

Case: TypeAlias = tuple[Graph, PartSources]


class _NodeRows:
    """The rows of the node tables, each with its node, its data and perhaps its group."""

    def __init__(self, file: GraphFile, by: str | None, unit: str) -> None:
        self._data: dict[tuple[int, str | None], Component] = {}
        self.groups: dict[int, list[str]] = {}  # of each node that a table with the column lists
        for table, nodes in file.node_tables:
            column = _group_column(table, by)
            labels = table.texts(column).tolist() if column else [None] * len(table)
            for node, label, row in zip(nodes.tolist(), labels, row_data(table, unit), strict=True):
                if node >= 0 and label is not None and label not in self.groups.get(node, ()):
                    self.groups.setdefault(node, []).append(label)
                if node >= 0 and row:
                    self._data[node, label] = row
                    if label is None:  # a later table takes precedence
                        for earlier in self.groups.get(node, ()):
                            self._data[node, earlier] = row
        # Groups that list the same node are scenarios for one network, rather than parts of it.
        self.is_partition = all(len(labels) == 1 for labels in self.groups.values())

    def data(self, node: int, label: str) -> Component | None:
        """A node's data in a group. In a partition, a node has the same data in every group."""
        own = self.groups[node][0] if self.is_partition and node in self.groups else label
        return self._data.get((node, own)) or self._data.get((node, None))

    def members(self, label: str) -> Integers:
        """The nodes that the tables put in a group."""
        return np.array([node for node, labels in self.groups.items() if label in labels], int)

    def outsiders(self, label: str) -> Integers:
        """The nodes that a partition puts in another group."""
        others = [node for node, labels in self.groups.items() if label not in labels]
        return np.array(others if self.is_partition else [], int)


def network_cases(
    file: GraphFile, components: Table | None, by: str | None, sources: PartSources, unit: str
) -> tuple[Column | None, Iterator[tuple[str, Case]]]:
    """The column of the groups, and each group's network with the sources of its data.

    `by` splits each of the edge table, the node tables and the component table that has the column.
    """
    tables = [table for table in (components, file.links, *dict(file.node_tables)) if table]
    column = next(filter(None, [_group_column(table, by) for table in tables]), None)
    if by and not column:
        file.links.require(by)
    of_links, node_rows = link_data(file, unit), _NodeRows(file, by, unit)
    by_rows = _group_column(components, by) if components else None
    members: dict[str, list[Component]] = {}
    if components:
        parsed = with_branch_numbers(file, read_components(components, unit, by_rows, aged=True))
        groups = components.groups(by_rows, components.good_rows())
        members = {label: [row for i in rows if (row := parsed[i])] for label, rows in groups}
    by_links = _group_column(file.links, by)
    link_labels = file.links.texts(by_links)[file.link_rows] if by_links else None
    listed_labels = dict.fromkeys(members if by_rows else ())
    listed_labels |= {label: None for labels in node_rows.groups.values() for label in labels}
    labels = dict.fromkeys(listed_labels or [""] if link_labels is None else link_labels)
    if unmatched := [label for label in listed_labels if label not in labels]:
        notify(f"{file.links.source} has no link in the groups {listed(unmatched)}")

    def case(label: str) -> Case:
        graph = file.graph
        if link_labels is None:
            nodes = np.delete(np.arange(len(graph.nodes)), node_rows.outsiders(label))
            links = np.flatnonzero(np.isin(graph.source, nodes) & np.isin(graph.target, nodes))
        else:
            links = np.flatnonzero(link_labels == label)
            ends = np.concatenate([graph.source[links], graph.target[links]])
            nodes = np.union1d(ends, node_rows.members(label))
        data = [of_links[link] for link in links.tolist()]
        data += [node_rows.data(node, label) for node in nodes.tolist()]
        rows = members.get(label if by_rows else "", [])
        return graph.subgraph(nodes, links), replace(sources, components=rows, in_graph=data)

    return column, ((label, case(label)) for label in labels)


def _group_column(table: Table, by: str | None) -> Column | None:
    table.offer("by", Contents.CATEGORIES)
    return table.pick_groups(by) if by and table.lookup(str(by)) else None
