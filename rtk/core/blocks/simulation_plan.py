"""Plans the runs of a plant within a budget of events: their number, length and splitting."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.blocks.simulation_draws import DrawnPlant
from rtk.core.errors import LimitError
from rtk.core.montecarlo.sampling import Sampling, chunk_generator
from rtk.core.option_names import option_name

if TYPE_CHECKING:
    from rtk.core.systems.simulator import RunTallies, Splitting

USUAL_EVENTS = 3e6  # for each goal, unless the user chose the number of runs
MIN_RUNS = 40
MAX_EVENTS_PER_RUN = 1e9
_CEILING = 5 * USUAL_EVENTS
_EVENTS_PER_CHUNK, _MAX_CHUNK = 5e5, 8192
_ENOUGH_FAILURES, FAILURES_PER_DRAW = 200, 10
_RARE = 1e-3  # splitting does not pay if there are more system failures than this for each event
_USUAL_LONG_RUNS, _EVENTS_PER_LONG_RUN = 400, 2e4
_OFF_CALENDAR = 0.382  # the share of a period by which a window misses the calendar's events


@dataclass(frozen=True)
class Budget:
    """The `events` that a goal should take, in from `least` to `most` runs.

    Runs that are too long for that may take up to `ceiling` events in all.
    """

    events: float
    least: int = MIN_RUNS
    most: float = math.inf
    ceiling: float = _CEILING
    failures: float = _ENOUGH_FAILURES  # If plain runs would see fewer, they are split.

    def runs(self, cost: float) -> int:
        """The number of runs, if each costs so many events."""
        runs = float(f"{self.events / cost:.2g}")
        return int(min(max(runs, self.least), self.most))

    @property
    def longest_run(self) -> float:
        """The most events that one run should take."""
        return max(self.events, self.ceiling) / self.least

    def for_each_of(self, draws: int, least: int) -> "Budget":
        """The budget of each of some draws of the inputs, in at least `least` runs."""
        most = max(self.most // draws, least) if self.most < math.inf else math.inf
        return Budget(self.events / draws, least, most, 4 * self.ceiling / draws, FAILURES_PER_DRAW)


def substream(sampling: Sampling, index: int) -> Sampling:
    """An independent random stream within the one that the sampling already has."""
    return replace(sampling, first_chunk=sampling.first_chunk + (index << 36))


def pilot_generator(sampling: Sampling) -> "np.random.Generator":
    """The generator of the runs that plan a simulation. They do not enter its estimates."""
    return chunk_generator(sampling.seed, sampling.first_chunk + (1 << 35))


def with_runs(sampling: Sampling, runs: int) -> Sampling:
    """Make this many runs, unless a precision decides their number."""
    return sampling if sampling.precision else replace(sampling, draws=runs)


def chunk_size(cost: float) -> int:
    """The number of runs in a chunk, if each costs so many events."""
    return int(np.clip(_EVENTS_PER_CHUNK / cost, 1, _MAX_CHUNK))


@dataclass(frozen=True, eq=False)
class RunPlan:
    """Runs that are measured from `warm_up` to each of the checkpoints."""

    drawn: DrawnPlant
    checkpoints: Floats
    warm_up: float = 0.0
    splitting: "Splitting | None" = None
    cost: float = math.nan  # of a run, in events
    runs: int = 0

    def tally(self, generator: "np.random.Generator", runs: int) -> "RunTallies":
        """Simulate some runs."""
        return self.drawn.simulator.tally(
            generator, runs, self.checkpoints, warm_up=self.warm_up, splitting=self.splitting
        )

    def describe(self, noun: str = "runs") -> str:
        """The words for these runs in the column `method`."""
        return noun if self.splitting is None else f"{noun} with splitting"

    def _pilot(self, generator: "np.random.Generator", budget: Budget) -> tuple["RunPlan", bool]:
        """Measure the cost of a run, and tell whether system failures are too rare for the runs.

        This takes at most a tenth of the runs, and stops as soon as it has seen enough failures.
        """
        runs, events, failures, size = 0, 0.0, 0.0, 1
        while True:
            tallies = self.tally(generator, size)
            runs, events = runs + size, events + tallies.events + size * (len(self.checkpoints) + 2)
            failures += float(tallies.outages[:, -1].sum())
            planned = budget.runs(events / runs)
            left = min(planned / 10, USUAL_EVENTS * runs / events) - runs
            if left <= 0 or (failures >= budget.failures / 10 and runs >= 8):
                break
            size = min(4 * runs, math.ceil(left), chunk_size(events / runs))
        is_rare = failures * planned / runs < budget.failures and failures < _RARE * events
        return replace(self, cost=events / runs, runs=planned), is_rare

    def within(
        self, budget: Budget, generator: "np.random.Generator", *, may_split: bool = True
    ) -> "RunPlan":
        """Choose the number of runs, and split them if plain ones would see few failures."""
        if (events := self.drawn.scales.event_rate * self.checkpoints[-1]) > MAX_EVENTS_PER_RUN:
            raise LimitError(
                f"one run would take about {events:.0e} events, which is over the limit of "
                f"{MAX_EVENTS_PER_RUN:.0e}. Give an earlier time in {option_name('at')}."
            )
        plan, is_rare = self._pilot(generator, budget)
        if not (is_rare and may_split):
            return plan
        simulator = self.drawn.simulator
        splitting = simulator.choose_splitting(generator, self.checkpoints, warm_up=self.warm_up)
        if splitting is None:
            return plan
        return replace(self, splitting=splitting)._pilot(generator, budget)[0]


@dataclass(frozen=True)
class Window:
    """The part of a long run that is measured. Each half of it is whole periods of the calendar."""

    warm_up: float
    length: float
    is_shortened: bool  # whether the budget allows less warm-up than the plant needs

    @classmethod
    def of(cls, drawn: DrawnPlant, budget: Budget, caution: float = 1.0) -> "Window":
        """Choose a window at least twice as long as the warm-up, which `caution` lengthens."""
        scales = drawn.scales
        rate, needed = scales.event_rate or 1.0, caution * scales.warm_up
        warm_up = min(needed, budget.longest_run / rate / 3)
        # Longer runs would waste less on the warm-up, but a few of them give a poor interval.
        events = budget.events / max(_USUAL_LONG_RUNS * budget.least / MIN_RUNS, 1)
        length = max(
            min(events, _EVENTS_PER_LONG_RUN) / rate, 10 * len(drawn.plant.rows) / rate, 2 * warm_up
        )
        is_shortened = warm_up < needed
        if period := scales.period(max(length / 2, budget.longest_run / rate / 8)):
            warm_up = (math.ceil(warm_up / period) + _OFF_CALENDAR) * period
            length = 2 * math.ceil(length / 2 / period) * period
        return cls(warm_up, length, is_shortened)

    @property
    def end(self) -> float:
        """The time at which a run ends."""
        return self.warm_up + self.length
