"""Propagates uncertain inputs through a simulator: outer draws of the inputs, inner runs of it.

The estimates of the outer draws vary because the inputs do, and also because each rests on a finite
number of runs. That noise only widens the interval. It is taken out where it is small enough for
the correction to be reliable, and its share of the variance is always reported.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.errors import notify
from rtk.core.montecarlo.intervals import z_critical
from rtk.core.montecarlo.sampling import Sampling, until_precise
from rtk.core.numerics.moments import Moments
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
    seed: int

    def noise_share(self, index: int) -> float:
        """Return the share of a quantity's variance over the draws that is inner noise."""
        estimates, variances = self._finite(index)
        spread = float(estimates.var(ddof=1)) if len(estimates) > 1 else 0.0
        return min(float(variances.mean()) / spread, 1.0) if spread else 0.0

    def _finite(self, index: int) -> tuple[Floats, Floats]:
        is_finite = np.isfinite(self.estimates[index])
        return self.estimates[index, is_finite], np.nan_to_num(self.variances[index, is_finite])

    def _limits(self, index: int) -> list[float]:
        """Each limit is moved towards the median by the noise of the draws that lie near it."""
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

    def measure(self, index: int, row: Measure, runs: str) -> Measure:
        """Fill `row` with one quantity's value and credible interval.

        `runs` describes the inner work of one draw for the `method` column, as in "50 runs".
        """
        value, (estimates, _) = float(self.value[index]), self._finite(index)
        method = f"{self.estimates.shape[1]} draws of the inputs with {runs} each, seed {self.seed}"
        if not math.isfinite(value) or len(estimates) < 2:
            return replace(row, value=value, method=method)
        (lower, upper), noise = self._limits(index), self.noise_share(index)
        sd = float(estimates.std(ddof=1)) * math.sqrt(max(1 - noise, _MIN_KEPT**2))
        if lower == upper == 0:  # the runs saw too few events to bound the quantity
            upper = float(estimates.max()) or math.nan
            sd, method = sd or math.nan, f"{method}; too few events"
        elif noise >= 0.005:
            method += f"; the runs' noise was {noise:.0%} of the variance"
        cells = value, sd, lower, upper, credible(self.level), method
        return Measure(row.measure, row.item, row.at, *cells)

    def warn_if_noisy(self, index: int, name: str, option: str = "draws") -> None:
        """Give a notice if inner noise dominates a quantity. `option` names what adds runs."""
        if self.noise_share(index) > _NOISY:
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
    watched: int = 1,
    holds_gil: bool = False,
    needs_value: bool = True,
) -> NestedSummary:
    """Run `simulate` for each of the `outer` draws of the inputs, in chunks of `size` draws.

    It returns an array of shape (2, quantities, draws): the estimates, and the squares of their
    standard errors. `one_at_a_time` makes such a model from one that takes a single draw. A
    requested precision applies to the means of the first `watched` quantities. `needs_value` is as
    in `propagate`.
    """
    blocks: list[Floats] = []
    moments = Moments()

    def is_precise(precision: float) -> bool:
        half_widths = z_critical(level) * moments.standard_error
        is_wide = half_widths > precision * np.abs(moments.mean)
        return moments.count >= MIN_DRAWS and not np.any(is_wide)

    chunks = drawn_chunks(simulate, outer, size, holds_gil=holds_gil)
    for chunk in until_precise(chunks, outer, is_precise, "draws of the inputs"):
        require_few_quantities(chunk.values.shape[1])
        blocks.append(chunk.values)
        moments += Moments.of(np.nan_to_num(chunk.values[0, :watched], posinf=0.0))
    estimates, variances = np.concatenate(blocks, axis=2)
    if chunk.has_estimates and needs_value:
        same_size = replace(outer, draws=estimates.shape[1])
        value = held_mean(simulate, same_size, size, holds_gil=holds_gil)[0]
    else:
        with np.errstate(invalid="ignore"):
            value = np.nansum(estimates, axis=1) / (~np.isnan(estimates)).sum(axis=1)
    return NestedSummary(estimates, variances, value, level, outer.seed)


def mean_and_variance(runs: Floats) -> Floats:
    """Turn the results of runs, along the last axis, into what `propagate_nested` expects."""
    with np.errstate(invalid="ignore"):
        return np.array([runs.mean(axis=-1), runs.var(axis=-1, ddof=1) / runs.shape[-1]])
