"""Approximates a network's reliability by bounds or by Monte Carlo sampling, with an interval."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rtk.core.arrays import Floats, safe_ratio
from rtk.core.errors import LimitError, notify
from rtk.core.montecarlo.intervals import t_critical
from rtk.core.montecarlo.proportions import proportion_caveat, proportion_interval
from rtk.core.montecarlo.replications import SHARE
from rtk.core.montecarlo.sampling import Sampling, chunk_generator, run_chunks, until_precise
from rtk.core.networks.bounds import Bound, Bounds, BoundSearch
from rtk.core.networks.connectivity import Connectivity, in_series
from rtk.core.networks.sampled_failure import SampledNetwork
from rtk.core.numerics.moments import Moments
from rtk.core.option_names import option_name
from rtk.core.systems.components import PartState
from rtk.core.systems.diagrams.evaluate import Evaluator
from rtk.core.systems.measures import System
from rtk.core.tables.results import Measure, confidence, credible
from rtk.core.uncertainty.draws import InputDraws
from rtk.core.uncertainty.nested import mean_and_variance, propagate_nested, split_runs
from rtk.core.uncertainty.propagation import one_at_a_time, propagate

BOUNDS_PRECISION = 0.005
GOOD_BOUNDS = 0.025  # the automatic method samples if the bounds are wider than this
SPLITTING_PRECISION = 0.1
_USUAL_SAMPLES, _USUAL_DRAWS = 400_000, 400  # in all, and the draws of uncertain inputs among them
_POPULATIONS_PER_DRAW = 4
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
        means, wanted = parts.means(at), self.sampling.precision or GOOD_BOUNDS
        bounds = self._bound_search.search(self._marginal(means), precision, can_sample=or_sampled)
        evaluators: list[Evaluator | None] = []
        if self.network.causes or (parts.uncertain and (bounds.within(wanted) or not or_sampled)):
            try:
                evaluators = self._evaluators(bounds)
            except LimitError:
                if not or_sampled:
                    raise
                return self.sampled(at, sweep_narrow=True)
            if self.network.causes or len(parts.node_weights) > 1:
                bounds = self._mean_bounds(at, evaluators)
        limits = bounds.limits()
        if or_sampled and not bounds.within(wanted):
            return self.sampled(at, sweep_narrow=True, bounds=None if parts.uncertain else limits)
        if not bounds.within(max(precision, GOOD_BOUNDS)):
            states, sample = option_name("max_states"), option_name("method", "sample")
            notify(f"the bounds are still far apart: raise {states}, or try {sample}")
        if parts.uncertain:
            return self._bounded_draws(at, bounds, evaluators)
        return self._rows(at, bounds.midpoint(), limits, math.nan, "bounds", "middle of the bounds")

    def _marginal(self, states: Floats) -> Floats:
        """Count each part as down while a cause of it is. That guides the search for bounds."""
        states = states.copy()
        for cause, members in enumerate(self.network.causes, len(self.network.failing)):
            states[1, members] += states[0, members] * states[1, cause]
            states[0, members] *= states[0, cause]
        return states

    @staticmethod
    def _evaluators(bounds: Bounds) -> list[Evaluator | None]:
        """Evaluators of an optimistic and a pessimistic diagram, or None for a trivial bound."""
        diagrams = bounds.best.diagram(True), bounds.worst.diagram(False)
        return [Evaluator(diagram) if diagram else None for diagram in diagrams]

    def _mean_bounds(self, at: float, evaluators: Sequence[Evaluator | None]) -> Bounds:
        """Bound the mean of a network whose parts do not fail independently."""
        best, worst = (
            self.system.mean_state(evaluate, at)[:2] if evaluate else trivial
            for evaluate, trivial in zip(evaluators, np.eye(2), strict=True)
        )
        return Bounds(Bound(*best.tolist()), Bound(*worst.tolist()))

    def _bounded_draws(
        self, at: float, bounds: Bounds, evaluators: Sequence[Evaluator | None]
    ) -> list[Measure]:
        """Evaluate each draw of the uncertain inputs in an optimistic and a pessimistic diagram."""
        parts, sampling = self.system.parts, replace(self.sampling, precision=None)
        if self.sampling.has_default_size or self.sampling.precision:
            size = len(parts.ids) * 30 + sum(evaluate.size for evaluate in evaluators if evaluate)
            sampling = replace(sampling, draws=int(np.clip(_DRAW_BUDGET // size, 400, 100_000)))
        means = parts.means(at)

        def model(draws: InputDraws) -> Floats:
            states = parts.sample(draws, at, means)
            states[2] = math.nan
            trivial_bounds = np.repeat(np.eye(2)[:, :, None], draws.count, axis=2)
            best, worst = (
                evaluate(states[:, evaluate.parts])[:2] if evaluate else fallback
                for evaluate, fallback in zip(evaluators, trivial_bounds, strict=True)
            )
            return np.array([worst[0], best[1], best[0], worst[1], *(best + worst) / 2])

        needs_value = not parts.independent
        spread = propagate(model, 6, sampling, self.level, size=100, needs_value=needs_value)
        ends = np.column_stack([spread.lower[:2], spread.upper[2:4]])
        value = spread.value[4:] if needs_value else bounds.midpoint()
        relative_gap = float(safe_ratio(bounds.gap, value.min()))
        method = f"mean within {relative_gap / 2:.2%} by bounds; spread from {sampling.describe()}"
        sd = float(spread.sd[4 + value.argmin()])
        return self._rows(at, value, ends, sd, credible(self.level), method)

    def sampled(
        self, at: float, *, sweep_narrow: bool = False, bounds: Floats | None = None
    ) -> list[Measure]:
        """The measures from sampling, clipped to `bounds` if those are known."""
        network, means = SampledNetwork(self.network, sweep_narrow), self.system.parts.means(at)
        swept, sampler = network.swept(means), network.sampler
        pilot_rng = chunk_generator(self.sampling.seed, 1 << 62)
        levels = sampler.levels(swept[0], pilot_rng) if sampler else []
        scheme = "plain sampling" if len(levels) <= 1 else f"splitting at {len(levels)} levels"
        if self.system.parts.uncertain:
            return self._sampled_draws(at, network, levels, scheme)
        has_causes, sampling = bool(self.network.causes), self.sampling
        if not levels and not has_causes:
            return self.system.exact_measures(swept[1] * [1, 1, math.nan], at)

        def task(rng: np.random.Generator, count: int) -> Floats:
            if not has_causes:
                return np.r_[network.estimate(swept, levels, rng, count), count]
            up, down = network.estimate_with_causes(means, levels, rng, count)
            return np.array([up, down, down, count])

        size = min(
            sampler.population if sampler else 1000, max(sampling.draws // _MIN_POPULATIONS, 1)
        )
        is_binomial, precision = len(levels) <= 1 and not has_causes, None
        if not is_binomial:
            size = min(size, 100 + 50 * len(levels))
            # With causes, a run that stopped early could have missed a rare pair of them.
            precision = (
                SPLITTING_PRECISION if sampling.has_default_size and not has_causes else None
            )
        rest = np.array([1.0, 0.0, 0.0]) if has_causes else swept[1]
        estimates = _PopulationEstimates(rest, is_binomial, self.level, sampling.is_plain)
        chunks = run_chunks(task, sampling, size=size)
        for row in until_precise(chunks, sampling, estimates.within, default_precision=precision):
            estimates.rows.append(row)

        method = f"{scheme}, {sampling.describe(estimates.samples)}{estimates.caveat()}"
        value, error, ends = estimates.summary()
        if bounds is not None:
            value, ends = np.clip(value, *bounds.T), np.clip(ends, bounds[:, :1], bounds[:, 1:])
        return self._rows(at, value, ends, error, confidence(self.level), method)

    def _sampled_draws(
        self, at: float, network: SampledNetwork, levels: list[float], scheme: str
    ) -> list[Measure]:
        """Sample a few populations for each draw of the inputs. Their spread shows the noise."""
        parts, sampling = self.system.parts, self.sampling
        is_chosen = not (sampling.has_default_size or sampling.precision)
        outer, samples = split_runs(sampling, sampling.draws if is_chosen else _USUAL_SAMPLES)
        if not is_chosen:
            outer = outer if sampling.precision else replace(outer, draws=_USUAL_DRAWS)
            samples = _USUAL_SAMPLES // _USUAL_DRAWS
        largest = network.sampler.population if network.sampler else samples
        size = max(min(samples // _POPULATIONS_PER_DRAW, largest), 1)
        populations, means = max(samples // size, 2), parts.means(at)

        def simulate(draws: InputDraws) -> Floats:
            states, rng = parts.sample(draws, at, means)[:, :, 0], draws.random
            runs = [
                network.estimate_with_causes(states, levels, rng, size) for _ in range(populations)
            ]
            return mean_and_variance(np.array(runs).T)

        spread = propagate_nested(
            one_at_a_time(simulate), outer, self.level, size=2, watched=(0, 1)
        )
        rarer = int(spread.value.argmin())
        spread.warn_if_noisy(rarer, self.system.probability_names[rarer])
        count = size * populations
        row = spread.measure(rarer, Measure(""), count, inner=f"{count} samples", support=SHARE)
        ends = np.array([[row.lower, row.upper], [1 - row.upper, 1 - row.lower]])[:: 1 - 2 * rarer]
        return self._rows(at, spread.value, ends, row.sd, row.interval, f"{scheme}, {row.method}")


class _PopulationEstimates:
    """The estimates so far, with one row for each population of samples.

    A row holds the network's probabilities of up and down, the failure probability of the sampled
    blocks, and the population's size. `rest` is the state of the part that is solved exactly.
    """

    def __init__(self, rest: Floats, is_binomial: bool, level: float, is_plain: bool) -> None:
        self.rest, self.is_binomial, self.level, self.is_plain = rest, is_binomial, level, is_plain
        self.rows: list[Floats] = []

    @property
    def samples(self) -> int:
        return int(sum(row[3] for row in self.rows))

    def caveat(self) -> str:
        """What to add to the `method` column if plain sampling saw few events, or else ""."""
        if self.is_plain or not self.is_binomial:
            return ""
        failures = round(sum(row[2] * row[3] for row in self.rows))
        return proportion_caveat(failures / self.samples, self.samples)

    def summary(self) -> tuple[Floats, float, Floats]:
        """The probabilities of up and down, their standard error, and the limits of each."""
        rows = np.array(self.rows)
        means = np.average(rows[:, :3], axis=0, weights=rows[:, 3])
        chance = float(means[2])
        if self.is_binomial:
            error = math.sqrt(chance * (1 - chance) / self.samples)
            limits = proportion_interval(chance, self.samples, self.level, self.is_plain)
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
