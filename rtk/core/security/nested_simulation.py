"""The credible intervals of a simulated system of protected elements with uncertain inputs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtk.core.arrays import Floats, object_array
from rtk.core.errors import RtkError, collecting_notices
from rtk.core.montecarlo.replications import UNBOUNDED
from rtk.core.montecarlo.sampling import DEFAULT_DRAWS, Sampling
from rtk.core.numerics.moments import Moments
from rtk.core.option_names import option_name
from rtk.core.security.inputs import CellDraws
from rtk.core.security.lifetime import recovery_time
from rtk.core.security.protection import MeasureColumns, ProtectedSystem
from rtk.core.security.simulation import (
    calibrated_simulators,
    columns_of,
    count_losses,
    cut_parts,
    notify_cut,
    recovery_times,
    simulated_measures,
    with_gates,
)
from rtk.core.security.threats import DIAGNOSTIC_RUNS_PER_DRAW, ThreatSimulator
from rtk.core.tables.results import Measure, Result
from rtk.core.uncertainty.attribution import simulated_attribution
from rtk.core.uncertainty.draws import InputDraws
from rtk.core.uncertainty.nested import NestedSummary, propagate_nested, split_runs, wants_spread
from rtk.core.uncertainty.propagation import chunk_size_for, require_few_quantities

_MEAN_TIMES = ("mtbf", "recovery_time", "diagnostic_time")


@dataclass(frozen=True)
class _NestedModel:
    """Simulates `runs` runs for each draw of the inputs.

    Its quantities are the risks of the system and `shown - 1` elements at each time, then each of
    their `_MEAN_TIMES`, and last whether each element had a run that was cut off.
    """

    system: ProtectedSystem
    threats: Sequence[ThreatSimulator]
    times: Floats
    shown: int
    runs: int

    @property
    def _runs_at_once(self) -> int:
        return chunk_size_for(len(self.threats) + len(list(self.system.gate.groups())))

    @property
    def chunk_size(self) -> int:
        """The number of draws that are simulated together."""
        is_costly = any(threat.simulates_diagnostics for threat in self.threats)
        runs = max(self.runs, len(self.times), DIAGNOSTIC_RUNS_PER_DRAW // 16 * is_costly)
        return max(self._runs_at_once // runs, 1)

    def __call__(self, draws: InputDraws) -> Floats:
        cells, count, size = CellDraws(draws), draws.count, len(self.threats)
        elements = [threat.drawn(cells) for threat in self.threats]
        gates, shown = list(self.system.gate.groups()), np.r_[-1, : self.shown - 1]
        lost, lives = np.zeros((len(shown), count, len(self.times))), Moments()
        while runs := min(self.runs - lives.count, max(self._runs_at_once // count, 1)):
            owners = np.repeat(np.arange(count), runs)
            losses = np.array([one.loss_times(draws.random, owners) for one in elements])
            lifetimes = with_gates(losses, gates).reshape(-1, count, runs)
            lost += count_losses(lifetimes[shown], self.times)
            lives += Moments.of(lifetimes)
        risk = lost.swapaxes(1, 2).reshape(-1, count) / self.runs
        mtbfs = dict(zip([*range(size), *gates], lives.mean, strict=True))
        recoveries = recovery_times(elements)
        recovery = recovery_time(self.system.gate, recoveries, mtbfs.__getitem__)
        lengths = (
            np.array([one.diagnostic for one in elements]) * self.system.iterated_mask[:, None]
        )
        errors = [np.broadcast_to(one.diagnostic_error, count) for one in elements]
        is_cut, missing = np.isnan(lives.mean[:size]), np.full(count, math.nan)
        estimates = [
            risk,
            lives.mean[shown],
            np.vstack([recoveries, recovery])[shown],
            np.vstack([lengths, missing])[shown],
            is_cut,
        ]
        with np.errstate(over="ignore"):
            variances = [
                risk * (1 - risk) / (self.runs - 1),
                lives.standard_error[shown] ** 2,
                np.zeros((len(shown), count)),
                np.vstack([*errors, missing])[shown] ** 2,
                np.zeros(is_cut.shape),
            ]
        return np.array([np.vstack(estimates), np.vstack(variances)])


def _nested_model(
    system: ProtectedSystem, times: Floats, sampling: Sampling, concurrent: bool, shown: int
) -> tuple[_NestedModel, Sampling]:
    require_few_quantities(shown * (len(times) + len(_MEAN_TIMES)) + len(system.elements))
    outer, runs = split_runs(sampling, DEFAULT_DRAWS if sampling.precision else None)
    threats = calibrated_simulators(system, times.max(initial=0.0), sampling, concurrent)
    return _NestedModel(system, threats, times, shown, runs), outer


def _mean_time(summary: NestedSummary, index: int, runs: int) -> Measure:
    first, estimates = float(summary.estimates[index, 0]), summary.estimates[index]
    # If the inputs do not affect a time, its being the same in every draw is no shortage of events.
    support = (first, first) if (estimates == first).all() else UNBOUNDED
    return summary.measure(index, Measure(""), runs, support=support)


def nested_measures(
    system: ProtectedSystem,
    times: Floats,
    sampling: Sampling,
    level: float,
    concurrent: bool,
    shown: int,
) -> MeasureColumns:
    """The simulated measures with credible intervals, for the system and `shown - 1` elements."""
    held = system.with_estimates_held()
    # An iterated diagnostic time differs between draws, so only nested runs give its mean.
    iterated = (e for e in held.elements if "recovery" in e.inputs and "mtbf" not in e.inputs)
    if all(element.is_certain for element in iterated) and not wants_spread(sampling):
        return simulated_measures(held, times, sampling, level, concurrent)
    model, outer = _nested_model(system, times, sampling, concurrent, shown)
    points, runs = shown * len(times), model.runs
    summary = propagate_nested(
        model,
        outer,
        level,
        size=model.chunk_size,
        watched=np.flatnonzero(times > 0).tolist() or [points],
        needs_value=not held.is_certain,
    )
    risks = [summary.measure(index, Measure(""), runs, is_chance=True) for index in range(points)]
    risk = columns_of(risks, (shown, len(times)))
    mirrored = {"value": risk["value"], "lower": risk["upper"], "upper": risk["lower"]}
    cells = {"risk": risk, "integrity": risk | {name: 1 - x for name, x in mirrored.items()}}
    for number, name in enumerate(_MEAN_TIMES):
        indices = range(points + number * shown, points + (number + 1) * shown)
        cells[name] = columns_of([_mean_time(summary, index, runs) for index in indices], (shown,))
    is_cut = [bool(row.any()) for row in summary.estimates[-len(system.elements) :]]
    has_no_mtbf = np.array(cut_parts(system, is_cut))[np.r_[-1, : shown - 1]]
    if np.isnan(summary.estimates[points + shown]).any():  # its weights were the elements' MTBFs
        cells["recovery_time"]["value"][0] = math.nan
    if held.is_certain:
        with collecting_notices():
            best = simulated_measures(held, times, sampling, level, concurrent)
        cells = {name: _around(best.cells[name]["value"][:shown], cells[name]) for name in cells}
    cells["mtbf"]["value"] = np.where(has_no_mtbf, math.nan, cells["mtbf"]["value"])
    notify_cut(system, is_cut)
    if len(times):
        summary.warn_if_noisy(int(times.argmax()), "the risk")
    elif not has_no_mtbf[0]:
        summary.warn_if_noisy(0, "the mtbf")
    return MeasureColumns(times, cells)


def _around(best: Floats, columns: dict[str, Any]) -> dict[str, Any]:
    """Put the values at the best estimates into the columns of a measure."""
    methods = object_array(f"best estimate; spread from {how}" for how in columns["method"].flat)
    return columns | {"value": best, "method": methods.reshape(best.shape)}


def nested_attribution(
    system: ProtectedSystem, times: Floats, sampling: Sampling, concurrent: bool
) -> Result:
    """Rank the inputs by their share in the system's risk at the last time, or else in its MTBF."""
    model, outer = _nested_model(system, np.sort(times)[-1:], sampling, concurrent, 1)
    if not len(times) and any(t.until < math.inf and not t.min_cycles for t in model.threats):
        raise RtkError(f"losses are too rare to simulate the mtbf: give {option_name('at')}")
    measure = "risk" if len(times) else "mtbf"
    return simulated_attribution(model, 0, measure, outer, size=model.chunk_size)
