"""All the populations of one component table, as one block of joint parameters."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.uncertainty.rate_population import RatePopulation, RatePrior
from rtk.core.uncertainty.repair_population import RepairPopulation, RepairPrior

# The size and the generator of a Korobov lattice. A large table takes the smaller one, since each
# of its parts has a state at every node.
_LATTICE, _SMALL_LATTICE = (1021, 225), (251, 71)
_LARGE_TABLE = 2000
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


class PopulationParameters(NamedTuple):
    """Several joint values of the parameters of every population."""

    rates: list[RatePrior]
    repairs: list[RepairPrior]


class Populations:
    """The posteriors of a table's populations, which are independent of each other.

    `nodes` and `weights` are a quadrature rule over all their parameters. `parts` is the number
    of parts that the rule will serve.
    """

    def __init__(
        self, rates: Sequence[RatePopulation], repairs: Sequence[RepairPopulation], parts: int
    ) -> None:
        self._rates, self._repairs = rates, repairs
        self._dimensions = 3 * len(repairs) + 2 * len(rates)
        size, generator = _LATTICE if parts <= _LARGE_TABLE else _SMALL_LATTICE
        probabilities, self.weights = self._rule(size, generator)
        self.nodes = self._quantiles(probabilities)

    def sample(self, generator: "np.random.Generator", count: int, /) -> PopulationParameters:
        """Make `count` independent draws of all the parameters."""
        return self._quantiles(generator.random((self._dimensions, count)))

    def _quantiles(self, probabilities: Floats) -> PopulationParameters:
        of_repairs, of_rates = np.split(probabilities, [3 * len(self._repairs)])
        return PopulationParameters(
            [one.quantiles(of_rates[2 * i : 2 * i + 2]) for i, one in enumerate(self._rates)],
            [one.quantiles(of_repairs[3 * i : 3 * i + 3]) for i, one in enumerate(self._repairs)],
        )

    def _rule(self, size: int, generator: int) -> tuple[Floats, Floats]:
        """Return a lattice rule on the unit cube, with its nodes moved towards the faces.

        Sidi's sine transformation puts more nodes in the tails, on which a mean may rest. The
        weights of all the dimensions multiply, so it is weakened where there are many, and for
        the failure rates, whose tails are light.
        """
        steps = np.array([pow(generator, power, size) for power in range(self._dimensions)])
        # A different shift in each dimension keeps any node from being extreme in all of them.
        shifts = np.arange(1, self._dimensions + 1) * size * _GOLDEN_RATIO // 1
        points = ((steps[:, None] * np.arange(size) + shifts[:, None]) % size + 0.5) / size
        of_repairs = np.arange(self._dimensions)[:, None] < 3 * len(self._repairs)
        strength = np.where(of_repairs, 1 / len(self._repairs), 0.5 / len(self._rates))
        angles = 2 * math.pi * points
        weights = (1 - strength * np.cos(angles)).prod(axis=0)
        return points - strength * np.sin(angles) / (2 * math.pi), weights / weights.sum()
