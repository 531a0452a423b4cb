"""Propagates uncertain inputs through a simulator: outer draws of the inputs, inner runs of it.

The estimates of the outer draws vary because the inputs do, and also because each rests on a finite
number of runs. That noise only widens the interval. It is taken out where it is small enough for
the correction to be reliable, and its share of the variance is always reported.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.errors import counted, notify
from rtk.core.montecarlo.intervals import wilson_interval, z_critical
from rtk.core.montecarlo.proportions import FEW_EVENTS
from rtk.core.montecarlo.replications import (
    SHARE,
    UNBOUNDED,
    Replications,
    Support,
    limits_without_events,
)
from rtk.core.montecarlo.sampling import Sampling, until_precise
from rtk.core.option_names import option_name
from rtk.core.tables.results import Measure, credible, tail_probabilities
from rtk.core.uncertainty.propagation import (
    Model,
    drawn_chunks,
    held_mean,
    require_few_quantities,
)

MIN_DRAWS, MAX_DRAWS = 200, 5000  # the outer draws are all kept, so their number is capped
_MIN_KEPT = 0.7  # the correction keeps at least this share of each half of the interval
_NOISY = 0.5  # the user gets a notice if more of the variance than this is noise
_RARE = 0.1  # if a smaller share of the draws have an event, their quantiles are unreliable


def wants_spread(sampling: Sampling) -> bool:
    """Whether a simulation with uncertain inputs is to show their spread. If not, give a notice."""
    if not sampling.is_credible:
        notify("the intervals are of the means, and hide how uncertain the inputs are")
    return sampling.is_credible


def markov_limit(share: float, runs: float, level: float) -> float:
    """Bound the upper credible limit of a probability that is too small for the runs of one draw.

    By Markov's inequality that limit is at most the mean over the probability of the tail. The
    `share` of all the `runs` that had an event bounds the mean.
    """
    mean = wilson_interval(share, runs, z_critical(level))[1]
    return min(mean / tail_probabilities(level)[0], 1.0)


def including(row: Measure, *limits: float) -> Measure:
    """Widen the row's interval to hold these limits too. An empty limit is passed over."""
    known = [limit for limit in (row.lower, row.upper, *limits) if not math.isnan(limit)]
    return replace(row, lower=min(known), upper=max(known)) if known else row


def split_runs(sampling: Sampling, runs: int | None = None) -> tuple[Sampling, int]:
    """Divide the runs into outer draws of the inputs, and return those with the runs of each.

    `runs` defaults to the sampling's own number. With a precision, each draw gets its share of
    `runs`, and the draws go on until the mean is precise.
    """
    runs = runs or sampling.draws
    draws = max(min(int(np.clip(2 * math.sqrt(runs), MIN_DRAWS, MAX_DRAWS)), runs // 2), 2)
    inner = max(runs // draws, 2)
    return replace(sampling, draws=MAX_DRAWS if sampling.precision else draws), inner


@dataclass(frozen=True)
class NestedSummary:
    """The estimate of each quantity in each outer draw, and the variance of its inner noise."""

    estimates: Floats
    variances: Floats
    value: Floats
    level: float
    sampling: Sampling

    def noise_share(self, index: int) -> float:
        """Return the share of a quantity's variance over the draws that is inner noise."""
        estimates, variances = self._finite(index)
        spread = float(estimates.var(ddof=1)) if len(estimates) > 1 else 0.0
        return min(float(variances.mean()) / spread, 1.0) if spread else 0.0

    def _finite(self, index: int) -> tuple[Floats, Floats]:
        is_finite = np.isfinite(self.estimates[index])
        return self.estimates[index, is_finite], np.nan_to_num(self.variances[index, is_finite])

    def quantiles(self, index: int) -> list[float]:
        """The quantiles of the draws, each moved towards the median by the noise near it."""
        estimates, variances = self._finite(index)
        order, median = np.argsort(estimates), float(np.median(estimates))
        near, limits = max(len(order) // 10, 1), []
        for p, rows in zip(
            tail_probabilities(self.level), (order[:near], order[-near:]), strict=True
        ):
            # These quantiles leave the stated probability outside on average, also for few draws.
            distance = float(np.quantile(estimates, p, method="weibull")) - median
            noise = z_critical(self.level) ** 2 * float(np.median(variances[rows]))
            kept = math.sqrt(max(1 - noise / distance**2, _MIN_KEPT**2)) if distance**2 else 1.0
            limits.append(median + kept * distance)
        return limits

    def measure(
        self,
        index: int,
        row: Measure,
        runs: int,
        *,
        inner: str = "",
        is_chance: bool = False,
        support: Support = UNBOUNDED,
    ) -> Measure:
        """Fill `row` with one quantity's value and credible interval, from `runs` runs a draw.

        `inner` describes those runs for the `method` column. If few draws had an event, the limits
        are their extremes, and those of a probability reach `markov_limit`. If none had, only the
        `support` bounds the quantity. A sampling that is not credible gets the confidence interval
        of the mean instead.
        """
        value, (estimates, _) = float(self.value[index]), self._finite(index)
        inner, support = (
            inner or f"{runs} runs",
            SHARE if is_chance and support == UNBOUNDED else support,
        )
        method = self.sampling.describe(
            self.estimates.shape[1], f"draws of the inputs with {inner} each"
        )
        row = Measure(row.measure, row.item, row.at, value, method=method)
        if not math.isfinite(value) or len(estimates) < 2:
            return row
        draws = Replications.empty(self.sampling, self.level)
        draws += Replications.of(estimates[None], self.level)
        if not self.sampling.is_credible:
            return replace(draws.measure(0, row, support=support), method=method)
        row = replace(row, interval=credible(self.level))
        if draws.is_constant(0):
            return self._without_events(row, draws, runs, support)
        noise, mean = self.noise_share(index), float(draws.mean[0])
        row = replace(row, sd=float(draws.moments.sd[0]) * math.sqrt(max(1 - noise, _MIN_KEPT**2)))
        lower, upper = self.quantiles(index)
        if draws.events(0) < _RARE * draws.count or lower == upper:
            lower, upper = float(draws.minimum[0]), float(draws.maximum[0])
            if is_chance and lower == 0:
                upper = max(upper, markov_limit(mean, draws.count * runs, self.level))
            if is_chance and draws.maximum[0] == 1:
                lower = min(lower, 1 - markov_limit(1 - mean, draws.count * runs, self.level))
            method += f"; few events: only {counted(draws.events(0), 'draw')} had an event"
        elif noise >= 0.005:
            method += f"; the runs' noise was {noise:.0%} of the variance"
            if is_chance and noise > _NOISY and min(mean, 1 - mean) * runs < FEW_EVENTS:
                method += "; few events"
        return replace(row, lower=lower, upper=upper, method=method)

    def _without_events(
        self, row: Measure, draws: Replications, runs: int, support: Support
    ) -> Measure:
        if support[0] == support[1]:
            return replace(row, sd=0.0, lower=row.value, upper=row.value)
        chance = markov_limit(0.0, draws.count * runs, self.level)
        lower, upper = limits_without_events(float(draws.mean[0]), support, chance)
        method = f"{row.method}; too few events:{draws.caveat(0).removeprefix(';')}"
        return replace(row, lower=lower, upper=upper, method=method)

    def warn_if_noisy(self, index: int, name: str, option: str = "draws") -> None:
        """Give a notice if inner noise dominates a quantity. `option` names what adds runs."""
        if self.sampling.is_credible and self.noise_share(index) > _NOISY:
            notify(
                f"the interval of {name} is wider than its uncertain inputs make it, because most "
                f"of its spread is the noise of the runs. Raise {option_name(option)}."
            )


def propagate_nested(
    simulate: Model,
    outer: Sampling,
    level: float,
    *,
    size: int = 10,
    watched: Sequence[int] = (0,),
    is_fixed: Callable[[int, float], bool] = lambda index, value: False,
    holds_gil: bool = False,
    needs_value: bool = True,
) -> NestedSummary:
    """Run `simulate` for each of the `outer` draws of the inputs, in chunks of `size` draws.

    It returns an array of shape (2, quantities, draws): the estimates, and the squares of their
    standard errors. `one_at_a_time` makes such a model from one that takes a single draw. A
    requested precision applies to the means of the `watched` quantities. One that has had the same
    value in every draw is not precise, unless `is_fixed` says from its index and that value that it
    can have no other. `needs_value` is as in `propagate`.
    """
    blocks: list[Floats] = []
    draws = Replications(level)

    def meets(precision: float, position: int, index: int) -> bool:
        if not math.isfinite(mean := float(draws.mean[position])):
            return True
        if draws.is_constant(position):
            return is_fixed(index, mean)
        lower, upper = draws.limits(position)
        return upper - lower <= 2 * precision * abs(mean)

    def is_precise(precision: float) -> bool:
        return draws.count >= MIN_DRAWS and all(meets(precision, *x) for x in enumerate(watched))

    holds_estimates = not wants_spread(outer)
    chunks = drawn_chunks(
        simulate, outer, size, holds_gil=holds_gil, holds_estimates=holds_estimates
    )
    for chunk in until_precise(chunks, outer, is_precise, "draws of the inputs"):
        require_few_quantities(chunk.values.shape[1])
        blocks.append(chunk.values)
        if outer.precision:
            means = np.nan_to_num(chunk.values[0, list(watched)], posinf=math.inf)
            draws += Replications.of(means, level)
    estimates, variances = np.concatenate(blocks, axis=2)
    if chunk.has_estimates and needs_value:
        same_size = replace(outer, draws=estimates.shape[1])
        value = held_mean(simulate, same_size, size, holds_gil=holds_gil)[0]
    else:
        with np.errstate(invalid="ignore"):
            value = np.nansum(estimates, axis=1) / (~np.isnan(estimates)).sum(axis=1)
    return NestedSummary(estimates, variances, value, level, outer)


def mean_and_variance(runs: Floats) -> Floats:
    """Turn the results of runs, along the last axis, into what `propagate_nested` expects."""
    with np.errstate(invalid="ignore"):
        return np.array([runs.mean(axis=-1), runs.var(axis=-1, ddof=1) / runs.shape[-1]])
