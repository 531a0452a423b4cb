"""The posterior of a population's parameters, tabulated on a grid that adapts to the data.

There are three parameters. Two lie on a rectangular grid, either axis of which may be a single
point. The third is a location, and has a grid of its own in each cell of the other two.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from rtk.core.arrays import Floats, Integers

Bounds: TypeAlias = tuple[float, float]

FIXED: Bounds = (0.0, 0.0)  # the axis of a parameter that the model does not have
_SEARCH_CELLS, _CELLS, _CELLS_OF_ONE_AXIS = 16, 28, 96
_NEGLIGIBLE = 15.0  # in the logarithm of a cell's mass, below that of the largest
# A location is mode + scale * sinh(u), for u in equal cells. That reaches far into slow tails.
_REACH, _LOCATION_CELLS = 3.6, 56
_LOCATION_STEP = 2 * _REACH / _LOCATION_CELLS
_LOCATION_MIDPOINTS = (np.arange(_LOCATION_CELLS) + 0.5) * _LOCATION_STEP - _REACH


class Slice(NamedTuple):
    """The posterior as a function of the location, in each cell of the other two parameters.

    `log_density` takes locations with one more axis than `mode`. `scale` is the standard deviation
    of the normal approximation at the mode.
    """

    mode: Floats
    scale: Floats
    log_density: Callable[[Floats], Floats]


def without_location(log_density: Floats) -> Slice:
    """Return the slice of a model from which the location has been integrated out already."""
    peak = log_density[..., None] - math.log(2 * math.pi) / 2
    return Slice(np.zeros_like(log_density), np.ones_like(log_density), lambda x: peak - x * x / 2)


class CumulativeTable:
    """Several distributions, one in each row, each of which is uniform within its cells."""

    def __init__(self, masses: Floats) -> None:
        masses = masses.reshape(-1, masses.shape[-1]) + 1e-300
        cumulative = masses.cumsum(axis=1)
        self._cells = masses.shape[1]
        # Each row starts where the last one ends, so that one search serves them all.
        offsets = np.arange(len(masses))[:, None]
        self._edges = np.r_[0.0, np.ravel(cumulative / cumulative[:, -1:] + offsets)]

    def invert(self, rows: Integers | int, probabilities: Floats) -> tuple[Integers, Floats]:
        """Return the flat index of the cell at each probability, and the position in its row."""
        targets = rows + np.clip(probabilities, 1e-11, 1 - 1e-11)
        cells = np.searchsorted(self._edges, targets, side="right") - 1
        start = self._edges[cells]
        within = (targets - start) / (self._edges[cells + 1] - start)
        return cells, (cells - rows * self._cells + within) / self._cells


@dataclass(frozen=True, eq=False)
class PosteriorGrid:
    """A tabulated posterior. `log_evidence` is the logarithm of its normalising constant."""

    bounds: tuple[Bounds, ...]
    tables: tuple[CumulativeTable, ...]
    modes: Floats
    scales: Floats
    log_evidence: float

    def quantiles(self, probabilities: Floats) -> tuple[Floats, Floats, Floats]:
        """Map three rows of probabilities to the parameters, each given those before it."""
        rows, first = self.tables[0].invert(0, probabilities[0])
        cells, second = self.tables[1].invert(rows, probabilities[1])
        _, third = self.tables[2].invert(cells, probabilities[2])
        location = self.modes[cells] + self.scales[cells] * np.sinh(_REACH * (2 * third - 1))
        (low, high), (least, most) = self.bounds
        return low + (high - low) * first, least + (most - least) * second, location


def tabulate_posterior(
    posterior: Callable[[Floats, Floats], Slice], first: Bounds, second: Bounds
) -> PosteriorGrid:
    """Tabulate a posterior within the bounds of its first two parameters.

    `posterior` takes a column of values of the first, and a row of values of the second.
    """
    bounds = _narrow(posterior, (first, second))
    axes = _midpoints(bounds, _CELLS_OF_ONE_AXIS if FIXED in bounds else _CELLS)
    mode, scale, log_density = posterior(axes[0][:, None], axes[1][None, :])
    locations = mode[..., None] + scale[..., None] * np.sinh(_LOCATION_MIDPOINTS)
    widths = scale[..., None] * np.cosh(_LOCATION_MIDPOINTS) * _LOCATION_STEP
    log_masses = log_density(locations) + np.log(widths)
    masses = np.exp(log_masses - log_masses.max())
    area = math.prod(high - low for low, high in bounds if high > low) / mode.size
    return PosteriorGrid(
        bounds,
        tuple(map(CumulativeTable, (masses.sum(axis=(1, 2)), masses.sum(axis=2), masses))),
        mode.ravel(),
        scale.ravel(),
        float(log_masses.max() + math.log(masses.sum() * area)),
    )


def _midpoints(bounds: tuple[Bounds, ...], cells: int) -> list[Floats]:
    shares = (np.arange(cells) + 0.5) / cells
    return [low + (high - low) * (shares if high > low else np.zeros(1)) for low, high in bounds]


def _narrow(
    posterior: Callable[[Floats, Floats], Slice], bounds: tuple[Bounds, ...]
) -> tuple[Bounds, ...]:
    """Shrink the bounds to where the mass is, using Laplace's approximation over the location."""
    for _ in range(12):
        axes = _midpoints(bounds, _SEARCH_CELLS)
        mode, scale, log_density = posterior(axes[0][:, None], axes[1][None, :])
        log_masses = log_density(mode[..., None])[..., 0] + np.log(scale)
        kept = np.nonzero(log_masses > log_masses.max() - _NEGLIGIBLE)
        is_settled, narrowed = True, []
        for (low, high), axis, cells in zip(bounds, axes, kept, strict=True):
            step = (high - low) / _SEARCH_CELLS
            ends = max(axis[cells.min()] - step, low), min(axis[cells.max()] + step, high)
            is_settled &= ends[1] - ends[0] >= 0.6 * (high - low)
            narrowed.append(ends)
        bounds = tuple(narrowed)
        if is_settled:
            break
    return bounds


# A spread lies on an axis that is linear near 0, where its density is flat, and then logarithmic.
_SPREAD_UNIT, _LEAST_SPREAD = 0.2, 1e-3


def spread_bounds(largest: float) -> Bounds:
    """Return the bounds of the axis for a spread between parts that is at most `largest`."""
    return math.asinh(_LEAST_SPREAD / _SPREAD_UNIT), math.asinh(largest / _SPREAD_UNIT)


def spread_at(coordinate: Floats) -> Floats:
    """Return the spread at a point of its axis."""
    return _SPREAD_UNIT * np.sinh(coordinate)


def log_spread_jacobian(coordinate: Floats) -> Floats:
    """Return what turns the log-density of a spread into the log-density along its axis."""
    return np.log(_SPREAD_UNIT * np.cosh(coordinate))
