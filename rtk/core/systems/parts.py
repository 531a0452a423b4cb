"""The parts of a system, and joint draws of their uncertain parameters."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from rtk.core.arrays import Floats, Integers
from rtk.core.systems.components import PartModel, PartState
from rtk.core.uncertainty.draws import InputDraws, ParameterSampler, SharedQuantiles

Value = TypeVar("Value")


@dataclass(frozen=True)
class Parts:
    """The parts of a system. Parts in the same group, other than "", are sampled together."""

    ids: Sequence[str]
    kinds: Sequence[str]
    models: Sequence[PartModel]
    groups: Sequence[str]

    def subset(self, indices: Integers) -> "Parts":
        """Return the parts at these indices."""
        columns = self.ids, self.kinds, self.models, self.groups
        return Parts(*([column[index] for index in indices.tolist()] for column in columns))

    def at_best_estimates(self) -> "Parts":
        """Return the same parts, with every uncertain parameter at its best estimate."""
        best = {model: model.at_best_estimate() for model in self._distinct_models}
        return replace(self, models=[best[model] for model in self.models])

    @cached_property
    def _distinct_models(self) -> list[PartModel]:
        return list(dict.fromkeys(self.models))

    @property
    def repaired(self) -> bool:
        """Whether any part is repaired."""
        return any(model.repaired for model in self._distinct_models)

    @property
    def uncertain(self) -> bool:
        """Whether any part has an uncertain parameter."""
        return any(model.uncertain for model in self._distinct_models)

    @property
    def is_time_dependent(self) -> bool:
        """Whether any part has a life distribution, so that its state depends on the time."""
        return any(model.is_time_dependent for model in self._distinct_models)

    @cached_property
    def _sampling_groups(self) -> list[list[int]]:
        """The indices of the uncertain parts, in sets that are sampled together."""
        sets: dict[str | int, list[int]] = {}
        for index, (model, group) in enumerate(zip(self.models, self.groups, strict=True)):
            if model.uncertain:
                sets.setdefault(group or index, []).append(index)
        return list(sets.values())

    @property
    def independent(self) -> bool:
        """Whether no group ties the parts together, so that `conditional_means` is enough."""
        return all(len(members) == 1 for members in self._sampling_groups)

    def means(self, at: float) -> Floats:
        """Return the mean states: a row for each field of `State`, and a column for each part."""
        states = {model: model.mean(at) for model in self._distinct_models}
        return np.array([states[model] for model in self.models], dtype=float).reshape(-1, 3).T

    @cached_property
    def node_weights(self) -> Floats:
        """The weights of a quadrature rule over the parameters that the parts share, if any."""
        rules = (model.node_weights for model in self._distinct_models)
        return next((weights for weights in rules if weights is not None), np.ones(1))

    def conditional_means(self, at: float) -> Floats:
        """Return the mean states at each node of that rule, in the shape (3, parts, nodes).

        Given the shared parameters the parts are independent. So the mean of anything that is
        linear in each part is its value at these states, averaged with `node_weights`.
        """
        if len(self.node_weights) == 1:
            return self.means(at)[:, :, None]
        states = np.empty((3, len(self.models), len(self.node_weights)))
        known = {model: model.conditional_mean(at) for model in self._distinct_models}
        for index, model in enumerate(self.models):
            states[0, index], states[1, index], states[2, index] = known[model]
        return states

    def sample(self, draws: InputDraws, at: float, means: Floats) -> Floats:
        """Sample states in an array of shape (3, parts, draws). Known parts keep `means`."""

        def state_of(model: PartModel, draw: ParameterSampler) -> PartState:
            state = model.sample(draw, at)
            draw.summarise(state.down)
            return state

        states = np.empty((3, len(self.models), draws.count))
        certain = np.array([not model.uncertain for model in self.models], dtype=bool)
        states[:, certain] = means[:, certain, None]
        for index, state in self.sample_jointly(draws, state_of):
            states[0, index], states[1, index], states[2, index] = state
        return states

    def rates(self, draws: InputDraws) -> Floats:
        """Sample failure and repair rates, in an array of shape (parts, 2, draws)."""
        rates, best = np.empty((len(self.models), 2, draws.count)), InputDraws().sampler("")
        for index, model in enumerate(self.models):
            if not model.uncertain:
                rates[index, 0], rates[index, 1] = model.rates(best)
        for index, pair in self.sample_jointly(draws, lambda model, draw: model.rates(draw)):
            rates[index, 0], rates[index, 1] = pair
        return rates

    def sample_jointly(
        self, draws: InputDraws, compute: Callable[[PartModel, ParameterSampler], Value]
    ) -> Iterator[tuple[int, Value]]:
        """Yield the index of each uncertain part, and `compute(model, draw)` for its model.

        Equal models in a group use the same sampled parameters. Different models in a group use the
        same quantile of their own distributions.
        """
        if draws.generator is None:
            for index in itertools.chain(*self._sampling_groups):
                yield index, compute(self.models[index].at_best_estimate(), draws.sampler(""))
            return
        for members in self._sampling_groups:
            name = self.groups[members[0]] or self.ids[members[0]]
            if len(members) == 1:
                yield members[0], compute(self.models[members[0]], draws.sampler(name))
                continue
            models = list(dict.fromkeys(self.models[index] for index in members))
            quantiles = SharedQuantiles(draws) if len(models) > 1 else None
            known_inputs = len(draws.inputs)
            values = {model: compute(model, draws.sampler(name, quantiles)) for model in models}
            del draws.inputs[known_inputs + 1 :]  # the whole group is one input
            yield from ((index, values[self.models[index]]) for index in members)
