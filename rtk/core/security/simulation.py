"""The measures of a system of protected elements, from simulated times of loss."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from rtk.core.arrays import Array, Floats, Integers, object_array
from rtk.core.errors import listed, notify
from rtk.core.montecarlo.intervals import is_precise_proportion, z_critical
from rtk.core.montecarlo.proportions import proportion_measure
from rtk.core.montecarlo.replications import Replications
from rtk.core.montecarlo.sampling import Sampling, chunk_generator, run_chunks, until_precise
from rtk.core.option_names import option_name
from rtk.core.security.elements import CYCLE_TOLERANCE
from rtk.core.security.inputs import CellDraws
from rtk.core.security.lifetime import recovery_time
from rtk.core.security.protection import MeasureColumns, ProtectedSystem
from rtk.core.security.threats import DrawnElement, ThreatSimulator
from rtk.core.systems.structure import Member, Structure
from rtk.core.tables.results import Measure, confidence
from rtk.core.uncertainty.draws import InputDraws
from rtk.core.uncertainty.propagation import chunk_size_for, warn_if_heavy_tailed

_RUNS_PER_COSTLY_DRAW = 200  # in a search, if each draw must simulate its diagnostic time


def calibrated_simulators(
    system: ProtectedSystem,
    horizon: float,
    sampling: Sampling,
    concurrent: bool,
    *,
    needs_mtbf: bool = True,
) -> list[ThreatSimulator]:
    """A simulator for each element, after its pilot runs."""
    pilot = chunk_generator(sampling.seed, sampling.stream(1).first_chunk)
    runs = min(sampling.draws, 10**6) if sampling.precision else sampling.draws
    simulators = (ThreatSimulator(element, concurrent) for element in system.elements)
    return [one.calibrated(pilot, runs, horizon, needs_mtbf=needs_mtbf) for one in simulators]


def with_gates(losses: Floats, gates: Sequence[Structure]) -> Floats:
    """Add a row of times of loss for each gate, after the rows of the elements.

    A gate has NaN wherever a run of one of its elements was cut off and it was not lost otherwise.
    """
    ends: dict[Member, Floats] = dict(enumerate(losses))
    for gate in gates:
        ends[gate] = np.sort([ends[part] for part in gate.members], axis=0)[-gate.k]
    return np.array([*losses, *(ends[gate] for gate in gates)])


def count_losses(lifetimes: Floats, times: Floats) -> Integers:
    """Count the runs, along the last axis, that are lost by each time. Times take that axis."""
    rows, limits = (
        np.sort(lifetimes).reshape(-1, lifetimes.shape[-1]),
        times * (1 + CYCLE_TOLERANCE),
    )
    counts = [row.searchsorted(limits, "right") for row in rows]
    return np.reshape(counts, (*lifetimes.shape[:-1], len(times)))


def recovery_times(elements: Sequence[DrawnElement]) -> Floats:
    """Each element's recovery time in each draw. Without one, its diagnostic restores it."""
    return np.array(
        [
            one.diagnostic
            if "diagnostic" in (given := one.simulator.element.inputs) and "recovery" not in given
            else one.values["recovery"]
            for one in elements
        ]
    )


def cut_parts(system: ProtectedSystem, is_cut: Sequence[bool]) -> list[bool]:
    """Which elements and then gates have no MTBF, given the elements whose runs were cut off."""
    cut = set(np.flatnonzero(is_cut).tolist())
    return [*is_cut, *(bool(cut & set(gate.occurrences)) for gate in system.gate.groups())]


def notify_cut(system: ProtectedSystem, is_cut: Sequence[bool]) -> None:
    """Give a notice of the elements whose runs were cut off."""
    pairs = zip(system.elements, is_cut, strict=True)
    if names := listed(element.id or "the element" for element, cut in pairs if cut):
        notify(f"runs of {names} end at the last time of {option_name('at')}, so they give no mtbf")


def columns_of(rows: Sequence[Measure], shape: tuple[int, ...]) -> dict[str, Any]:
    """Arrange rows of one measure as the columns of `MeasureColumns`."""
    numbers = {
        name: np.reshape([getattr(row, name) for row in rows], shape)
        for name in ("value", "sd", "lower", "upper")
    }
    return numbers | {
        name: object_array(getattr(row, name) for row in rows).reshape(shape)
        for name in ("interval", "method")
    }


def simulated_risks(
    system: ProtectedSystem, time: float, sampling: Sampling, concurrent: bool
) -> Floats:
    """Each element's simulated risk and integrity at one time, averaged over uncertain inputs."""
    threats = calibrated_simulators(system, time, sampling, concurrent, needs_mtbf=False)

    def losses(threat: ThreatSimulator, generator: Generator, count: int) -> Floats:
        runs = _RUNS_PER_COSTLY_DRAW if threat.simulates_diagnostics else 1
        draws = np.arange(count) // (count if threat.element.is_certain else runs)
        drawn = threat.drawn(CellDraws(InputDraws(generator, int(draws[-1]) + 1)))
        return drawn.loss_times(generator, draws)

    def simulate(generator: Generator, count: int) -> Integers:
        lifetimes = np.array([losses(threat, generator, count) for threat in threats])
        return count_losses(lifetimes, np.array([time]))[:, 0]

    lost = sum(run_chunks(simulate, sampling, size=chunk_size_for(len(threats))))
    return np.array([lost, sampling.draws - lost]) / sampling.draws


@dataclass(frozen=True)
class _RunTotals:
    """The totals of many runs. The rows are the elements, then the gates, with the system last."""

    lost: Array  # the number of runs with a loss by each time
    lifetimes: Replications


def _run(
    elements: Sequence[DrawnElement],
    gates: list[Structure],
    times: Floats,
    sampling: Sampling,
    level: float,
) -> _RunTotals:
    def loss_times(element: DrawnElement, generator: Generator, count: int) -> Floats:
        if element.simulator.element.is_certain:
            return element.loss_times(generator, np.zeros(count, int))
        drawn = element.simulator.drawn(CellDraws(InputDraws(generator, count)))
        return drawn.loss_times(generator, np.arange(count))

    def simulate(generator: Generator, count: int) -> _RunTotals:
        losses = np.array([loss_times(one, generator, count) for one in elements])
        lifetimes = with_gates(losses, gates)
        return _RunTotals(count_losses(lifetimes, times), Replications.of(lifetimes, level))

    rows, z = len(elements) + len(gates), z_critical(level)
    lost, runs = np.zeros((rows, len(times))), Replications.empty(sampling, level, "normal")

    def is_precise(precision: float) -> bool:
        if risks := (lost[-1] / runs.count)[times > 0].tolist():
            return all(is_precise_proportion(risk, runs.count, z, precision) for risk in risks)
        return not z * runs.standard_errors[-1] > precision * runs.mean[-1]

    chunks = run_chunks(simulate, sampling, size=chunk_size_for(rows))
    for chunk in until_precise(chunks, sampling, is_precise, "runs"):
        lost, runs = lost + chunk.lost, runs + chunk.lifetimes
    return _RunTotals(lost, runs)


def simulated_measures(
    system: ProtectedSystem, times: Floats, sampling: Sampling, level: float, concurrent: bool
) -> MeasureColumns:
    """The means over runs that each draw any uncertain inputs, with confidence intervals."""
    threats = calibrated_simulators(system, times.max(initial=0.0), sampling, concurrent)
    elements = [threat.drawn(CellDraws(InputDraws())) for threat in threats]
    gates, size = list(system.gate.groups()), len(system.elements)
    totals = _run(elements, gates, times, sampling, level)
    runs, shown = totals.lifetimes, np.r_[-1, :size]
    notify_cut(system, is_cut := [threat.until < math.inf for threat in threats])
    mtbf = np.where(cut_parts(system, is_cut), math.nan, runs.mean)
    warn_if_heavy_tailed("mtbf", mtbf, runs.moments.sd)
    blank, how = Measure(""), sampling.describe(runs.count, "runs")

    def proportions(counts: Array) -> dict[str, Any]:
        rows = [
            proportion_measure(blank, count, runs.count, sampling, level)
            for count in counts[shown].ravel().tolist()
        ]
        return columns_of(rows, (len(shown), len(times)))

    lifetimes = [blank if math.isnan(mtbf[row]) else runs.measure(row, blank) for row in shown]
    of_part = dict(zip([*range(size), *gates], mtbf[:, None], strict=True))
    recoveries = recovery_times(elements)
    recovery = recovery_time(system.gate, recoveries, of_part.__getitem__)
    length = np.r_[math.nan, np.hstack([one.diagnostic for one in elements]) * system.iterated_mask]
    error = np.hstack([math.nan, *(one.diagnostic_error for one in elements)])
    margin = z_critical(level) * error
    diagnostics = {"value": length, "sd": error, "lower": length - margin, "upper": length + margin}
    cells = {
        "risk": proportions(totals.lost),
        "integrity": proportions(runs.count - totals.lost),
        "mtbf": columns_of(lifetimes, (len(shown),)),
        "recovery_time": {"value": np.r_[recovery, recoveries[:, 0]], "method": how},
        "diagnostic_time": diagnostics | {"interval": confidence(level), "method": how},
    }
    return MeasureColumns(times, cells)
