"""The exact probability that a network's terminals are connected (k-terminal reliability)."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from rtk.core.arrays import Floats, Integers
from rtk.core.errors import listed, notify, quoted
from rtk.core.networks import sweep
from rtk.core.networks.graph import Graph
from rtk.core.networks.plan import SweepPlan, plan_sweep
from rtk.core.networks.reduction import GatedLink, NetworkBlock, reachable, reduce_network
from rtk.core.networks.topology import Topology
from rtk.core.systems.components import PartState
from rtk.core.systems.diagrams.diagram import DOWN, FIRST_PART, UP, Diagram, DiagramBuilder
from rtk.core.systems.diagrams.evaluate import node_states, with_exact_complement


@dataclass(frozen=True)
class SweepLimits:
    """The widest frontier, in nodes, and the most states in one step that a sweep may have."""

    width: int
    states: int


@dataclass(frozen=True)
class ReducedNetwork:
    """A network that is up if the gate `root` of `builder` is up and every block is connected."""

    builder: DiagramBuilder
    root: int
    blocks: Sequence[NetworkBlock]

    @cached_property
    def _gates(self) -> Diagram:
        return self.builder.diagram(self.root)

    def gate_states(self, states: Floats) -> Floats:
        """The state of each gate, given the state of each part."""
        return node_states(self._gates, states)

    def diagram(
        self,
        plans: Iterable[SweepPlan],
        max_states: int,
        pruning: sweep.Pruning | None = None,
        dropped_as: int = DOWN,
    ) -> Diagram:
        """The binary decision diagram (BDD) of the network, from the sweep of each block."""
        builder, root = copy.deepcopy(self.builder), self.root
        for plan in plans:
            root = builder.both(
                sweep.compile_block(plan, builder, max_states, pruning, dropped_as), root
            )
        return builder.diagram(root)


def in_series(first: Floats, others: Iterable[PartState]) -> Floats:
    """The probabilities of up and down and the failure frequency of independent parts in series."""
    up, down, frequency = first
    for other in others:
        frequency = frequency * other.up + up * other.frequency
        up, down = up * other.up, down + up * other.down
    return with_exact_complement(np.array([up, down, frequency]))


@dataclass(frozen=True)
class Connectivity:
    """A network with its terminals, of which the first must reach all the others.

    `failing` lists the parts that can fail, by number: the links come first, and then the nodes.
    `causes` lists the members of each common cause, as places in `failing`. The causes are parts
    too, and come after those.
    """

    graph: Graph
    terminals: Sequence[int]
    failing: Integers
    limits: SweepLimits
    causes: Sequence[Sequence[int]] = ()

    def reduced_to(self, node_map: Integers) -> ReducedNetwork:
        """Reduce the network after deleting or contracting some of its nodes.

        `node_map` sends a node to itself to keep it, or to -1 to delete it. Nodes that are sent to
        the same number beyond the last node are contracted into one node that never fails.
        """
        graph, builder = self.graph, DiagramBuilder(len(self.failing) + len(self.causes))
        gates = np.full(len(graph.source) + 2 * len(graph.nodes), UP)
        gates[self.failing] = FIRST_PART + np.arange(len(self.failing))
        source, target = node_map[graph.source], node_map[graph.target]
        kept = np.flatnonzero((source != target) & (np.minimum(source, target) >= 0))
        columns = (cells[kept].tolist() for cells in (source, target, graph.one_way, gates))
        links = list(map(GatedLink, *columns))
        terminals = list(dict.fromkeys(node_map[list(self.terminals)].tolist()))
        if not reachable(links, terminals[:1]).issuperset(terminals):
            return ReducedNetwork(builder, DOWN, [])
        needed, blocks = reduce_network(
            builder, links, gates[len(graph.source) :].tolist(), terminals
        )
        root = reduce(lambda rest, gate: builder.both(gate, rest), needed, UP)
        return ReducedNetwork(builder, root, blocks)

    @cached_property
    def whole(self) -> ReducedNetwork:
        """The whole network, reduced. Gives a notice if the terminals can never be connected."""
        graph = self.graph
        whole = self.reduced_to(np.arange(len(graph.nodes)))
        if whole.root == DOWN:
            reached = Topology.of(graph).distances_from(np.array(self.terminals[:1])) < np.inf
            cut_off = listed(graph.nodes[node] for node in self.terminals if not reached[node])
            first = quoted(graph.nodes[self.terminals[0]])
            notify(f"even with every part up, there is no path from {first} to {cut_off}")
        return whole

    @cached_property
    def _plans(self) -> list[SweepPlan]:
        return [plan_sweep(block, self.limits.width) for block in self.whole.blocks]

    def state(self, states: Floats) -> Floats:
        """The network's state, given each part's. This takes less memory than the diagram.

        It leaves out the common causes.
        """
        gate_states = self.whole.gate_states(states)
        blocks = (
            sweep.block_probability(plan, gate_states, self.limits.states).state
            for plan in self._plans
        )
        return in_series(gate_states[self.whole.root], blocks)

    @cached_property
    def diagram(self) -> Diagram:
        """The binary decision diagram of the whole network."""
        return self.with_causes(self.whole.diagram(self._plans, self.limits.states))

    def with_causes(self, diagram: Diagram) -> Diagram:
        """Add the common causes to a diagram of the links and nodes."""
        if not self.causes:
            return diagram
        from rtk.core.systems.diagrams.substitution import with_common_causes

        causes = dict(enumerate(self.causes, len(self.failing)))
        return with_common_causes(diagram, causes, self.limits.states)
