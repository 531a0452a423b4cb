"""Chooses one variant of each element: the cheapest within a risk, or the safest within a budget.

This is dynamic programming over Pareto fronts. A gate takes in its members one at a time. A partial
choice is described by its costs, and by the probabilities that at least so many members are lost.
The system's risk rises with each of those, so a choice that another dominates can be dropped, and
the answer is still exact.

An element that appears in several places ties them together. The probabilities are conditional on
its state until the last of those places has been taken in, and are then averaged over it.
"""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from rtk.core import kernels
from rtk.core.arrays import Floats, Integers
from rtk.core.errors import LimitError, RtkError
from rtk.core.security import pareto_kernel
from rtk.core.systems.structure import Member, Structure

MAX_CELLS = 60_000_000
MAX_COMPARISONS = 1e10
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Variants:
    """The alternatives for one element."""

    costs: Floats  # a row for each variant: its cost and its operating cost
    risks: Floats


@dataclass(frozen=True)
class _ParetoFront:
    """The non-dominated choices for some of the elements, a row each."""

    costs: Floats
    lost: Floats  # the axes are choices, numbers of losses, and states of the shared elements
    origin: Any  # an element, or two pairs of a front's origin and the rows taken from it
    # The shared elements on which `lost` is conditional, and how many places of each it includes.
    places: Counter[int] = field(default_factory=Counter)

    def conditional_on(self, shared: Sequence[int]) -> Floats:
        """`lost` over the states of these elements, of which the first varies most slowly."""
        states, positions = np.arange(1 << len(shared)), np.zeros(1 << len(shared), int)
        for element in self.places:
            positions = 2 * positions + (states >> (len(shared) - 1 - shared.index(element)) & 1)
        return self.lost[:, :, positions]

    def picks(self, row: int) -> dict[int, int]:
        """The variant of each element in one of the choices."""
        picks, pending = {}, [(self.origin, row)]
        while pending:
            origin, row = pending.pop()
            if isinstance(origin, int):
                picks[origin] = row
            else:
                pending += [(source, int(rows[row])) for source, rows in origin]
        return picks


def _too_many() -> LimitError:
    return LimitError("too many choices are Pareto-optimal: round the costs, or drop some variants")


def _pareto_optimal(costs: Floats, lost: Floats) -> Integers:
    scores = np.column_stack([costs[:, 1], lost.reshape(len(lost), -1)])
    scores = scores[:, np.r_[(scores[:, :-1] != scores[0, :-1]).any(axis=0), True]]
    order = np.lexsort((scores[:, -1], scores[:, 0], costs[:, 0]))
    scores, keep = np.ascontiguousarray(scores[order]), np.zeros(len(order), np.uint8)
    if scores.shape[1] == 1:
        keep[:] = np.r_[True, scores[1:, 0] < np.minimum.accumulate(scores[:-1, 0])]
    elif scores.shape[1] == 2:
        ranks = np.unique(scores[:, 0], return_inverse=True)[1] + 1
        least = np.full(len(ranks) + 1, math.inf)
        kernels.run_kernel(
            pareto_kernel.non_dominated_in_two, ranks, scores[:, 1].copy(), least, keep
        )
    else:
        front, size = np.empty_like(scores), 0
        for first in range(0, len(scores), 1024):
            last = min(first + 1024, len(scores))
            size = kernels.run_kernel(
                pareto_kernel.non_dominated, scores, first, last, front, size, keep
            )
            if size * size > MAX_COMPARISONS:
                raise _too_many()
    return order[keep.view(bool)]


def _add_member(positions: Integers, tails: Floats, risk: Floats) -> Floats:
    """The probabilities of at least so many losses, once another member has joined the gate."""
    padded = np.pad(tails, ((0, 0), (1, 1), (0, 0)), constant_values=((0, 0), (1, 0), (0, 0)))
    return padded[:, positions] * (1 - risk) + padded[:, positions - 1] * risk


def _average_over_shared(risks: Floats, risk: Floats) -> Floats:
    """Average the conditional risks over the two states of the next shared element."""
    if_intact, if_lost = np.split(risks, 2, axis=2)
    return if_intact * (1 - risk) + if_lost * risk


class _ParetoSearch:
    def __init__(self, gate: Structure, variants: Sequence[Variants], budgets: Floats) -> None:
        self.gate = gate
        # Costs are counted from each element's cheapest, so a partial choice can be tested too.
        self.extra = [element.costs - element.costs.min(axis=0) for element in variants]
        self.spare = budgets - np.sum([element.costs.min(axis=0) for element in variants], axis=0)
        self.risks = [element.risks for element in variants]

    def _combine(
        self, first: _ParetoFront, second: _ParetoFront, combine_risks: Any, width: int
    ) -> _ParetoFront:
        if len(first.costs) * len(second.costs) * (width + 4) > MAX_CELLS:
            raise _too_many()
        left, right = np.indices((len(first.costs), len(second.costs))).reshape(2, -1)
        costs = first.costs[left] + second.costs[right]
        fits = np.flatnonzero((costs <= self.spare).all(axis=1))
        lost = combine_risks(first.lost[left[fits]], second.lost[right[fits]])
        best = _pareto_optimal(costs[fits], lost) if len(fits) else fits
        rows = fits[best]
        origin = (first.origin, left[rows]), (second.origin, right[rows])
        return _ParetoFront(costs[rows], lost[best], origin, first.places)

    def _take_in(
        self, front: _ParetoFront, member: _ParetoFront, positions: Integers
    ) -> _ParetoFront:
        """Add a member to a gate, and average over the shared elements that have no other place."""
        places = front.places + member.places
        width = len(positions) << len(places)
        if max(len(front.costs), len(member.costs), 8) * width > MAX_CELLS:
            raise LimitError(
                f"choosing variants must follow the states of {len(places)} shared elements at "
                "once, which takes too much memory. Write the groups that share an element next "
                "to each other, or move the common elements out of the brackets."
            )
        front, member = (
            replace(each, lost=each.conditional_on(list(places)), places=places)
            for each in (front, member)
        )
        front = self._combine(front, member, partial(_add_member, positions), width)
        for element in [e for e, count in places.items() if count == self.gate.occurrences[e]]:
            rest = Counter({other: n for other, n in front.places.items() if other != element})
            front = replace(front, lost=front.conditional_on([element, *rest]), places=rest)
            front = self._combine(front, self._variants_of(element), _average_over_shared, width)
            width //= 2
        return front

    def _variants_of(self, element: int) -> _ParetoFront:
        return _ParetoFront(self.extra[element], self.risks[element][:, None, None], element)

    def _front_of(self, part: Member) -> _ParetoFront:
        if not isinstance(part, Structure):
            if self.gate.occurrences[part] == 1:
                return self._variants_of(part)
            return _ParetoFront(np.zeros((1, 2)), np.array([[[0.0, 1.0]]]), (), Counter([part]))
        front, fewest = _ParetoFront(np.zeros((1, 2)), np.ones((1, 0, 1)), ()), 1
        for taken, member in enumerate(part.members, 1):
            # Only these counts can still decide whether enough are lost in the end.
            counts = np.arange(max(taken - part.k + 1, 1), min(taken, part.failure_threshold) + 1)
            front = self._take_in(front, self._front_of(member), counts - fewest + 1)
            fewest = int(counts[0])
        return front

    def front(self) -> _ParetoFront:
        return self._front_of(self.gate)


def choose_variants(
    gate: Structure,
    variants: Sequence[Variants],
    target: float | None,
    budget: float | None,
    operating_budget: float | None,
) -> list[int]:
    """The index of each element's best variant, for a target risk, a budget or both."""
    if operating_budget is not None:
        # A second cost makes the search far wider, and often changes nothing.
        with suppress(RtkError):
            picks = _search(gate, variants, target, budget, None)
            if _total_costs(variants, dict(enumerate(picks)))[1] <= operating_budget:
                return picks
    return _search(gate, variants, target, budget, operating_budget)


def _search(
    gate: Structure,
    variants: Sequence[Variants],
    target: float | None,
    budget: float | None,
    operating_budget: float | None,
) -> list[int]:
    # As whole numbers, costs add up as they were typed: 0.1 and 0.2 fit a budget of 0.3.
    highest = np.sum([element.costs.max(axis=0) for element in variants], axis=0)
    scale = 10.0 ** (14 - np.ceil(np.log10(np.maximum(highest, 1e-200))))
    scale[1] *= operating_budget is not None
    scaled = [Variants(np.round(element.costs * scale), element.risks) for element in variants]
    limits = np.array([math.inf if cap is None else cap for cap in (budget, operating_budget)])
    with np.errstate(over="ignore"):
        limits = np.round(np.where(scale > 0, scale, 1.0) * limits)
    front = _ParetoSearch(gate, scaled, limits).front()
    if not len(front.costs):
        raise _unaffordable(gate, variants, scaled, limits)
    risks = front.lost[:, 0, 0]
    meets = np.flatnonzero(risks <= (risks.min() if target is None else target * (1 + _ROUNDING)))
    if not len(meets):
        within = "" if budget is None and operating_budget is None else " within the budget"
        cost = _total_costs(variants, front.picks(int(risks.argmin())))
        raise RtkError(
            f"no choice{within} brings the risk down to {target:g}: "
            f"the least is {risks.min():.10g}, at a cost of {cost[0]:.12g}"
        )
    picks = front.picks(int(meets[np.lexsort((risks[meets], front.costs[meets, 0]))[0]]))
    return [picks[element] for element in range(len(variants))]


def _total_costs(variants: Sequence[Variants], picks: dict[int, int]) -> Floats:
    return np.sum([variants[element].costs[pick] for element, pick in picks.items()], axis=0)


def _unaffordable(
    gate: Structure, variants: Sequence[Variants], scaled: Sequence[Variants], limits: Floats
) -> RtkError:
    """The error for budgets that no choice fits. It says what the cheapest choice costs."""
    riskless = [Variants(element.costs, np.zeros(len(element.risks))) for element in scaled]
    front = _ParetoSearch(gate, riskless, np.array([math.inf, limits[1]])).front()
    if not len(front.costs):
        least = math.fsum(element.costs[:, 1].min() for element in variants)
        return RtkError(f"no choice fits the operating budget: the least is {least:.12g}")
    cost = _total_costs(variants, front.picks(int(front.costs[:, 0].argmin())))[0]
    return RtkError(f"no choice fits the budget: the cheapest costs {cost:.12g}")
