"""The hierarchy of controllers through which orders reach the substations, and how they fail."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from rtk.core.arrays import Floats, Integers, Mask
from rtk.core.distributions.base import Distribution, sample_clipped
from rtk.core.distributions.discrete import Fixed
from rtk.core.power.grid import Grid

LEVELS = ("national", "regional", "local")
SILENT, LATE, WRONG, WORKING = range(4)


@dataclass(frozen=True)
class Controller:
    """A controller's failure data. The fields are named after the columns of its table.

    `silent`, `late` and `wrong` are the probabilities of its failure modes, which last a whole run.
    A silent controller passes on no orders, and a late one delays them by `lateness`. A wrong one
    passes on no orders either, and operates breakers spuriously.
    """

    silent: float = 0.0
    late: float = 0.0
    wrong: float = 0.0
    lateness: Distribution = Fixed(0.0)  # noqa: RUF009
    reach: float = 0.0  # the share of its substations where a wrong one acts, and at least one
    battery: float = math.inf  # how long it runs after its bus is de-energized
    bus: int = -1  # the bus that supplies it, or -1 for none


def controller_names(grid: Grid) -> list[tuple[str, int | None]]:
    """The level and the area or bus of each controller, from the national to the local ones."""
    areas, buses = np.unique(grid.areas).tolist(), grid.bus_numbers.tolist()
    return [(LEVELS[0], None), *((LEVELS[1], n) for n in areas), *((LEVELS[2], n) for n in buses)]


@dataclass(frozen=True)
class UncertainSetting:
    """An uncertain cell in the table of controllers. All those that it applies to share a draw."""

    name: str
    field: str  # of `Controller`
    distribution: Distribution
    controllers: Sequence[int]


@dataclass(frozen=True)
class ControlHierarchy:
    """A national controller, a regional one for each area, and a local one for each bus."""

    grid: Grid
    controllers: Sequence[Controller]  # in the order of `controller_names`
    uncertain: Sequence[UncertainSetting] = ()  # `controllers` has these at their best estimates

    def with_settings(self, draw: Callable[[str, str, Distribution], Any]) -> "ControlHierarchy":
        """The hierarchy in which each uncertain setting is `draw(name, field, distribution)`."""
        if not self.uncertain:
            return self
        controllers = list(self.controllers)
        for setting in self.uncertain:
            value = {setting.field: draw(setting.name, setting.field, setting.distribution)}
            for index in setting.controllers:
                controllers[index] = replace(controllers[index], **value)
        return ControlHierarchy(self.grid, controllers)

    @cached_property
    def paths(self) -> Integers:
        """The controllers above each bus, with a row for each level."""
        areas, codes = np.unique(self.grid.areas, return_inverse=True)
        return np.array([0 * codes, 1 + codes, 1 + len(areas) + np.arange(self.grid.bus_count)])

    @cached_property
    def mode_thresholds(self) -> Floats:
        """The cumulative probabilities of each controller's failure modes."""
        return np.cumsum([(node.silent, node.late, node.wrong) for node in self.controllers], 1)

    @cached_property
    def supplies(self) -> tuple[Integers, Floats]:
        """The bus that supplies each controller, and how long the controller runs without it."""
        lives = [node.battery if node.bus >= 0 else math.inf for node in self.controllers]
        return np.array([node.bus for node in self.controllers]), np.array(lives)

    @property
    def is_random(self) -> bool:
        """Whether the controllers can behave differently from one run to the next."""
        return any(
            node.wrong or {node.silent, node.late} - {0, 1} or (node.late and node.lateness.sd())
            for node in self.controllers
        )


class ControllerStates:
    """The failure modes and the batteries of the controllers in one run."""

    def __init__(self, hierarchy: ControlHierarchy, generator: Generator) -> None:
        self._hierarchy, count = hierarchy, len(hierarchy.controllers)
        self.modes = (generator.random((count, 1)) >= hierarchy.mode_thresholds).sum(axis=1)
        self._delays = np.where(self.modes == WORKING, 0.0, math.inf)
        for late in np.flatnonzero(self.modes == LATE).tolist():
            self._delays[late] = sample_clipped(hierarchy.controllers[late].lateness, generator, 1)[
                0
            ]
        self._bus_lags = self._delays[hierarchy.paths].sum(axis=0)
        self._stop_times = np.full(count, math.inf)
        # An order reaches a further group of substations after each of these times.
        self.lags: list[float] = np.unique(self._bus_lags[self._bus_lags < math.inf]).tolist()

    def update_batteries(self, time: float, is_energized: Mask) -> list[int]:
        """Note which controllers are on battery, and return those that have newly run out."""
        (buses, lives), stops = self._hierarchy.supplies, self._stop_times
        stopped = np.flatnonzero((stops <= time) & (stops > -math.inf))
        stops[stopped] = -math.inf
        self._stop_times = np.where(is_energized[buses], math.inf, np.minimum(stops, time + lives))
        return list(stopped.tolist())

    def reachable(self, time: float, lag: float) -> Mask:
        """Which buses an order has reached at `time`, which is `lag` after it was given."""
        is_powered = (self._stop_times > time)[self._hierarchy.paths].all(axis=0)
        return np.asarray(is_powered & (self._bus_lags <= lag))

    def spurious_lines(self, controller: int, time: float, generator: Generator) -> list[int]:
        """Draw the lines that a wrong controller switches, one at each substation where it acts."""
        paths, grid = self._hierarchy.paths, self._hierarchy.grid
        level = int((paths == controller).any(axis=1).argmax())
        passes_orders = (self._delays < math.inf) & (self._stop_times > time)
        is_reached = (paths[level] == controller) & (self._stop_times[controller] > time)
        buses = np.flatnonzero(is_reached & passes_orders[paths[level + 1 :]].all(axis=0))
        in_service = grid.working()[0]
        stations = [[line for line in grid.branches_at[bus] if in_service[line]] for bus in buses]
        stations = [lines for lines in stations if lines]
        count = max(round(self._hierarchy.controllers[controller].reach * len(stations)), 1)
        chosen = (stations[index] for index in generator.permutation(len(stations))[:count])
        return list(dict.fromkeys(lines[generator.integers(len(lines))] for lines in chosen))
