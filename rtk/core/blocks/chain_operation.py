"""The half of a chain's state that says which units work, and which of them run."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from rtk.core.blocks.chain_classes import LumpedModule
from rtk.core.errors import LimitError
from rtk.core.systems.diagrams.diagram import DOWN, FIRST_PART, UP

NO_MEMBER = -1
# An evaluation of the structure costs as much as copying its nodes and this many more. Only so much
# work is done for each state allowed, so that a wide module is refused as quickly as a narrow one.
_EVALUATION_COST, _WORK_PER_STATE = 200, 2500


class Configuration(NamedTuple):
    """The condition of a module's units and groups."""

    intact: tuple[int, ...]  # for each class, the number of units that have not failed themselves
    up: tuple[int, ...]  # for each class the number that are up, and then for each group 0 or 1
    selected: tuple[int, ...]  # for each standby group, the node that runs if the group does


class Outcome(NamedTuple):
    """One way in which an event can end, once the standby members have taken over."""

    weight: float  # its probability, or for a failure its rate as a multiple of one unit's
    configuration: Configuration
    failed: tuple[int, ...]  # the class of each unit that failed on the way, in order


class Operation:
    """How failures and repairs change the configuration of a module.

    The methods raise `LimitError` once they have done more work than `max_states` should take.
    """

    def __init__(self, module: LumpedModule, max_states: int) -> None:
        self._classes, self._given = module.classes, module.given
        self._groups = dict(enumerate(module.groups, len(module.classes)))
        standby = [node for node, group in self._groups.items() if group.is_standby]
        self._slots = {node: slot for slot, node in enumerate(standby)}
        self._parents: list[set[int]] = [set() for _ in range(self.width)]
        for node, group in self._groups.items():
            for member in group.members:
                self._parents[member].add(node)
        self._affected = [[index] for index in range(len(self._classes))]
        for index, units in enumerate(self._classes):
            for cause in units.causes:
                self._affected[cause].append(index)
        self._ancestors = [self._above(affected) for affected in self._affected]
        # The slot of the standby group in which several units of the class take turns to run.
        self._turns = {
            member: slot
            for node, slot in self._slots.items()
            for member in self._groups[node].members
            if member < len(self._classes) and self._classes[member].count > 1
        }
        self._may_not_start = [i for i, c in enumerate(self._classes) if c.policy.start_failure]
        self._wearing = {i for i, c in enumerate(self._classes) if c.wears_out}
        self._dormant = {i for i, c in enumerate(self._classes) if c.policy.dormancy}
        self._causes = [i for i, c in enumerate(self._classes) if c.is_cause]
        self._running: dict[tuple[int, ...], frozenset[int]] = {}
        width = _EVALUATION_COST + self.width
        self._evaluations_left = max(max_states, 1000) * _WORK_PER_STATE // width

    @property
    def width(self) -> int:
        """The number of nodes: the classes and the groups."""
        return len(self._classes) + len(self._groups)

    def _above(self, nodes: Sequence[int]) -> list[int]:
        found, pending = set[int](), list(nodes)
        while pending:
            new = self._parents[pending.pop()] - found
            found |= new
            pending += new
        return sorted(found)

    def initial(self) -> Configuration:
        """Return the configuration at time 0."""
        intact = tuple(units.count for units in self._classes)
        up = [*intact, *[1] * len(self._groups)]
        if self._given:
            up[-1] = self._diagram_is_up(up)
        selected = tuple(self._groups[node].members[0] for node in self._slots)
        return Configuration(intact, tuple(up), selected)

    def failures(self, before: Configuration) -> list[Outcome]:
        """List the outcomes of every failure that can come next."""
        ageing = self._wearing & (self._running_nodes(before.selected) | self._dormant)
        return [
            outcome
            for index in sorted(ageing)
            if before.intact[index]
            for outcome in self._failures_in(before, index)
        ]

    def _failures_in(self, before: Configuration, index: int) -> list[Outcome]:
        units, intact = self._classes[index], before.intact[index]
        running, dormancy = self._running_nodes(before.selected), units.policy.dormancy
        ageing, slot = 1.0 if index in running else dormancy, self._turns.get(index)
        cases = [(intact * ageing, before, running)]
        if slot is not None and before.selected[slot] == index:
            others = (intact - 1) * dormancy, before, running
            cases = [(ageing, self._released(before, index), running - {index}), others]
        return [
            outcome
            for weight, start, ran in cases
            if weight
            for outcome in self._started(
                Outcome(weight, self._changed(start, index, -1), (index,)), ran
            )
        ]

    def repairs(self, before: Configuration, index: int) -> list[Outcome]:
        """List the outcomes of the end of a repair in a class."""
        repaired = Outcome(1.0, self._changed(before, index, 1), ())
        return self._started(repaired, self._running_nodes(before.selected))

    def _released(self, before: Configuration, index: int) -> Configuration:
        """If the units of the class take turns, make their group select a member afresh."""
        if (slot := self._turns.get(index)) is None:
            return before
        selected = (*before.selected[:slot], NO_MEMBER, *before.selected[slot + 1 :])
        return before._replace(selected=selected)

    def _changed(self, before: Configuration, index: int, change: int) -> Configuration:
        """Change the number of intact units in a class, and update the groups above it."""
        self._evaluations_left -= 1
        if self._evaluations_left < 0:
            raise LimitError("the Markov chain has too many transitions")
        intact, up, selected = list(before.intact), list(before.up), before.selected
        intact[index] += change
        for node in self._affected[index]:
            causes = self._classes[node].causes
            up[node] = intact[node] if not causes or all(intact[c] for c in causes) else 0
        for node in self._ancestors[index]:
            group = self._groups[node]
            if self._given:
                up[node] = self._diagram_is_up(up)
                continue
            up[node] = sum(map(up.__getitem__, group.members)) >= group.k
            if group.is_standby:
                slot = self._slots[node]
                if selected[slot] == NO_MEMBER or not up[selected[slot]]:
                    first = next(filter(up.__getitem__, group.members), NO_MEMBER)
                    selected = (*selected[:slot], first, *selected[slot + 1 :])
        return Configuration(tuple(intact), tuple(up), selected)

    def _started(self, outcome: Outcome, ran: frozenset[int]) -> list[Outcome]:
        """Try to start the units that should run and are not among the nodes that `ran`."""
        if not self._may_not_start:
            return [outcome]
        finished, pending = [], [(outcome, ran)]
        while pending:
            outcome, ran = pending.pop()
            running, up = (
                self._running_nodes(outcome.configuration.selected),
                outcome.configuration.up,
            )
            starting = [i for i in self._may_not_start if up[i] and i in running and i not in ran]
            if not starting:
                finished.append(outcome)
                continue
            attempted = [(outcome, running)]
            for index in starting:  # they all try, whatever becomes of the others
                attempted = [new for old in attempted for new in self._attempts(*old, index)]
            pending += attempted
        return finished

    def _attempts(
        self, outcome: Outcome, ran: frozenset[int], index: int
    ) -> Iterator[tuple[Outcome, frozenset[int]]]:
        """Yield the outcome for each number of units in a class that may fail to start."""
        weight, configuration, failed = outcome
        takes_turns = index in self._turns
        trials = 1 if takes_turns else configuration.up[index]
        for probability in _binomial(trials, self._classes[index].policy.start_failure):
            if weight * probability > 0:
                yield Outcome(weight * probability, configuration, failed), ran
            if len(failed) - len(outcome.failed) < trials:
                configuration = self._changed(self._released(configuration, index), index, -1)
                failed, ran = (*failed, index), ran - {index} if takes_turns else ran

    def _running_nodes(self, selected: tuple[int, ...]) -> frozenset[int]:
        """The nodes that run, as far as they are up, when the standby groups select these."""
        if (known := self._running.get(selected)) is None:
            nodes = {self.width - 1, *self._causes}
            for node, group in reversed(self._groups.items()):
                if node in nodes:
                    nodes.update(
                        [selected[self._slots[node]]] if group.is_standby else group.members
                    )
            known = self._running[selected] = frozenset(nodes)
        return known

    @cached_property
    def _gates(self) -> dict[int, tuple[int, int, int]]:
        assert self._given
        columns = (c.tolist() for c in (self._given.test, self._given.high, self._given.low))
        return dict(enumerate(zip(*columns, strict=True), self._given.first_gate))

    def _diagram_is_up(self, up: Sequence[int]) -> bool:
        """Follow the diagram from its root. A gate is stacked while its test is followed."""
        assert self._given
        gates, parts = self._gates, self._groups[len(self._classes)].members
        node, waiting, known = self._given.root, list[int](), {DOWN: False, UP: True}
        while True:
            if node in gates and node not in known:
                waiting.append(node)
                node = gates[node][0]
                continue
            is_up = known[node] if node in known else bool(up[parts[node - FIRST_PART]])
            if not waiting:
                return is_up
            test, high, low = gates[waiting.pop()]
            known[test], node = is_up, high if is_up else low

    def throughput(self, configuration: Configuration) -> float:
        """Compute what the module passes."""
        up = configuration.up
        capacities = [units.policy.capacity for units in self._classes]
        # A class passes the sum of its units' capacities, but in a series the least of them.
        sums = [capacity * n if n else 0.0 for capacity, n in zip(capacities, up, strict=False)]
        least = [
            capacity if n == units.count else 0.0
            for capacity, n, units in zip(capacities, up, self._classes, strict=False)
        ]
        for node, group in self._groups.items():
            if group.is_standby:
                member = configuration.selected[self._slots[node]]
                passed = 0.0 if member == NO_MEMBER else capacities[member]
            elif group.is_series:
                passed = min(map(least.__getitem__, group.members))
            else:
                passed = math.fsum(map(sums.__getitem__, group.members))
            for amounts in (capacities, sums, least):
                amounts.append(passed)
        return sums[-1]


def _binomial(trials: int, probability: float) -> list[float]:
    """The probabilities of 0 to `trials` events."""
    if probability == 1:
        return [0.0] * trials + [1.0]
    log_p, log_q, whole = math.log(probability), math.log1p(-probability), math.lgamma(trials + 1)
    ways = (whole - math.lgamma(k + 1) - math.lgamma(trials - k + 1) for k in range(trials + 1))
    return [math.exp(way + k * log_p + (trials - k) * log_q) for k, way in enumerate(ways)]
