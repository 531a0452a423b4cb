"""Computes the state probabilities, availability, reliability and rewards of a Markov chain."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from rtk.core.arrays import Floats, Integers, Mask, Texts, object_array, safe_ratio
from rtk.core.errors import LimitError
from rtk.core.markov.batch import MIN_SAMPLED_WEIGHT, ChainBatch
from rtk.core.markov.linear import Solver
from rtk.core.montecarlo.sampling import Sampling
from rtk.core.option_names import option_name
from rtk.core.tables.results import Block, Result, credible, measure_block
from rtk.core.uncertainty.attribution import attribution_table
from rtk.core.uncertainty.draws import InputDraws
from rtk.core.uncertainty.propagation import affordable, propagate, warn_if_heavy_tailed

# The name of a measure, its items, its time, and a row of values for each draw of the chain.
MeasureValues: TypeAlias = tuple[str, Texts, float, Floats]

_SYSTEM = object_array([""])  # the item of a measure of the whole system
_DEFAULT_WORK = 5_000_000  # transitions in all the draws together, unless the user sets the draws
# The measures whose uncertainty is attributed to the inputs, in order of preference.
_ATTRIBUTED = ("unreliability", "unavailability", "mttf", "accumulated", "reward")


@dataclass(frozen=True)
class NamedChain:
    """A chain with named states, whose rates or probabilities may be uncertain."""

    states: Texts
    source: Integers
    target: Integers
    is_continuous: bool
    weights: Callable[[InputDraws], Floats]  # gives a row of transition weights for each draw
    is_certain: bool


@dataclass(frozen=True)
class ChainReward:
    """A reward rate for each state, and an impulse reward for each transition."""

    rates: Floats
    impulses: Floats


@dataclass(frozen=True)
class DependabilityAnalysis:
    """The measures that are wanted of a chain, in the steady state and at given times."""

    chain: NamedChain
    initial: Floats
    down: Mask | None
    rewards: Mapping[str, ChainReward]
    times: Sequence[float]  # in increasing order
    by_state: bool  # whether to list the probability of each state
    year: float  # the length of a year in the chain's unit of time
    tolerance: float

    def blocks(self, sampling: Sampling, level: float) -> list[Block]:
        """Compute the measures, with credible intervals if the chain is uncertain."""
        suffix = "" if self.chain.is_continuous else ", in steps"
        if not self.chain.is_certain:
            return list(self._credible_blocks(sampling, level, suffix))
        solver, blocks = Solver(self.tolerance), []
        for group in map(list, self._groups(self.chain.weights(InputDraws()), solver)):
            method = solver.describe_methods() + suffix
            for name, items, at, values in group:
                cells = {"value": values[0], "method": method}
                blocks.append(measure_block(measure=name, item=items, at=at, **cells))
        return blocks

    def attribution(self, sampling: Sampling) -> Result:
        """Rank the uncertain inputs by their share in the spread of the chain's main measure.

        That is the first of `_ATTRIBUTED` that the inputs affect, at the last time if it has one.
        The analysis must have down states or rewards.
        """
        analysis = replace(self, times=self.times[-1:], by_state=False)
        trial = analysis._solve(InputDraws(np.random.default_rng(0), 4))
        ranked = sorted(
            (_is_constant(values), _ATTRIBUTED.index(name), index)
            for index, (name, _, _, values) in enumerate(trial)
            if name in _ATTRIBUTED
        )
        name, (item,), _, _ = trial[index := ranked[0][-1]]
        return attribution_table(
            lambda draws: analysis._solve(draws)[index][-1],
            f"{name}:{item}" if item else name,
            self._affordable(sampling),
            footprint=self._footprint,
        )

    @property
    def _fill(self) -> int:
        """Roughly how many entries the elimination of the states creates."""
        return len(self.chain.states) * min(len(self.chain.states), 64)

    @property
    def _footprint(self) -> int:
        return 8 * (self._fill + len(self.chain.source))

    def _affordable(self, sampling: Sampling) -> Sampling:
        cost = max(len(self.chain.source) + self._fill // 8, 1) * (5 if self.times else 1)
        return affordable(sampling, _DEFAULT_WORK / cost, 200, sampling.draws)

    def _solve(self, draws: InputDraws) -> list[MeasureValues]:
        weights = self.chain.weights(draws)
        if draws.generator is not None:
            weights = np.maximum(weights, MIN_SAMPLED_WEIGHT)
        return [row for group in self._groups(weights, Solver(self.tolerance)) for row in group]

    def _credible_blocks(self, sampling: Sampling, level: float, suffix: str) -> Iterator[Block]:
        def model(draws: InputDraws) -> Floats:
            return np.vstack([values.T for *_, values in self._solve(draws)])

        sampling = self._affordable(sampling)
        template = self._solve(InputDraws(np.random.default_rng(0)))
        rows, first = sum(len(items) for _, items, *_ in template), 0
        spread = propagate(model, rows, sampling, level, watched=2, footprint=self._footprint)
        labels = {"interval": credible(level), "method": spread.describe(sampling) + suffix}
        # A best estimate of 0 removes its transition, which a draw never does.
        best = [] if spread.is_mean else self._solve(InputDraws())
        exact = {(name, items[0], str(at)): values[0] for name, items, at, values in best}
        for name, items, at, _ in template:
            cells = spread.cells(slice(first, first := first + len(items)))
            if not spread.is_mean:
                cells["value"] = exact.get((name, items[0], str(at)), math.nan)
            elif name in ("mttf", "mean_outage"):
                warn_if_heavy_tailed(name, cells["value"], cells["sd"])
            yield measure_block(measure=name, item=items, at=at, **cells, **labels)

    def _groups(self, weights: Floats, solver: Solver) -> Iterator[Iterable[MeasureValues]]:
        """Yield the measures in groups, each of which is computed by one method."""
        chain, down, kept = self.chain, self.down, weights[0] > 0
        size, source, target = len(chain.states), chain.source[kept], chain.target[kept]
        if self.by_state and size * len(self.times) > 1e8:
            raise LimitError(
                f"too much output: {size:,} states at {len(self.times):,} times is over the limit "
                f"of 1e8 rows. Give {option_name('show', 'system')}."
            )
        batch = ChainBatch(size, source, target, weights[:, kept], chain.is_continuous, solver)
        reward_rates = {
            name: reward.rates + batch.reward_rates(reward.impulses[kept])
            for name, reward in self.rewards.items()
        }
        failure_rates = (
            None if down is None else batch.reward_rates(1.0 * (down[target] & ~down[source]))
        )
        steady, is_unichain = batch.long_run(self.initial), len(batch.classes.sizes) == 1
        yield self._at(math.nan, steady, failure_rates, reward_rates, is_unichain)
        if down is not None:
            yield [("mttf", _SYSTEM, math.nan, batch.time_until(down, self.initial)[:, None])]
        if self.times:
            yield self._transient(batch, failure_rates, reward_rates)
            if down is not None:
                yield self._reliability(batch.with_absorbing(down), down)

    def _at(
        self,
        at: float,
        distribution: Floats,
        failure_rates: Floats | None,
        reward_rates: Mapping[str, Floats],
        is_unichain: bool = False,
    ) -> Iterator[MeasureValues]:
        """Yield the measures that follow from the distribution at one time (NaN: steady state)."""
        if self.down is not None and failure_rates is not None:
            up, down = _up_and_down(distribution, self.down)
            frequency = _dot(distribution, failure_rates)
            yield "availability", _SYSTEM, at, up
            yield "unavailability", _SYSTEM, at, down
            yield "failure_frequency", _SYSTEM, at, frequency
            if math.isnan(at) and self.chain.is_continuous:
                yield "yearly_downtime", _SYSTEM, at, down * self.year
            if is_unichain and frequency.all():
                yield "mean_outage", _SYSTEM, at, safe_ratio(down, frequency)
        for name, rates in reward_rates.items():
            yield "reward", object_array([name]), at, _dot(distribution, rates)
        if self.by_state:
            yield "probability", self.chain.states, at, distribution

    def _transient(
        self, batch: ChainBatch, failure_rates: Floats | None, reward_rates: Mapping[str, Floats]
    ) -> Iterator[MeasureValues]:
        solution = batch.transient(self.initial, self.times, bool(reward_rates))
        for at, (distribution, occupancy) in zip(self.times, solution, strict=True):
            yield from self._at(at, distribution, failure_rates, reward_rates)
            for name, rates in reward_rates.items():
                yield "accumulated", object_array([name]), at, _dot(occupancy, rates)

    def _reliability(self, absorbing: ChainBatch, down: Mask) -> Iterator[MeasureValues]:
        solution = absorbing.transient(self.initial, self.times)
        for at, (distribution, _) in zip(self.times, solution, strict=True):
            working, failed = _up_and_down(distribution, down)
            yield "reliability", _SYSTEM, at, working
            yield "unreliability", _SYSTEM, at, failed


def _is_constant(values: Floats) -> bool:
    return bool(np.allclose(values, values[0], rtol=1e-12, atol=0))


def _dot(weights: Floats, values: Floats) -> Floats:
    return (weights * values).sum(axis=1, keepdims=True)


def _up_and_down(distribution: Floats, is_down: Mask) -> tuple[Floats, Floats]:
    """Return the probabilities of being up and down.

    The larger is taken as one minus the smaller, so that rounding cannot take it past 1.
    """
    up, down = (distribution[:, mask].sum(axis=1, keepdims=True) for mask in (~is_down, is_down))
    return np.where(up < down, up, 1 - down), np.where(up < down, 1 - up, down)
