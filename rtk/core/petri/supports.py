"""What a net's structure says about the values that a measure can take in a run.

When all runs agree, this tells a true constant from a quantity whose events are too rare to have
been seen, and it bounds what the runs may have missed.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtk.core.errors import RtkError
from rtk.core.expressions.expression import Expression
from rtk.core.markov.explorer import StateSpace
from rtk.core.markov.model import Valuation
from rtk.core.markov.structure import closed_classes
from rtk.core.montecarlo.replications import SHARE, UNBOUNDED, Support
from rtk.core.petri.net import DEADLOCK, Net, Reward, Transition
from rtk.core.petri.reachability import reachability_graph
from rtk.core.tables.results import Measure

_MAX_MARKINGS, _MAX_PARTS = 20_000, 1000  # a larger net is not explored
_NOT_NEGATIVE: Support = (0.0, math.inf)
_REWARD_MEASURES = ("reward", "accumulated", "averaged")


@dataclass(frozen=True)
class MeasureSupports:
    """Finds the support of each of a net's measures. Rewards accumulate from the time `start`."""

    net: Net
    start: float

    def is_probability(self, row: Measure) -> bool:
        """Whether the measure is 0 or 1 in every run."""
        is_instant = row.measure == "reward" and not math.isnan(row.at)
        return row.measure == "reached" or (is_instant and self._rewards[row.item].is_condition)

    def of_kind(self, row: Measure) -> Support:
        """The support that follows from the kind of measure alone."""
        if row.measure in _REWARD_MEASURES:
            return self._scaled(row, SHARE) if self._rewards[row.item].is_condition else UNBOUNDED
        return SHARE if row.measure == "reached" else _NOT_NEGATIVE

    def of_constant(self, row: Measure, value: float) -> Support:
        """The narrowest support that is known for a measure that had `value` in every run."""
        if self._is_deterministic(row, value):
            return value, value
        # In the long run a net is in a closed class, unless its delays keep it out of them all.
        for is_long_run in (True, False) if math.isnan(row.at) else (False,):
            low, high = self._over_markings(row, is_long_run)
            if low - 1e-9 * abs(low) <= value <= high + 1e-9 * abs(high):
                return low, high
        return self.of_kind(row)

    @cached_property
    def _rewards(self) -> dict[str, Reward]:
        return {reward.name: reward for reward in self.net.rewards}

    def _scaled(self, row: Measure, rates: Support) -> Support:
        span = row.at - self.start if row.measure == "accumulated" else 1.0
        return rates[0] * span, rates[1] * span

    def _places_of(self, *formulas: Expression) -> set[str]:
        return {name for formula in formulas for name in self.net.expand_totals(formula).names}

    @cached_property
    def _random_parts(self) -> tuple[set[str], set[str]]:
        """The places and the transitions on which chance bears, apart from the order of ties."""
        net, readers = self.net, defaultdict[str, list[Transition]](list)
        has_weights = len({t.timing.steps for t in net.transitions if t.priority}) > 1
        pending = []
        for t in net.transitions:
            if t.cases[1:] or (has_weights if t.priority else not t.has_delay or net.is_random(t)):
                pending.append(t)
            else:
                for name in self._places_of(t.guard, t.timing, *t.cases[0].updates.values()):
                    readers[name].append(t)
        places, transitions = {DEADLOCK} if pending else set(), set()
        while pending:
            transitions.add((t := pending.pop()).name)
            for name in (name for case in t.cases for name in case.updates):
                places.add(name)
                pending += readers.pop(name, [])
        return places, transitions

    @cached_property
    def _random_labels(self) -> set[str | None]:
        return set(map(self.net.label_of_place.get, self._random_parts[0]))

    @cached_property
    def _starts_tangible(self) -> bool:
        marking = {name: float(tokens) for name, tokens in self.net.places.items()}
        guards = (self.net.expand_totals(t.guard) for t in self.net.transitions if t.priority)
        return not any(guard.evaluate(marking) for guard in guards)

    def _is_deterministic(self, row: Measure, value: float) -> bool:
        if row.measure == "accumulated" and row.at == self.start > 0:
            return True
        if (row.at == 0 or (row.measure == "mean_time" and value == 0)) and self._starts_tangible:
            return True
        places, transitions = self._random_parts
        if row.measure == "tokens":
            return row.item not in self._random_labels
        if row.measure == "throughput":
            return row.item not in transitions
        if row.measure not in _REWARD_MEASURES:
            return places.isdisjoint(self._places_of(self.net.goals[row.item]))
        reward = self._rewards[row.item]
        read = self._places_of(reward.rate, *reward.impulses.values())
        return places.isdisjoint(read) and transitions.isdisjoint(reward.impulses)

    @cached_property
    def _graph(self) -> StateSpace | None:
        """The markings that can be reached if any enabled delay may end first, if they are few."""
        if len(self.net.places) + len(self.net.transitions) > _MAX_PARTS:
            return None
        try:
            return reachability_graph(self.net, _MAX_MARKINGS)
        except RtkError:  # too many, or a fault in a marking that the delays may well rule out
            return None

    @cached_property
    def _is_recurrent(self) -> np.ndarray:
        assert self._graph is not None
        return closed_classes(self._graph.process.matrix).groups >= 0

    def _over_markings(self, row: Measure, is_long_run: bool) -> Support:
        """The support that the reachable markings allow, or those of the closed classes."""
        if (graph := self._graph) is None or row.measure == "mean_time":
            return self.of_kind(row)
        net, moves = self.net, graph.process.matrix
        is_kept = self._is_recurrent if is_long_run else np.ones(moves.size, bool)
        values = Valuation(graph.model.layout, graph.states, {DEADLOCK: graph.deadlocks})

        def fires(name: str) -> bool:
            return net.transition_labels.index(name) in graph.labels[is_kept[moves.rows()]]

        def extremes(levels: np.ndarray) -> Support:
            return float(levels.min()), float(levels.max())

        if row.measure == "throughput":
            return _NOT_NEGATIVE if fires(row.item) else (0.0, 0.0)
        if row.measure == "reached":
            return extremes(values.evaluate(net.expand_totals(net.goals[row.item])))
        # No time passes in a vanishing marking.
        is_timed = {t.name: not t.priority for t in net.transitions}
        is_tangible = np.array([*is_timed.values(), True])[graph.labels[moves.starts[:-1]]]
        if not (is_seen := is_kept & is_tangible).any():
            return self.of_kind(row)
        if row.measure == "tokens":
            copies = [
                values[name] for name, label in net.label_of_place.items() if label == row.item
            ]
            return extremes(np.sum(copies, axis=0, dtype=float)[is_seen])
        if any(map(fires, (reward := self._rewards[row.item]).impulses)):
            return UNBOUNDED
        return self._scaled(row, extremes(values.evaluate(net.expand_totals(reward.rate))[is_seen]))
