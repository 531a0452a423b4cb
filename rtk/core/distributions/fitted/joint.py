"""Joint distributions of a fit's coordinates, each drawn from independent normal scores."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from rtk.core.arrays import Floats, Integers
from rtk.core.distributions.unbounded import Normal
from rtk.core.distributions.uncertain import NumberSampler
from rtk.core.numerics.interpolation import subdivision

# The normal scores at which quantiles are stored.
KNOTS = np.linspace(-3.75, 3.75, 7)
_PARTS = 6
_CELLS = (len(KNOTS) - 1) * _PARTS
_SCORE = Normal(0.0, 1.0)


def _cell_of(score: Floats) -> tuple[Integers, Floats]:
    """Return the cell of the refined table, and the fraction of it. End cells extend outward."""
    position = (score - KNOTS[0]) * (_CELLS / (KNOTS[-1] - KNOTS[0]))
    cell = np.minimum(np.maximum(position, 0.0), _CELLS - 1).astype(np.intp)
    return cell, position - cell


def _between(table: Floats, cell: Integers, fraction: Floats) -> Floats:
    start = table.take(cell)
    return np.asarray(start + fraction * (table[1:].take(cell) - start))


@dataclass(frozen=True)
class QuantileTable:
    """A distribution of one or two coordinates, as its inverse Rosenblatt transformation.

    `marginal` holds the quantiles of the first coordinate at the `KNOTS`. For each of them in turn,
    `conditional` holds the quantiles of the second coordinate, if there is one.
    """

    marginal: tuple[float, ...]
    conditional: tuple[float, ...] = ()

    @cached_property
    def _refined(self) -> tuple[Floats, Floats]:
        weights = subdivision(len(KNOTS), _PARTS)
        marginal = np.maximum.accumulate(weights @ self.marginal)
        if not self.conditional:
            return marginal, np.zeros(0)
        conditional = weights @ np.reshape(self.conditional, (len(KNOTS), -1)) @ weights.T
        return marginal, np.maximum.accumulate(conditional, axis=1).ravel()

    def draw(self, draw: NumberSampler) -> list[Floats]:
        """Draw the coordinates. A greater spread and a greater share failed count as worse."""
        marginal, conditional = self._refined
        row, down = _cell_of(draw(_SCORE, True))
        first = _between(marginal, row, down)
        if not self.conditional:
            return [first]
        column, across = _cell_of(draw(_SCORE, True))
        cell = row * (_CELLS + 1) + column
        near = _between(conditional, cell, across)
        return [first, near + down * (_between(conditional[_CELLS + 1 :], cell, across) - near)]


@dataclass(frozen=True)
class MultivariateT:
    """A multivariate t distribution of the coordinates, which is normal if `freedom` is 0.

    `root` holds the rows of the lower Cholesky factor of its scale matrix, up to the diagonal.
    """

    freedom: float
    centre: tuple[float, ...]
    root: tuple[float, ...]

    @cached_property
    def _factor(self) -> Floats:
        factor = np.zeros((len(self.centre), len(self.centre)))
        factor[np.tril_indices(len(self.centre))] = self.root
        return factor

    def draw(self, draw: NumberSampler) -> list[Floats]:
        """Draw the coordinates."""
        scores = np.array([draw(_SCORE, True) for _ in self.centre])
        if self.freedom:
            # Wilson and Hilferty's cube is a chi-square variable over its degrees of freedom.
            variance = 2 / (9 * self.freedom)
            base = np.maximum(1 - variance + variance**0.5 * draw(_SCORE, False), 0.05)
            scores /= base * np.sqrt(base)
        errors = np.einsum("ij,j...->i...", self._factor, scores)
        return [centre + error for centre, error in zip(self.centre, errors, strict=True)]


JointDistribution: TypeAlias = QuantileTable | MultivariateT
