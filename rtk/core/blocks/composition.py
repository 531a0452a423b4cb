"""Combines the states of independent modules through the decision diagram of a structure."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.distributions.base import log_probability, special
from rtk.core.systems.diagrams.evaluate import Evaluator
from rtk.core.systems.structure import Member, Structure

_MAX_GATES = 2000  # a k-out-of-n group of identical modules that needs more is taken as binomial
_CELLS_PER_BATCH = 1 << 19


class _Block(NamedTuple):
    """A k-out-of-n group of modules of one kind, each of which appears nowhere else."""

    kind: int
    k: int = 1
    n: int = 1

    def state(self, up: Floats, down: Floats, frequency: Floats) -> Sequence[Floats]:
        k, n = self.k, self.n
        if n == 1:
            return up, down, frequency
        if k in (1, n):
            needed, other = (up, down) if k == n else (down, up)
            log = log_probability(needed, other)
            every, not_every = np.exp(n * log), 0.0 - np.expm1(n * log)
            frequency = n * frequency * np.exp((n - 1) * log)
            return (every, not_every, frequency) if k == n else (not_every, every, frequency)
        functions = special()
        log_critical = (k - 1) * log_probability(up, down) + (n - k) * log_probability(down, up)
        frequency = frequency * np.exp(log_critical - functions.betaln(k, n - k + 1))
        works, fails = functions.betainc(k, n - k + 1, up), functions.betainc(n - k + 1, k, down)
        return works, fails, frequency


class Composition:
    """A structure over independent modules. `kinds` gives identical modules the same number."""

    def __init__(self, top: Structure, kinds: Sequence[int]) -> None:
        self._top, self._kinds = top, kinds
        self._blocks: list[_Block] = []
        self._places: dict[int, int] = {}
        if top.given:
            self._blocks = [_Block(kind) for kind in kinds]
        self._evaluator = Evaluator(top.given or self._reduced(top).diagram)
        used = [self._blocks[place] for place in self._evaluator.parts.tolist()]
        positions = {block: position for position, block in enumerate(dict.fromkeys(used))}
        self._distinct = list(positions)
        self._positions = np.array([positions[block] for block in used], np.intp)

    @property
    def cost(self) -> int:
        """Roughly the number of arithmetic operations for one state."""
        return 3 * self._evaluator.size + 10 * len(self._positions)

    def _add(self, block: _Block) -> int:
        self._blocks.append(block)
        return len(self._blocks) - 1

    def _place(self, member: Member) -> Member:
        if isinstance(member, Structure):
            return self._reduced(member)
        if member not in self._places:
            self._places[member] = self._add(_Block(self._kinds[member]))
        return self._places[member]

    def _reduced(self, group: Structure) -> Structure:
        """The group over blocks, in which identical modules are counted where that is possible."""
        k, n, occurrences = group.k, len(group.members), self._top.occurrences
        single = {m for m in group.members if isinstance(m, int) and occurrences[m] == 1}
        counts = Counter(self._kinds[member] for member in sorted(single))
        if k in (1, n):
            blocks = (_Block(kind, 1 if k == 1 else size, size) for kind, size in counts.items())
            others = (m for m in group.members if isinstance(m, Structure) or m not in single)
            members = (*map(self._add, blocks), *map(self._place, others))
            return Structure(1 if k == 1 else len(members), members)
        if list(counts.values()) == [n] and k * (n - k + 1) > _MAX_GATES:
            return Structure(1, (self._add(_Block(next(iter(counts)), k, n)),))
        return Structure(k, tuple(map(self._place, group.members)))

    def state(self, states: Sequence[Sequence[Floats]]) -> Floats:
        """Stack the system's probabilities of being up and down, and its failure frequency.

        `states` has those three for each kind of module, in shapes that broadcast together.
        """
        shape = np.broadcast_shapes(*{np.shape(cell) for state in states for cell in state})
        table = np.empty((3, len(self._distinct), *shape))
        for position, block in enumerate(self._distinct):
            cells = block.state(*states[block.kind])
            table[0, position], table[1, position], table[2, position] = cells
        table = table.reshape(3, len(self._distinct), int(np.prod(shape)))
        step = max(_CELLS_PER_BATCH // max(len(self._positions), 1), 16)
        batches = [
            self._evaluator(table[:, self._positions, first : first + step])
            for first in range(0, table.shape[2], step)
        ]
        return np.hstack(batches).reshape(3, *shape)
