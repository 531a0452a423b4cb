"""Quadrature rules over the independent parameters of a distribution."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.distributions.base import Distribution, special
from rtk.core.distributions.discrete import CountDistribution, Fixed, Mixture
from rtk.core.errors import LimitError

MAX_SCORE = 8.0  # beyond this normal score lies 6e-16 of the mass
_MAX_POINTS_PER_PARAMETER = 2049
_MAX_POINTS = 200_000


def normal_rule(size: int) -> tuple[Floats, Floats]:
    """Return a rule for a standard normal variable.

    A short one is Gauss-Hermite. A long one has equal steps, which resolve an abrupt change better.
    """
    if size < 32:
        scores, weights = np.polynomial.hermite_e.hermegauss(size)
    else:
        scores = np.linspace(-MAX_SCORE, MAX_SCORE, size)
        weights = np.exp(-(scores**2) / 2)
    return scores, weights / weights.sum()


def quantiles_at_scores(distribution: Distribution, scores: Floats) -> Floats:
    """Return the quantiles that have these standard normal scores."""
    return distribution.inverse_cdf(special().ndtr(scores), special().ndtr(-scores))


def _rule_of(distribution: Distribution, size: int) -> tuple[Floats, Floats]:
    if isinstance(distribution, Mixture):
        share = max(size // len(distribution.parts), 3)
        points, masses = zip(*(_rule_of(part, share) for part in distribution.parts), strict=True)
        weighted = list(map(np.multiply, distribution.weights, masses))
        return np.concatenate(points), np.concatenate(weighted)
    if isinstance(distribution, Fixed | CountDistribution):
        counts, weights = distribution.quadrature_rule()
        if (matters := weights > 1e-16).sum() <= 4 * size:
            return counts[matters], weights[matters]
    scores, weights = normal_rule(size)
    return quantiles_at_scores(distribution, scores), weights


def product_rule(parameters: Sequence[Distribution], size: int) -> tuple[list[Floats], Floats]:
    """Return a rule of about `size` points: each parameter's value at them, and their weights."""
    dimensions = max(sum(not isinstance(each, Fixed) for each in parameters), 1)
    each_size = min(int(size ** (1 / dimensions)), _MAX_POINTS_PER_PARAMETER)
    points, masses = zip(*(_rule_of(each, each_size) for each in parameters), strict=True)
    if (count := math.prod(map(len, masses))) > _MAX_POINTS:
        raise LimitError(
            f"averaging over the uncertain parameters takes {count:,} points, and the limit is "
            f"{_MAX_POINTS:,}. Give a number for one of them."
        )
    weights = reduce(np.multiply.outer, masses).ravel()
    grids = np.meshgrid(*points, indexing="ij")
    return [grid.ravel()[weights > 0] for grid in grids], weights[weights > 0] / weights.sum()
