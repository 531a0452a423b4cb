"""Credible intervals for inference on a fault tree whose basic events have uncertain inputs.

A posterior is computed for each draw of the inputs, which gives its interval. Its value is the mean
joint probability over the mean probability of the evidence, so a draw counts as much as it makes
the evidence likely.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from rtk.core.arrays import Floats, safe_ratio
from rtk.core.bayes.from_fault_tree import TreeNetwork
from rtk.core.bayes.junction_tree import JunctionTree
from rtk.core.bayes.likelihood_weighting import weighted_runs
from rtk.core.errors import OptionError, notify
from rtk.core.fault_trees.event_models import EventModel, ParameterDraws
from rtk.core.fault_trees.means import conditional_states, is_linear, shares_parameters
from rtk.core.montecarlo.sampling import Sampling
from rtk.core.option_names import option_name
from rtk.core.tables.results import Measure
from rtk.core.uncertainty.draws import InputDraws
from rtk.core.uncertainty.nested import including, propagate_nested, split_runs, wants_spread
from rtk.core.uncertainty.propagation import MAX_QUANTITIES, affordable, held_mean, propagate

# Takes draws, and returns a row for each wanted state's posterior and one for the log of the
# evidence's probability.
_Solver: TypeAlias = Callable[[InputDraws], Floats]

_DEFAULT_WORK = 2e8  # The default number of draws is chosen to fill about this many cells,
_MAX_WORK = 2e10  # and no draws are made by default if the fewest would fill more than this.
_MIN_DRAWS, _MAX_DRAWS = 400, 20_000
_CELLS_PER_CHUNK = 1 << 22


@dataclass(frozen=True)
class UncertainQuery:
    """A query of a tree's network. Its rows are the `wanted` states, and then the evidence."""

    tree: TreeNetwork
    wanted: Sequence[int]
    evidence: Mapping[int, int]
    sampling: Sampling
    level: float

    @cached_property
    def _order(self) -> list[int]:
        return self.tree.network.ancestry([*self.wanted, *self.evidence])

    @cached_property
    def models(self) -> dict[int, EventModel]:
        """The uncertain basic events that can bear on the answer, by their variables."""
        kept = set(self._order)
        return {node: model for node, model in self.tree.uncertain.items() if node in kept}

    def _priors(self, states: Floats) -> dict[int, Floats]:
        return dict(zip(self.models, states[:2].clip(0.0, 1.0).swapaxes(0, 1), strict=True))

    def _draw_priors(self, inputs: InputDraws) -> dict[int, Floats]:
        models, times = list(self.models.values()), np.array([self.tree.time])
        return self._priors(ParameterDraws(models, inputs).states(models, times)[:, :, 0])

    def exact(self, rows: list[Measure], junction_tree: JunctionTree) -> list[Measure]:
        """Add the intervals to the `rows` of the network at its means, by exact inference."""
        cells, models = junction_tree.cell_count + len(self._order), list(self.models.values())
        sampling = affordable(self.sampling, _DEFAULT_WORK / cells, _MIN_DRAWS, _MAX_DRAWS)
        if len(rows) > MAX_QUANTITIES:
            advice = f"Ask for fewer variables with {option_name('query')}."
            notify(f"{len(rows):,} results are too many to give each an interval. {advice}")
            return rows
        if sampling.has_default_size and cells * sampling.draws > _MAX_WORK:
            advice = f"To get their intervals all the same, give {option_name('draws')}."
            notify(f"the uncertain inputs are at their means, since each draw is slow. {advice}")
            return rows
        size = int(np.clip(_CELLS_PER_CHUNK // cells, 1, _MAX_DRAWS))

        def solve(priors: dict[int, Floats]) -> Floats:
            marginals, log_evidence = junction_tree.marginals_by_draw(priors)
            posteriors = [row for node in self.wanted for row in marginals[node]]
            return np.array(np.broadcast_arrays(*posteriors, log_evidence))

        def solve_drawn(inputs: InputDraws) -> Floats:
            return solve(self._draw_priors(inputs))

        def model(inputs: InputDraws) -> Floats:
            figures = solve_drawn(inputs)
            figures[-1] = self._evidence(figures[-1])
            return figures

        watched = len(rows) - 1
        spread = propagate(
            model, len(rows), sampling, self.level, watched=watched, size=size, needs_value=False
        )
        if not (is_exact := is_linear(models)):
            rows = self._at_held_means(
                rows, solve_drawn, replace(sampling, draws=spread.draws), size
            )
        elif any(map(shares_parameters, models)):
            states, weights = conditional_states(models, self.tree.time)
            batches = (slice(first, first + size) for first in range(0, len(weights), size))
            joints = (
                _joint(solve(self._priors(states[..., b])), rows) @ weights[b] for b in batches
            )
            rows = self._with_values(rows, np.sum(list(joints), axis=0))
        method = spread.describe(sampling, is_exact=is_exact)
        return self._without_idle_interval(
            [
                replace(spread.measure(index, row, self.level, method), value=row.value)
                for index, row in enumerate(rows)
            ],
            rows,
        )

    @property
    def _has_independent_priors(self) -> bool:
        """Whether the network at its means gives the mean over the uncertain inputs."""
        models = list(self.models.values())
        return is_linear(models) and not any(map(shares_parameters, models))

    def needs_nesting(self) -> bool:
        """Whether a sampled answer needs runs for each draw of the inputs."""
        if not (self.sampling.is_credible or self._has_independent_priors):
            option = option_name("interval", self.sampling.interval)
            prior = option_name("prior", "jeffreys")
            raise OptionError(
                f"{option} needs events whose inputs are independent, but these share a parameter, "
                f"a group or a prior. For field counts, give {prior}."
            )
        return wants_spread(self.sampling)

    def sampled(self, rows: list[Measure], runs: int) -> list[Measure]:
        """Add the intervals to `rows`, which come from `runs` runs of the network at its means."""
        network = self.tree.network
        outer, inner = split_runs(replace(self.sampling.stream(1), draws=runs, precision=None))
        size = int(np.clip(_CELLS_PER_CHUNK // (inner * len(self._order)), 1, 100))

        def simulate(inputs: InputDraws) -> Floats:
            priors, shape = self._draw_priors(inputs), (inner, inputs.count)
            drawn, log_weights = weighted_runs(
                network, self._order, self.evidence, inputs.random, shape, priors
            )
            scale = np.maximum(log_weights.max(axis=0), -1e300)
            weights, figures = np.exp(log_weights - scale), []
            shares = safe_ratio(weights, weights.sum(axis=0))
            for node in self.wanted:
                for state in range(len(network.variables[node].states)):
                    mean = np.minimum((shares * (holds := drawn[node] == state)).sum(axis=0), 1.0)
                    figures.append((mean, ((shares * (holds - mean)) ** 2).sum(axis=0)))
            weights *= np.exp(scale)
            figures.append((weights.mean(axis=0), weights.var(axis=0, ddof=1) / inner))
            return np.array(figures).swapaxes(0, 1)

        def solve_drawn(inputs: InputDraws) -> Floats:
            figures = simulate(inputs)[0]
            with np.errstate(divide="ignore"):
                return np.vstack([figures[:-1], np.log(figures[-1])])

        spread = propagate_nested(simulate, outer, self.level, size=size, needs_value=False)
        if not self._has_independent_priors:
            rows = self._at_held_means(rows, solve_drawn, outer, size)
        spread = replace(spread, value=np.array([row.value for row in rows]))
        noisiest = max(range(len(rows)), key=spread.noise_share)
        spread.warn_if_noisy(noisiest, rows[noisiest].item or "the evidence")
        described = f"{inner} runs of likelihood weighting"
        # With deterministic gates, only about this many runs of a draw fit the evidence.
        fitting = max(round(rows[-1].value * inner), 1)
        sizes = [*[fitting] * (len(rows) - 1), inner]
        results = [
            including(spread.measure(index, row, size, inner=described, is_chance=True), row.value)
            for index, (row, size) in enumerate(zip(rows, sizes, strict=True))
        ]
        return self._without_idle_interval(results, rows)

    def _evidence(self, logarithm: Floats) -> Floats:
        return np.minimum(np.exp(logarithm), 1.0) if self.evidence else np.ones_like(logarithm)

    def _without_idle_interval(self, results: list[Measure], rows: list[Measure]) -> list[Measure]:
        """Without evidence, the probability of the evidence is 1 whatever the inputs are."""
        if self.evidence:
            return results
        return [*results[:-1], Measure("evidence", "", rows[-1].at, 1.0, method="exact")]

    def _at_held_means(
        self, rows: list[Measure], solve: _Solver, sampling: Sampling, size: int
    ) -> list[Measure]:
        joints = held_mean(lambda inputs: _joint(solve(inputs), rows), sampling, size)
        return self._with_values(rows, joints)

    def _with_values(self, rows: list[Measure], joints: Floats) -> list[Measure]:
        evidence = min(joints[-1] * _scale(rows), 1.0)
        values = [*np.minimum(safe_ratio(joints[:-1], joints[-1]), 1.0), evidence]
        return [replace(row, value=float(x)) for row, x in zip(rows, values, strict=True)]


def _scale(rows: list[Measure]) -> float:
    """The evidence's probability at the means. Joint probabilities are relative to it."""
    return max(rows[-1].value, 1e-300)


def _joint(figures: Floats, rows: list[Measure]) -> Floats:
    """Turn a solver's figures into each state's probability together with the evidence."""
    evidence = np.exp(figures[-1] - math.log(_scale(rows)))
    return np.vstack([np.nan_to_num(figures[:-1]) * evidence, evidence])
