"""The three kinds of run of a net: over a fixed time, until its goals are met, and long runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.random import Generator

from rtk.core.arrays import Floats, Integers, factorize
from rtk.core.errors import LimitError, RtkError
from rtk.core.option_names import option_name
from rtk.core.petri.net import Net
from rtk.core.petri.simulator import NetSimulator, RunResults
from rtk.core.tables.results import Measure

_NO_COLUMNS = np.zeros(0, int)


class Experiment(Protocol):
    """A way to run a net, and what to observe in each run."""

    def rows(self, net: Net) -> list[Measure]:
        """The measures that it estimates, without their figures."""

    def run(self, simulator: NetSimulator, source: Generator, count: int) -> tuple[Floats, float]:
        """A row for each measure with its value in each run, and the mean firings of a run."""


@dataclass(frozen=True)
class TransientRuns:
    """Runs that are observed at the ascending `times`. Rewards accumulate from `start`."""

    times: Sequence[float]
    start: float
    max_steps: int

    def rows(self, net: Net) -> list[Measure]:
        """The measures at each time. They are the tokens if there is no reward or goal."""
        rows = []
        for at in self.times:
            if not (net.rewards or net.goals):
                rows += [Measure("tokens", name, at) for name in net.place_labels]
            for reward in net.rewards:
                rows += [Measure("reward", reward.name, at)] * (not reward.impulses)
                rows += [Measure("accumulated", reward.name, at)] * (at >= self.start)
                rows += [Measure("averaged", reward.name, at)] * (at > self.start)
            rows += [Measure("reached", name, at) for name in net.goals]
        return rows

    def grid_and_columns(self, simulator: NetSimulator) -> tuple[list[float], Integers]:
        """The times and the columns that a run records."""
        shows_tokens = not (simulator.net.rewards or simulator.net.goals)
        columns = simulator.place_columns if shows_tokens else simulator.reward_columns
        return sorted({self.start, *self.times}), columns

    def run(self, simulator: NetSimulator, source: Generator, count: int) -> tuple[Floats, float]:
        """The value of each of `rows` in each run, and the mean firings of a run."""
        net, (grid, columns) = simulator.net, self.grid_and_columns(simulator)
        runs = _complete_runs(simulator, source, np.zeros(count), grid, columns, self.max_steps)
        steps = {at: step for step, at in enumerate(grid)}
        before, values = runs.areas[:, steps[self.start]] * bool(self.start), list[Any]()
        for at in self.times:
            levels, earned = runs.levels[:, steps[at]], runs.areas[:, steps[at]] - before
            if not (net.rewards or net.goals):
                values.extend(_sum_by_key(levels, list(net.label_of_place.values())))
            for reward, rate, total in zip(net.rewards, levels.T, earned.T, strict=False):
                values += [rate] * (not reward.impulses) + [total] * (at >= self.start)
                values += [total / (at - self.start)] if at > self.start else []
            values.extend(at * (1 + 1e-12) >= runs.passages.T)
        return np.array(values, float), float(runs.firings.mean())


@dataclass(frozen=True)
class PassageRuns:
    """Runs that go on until every goal is met, for at most `max_steps` firings."""

    max_steps: int

    def rows(self, net: Net) -> list[Measure]:
        """The mean time to each goal."""
        return [Measure("mean_time", name) for name in net.goals]

    def run(self, simulator: NetSimulator, source: Generator, count: int) -> tuple[Floats, float]:
        """The passage times, which are NaN where a run was cut off, and the mean firings."""
        runs = seek_goals(simulator, source, count, self.max_steps)
        is_known = runs.is_finished[:, None] | np.isfinite(runs.passages)
        return np.where(is_known, runs.passages, np.nan).T, float(runs.firings.mean())


@dataclass(frozen=True)
class LongRuns:
    """Steady-state runs, of which `warm_up` is discarded and `length` is measured."""

    length: float
    warm_up: float | None
    max_steps: int

    def rows(self, net: Net) -> list[Measure]:
        """The rewards, the tokens and the throughputs."""
        return [Measure(*key) for key in dict.fromkeys(_steady_keys(net))]

    def run(self, simulator: NetSimulator, source: Generator, count: int) -> tuple[Floats, float]:
        """The values of `rows`, then their drifts between each run's halves; and the firings."""
        length, keys = self.length, _steady_keys(simulator.net)
        columns = np.r_[
            simulator.reward_columns, simulator.place_columns, simulator.transition_columns
        ]
        warm_up = length / 4 if self.warm_up is None else self.warm_up
        # A random start keeps a periodic net from being seen in only a part of its cycle.
        offsets, times = warm_up + source.random(count) * length / 4, [0, length / 2, length]
        runs = _complete_runs(simulator, source, offsets, times, columns, self.max_steps)
        first, second = np.diff(runs.areas, axis=1).swapaxes(0, 1) / length
        values = np.vstack([_sum_by_key(first + second, keys), _sum_by_key(second - first, keys)])
        return values, float(runs.firings.mean())


def seek_goals(simulator: NetSimulator, source: Generator, count: int, steps: int) -> RunResults:
    """Runs that go on until they reach every goal or a deadlock, for at most so many firings."""
    return simulator.run(source, np.zeros(count), [], _NO_COLUMNS, steps, seeks_goals=True)


def _complete_runs(
    simulator: NetSimulator,
    source: Generator,
    offsets: Floats,
    times: Sequence[float],
    columns: Integers,
    max_steps: int,
) -> RunResults:
    runs = simulator.run(source, offsets, times, columns, max_steps)
    if not runs.is_finished.all():
        raise LimitError(
            f"a run takes over {max_steps:,} firings: raise {option_name('max_steps')}"
        )
    if not np.isfinite(runs.areas).all():
        raise RtkError("an impulse is undefined or infinite in some marking, as 1/0 would be")
    return runs


def _steady_keys(net: Net) -> list[tuple[str, str]]:
    keys = [("reward", reward.name) for reward in net.rewards]
    keys += [("tokens", name) for name in net.label_of_place.values()]
    return keys + [("throughput", transition.name) for transition in net.transitions]


def _sum_by_key(values: Floats, keys: Sequence[Any]) -> Floats:
    """A row for each distinct key, with the sum of the columns that have it."""
    names, codes = factorize(np.fromiter(keys, object))
    sums = np.zeros((len(names), len(values)))
    np.add.at(sums, codes, values.T)
    return sums
