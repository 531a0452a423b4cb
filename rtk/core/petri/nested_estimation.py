"""Credible intervals of a simulated net: outer draws of its inputs, and inner runs of each."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.distributions.base import Distribution
from rtk.core.errors import LimitError, collecting_notices, notify
from rtk.core.montecarlo.intervals import unseen_probability
from rtk.core.montecarlo.replications import Replications, limits_without_events
from rtk.core.montecarlo.sampling import Sampling
from rtk.core.petri.estimation import Estimates, Plan, SimulationStudy, cut_off
from rtk.core.petri.experiments import LongRuns
from rtk.core.petri.net import Net, missing_in_some_draws
from rtk.core.petri.simulator import NetSimulator
from rtk.core.petri.uncertainty import (
    UncertainNet,
    describe_row,
    in_a_draw,
    key_of,
)
from rtk.core.tables.results import Measure, Result, tail_probabilities
from rtk.core.uncertainty.draws import InputDraws
from rtk.core.uncertainty.nested import (
    MAX_DRAWS,
    MIN_DRAWS,
    NestedSummary,
    propagate_nested,
    split_runs,
)
from rtk.core.uncertainty.nested_probabilities import probability_measure, simulated_attribution

_USUAL_DRAWS, _PILOT_DRAWS, _CHUNK_DRAWS = 500, 30, 10
_WANTED_NOISE = 0.03  # the share of the variance that the default number of inner runs aims at
_FIRINGS = 2e7  # in all the draws together, unless the fewest inner runs take more
_MIN_INNER_RUNS, _MIN_INNER_LONG_RUNS = 20, 4
_FEW_EVENTS = 0.1  # if a smaller share of the draws have an event, their quantiles are unreliable


class _CutOffError(LimitError):
    """A run did not meet its goals. Leaving its draw out would make the mean time too short."""


@dataclass(frozen=True)
class _InnerRuns:
    """The model for `propagate_nested`. Its last quantity is the mean firings of a run."""

    inputs: Mapping[str, Distribution]
    build: Callable[[Mapping[str, float]], Net]
    template: NetSimulator | None
    plan: Plan
    rows: list[Measure]
    runs: int

    def __call__(self, draws: InputDraws) -> Floats:
        columns = [draws.number(name, given).tolist() for name, given in self.inputs.items()]
        drawn = (dict(zip(self.inputs, row, strict=True)) for row in zip(*columns, strict=True))
        with collecting_notices(), in_a_draw():
            return np.stack([self._simulate(values, draws) for values in drawn], axis=-1)

    def _simulator(self, values: Mapping[str, float]) -> NetSimulator:
        if self.template:
            return self.template.with_inputs(values)
        net = self.build(values)
        keys = (set(map(key_of, rows)) for rows in (self.rows, self.plan.experiment.rows(net)))
        if different := set.symmetric_difference(*keys):
            raise missing_in_some_draws(min(different)[1])
        return NetSimulator(net)

    def _simulate(self, values: Mapping[str, float], draws: InputDraws) -> Floats:
        simulator, total, firings = self._simulator(values), Replications(level=math.nan), 0.0
        for done in range(0, self.runs, self.plan.chunk_size):
            count = min(self.plan.chunk_size, self.runs - done)
            results, mean_firings = self.plan.experiment.run(simulator, draws.random, count)
            total += Replications.of(results, total.level)
            firings += mean_firings * count / self.runs
            if (is_cut_off := np.isnan(total.mean)).any():
                goals = [self.rows[index].item for index in np.flatnonzero(is_cut_off)]
                raise _CutOffError(str(cut_off(goals)))
        return np.array([np.r_[total.mean, firings], np.r_[total.standard_errors**2, 0.0]])


def _rolled(model: _InnerRuns, shift: int, draws: InputDraws) -> Floats:
    return np.roll(model(draws), shift, axis=1)


@dataclass(frozen=True)
class NestedStudy(SimulationStudy):
    """A study of a net with uncertain inputs. Its `simulator` plays the typical net, for pilots."""

    net: UncertainNet

    # There are many more long runs than without uncertain inputs, so each may be shorter.
    long_run_firings: ClassVar[int] = 5000

    def credible_measures(self, plain: SimulationStudy) -> list[Measure]:
        """All the rows of the result. `plain` gives the values if all inputs are estimates."""
        rows = self.measures()
        if not self.net.has_only_estimates:
            return rows
        with collecting_notices():
            values = {key_of(row): row.value for row in plain.measures()}
        return [
            replace(
                row, value=values[key_of(row)], method=f"best estimate; spread from {row.method}"
            )
            if key_of(row) in values
            else row
            for row in rows
        ]

    def attribution(self) -> Result:
        """Rank the inputs by their share in the first measure, at the last time if there is one."""
        net = self.simulator.net
        if self.times:
            plan = self._plan_transient()
        elif net.rewards or not net.goals:
            plan = self._plan_long_runs()
        elif passages := self._plan_passages():
            plan = passages
        else:
            raise cut_off(list(net.goals))
        first = plan.watched[0]
        outer, model = self._effort(replace(plan, watched=range(first, first + 1)))
        if outer.precision:
            outer = replace(outer, draws=_USUAL_DRAWS)
        return simulated_attribution(
            model,
            first,
            describe_row(model.rows[first]),
            outer,
            size=_CHUNK_DRAWS,
            holds_gil=not self._template,
        )

    @cached_property
    def _template(self) -> NetSimulator | None:
        net = self.net.build_template()
        return None if net is None else NetSimulator(net)

    def _propagate(self, model: _InnerRuns, outer: Sampling, needs_value: bool) -> NestedSummary:
        # A precision applies to the first quantities, so the watched ones are moved there and back.
        watched = model.plan.watched
        summary = propagate_nested(
            partial(_rolled, model, -watched.start),
            outer,
            self.level,
            size=_CHUNK_DRAWS,
            watched=len(watched),
            holds_gil=not self._template,
            needs_value=needs_value,
        )
        back = partial(np.roll, shift=watched.start, axis=0)
        arrays = back(summary.estimates), back(summary.variances), back(summary.value)
        return NestedSummary(*arrays, summary.level, summary.seed)

    def _effort(self, plan: Plan) -> tuple[Sampling, _InnerRuns]:
        """Choose the outer draws, and the inner runs that leave little noise or can be afforded."""
        is_long, net = isinstance(plan.experiment, LongRuns), self.simulator.net
        fewest = _MIN_INNER_LONG_RUNS if is_long else _MIN_INNER_RUNS
        parts = self.net.inputs, self.net.build, self._template, plan, plan.experiment.rows(net)
        if not (self.sampling.has_default_size or self.sampling.precision):
            runs = max(plan.sampling.draws, MIN_DRAWS * fewest) if is_long else self.sampling.draws
            outer, inner = split_runs(plan.sampling, runs)
            return outer, _InnerRuns(*parts, inner)

        def affordable(firings: float) -> float:
            """The runs in all, allowing for the work of starting one and of recording it."""
            return _FIRINGS / (firings + len(net.transitions) + len(parts[-1]) / 4 + 10)

        tried = max(int(affordable(plan.firings) / _USUAL_DRAWS / 4), fewest)
        few = replace(plan.sampling, draws=_PILOT_DRAWS, precision=None)
        few = replace(few, first_chunk=few.first_chunk + (16 << 40))
        pilot = self._propagate(_InnerRuns(*parts, tried), few, needs_value=False)
        budget = affordable(float(pilot.estimates[-1].mean()))
        draws = int(np.clip(round(budget / fewest, -2), MIN_DRAWS, _USUAL_DRAWS))
        noise = max(self._pilot_noise(pilot, index, parts[-1][index]) for index in plan.watched)
        wanted = tried * noise / max(1 - noise, 1e-9) / _WANTED_NOISE
        inner = max(int(float(f"{min(wanted, budget / draws):.1e}")), fewest)
        outer = replace(plan.sampling, draws=MAX_DRAWS if self.sampling.precision else draws)
        return outer, _InnerRuns(*parts, inner)

    def _pilot_noise(self, pilot: NestedSummary, index: int, row: Measure) -> float:
        """The noise's share in a measure. It is taken as 1 if the pilot has missed every event."""
        draws = Replications.of(pilot.estimates[[index]], self.level)
        if draws.is_constant(0):
            low, high = self._supports.of_constant(row, float(draws.mean[0]))
            return float(low != high)
        return pilot.noise_share(index)

    def _estimate(self, plan: Plan) -> Estimates:
        """Carry out a plan for each draw, and give each of its measures a credible interval."""
        outer, model = self._effort(plan)
        summary = self._propagate(model, outer, needs_value=not self.net.has_only_estimates)
        draws, rows = Replications.of(summary.estimates[:-1], self.level), []
        inner, option = f"{model.runs} runs", "draws"
        if isinstance(plan.experiment, LongRuns):
            inner, option = f"{inner} of {plan.experiment.length:.3g}", "length"
        for index, row in enumerate(model.rows):
            if self._supports.is_probability(row):
                row = probability_measure(summary, index, row, model.runs)
            else:
                row = summary.measure(index, row, inner)
            rows.append(self._allowing_for_few_events(row, draws, index, model.runs))
        noisiest = max(plan.watched, key=summary.noise_share)
        if not draws.is_constant(noisiest):
            summary.warn_if_noisy(noisiest, describe_row(rows[noisiest]), option)
        errors = np.sqrt(summary.variances[:-1].mean(axis=1) / draws.count)
        return Estimates(rows, draws.mean, errors)

    def _allowing_for_few_events(
        self, row: Measure, draws: Replications, index: int, inner_runs: int
    ) -> Measure:
        """Widen an interval whose quantiles are unreliable, since few draws had an event."""
        if not (math.isfinite(row.value) and row.interval):
            return row
        method = row.method.partition(";")[0]
        if not draws.is_constant(index):
            if draws.events(index) >= _FEW_EVENTS * draws.count:
                return row
            method += f"; only {draws.events(index)} of the draws had an event"
            lower, upper = float(draws.minimum[index]), float(draws.maximum[index])
            return replace(row, lower=lower, upper=upper, method=method)
        low, high = support = self._supports.of_constant(row, row.value)
        if low == high:
            return replace(row, sd=0.0, lower=row.value, upper=row.value, method=method)
        # All the runs together bound the mean chance of an event, and by Markov's inequality that
        # bounds the chance in all but a few of the draws.
        mean_chance = unseen_probability(draws.count * inner_runs, self.level)
        chance = min(mean_chance / tail_probabilities(self.level)[0], 1.0)
        lower, upper = limits_without_events(row.value, support, chance)
        return replace(
            row, sd=math.nan, lower=lower, upper=upper, method=method + draws.caveat(index)
        )

    def _mean_times(self) -> list[Measure]:
        try:
            return super()._mean_times()
        except _CutOffError as error:
            if not (self.times or self.simulator.net.rewards):
                raise
            notify(str(error))
            return []
