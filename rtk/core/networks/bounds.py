"""Guaranteed bounds on the reliability of a network that is too wide for the exact method.

Two simplifications each err in a known direction. A sweep can drop its least likely states, and
count them all as failed or all as connected. The distant parts of the network can be deleted, which
makes it less reliable, or contracted into perfect nodes, which makes it more reliable.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtk.core.arrays import Floats, Integers
from rtk.core.errors import LimitError
from rtk.core.networks import sweep
from rtk.core.networks.connectivity import Connectivity, ReducedNetwork, in_series
from rtk.core.networks.plan import SweepPlan, plan_sweep
from rtk.core.networks.topology import Topology
from rtk.core.systems.components import PartState
from rtk.core.systems.diagrams.diagram import DOWN, UP, Diagram

_FIRST_CAP, _CAP_GROWTH = 200, 4  # the number of states kept at each step, and its growth per round
# The total number of states to visit, in multiples of the limit for one step.
_QUICK_WORK, _MAX_WORK = 2, 40
_RARE = 1e-7  # sampling is slow for a failure that is less likely than this
_MAX_NODES = 20_000  # in a network that is to be swept
_UPPER, _LOWER = 0, 1
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class BoundingNetwork:
    """A simplified network that is at least as reliable as the real one, or at most as reliable.

    `node_map` is as in `Connectivity.reduced_to`. None gives the real network, which is both.
    """

    network: Connectivity
    node_map: Integers | None

    @cached_property
    def reduced(self) -> ReducedNetwork:
        """The network after series-parallel reduction and the split into blocks."""
        return (
            self.network.whole if self.node_map is None else self.network.reduced_to(self.node_map)
        )

    @cached_property
    def plans(self) -> list[SweepPlan] | None:
        """The sweep of each block, or None if a block is too large or too wide."""
        is_directed = self.network.graph.one_way.any()
        width = sweep.MAX_WIDTH if is_directed else sweep.MAX_UNDIRECTED_WIDTH
        if any(len(block.links) > 4 * _MAX_NODES for block in self.reduced.blocks):
            return None
        try:
            return [plan_sweep(block, width, quick=True) for block in self.reduced.blocks]
        except LimitError:
            return None


@dataclass(frozen=True)
class Bound:
    """A bound on the probabilities of up and down, with the network and pruning that gave it."""

    up: float
    down: float
    trial: BoundingNetwork | None = None
    pruning: sweep.Pruning | None = None

    def is_above(self, other: "Bound") -> bool:
        """Whether this bound is the more reliable, judged by the smaller probabilities."""
        return self.down < other.down if max(self.down, other.down) < 0.5 else self.up > other.up

    def diagram(self, optimistic: bool) -> Diagram | None:
        """A decision diagram that errs in the same direction whatever the parts' probabilities."""
        if self.trial is None or self.trial.plans is None:
            return None
        max_states, dropped_as = self.trial.network.limits.states, UP if optimistic else DOWN
        diagram = self.trial.reduced.diagram(self.trial.plans, max_states, self.pruning, dropped_as)
        return self.trial.network.with_causes(diagram)


@dataclass
class Bounds:
    """The optimistic and the pessimistic bound on a network's reliability."""

    best: Bound
    worst: Bound

    @property
    def gap(self) -> float:
        """The distance between the bounds, taken from the smaller probabilities to keep digits."""
        best, worst = self.best, self.worst
        return worst.down - best.down if worst.down < 0.5 else best.up - worst.up

    def within(self, precision: float) -> bool:
        """Whether half the gap is at most `precision` times the smaller probability."""
        return bool(self.gap <= 2 * precision * self.midpoint().min())

    def midpoint(self) -> Floats:
        """The probabilities of up and down halfway between the bounds."""
        return np.array([self.best.up + self.worst.up, self.best.down + self.worst.down]) / 2

    def limits(self) -> Floats:
        """The lower and upper limits of up, and then of down, widened to allow for rounding."""
        limits = np.array([[self.worst.up, self.best.up], [self.best.down, self.worst.down]])
        return np.minimum(limits * [1 - _ROUNDING, 1 + _ROUNDING], 1.0)


@np.errstate(all="ignore")  # the currents are undefined if no path joins the terminals
def _node_currents(topology: Topology, terminals: Integers) -> Floats:
    """Each node's current from the first terminal to the rest, with the links as resistors.

    The reliability depends little on the nodes that carry little current.
    """
    from scipy.sparse.csgraph import laplacian
    from scipy.sparse.linalg import cg

    supply = np.zeros(topology.size)
    supply[terminals] = -1 / max(len(terminals) - 1, 1)
    supply[terminals[0]] = 1
    voltage = cg(laplacian(topology.matrix()), supply, rtol=1e-6, maxiter=1000)[0]
    flows = np.nan_to_num(np.abs(voltage[topology.source] - voltage[topology.target]))
    return (
        np.bincount(np.r_[topology.source, topology.target], np.tile(flows, 2), topology.size) / 2
    )


def _nested_node_sets(score: Floats, min_size: int) -> Iterator[Integers]:
    """Yield growing sets of the lowest-scoring nodes, stopping well short of the whole graph."""
    order = np.argsort(score, kind="stable")
    size = max(2 * min_size, 16)
    while size < min(0.7 * len(score), _MAX_NODES):
        yield order[:size]
        size = int(size * 1.4)


@dataclass(frozen=True)
class BoundSearch:
    """Tightens the bounds by sweeping ever larger parts of a network with ever more states."""

    network: Connectivity

    @cached_property
    def _sequences(self) -> tuple[list[BoundingNetwork], list[BoundingNetwork]]:
        """The optimistic networks and the pessimistic ones. Each list ends with the real one."""
        network, topology = self.network, Topology.of(self.network.graph)
        size, terminals = topology.size, np.array(network.terminals)
        undirected = topology.undirected()

        def trial(nodes: Integers, *, contracted: bool) -> BoundingNetwork:
            is_outside = ~np.isin(np.arange(size), nodes)
            regions = undirected.with_links(
                is_outside[topology.source] & is_outside[topology.target]
            ).components
            node_map = np.where(is_outside, size + regions if contracted else -1, np.arange(size))
            return BoundingNetwork(network, node_map)

        score = -_node_currents(undirected, terminals)
        score[terminals] -= 1 + 1 / (
            1 + topology.degrees[terminals]
        )  # terminals of low degree go first
        better = [
            trial(nodes, contracted=True)
            for nodes in _nested_node_sets(score, min(len(terminals), 50))
        ]
        path_nodes = topology.shortest_path_nodes(terminals[0], terminals)
        score[path_nodes] = -9
        worse = [
            trial(nodes, contracted=False) for nodes in _nested_node_sets(score, len(path_nodes))
        ]
        whole = BoundingNetwork(network, None)
        return [*better, whole], [*worse, whole]

    def search(self, states: Floats, precision: float, *, can_sample: bool) -> Bounds:
        """Raise the cap on states, and the size of the networks, until the bounds are close.

        If the caller `can_sample` instead, less work is spent, unless failure is too rare to
        sample.
        """
        bounds = Bounds(Bound(1.0, 0.0), Bound(0.0, 1.0))
        sequences = [list(sequence) for sequence in self._sequences]
        kept, work, max_states = _FIRST_CAP, 0, self.network.limits.states
        while kept <= max_states and any(sequences):
            undecided, earlier_work = [0.0, 0.0], work
            tried: set[BoundingNetwork] = set()
            for pair in itertools.zip_longest(*sequences):
                for side, trial in enumerate(pair):
                    # If one network leaves half the gap undecided, a larger one would too.
                    if trial is None or undecided[side] > bounds.gap / 2 or trial in tried:
                        continue
                    tried.add(trial)
                    undecided[side], cost = self._tighten(trial, side, states, kept, bounds)
                    work += cost
                    if bounds.within(precision) or work > _MAX_WORK * max_states:
                        return bounds
                    is_solved = undecided[side] < bounds.gap / 20 and trial.node_map is not None
                    if is_solved or trial.plans is None:
                        sequences[side] = [other for other in sequences[side] if other is not trial]
            kept *= _CAP_GROWTH
            allowed = _QUICK_WORK if can_sample and bounds.best.down > _RARE else _MAX_WORK
            if work + (work - earlier_work) * _CAP_GROWTH > allowed * max_states:
                break
        return bounds

    def _tighten(
        self, trial: BoundingNetwork, side: int, states: Floats, kept: int, bounds: Bounds
    ) -> tuple[float, int]:
        """Tighten `bounds` in place. Return the probability left undecided and the work done."""
        if trial.plans is None:
            return 0.0, 0
        gate_states = trial.reduced.gate_states(states)
        sums = [
            sweep.block_probability(plan, gate_states, 4 * kept + 100, kept) for plan in trial.plans
        ]
        rest, pruning = gate_states[trial.reduced.root], sweep.Pruning(gate_states, kept)
        optimistic = in_series(
            rest, (PartState(s.state.up + s.undecided, s.state.down) for s in sums)
        )
        pessimistic = in_series(
            rest, (PartState(s.state.up, s.state.down + s.undecided) for s in sums)
        )
        best, worst = (
            Bound(float(up), float(down), trial, pruning)
            for up, down, _ in (optimistic, pessimistic)
        )
        if (side == _UPPER or trial.node_map is None) and not best.is_above(bounds.best):
            bounds.best = best
        if (side == _LOWER or trial.node_map is None) and not bounds.worst.is_above(worst):
            bounds.worst = worst
        return Bounds(best, worst).gap, sum(block.work for block in sums)
