"""Approximates a network's reliability by bounds or by Monte Carlo sampling, with an interval."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rtk.core.arrays import Floats, safe_ratio
from rtk.core.errors import LimitError, notify
from rtk.core.montecarlo.intervals import t_critical, wilson_interval, z_critical
from rtk.core.montecarlo.sampling import Sampling, chunk_generator, run_chunks, until_precise
from rtk.core.networks import sweep
from rtk.core.networks.bounds import Bounds, BoundSearch
from rtk.core.networks.connectivity import Connectivity, in_series
from rtk.core.networks.plan import SweepPlan, plan_sweep
from rtk.core.networks.splitting import SplittingSampler
from rtk.core.numerics.moments import Moments
from rtk.core.option_names import option_name
from rtk.core.systems.components import PartState
from rtk.core.systems.diagrams.evaluate import Evaluator
from rtk.core.systems.measures import System
from rtk.core.tables.results import Measure, confidence, credible, tail_probabilities
from rtk.core.uncertainty.draws import InputDraws

BOUNDS_PRECISION = 0.005
GOOD_BOUNDS = 0.025  # the automatic method samples if the bounds are wider than this
SPLITTING_PRECISION = 0.1
_NARROW_WIDTH = 6  # a block this narrow is swept, even where the others are sampled
_MIN_POPULATIONS = 30
_DRAW_BUDGET = 2e9  # draws times the size of the diagrams


@dataclass(frozen=True)
class Approximation:
    """Computes the measures of a network that is too wide for the exact method."""

    network: Connectivity
    system: System
    sampling: Sampling
    level: float

    def _rows(
        self, at: float, value: Floats, ends: Floats, sd: float, interval: str, method: str
    ) -> list[Measure]:
        """Make the measures from the probabilities of up and down and the limits of each."""
        rows = [
            Measure(name, "", at, float(chance), sd, float(lower), float(upper), interval, method)
            for name, chance, (lower, upper) in zip(
                self.system.probability_names, value, ends, strict=True
            )
        ]
        if self.system.has_rates:
            scaled = (self.system.year * np.array([value[1], sd, *ends[1]])).tolist()
            rows.append(Measure("yearly_downtime", "", at, *scaled, interval, method))  # type: ignore[call-arg]
        return rows

    @cached_property
    def _bound_search(self) -> BoundSearch:
        return BoundSearch(self.network)

    def bounded(self, at: float, *, or_sampled: bool) -> list[Measure]:
        """The measures from bounds. With `or_sampled`, sample instead if the bounds stay wide."""
        parts, precision = self.system.parts, self.sampling.precision or BOUNDS_PRECISION
        bounds = self._bound_search.search(parts.means(at), precision, can_sample=or_sampled)
        limits = bounds.limits()
        if or_sampled and not bounds.within(self.sampling.precision or GOOD_BOUNDS):
            return self.sampled(at, sweep_narrow=True, bounds=None if parts.uncertain else limits)
        if not bounds.within(max(precision, GOOD_BOUNDS)):
            states, sample = option_name("max_states"), option_name("method", "sample")
            notify(f"the bounds are still far apart: raise {states}, or try {sample}")
        if parts.uncertain:
            return self._bounded_draws(at, bounds)
        return self._rows(at, bounds.midpoint(), limits, math.nan, "bounds", "middle of the bounds")

    def _bounded_draws(self, at: float, bounds: Bounds) -> list[Measure]:
        """Evaluate each draw of the uncertain inputs in an optimistic and a pessimistic diagram."""
        diagrams = [bounds.best.diagram(True), bounds.worst.diagram(False)]
        evaluators = [Evaluator(diagram) if diagram else None for diagram in diagrams]
        parts, sampling = self.system.parts, replace(self.sampling, precision=None)
        if self.sampling.has_default_size or self.sampling.precision:
            size = len(parts.ids) * 30 + sum(diagram.size for diagram in diagrams if diagram)
            sampling = replace(sampling, draws=int(np.clip(_DRAW_BUDGET // size, 400, 100_000)))
        means = parts.means(at)

        def task(rng: np.random.Generator, count: int) -> Floats:
            states = parts.sample(InputDraws(rng, count), at, means)
            states[2] = math.nan
            trivial_bounds = np.repeat(np.eye(2)[:, :, None], count, axis=2)
            best, worst = (
                evaluate(states[:, evaluate.parts])[:2] if evaluate else fallback
                for evaluate, fallback in zip(evaluators, trivial_bounds, strict=True)
            )
            return np.array([[worst[0], best[0]], [best[1], worst[1]]])

        drawn = np.concatenate(list(run_chunks(task, sampling, size=100)), axis=2)
        shares = enumerate(tail_probabilities(self.level))
        ends = np.column_stack([np.quantile(drawn[:, end], share, axis=1) for end, share in shares])
        value = bounds.midpoint() if parts.independent else drawn.mean(axis=(1, 2))
        sd = float(drawn[int(value.argmin())].mean(axis=0).std())
        relative_gap = float(safe_ratio(bounds.gap, value.min()))
        method = f"mean within {relative_gap / 2:.2%} by bounds; spread from {sampling.describe()}"
        return self._rows(at, value, ends, sd, credible(self.level), method)

    def _partition_blocks(
        self, sweep_narrow: bool
    ) -> tuple[list[SweepPlan], SplittingSampler | None]:
        """The plans of the blocks that are narrow enough to sweep, and a sampler of the rest."""
        plans, wide = [], []
        for block in self.network.whole.blocks:
            try:
                if not sweep_narrow or len(block.links) > 1000:
                    raise LimitError
                plans.append(plan_sweep(block, _NARROW_WIDTH, quick=True))
            except LimitError:
                wide.append(block)
        return plans, SplittingSampler.of(wide) if wide else None

    def sampled(
        self, at: float, *, sweep_narrow: bool = False, bounds: Floats | None = None
    ) -> list[Measure]:
        """The measures from sampling, clipped to `bounds` if those are known.

        Each population of samples gives one estimate, for its own draw of the uncertain inputs.
        """
        whole, parts = self.network.whole, self.system.parts
        max_states = self.network.limits.states
        plans, sampler = self._partition_blocks(sweep_narrow)
        means = parts.means(at)

        def swept(states: Floats) -> tuple[Floats, Floats]:
            gates = whole.gate_states(states)
            blocks = (sweep.block_probability(plan, gates, max_states).state for plan in plans)
            return gates, in_series(gates[whole.root], blocks)

        mean_gates, mean_rest = swept(means)
        pilot_rng = chunk_generator(self.sampling.seed, 1 << 62)
        levels = sampler.levels(mean_gates, pilot_rng) if sampler else []
        if not levels and not parts.uncertain:
            return self.system.exact_measures(mean_rest * [1, 1, math.nan], at)

        def task(rng: np.random.Generator, count: int) -> Floats:
            gates, rest = mean_gates, mean_rest
            if parts.uncertain:
                gates, rest = swept(parts.sample(InputDraws(rng), at, means)[:, :, 0])
            chance = sampler.estimate(gates, levels, rng, count) if sampler else 0.0
            return np.array([*in_series(rest, [PartState(1 - chance, chance)])[:2], chance, count])

        sampling, is_plain, precision = self.sampling, len(levels) <= 1, None
        if sampling.has_default_size and parts.uncertain:
            sampling = replace(sampling, draws=4 * sampling.draws)
        population = sampler.population if sampler else 1000
        size = min(population, max(sampling.draws // _MIN_POPULATIONS, 1))
        if not is_plain and not parts.uncertain:
            size = min(size, 100 + 50 * len(levels))
            precision = SPLITTING_PRECISION if sampling.has_default_size else None
        estimates = _PopulationEstimates(mean_rest, is_plain and not parts.uncertain, self.level)
        chunks = run_chunks(task, sampling, size=size)
        for row in until_precise(chunks, sampling, estimates.within, default_precision=precision):
            estimates.rows.append(row)

        scheme = "plain sampling" if is_plain else f"splitting at {len(levels)} levels"
        method = f"{scheme}, {sampling.describe(estimates.samples)}"
        value, error, ends = estimates.summary()
        if parts.uncertain:
            drawn = np.array(estimates.rows)[:, :2]
            ends = np.quantile(drawn, tail_probabilities(self.level), axis=0).T
            sd = float(drawn[:, int(value.argmin())].std())
            error = float(safe_ratio(sd / math.sqrt(len(drawn)), value.min()))
            method += f"; {len(drawn)} draws of the inputs; standard error of the mean {error:.1%}"
            return self._rows(at, value, ends, sd, credible(self.level), method)
        if bounds is not None:
            value, ends = np.clip(value, *bounds.T), np.clip(ends, bounds[:, :1], bounds[:, 1:])
        return self._rows(at, value, ends, error, confidence(self.level), method)


class _PopulationEstimates:
    """The estimates so far, with one row for each population of samples.

    A row holds the network's probabilities of up and down, the failure probability of the sampled
    blocks, and the population's size. `rest` is the state of the part that is solved exactly.
    """

    def __init__(self, rest: Floats, is_binomial: bool, level: float) -> None:
        self.rest, self.is_binomial, self.level = rest, is_binomial, level
        self.rows: list[Floats] = []

    @property
    def samples(self) -> int:
        return int(sum(row[3] for row in self.rows))

    def summary(self) -> tuple[Floats, float, Floats]:
        """The probabilities of up and down, their standard error, and the limits of each."""
        rows = np.array(self.rows)
        means = np.average(rows[:, :3], axis=0, weights=rows[:, 3])
        chance = float(means[2])
        if self.is_binomial:
            error = math.sqrt(chance * (1 - chance) / self.samples)
            limits = wilson_interval(chance, self.samples, z_critical(self.level))
        else:
            # The estimates are skewed to the right, so the interval is made on their logarithm.
            error = Moments.of(rows[:, 2]).standard_error
            margin = t_critical(self.level, len(rows) - 1) * error
            factor = math.exp(min(margin / chance, 700)) if chance and margin >= 0 else math.inf
            limits = chance / factor, min(chance * factor, 1.0) if chance else 1.0
        low, high = (in_series(self.rest, [PartState(1 - limit, limit)]) for limit in limits)
        ends = np.array([[high[0], low[0]], [low[1], high[1]]])
        return means[:2], error * float(self.rest[0]), ends

    def within(self, precision: float) -> bool:
        """Whether both intervals meet the precision. It is checked less often as the rows grow."""
        count = len(self.rows)
        if count < _MIN_POPULATIONS or count % (1 + count // 50):
            return False
        value, _, ends = self.summary()
        return bool((np.ptp(ends, axis=1) / 2 <= precision * value).all())
