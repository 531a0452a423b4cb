"""The tables that rank a tree's cut sets, its basic events and its uncertain inputs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from rtk.core.arrays import Array, Floats, object_array
from rtk.core.errors import notify
from rtk.core.fault_trees.event_models import ParameterDraws
from rtk.core.fault_trees.quantification import Quantification
from rtk.core.montecarlo.sampling import Sampling
from rtk.core.systems.diagrams.cuts import MinimalCutSets, minimal_cuts
from rtk.core.systems.measures import cut_table
from rtk.core.systems.rankings import criticality_spread, importance_table, with_spread_last
from rtk.core.tables.results import Measure, Result, measures, stack_results
from rtk.core.uncertainty.attribution import USUAL_DRAWS, attribution_table
from rtk.core.uncertainty.draws import InputDraws
from rtk.core.uncertainty.propagation import affordable, chunk_size_for

_MAX_RUNS_PER_DRAW, _MAX_DYNAMIC_DRAWS = 1000, 4000


@dataclass(frozen=True)
class Rankings(Quantification):
    """Adds the tables of cut sets, importance and uncertain inputs to the measures of a tree."""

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
        tree = self.tree
        down, top = (
            tree.states(ParameterDraws(), self.times)[1],
            tree.mean_top_states(self.times)[1],
        )
        return self._by_time(
            lambda index: cut_table(self._cuts, tree.names, down[:, index, 0], top[index], limit)
        )

    def importance(self, limit: int | None) -> Result:
        """Tabulate the importance measures of the basic events at each time."""
        tree = self.tree
        means, ids = tree.states(ParameterDraws(), self.times), {"id": object_array(tree.names)}

        def table_at(index: int) -> Result:
            spread = self._spread(self.times[[index]]) if tree.has_uncertain_inputs else None
            states = means[:, :, index, 0]
            return importance_table(
                tree.diagram, states, ids, limit, diagnostic=True, spread=spread
            )

        return with_spread_last(self._by_time(table_at))

    def _spread(self, time: Floats) -> dict[str, Array] | None:
        """Return the columns that describe the uncertainty of the criticality at one time."""
        tree, (sampling, runs) = self.tree, self._sizes(self.sampling)
        if self._is_dynamic:  # Its modules, and not its diagram, decide what a draw costs.
            sampling = affordable(sampling, self.affordable_draws, 200, _MAX_DYNAMIC_DRAWS)
            sampling = replace(sampling, has_default_size=False)
        step = chunk_size_for(tree.footprint(1) + 1)

        def draw_states(inputs: InputDraws) -> Floats:
            counts = (min(step, inputs.count - done) for done in range(0, inputs.count, step))
            batches = (InputDraws(inputs.random, count) for count in counts)
            draws = (ParameterDraws(tree.models, batch, runs=runs) for batch in batches)
            return np.concatenate([tree.states(drawn, time)[:, :, 0] for drawn in draws], axis=2)

        return criticality_spread(tree.diagram, draw_states, sampling, self.level)

    def uncertainty(self, limit: int | None) -> Result:
        """Rank the uncertain inputs by their share of the probability's spread at each time."""
        tree, size = self.tree, chunk_size_for(4 * self.tree.footprint(1) + 4)
        usual = affordable(self.sampling, self.affordable_draws, 2000, USUAL_DRAWS)
        sampling, runs = self._sizes(usual)

        def probability(time: Floats, inputs: InputDraws) -> Floats:
            only_at = None if self._is_dynamic else float(time[0])
            draws = ParameterDraws(tree.models, inputs, runs=runs, only_at=only_at)
            down = tree.top_states(draws, time)[1]
            # The noise of a nested module is not known here, so none is taken out.
            return np.array([down, np.zeros_like(down)]) if self.nested else down

        def table_at(index: int) -> Result:
            model = partial(probability, self.times[[index]])
            option = "draws" if self.nested else ""
            return attribution_table(
                model, "probability", sampling, size=size, limit=limit, runs_option=option
            )

        return self._by_time(table_at)

    @property
    def _is_dynamic(self) -> bool:
        return any(model.runs or model.chain_size for model in self.tree.models)

    def _sizes(self, usual: Sampling) -> tuple[Sampling, int]:
        """Return the sampling of the inputs, and the runs of a nested module for each draw."""
        if self.nested is None:
            return usual, 1
        outer, runs = self.nested.sizes
        return outer, min(runs, _MAX_RUNS_PER_DRAW)

    def _by_time(self, table_at: Callable[[int], Result]) -> Result:
        pairs = ((at, table_at(index)) for index, at in enumerate(self.times.tolist()))
        return stack_results(
            [t if math.isnan(at) else t.with_constant("at", at) for at, t in pairs]
        )
