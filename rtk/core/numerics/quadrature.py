"""Integrates a survival function to a mean life, by the trapezoid rule over the log of time.

For a smooth function, the error of this rule falls exponentially with the number of points.
"""

import math
from collections.abc import Callable

import numpy as np

from rtk.core.arrays import Floats, safe_ratio

_FIRST_POINTS = 4  # The number of points in each octave, or doubling of time, at first.
_STRIDE, _MAX_OCTAVE = 16, 960  # The range grows by this many octaves at a time, up to this limit.


def log_grid(first: int, end: int, points: int, offset: float = 0.0) -> Floats:
    """Return times from 2**first up to 2**end, with `points` of them in each octave."""
    octave = np.exp2((np.arange(points) + offset) / points)
    return np.ldexp(octave, np.arange(first, end)[:, None]).ravel()


def mean_life(
    survival: Callable[[Floats], Floats], tolerance: float, max_points: int
) -> tuple[Floats, float]:
    """Return the mean life of each draw, and the largest relative error.

    `survival` maps times to a matrix with a row for each time and a column for each draw. The grid
    is refined until it meets the tolerance or has `max_points` in each octave.
    """
    at_start, before, last = survival(np.exp2([-math.inf, _MAX_OCTAVE - 1, _MAX_OCTAVE]))
    diverges = (last > 0) & (last >= before / 2 * (1 - 1e-9))
    if diverges.all():
        return np.full(len(last), math.inf), 0.0

    def terms(first: int, end: int, points: int, offset: float = 0.0) -> Floats:
        times = log_grid(first, end, points, offset)
        return survival(times) * times[:, None] * ~diverges

    first, end, points = -_STRIDE, _STRIDE, _FIRST_POINTS
    heights = terms(first, end, points)

    def is_significant(term: Floats) -> bool:
        return bool((term > tolerance * heights.sum(axis=0)).any())

    while end < _MAX_OCTAVE and is_significant(heights[-points:].max(axis=0)):
        start, end = end, min(end + max(_STRIDE, end // 2), _MAX_OCTAVE)
        heights = np.vstack([heights, terms(start, end, points)])
    # Below the first time the curve is taken to be flat.
    while first > -_MAX_OCTAVE and is_significant(at_start * ~diverges * 2.0**first - heights[0]):
        heights = np.vstack([terms(first - _STRIDE, first, points), heights])
        first -= _STRIDE
    # A tail that remains at the last time is extrapolated as a power law.
    decay = np.nan_to_num(safe_ratio(heights[-1], heights[-1 - points]))
    octaves = safe_ratio(-1.0, np.log2(decay + (decay == 0)))
    tail = heights[-1] * np.where((decay > 0) & (decay < 1), octaves, 0.0)

    def area(total: Floats, points: int) -> Floats:
        below = heights[0] / math.expm1(math.log(2) / points)
        return ((total + below) / points + tail) * math.log(2)

    total = heights.sum(axis=0)
    value, previous = area(total, points), area(heights[::2].sum(axis=0), points // 2)
    while (
        error := float(np.nan_to_num(safe_ratio(np.abs(value - previous), value)).max())
    ) > tolerance:
        if points >= max_points:
            break
        total, points = total + terms(first, end, points, 0.5).sum(axis=0), 2 * points
        value, previous = area(total, points), value
    return np.where(diverges, math.inf, value), max(error, tolerance)
