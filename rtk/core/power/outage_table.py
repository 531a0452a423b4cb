"""Builds a fleet's capacity outage probability table (COPT) by convolution.

The table also carries what the frequency and duration method needs. The incremental frequency of a
capacity level is the frequency of transitions from it to higher levels, less that of transitions
to it from higher levels. Its sum over the levels below a load is the frequency at which shortfalls
end. For a sum of independent units, the incremental frequencies of each unit are convolved with
the probabilities of the others. The table of units with a common cause is a mixture of their tables
while the cause is up and while it is down, with the frequency of the cause's own transitions added.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from rtk.core.arrays import Floats, Integers, sorted_unique
from rtk.core.errors import LimitError
from rtk.core.option_names import option_name
from rtk.core.power.conditioning import Conditioning, IndependentParts
from rtk.core.power.fleet import Fleet, UnitType

MAX_LEVELS = 5_000_000
_MAX_PAIRS = 2_000_000_000


@dataclass(frozen=True)
class OutageTable:
    """The distribution of available capacity, with a row for each level and a column for each draw.

    `frequencies` are the incremental ones, and are None if the rates of some unit are not known.
    """

    levels: Integers  # in the fleet's steps, in ascending order
    probabilities: Floats
    frequencies: Floats | None

    def without_impossible(self) -> "OutageTable":
        """Drop the levels whose probability and frequency are zero in every draw."""
        kept = self.probabilities.any(axis=1)
        if self.frequencies is not None:
            kept |= self.frequencies.any(axis=1)
        frequencies = None if self.frequencies is None else self.frequencies[kept]
        return OutageTable(self.levels[kept], self.probabilities[kept], frequencies)

    def map(self, change: Callable[[Floats], Floats]) -> "OutageTable":
        """Apply a function to the probabilities and to the frequencies."""
        frequencies = None if self.frequencies is None else change(self.frequencies)
        return OutageTable(self.levels, change(self.probabilities), frequencies)

    def summed(self, weights: Floats) -> "OutageTable":
        """The table of one column that is the weighted sum of the draws."""
        return self.map(lambda cells: (cells * weights).sum(axis=1, keepdims=True))

    def __add__(self, other: "OutageTable") -> "OutageTable":
        levels = sorted_unique(np.r_[self.levels, other.levels])

        def add(first: Floats, second: Floats) -> Floats:
            cells = np.zeros((len(levels), max(first.shape[1], second.shape[1])))
            cells[np.searchsorted(levels, self.levels)] = first
            cells[np.searchsorted(levels, other.levels)] += second
            return cells

        probabilities = add(self.probabilities, other.probabilities)
        if self.frequencies is None or other.frequencies is None:
            return OutageTable(levels, probabilities, None)
        return OutageTable(levels, probabilities, add(self.frequencies, other.frequencies))


def _too_large() -> LimitError:
    return LimitError(
        f"the outage table would have over {MAX_LEVELS:,} levels, or take too long to build. "
        f"Round the capacities, or use {option_name('method', 'simulate')}."
    )


def _summed_levels(short: Integers, long: Integers) -> tuple[Integers, Iterator[Integers | slice]]:
    """The distinct sums of two sets of levels, and the rows of `level + long` for each of `short`.

    Consecutive rows are given as a slice, which is faster to index with.
    """
    pairs, lowest = len(short) * len(long), short[0] + long[0]
    width = int(short[-1] + long[-1] - lowest) + 1
    if pairs > _MAX_PAIRS or min(width, pairs // 4) > 4 * MAX_LEVELS:
        raise _too_large()
    if width <= 2 * pairs:
        is_level = np.zeros(width, bool)
        for level in short:
            is_level[long + (level - lowest)] = True
        levels, ranks = np.flatnonzero(is_level) + lowest, np.cumsum(is_level) - 1
        targets = (ranks[long + (level - lowest)] for level in short)
    else:
        levels = sorted_unique(short[:, None] + long)
        targets = (np.searchsorted(levels, long + level) for level in short)
    if len(levels) > MAX_LEVELS:
        raise _too_large()
    return levels, (
        slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows for rows in targets
    )


def _convolve(first: OutageTable, second: OutageTable) -> OutageTable:
    short, long = sorted((first, second), key=lambda table: len(table.levels))
    levels, targets = _summed_levels(short.levels, long.levels)
    shape = len(levels), max(short.probabilities.shape[1], long.probabilities.shape[1])
    probabilities = np.zeros(shape)
    frequencies = None if short.frequencies is None or long.frequencies is None else np.zeros(shape)
    for row, (weight, rows) in enumerate(zip(short.probabilities, targets, strict=True)):
        probabilities[rows] += weight * long.probabilities
        if frequencies is None or short.frequencies is None or long.frequencies is None:
            continue
        frequencies[rows] += weight * long.frequencies + short.frequencies[row] * long.probabilities
    return OutageTable(levels, probabilities, frequencies)


def _binomial(count: int, up: Floats, down: Floats) -> Floats:
    """The probabilities that 0 to `count` units are up, with a column for each draw.

    The logarithms are summed outwards from the mode of the median draw, to keep rounding small.
    """
    with np.errstate(divide="ignore"):
        log_odds = np.clip(np.log(up) - np.log(down), -800, 800)
    ups, median = np.arange(count), float(np.median(log_odds))
    steps = np.log((count - ups) / (ups + 1)) + median
    mode = int((steps > 0).sum())
    logs = np.outer(np.arange(count + 1) - mode, log_odds - median)
    logs += np.r_[-np.cumsum(steps[:mode][::-1])[::-1], 0.0, np.cumsum(steps[mode:])][:, None]
    logs -= logs.max(axis=0)
    logs[logs < -700] = -np.inf  # Arithmetic on subnormal numbers is slow.
    weights = np.exp(logs, out=logs)
    return np.asarray(np.divide(weights, weights.sum(axis=0), out=weights))


def _two_state_table(steps: int, count: int, state: Floats, has_rates: bool) -> OutageTable:
    """The table of `count` identical two-state units.

    All but one form a binomial. By symmetry, the last unit can carry the frequencies of them all.
    """
    up, down, frequency = state
    frequencies = np.array([frequency, -frequency]) * count if has_rates else None
    last = OutageTable(np.array([0, steps]), np.array([down, up]), frequencies)
    if count == 1:
        return last
    levels, zeros = np.arange(count) * steps, np.zeros((count, 1)) if has_rates else None
    return _convolve(OutageTable(levels, _binomial(count - 1, up, down), zeros), last)


def _multi_state_tables(steps: list[int], row: UnitType) -> Iterator[OutageTable]:
    """Yield the tables of 1, 2, 4, ... units whose sizes add up to the row's count."""
    levels, codes = np.unique(steps, return_inverse=True)
    table = OutageTable(levels, np.bincount(codes, row.probabilities).astype(float)[:, None], None)
    for bit in range(row.count.bit_length()):
        table = _convolve(table, table).without_impossible() if bit else table
        if row.count >> bit & 1:
            yield table


def _weighted(table: OutageTable, probability: Floats, frequency: Floats) -> OutageTable:
    """A conditional table, times a state of the cause with this incremental frequency."""
    probabilities = probability * table.probabilities
    if table.frequencies is None:
        return OutageTable(table.levels, probabilities, None)
    frequencies = probability * table.frequencies + frequency * table.probabilities
    return OutageTable(table.levels, probabilities, frequencies)


class _TableBuilder:
    def __init__(self, fleet: Fleet, states: Floats) -> None:
        self._fleet, self._states = fleet, states
        has_states = any(row.probabilities for row in fleet.rows)
        self._has_rates = not np.isnan(states[2]).any() and not has_states
        self._is_drawn = (states[:2] != states[:2, :, :1]).any(axis=(0, 2))
        self._is_drawn |= (states[2] != states[2, :, :1]).any(axis=1) & self._has_rates
        self._steps = [fleet.steps(row) for row in fleet.rows]

    def _state(self, index: int) -> Floats:
        return self._states[:, index] if self._is_drawn[index] else self._states[:, index, :1]

    def _cost(self, index: int) -> tuple[bool, int]:
        """Certain and small units go first, so that the table stays small for as long as it can."""
        return index < len(self._is_drawn) and self._is_drawn[index], max(self._steps[index])

    def _row_tables(self, index: int) -> list[OutageTable]:
        row, steps = self._fleet.rows[index], self._steps[index]
        if not (row.count and max(steps)):
            return []
        if row.probabilities:
            return list(_multi_state_tables(steps, row))
        return [_two_state_table(steps[0], row.count, self._state(index), self._has_rates)]

    def _cluster_table(self, cluster: Conditioning) -> OutageTable:
        up, down, frequency = self._state(cluster.cause)
        while_up = _weighted(self.table(cluster.if_up), up, -frequency)
        return while_up + _weighted(self.table(cluster.if_down), down, frequency)

    def table(self, parts: IndependentParts) -> OutageTable:
        zeros = np.zeros((1, 1)) if self._has_rates else None
        total, has_draws = (
            OutageTable(np.zeros(1, int), np.ones((1, 1)), zeros),
            self._is_drawn.any(),
        )
        for tables in itertools.chain(
            ([self._cluster_table(cluster)] for cluster in parts.clusters),
            map(self._row_tables, sorted(parts.rows, key=self._cost)),
        ):
            for table in map(OutageTable.without_impossible, tables):
                total = table if total.levels[-1] == 0 else _convolve(total, table)
            total = total if has_draws else total.without_impossible()
        return total


def outage_table(fleet: Fleet, states: Floats) -> OutageTable:
    """Build the table of a fleet.

    `states` holds the availability, the unavailability and the failure frequency of the fleet's
    two-state units and common causes, as an array of 3 by parts by draws.
    """
    return _TableBuilder(fleet, states).table(fleet.independent_parts)
