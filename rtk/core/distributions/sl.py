"""The Sahinoglu-Libby distribution, that of q = x / (x + ratio (1 - x)) for a beta variable x.

Integrals are taken over the log-odds z = log(x / (1 - x)). The density of z is smooth and has one
peak, and the log-odds of q are z - log(ratio), however large the shapes or the ratio.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from rtk.core.arrays import Floats, safe_ratio
from rtk.core.distributions.base import Distribution, special, standard_gamma
from rtk.core.distributions.bounded import Beta


def logistic(log_odds: Floats) -> Floats:
    """Convert log-odds to a probability, without overflow."""
    return np.exp(-np.logaddexp(0.0, -log_odds))


@dataclass(frozen=True)
class SahinogluLibby(Distribution):
    """The unavailability of a unit whose failure and repair rates are gamma variables.

    `alpha` and `beta` are the shapes of the two rates, and `ratio` is uptime over downtime.
    """

    alpha: float
    beta: float
    ratio: float
    name, positive = "sl", ("alpha", "beta", "ratio")

    def reflected(self) -> "SahinogluLibby":
        return SahinogluLibby(self.beta, self.alpha, 1 / self.ratio)

    def expectation(self) -> float:
        return self._for_each_draw(SahinogluLibby._mean)

    def sd(self) -> float:
        return self._for_each_draw(SahinogluLibby._sd)

    def _mean(self) -> float:
        points, weights = self.quadrature_rule()
        return float(weights @ points)

    def _sd(self) -> float:
        # Points near 1 have lost the digits in which they differ, so there we use 1 - q.
        side = self if self.alpha <= self.beta * self.ratio else self.reflected()
        points, weights = side.quadrature_rule()
        mean = weights @ points
        return float(mean * math.sqrt(weights @ (points / mean - 1) ** 2))

    def mode(self) -> float:
        """Return the point of highest density, which is an end if the density is infinite there."""
        a, b, slope = self.alpha, self.beta, self.ratio - 1
        if a < 1 or b < 1:
            return 0.0 if a <= b else 1.0
        # The log-density is stationary where 2 slope q^2 - linear q + (a - 1) = 0.
        linear = a + b - 2 + slope * (b + 1)
        root = math.sqrt(max(linear * linear - 8 * slope * (a - 1), 0.0))
        if linear > 0:
            return min(2 * (a - 1) / (linear + root), 1.0)
        return min((linear - root) / (4 * slope), 1.0) if slope else math.nan

    def sample(self, generator: Generator, count: int) -> Floats:
        first = standard_gamma(generator, self.alpha, count)
        return first / (first + self.ratio * standard_gamma(generator, self.beta, count))

    def _beta_variable(self, q: Floats) -> tuple[Floats, Floats]:
        """Return the value x of the underlying beta variable, and 1 - x."""
        inside = np.clip(q, 0.0, 1.0)
        total = self.ratio * inside + (1 - inside)
        return self.ratio * inside / total, (1 - inside) / total

    def cdf_and_sf(self, x: Floats) -> tuple[Floats, Floats]:
        variable, complement = self._beta_variable(x)
        cdf, sf = Beta(self.alpha, self.beta).cdf_and_sf(variable)
        mirrored_sf, mirrored_cdf = Beta(self.beta, self.alpha).cdf_and_sf(complement)
        is_small = variable < 0.5
        return np.where(is_small, cdf, mirrored_cdf), np.where(is_small, sf, mirrored_sf)

    def inverse_cdf(self, cdf: Floats, sf: Floats) -> Floats:
        variable = Beta(self.alpha, self.beta).inverse_cdf(cdf, sf)
        complement = Beta(self.beta, self.alpha).inverse_cdf(sf, cdf)
        return variable / (variable + self.ratio * complement)

    def density(self, q: Floats) -> Floats:
        """Return the probability density at `q`."""
        variable, complement = self._beta_variable(q)
        logarithm = special().xlogy(self.alpha, variable) + special().xlogy(self.beta, complement)
        return safe_ratio(np.exp(logarithm - special().betaln(self.alpha, self.beta)), q * (1 - q))

    def quadrature_rule(self, cuts: Sequence[float] = ()) -> tuple[Floats, Floats]:
        log_odds, weights = self.log_odds_nodes()
        return logistic(log_odds - math.log(self.ratio)), weights

    def log_odds_nodes(self) -> tuple[Floats, Floats]:
        """Return a quadrature rule for z: the trapezoid rule, which converges geometrically here.

        Equal steps cover the peak of the density, and the transition of q from 0 to 1 at
        log(ratio). Beyond both, the tails decay exponentially, perhaps very slowly, and the steps
        grow exponentially.
        """
        if not all(1e-300 < part < 1e300 for part in (self.alpha / self.beta, self.ratio)):
            raise OverflowError(str(self))
        peak = math.log(self.alpha / self.beta)
        spread = math.sqrt(1 / self.alpha + 1 / self.beta)
        step = min(0.2, spread / 3)
        transition = max(abs(math.log(self.ratio) - peak), abs(peak)) + 10
        left, right = (self._tail_distance(side * min(spread, 1.0), transition) for side in (-1, 1))
        grid = np.arange(left / step - 120, right / step + 120)
        before, after = np.exp((left / step - grid) / 5), np.exp((grid - right / step) / 5)
        offsets = step * (grid - before + after)
        weights = np.exp(self._log_density(offsets)) * (5 + before + after)
        return peak + offsets, weights / weights.sum()

    def _tail_distance(self, distance: float, limit: float) -> float:
        """Find how far from the peak the density is negligible, even weighted by q squared."""
        while abs(distance) < limit:
            if self._log_density(np.array(distance)) + 2 * abs(distance) < -50:
                break
            distance *= 1.5
        return distance

    def _log_density(self, offsets: Floats) -> Floats:
        """Return the log-density of z at offsets from its peak, relative to that at the peak."""
        small, total = min(self.alpha, self.beta), self.alpha + self.beta
        away, share = (offsets if small == self.alpha else -offsets), small / total
        near = np.log1p(share * np.expm1(np.minimum(away, 500.0)))
        return small * away - total * np.where(away < 500, near, away + math.log(share))
