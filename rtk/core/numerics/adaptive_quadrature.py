"""Integrates a function that may have jumps and kinks, by adaptive Clenshaw-Curtis quadrature."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from rtk.core.arrays import Floats

_MAX_HALVINGS = 60
_INSET = 1e-9  # The end points lie just inside a piece, so that a jump at a cut does no harm.
_CELLS_AT_ONCE = 1 << 21


def _clenshaw_curtis_weights(order: int) -> Floats:
    degrees = np.arange(order + 1)
    moments = np.zeros(order + 1)
    moments[::2] = 1 / (1 - degrees[::2] ** 2)
    polynomials = np.cos(np.outer(degrees, degrees) * np.pi / order)
    return np.asarray(np.linalg.solve(polynomials, moments), float)


@cache
def _nested_rules(order: int) -> tuple[Floats, Floats]:
    """Return points in (0, 1), and rows of weights for the integral and for its error."""
    points = (1 - np.cos(np.arange(order + 1) * np.pi / order)) / 2
    weights = np.tile(_clenshaw_curtis_weights(order), (2, 1))
    weights[1, ::2] -= _clenshaw_curtis_weights(order // 2)
    return points.clip(_INSET, 1 - _INSET), weights


def _apply_rules(
    function: Callable[[Floats], Floats], left: Floats, width: Floats, order: int
) -> tuple[Floats, Floats]:
    """Return the integral over each piece and its error, from a few pieces at a time."""
    points, weights = _nested_rules(order)
    batches, first, step = [], 0, 256
    while first < len(left):
        starts, widths = left[first : first + step, None], width[first : first + step, None]
        values = function((starts + widths * points).ravel())
        sums = weights @ values.reshape(len(starts), len(points), -1) * widths[..., None]
        batches.append(sums.reshape(len(starts), 2, *values.shape[1:]))
        first, step = first + step, max(_CELLS_AT_ONCE * len(starts) // values.size, 1)
    results = np.concatenate(batches)
    return results[:, 0], np.abs(results[:, 1])


def interval_integrals(
    function: Callable[[Floats], Floats],
    ends: Floats,
    cuts: ArrayLike,
    tolerance: float,
    *,
    order: int = 16,
    max_points: int = 1 << 20,
) -> tuple[Floats, Floats]:
    """Integrate from 0 to the first of the increasing `ends`, and from each to the next.

    `function` maps increasing points to non-negative values, with the points on the first axis.
    `cuts` are the points at which it may jump, or have a peak too narrow to be found. A piece is
    halved until its error is within `tolerance` of the integral from 0 to the end of its interval,
    or until `max_points` have been used. Returns the integrals and estimates of their errors.
    """
    edges = np.sort(np.concatenate([[0.0], ends, np.clip(cuts, 0.0, ends[-1])]))
    has_width = np.diff(edges) > 0
    left, width = edges[:-1][has_width], np.diff(edges)[has_width]
    interval = np.searchsorted(ends, left, side="right")
    values, errors = _apply_rules(function, left, width, order)
    totals, total_errors = np.zeros((2, len(ends), *values.shape[1:]))

    def summed(terms: Floats) -> Floats:
        sums, firsts = np.zeros_like(totals), np.flatnonzero(np.diff(interval, prepend=-1))
        sums[interval[firsts]] = np.add.reduceat(terms, firsts)
        return sums

    for halving in range(_MAX_HALVINGS + 1):
        max_points -= len(left) * (order + 1)
        allowed = tolerance * np.cumsum(totals + summed(values), axis=0)[interval]
        is_rough = (errors > allowed).reshape(len(left), -1).any(axis=1)
        is_rough &= width > 1e-13 * left
        if halving == _MAX_HALVINGS or 2 * is_rough.sum() * (order + 1) > max_points:
            is_rough[:] = False
        values[is_rough] = errors[is_rough] = 0.0
        totals += summed(values)
        total_errors += summed(errors)
        if not is_rough.any():
            break
        half = width[is_rough] / 2
        left = np.column_stack([left[is_rough], left[is_rough] + half]).ravel()
        width, interval = half.repeat(2), interval[is_rough].repeat(2)
        values, errors = _apply_rules(function, left, width, order)
    return totals, total_errors
