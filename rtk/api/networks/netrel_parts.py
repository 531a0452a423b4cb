"""Finds the failure data of each link and node of a network.

The component table comes first, then the graph's own columns, and then a default.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rtk.api.shared import options
from rtk.api.shared.options import ListOption
from rtk.core.arrays import Integers
from rtk.core.errors import OptionError, RtkError, listed, notify, quoted
from rtk.core.networks.graph import Graph
from rtk.core.option_names import option_name
from rtk.core.systems.binding import Component, bind_parts, match_rows
from rtk.core.systems.common_causes import match_common_causes
from rtk.core.systems.components import FixedProbability, PartModel
from rtk.core.systems.parts import Parts
from rtk.core.uncertainty.posteriors import Prior
from rtk.formats.graphs.read import GraphFile
from rtk.formats.records.components import COLUMNS, classes_of, groups_of, read_data
from rtk.formats.tables.table import Table

CAUSE = "cause"  # the `kind` of a common cause
_UNSUPPORTED_COLUMNS = ("failure_rate", "lambda", "probability", "failure_probability", "p_fail")


def row_data(table: Table, unit: str, *, aged: bool = True) -> list[Component | None]:
    """The failure data in each row of one of the graph's own tables."""
    if (column := table.lookup(*_UNSUPPORTED_COLUMNS)) and not table.lookup(*COLUMNS):
        table.advise(column, "In place of {}, give mttf or availability.")
    if not len(table):
        return []
    rows = zip(
        read_data(table, unit, aged=aged),
        groups_of(table),
        classes_of(table),
        table.good_rows(),
        strict=True,
    )
    return [
        Component("", data, group, population=population) if good and data is not None else None
        for data, group, population, good in rows
    ]


def link_data(file: GraphFile, unit: str, *, aged: bool = True) -> list[Component | None]:
    """The failure data of each link, from the edge table."""
    rows = row_data(file.links, unit, aged=aged)
    return [rows[row] for row in file.link_rows.tolist()]


def with_branch_numbers(file: GraphFile, rows: list[Component | None]) -> list[Component | None]:
    """Resolve ids such as `branch:7` and `bus:7` if the links have a MATPOWER `branch` number."""
    if not (column := file.links.lookup("branch")):
        return rows
    links = dict(zip(file.links.texts(column)[file.link_rows], file.graph.link_ids, strict=True))

    def member(name: str) -> str:
        kind, _, number = name.lower().rpartition(":")
        if kind == "branch" and number in links:
            return f"link:{links[number]}"
        return f"node:{number}" if kind == "bus" else name

    def renamed(row: Component) -> Component:
        if row.members:
            return replace(row, members=tuple(map(member, row.members)))
        kind, _, number = row.id.lower().rpartition(":")
        if (kind or row.kind) in ("branch", "link") and number in links:
            return replace(row, id=links[number], kind="link")
        return replace(row, id=number, kind="node") if kind == "bus" else row

    if any(row and not row.kind and row.id in links for row in rows):
        advice = option_name("constants", "kind=branch")
        notify(f"a bare number is read as a bus. For a branch, write branch:7 or give {advice}")
    return [row and renamed(row) for row in rows]


@dataclass(frozen=True)
class PartSources:
    """The places that a part's data can come from, and the prior for field counts."""

    components: Sequence[Component]
    in_graph: Sequence[Component | None]
    defaults: Mapping[str, PartModel]  # by kind
    prior: Prior


class NetworkParts(NamedTuple):
    """The parts that can fail, and where they are in the network, as `Connectivity` takes them."""

    parts: Parts
    failing: Integers
    causes: list[list[int]]


def network_parts(graph: Graph, sources: PartSources) -> NetworkParts:
    """The links that can fail, then the nodes, and then the common causes."""
    ids = [*graph.link_ids, *graph.nodes]
    kinds = ["link"] * len(graph.source) + ["node"] * len(graph.nodes)
    causes = match_common_causes(sources.components, partial(members_named, graph))
    table = [row for row in sources.components if not row.members]
    rows = [row for row in table if row.data is not None]
    matched, unmatched = match_rows(
        rows,
        partial(parts_named_by, graph),
        "'rtk events' merges such names if it is given the graph as its roster.",
    )
    uses = Counter(map(id, matched.values()))
    if shared := [row.id for row in rows if uses[id(row)] > 1]:
        notify(f"parallel links share the data of {listed(shared)}, but fail independently")
    # Parallel links with one row keep one object, so that its field counts are counted once.
    with_kind = {id(row): replace(row, kind=kinds[part]) for part, row in matched.items()}
    chosen = [
        with_kind[id(matched[part])]
        if part in matched
        else replace(row or Component("", sources.defaults.get(kind)), id=ids[part], kind=kind)
        for part, (row, kind) in enumerate(zip(sources.in_graph, kinds, strict=True))
    ]
    failing_kinds = {row.kind for row in chosen if row.data is not None}
    members = {part for cause in causes for part in cause.parts}
    if unmatched:
        names = listed(row.id for row in unmatched)
        notify(f"the component table lists {names}, but the graph has no such link or node")
    if not failing_kinds and not members:
        raise RtkError(
            f"no link or node has data. Give {option_name('components')}, a default such as "
            f"{option_name('link_up', 0.99)}, or graph columns such as availability or mttf,mttr."
        )
    if sources.prior == "pooled":
        pooled = option_name("prior", "pooled")
        notify(f"{pooled} treats the fitted prior as known, so the intervals are too narrow")
    failing = [part for part, kind in enumerate(kinds) if kind in failing_kinds or part in members]
    perfect = FixedProbability(1.0, 0.0, is_availability=False)
    bound = [
        chosen[part] if kinds[part] in failing_kinds else replace(chosen[part], data=perfect)
        for part in failing
    ]
    if len(failing_kinds) == 1:  # so rows for another part of the network inform the same class
        unmatched = [replace(row, kind=row.kind or min(failing_kinds)) for row in unmatched]
    lacking = next((row.kind for row in bound if row.data is None), "link")
    parts = bind_parts(
        [*bound, *(replace(cause.row, kind=CAUSE) for cause in causes)],
        sources.prior,
        table=table,
        unmatched=unmatched,
        advice=f"or give a default with {option_name(f'{lacking}_up')}",
    )
    part_ids = [*(ids[part] for part in failing), *(cause.row.id for cause in causes)]
    places = {part: place for place, part in enumerate(failing)}
    cause_places = [[places[part] for part in cause.parts] for cause in causes]
    return NetworkParts(replace(parts, ids=part_ids), np.array(failing), cause_places)


def terminal_nodes(graph: Graph, given: ListOption | None) -> list[int]:
    """The nodes that the option `terminals` names. The default is all of them."""
    if given is None:
        return list(range(len(graph.nodes)))
    names = list(options.split_names(given, lambda name: graph.find_node(name) is not None))
    if not names:
        raise OptionError(f"{option_name('terminals')} names no node")
    nodes = [graph.require_node(name) for name in names]
    if len(set(nodes)) < len(nodes):
        repeat = next(
            name for name, node in zip(names, nodes, strict=True) if nodes.count(node) > 1
        )
        raise OptionError(f"{option_name('terminals')} names {quoted(repeat)} twice")
    return nodes


def members_named(graph: Graph, name: str) -> list[int]:
    """The parts that a common cause's member means. `link:` or `node:` before it says which."""
    kind, _, bare = name.partition(":")
    is_marked = kind in ("link", "node") and graph.find_node(name) is None
    if not is_marked and graph.find_links(name) and graph.find_node(name) is not None:
        raise RtkError(
            f"the member {quoted(name)} of a common cause names both a link and a node. "
            f"Write link:{name} or node:{name}."
        )
    row = Component(bare, None, kind=kind) if is_marked else Component(name, None)
    found = parts_named_by(graph, row)
    return [part for part, is_id in found if is_id] or [part for part, _ in found]


def parts_named_by(graph: Graph, row: Component) -> list[tuple[int, bool]]:
    """The links or the node that a row could mean, each with whether the row uses its id."""
    links = graph.find_links(row.id) if row.kind != "node" else []
    node = graph.find_node(row.id) if row.kind not in ("link", "edge") else None
    if links and node is not None:
        raise RtkError(
            f"{quoted(row.id)} names both a link and a node. Write link or node in a column 'kind' "
            f"of the component table, or give it for all: {option_name('constants', 'kind=link')}."
        )
    return links if node is None else [(len(graph.source) + node, graph.nodes[node] == row.id)]
