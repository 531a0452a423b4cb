"""The measures of a system that has a decision diagram, such as a network or a fault tree."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from rtk.core.arrays import Array, Floats, object_array, safe_ratio
from rtk.core.errors import RtkError
from rtk.core.montecarlo.sampling import CHUNK_SIZE, Sampling
from rtk.core.names import join_name_list
from rtk.core.systems.diagrams.cuts import MinimalCutSets, minimal_cuts
from rtk.core.systems.diagrams.diagram import Diagram
from rtk.core.systems.diagrams.evaluate import Evaluator, with_exact_complement
from rtk.core.systems.diagrams.importance import importance
from rtk.core.systems.parts import Parts
from rtk.core.systems.rankings import criticality_spread, importance_table, ranked_table
from rtk.core.tables.results import Measure, Result, records
from rtk.core.uncertainty.attribution import USUAL_DRAWS, attribution_table
from rtk.core.uncertainty.draws import InputDraws
from rtk.core.uncertainty.propagation import Model, affordable, drawn_chunks, propagate

DEFAULT_CUT_SETS = 20
_CELLS_PER_CHUNK = 1 << 19


@dataclass(frozen=True)
class System:
    """The parts of a system. `year` is the length of a year in the unit of time."""

    parts: Parts
    year: float

    @property
    def probability_names(self) -> tuple[str, str]:
        """The names of the system's probabilities of being up and of being down."""
        name = "availability" if self.parts.repaired else "reliability"
        return name, f"un{name}"

    @cached_property
    def has_rates(self) -> bool:
        """Whether any part has times to failure and repair, so that frequencies can be given."""
        return any(model.alternates for model in self.parts.models)

    def quantities(self, state: Floats) -> dict[str, Floats]:
        """Return the measures by name, from the system's probabilities and failure frequency."""
        up, down, frequency = state
        measures = dict(zip(self.probability_names, (up, down), strict=True))
        if self.has_rates and not np.isnan(frequency).any():
            measures["failure_frequency"] = frequency
            measures["mean_outage"] = safe_ratio(down, frequency)
            measures["yearly_downtime"] = down * self.year
        return measures

    def exact_measures(self, state: Floats, at: float) -> list[Measure]:
        """Return the rows of the measure table for a state that was computed exactly."""
        values = self.quantities(state).items()
        return [Measure(name, "", at, float(value), method="exact") for name, value in values]

    def mean_state(self, evaluate: Evaluator, at: float) -> Floats:
        """Return the mean state of the system. It is exact unless a group ties parts together."""
        parts = self.parts
        states = evaluate(parts.conditional_means(at)[:, evaluate.parts])
        return (
            states[:, 0]
            if states.shape[1] == 1
            else with_exact_complement(states @ parts.node_weights)
        )

    def _model(self, evaluate: Evaluator, at: float, names: Sequence[str]) -> Model:
        """The model that gives these measures for draws of the uncertain parameters."""
        parts = self.parts.subset(evaluate.parts)
        means = parts.means(at)

        def model(draws: InputDraws) -> Floats:
            quantities = self.quantities(evaluate(parts.sample(draws, at, means)))
            return np.array([quantities[name] for name in names])

        return model

    def uncertain_measures(
        self, evaluate: Evaluator, at: float, sampling: Sampling, level: float
    ) -> list[Measure]:
        """Return the measures, with credible intervals if any parameter is uncertain.

        The state of the system is linear in that of each part, so the mean is exact unless a group
        ties parts together. Otherwise it is the mean of the draws.
        """
        parts = self.parts.subset(evaluate.parts)
        means = self.exact_measures(self.mean_state(evaluate, at), at)
        if not parts.uncertain:
            return means
        names = [row.measure for row in means if math.isfinite(row.value)]
        spread = propagate(
            self._model(evaluate, at, names),
            len(names),
            sampling,
            level,
            watched=len(names),
            size=_chunk_size(evaluate),
            needs_value=not parts.independent,
        )
        if not parts.independent:
            state = np.r_[spread.value, math.nan][:3]
            means = self.exact_measures(state, at)
        # The two probabilities have the same sd. That of the smaller is the more accurate.
        spread.sd[:2] = spread.sd[spread.value[:2].argmin()]
        spread.warn_if_off_centre(1, means[1].value)
        method = spread.describe(sampling, is_exact=parts.independent)
        return [
            replace(spread.measure(names.index(row.measure), row, level, method), value=row.value)
            if row.measure in names
            else row
            for row in means
        ]

    def draw_table(self, evaluate: Evaluator, at: float, sampling: Sampling) -> Result:
        """Return a table of the measures, with a row for each draw of the uncertain parameters."""
        if not self.parts.uncertain:
            raise RtkError("no input is uncertain, so there is nothing to draw")
        names = tuple(self.quantities(self.mean_state(evaluate, at)))
        chunks = drawn_chunks(self._model(evaluate, at, names), sampling, _chunk_size(evaluate))
        return Result(names, (list(chunk.values) for chunk in chunks))

    def uncertainty_table(
        self, evaluate: Evaluator, at: float, sampling: Sampling, limit: int | None
    ) -> Result:
        """Rank the parts by how much of the spread of the system's failure each one causes."""
        name, sampling = self.probability_names[1], affordable(sampling, USUAL_DRAWS, USUAL_DRAWS)
        model = self._model(evaluate, at, [name])
        return attribution_table(model, name, sampling, size=_chunk_size(evaluate), limit=limit)

    def importance_table(
        self, diagram: Diagram, at: float, limit: int | None, sampling: Sampling, level: float
    ) -> Result:
        """Return the importance measures of the parts, most critical first."""
        means, spread = self.parts.means(at), None
        if self.parts.uncertain:
            draw_states = partial(self.parts.sample, at=at, means=means)
            spread = criticality_spread(diagram, draw_states, sampling, level)
        return importance_table(diagram, means, self._id_columns, limit, spread=spread)

    def upgrade_table(self, diagram: Diagram, at: float, limit: int | None) -> Result:
        """Rank the parts by the gain from adding a redundant copy of each."""
        measures = importance(diagram, self.parts.means(at))
        columns = {
            "gain": measures.gain_if_doubled,
            "share": safe_ratio(measures.gain_if_doubled, measures.system_down),
            f"{self.probability_names[1]}_after": measures.if_doubled,
        }
        return ranked_table(self._id_columns | columns, [measures.gain_if_doubled], limit)

    @property
    def _id_columns(self) -> dict[str, Array]:
        return {"id": object_array(self.parts.ids), "kind": object_array(self.parts.kinds)}

    def cut_table(self, diagram: Diagram, at: float, limit: int, max_nodes: int) -> Result:
        """Return the `limit` most probable minimal cut sets."""
        cuts, down = minimal_cuts(diagram, max_nodes), self.parts.means(at)[1]
        system_down = self.mean_state(Evaluator(diagram), at)[1]
        return cut_table(cuts, self.parts.ids, down, system_down, limit)


def _chunk_size(evaluate: Evaluator) -> int:
    return min(CHUNK_SIZE, max(512, _CELLS_PER_CHUNK // max(len(evaluate.parts), 1)))


def cut_table(
    cuts: MinimalCutSets, ids: Sequence[str], down: Floats, system_down: float, limit: int
) -> Result:
    """Tabulate the `limit` most probable cut sets, given each part's probability of being down."""
    likeliest = itertools.islice(cuts.most_probable(down), limit)
    ranked = sorted((-math.prod(sorted(down[cut])), len(cut), cut) for cut in likeliest if cut)
    probabilities = np.array([-negated for negated, _, _ in ranked], dtype=float)
    columns: dict[str, Any] = {
        "events": [join_name_list(ids[part] for part in cut) for *_, cut in ranked],
        "order": [order for _, order, _ in ranked],
        "probability": probabilities,
        "share": safe_ratio(probabilities, system_down),
    }
    return records(columns)
