"""The posteriors of a class's repair times, under the gamma and under the lognormal family.

Each is a function of the logarithm of the family's shape, and of the coordinate of the spread
between parts. The location has Jeffreys' prior, which for a repair rate is worth half a repair.
Both keep every constant that they do not share, so that their integrals can weigh the two families.
"""

import math
from collections.abc import Sequence

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.uncertainty.gamma_poisson import GammaPoisson, condensed, log_gamma
from rtk.core.uncertainty.grids import Slice, log_spread_jacobian, spread_at, without_location
from rtk.core.uncertainty.repair_records import RepairRecord

PRIOR_REPAIRS = 0.5
# The prior of either family's shape is lognormal, about the shape that is nearest to exponential
# times: 1 for the gamma family, and for sigma the standard deviation of their logarithm.
SHAPE_PRIOR_SD, USUAL_SIGMA = 0.5, math.pi / math.sqrt(6)
SPREAD_PRIOR_SCALE = 0.75  # of the half-normal prior of the spread
# The prior fades out where the class's mean repair time is this many times the longest average of
# any part. Otherwise, with few repairs, a posterior mean would rest on repairs that take years.
MAX_MEAN_RATIO = 50.0


def population_shape(spread: Floats, is_exponential: bool) -> Floats:
    """Return the shape of the gamma distribution of the parts' repair rates.

    Above 1, their mean repair times have a finite mean. Exponential times have no lognormal family
    beside them to describe parts that differ more widely than that, so they may go down to 1/2.
    """
    return spread**-2 + (0.5 if is_exponential else 1.0)


def log_variance_of_mean(variance: Floats, count: Floats | float) -> Floats:
    """Approximate the variance of the logarithm of the mean of lognormal times (Fenton's rule)."""
    return np.log1p(np.expm1(variance) / count)


def _log_spread_prior(coordinate: Floats) -> Floats:
    return log_spread_jacobian(coordinate) - (spread_at(coordinate) / SPREAD_PRIOR_SCALE) ** 2 / 2


class _Repairs:
    """The records that have any downtime, as arrays, with times in multiples of `unit`."""

    def __init__(self, records: Sequence[RepairRecord], unit: float) -> None:
        self.is_alone = len(records) == 1
        rows = np.array([record[:4] for record in records if record.total], float)
        self.counts, self.totals = rows[:, 0], rows[:, 1] / unit
        self.log_means, self.log_scatter = rows[:, 2] - math.log(unit), rows[:, 3].sum()
        self.has_logs = ~np.isnan(self.log_means)
        self.logged_count = self.counts[self.has_logs].sum()
        self.log_sum = (self.counts * self.log_means)[self.has_logs].sum()
        longest = (self.totals / np.maximum(self.counts, 1.0)).max()
        self._log_limit = math.log(MAX_MEAN_RATIO * longest)

    def _log_taper(self, log_mean: Floats) -> Floats:
        """Return the logarithm of the factor by which the prior fades at this mean repair time."""
        return -np.exp(2 * np.minimum(log_mean - self._log_limit, 20.0))


class GammaRepairs(_Repairs):
    """Gamma repair times. The reciprocals of the parts' means come from a gamma distribution.

    The location is the logarithm of the mean of those reciprocals.
    """

    def __init__(self, records: Sequence[RepairRecord], unit: float) -> None:
        super().__init__(records, unit)
        self._counts = GammaPoisson(self.counts, self.totals)
        # Where the logarithms are unknown, the datum is the total, which is a gamma variable too.
        bare = ~self.has_logs & (self.counts > 0)
        self._bare_counts = condensed(self.counts[bare], np.ones(bare.sum()))
        self._bare_logs = np.log(self.totals[bare]).sum()
        self._weighted_bare_logs = self.counts[bare] @ np.log(self.totals[bare])

    def __call__(self, log_shape: Floats, coordinate: Floats) -> Slice:
        shape = np.exp(log_shape)
        counts, multiplicities = self._bare_counts
        log_density = (
            (shape - 1) * self.log_sum
            - self.logged_count * log_gamma(shape)
            + (shape * self._weighted_bare_logs - self._bare_logs)
            - log_gamma(shape[..., None] * counts) @ multiplicities
            - (log_shape / SHAPE_PRIOR_SD) ** 2 / 2
        )
        if self.is_alone:
            events = shape * self.counts[0] + PRIOR_REPAIRS
            log_density = log_density - PRIOR_REPAIRS * log_shape
            return without_location(log_density + log_gamma(events) - events * np.log(self.totals))
        log_density = log_density + _log_spread_prior(coordinate)
        between = population_shape(spread_at(coordinate), not self.has_logs.any())
        mode, scale, density = self._counts.posterior(between, shape, PRIOR_REPAIRS, log_density)
        return Slice(mode, scale, lambda x: density(x) + self._log_taper(-x))


class LognormalRepairs(_Repairs):
    """Lognormal repair times. The parts' log-medians come from a normal distribution.

    The location is the mean of that distribution.
    """

    def __init__(self, records: Sequence[RepairRecord], unit: float) -> None:
        super().__init__(records, unit)
        logs = np.where(self.has_logs, self.log_means, np.log(self.totals / self.counts))
        # For parts with and without logarithms: counts, and the sums of 1, y and y^2 at each.
        self._logged, self._bare = (
            condensed(self.counts[rows], *(logs[rows] ** power for power in range(3)))
            for rows in (self.has_logs, ~self.has_logs)
        )
        self._constant = (
            -self.log_sum
            - np.log(self.counts[self.has_logs]).sum() / 2
            - np.log(self.totals[~self.has_logs]).sum()
        )

    def __call__(self, log_sigma: Floats, coordinate: Floats) -> Slice:
        variance = np.exp(2 * log_sigma)
        freedom = self.logged_count - self.has_logs.sum()
        log_density = (
            self._constant
            - freedom * np.log(2 * math.pi * variance) / 2
            - self.log_scatter / variance / 2
            - ((log_sigma - math.log(USUAL_SIGMA)) / SHAPE_PRIOR_SD) ** 2 / 2
        )
        if self.is_alone:
            tilt = PRIOR_REPAIRS * (PRIOR_REPAIRS * variance / self.counts / 2 - self.log_means)
            taper = self._log_taper(self.log_means + variance / 2)
            return without_location(log_density + tilt + taper)
        within, between = variance[..., None], spread_at(coordinate)[..., None] ** 2
        noise = log_variance_of_mean(within, self._bare[0])
        sums = self._normal_sums(self._logged, between + within / self._logged[0], 0.0)
        sums += self._normal_sums(self._bare, between + noise, (within - noise) / 2)
        precision, linear, remainder = sums
        linear -= PRIOR_REPAIRS
        mode = linear / precision
        peak = log_density + _log_spread_prior(coordinate) - (remainder - linear * mode) / 2

        def density(x: Floats) -> Floats:
            normal = peak[..., None] - precision[..., None] * (x - mode[..., None]) ** 2 / 2
            return normal + self._log_taper(x + (within + between) / 2)

        return Slice(mode, precision**-0.5, density)

    @staticmethod
    def _normal_sums(groups: tuple[Floats, ...], variance: Floats, bias: Floats | float) -> Floats:
        """Return a, b and c, where the deviance of the location x is a x^2 - 2 b x + c."""
        _, parts, logs, squares = groups
        squares = squares - 2 * bias * logs + bias**2 * parts
        remainder = squares / variance + parts * np.log(2 * math.pi * variance)
        return np.array([parts / variance, (logs - bias * parts) / variance, remainder]).sum(-1)
