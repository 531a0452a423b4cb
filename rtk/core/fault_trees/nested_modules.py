"""Credible intervals of a tree whose simulated dynamic modules have uncertain inputs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.fault_trees.compiled_tree import CompiledTree
from rtk.core.fault_trees.event_models import ParameterDraws
from rtk.core.fault_trees.simulation import SimulatedModule, empirical_state
from rtk.core.montecarlo.sampling import Sampling
from rtk.core.systems.components import PartState
from rtk.core.tables.results import Measure, tail_probabilities
from rtk.core.uncertainty.draws import InputDraws
from rtk.core.uncertainty.nested import (
    NestedSummary,
    including,
    markov_limit,
    propagate_nested,
    split_runs,
)
from rtk.core.uncertainty.propagation import chunk_size_for

_USUAL_RUNS = 500_000
_MAX_RUNS_PER_DRAW = 20_000  # the times of one draw's runs are all kept
_RUNS_PER_CHUNK = 1 << 16
_JACKKNIFE_GROUPS = 4
_MIN_EVENTS = 10


def _unresolved_limit(events: float, runs: int, runs_per_draw: int, level: float) -> float:
    """Return the `markov_limit` if nearly all the draws would see no event, and otherwise 0."""
    seen = -math.expm1(-events / runs * runs_per_draw)
    is_resolved = events >= _MIN_EVENTS and seen > 3 * tail_probabilities(level)[0]
    return 0.0 if is_resolved else markov_limit(events / runs, runs, level)


@dataclass(frozen=True)
class NestedModules:
    """Draws the inputs of the whole tree, and runs its nested modules anew for each draw.

    The rest of the tree is evaluated exactly, so the only noise is that of these modules.
    """

    tree: CompiledTree
    sampling: Sampling
    level: float

    @cached_property
    def modules(self) -> list[SimulatedModule]:
        """The simulated modules that have uncertain inputs."""
        return [m for m in self.tree.models if isinstance(m, SimulatedModule) and m.is_nested]

    @cached_property
    def sizes(self) -> tuple[Sampling, int]:
        """The sampling of the inputs, and the number of runs for each draw."""
        total = max(module.runs for module in self.modules)
        total = _USUAL_RUNS if self.sampling.has_default_size else total
        chosen = replace(self.sampling.stream(1), precision=None, has_default_size=False)
        outer, runs = split_runs(chosen, total)
        return outer, int(np.clip(runs, _JACKKNIFE_GROUPS, _MAX_RUNS_PER_DRAW))

    def probabilities(self, rows: Sequence[Measure]) -> list[Measure]:
        """Give intervals to the top event's probabilities, which hold their mean-state values."""
        times, count = np.array([row.at for row in rows]), len(rows)

        def figures(draws: ParameterDraws) -> Floats:
            plain = self.tree.top_states(draws, times)[1]
            for module in self.modules:
                draws.drawn[module] = partial(self._bounded_state, module, draws.drawn[module])
            return np.vstack([plain, self.tree.top_states(draws, times)[1]])

        spread = self._propagate(figures, count, self.tree.is_linear)
        spread.warn_if_noisy(count - 1, "the probability")
        results = []
        for index, row in enumerate(rows):
            row = self._measure(spread, index, row, self.tree.is_linear)
            if self.sampling.is_credible:
                row = including(row, row.value, *spread.quantiles(count + index))
            results.append(row)
        return results

    def mean_life(
        self, row: Measure, solve: Callable[[ParameterDraws], Floats], has_value: bool
    ) -> Measure:
        """Give the MTTF its interval, and also its value unless it `has_value` already."""
        spread = self._propagate(lambda draws: solve(draws)[None], 64, has_value)
        return self._measure(spread, 0, row, has_value)

    def _measure(self, spread: NestedSummary, index: int, row: Measure, has_value: bool) -> Measure:
        runs = self.sizes[1]
        if has_value:
            spread = replace(spread, value=np.full(len(spread.value), row.value))
        return spread.measure(index, row, runs, inner=f"{runs} runs of dynamic gates")

    def _bounded_state(
        self, module: SimulatedModule, state_at: Callable[[Floats], PartState], times: Floats
    ) -> PartState:
        """Raise a probability that the runs of one draw cannot resolve to a bound on its limit."""
        failures, sizes = module.failures_by(times[:, 0]), (module.runs, self.sizes[1], self.level)
        least_down, least_up = (
            np.array([[_unresolved_limit(events, *sizes)] for events in counts.tolist()])
            for counts in (failures, module.runs - failures)
        )
        down = np.minimum(np.maximum(state_at(times).down, least_down), 1 - least_up)
        return PartState(1 - down, down)

    def _propagate(
        self, figures: Callable[[ParameterDraws], Floats], times: int, has_value: bool
    ) -> NestedSummary:
        (outer, runs), groups = self.sizes, _JACKKNIFE_GROUPS

        def simulate(inputs: InputDraws) -> Floats:
            draws = ParameterDraws(self.tree.models, inputs, runs=runs)
            failure_times = {module: module.failure_times(draws) for module in self.modules}

            def figures_without(group: int) -> Floats:
                kept = np.arange(runs) % groups != group
                for module, ends in failure_times.items():
                    draws.drawn[module] = partial(empirical_state, ends[kept])
                return figures(draws)

            # A figure is no mean over runs, so its variance comes from the jackknife.
            whole, *partials = map(figures_without, range(-1, groups))
            with np.errstate(invalid="ignore", over="ignore"):
                return np.array([whole, (groups - 1) * np.var(partials, axis=0)])

        size = min(max(_RUNS_PER_CHUNK // runs, 1), chunk_size_for(self.tree.footprint(times)))
        return propagate_nested(simulate, outer, self.level, size=size, needs_value=not has_value)
