"""Solves the renewal equations of many similar units together, as if they were draws of one."""

from collections.abc import Hashable, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.blocks.renewal import RenewalUnit, unit_state
from rtk.core.blocks.solution import ModuleState, SolvedModule
from rtk.core.distributions.base import Distribution

_MIN_UNITS = 8
_NODES_PER_BATCH = 1 << 16


def _parameters(time: Distribution) -> dict[str, Any]:
    return {field.name: getattr(time, field.name) for field in fields(time)}


def _batch_key(module: SolvedModule) -> Hashable | None:
    """What the units of a batch have in common: everything but the values of their parameters."""
    if not isinstance(module, RenewalUnit) or not module.grids or module.cycle.has_fixed_life:
        return None
    cycle = module.cycle
    times = cycle.life, cycle.repair, cycle.pm_duration
    if not all(isinstance(x, float | int) for time in times for x in _parameters(time).values()):
        return None
    families = type(cycle.life), type(cycle.repair)
    return families, cycle.age, cycle.pm_age, cycle.pm_duration, tuple(module.grids)


def _stacked(times: Sequence[Distribution]) -> Distribution:
    columns = np.array([list(_parameters(time).values()) for time in times], float).T
    return replace(times[0], **dict(zip(_parameters(times[0]), columns, strict=True)))


def _joined(units: Sequence[RenewalUnit]) -> RenewalUnit:
    life = _stacked([unit.cycle.life for unit in units])
    repair = _stacked([unit.cycle.repair for unit in units])
    return replace(units[0], cycle=replace(units[0].cycle, life=life, repair=repair), capacity=None)


class BatchedModules:
    """Gives the states of some modules from the start, sharing the work between similar units."""

    def __init__(self, modules: Sequence[SolvedModule]) -> None:
        similar: dict[Hashable, dict[int, Any]] = {}
        for place, module in enumerate(modules):
            similar.setdefault(_batch_key(module), {})[place] = module
        self._alone: dict[int, SolvedModule] = similar.pop(None, {})
        self._batches: list[tuple[RenewalUnit, list[tuple[int, RenewalUnit]]]] = []
        for units in similar.values():
            members = list(units.items())
            size = _NODES_PER_BATCH // max(grid.size for grid in members[0][1].grids)
            if min(len(members), size := size >> members[0][1].level) < _MIN_UNITS:
                self._alone |= units
                continue
            for first in range(0, len(members), size):
                batch = members[first : first + size]
                self._batches.append((_joined([unit for _, unit in batch]), batch))

    def at(self, times: Floats) -> list[ModuleState]:
        """Return each module's state at some increasing times."""
        states = {place: module.at(times) for place, module in self._alone.items()}
        for joined, members in self._batches:
            up, down, frequency, _ = joined.at(times)
            for column, (place, unit) in enumerate(members):
                own = up[:, column, None], down[:, column, None]
                states[place] = unit_state(*own, frequency, unit.capacity)
        return [states[place] for place in range(len(states))]

    def cuts(self) -> list[Floats]:
        """The times at which the state of some unit jumps or has a peak."""
        modules = [*self._alone.values(), *(joined for joined, _ in self._batches)]
        return [unit.cuts() for unit in modules if isinstance(unit, RenewalUnit)]
