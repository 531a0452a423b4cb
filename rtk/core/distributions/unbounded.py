"""The continuous distributions whose support is a half-line or the whole real line."""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from numpy.random import Generator

from rtk.core.arrays import Floats, safe_ratio
from rtk.core.distributions.base import (
    Distribution,
    cdf_and_sf_from_hazard,
    invert_smaller_tail,
    log_probability,
    normal_score,
    special,
    standard_gamma,
)
from rtk.core.distributions.elementwise import exp, expm1, lgamma, sin, sqrt, tan, where


def _power(base: Floats, exponent: float) -> Floats:
    """Raise to a power. A negative base counts as 0, and an overflow gives infinity."""
    with np.errstate(over="ignore", divide="ignore"):
        return np.maximum(base, 0.0) ** exponent


@dataclass(frozen=True)
class _ShapeScale(Distribution):
    shape: float
    scale: float
    positive = ("shape", "scale")
    time_parameters: ClassVar[tuple[str, ...]] = ("scale",)


@dataclass(frozen=True)
class Exponential(Distribution):
    """The exponential distribution, which has a constant hazard rate of 1 / `mean`."""

    mean: float
    name, positive, time_parameters = "exponential", ("mean",), ("mean",)

    def expectation(self) -> float:
        return self.mean

    def sd(self) -> float:
        return self.mean

    def sample(self, generator: Generator, count: int) -> Floats:
        return generator.exponential(self.mean, count)

    def cdf_and_sf(self, x: Floats) -> tuple[Floats, Floats]:
        return cdf_and_sf_from_hazard(np.maximum(x, 0.0) / self.mean)

    def inverse_cdf(self, cdf: Floats, sf: Floats) -> Floats:
        return -self.mean * log_probability(sf, cdf)


@dataclass(frozen=True)
class Weibull(_ShapeScale):
    """The Weibull distribution. No value lies below `location`."""

    location: float = 0.0
    name, time_parameters = "weibull", ("scale", "location")

    def expectation(self) -> float:
        return self.location + self.scale * exp(lgamma(1 + 1 / self.shape))

    def sd(self) -> float:
        first, second = lgamma(1 + 1 / self.shape), lgamma(1 + 2 / self.shape)
        share = -expm1(2 * first - second)
        return self.scale * exp(second / 2) * sqrt(where(share < 0, 0.0, share))

    def sample(self, generator: Generator, count: int) -> Floats:
        draws = _power(generator.standard_exponential(count), 1 / self.shape)
        return self.location + self.scale * draws

    def cdf_and_sf(self, x: Floats) -> tuple[Floats, Floats]:
        return cdf_and_sf_from_hazard(_power((x - self.location) / self.scale, self.shape))

    def inverse_cdf(self, cdf: Floats, sf: Floats) -> Floats:
        return self.location + self.scale * _power(-log_probability(sf, cdf), 1 / self.shape)


@dataclass(frozen=True)
class Gamma(_ShapeScale):
    """The gamma distribution, whose mean is `shape` times `scale`."""

    name = "gamma"
    is_never_negative = True

    def expectation(self) -> float:
        return self.shape * self.scale

    def sd(self) -> float:
        return sqrt(self.shape) * self.scale

    def sample(self, generator: Generator, count: int) -> Floats:
        return self.scale * standard_gamma(generator, self.shape, count)

    def cdf_and_sf(self, x: Floats) -> tuple[Floats, Floats]:
        reduced = np.maximum(x, 0.0) / self.scale
        return special().gammainc(self.shape, reduced), special().gammaincc(self.shape, reduced)

    def inverse_cdf(self, cdf: Floats, sf: Floats) -> Floats:
        inverses = special().gammaincinv, special().gammainccinv
        return self.scale * invert_smaller_tail(*inverses, (self.shape,), cdf, sf)


@dataclass(frozen=True)
class Loglogistic(_ShapeScale):
    """The log-logistic distribution, whose median is `scale`."""

    name = "loglogistic"

    def expectation(self) -> float:
        angle = math.pi / self.shape
        return where(self.shape > 1, self.scale * angle / sin(angle), math.inf)

    def sd(self) -> float:
        angle = math.pi / self.shape
        return self.expectation() * sqrt(where(self.shape > 2, tan(angle) / angle - 1, math.inf))

    def sample(self, generator: Generator, count: int) -> Floats:
        return self.quantile(generator.random(count))

    def cdf_and_sf(self, x: Floats) -> tuple[Floats, Floats]:
        reduced = x / self.scale
        return 1 / (1 + _power(reduced, -self.shape)), 1 / (1 + _power(reduced, self.shape))

    def inverse_cdf(self, cdf: Floats, sf: Floats) -> Floats:
        return self.scale * _power(safe_ratio(cdf, sf), 1 / self.shape)


@dataclass(frozen=True)
class Lognormal(Distribution):
    """The distribution whose logarithm is normal with mean `mu` and standard deviation `sigma`."""

    mu: float
    sigma: float
    name, positive = "lognormal", ("sigma",)
    is_never_negative = True

    def expectation(self) -> float:
        return exp(self.mu + self.sigma * self.sigma / 2)

    def sd(self) -> float:
        square = self.sigma * self.sigma
        return exp(self.mu + square) * sqrt(-expm1(-square))

    def sample(self, generator: Generator, count: int) -> Floats:
        return generator.lognormal(self.mu, self.sigma, count)

    def cdf_and_sf(self, x: Floats) -> tuple[Floats, Floats]:
        with np.errstate(divide="ignore"):
            return Normal(self.mu, self.sigma).cdf_and_sf(np.log(np.maximum(x, 0.0)))

    def inverse_cdf(self, cdf: Floats, sf: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(self.mu + self.sigma * normal_score(cdf, sf))

    def scaled(self, factor: float) -> Self:
        return type(self)(self.mu + math.log(factor), self.sigma)


@dataclass(frozen=True)
class Pareto(_ShapeScale):
    """The Pareto distribution of type I, whose minimum is `scale`."""

    name = "pareto"

    def expectation(self) -> float:
        is_finite = self.shape > 1
        mean = self.scale * self.shape / where(is_finite, self.shape - 1, 1.0)
        return where(is_finite, mean, math.inf)

    def sd(self) -> float:
        is_finite = self.shape > 2
        divisor = sqrt(where(is_finite, self.shape * (self.shape - 2), 1.0))
        return where(is_finite, self.expectation() / divisor, math.inf)

    def sample(self, generator: Generator, count: int) -> Floats:
        return self.scale * (1 + generator.pareto(self.shape, count))

    def cdf_and_sf(self, x: Floats) -> tuple[Floats, Floats]:
        return cdf_and_sf_from_hazard(
            self.shape * np.log1p(np.maximum(x - self.scale, 0.0) / self.scale)
        )

    def inverse_cdf(self, cdf: Floats, sf: Floats) -> Floats:
        return self.scale * _power(sf, -1 / self.shape)


@dataclass(frozen=True)
class _LocationScale(Distribution):
    mu: float
    sigma: float
    positive, time_parameters = ("sigma",), ("mu", "sigma")


@dataclass(frozen=True)
class Normal(_LocationScale):
    """The normal distribution with mean `mu` and standard deviation `sigma`."""

    name = "normal"

    def expectation(self) -> float:
        return self.mu

    def sd(self) -> float:
        return self.sigma

    def sample(self, generator: Generator, count: int) -> Floats:
        return generator.normal(self.mu, self.sigma, count)

    def cdf_and_sf(self, x: Floats) -> tuple[Floats, Floats]:
        score = (x - self.mu) / self.sigma
        return special().ndtr(score), special().ndtr(-score)

    def inverse_cdf(self, cdf: Floats, sf: Floats) -> Floats:
        return self.mu + self.sigma * normal_score(cdf, sf)


@dataclass(frozen=True)
class GumbelMin(_LocationScale):
    """The smallest extreme value distribution, with location `mu` and scale `sigma`."""

    name = "gumbel_min"

    def expectation(self) -> float:
        return self.mu - np.euler_gamma * self.sigma

    def sd(self) -> float:
        return self.sigma * math.pi / math.sqrt(6)

    def sample(self, generator: Generator, count: int) -> Floats:
        return -generator.gumbel(-self.mu, self.sigma, count)

    def cdf_and_sf(self, x: Floats) -> tuple[Floats, Floats]:
        with np.errstate(over="ignore"):
            return cdf_and_sf_from_hazard(np.exp((x - self.mu) / self.sigma))

    def inverse_cdf(self, cdf: Floats, sf: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return self.mu + self.sigma * np.log(-log_probability(sf, cdf))


@dataclass(frozen=True)
class GumbelMax(_LocationScale):
    """The largest extreme value distribution, with location `mu` and scale `sigma`."""

    name = "gumbel_max"

    def expectation(self) -> float:
        return self.mu + np.euler_gamma * self.sigma

    def sd(self) -> float:
        return GumbelMin(-self.mu, self.sigma).sd()

    def sample(self, generator: Generator, count: int) -> Floats:
        return generator.gumbel(self.mu, self.sigma, count)

    def cdf_and_sf(self, x: Floats) -> tuple[Floats, Floats]:
        sf, cdf = GumbelMin(-self.mu, self.sigma).cdf_and_sf(-x)
        return cdf, sf

    def inverse_cdf(self, cdf: Floats, sf: Floats) -> Floats:
        return -GumbelMin(-self.mu, self.sigma).inverse_cdf(sf, cdf)
