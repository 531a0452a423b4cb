# mypy: disable-error-code="valid-type, untyped-decorator, misc, attr-defined, has-type"
"""Keeps a structure's state, throughput and running members up to date as its units change.

A change climbs from a unit's places only as far as it alters a group. `simulator_structure.py`
prepares the arrays, and the `.pxd` file describes them.
"""

import cython

if not cython.compiled:
    SUM, SERIES, STANDBY = range(3)

INFINITY = cython.declare(cython.double, float("inf"))


@cython.final
@cython.cclass
class StructureState:
    """The state of a structure in the current run."""

    def __init__(self) -> None:
        self.unsettled_count, self.switched_count = 0, 0

    def change_unit(self, unit: cython.int, change: cython.int) -> cython.void:
        """Take a unit down if `change` is -1, or bring it back if it is 1."""
        index: cython.Py_ssize_t
        if self.is_diagram or self.has_weights:
            self.signature[0] ^= self.keys[unit]
        for index in range(self.place_starts[unit], self.place_starts[unit + 1]):
            self.change_margins(self.places[index], change)
            if self.has_demand:
                self.set_flow(self.places[index], self.capacities[unit] * (change > 0))

    def change_margins(self, node: cython.Py_ssize_t, change: cython.int) -> cython.void:
        """Take a place down or up, and with it each group that depends on it."""
        self.margins[node] += change
        node = self.parents[node]
        while node >= 0:
            self.margins[node] += change
            if self.kinds[node] == STANDBY and not self.is_unsettled[node]:
                self.is_unsettled[node] = 1
                self.unsettled[self.unsettled_count] = node
                self.unsettled_count += 1
            if 2 * self.margins[node] + 1 != change:  # It has not crossed between -1 and 0.
                return
            node = self.parents[node]

    def set_flow(self, node: cython.Py_ssize_t, flow: cython.double) -> cython.void:
        """Set the throughput of a node, and update that of the groups around it."""
        old: cython.double
        group: cython.Py_ssize_t
        while flow != self.flows[node]:
            old, group = self.flows[node], self.parents[node]
            self.flows[node] = flow
            if group < 0:
                return
            if self.kinds[group] == SERIES:
                flow = self.series_flow(node, old, flow)
            elif self.kinds[group] == SUM:
                flow = self.flows[group] + (flow - old)
            elif self.running_members[group] != node:
                return
            node = group

    def series_flow(
        self, member: cython.Py_ssize_t, old: cython.double, new: cython.double
    ) -> cython.double:
        """Return the throughput of a series group after that of a member has changed."""
        group: cython.Py_ssize_t = self.parents[member]
        start: cython.Py_ssize_t = self.minima_starts[group]
        node: cython.Py_ssize_t = self.minima_leaves[member]
        if new == 0:
            self.stopped[group] += 1
            return 0.0
        self.stopped[group] -= old == 0
        while self.minima[start + node] != new:
            self.minima[start + node] = new
            if node > 1:
                new = min(new, self.minima[start + (node ^ 1)])
                node >>= 1
        return 0.0 if self.stopped[group] else self.minima[start + 1]

    def choose_running_members(self) -> cython.void:
        """In each standby group with no running member that works, start the first that does."""
        group: cython.int
        old: cython.int
        new: cython.int
        index: cython.int
        while self.unsettled_count:
            self.unsettled_count -= 1
            group = self.unsettled[self.unsettled_count]
            self.is_unsettled[group] = 0
            old, new = self.running_members[group], -1
            if old >= 0:
                if self.margins[old] >= 0:
                    continue
                self.change_idle_levels(old, 1)
            for index in range(self.member_starts[group], self.member_starts[group + 1]):
                if self.margins[self.members[index]] >= 0:
                    new = self.members[index]
                    self.change_idle_levels(new, -1)
                    break
            self.running_members[group] = new
            if self.has_demand:
                self.set_flow(group, self.flows[new] if new >= 0 else 0.0)

    def change_idle_levels(self, member: cython.int, change: cython.int) -> cython.void:
        """Stop a member of a standby group if `change` is 1, or start it if that is -1."""
        place: cython.int
        unit: cython.int
        for place in range(self.first_places[member], self.end_places[member]):
            self.idle_levels[place] += change
            if 2 * self.idle_levels[place] - 1 == change:  # It has crossed between 0 and 1.
                unit = self.units[place]
                self.running_places[unit] -= change
                if not self.is_switched[unit]:
                    self.is_switched[unit] = 1
                    self.switched[self.switched_count] = unit
                    self.switched_count += 1

    def distance(self) -> cython.double:
        """Return the distance from failure, which is 0 if the structure is down.

        A diagram without weights has the distance 1 whenever it is up.
        """
        node: cython.int
        slot: cython.Py_ssize_t = self.signature[0] & (self.cached_signatures.shape[0] - 1)
        if self.cached_signatures[slot] == self.signature[0]:
            return self.cached_distances[slot]
        self.cached_signatures[slot] = self.signature[0]
        if not self.has_weights:
            self.cached_distances[slot] = self.is_diagram_up()
            return self.cached_distances[slot]
        for node in range(self.units.shape[0]):
            self.distances[node] = self.weights[self.units[node]] if self.margins[node] >= 0 else 0
        if self.is_diagram:
            self.cached_distances[slot] = self.diagram_distance()
        else:
            for node in range(self.units.shape[0], self.root + 1):
                self.distances[node] = self.group_distance(node)
            self.cached_distances[slot] = self.distances[self.root]
        return self.cached_distances[slot]

    def is_diagram_up(self) -> cython.bint:
        """Follow the one path through the diagram that the states of the units select."""
        first_gate: cython.int = self.units.shape[0]
        node: cython.int = self.root
        depth: cython.int = 0
        while node >= first_gate or depth:
            if node >= first_gate:
                self.stack[depth] = node - first_gate
                node = self.gates[node - first_gate, 0]
                depth += 1
            else:
                depth -= 1
                node = self.gates[self.stack[depth], 1 if self.margins[node] >= 0 else 2]
        return self.margins[node] >= 0

    def diagram_distance(self) -> cython.double:
        """Find the lightest path to the terminal that is down, given the parts' distances."""
        gate: cython.int
        first_gate: cython.int = self.units.shape[0]
        self.distances[1] = INFINITY  # the terminal that is up
        for gate in range(self.gates.shape[0]):
            self.distances[first_gate + gate] = min(
                self.distances[self.gates[gate, 1]],
                self.distances[self.gates[gate, 0]] + self.distances[self.gates[gate, 2]],
            )
        return self.distances[self.root]

    def group_distance(self, group: cython.int) -> cython.double:
        """Sum the least distances of as many working members as must fail for the group to fail."""
        needed: cython.int = self.margins[group] + 1
        total: cython.double = 0.0
        taken: cython.double = 0.0  # The members up to this distance are counted already.
        least: cython.double
        count: cython.int
        index: cython.int
        while needed > 0:
            least, count = INFINITY, 0
            for index in range(self.member_starts[group], self.member_starts[group + 1]):
                if taken < self.distances[self.members[index]] < least:
                    least, count = self.distances[self.members[index]], 0
                count += self.distances[self.members[index]] == least
            if least == INFINITY:
                return INFINITY
            total += least * min(count, needed)
            needed, taken = needed - count, least
        return total
