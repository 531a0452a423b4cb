"""Computes a fleet's loss-of-load indices exactly, and their spread under uncertain inputs.

The indices are the loss-of-load probability (LOLP) and its complement, the loss-of-load expectation
(LOLE) in hours and in days, the expected unserved energy (EUE, also called EENS), the loss-of-load
frequency (LOLF) and the mean duration of a shortfall.
"""

import functools
import operator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from rtk.core.arrays import Floats, safe_ratio
from rtk.core.montecarlo.sampling import Sampling
from rtk.core.power.fleet import Fleet, LoadProfile
from rtk.core.power.outage_table import OutageTable, outage_table
from rtk.core.tables.results import Measure, Result, records
from rtk.core.uncertainty.attribution import USUAL_DRAWS, attribution_table
from rtk.core.uncertainty.draws import InputDraws
from rtk.core.uncertainty.propagation import (
    affordable,
    chunk_size_for,
    drawn_chunks,
    propagate,
    warn_if_heavy_tailed,
)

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
    def _affordable_draws(self) -> float:
        """The draws that the budget of work allows, which are fewer for a long table."""
        rows = self.fleet.independent_parts.all_rows()
        units = sum(min(self.fleet.rows[row].count, 30) for row in rows)
        return _WORK_BUDGET / max(len(self._table_at_means.levels) * units, 1)

    @property
    def _budgeted_sampling(self) -> Sampling:
        return affordable(self.sampling, self._affordable_draws, _MIN_DRAWS)

    def _sample_table(self, draws: InputDraws) -> OutageTable:
        table = outage_table(self.fleet, self.fleet.parts.sample(draws, self.at, self._means))
        return table.map(lambda cells: np.broadcast_to(cells, (len(cells), draws.count)))

    def _sample_indices(self, load: LoadProfile, count: int, draws: InputDraws) -> Floats:
        return self._indices(self._sample_table(draws), load)[:count]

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
        is_exact = self._has_exact_mean
        exact = self._indices(self._mean_table if is_exact else self._table_at_means, load)[:, 0]
        rows = [
            Measure(name, at=self.at, value=value, method="exact")
            for name, value in zip(INDICES, exact.tolist(), strict=False)
        ]
        if not self.fleet.parts.uncertain:
            return rows
        model, sampling = partial(self._sample_indices, load, len(rows)), self._budgeted_sampling
        spread = propagate(
            model,
            len(rows),
            sampling,
            self.level,
            footprint=self._footprint,
            needs_value=not is_exact,
        )
        if is_exact:
            spread.value[:] = exact
        elif spread.is_mean:
            warn_if_heavy_tailed("lolp", spread.value[:1], spread.sd[:1])
            if len(rows) == len(INDICES):  # The duration is a mean over shortfalls, not over draws.
                spread.value[-1] = safe_ratio(spread.value[2] * self.hour, spread.value[-2])
        spread.warn_if_off_centre(0, float(spread.value[0]))
        method = spread.describe(sampling, is_exact=is_exact)
        return [spread.measure(index, row, self.level, method) for index, row in enumerate(rows)]

    def attribution(self, load: LoadProfile) -> Result:
        """The uncertain inputs, ranked by their share of the spread of `lolp`."""
        sampling = affordable(self.sampling, self._affordable_draws, _MIN_DRAWS, USUAL_DRAWS)
        model = partial(self._sample_indices, load, 1)
        return attribution_table(model, "lolp", sampling, size=chunk_size_for(self._footprint))

    @cached_property
    def _mean_table(self) -> OutageTable:
        """The outage table, averaged over the uncertain inputs other than estimates."""
        if not self._has_exact_mean:
            return self._sampled_mean_table()
        if len(weights := self.fleet.parts.node_weights) == 1:
            return self._table_at_means
        states, size = self.fleet.parts.conditional_means(self.at), chunk_size_for(self._footprint)
        nodes = (slice(first, first + size) for first in range(0, len(weights), size))
        tables = (outage_table(self.fleet, states[..., n]).summed(weights[n]) for n in nodes)
        return functools.reduce(operator.add, tables)

    def _sum_of_draws(self, draws: InputDraws) -> Floats:
        """Rows of the levels, and of the sums of their probabilities and of any frequencies."""
        table = self._sample_table(draws)
        columns = (cells for cells in (table.probabilities, table.frequencies) if cells is not None)
        return np.array([table.levels, *(cells.sum(axis=1) for cells in columns)])

    def _sampled_mean_table(self) -> OutageTable:
        sampling, size = self._budgeted_sampling, chunk_size_for(self._footprint)
        total = None
        for chunk in drawn_chunks(self._sum_of_draws, sampling, size, holds_estimates=True):
            if not chunk.has_distributions:  # Every draw is at the best estimates.
                return self._table_at_means
            levels, probabilities, *frequencies = chunk.values[..., None]
            table = OutageTable(levels[:, 0].astype(int), probabilities, (*frequencies, None)[0])
            total = table if total is None else total + table
        assert total is not None
        return total.map(lambda sums: sums / sampling.draws)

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
