"""Describes each family of one or two parameters by a location mu and a scale sigma.

They are the location and the scale of the life, of its logarithm or of its log-odds. The gamma and
beta families also change their shape with sigma.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.distributions import unbounded as named
from rtk.core.distributions.base import Distribution
from rtk.core.distributions.bounded import Beta


def _identity(time: Floats) -> Floats:
    return time


@np.errstate(divide="ignore")
def _log(time: Floats) -> Floats:
    return np.log(np.maximum(time, 0.0))


def _log_odds(fraction: Floats) -> Floats:
    return _log(fraction) - np.log(np.maximum(1 - fraction, 1e-17))


@dataclass(frozen=True)
class LocationAndScale:
    """A family's conversions to and from mu and sigma. `axis` takes a life to the axis of mu."""

    of: Callable[[Any], tuple[float, float]]
    build: Callable[[Any, Any], Distribution]
    axis: Callable[[Floats], Floats] = _log

    @property
    def is_logarithmic(self) -> bool:
        """Whether mu is the logarithm of a time."""
        return self.axis is _log


def gamma_shape(sigma: Any) -> Any:
    """Solve sigma^2 = 1/k + 1/k^2, which is near the variance of a gamma variable's logarithm."""
    variance = sigma * sigma
    return (0.5 + np.sqrt(0.25 + variance)) / variance


def _gamma_sigma(shape: float) -> float:
    return math.sqrt(1 + shape) / shape


def _gamma(mu: Any, sigma: Any) -> Distribution:
    shape = gamma_shape(sigma)
    return named.Gamma(shape, np.exp(mu) / shape)


def beta_shapes(mu: Any, sigma: Any) -> tuple[Any, Any]:
    """Return alpha and beta. Where the mean is small, alpha is the gamma shape for this sigma."""
    shape, odds = gamma_shape(sigma), np.exp(np.clip(mu, -200.0, 200.0))
    return shape * (1 + odds), shape * (1 + 1 / odds)


def _of_shape_and_scale(family: Callable[[Any, Any], Distribution]) -> LocationAndScale:
    return LocationAndScale(
        lambda life: (math.log(life.scale), 1 / life.shape),
        lambda mu, sigma: family(1 / sigma, np.exp(mu)),
    )


def _mu_and_sigma(life: Any) -> tuple[float, float]:
    return life.mu, life.sigma


LOCATION_AND_SCALE = {
    "exponential": LocationAndScale(
        lambda life: (math.log(life.mean), 1.0), lambda mu, _: named.Exponential(np.exp(mu))
    ),
    "weibull": _of_shape_and_scale(named.Weibull),
    "loglogistic": _of_shape_and_scale(named.Loglogistic),
    "pareto": _of_shape_and_scale(named.Pareto),
    "lognormal": LocationAndScale(_mu_and_sigma, named.Lognormal),
    "normal": LocationAndScale(_mu_and_sigma, named.Normal, _identity),
    "gumbel_min": LocationAndScale(_mu_and_sigma, named.GumbelMin, _identity),
    "gumbel_max": LocationAndScale(_mu_and_sigma, named.GumbelMax, _identity),
    "gamma": LocationAndScale(
        lambda life: (math.log(life.shape * life.scale), _gamma_sigma(life.shape)), _gamma
    ),
    "beta": LocationAndScale(
        lambda life: (
            math.log(life.alpha / life.beta),
            _gamma_sigma(life.alpha * life.beta / (life.alpha + life.beta)),
        ),
        lambda mu, sigma: Beta(*beta_shapes(mu, sigma)),
        _log_odds,
    ),
}
