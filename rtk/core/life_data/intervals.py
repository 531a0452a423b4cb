"""Confidence intervals for a fit's parameters and for functions of them, by each method."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.distributions.base import Distribution
from rtk.core.distributions.sl import logistic
from rtk.core.distributions.unbounded import Pareto
from rtk.core.life_data import posterior as posteriors
from rtk.core.life_data.families import Fitter
from rtk.core.life_data.likelihood import log_cdf, log_sf, parameters_of
from rtk.core.life_data.likelihood_region import (
    LikelihoodRegion,
    Quantity,
    pareto_scale_limits,
    region_of,
)
from rtk.core.life_data.location_scale import LOCATION_SCALE
from rtk.core.life_data.newton import FittedModel
from rtk.core.life_data.standard_forms import SEV, StandardForm, log_complement
from rtk.core.tables.results import Measure, confidence, tail_probabilities

_NO_LIMITS = (math.nan, math.nan)


@dataclass(frozen=True)
class IntervalRequest:
    """The user's choice of `interval`, its two-sided level, and whether only one limit is shown."""

    interval: str
    level: float
    is_one_sided: bool = False


@dataclass(frozen=True)
class _Transform:
    """A transformation under which an estimate is nearly normal."""

    forward: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    inverse_slope: Callable[[float], float]  # as a function of the untransformed value


_IDENTITY = _Transform(lambda x: x, lambda x: x, lambda _: 1)
_LOG = _Transform(np.log, np.exp, lambda x: x)
_LOGIT = _Transform(lambda p: np.log(p / (1 - p)), logistic, lambda p: p * (1 - p))


class _Estimand(NamedTuple):
    """A quantity to estimate, as a function of the distribution and of its mu and sigma.

    The second function gives the transformed quantity, and takes a `Standardised` family first.
    """

    name: str
    transform: _Transform
    of: Quantity
    of_mu_and_sigma: Callable[..., Floats]

    def transformed(self, dist: Distribution) -> Floats:
        return self.transform.forward(np.array([self.of(dist)]))


def _parameter(name: str, transform: _Transform) -> _Estimand:
    return _Estimand(
        name,
        transform,
        lambda dist: parameters_of(dist).get(name, 0.0),
        lambda family, mu, sigma: family.parameter(name, mu, sigma),
    )


def _b_life(name: str, transform: _Transform, share: float) -> _Estimand:
    return _Estimand(
        name,
        transform,
        lambda dist: float(dist.quantile(np.array([share]))[0]),
        lambda family, mu, sigma: family.life(share, mu, sigma),
    )


def _estimands(dist: Distribution, positive: bool) -> Iterator[_Estimand]:
    """The parameters, the mean and the B10 life."""
    parameters = parameters_of(dist)
    for name in parameters:
        bounded = _LOGIT if name.startswith("weight") else _LOG
        yield _parameter(name, _IDENTITY if name in ("mu", "location") else bounded)
    for_lives = _LOG if positive and parameters.get("location", 0.0) >= 0 else _IDENTITY
    if "mean" not in parameters:
        yield _Estimand(
            "mean",
            for_lives,
            lambda other: other.expectation(),
            lambda family, mu, sigma: family.mean(mu, sigma),
        )
    yield _b_life("b10", for_lives, 0.1)


def _standard_score(form: StandardForm, times: Floats, start: float, dist: Distribution) -> Floats:
    """The z at which a standard form has the share that fails from `start` to each time."""
    above = log_sf(dist, times) - log_sf(dist, np.array([start]))
    is_direct = start == -math.inf and form is not SEV
    return form.inverse(log_cdf(dist, times) if is_direct else log_complement(above), above)


@dataclass(frozen=True)
class FitIntervals:
    """The estimates of a fit, without intervals. Each subclass adds those of one method."""

    fitter: Fitter
    estimate: Distribution
    request: IntervalRequest

    @property
    def description(self) -> str:
        """The name of the method in the column `method`."""
        return ""

    @property
    def max_band_times(self) -> float:
        """The number of times at which a curve's band is affordable."""
        return math.inf

    def standard_error(self, estimand: _Estimand) -> float:
        """The standard error of an estimate."""
        return math.nan

    def limits(self, estimand: _Estimand) -> Sequence[float]:
        """The confidence limits of a quantity."""
        return _NO_LIMITS

    def log_sf_limits(self, times: Floats, start: float) -> Floats:
        """Two rows: the log-survival from `start`, at the lower and upper limits of the CDF."""
        return np.full((2, len(times)), math.nan)

    def _hazard(self, times: Floats, start: float) -> Floats:
        return np.exp(_standard_score(SEV, times, start, self.estimate))

    def _measure(
        self, name: str, at: float, value: float, sd: float, ends: Sequence[float]
    ) -> Measure:
        family, method = self.fitter.family, self.fitter.method
        if math.isnan(ends[0]) or math.isnan(ends[1]):
            return Measure(name, family, at, value, method=method)
        interval, method = confidence(self.request.level), f"{method}, {self.description}"
        return Measure(name, family, at, value, sd, min(ends), max(ends), interval, method)

    @np.errstate(all="ignore")
    def measures(self, times: Sequence[float]) -> list[Measure]:
        """The parameters, the mean, the B10 life and the reliability at `times`."""
        rows = []
        for estimand in _estimands(self.estimate, self.fitter.is_positive):
            value, sd = estimand.of(self.estimate), self.standard_error(estimand)
            rows.append(self._measure(estimand.name, math.nan, value, sd, self.limits(estimand)))
        ages = np.array(times)
        band = np.array([-self._hazard(ages, -math.inf), *self.log_sf_limits(ages, -math.inf)])
        for at, logs in zip(times, band.T, strict=True):
            for name, p in (("reliability", np.exp(logs)), ("unreliability", 0.0 - np.expm1(logs))):
                rows.append(self._measure(name, at, float(p[0]), math.nan, p[1:].tolist()))
        return rows

    @np.errstate(all="ignore")
    def cdf_band(self, times: Floats, start: float) -> Floats:
        """Three rows: the fitted CDF given survival to `start`, and its lower and upper limits.

        With many times, the limits are interpolated against the fit's log-hazard.
        """
        hazard = self._hazard(times, start)
        x = np.log(hazard)
        if (usable := np.flatnonzero(np.isfinite(x))).size <= self.max_band_times:
            return 0.0 - np.expm1([-hazard, *self.log_sf_limits(times, start)])
        evenly = np.linspace(x[usable[0]], x[usable[-1]], int(self.max_band_times))
        knots = usable[np.unique(np.searchsorted(x[usable], evenly).clip(max=len(usable) - 1))]
        limits = np.empty((2, len(times)))
        for row, logs in zip(limits, self.log_sf_limits(times[knots], start), strict=True):
            row[:] = -np.exp(np.interp(x, x[knots], np.log(-logs).clip(-800, 700)))
        others = ~np.isfinite(x)
        limits[:, others] = self.log_sf_limits(times[others], start)
        return 0.0 - np.expm1([-hazard, *limits])


@dataclass(frozen=True)
class _LikelihoodIntervals(FitIntervals):
    """Intervals that come from the likelihood, whose `maximum` need not be the estimate."""

    maximum: FittedModel

    @cached_property
    def region(self) -> LikelihoodRegion | None:
        return region_of(self.maximum, self.request.level)

    def _is_pareto_scale(self, estimand: _Estimand) -> bool:
        return isinstance(self.estimate, Pareto) and estimand.name == "scale"

    def standard_error(self, estimand: _Estimand) -> float:
        if self.fitter.method != "mle" or not self.region or self._is_pareto_scale(estimand):
            return math.nan
        if not math.isfinite(value := estimand.of(self.estimate)):
            return math.nan
        error = np.linalg.norm(self.region.gradients(estimand.transformed), axis=0)
        return float(error[0]) * estimand.transform.inverse_slope(value)


@dataclass(frozen=True)
class RegionIntervals(_LikelihoodIntervals):
    """Wald's intervals or, if `is_profile`, those of the profile likelihood."""

    is_profile: bool

    @property
    def description(self) -> str:
        of_mle = "" if self.fitter.method == "mle" else " of the mle"
        return f"{'profile' if self.is_profile else 'Wald'} interval{of_mle}"

    @property
    def max_band_times(self) -> float:
        return 24 if self.is_profile else math.inf

    def limits(self, estimand: _Estimand) -> Sequence[float]:
        value, request = estimand.of(self.maximum.distribution), self.request
        if not (self.region and math.isfinite(value)):
            return _NO_LIMITS
        if self._is_pareto_scale(estimand):
            return pareto_scale_limits(self.maximum, value, request.level, request.is_one_sided)
        _, lower, upper = self.region.limits(estimand.transformed, self.is_profile)
        return list(estimand.transform.inverse(np.r_[lower, upper]).tolist())

    def log_sf_limits(self, times: Floats, start: float) -> Floats:
        if not self.region:
            return super().log_sf_limits(times, start)
        family = LOCATION_SCALE.get(self.fitter.family)
        is_loglog = self.is_profile or self.request.interval == "loglog"
        form = family.standard if family and not is_loglog else SEV
        limits = self.region.limits(partial(_standard_score, form, times, start), self.is_profile)
        return form.log_sf(np.array(limits[1:]))[0]


@dataclass(frozen=True)
class PosteriorIntervals(_LikelihoodIntervals):
    """The equal-tailed intervals of the posterior."""

    posterior: posteriors.Posterior

    @property
    def description(self) -> str:
        prior = self.posterior.prior
        return "posterior interval" + f" (prior {prior})" * (prior != posteriors.FLAT)

    @property
    def max_band_times(self) -> float:
        return 100

    def limits(self, estimand: _Estimand) -> Sequence[float]:
        quantity = partial(estimand.of_mu_and_sigma, self.posterior.family)
        tails: Sequence[float] = tail_probabilities(self.request.level)
        limits = estimand.transform.inverse(self.posterior.quantiles(quantity, tails)).tolist()
        if self._is_pareto_scale(estimand) and not self.request.is_one_sided:
            # The estimate is usually the first failure, above which the scale cannot lie. The
            # shortest interval then ends there, while an equal-tailed one would leave it out.
            assert self.maximum.surface is not None
            if (scale := estimand.of(self.estimate)) == self.maximum.surface.data.failed_by.time[0]:
                return [float(np.exp(self.posterior.quantiles(quantity, [2 * tails[0]])[0])), scale]
        return list(limits)

    def log_sf_limits(self, times: Floats, start: float) -> Floats:
        tails = tail_probabilities(self.request.level)
        limits = [self.posterior.log_sf_quantiles(time, start, tails) for time in times.tolist()]
        return np.reshape(limits, (-1, 2)).T
