"""Solves a unit that fails and is repaired independently of all others, by renewal theory."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.blocks.renewal_cycle import Cycle, has_atoms, is_always
from rtk.core.blocks.renewal_equation import Grid, UnavailabilityCurve
from rtk.core.blocks.solution import ModuleState, RowFigures, Throughput
from rtk.core.distributions.discrete import Fixed
from rtk.core.distributions.unbounded import Exponential

RENEWAL_EQUATION = "renewal equation"


def unit_state(up: Floats, down: Floats, frequency: Floats, capacity: float | None) -> ModuleState:
    """The state of a unit, which passes its capacity while it is up, if there is a demand."""
    if capacity is None:
        return ModuleState(up, down, frequency)
    probabilities = np.array(np.broadcast_arrays(down, up))
    return ModuleState(up, down, frequency, Throughput(np.array([0.0, capacity]), probabilities))


def _figures(state: ModuleState, failures: Floats, renewals: Floats) -> RowFigures:
    none = np.zeros(1)
    return RowFigures(failures, renewals, state.down, none, none, state.frequency, state.down)


@dataclass(frozen=True, eq=False)
class FixedUnit:
    """A unit whose probabilities of being up and down do not change with time."""

    row: int
    up: Floats
    down: Floats
    frequency: Floats
    capacity: float | None = None
    method = ""

    def long_run(self) -> ModuleState:
        """Return the state, which is the same at every time."""
        return unit_state(self.up, self.down, self.frequency, self.capacity)

    def at(self, times: Floats) -> ModuleState:
        """Return the state at each time."""
        return unit_state(*self.first_failure(times), np.full(1, math.nan), self.capacity)

    def first_failure(self, times: Floats) -> tuple[Floats, Floats]:
        """Return the probabilities of being up and down, as if it failed at time 0 or never."""
        ones = np.ones((len(times), 1))
        return ones * self.up, ones * self.down

    def mean_time_to_failure(self) -> None:
        """Leave the mean time to `first_failure`."""

    def row_figures(self) -> Mapping[int, RowFigures]:
        """Return the unit's figures. Its failures are unknown, unless it never changes state."""
        return {self.row: _figures(self.long_run(), self.frequency, np.zeros(1))}


def is_solved_from_start(cycle: Cycle, horizon: float) -> bool:
    """Whether `RenewalUnit.at` can give the state of a cycle up to this time.

    It cannot where the curve jumps at the sums of several different fixed times.
    """
    if not cycle.comes_back:
        return True
    cycle = cycle.with_fixed_life_as_renewal()
    times = [cycle.life, *[cycle.pm_duration] * (cycle.first_renewal <= horizon)]
    return all(isinstance(time, Fixed) or not has_atoms(time) for time in times)


def _is_markovian(cycle: Cycle, horizon: float) -> bool:
    has_no_effect = cycle.first_renewal > horizon or is_always(cycle.pm_duration, 0.0)
    is_exponential = isinstance(cycle.life, Exponential) and isinstance(cycle.repair, Exponential)
    return is_exponential and has_no_effect


def needs_grids(cycle: Cycle, horizon: float) -> bool:
    """Whether the state of a cycle up to this time has no closed form."""
    if not (horizon and cycle.comes_back) or _is_markovian(cycle, horizon):
        return False
    cycle = cycle.with_fixed_life_as_renewal()
    if is_always(cycle.life, math.inf):
        return not isinstance(cycle.pm_duration, Fixed)
    is_instant = cycle.first_renewal > horizon or is_always(cycle.pm_duration, 0.0)
    return not (is_instant and is_always(cycle.repair, 0.0))


@dataclass(frozen=True, eq=False)
class RenewalUnit:
    """A unit with a life, which may be repaired and renewed preventively.

    `means` are those of its life and its repair time. Its state from the start, up to `horizon`,
    comes from `grids` with their steps halved `level` times, if `needs_grids` says so.
    """

    row: int
    cycle: Cycle
    means: tuple[Floats, Floats]
    capacity: float | None = None
    horizon: float = 0.0
    grids: Sequence[Grid] = ()
    level: int = 0

    @property
    def method(self) -> str:
        """The name of the numerical method. It is empty for a closed form."""
        return RENEWAL_EQUATION * bool(self.grids)

    @cached_property
    def _long_run(self) -> tuple[ModuleState, Floats, Floats]:
        """The state, and the frequencies of failures and of renewals, by renewal-reward."""
        cycle, (uptime, downtime) = self.cycle, self.means
        failed, renewed = cycle.outcomes
        outages = failed
        if cycle.pm_age < math.inf:
            duration = cycle.pm_duration
            uptime = cycle.mean_uptime()
            downtime = failed * np.where(failed > 0, downtime, 0.0)
            downtime = downtime + renewed * duration.expectation()
            outages = failed + renewed * duration.cdf_and_sf(np.zeros(1))[1]
        length = uptime + downtime
        if np.isinf(downtime).any():  # it ends in a failure that is not repaired
            is_lost = np.isinf(downtime)
            uptime, downtime = np.where(is_lost, 0.0, uptime), np.where(is_lost, 1.0, downtime)
        total = uptime + downtime
        state = unit_state(uptime / total, downtime / total, outages / length, self.capacity)
        return state, failed / length, renewed / length

    def long_run(self) -> ModuleState:
        """Return the state in the long run."""
        return self._long_run[0]

    def row_figures(self) -> Mapping[int, RowFigures]:
        """Return the unit's figures in the long run."""
        return {self.row: _figures(*self._long_run)}

    @cached_property
    def _curve(self) -> UnavailabilityCurve:
        return UnavailabilityCurve(self.cycle, self.grids, self.level)

    def at(self, times: Floats) -> ModuleState:
        """Return the state at each of some increasing times, up to the horizon."""
        if not self.cycle.comes_back:
            up, down = self.first_failure(times)
        elif _is_markovian(self.cycle, self.horizon):
            life, repair = self.means
            exponent = -times[:, None] * (1 / life + 1 / repair)
            down = repair / (life + repair) * (0.0 - np.expm1(exponent))
            up = (life + repair * np.exp(exponent)) / (life + repair)
        else:
            down = self._curve(times)
            up = 1 - down
        return unit_state(up, down, np.full(1, math.nan), self.capacity)

    def cuts(self) -> Floats:
        """The times before the horizon at which the state jumps or has a peak."""
        if self.cycle.comes_back and not _is_markovian(self.cycle, self.horizon):
            return self._curve.cuts(self.horizon)
        cuts = self.first_failure_cuts(256)
        return cuts[cuts < self.horizon]

    def first_failure(self, times: Floats) -> tuple[Floats, Floats]:
        """Return the probabilities that it has not yet gone down, and that it has."""
        return self.cycle.first_outage(times[:, None])[::-1]

    def first_failure_cuts(self, most: int) -> Floats:
        """The first times at which the probability of a first failure jumps or has a kink."""
        cycle, life = self.cycle, self.cycle.life
        ends = np.unique(life.value - cycle.age)[:most] if isinstance(life, Fixed) else np.empty(0)
        if math.isinf(cycle.pm_age):
            return ends
        counts = np.arange(most if is_always(cycle.pm_duration, 0.0) else 1)
        counts = counts[cycle.outcomes[1].max() ** counts > 1e-12]
        return np.r_[ends, cycle.first_renewal + cycle.pm_age * counts]

    def mean_time_to_failure(self) -> Floats | None:
        """Return the mean life of a new unit without preventive renewal, and otherwise None."""
        is_new = not self.cycle.age or isinstance(self.cycle.life, Exponential)
        return self.means[0] if is_new and math.isinf(self.cycle.pm_age) else None
