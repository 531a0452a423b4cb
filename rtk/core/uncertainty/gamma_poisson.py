"""The marginal likelihood of counts whose rates come from one gamma distribution.

It serves failures in uptime, and also gamma-distributed repairs in downtime. Its cost does not
depend on the number of units.
"""

import math

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.uncertainty.grids import Slice

_MAX_POINTS = 48


def log_gamma(x: Floats) -> Floats:
    """Return the logarithm of the gamma function, without the cost of importing scipy."""
    return np.fromiter(map(math.lgamma, np.ravel(x).tolist()), float).reshape(np.shape(x))


def condensed(values: Floats, *weights: Floats) -> tuple[Floats, ...]:
    """Return a few points, and weights on them, that give the same weighted sums as the values.

    The values are positive, and the function that is summed must be smooth in their logarithm. If
    there are many, it is in effect replaced by its Chebyshev interpolant.
    """
    points, codes = np.unique(values, return_inverse=True)
    totals = [np.bincount(codes, row, len(points)).astype(float) for row in weights]
    if len(points) <= _MAX_POINTS:
        return points, *totals
    logs = np.log(points)
    middle, radius = (logs[-1] + logs[0]) / 2, max((logs[-1] - logs[0]) / 2, 1e-3)
    orders = np.arange(_MAX_POINTS)
    angles = (orders + 0.5) * math.pi / _MAX_POINTS
    at_values = np.cos(np.arccos(np.clip((logs - middle) / radius, -1, 1))[:, None] * orders)
    to_nodes = np.cos(orders[:, None] * angles) * np.where(orders, 2, 1)[:, None] / _MAX_POINTS
    return np.exp(middle + radius * np.cos(angles)), *(
        (row @ at_values) @ to_nodes for row in totals
    )


class GammaPoisson:
    """The events and exposures of some units. Each exposure is above 0."""

    def __init__(self, events: Floats, exposures: Floats) -> None:
        self._exposures, self._units, self._events = condensed(
            exposures, np.ones(len(events)), events
        )
        counted = events[events > 0]
        self._counts, self._multiplicities = condensed(counted, np.ones(len(counted)))
        self._total_events, self._total_exposure = events.sum(), exposures.sum()

    def posterior(self, shape: Floats, weight: Floats, power: float, log_prior: Floats) -> Slice:
        """Return the posterior of the location ln m, where m is the mean of the units' rates.

        The rates have this `shape`. Both events and exposures count `weight` times, and the prior
        density of the location is exp(`log_prior`) m^`power`. The factor weight^(weight * events),
        which a gamma density has, is included.
        """
        shape, weight = (x[..., None] for x in np.broadcast_arrays(shape, weight))
        ratios = log_gamma(shape + weight * self._counts) - log_gamma(shape)
        constant = (log_prior + ratios @ self._multiplicities)[..., None]
        exponents = shape * self._units + weight * self._events
        shift = np.log(weight / shape)

        def log_density(location: Floats) -> Floats:
            odds = np.exp(np.clip(location + shift, -500, 500))[..., None] * self._exposures
            total = np.einsum("...ij,...j->...i", np.log1p(odds, out=odds), exponents)
            events = weight * self._total_events
            return np.asarray(constant + power * location + events * (location + shift) - total)

        mode, curvature = self._mode(shape, weight, power)
        return Slice(mode, np.minimum(curvature**-0.5, 4.0), log_density)

    def _mode(self, shape: Floats, weight: Floats, power: float) -> tuple[Floats, Floats]:
        """Find the mode of the location, and the curvature of the log-density there.

        The score is a falling term minus a rising one. Newton's method works on the logarithm of
        their ratio, which is nearly linear.
        """
        shapes, events = shape * self._units, weight * self._events
        exposures = weight / shape * self._exposures
        start = math.log((self._total_events + power) / self._total_exposure)
        mode = np.full(shape.shape[:-1], start)
        for iteration in range(60):
            odds = np.exp(mode)[..., None] * exposures
            prior_share = 1 / (1 + odds)
            own_share = odds * prior_share
            falling, rising = (events * prior_share).sum(-1) + power, (shapes * own_share).sum(-1)
            slopes = [(terms * own_share * prior_share).sum(-1) for terms in (events, shapes)]
            step = np.log(falling / rising) / (slopes[0] / falling + slopes[1] / rising)
            limit = 4 * 0.9**iteration
            mode += np.clip(step, -limit, limit)
            if np.abs(step).max() < 1e-6:
                break
        return mode, slopes[0] + slopes[1]
