"""The skewness and the extremes of simulated quantities, which show when events are few."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.numerics.moments import Moments

# Values this close count as equal, since a time share of 1 is a sum with rounding errors.
_TIE = 1e-11


def is_tied(values: Any, extreme: Any) -> Any:
    """Whether the values equal `extreme`, apart from rounding errors."""
    with np.errstate(invalid="ignore"):
        return np.abs(values - extreme) <= _TIE * np.abs(extreme)


@dataclass(frozen=True)
class Extreme:
    """The smallest or the largest value of each quantity, and the number of runs that gave it."""

    value: Any
    runs: Any = 0

    @classmethod
    def of(cls, values: Floats, extreme: Floats) -> "Extreme":
        """Count the runs in each row of `values` that give the row's `extreme`."""
        return cls(extreme, np.count_nonzero(is_tied(values, extreme[:, None]), axis=1))

    def merged(self, other: "Extreme", choose: np.ufunc) -> "Extreme":
        """Combine two batches. `choose` takes the more extreme of two values."""
        value = choose(self.value, other.value)
        return Extreme(value, sum(one.runs * is_tied(one.value, value) for one in (self, other)))


def mean_skewness(values: Floats, moments: Moments) -> Floats:
    """Estimate the skewness of each row's mean. For k equal, rare events it is 1 / sqrt(k)."""
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        scaled = (values - moments.mean[:, None]) / moments.norm[:, None]
        return np.asarray(np.nan_to_num(np.einsum("ij,ij,ij->i", scaled, scaled, scaled)))


def merged_skewness(first: Moments, second: Moments, skewness: tuple[Any, Any]) -> Any:
    """The `mean_skewness` of two batches together, by Terriberry's update of the third moment."""
    if not (first.count and second.count):
        return skewness[0] if first.count else skewness[1]
    norm, m, n = (first + second).norm, first.count, second.count
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        a, b, shift = first.norm / norm, second.norm / norm, (second.mean - first.mean) / norm
        between = shift**3 * (m * n * (m - n) / math.pow(m + n, 2))
        between += 3 * shift * (m * b**2 - n * a**2) / (m + n)
        return np.nan_to_num(skewness[0] * a**3 + skewness[1] * b**3 + between)
