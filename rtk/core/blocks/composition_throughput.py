"""Combines the throughputs of independent modules into the share of a demand that is lost.

No throughput matters beyond the demand, so all levels are cut off there. That keeps them few.
"""

import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.blocks.solution import Throughput
from rtk.core.distributions.base import log_probability
from rtk.core.errors import LimitError
from rtk.core.systems.structure import Member, Structure

MAX_LEVELS = 10_000
_MAX_WORK = 5e6  # pairs of levels, for one state of the plant
_MAX_STEPS = 30_000  # in which two throughputs are joined
_ROUNDING = 1e-12  # levels that differ by less than this share of the demand are the same


class ProductionLoss:
    """Computes the loss once. It then knows the `work` that this took, and the `widest` step."""

    def __init__(self, top: Structure, kinds: Sequence[int], demand: float) -> None:
        self._top, self._kinds, self._demand = top, kinds, demand
        self.work = self.widest = self._steps = 0

    def __call__(self, throughputs: Sequence[Throughput]) -> Floats:
        """Return the mean share of the demand that is lost, given each kind's throughput.

        A module that appears in several places is set to each of its levels in turn. Raises
        `LimitError` if there are too many levels, or too many such modules.
        """
        shared = {module: throughputs[self._kinds[module]] for module in self._top.shared_parts}
        if len(shared) * math.prod(len(each.levels) for each in shared.values()) > _MAX_STEPS:
            raise LimitError("too many parts appear in several places for an exact throughput")
        self._throughputs = throughputs
        self._known: dict[int, Throughput] = {}
        certain = np.ones((1,) * throughputs[0].probabilities.ndim)
        loss = np.zeros(1)
        for cases in itertools.product(*(zip(*each, strict=True) for each in shared.values())):
            given = {
                module: Throughput(np.array([level]), certain)
                for module, (level, _) in zip(shared, cases, strict=True)
            }
            levels, probabilities = self._of(self._top, given)
            shortfall = (1 - levels / self._demand).clip(0.0)
            weight = math.prod(probability for _, probability in cases)
            loss = loss + weight * np.tensordot(shortfall, probabilities, 1)
        return loss

    def _of(self, member: Member, given: Mapping[int, Throughput]) -> Throughput:
        if isinstance(member, int):
            return given.get(member) or self._throughputs[self._kinds[member]]
        if id(member) in self._known:
            return self._known[id(member)]
        counts: Counter[int] = Counter()
        terms = []
        for child in member.members:
            if isinstance(child, int) and child not in given:
                counts[self._kinds[child]] += 1
            else:
                terms.append(self._of(child, given))
        join = np.minimum if member.is_series else np.add
        terms += [self._repeated(self._throughputs[kind], n, join) for kind, n in counts.items()]
        result = reduce(lambda first, second: self._joined(first, second, join), terms)
        if not any(module in member.occurrences for module in given):
            self._known[id(member)] = result
        return result

    def _count(self, width: int) -> None:
        self.work, self.widest = self.work + width, max(self.widest, width)
        self._steps += 1
        if self.work > _MAX_WORK or self._steps > _MAX_STEPS:
            raise LimitError("the throughput has too many levels for an exact distribution")

    def _merged(self, levels: Floats, probabilities: Floats) -> Throughput:
        levels = np.where(levels < self._demand * (1 - _ROUNDING), levels, self._demand)
        order = np.argsort(levels, kind="stable")
        is_new = np.diff(levels[order], prepend=-math.inf) > _ROUNDING * self._demand
        if len(firsts := np.flatnonzero(is_new)) > MAX_LEVELS:
            raise LimitError(f"the throughput has over {MAX_LEVELS:,} levels below the demand")
        return Throughput(levels[order[firsts]], np.add.reduceat(probabilities[order], firsts))

    def _joined(self, first: Throughput, second: Throughput, join: np.ufunc) -> Throughput:
        self._count(len(first.levels) * len(second.levels))
        products = first.probabilities[:, None] * second.probabilities
        levels = join.outer(first.levels, second.levels).ravel()
        return self._merged(levels, products.reshape(len(levels), *products.shape[2:]))

    def _repeated(self, one: Throughput, count: int, join: np.ufunc) -> Throughput:
        """The throughput of `count` independent modules that are each like `one`."""
        if count == 1:
            return one
        if join is np.add and len(one.levels) == 2 and count > 8:
            return self._binomial(one, count)
        half = self._repeated(one, count // 2, join)
        result = self._joined(half, half, join)
        return self._joined(result, one, join) if count % 2 else result

    def _binomial(self, one: Throughput, count: int) -> Throughput:
        self._count(count + 1)
        (low, high), (down, up) = one
        working = np.arange(count + 1.0)
        log_ways = np.r_[0.0, np.cumsum(np.log((count - working[:-1]) / working[1:]))]
        log_up, log_down = (log_probability(*p).clip(-1e4) for p in ((up, down), (down, up)))
        logs = np.multiply.outer(working, log_up) + np.multiply.outer(count - working, log_down)
        probabilities = np.exp(logs + log_ways.reshape(-1, *[1] * up.ndim))
        return self._merged(working * high + (count - working) * low, probabilities)
