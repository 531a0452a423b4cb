"""Draws the uncertain inputs of the security models, under the names that their tables use."""

import math

from rtk.core.arrays import Floats
from rtk.core.distributions.base import Distribution
from rtk.core.uncertainty.draws import InputDraws


class CellDraws:
    """Joint draws of the cells of a table, which are named `item/column`.

    An estimate that fills several cells of a column is a single quantity, so it is named after the
    column.
    """

    def __init__(self, draws: InputDraws) -> None:
        self.draws = draws
        self._estimates: dict[tuple[str, Distribution], str] = {}

    @property
    def count(self) -> int:
        """The number of draws."""
        return self.draws.count

    def _name(self, item: str, column: str, given: Distribution) -> str:
        if not given.is_estimate:
            return _cell_name(item, column)
        if (column, given) not in self._estimates:
            is_taken = column in self._estimates.values()
            name = f"{_cell_name(item, column)}={given}" if is_taken else column
            self._estimates[column, given] = name
        return self._estimates[column, given]

    def number(
        self, item: str, column: str, given: Distribution, maximum: float = math.inf
    ) -> Floats:
        """Return a new array of draws of a number, clipped to the range from 0 to `maximum`."""
        values = self.draws.sampler(self._name(item, column, given))(given)
        return values.clip(0.0, maximum, out=values)

    def parameters(self, item: str, column: str, given: Distribution) -> Distribution:
        """Draw any uncertain parameters of the distribution of a time or an amount."""
        return self.draws.sampler(self._name(item, column, given)).parameters(given)


def _cell_name(item: str, column: str) -> str:
    return f"{item}/{column}" if item else column
