"""Simulates a repairable plant from event to event, in independent runs."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from rtk.core.arrays import Floats, Mask
from rtk.core.distributions.base import Distribution
from rtk.core.distributions.discrete import Fixed
from rtk.core.distributions.unbounded import Exponential
from rtk.core.errors import LimitError, RtkError
from rtk.core.kernels import run_kernel
from rtk.core.systems import simulator_runs_kernel
from rtk.core.systems.components import FixedProbability, UncertainProbability
from rtk.core.systems.part_times import PartTimes
from rtk.core.systems.plant import NO_TIME, PartPolicy, Plant
from rtk.core.systems.simulator_hazards import HazardTables
from rtk.core.systems.simulator_splitting import Splitting, tuned_splitting, untuned_splitting
from rtk.core.systems.simulator_structure import distance_tables, structure_tables
from rtk.core.systems.simulator_tables import (
    FIGURES,
    Maintenance,
    SimulationTemplate,
    indices,
    raise_fault,
)
from rtk.core.systems.simulator_times import RandomTimes

__all__ = ["PlantSimulator", "RunTallies", "Splitting"]

_NEVER = Fixed(math.inf)
_MAX_EVENTS_PER_RUN = 2e9


class RunTallies(NamedTuple):
    """What happened in each run up to each checkpoint, in arrays by run and then by checkpoint.

    The sums begin at the end of the warm-up, but `has_failed` goes back to time 0.
    """

    is_down: Floats
    downtime: Floats
    outages: Floats  # the number that began
    lost_production: Floats  # the integral of the share of the demand that was not met
    cost: Floats  # of repairs and preventive renewals
    has_failed: Floats
    by_row: Floats  # the totals of all the runs, by field of `RowFigures` and then by row
    events: int  # the number that were simulated, counting the start of each unit as one


def _times_of_row(plant: Plant, times: PartTimes, row: int) -> tuple[Distribution, Distribution]:
    """Return a row's life and repair time, which are infinite if it never fails or comes back."""
    model = plant.parts.models[row]
    if isinstance(model, FixedProbability) and not (model.up and model.down):
        return _NEVER if model.up else NO_TIME, _NEVER
    if isinstance(model, FixedProbability | UncertainProbability):
        raise RtkError(
            f"a simulation needs a time to failure, but {plant.parts.ids[row]} has only a "
            "probability. Give it an mttf or a ttf."
        )
    rates = times.rates[row, :, 0].tolist()
    life, repair = (
        time or (_NEVER if rate == 0 else NO_TIME if rate > 1e149 else Exponential(1 / rate))
        for time, rate in zip(times.distributions[row], rates, strict=True)
    )
    return life, repair


def _is_maintained(policy: PartPolicy) -> bool:
    return math.isfinite(min(policy.pm_age, policy.pm_interval))


def _is_ever_aged(policy: PartPolicy) -> bool:
    """Whether a unit can begin a life at an age above 0."""
    return policy.age > 0 or policy.restoration < 1


@dataclass(frozen=True, eq=False)
class PlantSimulator:
    """Simulates a plant with the `times` of one draw of its inputs. Threads may share it."""

    plant: Plant
    times: PartTimes
    demand: float | None = None

    @cached_property
    def _row_times(self) -> list[tuple[Distribution, Distribution]]:
        rows = range(len(self.plant.counts))
        used = set(self.plant.rows[self._is_used].tolist())
        pair_of = partial(_times_of_row, self.plant, self.times)
        return [pair_of(row) if row in used else (_NEVER, _NEVER) for row in rows]

    @cached_property
    def _is_used(self) -> Mask:
        """Whether each unit is in the structure, or is a common cause."""
        is_used = np.zeros(len(self.plant.rows), bool)
        is_used[list(self.plant.structure.occurrences)] = True
        if self.plant.causes:
            is_used |= np.isin(self.plant.rows, list(self.plant.causes))
        return is_used

    @cached_property
    def _random_times(self) -> RandomTimes:
        policies, stocks = self.plant.policies, self.plant.stocks
        lives, repairs = zip(*self._row_times, strict=True)
        deliveries = (NO_TIME if p.stock is None else stocks[p.stock].lead_time for p in policies)
        return RandomTimes([*lives, *repairs, *(p.pm_duration for p in policies), *deliveries])

    @cached_property
    def _hazards_of_aged_rows(self) -> HazardTables:
        rows = zip(self._row_times, self.plant.policies, strict=True)
        return HazardTables([life if _is_ever_aged(policy) else None for (life, _), policy in rows])

    @cached_property
    def _hazards_of_all_rows(self) -> HazardTables:
        return HazardTables([life for life, _ in self._row_times])

    @cached_property
    def _template(self) -> SimulationTemplate:
        plant, rows, policies = self.plant, self.plant.rows, self.plant.policies
        resources = plant.causes, plant.crews, len(rows), plant.stocks, plant.pauses_when_down
        units = Maintenance(plant.counts, policies, *resources).tables()
        shares = np.array([p.capacity / self.demand if self.demand else 0.0 for p in policies])
        structure = structure_tables(plant.structure, shares[rows], bool(self.demand))
        is_plain = indices(
            [not (_is_maintained(p) or _is_ever_aged(p) or p.test_interval) for p in policies]
        )
        for group in plant.structure.groups():
            if group.is_standby:
                members = list(group.occurrences)
                is_plain[rows[members]] = 0
                units.state["is_running"][members] = structure.state["running_places"][members] > 0
        units.fixed["is_plain"] = is_plain * (not plant.pauses_when_down)
        units.fixed["is_repaired"] = indices([repair != _NEVER for _, repair in self._row_times])
        units.fixed["used_units"] = indices(np.flatnonzero(self._is_used))
        return SimulationTemplate(units, structure)

    def _new_simulation(self, generator: Generator, splitting: Splitting | None = None) -> Any:
        tables, structure = self._random_times.tables(generator), self.plant.structure
        if splitting is None:
            tables["hazards"] = self._hazards_of_aged_rows.new()
            return self._template.new(tables, distance_tables(structure, None))
        tables |= {
            "hazards": self._hazards_of_all_rows.new(),
            "is_plain": np.zeros(len(self.plant.counts), np.int32),
            "is_forcing": bool(splitting.forcing_chances.any()),
            "forcing_chances": splitting.forcing_chances,
            "forcing_windows": splitting.forcing_windows,
        }
        distances = distance_tables(structure, splitting.weights[self.plant.rows])
        return self._template.new(tables, distances, len(splitting.factors))

    def tally(
        self,
        generator: Generator,
        runs: int,
        checkpoints: Floats,
        *,
        warm_up: float = 0.0,
        splitting: Splitting | None = None,
    ) -> RunTallies:
        """Make runs from time 0 to the last of some increasing checkpoints, none before `warm_up`.

        What happens at a checkpoint counts as having happened by then. With `splitting`, a run's
        tallies are weighted sums that have the same means, and the runs are still independent.
        """
        return self._run(generator, checkpoints, warm_up, splitting, runs)[0]

    def _run(
        self,
        generator: Generator,
        checkpoints: Floats,
        warm_up: float,
        splitting: Splitting | None,
        runs: int,
    ) -> tuple[RunTallies, Floats]:
        """Return the tallies, and the kernel's counts for each level of splitting."""
        skipped, factors = int(warm_up > 0), indices([1, *(splitting.factors if splitting else ())])
        ends = np.array([warm_up] * skipped + list(checkpoints), float)
        tally, counts = np.zeros((runs, len(ends), 6)), np.zeros((len(factors), 4))
        tables = {
            "ends": ends.data,
            "tally": tally.data,
            "factors": factors.data,
            "level_weights": (1 / np.cumprod(factors, dtype=float)).data,
            "counts": counts.data,
            "splits": np.zeros((len(factors), 4), np.int32).data,
            "warm_up_periods": skipped,
            "level_width": splitting.level_width if splitting else 1.0,
        }
        simulation = self._new_simulation(generator, splitting)
        progress = simulator_runs_kernel.TalliedRuns(simulation, tables)
        while not run_kernel(simulator_runs_kernel.advance, progress):
            raise_fault(simulation)
            if simulation.event_count > _MAX_EVENTS_PER_RUN * (progress.run + 1):
                raise LimitError(
                    f"a run has over {_MAX_EVENTS_PER_RUN:.0e} events: check the unit of the times"
                )
        raise_fault(simulation)
        np.cumsum(tally[..., 1:], axis=1, out=tally[..., 1:])
        fields = np.moveaxis(tally[:, skipped:], 2, 0)
        by_row = np.reshape(simulation.figures, (-1, FIGURES)).T.clip(0.0)
        return RunTallies._make([*fields, by_row, simulation.event_count]), counts

    def first_failures(self, generator: Generator, runs: int, max_events: int) -> Floats:
        """Return the time of the system's first failure in each run.

        It is infinite if the system can no longer fail, and NaN if the run is cut off after
        `max_events` events of its own.
        """
        if not self._can_fail:
            return np.full(runs, math.inf)
        times, simulation = np.full(runs, math.nan), self._new_simulation(generator)
        limit = int(min(max_events, 1 << 62))
        progress = simulator_runs_kernel.FirstFailures(simulation, times.data, limit)
        while not run_kernel(simulator_runs_kernel.advance_to_failures, progress):
            raise_fault(simulation)
        raise_fault(simulation)
        return times

    @cached_property
    def _can_fail(self) -> bool:
        """Whether the system is down when every unit that can go down is down."""
        can_go_down = np.array(
            [
                life != _NEVER
                or policy.start_failure > 0
                or (_is_maintained(policy) and policy.pm_duration != NO_TIME)
                for (life, _), policy in zip(self._row_times, self.plant.policies, strict=True)
            ]
        )
        for cause, members in self.plant.causes.items():
            can_go_down[list(members)] |= can_go_down[cause]
        if can_go_down.all() and not self.plant.structure.given:
            return True
        return math.isfinite(self._full_distance(np.where(can_go_down, 1.0, math.inf)))

    def _full_distance(self, weights: Floats) -> float:
        """The least total weight of a cut set, if the units of each row have these weights."""
        tables = distance_tables(self.plant.structure, weights[self.plant.rows])
        simulation = self._template.new({}, tables)
        return run_kernel(simulator_runs_kernel.distance_from_failure, simulation)

    def choose_splitting(
        self, generator: Generator, checkpoints: Floats, *, warm_up: float = 0.0
    ) -> Splitting | None:
        """Find by pilot runs how to make rare system failures frequent, or else return None."""
        if not self._can_fail or not checkpoints[-1] > 0:
            return None
        horizon = float(checkpoints[-1])
        splitting = untuned_splitting(self.plant, self._row_times, horizon, self._full_distance)

        def pilot(trial: Splitting, runs: int) -> tuple[Floats, int]:
            tallies, counts = self._run(generator, checkpoints[-1:], warm_up, trial, runs)
            return counts, tallies.events

        return tuned_splitting(splitting, pilot, len(self.plant.rows))
