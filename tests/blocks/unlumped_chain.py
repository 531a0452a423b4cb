"""The Markov chain of a plant with every unit told apart, as a reference for the lumped one.

It follows the text of `rtk.core.systems.plant` as plainly as it can, and solves dense matrices.
"""

import itertools
import math
from collections import namedtuple

import numpy as np
from scipy.linalg import expm

State = namedtuple("State", "failed chosen repairing queue spares orders asking")


class TooLargeError(Exception):
    pass


class UnlumpedChain:
    def __init__(self, plant, rates, limit):
        self.plant, self.rows = plant, plant.rows.tolist()
        self.policies = [plant.policies[row] for row in self.rows]
        self.rates = [rates[row] for row in self.rows]
        self.causes = [unit for unit, row in enumerate(self.rows) if row in plant.causes]
        self.units = [*plant.structure.occurrences, *self.causes]
        spares = tuple(stock.spares for stock in plant.stocks)
        start = State(frozenset(), (), frozenset(), (), spares, (0,) * len(spares), ())
        self.states, self.edges = [self.select(start)], []
        numbers = {self.states[0]: 0}
        for source, state in enumerate(self.states):
            for rate, after, failed in self.moves(state):
                if after not in numbers:
                    numbers[after] = len(self.states)
                    self.states.append(after)
                self.edges.append((source, numbers[after], rate, failed))
            if len(self.states) > limit:
                raise TooLargeError
        self.up = np.array([self.works(plant.structure, state) for state in self.states])
        self.generator = np.zeros((len(self.states),) * 2)
        for source, target, rate, _ in self.edges:
            self.generator[source, target] += rate
            self.generator[source, source] -= rate

    def works(self, member, state):
        if not isinstance(member, int):
            return sum(self.works(inner, state) for inner in member.members) >= member.k
        held = (self.plant.causes[self.rows[c]] for c in self.causes if c in state.failed)
        return member not in state.failed and not any(self.rows[member] in rows for rows in held)

    def select(self, state):
        old, new = dict(state.chosen), {}

        def visit(group, path):
            working = [i for i, member in enumerate(group.members) if self.works(member, state)]
            if group.is_standby and working:
                new[path] = old[path] if old.get(path) in working else working[0]
            for index, member in enumerate(group.members):
                if not isinstance(member, int):
                    visit(member, (*path, index))

        visit(self.plant.structure, ())
        return state._replace(chosen=tuple(sorted(new.items())))

    def active(self, group, path, state):
        return [
            (member, (*path, index))
            for index, member in enumerate(group.members)
            if not group.is_standby or dict(state.chosen).get(path) == index
        ]

    def running(self, state, member=None, path=()):
        member = self.plant.structure if member is None else member
        if isinstance(member, int):
            return {member}
        inner = (self.running(state, *place) for place in self.active(member, path, state))
        return set(self.causes).union(*inner)

    def throughput(self, state, member=None, path=()):
        member = self.plant.structure if member is None else member
        if isinstance(member, int):
            return self.policies[member].capacity * self.works(member, state)
        passed = [self.throughput(state, *place) for place in self.active(member, path, state)]
        return min(passed) if member.is_series else sum(passed)

    def dispatch(self, state):
        """Hand out the spares on the shelves, and then the free crews."""
        spares, queue, asking = list(state.spares), list(state.queue), []
        for unit in state.asking:
            stock = self.policies[unit].stock
            if stock is not None and not spares[stock]:
                asking.append(unit)
                continue
            if stock is not None:
                spares[stock] -= 1
            queue.append(unit)
        repairing = set(state.repairing) | (set(queue) & set(self.causes))
        queue = sorted(
            set(queue) - repairing, key=lambda u: (-self.policies[u].priority, queue.index(u))
        )
        while queue and len(repairing - set(self.causes)) < (self.plant.crews or math.inf):
            repairing.add(queue.pop(0))
        return state._replace(
            repairing=frozenset(repairing),
            queue=tuple(queue),
            spares=tuple(spares),
            asking=tuple(asking),
        )

    def fail(self, state, unit):
        state = state._replace(failed=state.failed | {unit})
        if not self.rates[unit][1]:
            return state
        orders = tuple(n + (i == self.policies[unit].stock) for i, n in enumerate(state.orders))
        return state._replace(orders=orders, asking=(*state.asking, unit))

    def take_over(self, rate, state, failed, ran):
        state = self.select(state)
        running = self.running(state)
        starting = [u for u in self.units if u in running - ran and self.works(u, state)]
        starting = [u for u in starting if self.policies[u].start_failure]
        if not starting:
            yield rate, self.dispatch(state), failed
            return
        for fails in itertools.product([False, True], repeat=len(starting)):
            after, share, lost = state, 1.0, tuple(itertools.compress(starting, fails))
            for unit, does_fail in zip(starting, fails, strict=True):
                chance = self.policies[unit].start_failure
                share *= chance if does_fail else 1 - chance
                after = self.fail(after, unit) if does_fail else after
            yield from self.take_over(rate * share, after, failed + lost, running)

    def moves(self, state):
        ran = self.running(state)
        ages = self.works(self.plant.structure, state) or not self.plant.pauses_when_down
        for unit in self.units:
            rate = self.rates[unit][0] * (1 if unit in ran else self.policies[unit].dormancy)
            if ages and rate and unit not in state.failed:
                yield from self.take_over(rate, self.fail(state, unit), (unit,), ran)
        for unit in state.repairing:
            after = state._replace(failed=state.failed - {unit}, repairing=state.repairing - {unit})
            yield from self.take_over(self.rates[unit][1], after, (), ran)
        for index, stock in enumerate(self.plant.stocks):
            if state.orders[index]:
                spares = tuple(n + (i == index) for i, n in enumerate(state.spares))
                orders = tuple(n - (i == index) for i, n in enumerate(state.orders))
                after = self.dispatch(state._replace(spares=spares, orders=orders))
                yield state.orders[index] / stock.lead_time.expectation(), after, ()

    def distribution(self, time):
        return expm(self.generator * time)[0]

    def long_run(self):
        matrix = expm(self.generator * 10)
        for _ in range(14):
            matrix = matrix @ matrix
            matrix /= matrix.sum(axis=1, keepdims=True)
        return matrix[0]

    def reliability(self, time):
        return expm(self.generator[np.ix_(self.up, self.up)] * time)[0].sum()

    def mttf(self):
        inner = self.generator[np.ix_(self.up, self.up)]
        return np.linalg.solve(-inner, np.ones(len(inner)))[0]

    def frequency(self, shares):
        return shares[self.up] @ self.generator[np.ix_(self.up, ~self.up)].sum(axis=1)

    def row_figures(self, shares):
        """The fields of `RowFigures` for each row, with no renewals."""
        figures = {self.rows[unit]: np.zeros(7) for unit in self.units}
        for share, state, is_up in zip(shares, self.states, self.up, strict=True):
            for unit in self.units:
                down = not self.works(unit, state)
                waits = unit in state.queue, unit in state.asking
                figures[self.rows[unit]] += share * np.array(
                    [0, 0, down, *waits, 0, down and not is_up]
                )
        for source, target, rate, failed in self.edges:
            for unit in failed:
                figures[self.rows[unit]][0] += shares[source] * rate
                if self.up[source] and not self.up[target]:
                    figures[self.rows[unit]][5] += shares[source] * rate / len(failed)
        return figures
