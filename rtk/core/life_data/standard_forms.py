"""The standard distributions of the location-scale families, as logarithms with derivatives.

All have log-concave densities, which makes their likelihoods concave in (mu / sigma, 1 / sigma).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.distributions.base import special
from rtk.core.distributions.sl import logistic

Derivatives: TypeAlias = tuple[Floats, Floats, Floats]  # a value, its first and second derivatives
LogFunction: TypeAlias = Callable[[Floats], Derivatives]
# A range that is this narrow relative to the spread is treated as a failure at its midpoint.
NARROW = 1e-4


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def log_complement(log_p: Floats) -> Floats:
    """Compute log(1 - p) from log(p), accurately for any p."""
    near_one = np.log(-np.expm1(np.minimum(log_p, 0.0)))
    return np.where(log_p > -0.7, near_one, np.log1p(-np.exp(log_p)))


def log_between(below: tuple[Floats, Floats], above: tuple[Floats, Floats]) -> Floats:
    """The log-probability of a range, from the log-CDF and the log-survival at its two ends.

    The smaller tail is used, since its difference loses fewer digits.
    """
    with np.errstate(invalid="ignore"):
        from_below = below[1] + log_complement(below[0] - below[1])
        from_above = above[0] + log_complement(above[1] - above[0])
    log_p = np.where(below[1] < above[0], from_below, from_above)
    return np.where(np.isnan(log_p), -math.inf, log_p)


def _reflected(function: LogFunction) -> LogFunction:
    def reflection(z: Floats) -> Derivatives:
        value, slope, curvature = function(-z)
        return value, -slope, curvature

    return reflection


@dataclass(frozen=True)
class StandardForm:
    """A distribution with location 0 and scale 1. Each logarithm comes with two derivatives.

    `inverse` gives the z at which `log_cdf` and `log_sf` have the given values.
    """

    log_pdf: LogFunction
    log_sf: LogFunction
    log_cdf: LogFunction
    inverse: Callable[[Floats, Floats], Floats]


def _exp(z: Floats) -> Floats:
    return np.exp(np.minimum(z, 600.0))


def _sev_log_pdf(z: Floats) -> Derivatives:
    hazard = _exp(z)
    return z - hazard, 1 - hazard, -hazard


def _sev_log_sf(z: Floats) -> Derivatives:
    value = -_exp(z)
    return value, value, value


def _sev_log_cdf(z: Floats) -> Derivatives:
    hazard = np.exp(np.clip(z, -600.0, 6.5))
    slope = hazard / np.expm1(hazard)
    value = np.where(z > 6.5, 0.0, log_complement(-hazard))
    return np.where(z < -600, z, value), slope, slope * (1 - slope - hazard)


def _normal_log_pdf(z: Floats) -> Derivatives:
    return -0.5 * (z * z + math.log(2 * math.pi)), -z, np.full(z.shape, -1.0)


def _normal_log_sf(z: Floats) -> Derivatives:
    hazard = math.sqrt(2 / math.pi) / special().erfcx(z / math.sqrt(2))
    return special().log_ndtr(-z), -hazard, -hazard * (hazard - z)


def _normal_inverse(log_cdf: Floats, log_sf: Floats) -> Floats:
    z = special().ndtri_exp(np.minimum(log_cdf, log_sf))
    return np.where(log_cdf < log_sf, z, -z)


def _logistic_log_pdf(z: Floats) -> Derivatives:
    tail = np.exp(-np.abs(z))
    return -np.abs(z) - 2 * np.log1p(tail), -np.tanh(z / 2), -2 * tail / (1 + tail) ** 2


def _logistic_log_sf(z: Floats) -> Derivatives:
    value, cdf = -np.logaddexp(0.0, z), logistic(z)
    return value, -cdf, -cdf * np.exp(value)


# The smallest and the largest extreme value distributions.
SEV = StandardForm(_sev_log_pdf, _sev_log_sf, _sev_log_cdf, lambda _, above: np.log(-above))
LEV = StandardForm(
    _reflected(_sev_log_pdf),
    _reflected(_sev_log_cdf),
    _reflected(_sev_log_sf),
    lambda below, _: -np.log(-below),
)
NORMAL = StandardForm(_normal_log_pdf, _normal_log_sf, _reflected(_normal_log_sf), _normal_inverse)
LOGISTIC = StandardForm(
    _logistic_log_pdf, _logistic_log_sf, _reflected(_logistic_log_sf), np.subtract
)
