"""Draws the uncertain inputs of the security models, under the names that their tables use."""

import math

from rtk.core.arrays import Floats
from rtk.core.distributions.base import Distribution
from rtk.core.distributions.uncertain import UncertainDistribution, at_best_parameters
from rtk.core.uncertainty.draws import InputDraws
from rtk.core.uncertainty.held_estimates import as_plain_number


class CellDraws:
    """Joint draws of the cells of a table, which are named `item/column`.

    Each cell is drawn by itself. But an estimate that fills several cells of a column is a single
    quantity, so they share its draws, under the name of the column.
    """

    def __init__(self, draws: InputDraws) -> None:
        self.draws = draws
        self._estimates: dict[tuple[str, Distribution], str] = {}

    @property
    def count(self) -> int:
        """The number of draws."""
        return self.draws.count

    def number(
        self, item: str, column: str, given: Distribution, maximum: float = math.inf
    ) -> Floats:
        """Return a new array of draws of a number, clipped to the range from 0 to `maximum`."""
        name = _cell_name(item, column)
        if not given.is_estimate:
            values = self.draws.sampler(name)(given)
            return values.clip(0.0, maximum, out=values)
        if (column, given) not in self._estimates:
            is_taken = column in self._estimates.values()
            self._estimates[column, given] = f"{name}={given}" if is_taken else column
        return self.draws.number(self._estimates[column, given], given).clip(0.0, maximum)

    def parameters(self, item: str, column: str, given: Distribution) -> Distribution:
        """Draw any uncertain parameters of the distribution of a time or an amount."""
        return self.draws.sampler(_cell_name(item, column)).parameters(given)


def _cell_name(item: str, column: str) -> str:
    return f"{item}/{column}" if item else column


def is_uncertain_constant(given: Distribution) -> bool:
    """Whether something that may vary is given as another model's result, which does not vary."""
    return given.is_estimate and not isinstance(given, UncertainDistribution)


def has_uncertain_parameters(given: Distribution) -> bool:
    """Whether the distribution of something that varies is itself uncertain."""
    return given.is_estimate or isinstance(given, UncertainDistribution)


def at_best_distribution(given: Distribution) -> Distribution:
    """Return the distribution of something that varies, without any uncertainty about it."""
    return as_plain_number(given) if is_uncertain_constant(given) else at_best_parameters(given)
