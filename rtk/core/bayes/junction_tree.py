"""Exact inference on a junction tree, which has one clique for each eliminated variable."""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rtk.core.arrays import Floats, safe_ratio
from rtk.core.bayes.network import BayesianNetwork
from rtk.core.errors import LimitError, RtkError
from rtk.core.option_names import option_name
from rtk.core.progress import progress

_RETRY_CELLS = 2_000_000  # If a junction tree is larger, another elimination order is tried.
_MAX_CLIQUE = 60  # No table over more variables than this could be held in memory.


@dataclass(frozen=True)
class _Factor:
    scope: tuple[int, ...]  # The variables of the axes, in the order of elimination.
    cells: Floats  # It has a last axis for the draws of uncertain tables, which may have length 1.


class JunctionTree:
    """The junction tree of the `kept` variables of a network, given the evidence.

    `kept` must include the ancestors of all its variables. Raises `LimitError` if the cliques would
    have more than `max_cells` cells in all.
    """

    def __init__(
        self,
        network: BayesianNetwork,
        kept: Sequence[int],
        evidence: Mapping[int, int],
        max_cells: int,
    ) -> None:
        self._sizes = {node: len(network.variables[node].states) for node in kept}
        # A variable with a single state is treated as observed, which saves an axis.
        self._known = {v: 0 for v, size in self._sizes.items() if size == 1} | dict(evidence)
        factors = []
        for node in kept:
            scope = (*network.variables[node].parents, node)
            index = tuple(self._known.get(v, slice(None)) for v in scope)
            cells = network.variables[node].table[..., None][index]
            factors.append(_Factor(tuple(v for v in scope if v not in self._known), cells))
        scopes = [factor.scope for factor in factors]
        self._order, self.cell_count = _best_order(scopes, self._sizes, max_cells)
        self._rank = {node: rank for rank, node in enumerate(self._order)}
        self._factors: dict[int, _Factor] = {}
        for node, factor in zip(kept, factors, strict=True):
            axes = sorted(range(len(factor.scope)), key=lambda axis: self._rank[factor.scope[axis]])
            scope = tuple(factor.scope[axis] for axis in axes)
            self._factors[node] = _Factor(scope, factor.cells.transpose([*axes, len(axes)]))

    def _collect(
        self, reduce: Callable[..., Floats], priors: Mapping[int, Floats]
    ) -> tuple[dict[int, _Factor], dict[int, Floats], Floats]:
        """Pass messages toward the roots, eliminating each variable with `reduce`.

        Returns each clique's factor, the message that it sent, and the logarithm of the final
        result in each draw.
        """
        buckets: dict[int, list[_Factor]] = {node: [] for node in self._order}
        cliques, messages, log_scale = {}, {}, np.zeros(1)

        def scaled(cells: Floats) -> Floats:
            nonlocal log_scale
            largest = cells.max(axis=tuple(range(cells.ndim - 1)))
            if largest.all():
                log_scale = log_scale + np.log(largest)
                return np.asarray(cells / largest)
            if not priors:
                raise RtkError("the evidence is impossible: its probability is 0")
            divisor = np.where(largest > 0, largest, 1.0)
            log_scale = np.where(largest > 0, log_scale + np.log(divisor), -math.inf)
            return np.asarray(cells / divisor)

        def send(factor: _Factor) -> None:
            cells = scaled(factor.cells)
            if factor.scope:
                buckets[factor.scope[0]].append(_Factor(factor.scope, cells))

        for node, factor in self._factors.items():
            if node in priors:
                factor = _Factor(factor.scope, priors[node][self._known.get(node, slice(None))])
            send(factor)
        with progress("collecting", len(self._order)) as advance:
            for node in self._order:
                factors = sorted(buckets.pop(node), key=lambda factor: factor.cells.size)
                members = {v for factor in factors for v in factor.scope}
                scope = tuple(sorted(members, key=self._rank.__getitem__))
                cells = self._broadcast(factors[0], scope)
                for count, factor in enumerate(factors[1:], 1):
                    cells = cells * self._broadcast(factor, scope)
                    cells = cells if count % 4 else scaled(cells)  # Long products would underflow.
                cliques[node], messages[node] = _Factor(scope, cells), reduce(cells, axis=0)
                send(_Factor(scope[1:], messages[node]))
                advance(1)
        return cliques, messages, log_scale

    def _broadcast(self, factor: _Factor, scope: tuple[int, ...]) -> Floats:
        return factor.cells.reshape(
            [*(self._sizes[v] if v in factor.scope else 1 for v in scope), -1]
        )

    def marginals(self) -> tuple[dict[int, Floats], float]:
        """Return each variable's posterior, and the log of the evidence's probability."""
        marginals, log_evidence = self.marginals_by_draw({})
        return {node: cells[:, 0] for node, cells in marginals.items()}, float(log_evidence[0])

    def marginals_by_draw(self, priors: Mapping[int, Floats]) -> tuple[dict[int, Floats], Floats]:
        """Solve for each draw of the `priors`, which replace the tables of parentless variables.

        The priors and the posteriors are arrays of states by draws. What does not vary has one
        draw, and a posterior is NaN in a draw that makes the evidence impossible.
        """
        cliques, messages, log_scale = self._collect(np.sum, priors)
        marginals = {v: np.eye(self._sizes[v])[:, [state]] for v, state in self._known.items()}
        for node in reversed(self._order):
            scope, cells, sent = cliques[node].scope, cliques[node].cells, messages.pop(node)
            from_parent = _marginalized(cliques[scope[1]], scope[1:]) if scope[1:] else 1.0
            cells = cells * (from_parent / np.where(sent > 0, sent, 1.0))
            cliques[node] = _Factor(scope, cells)
            marginal = cells.reshape(len(cells), -1, cells.shape[-1]).sum(axis=1)
            marginals[node] = safe_ratio(marginal, marginal.sum(axis=0))
        return marginals, log_scale

    def explanation(self) -> tuple[dict[int, int], float]:
        """Return the most probable explanation, and its log probability with the evidence."""
        cliques, _, log_scale = self._collect(np.max, {})
        states = dict(self._known)
        for node in reversed(self._order):
            others = tuple(states[other] for other in cliques[node].scope[1:])
            states[node] = int(np.moveaxis(cliques[node].cells[..., 0], 0, -1)[others].argmax())
        return states, float(log_scale[0])


def _marginalized(factor: _Factor, scope: tuple[int, ...]) -> Floats:
    """Sum out the variables that are not in `scope`.

    Numpy is much faster at summing one axis at a time, from the outermost, than all at once.
    """
    cells, axis = factor.cells, 0
    for node in factor.scope:
        if node in scope:
            axis += 1
        else:
            cells = cells.sum(axis=axis)
    return cells


def _best_order(
    scopes: Sequence[tuple[int, ...]], sizes: Mapping[int, int], max_cells: int
) -> tuple[list[int], float]:
    """Return the smallest elimination order that any of three heuristics finds, and its cells."""
    best, cells = None, float(max_cells)
    for weight in (0.0, 0.3, 1e6):
        if candidate := _min_fill_order(scopes, sizes, weight, cells):
            best, cells = candidate
        if best is not None and cells < _RETRY_CELLS:
            break
    if best is None:
        raise LimitError(
            f"the junction tree needs over {max_cells:,} cells. Raise "
            f"{option_name('max_states')}, ask for fewer variables with {option_name('query')}, "
            f"or use likelihood weighting with {option_name('method', 'sample')}."
        )
    return best, cells


def _min_fill_order(
    scopes: Sequence[tuple[int, ...]], sizes: Mapping[int, int], weight: float, max_cells: float
) -> tuple[list[int], float] | None:
    """Return a greedy elimination order and its cells, or None if there would be too many.

    The next variable is the one that adds the fewest edges, with a penalty of `weight` on the size
    of its clique.
    """
    adjacent: dict[int, set[int]] = defaultdict(set)
    for scope in scopes:
        for node in scope:
            adjacent[node].update(other for other in scope if other != node)
    # For each variable, how many pairs of its neighbours are linked.
    linked = {v: sum(len(near & adjacent[w]) for w in near) // 2 for v, near in adjacent.items()}

    def score(node: int) -> tuple[float, float, int]:
        if (count := len(adjacent[node])) > _MAX_CLIQUE:
            return math.inf, math.inf, node
        cells = float(math.prod(map(sizes.__getitem__, adjacent[node])) * sizes[node])
        fill_in = count * (count - 1) / 2 - linked[node]
        return fill_in + weight * count * math.log2(cells), cells, node

    scores = {node: score(node) for node in adjacent}
    heap, order, total = sorted(scores.values()), [], 0.0
    while heap:
        _, cells, node = entry = heapq.heappop(heap)
        if scores.get(node) != entry:
            continue
        if (total := total + cells) > max_cells:
            return None
        order.append(node)
        del scores[node]
        clique = adjacent.pop(node)
        changed = set(clique)
        for first in clique:
            adjacent[first].remove(node)
            linked[first] -= len(adjacent[first] & clique)
        for first in clique:
            for second in clique - adjacent[first] - {first}:
                changed |= (common := adjacent[first] & adjacent[second])
                for other in common:
                    linked[other] += 1
                for end, other in ((first, second), (second, first)):
                    linked[end] += len(common)
                    adjacent[end].add(other)
        for other in changed:
            scores[other] = score(other)
            heapq.heappush(heap, scores[other])
    return order, total
