"""The tables that `rtk events` can show of a fleet's history."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from rtk.core.arrays import Array, Floats, Texts, object_array, rows_by_code, safe_ratio
from rtk.core.field_data.outages import History, Totals, unit_totals
from rtk.core.field_data.states import StateLog, transitions
from rtk.core.field_data.trend import Operation, trend_measures
from rtk.core.tables.results import Result, measures, records, records_from_rows
from rtk.formats.tables.times import TimeScale

POOLED = "all"
_TRANSITIONS = ("from", "to", "events", "exposure")


@dataclass(frozen=True)
class View:
    """Which table to show, with the options that shape it."""

    name: str
    pool: bool
    keep_first_spell: bool
    level: float

    def of(self, batches: Iterable[History], ids: Sequence[str], clock: TimeScale) -> Result:
        """The table for the units called `ids`, from the histories of batches of them."""
        names = object_array([POOLED] * len(ids) if self.pool else ids)
        if self.name in ("components", "transitions"):
            totals = unit_totals(batches, clock.ticks)
            if self.name == "transitions":
                return _up_and_down(totals, clock)
            return records(
                component_columns(totals.pooled() if self.pool else totals, names, clock)
            )
        history = History.joined(batches)
        match self.name:
            case "outages":
                return _outages(history, names, clock)
            case "trend":
                return self._trend(history, names, clock)
        if self.name == "ttf":
            spells = history.times_to_failure(keep_first=self.keep_first_spell)
        else:
            spells = history.times_to_repair()
        time, event = spells.time / clock.ticks, spells.is_complete.astype(int)
        return records({"id": names[spells.unit], "time": time, "event": event})

    def _trend(self, history: History, names: Texts, clock: TimeScale) -> Result:
        spells = history.times_to_failure(keep_first=True)
        units = [
            Operation(spells.time[rows] / clock.ticks, spells.is_complete[rows])
            for rows in rows_by_code(spells.unit, history.units)
        ]
        if self.pool or names.tolist() == [POOLED]:
            return measures(trend_measures(units, "", self.level))
        pairs = zip(names, units, strict=True)
        return measures(
            row for name, unit in pairs for row in trend_measures([unit], name, self.level)
        )


def component_columns(totals: Totals, names: Texts, clock: TimeScale) -> dict[str, Array]:
    """The columns of the component table."""
    failures, uptime, repairs, downtime = totals[:4]

    def mean(time: Array, count: Array) -> Floats:
        return np.where(count > 0, safe_ratio(time / clock.ticks, count), np.nan)

    return {
        "id": names[: len(failures)],
        "failures": failures,
        "uptime": uptime / clock.ticks,
        "repairs": repairs,
        "downtime": downtime / clock.ticks,
        "mttf": mean(uptime, failures),
        "mttr": mean(downtime, repairs),
        "availability": uptime / (uptime + downtime),
        "log_repair_sum": totals.log_repair_sum,
        "log_repair_squares": totals.log_repair_squares,
        "zero_repairs": totals.zero_repairs,
        "open_downtime": totals.open_downtime / clock.ticks,
    }


def _outages(history: History, names: Texts, clock: TimeScale) -> Result:
    return records(
        {
            "id": names[history.outages.unit],
            "start": clock.cells(history.start),
            "end": clock.cells(np.where(np.isinf(history.outages.end), np.nan, history.end)),
            "duration": (history.end - history.start) / clock.ticks,
        }
    )


def _up_and_down(totals: Totals, clock: TimeScale) -> Result:
    failures, uptime, repairs, downtime = (total.sum().item() for total in totals[:4])
    return records_from_rows(
        _TRANSITIONS,
        [
            ("up", "down", failures, uptime / clock.ticks),
            ("down", "up", repairs, downtime / clock.ticks),
        ],
    )


def state_transitions(
    log: StateLog, states: Sequence[str], window: tuple[float, float], clock: TimeScale
) -> Result:
    """How often each change of state happened, and the time spent in its first state."""
    events, exposure = transitions(log, len(states), *window)
    # A state that was never left has no row of its own, and its time would be lost.
    visited, left = np.flatnonzero(exposure).tolist(), {source for source, _ in events}
    events |= {
        (source, target): 0
        for source in visited
        if source not in left
        for target in visited
        if target != source
    }
    return records_from_rows(
        _TRANSITIONS,
        [
            (states[source], states[target], count, float(exposure[source]) / clock.ticks)
            for (source, target), count in sorted(events.items())
        ],
    )
