"""The distribution of a mean time whose rate is uncertain."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.distributions.base import Distribution
from rtk.core.distributions.discrete import Fixed

_MIN_RATE = 1e-150  # takes the place of a rate of 0 or less


def reciprocal(rate: Distribution) -> Distribution:
    """Return the distribution of 1 / `rate`. A fixed rate must be above 0."""
    return Fixed(1 / rate.value) if isinstance(rate, Fixed) else Reciprocal(rate)


def _inverse(x: Floats) -> Floats:
    return 1 / np.maximum(x, _MIN_RATE)


@dataclass(frozen=True)
class Reciprocal(Distribution):
    """The distribution of 1 / X. Its moments are by quadrature, and are huge if X can be near 0."""

    rate: Distribution
    name = "reciprocal"

    def __str__(self) -> str:
        return f"1 / {self.rate}"

    @property
    def is_estimate(self) -> bool:
        return self.rate.is_estimate

    def with_estimates(self, change: Callable[[Distribution], Distribution]) -> Distribution:
        if (rate := self.rate.with_estimates(change)) is self.rate:
            return self
        return (
            Fixed(1 / max(rate.value, _MIN_RATE)) if isinstance(rate, Fixed) else Reciprocal(rate)
        )

    def best_estimate(self) -> float:
        return 1 / max(self.rate.best_estimate(), _MIN_RATE)

    def expectation(self) -> float:
        points, weights = self.quadrature_rule()
        return float(weights @ points)

    def sd(self) -> float:
        points, weights = self.quadrature_rule()
        return math.sqrt(weights @ (points - weights @ points) ** 2)

    def sample(self, generator: np.random.Generator, count: int) -> Floats:
        return _inverse(self.rate.sample(generator, count))

    def cdf_and_sf(self, x: Floats) -> tuple[Floats, Floats]:
        return self.rate.cdf_and_sf(np.nextafter(_inverse(x), 0.0))[::-1]

    def inverse_cdf(self, cdf: Floats, sf: Floats) -> Floats:
        return _inverse(self.rate.inverse_cdf(sf, cdf))

    def quadrature_rule(self, cuts: Sequence[float] = ()) -> tuple[Floats, Floats]:
        points, weights = self.rate.quadrature_rule([0.0, *(1 / cut for cut in cuts if cut > 0)])
        return _inverse(points), weights
