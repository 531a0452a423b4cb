"""A fault tree that is ready to solve: a static circuit over basic events and dynamic modules."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.errors import RtkError, notify, quoted
from rtk.core.fault_trees.circuit import circuit_of
from rtk.core.fault_trees.event_models import EventModel, ParameterDraws
from rtk.core.fault_trees.means import (
    conditional_states,
    is_linear,
    shares_parameters,
    uncertain_inputs,
)
from rtk.core.fault_trees.tree import Tree, base_name, reachable
from rtk.core.systems.diagrams.decision import diagram_of
from rtk.core.systems.diagrams.diagram import Diagram
from rtk.core.systems.diagrams.evaluate import Evaluator, with_exact_complement
from rtk.core.systems.diagrams.simplify import simplified
from rtk.core.uncertainty.draws import InputDraws

_CELLS_AT_ONCE = 1 << 22


class CompiledTree:
    """The simplified circuit of a top event, with the name and the model of each leaf.

    Each of the solved dynamic `modules` is one leaf.
    """

    def __init__(
        self, tree: Tree, top: str, modules: dict[str, EventModel], max_nodes: int
    ) -> None:
        nodes = reachable([top], lambda name: () if name in modules else tree.inputs(name))
        leaves = {name: model_of(tree, name) for name in tree.events if name in nodes} | modules
        self.names, self.models = list(map(base_name, leaves)), list(leaves.values())
        self.circuit, self.root = simplified(*circuit_of(tree, top, list(leaves)))
        self.max_nodes = max_nodes
        # The sampling error of a simulated module does not count as an uncertain input.
        self.has_uncertain_inputs = bool(uncertain_inputs(self.models))
        self.is_timed = any(model.is_timed for model in self.models)

    @cached_property
    def diagram(self) -> Diagram:
        """The binary decision diagram (BDD) of the top event."""
        return diagram_of(self.circuit, self.root, self.max_nodes)

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self.diagram)

    @cached_property
    def is_coherent(self) -> bool:
        """Whether the form of the circuit ensures that no failure can undo the top event."""
        return self.circuit.is_coherent(self.root)

    @cached_property
    def is_linear(self) -> bool:
        """Whether `mean_top_states` is the mean over the uncertain inputs."""
        return is_linear(self.models)

    def footprint(self, times: int) -> int:
        """Return how many numbers one draw needs while it is evaluated at this many times."""
        return times * len(self.models) + sum(model.footprint for model in self.models)

    def mean_top_states(self, times: Floats) -> Floats:
        """Return the states of the top event from the leaves' means, as 3 by times."""
        models = [self.models[part] for part in self._evaluator.parts]
        if not (self.has_uncertain_inputs and any(map(shares_parameters, models))):
            return self.top_states(ParameterDraws(), times)[:, :, 0]
        rules = (conditional_states(models, time) for time in times.tolist())
        means = (self._evaluator(_clipped(states)) @ weights for states, weights in rules)
        return np.array([with_exact_complement(state) for state in means]).T

    def states(self, draws: ParameterDraws, times: Floats) -> Floats:
        """Return the states of the leaves, as 3 (see `State`) by leaves by times by draws."""
        return _clipped(draws.states(self.models, times))

    def top_states(self, draws: ParameterDraws, times: Floats) -> Floats:
        """Return the states of the top event, as 3 (see `State`) by times by draws."""
        models, results = [self.models[part] for part in self._evaluator.parts], []
        step = max(_CELLS_AT_ONCE // (draws.count * max(len(models), 1)), 16)
        for first in range(0, len(times), step):
            states = _clipped(draws.states(models, batch := times[first : first + step]))
            flat = states.reshape(3, len(models), len(batch) * draws.count)
            results.append(self._evaluator(flat).reshape(3, len(batch), draws.count))
        return np.concatenate(results, axis=1)


def model_of(tree: Tree, name: str) -> EventModel:
    """Return the model of a basic event, which must already be bound to one."""
    model = tree.events[name].data
    assert isinstance(model, EventModel)
    return model


def _clipped(states: Floats) -> Floats:
    np.clip(states[:2], 0.0, 1.0, out=states[:2])
    return states


def check_models(names: Sequence[str], models: Sequence[EventModel], times: Floats) -> None:
    """Raise `RtkError` unless each model gives a probability when its inputs have their means.

    Single draws may fall outside 0 to 1. They are clipped, so they only cause a notice.
    """
    labels = {
        model: quoted(name) for name, model in zip(names, models, strict=True) if model.needs_check
    }
    grid = times[np.unique(np.linspace(0, len(times) - 1, 200).astype(int))]
    for model, down in zip(labels, ParameterDraws().states(list(labels), grid)[1], strict=True):
        if len(bad := down[~((down >= 0) & (down <= 1 + 1e-12))]):
            raise RtkError(f"the probability of {labels[model]} is {bad[0]:.6g}, not from 0 to 1")
    if not (uncertain := [model for model in labels if model.is_uncertain]):
        return
    trial = ParameterDraws(uncertain, InputDraws(np.random.default_rng(0), 2000))
    for model, down in zip(uncertain, trial.states(uncertain, times[-1:])[1], strict=True):
        if np.isnan(down).any():
            raise RtkError(f"the probability of {labels[model]} is undefined in some draws")
        if percent := 100 * float(((down < 0) | (down > 1 + 1e-12)).mean()):
            notify(f"about {percent:.2g}% of the draws of {labels[model]} are clipped to 0 or 1")
