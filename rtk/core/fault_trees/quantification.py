"""Quantifies a fault tree: the top event's probability and MTTF, cut sets and importance."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator

from rtk.core.arrays import Floats, object_array, safe_ratio
from rtk.core.errors import LimitError, notify
from rtk.core.fault_trees.compiled_tree import CompiledTree
from rtk.core.fault_trees.event_models import ComponentModel, ParameterDraws, with_inputs
from rtk.core.fault_trees.quadrature import mean_life
from rtk.core.montecarlo.intervals import is_precise_proportion, wilson_interval, z_critical
from rtk.core.montecarlo.sampling import DEFAULT_DRAWS, Sampling, run_chunks, until_precise
from rtk.core.systems.diagrams.cuts import MinimalCutSets, minimal_cuts
from rtk.core.systems.measures import cut_table
from rtk.core.systems.rankings import importance_table, with_spread_last
from rtk.core.tables.results import Measure, Result, confidence, credible, measures, stack_results
from rtk.core.uncertainty.propagation import (
    UncertaintySummary,
    chunk_size_for,
    propagate,
    warn_if_heavy_tailed,
)

_DEFAULT_WORK = 2e9  # The default number of draws is chosen to evaluate about this many gates.
_MTTF_COST = 50  # The MTTF gets one draw for this many draws of the probability.
_SIMULATION_DRAWS = 20_000  # These propagate the error of simulated modules to the top event.


@dataclass(frozen=True)
class Quantification:
    """Makes the result tables of a tree. `times` is one NaN if the tree does not depend on time."""

    tree: CompiledTree
    times: Floats
    sampling: Sampling
    level: float

    @cached_property
    def _runs(self) -> int:
        """The fewest runs of any simulated module, or 0 if there is none."""
        return min((model.runs for model in self.tree.models if model.runs), default=0)

    @cached_property
    def _is_linear(self) -> bool:
        """Whether the mean follows from the events' means, since they share nothing uncertain."""
        uncertain = self.tree.uncertain_inputs
        groups = {model.group or model for model in uncertain if isinstance(model, ComponentModel)}
        return len(groups) == len(uncertain)

    @cached_property
    def _propagation(self) -> Sampling:
        """The sampling that propagates the uncertainty of the leaves to the top event."""
        if not self.tree.uncertain_inputs:
            return replace(self.sampling, draws=_SIMULATION_DRAWS, precision=None)
        if not self.sampling.has_default_size:
            return self.sampling
        cost = self.tree.diagram.size + sum(model.cost for model in with_inputs(self.tree.models))
        draws = float(f"{_DEFAULT_WORK / (cost * len(self.times)):.0e}")
        return replace(self.sampling, draws=int(np.clip(draws, 1000, DEFAULT_DRAWS)))

    def measures(self) -> Result:
        """Tabulate the top event's probability, and its frequency or MTTF where it has one."""
        rows, tree = self._probability_rows(), self.tree
        if tree.is_timed and tree.is_coherent and all(model.is_permanent for model in tree.models):
            try:
                rows.append(self._mttf())
            except LimitError as error:
                notify(f"the mttf is omitted, because {error}")
        return measures(rows)

    def _figures(self, draws: ParameterDraws) -> Floats:
        """Return the probability at each time, and then any frequencies and mean outages."""
        _, down, frequency = self.tree.top_states(draws, self.times)
        return (
            np.vstack([down, frequency, safe_ratio(down, frequency)])
            if self.has_frequency
            else down
        )

    @cached_property
    def has_frequency(self) -> bool:
        """Whether the top event has a steady-state frequency, which needs rates for all events."""
        if not self.tree.is_coherent or self.tree.is_timed:
            return False
        return bool(self.tree.top_states(ParameterDraws(), self.times)[2, 0, 0] > 0)

    def _probability_rows(self) -> list[Measure]:
        names = ["probability", *["failure_frequency", "mean_outage"] * self.has_frequency]
        rows = [Measure(name, at=at) for name in names for at in self.times.tolist()]
        models, means = self.tree.models, self._figures(ParameterDraws())[:, 0].tolist()
        if not any(model.is_uncertain for model in models):
            states = sum(model.chain_size for model in models)
            method = f"exact; Markov chains of {states} states" if states else "exact"
            return [replace(row, value=means[i], method=method) for i, row in enumerate(rows)]
        spread = propagate(
            lambda draws: self._figures(ParameterDraws(models, draws.generator, draws.count)),
            len(rows),
            self._propagation,
            self.level,
            watched=len(self.times),
            footprint=self._footprint(len(self.times)),
        )
        if not self._is_linear:
            means = spread.value.tolist()
            if self.has_frequency:  # The mean is over outages, so a draw with more counts more.
                means[2] = means[0] / means[1]
        return [
            self._with_interval(replace(row, value=means[index]), spread, index, self._is_linear)
            for index, row in enumerate(rows)
        ]

    def _footprint(self, times: int) -> int:
        return times * len(self.tree.models) + sum(model.footprint for model in self.tree.models)

    def _with_interval(
        self, row: Measure, spread: UncertaintySummary, index: int, is_exact: bool
    ) -> Measure:
        sd, lower, upper = (float(x[index]) for x in (spread.sd, spread.lower, spread.upper))
        interval, method = credible(self.level), self.sampling.describe(spread.draws)
        if not self.tree.uncertain_inputs:
            interval, method = confidence(self.level), f"seed {self.sampling.seed}"
            lower, upper = min(lower, row.value), max(upper, row.value)
        if self._runs:
            method = f"{self._runs} runs of dynamic gates, {method}"
        elif is_exact:
            method = f"exact mean; spread from {method}"
        return replace(row, sd=sd, lower=lower, upper=upper, interval=interval, method=method)

    def _mean_life(
        self, draws: ParameterDraws, tolerance: float, max_points: int
    ) -> tuple[Floats, float]:
        tree = self.tree
        # If the whole tree is one Markov chain, its mean time to absorption is exact.
        if tree.root == 2 and len(tree.models) == 1 and tree.models[0].chain_size:
            return tree.models[0].mean_life(draws), 0.0
        max_points = 16 if self._runs else max_points
        return mean_life(lambda times: tree.top_states(draws, times)[0], tolerance, max_points)

    def _mttf(self) -> Measure:
        models = self.tree.models
        if not self.tree.uncertain_inputs:
            cost = self.tree.diagram.size + 50 * len(models)
            affordable = 2 ** int(np.clip(math.log2(2e7 / cost), 3, 12))
            max_points = 16 if any(model.chain_size for model in models) else affordable
            (value,), error = self._mean_life(ParameterDraws(), 1e-12, max_points)
            method = f"quadrature, relative error under {error:.0e}".replace("e-0", "e-")
            row = Measure("mttf", value=float(value), method=method if error else "exact")
            if not self._runs:
                return row
            if math.isinf(value):
                return replace(row, method=f"{self._runs} runs of dynamic gates")

        def task(generator: Generator, count: int) -> Floats:
            return self._mean_life(ParameterDraws(models, generator, count), 1e-5, 16)[0][None]

        sampling = self._propagation.stream(1)
        size = max(min(sampling.draws, 2000), min(sampling.draws, 10**7) // _MTTF_COST)
        sampling = replace(sampling, draws=2000 if sampling.precision else size, precision=None)
        spread = propagate(
            lambda draws: task(draws.random, draws.count),
            1,
            sampling,
            self.level,
            footprint=self._footprint(64),
        )
        if self.tree.uncertain_inputs:
            row = Measure("mttf", value=float(spread.value[0]))
            if math.isinf(spread.lower[0]):
                return replace(row, method="exact")
            warn_if_heavy_tailed("mttf", spread.value, spread.sd)
        return self._with_interval(row, spread, 0, is_exact=False)

    def sampled(self) -> Result:
        """Estimate the probability by sampling the basic events, without a decision diagram."""
        tree, sampling, times = self.tree, self.sampling, self.times
        if tree.uncertain_inputs:
            notify("each run samples the uncertain inputs, so the interval omits their spread")

        def task(generator: Generator, count: int) -> Floats:
            draws = (
                ParameterDraws(tree.models, generator, count)
                if tree.uncertain_inputs
                else ParameterDraws()
            )
            uniforms = generator.random((len(tree.models), count))
            downs = (tree.states(draws, time)[1, :, 0] for time in times[:, None])
            hits = [tree.circuit.evaluate(tree.root, uniforms < down).sum() for down in downs]
            return np.array([count, *hits])

        z, total = z_critical(self.level), np.zeros(1 + len(times))

        def is_precise(precision: float) -> bool:
            return is_precise_proportion(total[-1] / total[0], total[0], z, precision)

        chunks = run_chunks(task, sampling, size=chunk_size_for(1 + len(tree.models)))
        for counts in until_precise(chunks, sampling, is_precise, "runs"):
            total += counts
        runs, proportions = int(total[0]), (total[1:] / total[0]).tolist()
        intervals = [wilson_interval(p, runs, z) for p in proportions]
        labels = confidence(self.level), sampling.describe(runs, "runs")
        return measures(
            Measure("probability", "", at, p, math.sqrt(p * (1 - p) / runs), *ends, *labels)
            for at, p, ends in zip(times.tolist(), proportions, intervals, strict=True)
        )

    @cached_property
    def _cuts(self) -> MinimalCutSets:
        tree = self.tree
        cuts = minimal_cuts(tree.diagram, 5 * tree.max_nodes, is_coherent=tree.is_coherent)
        if cuts.of_node[tree.diagram.root] == 1:
            notify("the top event occurs when nothing has failed, so its only cut set is empty")
        return cuts

    def orders(self) -> Result:
        """Tabulate the number of minimal cut sets, in all and for each order."""
        counts = self._cuts.counts()
        rows = [(math.nan, counts.sum()), *((at, n) for at, n in enumerate(counts) if n)]
        return measures(
            Measure("cut_sets", "", at, int(count) if count < 2**53 else count, method="exact")
            for at, count in rows
        )

    def cut_sets(self, limit: int) -> Result:
        """Tabulate the most probable minimal cut sets at each time."""
        means, tree = ParameterDraws(), self.tree
        down, top = tree.states(means, self.times)[1], tree.top_states(means, self.times)[1]
        return self._by_time(
            lambda index: cut_table(self._cuts, tree.names, down[:, index, 0], top[index, 0], limit)
        )

    def importance(self, limit: int | None) -> Result:
        """Tabulate the importance measures of the basic events at each time."""
        states = self.tree.states(ParameterDraws(), self.times)[:, :, :, 0]
        diagram, ids = self.tree.diagram, {"id": object_array(self.tree.names)}
        return with_spread_last(
            self._by_time(
                lambda index: importance_table(
                    diagram, states[..., index], ids, limit, diagnostic=True
                )
            )
        )

    def _by_time(self, table_at: Callable[[int], Result]) -> Result:
        pairs = ((at, table_at(index)) for index, at in enumerate(self.times.tolist()))
        return stack_results(
            [t if math.isnan(at) else t.with_constant("at", at) for at, t in pairs]
        )
