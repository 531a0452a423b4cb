"""Reliability block diagrams: series, parallel, k-out-of-n and standby groups, which may be nested.

A structure is evaluated through its binary decision diagram (BDD), so the result is exact even
when a part appears in several places.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.errors import LimitError
from rtk.core.systems.diagrams.circuit import Circuit
from rtk.core.systems.diagrams.decision import MAX_NODES, diagram_of
from rtk.core.systems.diagrams.diagram import Diagram
from rtk.core.systems.diagrams.evaluate import Evaluator
from rtk.core.systems.diagrams.simplify import simplified

# Each shared part can double the diagram. With only a few, it may grow as far as its 32-bit
# indices allow; with more, the usual limit stops exponential growth early.
MAX_ENUMERATED_SHARED, _ADDRESSABLE_NODES = 10, 1 << 28
_CELLS_PER_BATCH = 1 << 16


@dataclass(frozen=True)
class Structure:
    """A k-out-of-n group, which works while at least `k` of its n `members` work.

    A member is another structure, or a part, given as its position in the table of parts. A series
    group has k = n, and a parallel group has k = 1. A standby group is a parallel group in which
    one member runs and the others wait. The probabilities here take parts to fail independently.

    A structure that comes from a network or a fault tree has a `given` diagram in place of groups.
    """

    k: int
    members: tuple["Member", ...]
    is_standby: bool = False
    is_series: bool = field(default=False, compare=False)  # as typed: it passes its least capacity
    given: Diagram | None = field(default=None, compare=False)

    @classmethod
    def of_diagram(cls, diagram: Diagram) -> "Structure":
        """The coherent structure that works when the diagram is up. Its `k` means nothing."""
        return cls(0, tuple(range(diagram.parts)), given=diagram)

    @property
    def failure_threshold(self) -> int:
        """The number of failed members at which the group fails, n - k + 1."""
        return len(self.members) - self.k + 1

    @cached_property
    def occurrences(self) -> Counter[int]:
        """How many times each part appears at any depth, in the order of first appearance."""
        counts: Counter[int] = Counter()
        for member in self.members:
            counts.update(_parts_of(member))
        return counts

    @cached_property
    def shared_parts(self) -> list[int]:
        """The parts that appear in several places, and so make those places dependent."""
        return [part for part, count in self.occurrences.items() if count > 1]

    def groups(self) -> Iterator["Structure"]:
        """Yield every nested group after its own members, and this one last."""
        for member in self.members:
            if isinstance(member, Structure):
                yield from member.groups()
        yield self

    @cached_property
    def renumbered(self) -> "Structure":
        """The same structure over a table that holds only the parts it uses, in the same order."""
        positions = {old: new for new, old in enumerate(sorted(self.occurrences))}

        def renumber(group: Structure) -> Structure:
            members = (positions[m] if isinstance(m, int) else renumber(m) for m in group.members)
            return replace(group, members=tuple(members))

        # Returning this very object keeps the diagram that it may already have built.
        return self if max(positions) < len(positions) else renumber(self)

    @cached_property
    def diagram(self) -> Diagram:
        """The decision diagram of whether the structure works, over the same part numbers.

        A group that shares no part with the rest stays a module of its own. If its members are
        independent too, it takes k (n - k + 1) nodes. Raises `LimitError` if the groups that shared
        parts tie together need too many nodes.
        """
        if self.given:
            return self.given
        circuit = Circuit(max(self.occurrences) + 1)
        ranks = {part: rank for rank, part in enumerate(self.shared_parts)}

        def shared_ranks(member: Member) -> list[int]:
            return sorted(ranks[part] for part in _parts_of(member) if part in ranks)

        def failure_literal(member: Member) -> int:
            if isinstance(member, int):
                return 2 * (member + 1)
            # The diagram stays narrow if members that share a part are tested one after another.
            inputs = [failure_literal(child) for child in sorted(member.members, key=shared_ranks)]
            return circuit.at_least(member.failure_threshold, inputs)

        root = failure_literal(self)
        circuit, root = simplified(circuit, root) if self.shared_parts else (circuit, root)
        limit = MAX_NODES if len(self.shared_parts) > MAX_ENUMERATED_SHARED else _ADDRESSABLE_NODES
        try:
            return diagram_of(circuit, root, limit)
        except LimitError:
            raise LimitError(
                f"the structure's decision diagram takes over {limit:,} nodes. Write it with "
                "narrower groups, or with fewer parts that appear in several places."
            ) from None

    @cached_property
    def _evaluator(self) -> Evaluator:
        is_small = len(self.occurrences) <= 16 and not self.given
        return _cached_evaluator(self) if is_small else Evaluator(self.diagram)

    def probabilities(self, down: Floats, up: Floats) -> Floats:
        """The probabilities that the structure is down and that it is up, stacked in that order.

        `down` and `up` hold the same probabilities for the parts, with one row for each part and
        any further axes, such as draws and times. Both are needed, because a probability near 0
        would lose its digits if it were computed as the complement of the other.
        """
        return self._evaluate(up, down, np.broadcast_to(np.nan, up.shape))[1::-1]

    def failure_frequency(self, down: Floats, up: Floats, frequencies: Floats) -> Floats:
        """The sum of the parts' failure frequencies, each times the part's Birnbaum importance.

        For parts that are not repaired, frequencies are the densities of the times to failure.
        All three arrays have the shape that `probabilities` describes.
        """
        return self._evaluate(up, down, frequencies)[2]

    def _evaluate(self, *states: Floats) -> Floats:
        """Pass up, down and frequency to the evaluator in batches, so that copies stay small."""
        parts, tables = self._evaluator.parts, [state.reshape(len(state), -1) for state in states]
        result, step = np.empty((3, tables[0].shape[1])), max(_CELLS_PER_BATCH // len(parts), 64)
        for first in range(0, result.shape[1], step):
            batch = np.array([table[parts, first : first + step] for table in tables])
            result[:, first : first + step] = self._evaluator(batch)
        return result.reshape(3, *states[0].shape[1:])


Member: TypeAlias = Structure | int


@lru_cache(maxsize=64)
def _cached_evaluator(group: Structure) -> Evaluator:
    """Large systems repeat their small groups, which take longer to compile than to evaluate."""
    return Evaluator(group.diagram)


def _parts_of(member: Member) -> Iterable[int]:
    return [member] if isinstance(member, int) else member.occurrences


def k_out_of_n(k: int, n: int) -> Structure:
    """The structure that works while at least `k` of the first `n` parts work."""
    return Structure(k, tuple(range(n)), is_series=k == n)
