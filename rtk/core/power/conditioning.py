"""Plans how to condition on a fleet's common causes, so that its units become independent.

Causes that share a member form a cluster, and different clusters are independent. Within a cluster,
one cause is taken as up and then as down. What remains in either case may split into clusters
again, so a hierarchy of sites and racks needs few steps.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from rtk.core.errors import LimitError
from rtk.core.option_names import option_name

MAX_STEPS = 4095  # for one cluster; any 12 causes need no more
_MAX_DEPTH = 100
_Causes: TypeAlias = Mapping[int, frozenset[int]]  # the rows of the members of each cause


@dataclass(frozen=True)
class Conditioning:
    """A cluster, as the row of one of its causes and what remains while that is up or down."""

    cause: int
    if_up: "IndependentParts"
    if_down: "IndependentParts"


@dataclass(frozen=True)
class IndependentParts:
    """Rows that no cause affects, and clusters. All are independent of each other."""

    rows: Sequence[int]
    clusters: Sequence[Conditioning]

    def all_rows(self) -> Iterator[int]:
        """Yield each row as many times as it has to be added to a table."""
        yield from self.rows
        for cluster in self.clusters:
            yield from cluster.if_up.all_rows()
            yield from cluster.if_down.all_rows()


def _clusters(causes: _Causes) -> Iterator[_Causes]:
    causes_of: dict[int, list[int]] = {}
    for cause, members in causes.items():
        for row in members:
            causes_of.setdefault(row, []).append(cause)
    seen: set[int] = set()
    for first in causes:
        if first in seen or not causes[first]:
            continue
        cluster = [first]
        seen.add(first)
        for cause in cluster:  # The list grows as the search goes on.
            for row in causes[cause]:
                new = [other for other in causes_of.pop(row, ()) if other not in seen]
                seen.update(new)
                cluster += new
        yield {cause: causes[cause] for cause in sorted(cluster)}


class _Planner:
    def __init__(self) -> None:
        self._steps = 0

    def split(self, rows: frozenset[int], causes: _Causes, depth: int) -> IndependentParts:
        clusters = []
        for cluster in _clusters(causes):
            self._steps = self._steps if depth else 0
            clusters.append(self._condition(cluster, depth))
        return IndependentParts(sorted(rows.difference(*causes.values())), clusters)

    def _condition(self, cluster: _Causes, depth: int) -> Conditioning:
        self._steps += 1
        if self._steps > MAX_STEPS or depth == _MAX_DEPTH:
            raise LimitError(
                f"too many common causes overlap: the exact method conditions on a cluster of them "
                f"in at most {MAX_STEPS:,} steps, and at most {_MAX_DEPTH} deep. Merge some, or "
                f"use {option_name('method', 'simulate')}."
            )
        uses = Counter(row for members in cluster.values() for row in members)
        overlaps = {cause: sum(uses[row] - 1 for row in cluster[cause]) for cause in cluster}
        most = max(overlaps.values())
        tied = [cause for cause in cluster if overlaps[cause] == most]
        cause = tied[len(tied) // 2]  # The middle one cuts a chain of causes in half.
        rows, lost = frozenset(uses), cluster[cause]
        others = {other: members for other, members in cluster.items() if other != cause}
        remaining = {other: members - lost for other, members in others.items()}
        if_up = self.split(rows, others, depth + 1)
        return Conditioning(cause, if_up, self.split(rows - lost, remaining, depth + 1))


def plan_conditioning(members: Sequence[Sequence[int]]) -> IndependentParts:
    """Plan the conditioning for rows with these `members`. A row that has any is a cause."""
    causes = {row: frozenset(rows) for row, rows in enumerate(members) if rows}
    return _Planner().split(frozenset(range(len(members))).difference(causes), causes, 0)
