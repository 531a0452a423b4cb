"""Computes a fleet's loss-of-load indices exactly, and their spread under uncertain inputs.

The indices are the loss-of-load probability (LOLP) and its complement, the loss-of-load expectation
(LOLE) in hours and in days, the expected unserved energy (EUE, also called EENS), the loss-of-load
frequency (LOLF) and the mean duration of a shortfall.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from rtk.core.arrays import Floats, Integers, safe_ratio
from rtk.core.montecarlo.sampling import Sampling, run_chunks
from rtk.core.power.fleet import Fleet, LoadProfile
from rtk.core.power.outage_table import OutageTable, outage_table
from rtk.core.tables.results import Measure, Result, credible, records
from rtk.core.uncertainty.draws import InputDraws
from rtk.core.uncertainty.propagation import chunk_size_for, propagate, warn_if_heavy_tailed

INDICES = ("lolp", "availability", "lole_hours", "lole_days", "eue", "lolf", "mean_duration")
# The default number of draws keeps levels times units times draws near this budget.
_WORK_BUDGET, _MIN_DRAWS = 5e8, 1000


def _count_above(loads: Floats, capacities: Floats) -> Floats:
    """How many of the loads are strictly above each capacity."""
    return (len(loads) - np.searchsorted(np.sort(loads), capacities, "right")).astype(float)


@dataclass(frozen=True)
class ExactAdequacy:
    """The analytical method, which evaluates the fleet's outage table against the load."""

    fleet: Fleet
    at: float  # the age of the units that are not repaired
    hour: float  # the length of an hour in the unit of time
    sampling: Sampling  # for uncertain inputs
    level: float
    peak_digits: ClassVar = 9  # the significant digits to which a peak load is solved for

    @cached_property
    def _means(self) -> Floats:
        return self.fleet.parts.means(self.at)

    @cached_property
    def _table_at_means(self) -> OutageTable:
        return outage_table(self.fleet, self._means[..., None])

    @property
    def _has_exact_mean(self) -> bool:
        """The table is linear in each unit, so its mean is exact unless two units share a draw."""
        parts = self.fleet.parts
        pairs = zip(self.fleet.rows, parts.models, strict=False)
        return parts.independent and all(row.count < 2 for row, model in pairs if model.uncertain)

    @cached_property
    def _footprint(self) -> int:
        """About how many numbers one draw holds in memory."""
        return 8 * max(len(self._table_at_means.levels), sum(row.count for row in self.fleet.rows))

    @property
    def _budgeted_sampling(self) -> Sampling:
        """The sampling, with fewer draws for a long table unless the user chose their number."""
        if not self.sampling.has_default_size:
            return self.sampling
        work = len(self._table_at_means.levels) * sum(min(row.count, 30) for row in self.fleet.rows)
        draws = max(int(float(f"{_WORK_BUDGET / max(work, 1):.0e}")), _MIN_DRAWS)
        return replace(self.sampling, draws=min(self.sampling.draws, draws))

    def _sample_table(self, generator: "np.random.Generator", count: int) -> OutageTable:
        states = self.fleet.parts.sample(InputDraws(generator, count), self.at, self._means)
        table = outage_table(self.fleet, states)
        shape, frequencies = (len(table.levels), count), table.frequencies
        frequencies = None if frequencies is None else np.broadcast_to(frequencies, shape)
        return OutageTable(table.levels, np.broadcast_to(table.probabilities, shape), frequencies)

    def _indices(self, table: OutageTable, load: LoadProfile) -> Floats:
        """A row for each of `INDICES`. The last two are left out if there are no frequencies."""
        capacities, loads, span = self.fleet.capacity(table.levels), load.values, len(load.values)
        short = _count_above(loads, capacities)
        # The excess of the n highest loads over the lowest of them is a sum of terms that are not
        # negative, so no digits are lost to cancellation.
        falling = np.sort(loads)[::-1]
        excess = np.r_[0.0, np.cumsum(np.arange(1, span) * -np.diff(falling))]
        lowest = np.maximum(short.astype(int) - 1, 0)
        energy = np.where(short > 0, excess[lowest] + short * (falling[lowest] - capacities), 0.0)
        # These are the shortfalls that begin when the load steps up.
        onsets = short - _count_above(np.minimum(loads, np.roll(loads, 1)), capacities)
        short_days = _count_above(loads[load.daily_peaks], capacities)
        weights = np.array([short, span - short, short_days, energy, onsets])
        # Unlike a matrix product, einsum adds in the same order on every machine.
        steps, met, days, deficit, load_onsets = np.einsum(
            "ml,ld->md", weights, table.probabilities
        )
        hours, eue = steps * load.step, deficit * load.step
        rows = [np.minimum(steps / span, 1), np.minimum(met / span, 1), hours, days, eue]
        if table.frequencies is not None:
            # The incremental frequencies sum to 0, so either side of the load gives the crossings.
            # The less likely side has less rounding error.
            below, above = np.einsum("ml,ld->md", weights[:2], table.frequencies)
            crossings = np.maximum(np.where(steps < met, below, -above), 0)
            lolf = load_onsets + self.hour * load.step * crossings
            rows += [lolf, safe_ratio(hours * self.hour, lolf)]
        return np.array(rows)

    def measures(self, load: LoadProfile) -> list[Measure]:
        """The indices, with credible intervals if some input is uncertain."""
        exact = self._indices(self._table_at_means, load)[:, 0].tolist()
        rows = [
            Measure(name, at=self.at, value=value, method="exact")
            for name, value in zip(INDICES, exact, strict=False)
        ]
        if not self.fleet.parts.uncertain:
            return rows

        def task(generator: "np.random.Generator", count: int) -> Floats:
            return self._indices(self._sample_table(generator, count), load)[: len(rows)]

        sampling = self._budgeted_sampling
        spread = propagate(
            lambda draws: task(draws.random, draws.count),
            len(rows),
            sampling,
            self.level,
            footprint=self._footprint,
        )
        method = sampling.describe(spread.draws)
        if self._has_exact_mean:
            spread.value[:], method = exact, f"exact mean; spread from {method}"
        else:
            warn_if_heavy_tailed("lolp", spread.value[:1], spread.sd[:1])
            if len(rows) == len(INDICES):  # The duration is a mean over shortfalls, not over draws.
                spread.value[-1] = safe_ratio(spread.value[2] * self.hour, spread.value[-2])
        return [
            replace(row, **spread.cells(index), interval=credible(self.level), method=method)
            for index, row in enumerate(rows)
        ]

    @cached_property
    def _mean_table(self) -> OutageTable:
        """The outage table, averaged over the uncertain inputs."""
        if self._has_exact_mean:
            return self._table_at_means

        def task(generator: "np.random.Generator", count: int) -> tuple[Integers, Floats]:
            table = self._sample_table(generator, count)
            sums = np.full((2, len(table.levels)), math.nan)
            sums[0] = table.probabilities.sum(axis=1)
            if table.frequencies is not None:
                sums[1] = table.frequencies.sum(axis=1)
            return table.levels, sums

        levels, sums, sampling = np.zeros(0, int), np.zeros((2, 0)), self._budgeted_sampling
        for new_levels, new_sums in run_chunks(
            task, sampling, size=chunk_size_for(self._footprint)
        ):
            levels, codes = np.unique(np.r_[levels, new_levels], return_inverse=True)
            sums = np.array([np.bincount(codes, row) for row in np.hstack([sums, new_sums])])
        probabilities, frequencies = sums[..., None] / sampling.draws
        return OutageTable(levels, probabilities, None if np.isnan(sums).any() else frequencies)

    def lole_hours(self, load: LoadProfile) -> float:
        """The expected hours of shortfall over the span of the load."""
        return float(self._indices(self._mean_table, load)[2, 0])

    def table(self) -> Result:
        """The outage table, from the smallest outage to the largest.

        The columns `cumulative` and `frequency` are for an outage of this size or more.
        """
        table = self._mean_table
        cumulative = np.minimum(np.cumsum(table.probabilities), 1)
        columns = {
            "outage": self.fleet.capacity(self.fleet.installed_steps - table.levels),
            "capacity": self.fleet.capacity(table.levels),
            "probability": table.probabilities[:, 0],
            "cumulative": np.r_[cumulative[:-1], 1.0],
        }
        if table.frequencies is not None:
            from_above = 0.0 - np.r_[np.cumsum(table.frequencies[:0:-1])[::-1], 0.0]
            crossings = np.where(cumulative < 0.5, np.cumsum(table.frequencies), from_above)
            columns["frequency"] = np.maximum(crossings, 0)
        return records({name: cells[::-1].copy() for name, cells in columns.items()})
