"""Plans the runs of a plant within a budget of events: their number, length and splitting."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Protocol

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.blocks.simulation_draws import DrawnPlant
from rtk.core.errors import LimitError
from rtk.core.montecarlo.replications import SHARE, Replications, run_replications
from rtk.core.montecarlo.sampling import Sampling, Task, chunk_generator
from rtk.core.option_names import option_name

if TYPE_CHECKING:
    from rtk.core.systems.simulator import RunTallies, Splitting

USUAL_EVENTS = 4e6  # for each goal, unless the user chose the number of runs
MIN_RUNS = 40
MAX_EVENTS_PER_RUN = 1e9
_CEILING = 4 * USUAL_EVENTS
_EVENTS_WITHOUT_FAILURE = 1e8  # after these, a precision is given up for a quantity that is still 0
_EVENTS_PER_CHUNK, _MAX_CHUNK = 5e5, 8192
_ENOUGH_FAILURES, _FAILURES_PER_DRAW = 200, 10
_RARE = 1e-3  # splitting does not pay if there are more system failures than this for each event
USUAL_LONG_RUNS, _EVENTS_PER_LONG_RUN = 400, 2e4
_SPLITTING_ALLOWANCE = 10  # how many times the work of the plain runs the split ones may take
_PILOT_SHARE = 0.1  # the most work that pilot runs take, relative to the runs that they plan
_OFF_CALENDAR = 0.382  # the share of a period by which a window misses the calendar's events


@dataclass(frozen=True)
class Budget:
    """The `events` that a goal should take, in from `least` to `most` runs.

    Runs that are too long for that may take up to `ceiling` events in all. Split runs may take
    up to `split_ceiling` events in order to see enough `failures`.
    """

    events: float
    least: int = MIN_RUNS
    most: float = math.inf
    ceiling: float = _CEILING
    split_ceiling: float = _CEILING
    failures: float = _ENOUGH_FAILURES  # If plain runs would see fewer, they are split.

    def runs(self, cost: float) -> int:
        """The number of runs, if each costs so many events."""
        runs = float(f"{self.events / cost:.2g}")
        return int(min(max(runs, self.least), self.most))

    @property
    def longest_run(self) -> float:
        """The most events that one run should take."""
        return max(self.events, self.ceiling) / self.least

    def with_splitting(self, plain_cost: float) -> "Budget":
        """The budget for split runs, each of which does the work of many plain ones."""
        events = max(self.events, _SPLITTING_ALLOWANCE * self.least * plain_cost)
        return replace(self, events=events, least=min(self.least, MIN_RUNS))

    def divided(self, parts: int) -> "Budget":
        """An equal share of the events, for as many runs."""
        ceilings = self.ceiling / parts, self.split_ceiling / parts
        return Budget(self.events / parts, self.least, self.most, *ceilings, self.failures)

    def for_each_of(self, draws: int, least: int) -> "Budget":
        """The budget of each of some draws of the inputs, in at least `least` runs."""
        most = max(self.most // draws, least) if self.most < math.inf else math.inf
        ceilings = 4 * self.ceiling / draws, self.split_ceiling / draws
        return Budget(self.events / draws, least, most, *ceilings, _FAILURES_PER_DRAW)


class PlannedRuns(Protocol):
    """Runs whose number and cost are known."""

    @property
    def runs(self) -> int:
        """The number of runs that the budget allows."""

    @property
    def cost(self) -> float:
        """The events in a run."""

    @property
    def is_split(self) -> bool:
        """Whether the runs use splitting."""


def substream(sampling: Sampling, index: int) -> Sampling:
    """An independent random stream within the one that the sampling already has."""
    return replace(sampling, first_chunk=sampling.first_chunk + (index << 36))


def pilot_generator(sampling: Sampling) -> "np.random.Generator":
    """The generator of the runs that plan a simulation. They do not enter its estimates."""
    return chunk_generator(sampling.seed, sampling.first_chunk + (1 << 35))


def with_runs(sampling: Sampling, runs: int) -> Sampling:
    """Make this many runs, unless a precision decides their number."""
    return sampling if sampling.precision else replace(sampling, draws=runs)


def limit_remark(sampling: Sampling, is_limited: bool) -> str:
    """What to add to the column `method` if the size of a plant cut the usual number of runs."""
    return "; work limited" * (is_limited and sampling.has_default_size)


def replicate(
    task: Task[Floats], plan: PlannedRuns, sampling: Sampling, level: float, targets: Sequence[int]
) -> Replications:
    """Make the planned runs, or as many as give the `targets`, which are shares, their precision.

    Split runs have rare, large weights that a sample may lack. So they always count as skewed,
    unless a precision has already made them many.
    """
    runs = run_replications(
        task,
        with_runs(sampling, plan.runs),
        chunk_size(plan.cost),
        level,
        targets,
        _EVENTS_WITHOUT_FAILURE / plan.cost,
        supports=lambda runs, index: SHARE,
    )
    if plan.is_split and not sampling.precision:
        runs = replace(runs, skewness=np.maximum(runs.skewness, 1.0))
    return replace(runs, are_weighted=plan.is_split)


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
    is_rare: bool = False  # whether the runs would see too few system failures without splitting

    def tally(self, generator: "np.random.Generator", runs: int) -> "RunTallies":
        """Simulate some runs."""
        return self.drawn.simulator.tally(
            generator, runs, self.checkpoints, warm_up=self.warm_up, splitting=self.splitting
        )

    @property
    def is_split(self) -> bool:
        """Whether the runs use splitting."""
        return self.splitting is not None

    def describe(self, noun: str = "runs") -> str:
        """The words for these runs in the column `method`."""
        return f"{noun} with splitting" if self.is_split else noun

    def _pilot(
        self, generator: "np.random.Generator", enough: float, most_runs: Callable[[float], float]
    ) -> tuple[float, float]:
        """Return the mean events and system failures of a run, from pilot runs.

        They stop after `enough` failures, or after `most_runs` runs, which depends on their cost. A
        split run counts as one failure if it has any.
        """
        runs, events, failures, size = 0, 0.0, 0.0, 1
        while True:
            tallies = self.tally(generator, size)
            runs, events = runs + size, events + tallies.events + size * (len(self.checkpoints) + 2)
            outages = tallies.outages[:, -1]
            failures += float(np.sum(outages > 0 if self.is_split else outages))
            left = min(most_runs(events / runs), USUAL_EVENTS * runs / events) - runs
            if left <= 0 or (failures >= enough and runs >= 8):
                return events / runs, failures / runs
            size = min(2 * runs, math.ceil(left), chunk_size(events / runs))

    def plain(self, budget: Budget, generator: "np.random.Generator") -> "RunPlan":
        """Choose the number of runs without splitting."""
        if (events := self.drawn.scales.event_rate * self.checkpoints[-1]) > MAX_EVENTS_PER_RUN:
            raise LimitError(
                f"one run would take about {events:.0e} events, which is over the limit of "
                f"{MAX_EVENTS_PER_RUN:.0e}. Give an earlier time in {option_name('at')}."
            )
        cost, failures = self._pilot(
            generator, _PILOT_SHARE * budget.failures, lambda cost: _PILOT_SHARE * budget.runs(cost)
        )
        runs = budget.runs(cost)
        is_rare = failures * runs < budget.failures and failures < _RARE * cost
        return replace(self, cost=cost, runs=runs, is_rare=is_rare)

    def choose_splitting(self, generator: "np.random.Generator") -> "Splitting | None":
        """The splitting that suits these runs, or None if none helps."""
        if not self.drawn.chooses_splitting:
            return self.drawn.splitting
        simulator = self.drawn.simulator
        return simulator.choose_splitting(generator, self.checkpoints, warm_up=self.warm_up)

    def split(self, budget: Budget, generator: "np.random.Generator") -> "RunPlan | None":
        """Choose a splitting and its number of runs, or return None if none is affordable.

        The weights of split runs vary so much that an interval needs many runs with a failure. So
        there are enough runs for that, as far as the budget's ceiling allows.
        """
        if (splitting := self.choose_splitting(generator)) is None:
            return None
        plan = replace(self, splitting=splitting)
        cost, share = plan._pilot(
            generator,
            _PILOT_SHARE * budget.failures,
            lambda x: _PILOT_SHARE * budget.split_ceiling / x,
        )
        if cost > 2 * budget.longest_run:
            return None
        needed = min(budget.failures / share if share else math.inf, budget.split_ceiling / cost)
        return replace(plan, cost=cost, runs=max(budget.runs(cost), int(float(f"{needed:.2g}"))))

    def split_if_rare(self, budget: Budget, generator: "np.random.Generator") -> "RunPlan":
        """Return these plain runs, or split ones if they would see too few system failures."""
        return (self.is_rare and self.split(budget.with_splitting(self.cost), generator)) or self


@dataclass(frozen=True)
class Window:
    """The part of a long run that is measured. Each half of it is whole periods of the calendar."""

    warm_up: float
    length: float
    is_shortened: bool  # whether the budget allows less warm-up than the plant needs

    @classmethod
    def of(
        cls, drawn: DrawnPlant, budget: Budget, caution: float = 1.0, *, is_short: bool = False
    ) -> "Window":
        """Choose a window at least twice as long as the warm-up, which `caution` lengthens.

        Unless it `is_short`, it is as long as leaves the budget enough runs for a good interval.
        """
        scales = drawn.scales
        rate, needed = scales.event_rate or 1.0, caution * scales.warm_up
        warm_up = min(needed, budget.longest_run / rate / 3)
        usual = budget.events / (USUAL_LONG_RUNS * budget.least / MIN_RUNS)
        events = 0.0 if is_short else min(usual, _EVENTS_PER_LONG_RUN)
        length = max(max(events, 10 * len(drawn.plant.rows)) / rate, 2 * warm_up)
        is_shortened = warm_up < needed
        if period := scales.period(max(length / 2, budget.longest_run / rate / 8)):
            warm_up = (math.ceil(warm_up / period) + _OFF_CALENDAR) * period
            length = 2 * math.ceil(length / 2 / period) * period
        return cls(warm_up, length, is_shortened)

    @property
    def end(self) -> float:
        """The time at which a run ends."""
        return self.warm_up + self.length


def plan_long_runs(
    layout: Callable[[DrawnPlant, Window], RunPlan],
    drawn: DrawnPlant,
    budget: Budget,
    generator: "np.random.Generator",
    caution: float = 1.0,
) -> tuple[RunPlan, Window]:
    """Choose a window, and the runs whose checkpoints in it `layout` gives.

    Splitting makes a run costly, so split runs have the shortest window.
    """
    window = Window.of(drawn, budget, caution)
    plan = layout(drawn, window).plain(budget, generator)
    if plan.is_rare:
        short = Window.of(drawn, budget, caution, is_short=True)
        if split := layout(drawn, short).split(budget, generator):
            return split, short
    return plan, window
