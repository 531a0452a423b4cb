"""Estimates the mean and the 10% quantile of the time to a plant's first failure.

Runs go on to the first failure if that takes few enough events. Otherwise the plant has long
forgotten its start when it fails, so the time has an exponential tail. Runs of a fixed length then
give the chance of surviving the warm-up, and the constant failure rate after it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.blocks.simulation_draws import DrawnPlant, NestedPlan, Quantity
from rtk.core.blocks.simulation_plan import (
    MIN_RUNS,
    Budget,
    RunPlan,
    Window,
    chunk_size,
    limit_remark,
    pilot_generator,
    plan_long_runs,
    replicate,
    with_runs,
)
from rtk.core.blocks.simulation_steady_state import is_stationary
from rtk.core.montecarlo.intervals import z_critical
from rtk.core.montecarlo.replications import SHARE, Replications
from rtk.core.montecarlo.sampling import Sampling, run_chunks, until_precise
from rtk.core.montecarlo.tally import QuantileWindow
from rtk.core.tables.results import Measure, confidence
from rtk.core.uncertainty.nested import mean_and_variance

_POSITIVE = (0.0, math.inf)
QUANTITIES = (Quantity(Measure("mttf"), _POSITIVE), Quantity(Measure("b10"), _POSITIVE))
_B10 = 0.1
_PILOT_RUNS = 16
# A run is cut off after this many times the usual events. An exponential time never lasts so long.
_CUT_OFF = 200
_WARM_UP_POINTS = 16
_AREA, _EARLY, _LATE = range(3)


def _usual_events(
    drawn: DrawnPlant, budget: Budget, generator: "np.random.Generator"
) -> float | None:
    """Roughly the mean events up to the first failure, or None if the budget is too small."""
    most, units = budget.longest_run, len(drawn.plant.rows)
    if is_stationary(drawn.plant):
        warm_up = drawn.scales.warm_up * drawn.scales.event_rate
        most = min(most, max(0.4 * budget.events / budget.least, 10 * warm_up))
    limit = 2 * units + 8
    while True:
        times = drawn.simulator.first_failures(generator, _PILOT_RUNS, limit)
        if np.isnan(times).mean() <= 0.25:
            return limit / 2
        if limit >= most:
            return None
        limit *= 2


def _first_failures(
    drawn: DrawnPlant, max_events: float, generator: "np.random.Generator", runs: int
) -> Floats:
    return np.asarray(drawn.simulator.first_failures(generator, runs, int(max_events)))


def _through_warm_up(drawn: DrawnPlant, window: Window) -> RunPlan:
    warm_up = np.linspace(0, window.warm_up, _WARM_UP_POINTS + 1)[1:]
    return RunPlan(drawn, np.r_[warm_up, window.end])


def _tail_plan(
    drawn: DrawnPlant, budget: Budget, generator: "np.random.Generator"
) -> RunPlan | None:
    """Plan runs through the warm-up and a window after it, if the failure rate settles by then."""
    if not is_stationary(drawn.plant) or Window.of(drawn, budget).is_shortened:
        return None
    return plan_long_runs(_through_warm_up, drawn, budget, generator)[0]


def _tail_values(plan: RunPlan, generator: "np.random.Generator", runs: int) -> Floats:
    """The share of the warm-up after the first failure, and whether that came in it or later."""
    failed = np.asarray(plan.tally(generator, runs).has_failed, float)
    early, late = failed[:, -2], failed[:, -1] - failed[:, -2]
    return np.array([(failed[:, :-1].sum(axis=1) - early / 2) / _WARM_UP_POINTS, early, late])


def _extrapolate(plan: RunPlan, area: float, early: float, late: float) -> Floats:
    """The `QUANTITIES` of an exponential tail. `late` is the chance for a run that survived."""
    warm_up, end = plan.checkpoints[-2:].tolist()
    if late <= 0:
        return np.full(2, math.inf)
    mean = (end - warm_up) / -math.log1p(-late) if late < 1 else 0.0
    rest = math.log((1 - early) / (1 - _B10)) if early <= _B10 else math.nan
    return np.array([warm_up * (1 - area) + (1 - early) * mean, warm_up + rest * mean])


def _tail_limits(
    plan: RunPlan, means: Floats, limits: Callable[[int], tuple[float, float]]
) -> Floats:
    """The `QUANTITIES`, and their lower and upper limits, from those of the two chances.

    The distances that each chance causes by itself add in squares (Zou and Donner's method).
    """
    area, early, late = means.tolist()
    if not 0 < late < 1 - early:
        return np.full((3, 2), math.nan)
    value, sides = _extrapolate(plan, area, early, late / (1 - early)), []
    for sign, side in ((-1, 1), (1, 0)):
        by_early = _extrapolate(plan, area, limits(_EARLY)[side], late / (1 - early))
        by_late = _extrapolate(plan, area, early, limits(_LATE)[side] / (1 - early))
        distance = np.hypot(np.nan_to_num(by_early) - value, by_late - value)
        sides.append(np.maximum(value + sign * distance, 0.0))
    return np.array([value, *sides])


@dataclass(frozen=True)
class FirstFailures:
    """The runs to a plant's first failure, for known inputs."""

    drawn: DrawnPlant
    budget: Budget
    sampling: Sampling
    level: float

    def confidence_rows(self) -> list[Measure]:
        """The rows of `QUANTITIES`. One that the budget cannot give has no value."""
        generator = pilot_generator(self.sampling)
        events = _usual_events(self.drawn, self.budget, generator)
        if events and (rows := self._direct_rows(events, _CUT_OFF * events)):
            remark = limit_remark(self.sampling, self.budget.runs(events) < self.sampling.draws)
            return [replace(row, method=row.method + remark) for row in rows]
        if not (plan := _tail_plan(self.drawn, self.budget, generator)):
            return [quantity.row for quantity in QUANTITIES]
        return self._tail_rows(plan)

    def _direct_rows(
        self, cost: float, max_events: float, *, needs_mean: bool = True
    ) -> list[Measure]:
        """The rows from runs to the first failure, or none if the mean would lack a cut-off run.

        For `b10` alone, a run that is cut off counts as a late failure.
        """
        sampling = with_runs(self.sampling, self.budget.runs(cost))
        sampling = (
            sampling
            if needs_mean
            else replace(sampling, draws=self.budget.runs(cost), precision=None)
        )
        runs, window = Replications.empty(sampling, self.level), QuantileWindow(_B10, 4096)

        def is_precise(precision: float) -> bool:
            if not math.isfinite(runs.mean[0]):
                return True
            lower, upper = runs.limits(0, _POSITIVE)
            return runs.count >= MIN_RUNS and not upper - lower > 2 * precision * runs.mean[0]

        task = partial(_first_failures, self.drawn, max_events)
        chunks = run_chunks(task, sampling, size=chunk_size(cost))
        for times in until_precise(chunks, sampling, is_precise, "runs"):
            if needs_mean and np.isnan(times).any():
                return []
            times = np.where(np.isnan(times), math.inf, times)
            runs += Replications.of(times[None], self.level)
            window.add(times, runs.count)
        noun = "simulated runs to the first failure"
        mttf = runs.measure(0, QUANTITIES[0].row, runs=noun, support=_POSITIVE)
        b10 = replace(QUANTITIES[1].row, method=sampling.describe(runs.count, noun))
        if not math.isfinite(value := window.quantile(runs.count)):
            return [mttf, replace(b10, value=math.inf if needs_mean else math.nan)]
        lower, upper = window.confidence_limits(runs.count, z_critical(self.level))
        b10 = replace(b10, value=value, lower=max(lower, 0.0), interval=confidence(self.level))
        return [mttf, replace(b10, upper=upper) if upper < math.inf else b10]

    def _tail_rows(self, plan: RunPlan) -> list[Measure]:
        runs = replicate(partial(_tail_values, plan), plan, self.sampling, self.level, [_LATE])
        noun = plan.describe("simulated runs")
        method = f"exponential tail from {self.sampling.describe(runs.count, noun)}"
        method, interval = method + runs.caveat(_LATE), confidence(self.level)
        cells = _tail_limits(plan, runs.mean, partial(runs.limits, support=SHARE)).T.tolist()
        rows = [
            replace(row, value=value, lower=lower, upper=upper, interval=interval, method=method)
            for (row, *_), (value, lower, upper) in zip(QUANTITIES, cells, strict=True)
        ]
        if runs.mean[_EARLY] > _B10:
            events = self.drawn.scales.event_rate * plan.checkpoints[-1] + 2 * len(
                plan.drawn.plant.rows
            )
            rows[1] = self._direct_rows(events, 2 * events, needs_mean=False)[1]
        return rows


def _sample_b10(times: Floats) -> tuple[float, float]:
    """The 10% quantile of a small sample, and its variance from the order statistics near it."""
    step = math.sqrt(_B10 * (1 - _B10) / len(times))
    with np.errstate(invalid="ignore"):
        low, value, high = np.quantile(times, [_B10 - step, _B10, _B10 + step], method="weibull")
        return float(value), float(high - low) ** 2 / 4


def _estimate_draw(budget: Budget, drawn: DrawnPlant, generator: "np.random.Generator") -> Floats:
    """The `QUANTITIES` of one draw, which are NaN if its budget cannot give them."""
    if events := _usual_events(drawn, budget, generator):
        times = _first_failures(drawn, _CUT_OFF * events, generator, budget.runs(events))
        if not np.isnan(times).any():
            return np.column_stack([mean_and_variance(times), _sample_b10(times)])
    if not (
        plan := _tail_plan(
            drawn, replace(budget, events=max(budget.events, budget.split_ceiling)), generator
        )
    ):
        return np.full((2, 2), math.nan)
    means, variances = mean_and_variance(_tail_values(plan, generator, plan.runs))
    errors = np.sqrt(variances)
    value, lower, _ = _tail_limits(plan, means, lambda i: (means[i], means[i] + errors[i]))
    return np.array([value, (value - lower) ** 2])


def nested_plan(best: DrawnPlant, budget: Budget, outer: Sampling, draws: int) -> NestedPlan | None:
    """Divide the budget among `draws` draws of the inputs.

    Return None if a draw's share cannot give the `QUANTITIES` even at the best estimates.
    """
    inner = budget.for_each_of(draws, MIN_RUNS)
    splitting, generator = None, pilot_generator(outer)
    if is_stationary(best.plant):
        window = Window.of(best, inner, is_short=True)
        splitting = _through_warm_up(best, window).choose_splitting(generator)
    given = replace(best, chooses_splitting=False, splitting=splitting)
    if np.isnan(_estimate_draw(inner, given, generator)[0]).all():
        return None
    words = f"at least {MIN_RUNS} simulated runs"
    return NestedPlan(partial(_estimate_draw, inner), QUANTITIES, outer, MIN_RUNS, splitting, words)
