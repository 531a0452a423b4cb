"""Piecewise cubic interpolation between equally spaced knots."""

import functools

import numpy as np

from rtk.core.arrays import Floats


def cubic_weights(positions: Floats, knots: int) -> Floats:
    """Return the matrix that takes the values at 0, 1, ..., `knots` - 1 to those at `positions`.

    Each position uses the cubic through its four nearest knots.
    """
    first = np.clip(np.floor(positions).astype(int) - 1, 0, knots - 4)
    x, weights = positions - first, np.zeros((len(positions), knots))
    lagrange = (
        (1 - x) * (2 - x) * (3 - x) / 6,
        x * (2 - x) * (3 - x) / 2,
        x * (x - 1) * (3 - x) / 2,
        x * (x - 1) * (x - 2) / 6,
    )
    weights[np.arange(len(x)), first + np.arange(4)[:, None]] = lagrange
    return weights


@functools.lru_cache(maxsize=64)
def subdivision(knots: int, parts: int) -> Floats:
    """Return the `cubic_weights` that divide each step between the knots into equal parts."""
    return cubic_weights(np.arange((knots - 1) * parts + 1) / parts, knots)
