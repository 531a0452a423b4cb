"""Prepares the arrays of a structure, whose meanings `simulator_structure_kernel.pxd` gives."""

import itertools
import math
from functools import lru_cache

import numpy as np

from rtk.core.arrays import Array, Floats
from rtk.core.systems.diagrams.diagram import DOWN, FIRST_PART, Diagram
from rtk.core.systems.simulator_tables import KernelTables, Tables, indices, starts_of
from rtk.core.systems.structure import Member, Structure

_SUM, _SERIES, _STANDBY = range(3)
_CACHE_SLOTS = 1 << 15


def structure_tables(structure: Structure, capacities: Floats, has_demand: bool) -> KernelTables:
    """Return the tables of a structure. `capacities` has each unit's as a share of the demand."""
    count = len(capacities)
    if structure.given:
        tables = _diagram_tables(structure.given)
    else:
        tables = _Groups(structure).tables(capacities)
    places: list[list[int]] = [[] for _ in range(count)]
    for place, unit in enumerate(tables.fixed["units"].tolist()):
        if place >= FIRST_PART or not structure.given:
            places[unit].append(place)
    tables.fixed["place_starts"], tables.fixed["places"] = starts_of(places)
    tables.fixed["is_diagram"] = structure.given is not None
    tables.fixed["has_demand"] = has_demand and not structure.given
    tables.fixed["keys"] = _keys(count)
    tables.state["signature"] = np.ones(1, np.int64)  # An empty slot of the cache holds 0.
    return tables


def distance_tables(structure: Structure, weights: Floats | None) -> Tables:
    """Return the work space in which one simulation finds its distance from failure."""
    given = structure.given
    if weights is None and not given:
        return {"has_weights": False}
    nodes = given.size if given else sum(len(g.members) for g in structure.groups()) + 1
    return {
        "has_weights": weights is not None,
        "weights": np.zeros(0) if weights is None else weights,
        "distances": np.empty(nodes),
        "stack": np.empty(nodes, np.int32),
        "cached_signatures": np.zeros(_CACHE_SLOTS, np.int64),
        "cached_distances": np.empty(_CACHE_SLOTS),
    }


@lru_cache(maxsize=4)
def _keys(count: int) -> Array:
    """Zobrist's keys. Two sets of units have the same signature with a probability of 2^-63."""
    return np.random.default_rng(0).integers(1 << 63, size=count, dtype=np.int64)


def _diagram_tables(diagram: Diagram) -> KernelTables:
    margins = np.zeros(diagram.first_gate, np.int32)
    margins[DOWN] = -1
    fixed = {
        "units": indices([0] * FIRST_PART + list(range(diagram.parts))),
        "parents": np.full(diagram.first_gate, -1, np.int32),
        "gates": indices(np.column_stack([diagram.test, diagram.high, diagram.low])),
        "root": int(diagram.root),
    }
    return KernelTables(fixed, {"margins": margins})


class _Groups:
    """The nodes of a structure of nested groups, when every unit works."""

    def __init__(self, structure: Structure) -> None:
        places = sum(isinstance(m, int) for group in structure.groups() for m in group.members)
        self.units: list[int] = []
        self.members: list[list[int]] = [[] for _ in range(places)]
        self.kinds, self.margins = [_SUM] * places, [0] * places
        self.firsts, self.ends = list(range(places)), list(range(1, places + 1))
        self.root = self._add(structure)

    def _add(self, member: Member) -> int:
        if isinstance(member, int):
            self.units.append(member)
            return len(self.units) - 1
        first = len(self.units)
        members = list(map(self._add, member.members))
        self.members.append(members)
        self.kinds.append(_STANDBY if member.is_standby else _SERIES if member.is_series else _SUM)
        self.margins.append(len(members) - member.k)
        self.firsts.append(first)
        self.ends.append(len(self.units))
        return len(self.members) - 1

    def tables(self, capacities: Floats) -> KernelTables:
        parents = np.full(len(self.members), -1, np.int32)
        for group in range(len(self.units), self.root + 1):
            parents[self.members[group]] = group
        fixed: Tables = {
            "units": indices(self.units),
            "parents": parents,
            "kinds": indices(self.kinds),
            "first_places": indices(self.firsts),
            "end_places": indices(self.ends),
            "root": self.root,
        }
        fixed["member_starts"], fixed["members"] = starts_of(self.members)
        flows = self._flow_tables(capacities)
        state = {"margins": indices(self.margins)} | self._standby_state(len(capacities))
        return KernelTables(fixed | flows.fixed, state | flows.state)

    def _standby_state(self, count: int) -> dict[str, Array]:
        groups = [node for node, kind in enumerate(self.kinds) if kind == _STANDBY]
        running, idle = np.full(len(self.kinds), -1, np.int32), np.zeros(len(self.units), np.int32)
        for group in groups:
            running[group] = first = self.members[group][0]
            idle[self.ends[first] : self.ends[group]] += 1
        return {
            "running_members": running,
            "idle_levels": idle,
            "running_places": indices(np.bincount(self.units, idle == 0, count)),
            "is_unsettled": np.zeros(len(self.kinds), np.int32),
            "unsettled": np.zeros(len(groups), np.int32),
            "is_switched": np.zeros(count, np.int32),
            "switched": np.zeros(count, np.int32),
        }

    def _flow_tables(self, capacities: Floats) -> KernelTables:
        # No unit need pass more than the demand. Sums of multiples of this power of 2 are exact,
        # so the throughput does not drift however many events change it.
        quantum = 2.0 ** (len(self.units).bit_length() - 53)
        capacities = np.ceil(np.fmin(capacities, 1.0) / quantum) * quantum
        flows: list[float] = capacities[self.units].tolist()
        stopped, starts, leaves = np.zeros((3, len(self.kinds)), np.int32)
        minima: list[float] = []
        for group in range(len(self.units), self.root + 1):
            parts, kind = [flows[member] for member in self.members[group]], self.kinds[group]
            flows.append(
                sum(parts) if kind == _SUM else min(parts) if kind == _SERIES else parts[0]
            )
            if kind == _SERIES:
                stopped[group], starts[group] = parts.count(0.0), len(minima)
                leaves[self.members[group]] = np.arange(len(parts), 2 * len(parts))
                minima += _tree_of_minima(parts)
        return KernelTables(
            {"capacities": capacities, "minima_starts": starts, "minima_leaves": leaves},
            {"flows": np.array(flows), "stopped": stopped, "minima": np.array(minima, float)},
        )


def _tree_of_minima(values: list[float]) -> list[float]:
    """Return a binary tree with these leaves, in which node i is the lesser of 2i and 2i + 1."""
    tree = [*itertools.repeat(math.inf, len(values)), *values]
    for node in range(len(values) - 1, 0, -1):
        tree[node] = min(tree[2 * node], tree[2 * node + 1])
    return tree
