"""The measures of a system of protected elements, by formula, with certain or uncertain inputs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rtk.core.arrays import Floats, object_array
from rtk.core.montecarlo.sampling import Sampling
from rtk.core.security.elements import (
    Element,
    StageChains,
    draw_inputs,
    risk_and_integrity,
    stage_chains,
)
from rtk.core.security.inputs import CellDraws
from rtk.core.security.lifetime import MAX_EVALUATIONS, recovery_time, system_mtbf
from rtk.core.systems.structure import Member, Structure
from rtk.core.tables.results import Block, Result, credible, measure_block
from rtk.core.uncertainty.attribution import attribution_table
from rtk.core.uncertainty.draws import InputDraws
from rtk.core.uncertainty.propagation import (
    affordable,
    chunk_size_for,
    held_mean,
    propagate,
    warn_if_heavy_tailed,
)

CURVES = ("risk", "integrity")
_CELLS_AT_ONCE = 1 << 15
_LIFETIME_DRAWS = 4096
_LIFETIME_FOOTPRINT = 1000  # values in memory for each element, while one draw is integrated


@dataclass(frozen=True)
class MeasureColumns:
    """The columns of each measure. Arrays have a row for the system and for each element."""

    times: Floats
    cells: dict[str, dict[str, Any]]

    def blocks(self, items: Sequence[str]) -> Iterator[Block]:
        """The table for the rows that `items` names. The system's measures come first."""
        # A lone element without an id is the whole system, and its row has more measures.
        system = slice(1, 2) if list(items) == ["", ""] else slice(0, 1)
        for rows in (system, slice(system.stop, len(items))):
            for name, cells in self.cells.items():
                yield from self._blocks_of(name, object_array(items[rows]), _select(cells, rows))

    def _blocks_of(self, name: str, items: Any, cells: dict[str, Any]) -> Iterator[Block]:
        if name not in CURVES:
            if (known := ~np.isnan(cells["value"])).any():
                yield measure_block(measure=name, item=items[known], **_select(cells, known))
        elif len(self.times) > 100:  # the writer is fastest where only numbers vary
            for row, item in enumerate(items):
                yield measure_block(measure=name, item=item, at=self.times, **_select(cells, row))
        elif len(self.times) and len(items):
            rows, columns = np.indices(cells["value"].shape).reshape(2, -1)
            selected = _select(cells, (rows, columns))
            yield measure_block(measure=name, item=items[rows], at=self.times[columns], **selected)


def _select(cells: dict[str, Any], index: Any) -> dict[str, Any]:
    return {k: cell[index] if isinstance(cell, np.ndarray) else cell for k, cell in cells.items()}


@dataclass(frozen=True)
class ProtectedSystem:
    """Elements in a structure. `weighted` selects the published formula for their risk."""

    elements: Sequence[Element]
    gate: Structure
    weighted: bool = False

    @property
    def is_certain(self) -> bool:
        """Whether every input of every element is a plain number."""
        return all(element.is_certain for element in self.elements)

    def with_estimates_held(self) -> "ProtectedSystem":
        """The same system, in which the inputs that are estimates have their best values."""
        return replace(self, elements=[element.with_estimates_held() for element in self.elements])

    def draw_chains(self, draws: InputDraws) -> StageChains:
        """The elements' stages in each draw of the inputs."""
        return stage_chains(draw_inputs(self.elements, CellDraws(draws)))

    @property
    def iterated_mask(self) -> Floats:
        """1 for the elements whose diagnostic time is iterated, and NaN for the others."""
        wanted = ({"recovery", "diagnostic"} <= set(element.inputs) for element in self.elements)
        return np.where(list(wanted), 1.0, math.nan)

    def curves(self, chains: StageChains, times: Floats) -> Floats:
        """An array whose axes are risk and integrity, the system and elements, draws and times."""
        curves = np.empty((2, len(self.elements) + 1, chains.cycle.shape[1], len(times)))
        step = max(_CELLS_AT_ONCE // max(curves[0, 0].size, 1), 1)
        for first in range(0, len(self.elements), step):
            rows = range(first, min(first + step, len(self.elements)))
            hazard = chains[rows].hazard(times, weighted=self.weighted)
            curves[:, rows.start + 1 : rows.stop + 1] = risk_and_integrity(hazard)
        curves[:, 0] = self.gate.probabilities(curves[0, 1:], curves[1, 1:])
        return curves

    def mean_times(self, chains: StageChains) -> tuple[Floats, float]:
        """The system's MTBF and recovery time for each draw, and the relative error of the MTBF."""
        mtbf, error = system_mtbf(self.gate, chains)
        effort = MAX_EVALUATIONS / len(list(self.gate.groups()))

        def mtbf_of(part: Member) -> Floats:
            if isinstance(part, int):
                return chains.mtbf[part]
            return system_mtbf(part, chains, effort)[0]

        return np.array([mtbf, recovery_time(self.gate, chains.recovery, mtbf_of)]), error


def exact_measures(system: ProtectedSystem, times: Floats) -> MeasureColumns:
    """The measures of a system whose inputs are all plain numbers."""
    chains = system.draw_chains(InputDraws())
    curves, (means, error) = system.curves(chains, times), system.mean_times(chains)
    how = "weighted formula" if system.weighted else "exact"
    methods = object_array(["exact"] * (len(system.elements) + 1))
    if error > 1e-10:
        methods[0] = f"quadrature, relative error under 1e{math.ceil(math.log10(error))}"
    iterated = chains.diagnostic[:, 0] * system.iterated_mask
    cells: dict[str, dict[str, Any]] = {
        "risk": {"value": curves[0, :, 0], "method": how},
        "integrity": {"value": curves[1, :, 0], "method": how},
        "mtbf": {"value": np.r_[means[0], chains.mtbf[:, 0]], "method": methods},
        "recovery_time": {"value": np.r_[means[1], chains.recovery[:, 0]], "method": "exact"},
        "diagnostic_time": {"value": np.r_[math.nan, iterated], "method": "exact"},
    }
    return MeasureColumns(times, cells)


def _lifetime_draws(elements: int) -> int:
    """The most draws of a system's MTBF, which takes an integral for each of them."""
    return max(min(_LIFETIME_DRAWS, 40_000 // elements), 400)


def credible_measures(
    system: ProtectedSystem, times: Floats, sampling: Sampling, level: float, shown: int
) -> MeasureColumns:
    """The measures with credible intervals, for the system and `shown - 1` elements."""

    def draw(draws: InputDraws) -> Floats:
        chains, count = system.draw_chains(draws), draws.count
        iterated = chains.diagnostic * system.iterated_mask[:, None]
        means = np.array([chains.mtbf, chains.recovery, iterated])[:, : shown - 1]
        curves = system.curves(chains, times)[:, :shown].swapaxes(2, 3)
        return np.vstack([curves.reshape(-1, count), means.reshape(-1, count)])

    def draw_system_means(draws: InputDraws) -> Floats:
        return system.mean_times(system.draw_chains(draws))[0]

    size, points, fewer = len(system.elements), 2 * shown * len(times), sampling
    if size > 1:
        fewer = replace(sampling, draws=min(sampling.draws, _lifetime_draws(size)), precision=None)
    footprint = _LIFETIME_FOOTPRINT * size if size > 1 else 0
    spread = overall = propagate(draw_system_means, 2, fewer, level, footprint=footprint)
    if figures := points + 3 * (shown - 1):
        footprint = 2 * size * (len(times) + 8)
        spread = propagate(draw, figures, sampling, level, watched=len(times), footprint=footprint)
    how, interval = spread.describe(sampling), {"interval": credible(level)}
    cells: dict[str, dict[str, Any]] = {}
    for name, rows in zip(CURVES, np.arange(points).reshape(2, shown, len(times)), strict=True):
        cells[name] = spread.cells(rows) | {"method": "weighted formula; " * system.weighted + how}
    methods = object_array([overall.describe(fewer)] + [how] * (shown - 1))
    for index, name in enumerate(("mtbf", "recovery_time", "diagnostic_time")):
        parts = spread.cells(points + index * (shown - 1) + np.arange(shown - 1))
        whole = overall.cells(index) if index < 2 else dict.fromkeys(parts, math.nan)
        cells[name] = {key: np.r_[whole[key], parts[key]] for key in parts} | {"method": methods}
    if spread.is_mean:
        warn_if_heavy_tailed("mtbf", cells["mtbf"]["value"], cells["mtbf"]["sd"])
    return MeasureColumns(times, {name: columns | interval for name, columns in cells.items()})


def formula_attribution(system: ProtectedSystem, times: Floats, sampling: Sampling) -> Result:
    """Rank the inputs by their share in the system's risk at the last time, or else in its MTBF."""
    size = len(system.elements)

    def risk(draws: InputDraws) -> Floats:
        return system.curves(system.draw_chains(draws), times.max(keepdims=True))[0, 0, :, 0]

    def mtbf(draws: InputDraws) -> Floats:
        return system_mtbf(system.gate, system.draw_chains(draws))[0]

    if len(times):
        return attribution_table(risk, "risk", sampling, footprint=16 * size)
    if size > 1:
        sampling = affordable(sampling, _lifetime_draws(size), 400)
    return attribution_table(mtbf, "mtbf", sampling, footprint=_LIFETIME_FOOTPRINT * size // 4)


def mean_risks(system: ProtectedSystem, time: float, sampling: Sampling) -> Floats:
    """Each element's risk and integrity at one time, averaged over its uncertain inputs."""

    def risks(draws: InputDraws) -> Floats:
        hazard = system.draw_chains(draws).hazard(np.array([time]), weighted=system.weighted)
        return np.array(risk_and_integrity(hazard[..., 0]))

    if system.is_certain:
        return risks(InputDraws())[..., 0]
    return held_mean(risks, sampling, chunk_size_for(16 * len(system.elements)))
