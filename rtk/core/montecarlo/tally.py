"""The mean, standard deviation and quantiles of a stream of draws, without storing them all."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.errors import RtkError
from rtk.core.montecarlo.intervals import z_critical
from rtk.core.montecarlo.sampling import Sampling, until_precise
from rtk.core.numerics.moments import Moments

DEFAULT_CAPACITY = 262_144
# A sample quantile is this many standard errors from the true one about once in 1e23 runs.
_MARGIN_SDS = 10.0


def _excess(draws: Floats, limit: float) -> Floats:
    over = draws[draws > limit] - limit
    return np.array([len(over), over.sum(), over @ over])


class QuantileWindow:
    """The draws near one quantile, with a count of the draws below them.

    Independent draws locate a quantile approximately long before the last one is made. Draws far
    from it can then be discarded, and the sample quantile is still exact. Ties at the edges of the
    window are counted rather than stored. The window narrows when it exceeds its `capacity`.
    """

    def __init__(self, probability: float, capacity: int, *, tracks_excess: bool = False) -> None:
        self.probability = probability
        # The number of draws above the window, the sum of their excesses and that of the squares.
        self.above = np.zeros(3) if tracks_excess else None
        self.low, self.high = -math.inf, math.inf
        self.below = self.at_low = self.at_high = self.size = 0
        self.inside: list[Floats] = []
        self.capacity = self.limit = capacity

    def add(self, draws: Floats, total: int) -> None:
        """Add a chunk of draws. `total` is the number of draws so far, including these."""
        near = draws[(draws >= self.low) & (draws <= self.high)]
        self.below += int(np.count_nonzero(draws < self.low))
        self.at_low += int(np.count_nonzero(near == self.low))
        if self.high > self.low:
            self.at_high += int(np.count_nonzero(near == self.high))
        self.inside.append(near[(near > self.low) & (near < self.high)])
        self.size += len(self.inside[-1])
        if self.above is not None:
            self.above += _excess(draws, self.high)
        if self.size > self.limit:
            self._narrow(total)

    def _sorted(self) -> Floats:
        self.inside = [np.sort(np.concatenate(self.inside))]
        return self.inside[0]

    def _order_statistic(self, values: Floats, rank: int) -> float:
        position = rank - self.below - self.at_low
        if position < 0:
            return self.low
        return float(values[position]) if position < len(values) else self.high

    def _narrow(self, total: int) -> None:
        values, p = self._sorted(), self.probability
        margin = _MARGIN_SDS * math.sqrt(total * p * (1 - p)) + _MARGIN_SDS**2
        low = self._order_statistic(values, math.floor(p * total - margin))
        high = self._order_statistic(values, math.ceil(p * total + margin))
        if self.low < low < high or self.low < low == high < self.high:
            self.below += self.at_low + int(np.count_nonzero(values < low))
            self.low, self.at_low = low, int(np.count_nonzero(values == low))
        if high < self.high:
            if self.above is not None:
                self.above = self._excess_sums(values, high)
            self.high = high
            self.at_high = int(np.count_nonzero(values == high)) if high > self.low else 0
        self.inside = [values[(values > self.low) & (values < self.high)]]
        self.size = len(self.inside[0])
        self.limit = max(self.capacity, 2 * self.size)

    def _excess_sums(self, values: Floats, limit: float) -> Floats:
        """Return the count of the draws over `limit`, and the sums of their excess and its square.

        The limit must lie within the window.
        """
        assert self.above is not None
        count, excess, squares = self.above.tolist()
        gap = self.high - limit if self.high < math.inf else 0.0
        count += self.at_high * (gap > 0)
        moved = count, excess + count * gap, squares + 2 * gap * excess + count * gap * gap
        return _excess(values, limit) + moved

    def excess_over(self, limit: float) -> tuple[float, float]:
        """Return the sum of the draws' excesses over `limit`, and the sum of their squares."""
        _, excess, squares = self._excess_sums(self._sorted(), limit).tolist()
        return excess, squares

    def confidence_limits(self, total: int, z: float) -> tuple[float, float]:
        """Return the order statistics `z` standard errors of rank either side of the quantile."""
        values, p = self._sorted(), self.probability
        margin = z * math.sqrt(total * p * (1 - p))
        ranks = math.floor(p * total - margin - 0.5), math.ceil(p * total + margin - 0.5)
        lower, upper = (self._order_statistic(values, rank) for rank in ranks)
        return min(lower, self.quantile(total)), upper

    def quantile(self, total: int) -> float:
        """Return the sample quantile of all `total` draws, interpolated linearly."""
        position = self.probability * (total - 1)
        first, second = math.floor(position), math.ceil(position)
        if first < self.below or second >= self.below + self.at_low + self.size + self.at_high:
            raise RtkError("the distribution of the draws drifts, so its quantiles cannot be found")
        values = self._sorted()
        left, right = self._order_statistic(values, first), self._order_statistic(values, second)
        return left if left == right else left + (position - first) * (right - left)


class Tally:
    """The running statistics of independent draws, which are added one chunk at a time.

    The quantiles at `probabilities` are tracked, and follow numpy's default definition.
    """

    def __init__(
        self, probabilities: Iterable[float] = (), capacity: int = DEFAULT_CAPACITY
    ) -> None:
        self.moments = Moments()
        self._windows = {p: QuantileWindow(p, capacity) for p in probabilities}

    def add(self, draws: Floats) -> None:
        """Add a chunk of draws."""
        if len(draws):
            self.moments += Moments.of(draws)
            for window in self._windows.values():
                window.add(draws, self.count)

    @property
    def count(self) -> int:
        """The number of draws so far."""
        return self.moments.count

    @property
    def mean(self) -> float:
        """The sample mean."""
        return self.moments.mean

    @property
    def sd(self) -> float:
        """The sample standard deviation."""
        return self.moments.sd

    def quantile(self, probability: float) -> float:
        """Return the sample quantile at one of the tracked probabilities."""
        return self._windows[probability].quantile(self.count)

    def half_width(self, level: float) -> float:
        """Return half the width of the confidence interval of the mean."""
        return z_critical(level) * self.moments.standard_error

    def is_precise(self, precision: float, level: float) -> bool:
        """Whether the interval's half-width is at most `precision` times the size of the mean."""
        return self.half_width(level) <= precision * abs(self.mean)


def fill_tallies(
    tallies: Sequence[Tally], chunks: Iterable[Iterable[Floats]], level: float, sampling: Sampling
) -> None:
    """Add each row of the chunks to its tally. With a precision, stop when every mean has it."""

    def is_precise(precision: float) -> bool:
        return all(tally.is_precise(precision, level) for tally in tallies)

    for chunk in until_precise(chunks, sampling, is_precise):
        for tally, draws in zip(tallies, chunk, strict=True):
            tally.add(draws)
