"""Estimates the risk of a blackout from many runs of a cascade, and tabulates single runs."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from rtk.core.arrays import Array, Floats, object_array
from rtk.core.errors import counted, notify
from rtk.core.montecarlo.replications import Replications, Support, run_replications
from rtk.core.montecarlo.sampling import Sampling, chunk_generator, run_chunks
from rtk.core.names import join_name_list
from rtk.core.option_names import option_name
from rtk.core.power.cascade import CONTROLLER_EVENTS, FAILURE, TRIPS, CascadeEvent, CascadeRun
from rtk.core.power.controllers import controller_names
from rtk.core.power.dispatch import Dispatcher
from rtk.core.power.scenario import CascadeScenario, ScenarioRandom
from rtk.core.tables.results import (
    Block,
    Measure,
    Result,
    confidence,
    credible,
    measures,
    records,
    records_from_rows,
)
from rtk.core.uncertainty.attribution import simulated_attribution
from rtk.core.uncertainty.draws import InputDraws
from rtk.core.uncertainty.nested import (
    NestedSummary,
    mean_and_variance,
    propagate_nested,
    wants_spread,
)
from rtk.core.uncertainty.propagation import Model
from rtk.core.uncertainty.runs import (
    nest_runs,
    noting_few_events,
    task_of,
    unbounded_if_zero,
    with_spread,
)

_MIN_LOSS = 1e-6  # A loss of fewer MW than this is a rounding error.
_PROBABILITIES = ("loss_probability", "blackout_probability")
_Summary: TypeAlias = Callable[[list[CascadeEvent]], object]  # gives the figures of one run


@dataclass(frozen=True)
class BlackoutSimulation:
    """The Monte Carlo simulation of a scenario. Each public method makes one of its tables."""

    scenario: CascadeScenario
    blackout_share: float  # A run that loses more than this share of the demand is a blackout.
    sampling: Sampling
    level: float

    @property
    def _chunk_size(self) -> int:
        """The runs in a chunk, which share the cost of solving its first linear programme cold."""
        return int(np.clip(50_000 // max(self.scenario.start.grid.branch_count, 1), 50, 2500))

    def _simulate(
        self, common: CascadeScenario, scenarios: Iterable[CascadeScenario], source: Generator
    ) -> Iterator[list[CascadeEvent]]:
        """Make a run of each of the scenarios, which are `common` or its draws."""
        random = ScenarioRandom(common, source)
        dispatcher = Dispatcher(common.start.factors.symbolic, common.policy)
        return (CascadeRun(scenario, dispatcher, random).simulate() for scenario in scenarios)

    def _runs(self, draws: InputDraws) -> Iterator[list[CascadeEvent]]:
        """Make a chunk of runs, each with its own draw of any uncertain inputs."""
        scenarios: Iterable[CascadeScenario] = itertools.repeat(self.scenario)
        if self.scenario.is_uncertain:
            # A whole chunk is drawn, so that a run is the same however many runs follow it.
            whole = InputDraws(
                draws.random, self._chunk_size, holds_estimates=draws.holds_estimates
            )
            scenarios = self.scenario.in_draws(whole)
        return self._simulate(self.scenario, itertools.islice(scenarios, draws.count), draws.random)

    @property
    def _measure_names(self) -> list[str]:
        energy = ["unserved_energy", *["unserved_cost"] * (self.scenario.costs is not None)]
        return ["demand_lost", *_PROBABILITIES, "lines_tripped", *energy * self.scenario.has_repair]

    def _run_measures(self, events: list[CascadeEvent]) -> list[float]:
        """One run's value of each of `_measure_names`."""
        scenario, demand = self.scenario, self.scenario.start.total_served
        lost = demand - min((event.after.total_served for event in events), default=demand)
        lost = lost if lost > _MIN_LOSS else 0.0
        tripped = len({event.part for event in events if event.kind in TRIPS})
        values = [lost, lost > 0, lost > self.blackout_share * demand + _MIN_LOSS, tripped]
        if scenario.has_repair:
            periods = [
                (event.after, (following.time - event.time) / scenario.hour)
                for event, following in itertools.pairwise(events)
                if following.time > event.time and demand - event.after.total_served > _MIN_LOSS
            ]
            values.append(sum((demand - point.total_served) * hours for point, hours in periods))
            if (costs := scenario.costs) is not None:
                loads = scenario.start.served
                values.append(sum(((loads - p.served) * costs).sum() * t for p, t in periods))
        return values

    @property
    def _supports(self) -> list[Support]:
        """The range of each of `_measure_names`."""
        start = self.scenario.start
        ends = start.total_served, 1, 1, start.grid.branch_count, math.inf, math.inf
        return [(0.0, float(end)) for end in ends]

    def _summarize(self, summary: _Summary, draws: InputDraws) -> Floats:
        return np.array([summary(events) for events in self._runs(draws)], float).T

    def _replicate(self, summary: _Summary) -> Replications:
        """Average a summary over the runs. A precision applies to its first figure."""
        sampling = self.sampling
        task = task_of(partial(self._summarize, summary), holds_estimates=True)
        if not self.scenario.is_random:
            sampling = replace(sampling, draws=1, precision=None)
        return run_replications(
            task, sampling, self._chunk_size, self.level, [0], 10**5, holds_gil=True
        )

    def _summarize_draws(
        self, summary: _Summary, rows: int, runs: int, draws: InputDraws
    ) -> Floats:
        results = []
        for drawn in self.scenario.in_draws(draws):
            simulated = self._simulate(drawn, itertools.repeat(drawn, runs), draws.random)
            figures = np.array([np.array(summary(events), float)[:rows] for events in simulated])
            results.append(mean_and_variance(figures.T))
        return np.stack(results, axis=-1)

    def _nest(self, summary: _Summary, rows: int, total_runs: int) -> tuple[Model, Sampling, int]:
        """The model of a summary's first `rows` figures, its draws, and the runs in each draw."""
        outer, runs = nest_runs(self.sampling, total_runs)
        return partial(self._summarize_draws, summary, rows, runs), outer, runs

    def _spread(
        self, summary: _Summary, rows: int, total_runs: int
    ) -> tuple[NestedSummary | None, int]:
        """The nested simulation if the intervals are credible ones, and the runs in each draw."""
        if not (self.scenario.is_uncertain and wants_spread(self.sampling)):
            return None, 0
        model, outer, runs = self._nest(summary, rows, total_runs)
        return propagate_nested(model, outer, self.level, holds_gil=True, needs_value=False), runs

    def risk(self) -> Result:
        """The mean loss and the probability of a blackout, with their intervals."""
        runs, at = self._replicate(self._run_measures), self.scenario.horizon
        rows = [Measure(name, at=math.nan if at is None else at) for name in self._measure_names]
        if not self.scenario.is_random:
            return measures(
                replace(row, value=value, method="one run, as nothing is random")
                for row, value in zip(rows, runs.mean.tolist(), strict=True)
            )
        if (losses := round(runs.mean[1] * runs.count)) < min(30, runs.count / 2):
            seen, option = counted(losses, "run"), option_name("draws")
            notify(f"load was lost in {seen}, so the intervals are wide: raise {option}")
        spread, inner = self._spread(self._run_measures, len(rows), runs.count)
        for index, (row, support) in enumerate(zip(rows, self._supports, strict=False)):
            is_chance = row.measure in _PROBABILITIES
            row = runs.measure(index, row, is_chance=is_chance, support=support)
            if spread:
                mean = replace(row, method=f"mean of {runs.count} runs")
                row = with_spread(mean, spread, index, inner, is_chance=is_chance, support=support)
                row = noting_few_events(row, runs, index)
            elif not is_chance:
                row = unbounded_if_zero(row, self.sampling)
            rows[index] = row
        if spread:
            spread.warn_if_noisy(0, rows[0].measure)
        return measures(rows)

    def uncertainty(self) -> Result:
        """The uncertain inputs, ranked by their share of the spread of the demand that is lost."""
        model, outer, _ = self._nest(self._run_measures, 1, self.sampling.draws)
        return simulated_attribution(model, 0, self._measure_names[0], outer, holds_gil=True)

    def _runs_block(self, draws: InputDraws) -> Block:
        names, rows, causes = self.scenario.names, [], []
        for events in self._runs(draws):
            causes.append(join_name_list(names[e.part] for e in events if e.kind == FAILURE))
            rows.append([events[-1].time if events else 0.0, *self._run_measures(events)])
        duration, lost, _, blackout, tripped, *energy = np.array(rows, float).T.copy()
        return [object_array(causes), lost, blackout > 0, tripped.astype(int), duration, *energy]

    def runs(self) -> Result:
        """A row for each run, with what failed in it and what it lost."""
        task = task_of(self._runs_block)
        chunks = run_chunks(task, self.sampling, size=self._chunk_size, holds_gil=True)
        blocks = (
            [index * self._chunk_size + np.arange(len(block[0])) + 1, *block]
            for index, block in enumerate(chunks)
        )
        columns = "run", "failed", "demand_lost", "blackout", "lines_tripped", "duration"
        return Result((*columns, *self._measure_names[4:]), blocks)

    def _probability_columns(
        self, summary: _Summary, runs: Replications, count: int
    ) -> dict[str, Floats]:
        """The probabilities that are a summary's first `count` figures, with their limits."""
        shares = np.round(runs.mean[:count] * runs.count) / runs.count
        if not self.scenario.is_random:
            return {"probability": shares, "lower": shares, "upper": shares}
        spread, inner = self._spread(summary, count, runs.count)
        rows = [
            with_spread(Measure(""), spread, index, inner, is_chance=True)
            if spread
            else runs.measure(index, Measure(""), is_chance=True)
            for index in range(count)
        ]
        if spread and count:
            spread.warn_if_noisy(int(shares.argmax()), "the highest probability")
        lower, upper = np.array([(row.lower, row.upper) for row in rows]).reshape(-1, 2).T
        return {"probability": shares, "lower": lower, "upper": upper}

    def _with_interval_kind(self, table: Result) -> Result:
        is_credible = self.sampling.is_credible and self.scenario.is_uncertain
        kind = credible if is_credible else confidence
        return table.with_constant("interval", kind(self.level) * self.scenario.is_random)

    def _branch_trips(self, events: list[CascadeEvent]) -> Floats:
        """Whether each branch tripped at all, and then whether it did for each cause."""
        has_tripped = np.zeros((1 + len(TRIPS), self.scenario.start.grid.branch_count))
        for event in events:
            if event.kind in TRIPS:
                has_tripped[(0, 1 + TRIPS.index(event.kind)), event.part] = 1
        return has_tripped.ravel()

    def branches(self) -> Result:
        """The probability that each branch trips, in all and by cause."""
        runs = self._replicate(self._branch_trips)
        shares, *causes = (np.round(runs.mean * runs.count) / runs.count).reshape(4, -1)
        by_cause = dict(zip(("overload", "hidden", "wrong"), causes, strict=True))
        columns: dict[str, Array] = {**self.scenario.start.grid.branch_columns()}
        columns |= self._probability_columns(self._branch_trips, runs, len(shares))
        return self._with_interval_kind(records(columns | by_cause))

    def _bus_losses(self, events: list[CascadeEvent]) -> Floats:
        """Whether each bus with a load lost some of it, and then its greatest loss."""
        points = {self.scenario.start, *(event.after for event in events)}
        lost = self.scenario.start.served - np.min([point.served for point in points], axis=0)
        lost = lost[self.scenario.start.served > 0]
        return np.concatenate([lost > _MIN_LOSS, lost * (lost > _MIN_LOSS)])

    def buses(self) -> Result:
        """The probability that each bus with a load loses some of it, and the mean loss."""
        runs, start = self._replicate(self._bus_losses), self.scenario.start
        lost, has_load = runs.mean.reshape(2, -1)[1], start.served > 0
        ids = {"bus": start.grid.bus_numbers[has_load], "demand": start.served[has_load]}
        probabilities = self._probability_columns(self._bus_losses, runs, len(lost))
        return self._with_interval_kind(records(ids | probabilities | {"demand_lost": lost}))

    def _replay(self, number: int) -> list[CascadeEvent]:
        """The events of the run that has this number in the table of `runs`."""
        chunk, earlier = divmod(number - 1, self._chunk_size)
        runs = task_of(self._runs)(chunk_generator(self.sampling.seed, chunk), earlier + 1)
        return next(itertools.islice(runs, earlier, None))

    def log(self, number: int) -> Result:
        """The events of one run.

        The loading is that of the event's line beforehand. For an event that concerns no single
        part, it is the highest in the grid afterwards.
        """
        grid, rows = self.scenario.start.grid, []
        labels = [level if n is None else f"{level}:{n}" for level, n in controller_names(grid)]
        for time, kind, part, before, after in self._replay(number):
            if part < 0:
                name, loading = "", after.loading.max(initial=0.0)
            elif kind in CONTROLLER_EVENTS:
                name, loading = labels[part], math.nan
            else:
                is_line = part < grid.branch_count and before.branches[part]
                loading = before.loading[part] if is_line else math.nan
                name = self.scenario.names[part]
            rows.append((time, kind, name, float(loading), after.total_served))
        return records_from_rows(("time", "event", "part", "loading", "served"), rows)

    def curve(self, number: int) -> Result:
        """The load that one run serves over time, which is its resilience curve.

        A jump is two points at the same time. A run that takes no time is drawn for an hour.
        """
        points, events = [(0.0, self.scenario.start.total_served)], self._replay(number)
        for event in events:
            if abs(event.after.total_served - points[-1][1]) > _MIN_LOSS:
                points += [(event.time, points[-1][1]), (event.time, event.after.total_served)]
        if (lost := points[0][1] - points[-1][1]) > _MIN_LOSS:
            notify(
                f"the curve ends with {lost:.6g} MW still lost, so a resilience score would leave "
                f"out the rest of the outage: give {option_name('repair')}"
            )
        end = max(events[-1].time if events else 0, self.scenario.horizon or 0)
        points.append((end or self.scenario.hour, points[-1][1]))
        return records_from_rows(
            ("time", "performance"), [point for point, _ in itertools.groupby(points)]
        )
