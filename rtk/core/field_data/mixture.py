"""The marginal posterior of one unit's unavailability under the hierarchical prior.

The log-odds of being down are the sum of two independent variables: the logarithms of the failure
rate and of the mean repair time. Each is a mixture over the nodes of the shared parameters. Its
distribution function is tabulated, and the two are then convolved.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.distributions.base import special
from rtk.core.distributions.sl import logistic
from rtk.core.systems.hierarchical import HierarchicalPosterior

_POINTS = 128
_SCORES = np.linspace(-6.0, 6.0, 121)
_SCORE_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_MAX_LOG = 690.0


class _ScoreTable(NamedTuple):
    """Increasing values of a variable, and the normal score of its distribution function there."""

    values: Floats
    scores: Floats

    def value_at(self, scores: Floats) -> Floats:
        return np.interp(scores, self.scores, self.values)

    def score_at(self, values: Floats) -> Floats:
        return np.interp(values, self.values, self.scores, right=9.0)


def _tabulate(cdf: Callable[[Floats], Floats], centre: float, scale: float) -> _ScoreTable:
    """Tabulate a distribution function at points that thin out away from its `centre`."""
    reach = math.asinh(_MAX_LOG / scale)
    coarse = np.linspace(-reach, reach, _POINTS // 5)
    first, last = np.searchsorted(cdf(centre + scale * np.sinh(coarse)), [1e-9, 1 - 1e-9])
    ends = coarse[max(first - 1, 0)], coarse[min(last, len(coarse) - 1)]
    values = centre + scale * np.sinh(np.linspace(*ends, _POINTS))
    scores = special().ndtri(np.clip(cdf(values), 1e-15, 1 - 1e-15))
    return _ScoreTable(values, np.maximum.accumulate(scores))


def _tabulate_mixture(
    cdf: Callable[[Floats], Floats], weights: Floats, centres: Floats, variances: Floats
) -> _ScoreTable:
    """Tabulate a mixture, given roughly where each of its components lies."""
    centre = float(weights @ centres)
    scale = math.sqrt(weights @ (variances + (centres - centre) ** 2))
    return _tabulate(lambda x: cdf(x[:, None]) @ weights, centre, min(scale, 1.0))


def _log_failure_rate(model: HierarchicalPosterior) -> _ScoreTable:
    failures, uptime = model.life.posterior(model.life.populations.nodes)

    def cdf(x: Floats) -> Floats:
        return np.asarray(special().gammainc(failures, np.exp(np.minimum(x + np.log(uptime), 700))))

    centres = np.log((failures + 1) / uptime)
    return _tabulate_mixture(cdf, model.node_weights, centres, 1 / (failures + 1))


def _log_repair_time(model: HierarchicalPosterior) -> _ScoreTable:
    prior = model.life.populations.nodes.of_repairs(model.population)
    repairs, downtime = prior.gamma.posterior(model.record)
    mean, variance = prior.lognormal.posterior(model.record)

    def cdf(x: Floats) -> Floats:
        of_gamma = special().gammaincc(repairs, np.exp(np.minimum(np.log(downtime) - x, 700)))
        return np.hstack([of_gamma, special().ndtr((x - mean) / np.sqrt(variance))])

    weights = model.node_weights[np.r_[prior.gamma_rows, prior.lognormal_rows]]
    centres = np.r_[np.log(downtime / (repairs + 1)), mean]
    return _tabulate_mixture(cdf, weights, centres, np.r_[1 / (repairs + 1), variance])


class MarginalUnavailability:
    """The distribution of one unit's unavailability, to about three digits."""

    def __init__(self, model: HierarchicalPosterior) -> None:
        self._model = model

    @cached_property
    def _terms(self) -> tuple[Floats, _ScoreTable]:
        """The narrower term at the nodes of a quadrature rule, and the table of the wider one."""
        narrow, wide = sorted(
            (_log_failure_rate(self._model), _log_repair_time(self._model)),
            key=lambda table: float(np.ptp(table.value_at(np.array([0.0, 1.5])))),
        )
        return narrow.value_at(_SCORES), wide

    def _cdf(self, log_odds: Floats) -> Floats:
        nodes, wide = self._terms
        return np.asarray(special().ndtr(wide.score_at(log_odds[:, None] - nodes)) @ _SCORE_WEIGHTS)

    @cached_property
    def _table(self) -> _ScoreTable:
        nodes, wide = self._terms
        low, high = wide.value_at(np.array([1.0, 2.0]))
        centre = nodes[len(nodes) // 2] + low
        return _tabulate(self._cdf, float(centre), min(float(high - low), 1.0) or 1.0)

    def log_odds_quantile(self, probabilities: Floats) -> Floats:
        """Return the quantiles of the log-odds of being down."""
        return self._table.value_at(special().ndtri(probabilities))

    def quantile(self, probabilities: Floats) -> Floats:
        """Return the quantiles of the unavailability."""
        return logistic(self.log_odds_quantile(probabilities))

    def cdf(self, q: Floats) -> Floats:
        """Return the distribution function at `q`."""
        return np.asarray(special().ndtr(self._table.score_at(np.log(q) - np.log1p(-q))))

    def density(self, q: Floats) -> Floats:
        """Return the probability density at `q`."""
        log_odds = np.log(q) - np.log1p(-q)
        values, scores = self._table
        slope = np.interp(log_odds, values, np.gradient(scores, values))
        normal = np.exp(-(self._table.score_at(log_odds) ** 2) / 2) / math.sqrt(2 * math.pi)
        return np.asarray(normal * slope / (q * (1 - q)))

    def central_quantiles(self, count: int) -> Floats:
        """Return quantiles over the middle 99.8%, kept inside the range that has a density."""
        return self.quantile(np.linspace(0.001, 0.999, count)).clip(1e-300, 1 - 1e-15)

    def mode(self) -> float:
        """Return the point of highest density in the middle 99.8%, or the end that it rises to."""
        points = self.central_quantiles(2000)
        peak = int(self.density(points).argmax())
        return {0: 0.0, len(points) - 1: 1.0}.get(peak, float(points[peak]))

    def sd(self) -> float:
        """Return the standard deviation."""
        nodes, wide = self._terms
        values = logistic(nodes[:, None] + wide.value_at(_SCORES))
        mean = _SCORE_WEIGHTS @ values @ _SCORE_WEIGHTS
        return math.sqrt(_SCORE_WEIGHTS @ (values - mean) ** 2 @ _SCORE_WEIGHTS)
