"""All the populations of one component table, as one block of joint parameters."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.uncertainty.rate_population import RatePopulation, RatePrior
from rtk.core.uncertainty.repair_population import RepairPopulation, RepairPrior

# The size and the generator of a Korobov lattice. A large table takes the smaller one, since each
# of its parts has a state at every node.
_LATTICE, _SMALL_LATTICE = (1021, 225), (251, 71)
_LARGE_TABLE = 2000
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


@dataclass(frozen=True, eq=False)
class PopulationParameters:
    """Several joint values of the populations' parameters, worked out as they are needed.

    `probabilities` takes the first of some dimensions and their number, and returns a row for each.
    """

    populations: "Populations"
    probabilities: Callable[[int, int], Floats]
    _rates: dict[int, RatePrior] = field(default_factory=dict)
    _repairs: dict[int, RepairPrior] = field(default_factory=dict)

    def of_rates(self, index: int) -> RatePrior:
        """Return the parameters of one population of failure rates."""
        if index not in self._rates:
            rows = self.probabilities(3 * len(self.populations.repairs) + 2 * index, 2)
            self._rates[index] = self.populations.rates[index].quantiles(rows)
        return self._rates[index]

    def of_repairs(self, index: int) -> RepairPrior:
        """Return the parameters of one population of repair times."""
        if index not in self._repairs:
            rows = self.probabilities(3 * index, 3)
            self._repairs[index] = self.populations.repairs[index].quantiles(rows)
        return self._repairs[index]


def _rows(points: Floats, first: int, dimensions: int) -> Floats:
    return points[first : first + dimensions]


def _random_rows(seed: int, count: int, first: int, dimensions: int) -> Floats:
    return np.random.default_rng([seed, first]).random((dimensions, count))


class Populations:
    """The posteriors of a table's populations, which are independent of each other.

    `nodes` and `weights` are a quadrature rule over all their parameters. `parts` is the number
    of parts that the rule will serve.
    """

    def __init__(
        self, rates: Sequence[RatePopulation], repairs: Sequence[RepairPopulation], parts: int
    ) -> None:
        self.rates, self.repairs = rates, repairs
        self._dimensions = 3 * len(repairs) + 2 * len(rates)
        size, generator = _LATTICE if parts <= _LARGE_TABLE else _SMALL_LATTICE
        probabilities, self.weights = self._rule(size, generator)
        self.nodes = PopulationParameters(self, partial(_rows, probabilities))

    def sample(self, generator: "np.random.Generator", count: int, /) -> PopulationParameters:
        """Make `count` independent draws of all the parameters."""
        seed = int(generator.integers(2**63))
        return PopulationParameters(self, partial(_random_rows, seed, count))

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
        of_repairs = np.arange(self._dimensions)[:, None] < 3 * len(self.repairs)
        strength = np.where(of_repairs, 1 / len(self.repairs), 0.5 / len(self.rates))
        angles = 2 * math.pi * points
        weights = (1 - strength * np.cos(angles)).prod(axis=0)
        return points - strength * np.sin(angles) / (2 * math.pi), weights / weights.sum()
