"""Credible intervals of a simulated net: outer draws of its inputs, and inner runs of each."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.distributions.base import Distribution
from rtk.core.errors import LimitError, collecting_notices, notify
from rtk.core.montecarlo.replications import Replications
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
from rtk.core.tables.results import Measure, Result
from rtk.core.uncertainty.attribution import simulated_attribution
from rtk.core.uncertainty.draws import InputDraws
from rtk.core.uncertainty.nested import (
    MAX_DRAWS,
    MIN_DRAWS,
    NestedSummary,
    propagate_nested,
    split_runs,
    wants_spread,
)

_USUAL_DRAWS, _PILOT_DRAWS, _CHUNK_DRAWS = 500, 30, 10
_WANTED_NOISE = 0.03  # the share of the variance that the default number of inner runs aims at
_FIRINGS = 2e7  # in all the draws together, unless the fewest inner runs take more
_MIN_INNER_RUNS, _MIN_INNER_LONG_RUNS = 20, 4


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


@dataclass(frozen=True)
class NestedStudy(SimulationStudy):
    """A study of a net with uncertain inputs. Its `simulator` plays the typical net, for pilots."""

    net: UncertainNet

    # There are many more long runs than without uncertain inputs, so each may be shorter.
    long_run_firings: ClassVar[int] = 5000

    def uncertain_measures(self, plain: SimulationStudy) -> list[Measure]:
        """All the rows of the result. `plain` gives the values if all inputs are estimates."""
        if not self.net.has_only_estimates:
            return self.measures()
        if not wants_spread(self.sampling):
            return plain.measures()
        rows = self.measures()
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
        def is_fixed(index: int, value: float) -> bool:
            low, high = self._supports.of_constant(model.rows[index], value)
            return low == high

        return propagate_nested(
            model,
            outer,
            self.level,
            size=_CHUNK_DRAWS,
            watched=model.plan.watched,
            is_fixed=is_fixed,
            holds_gil=not self._template,
            needs_value=needs_value,
        )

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
        few = replace(plan.sampling, draws=_PILOT_DRAWS, precision=None, interval="credible")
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
            is_chance, support = (
                self._supports.is_probability(row),
                self._support(row, draws, index),
            )
            rows.append(
                summary.measure(
                    index, row, model.runs, inner=inner, is_chance=is_chance, support=support
                )
            )
        noisiest = max(plan.watched, key=summary.noise_share)
        if not draws.is_constant(noisiest):
            summary.warn_if_noisy(noisiest, describe_row(rows[noisiest]), option)
        errors = np.sqrt(summary.variances[:-1].mean(axis=1) / draws.count)
        return Estimates(rows, draws.mean, errors)

    def _mean_times(self) -> list[Measure]:
        try:
            return super()._mean_times()
        except _CutOffError as error:
            if not (self.times or self.simulator.net.rewards):
                raise
            notify(str(error))
            return []
