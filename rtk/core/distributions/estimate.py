"""A number that is known from an estimate and its interval, such as another command's result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist
from typing import Any, Self

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.distributions.base import Distribution, format_parameter, normal_score, special
from rtk.core.distributions.discrete import Fixed
from rtk.core.distributions.sl import logistic
from rtk.core.distributions.uncertain import NumberSampler, UncertainDistribution
from rtk.core.quantities import complement

# The scales on which an estimate's error may be normal, each with the values that it can take.
RANGES = {"logit": (0.0, 1.0), "log": (0.0, math.inf), "linear": (-math.inf, math.inf)}
# Draws stop short of a limit of 0, 1 or infinity by this ratio, so that reciprocals stay finite.
_CLOSEST_RATIO = 1e-9
_LEVEL_OF_BOUNDS = 0.9  # so that each certain bound takes 5% of the draws


def natural_scale(lowest: float, highest: float, *, may_be_probability: bool) -> str:
    """Return the first of the scales whose range holds these two numbers."""
    if lowest < 0:
        return "linear"
    return "logit" if may_be_probability and highest <= 1 else "log"


def _to_scale(x: float, scale: str) -> float:
    if scale == "linear":
        return x
    with np.errstate(divide="ignore"):
        return float(np.log(x) - (np.log1p(-x) if scale == "logit" else 0.0))


def _from_scale(position: Any, scale: str) -> Any:
    if scale == "linear":
        return position
    return logistic(position) if scale == "logit" else np.exp(np.minimum(position, 700.0))


def mirrored_limit(value: float, limit: float, scale: str) -> float:
    """Return the limit that lies as far from `value` on the scale, but on its other side."""
    if value in RANGES[scale]:
        return value
    position = 2 * _to_scale(value, scale) - _to_scale(limit, scale)
    return (
        position if position == math.inf and scale == "log" else float(_from_scale(position, scale))
    )


@dataclass(frozen=True)
class SplitNormal(Distribution):
    """Two half-normal distributions on a scale, which meet at `median` and have equal masses.

    Each half is as wide as it must be for `lower` and `upper` to be the equal-tailed limits at
    `level`. At a level of 1 they are bounds, at which the draws are cut off.
    """

    median: float
    lower: float
    upper: float
    level: float
    scale: str
    name, time_parameters = "split_normal", ("median", "lower", "upper")

    def _at_scores(self, scores: Floats) -> Floats:
        """Return the quantiles that have these standard normal scores."""
        level = _LEVEL_OF_BOUNDS if self.level == 1 else self.level
        reach = np.abs(scores / NormalDist().inv_cdf((1 - level) / 2))  # which is 1 at a limit
        # A median of 0 or 1 has no place on the scale.
        scale = "linear" if self.median in RANGES[self.scale] else self.scale
        centre = _to_scale(self.median, scale)

        def distance(limit: float) -> Floats:
            width = abs(_to_scale(limit, scale) - centre)
            if math.isinf(width):  # the odds, or the value or its reciprocal, fall linearly to 0
                return -np.log(np.maximum(1 - reach, _CLOSEST_RATIO))
            return width * reach

        offsets = np.where(scores < 0, -distance(self.lower), distance(self.upper))
        values = np.where(offsets == 0, self.median, _from_scale(centre + offsets, scale))
        return values.clip(*((self.lower, self.upper) if self.level == 1 else RANGES[self.scale]))

    def expectation(self) -> float:
        points, weights = self.quadrature_rule()
        return float(weights @ points)

    def sd(self) -> float:
        points, weights = self.quadrature_rule()
        return math.hypot(*(np.sqrt(weights) * (points - weights @ points)))

    def sample(self, generator: np.random.Generator, count: int) -> Floats:
        return self._at_scores(generator.standard_normal(count))

    @cached_property
    def _quantile_table(self) -> tuple[Floats, Floats]:
        scores = np.linspace(-10, 10, 20_001)
        return self._at_scores(scores), scores

    def cdf_and_sf(self, x: Floats) -> tuple[Floats, Floats]:
        scores = np.interp(x, *self._quantile_table, left=-math.inf, right=math.inf)
        return special().ndtr(scores), special().ndtr(-scores)

    def inverse_cdf(self, cdf: Floats, sf: Floats) -> Floats:
        return self._at_scores(normal_score(cdf, sf).clip(-40.0, 40.0))

    def breakpoints(self) -> Sequence[float]:
        return (self.median,)


@dataclass(frozen=True)
class Estimate(UncertainDistribution):
    """A constant whose best estimate is `value`, with an interval from `lower` to `upper`.

    `sample`, `inverse_cdf` and `sd` describe its `error`. The other methods describe the constant
    `value`, which is what enters a result's value. In the place of a time's distribution, it is
    a fixed time of uncertain length.
    """

    value: float
    lower: float
    upper: float
    level: float = 0.95
    scale: str = "linear"
    name = "estimate"

    def __post_init__(self) -> None:
        self._require(self.scale in RANGES, "scale must be logit, log or linear")
        self._require(self.lower <= self.upper, "lower must not be above upper")
        self._require(0 < self.level <= 1, "level must lie between 0 and 1 (or 100%)")
        least, most = RANGES[self.scale]
        self._require(
            least <= min(self.value, self.lower) and max(self.value, self.upper) <= most,
            f"every number must lie between {least:g} and {most:g} on that scale",
        )
        self._require(
            math.isfinite(self.value) and math.isfinite(self.lower), "only upper may be infinite"
        )
        self._require(
            math.isfinite(self.upper) or (self.scale == "log" and max(self.value, self.lower) > 0),
            "an infinite limit needs the log scale, and a value above 0",
        )

    def __str__(self) -> str:
        numbers = map(format_parameter, (self.value, self.lower, self.upper, self.level))
        return f"{self.name}({', '.join(numbers)}, {self.scale})"

    @cached_property
    def error(self) -> SplitNormal:
        """The distribution of the true value, whose limits are the estimate's."""
        median = min(max(self.value, self.lower), self.upper)
        if median != self.value:  # as the mean of a very skewed result may be
            middle = sum(_to_scale(limit, self.scale) for limit in (self.lower, self.upper)) / 2
            median = float(_from_scale(middle, self.scale)) if math.isfinite(middle) else median
        return SplitNormal(median, self.lower, self.upper, self.level, self.scale)

    @property
    def is_estimate(self) -> bool:
        return True

    @property
    def best(self) -> Distribution:
        return Fixed(self.value)

    def draw_parameters(self, draw: NumberSampler) -> Distribution:
        drawn: Any = draw(self, False)
        return Fixed(drawn)

    def expectation(self) -> float:
        return self.value

    def sd(self) -> float:
        return self.error.sd()

    def sample(self, generator: np.random.Generator, count: int) -> Floats:
        return self.error.sample(generator, count)

    def cdf_and_sf(self, x: Floats) -> tuple[Floats, Floats]:
        return self.best.cdf_and_sf(x)

    def inverse_cdf(self, cdf: Floats, sf: Floats) -> Floats:
        return self.error.inverse_cdf(cdf, sf)

    def quadrature_rule(self, cuts: Sequence[float] = ()) -> tuple[Floats, Floats]:
        return self.best.quadrature_rule()

    def scaled(self, factor: float) -> Self:
        if factor == 1:
            return self
        value, lower, upper = (factor * x for x in (self.value, self.lower, self.upper))
        # What has a unit to convert is no probability.
        scale = "log" if self.scale == "logit" else self.scale
        return replace(self, value=value, lower=lower, upper=upper, scale=scale)

    def reflected(self) -> "Estimate | None":
        if self.scale != "logit":
            return None
        value, lower, upper = map(complement, (self.value, self.upper, self.lower))
        return replace(self, value=value, lower=lower, upper=upper)
