"""Decides when the mean over a tree's uncertain inputs follows from the means of its events."""

from collections.abc import Sequence

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.fault_trees.event_models import (
    ComponentModel,
    EventModel,
    InputModel,
    ParameterDraws,
    parts_of,
    with_inputs,
)


def uncertain_inputs(models: Sequence[EventModel]) -> list[InputModel]:
    """List the uncertain inputs on which these models depend."""
    below = with_inputs(model for model in models if model.is_uncertain)
    return [model for model in below if isinstance(model, InputModel) and model.is_uncertain]


def averaged_inputs(models: Sequence[EventModel]) -> list[InputModel]:
    """List the inputs over which a value is averaged. Estimates are held at their best values."""
    return [model for model in uncertain_inputs(models) if not model.is_estimate]


def shares_parameters(model: EventModel) -> bool:
    """Whether the model is a component that has parameters in common with its whole population."""
    return isinstance(model, ComponentModel) and model.data.node_weights is not None


def is_linear(leaves: Sequence[EventModel]) -> bool:
    """Whether `conditional_states` gives the exact mean of a static tree with these leaves.

    Each leaf must know its own mean, as components and simulated modules do, and no two may depend
    on the same input or group.
    """
    owners: dict[object, EventModel] = {}
    populations = set()  # the simulated modules that use a population, and None for components
    for leaf in (leaf for leaf in leaves if leaf.is_uncertain):
        is_component = isinstance(leaf, ComponentModel)
        if isinstance(leaf, ComponentModel) and not leaf.group:
            inputs: list[InputModel] = [leaf]  # so it need not be asked whether it is an estimate
        else:
            inputs = averaged_inputs([leaf])
        if inputs and not (is_component or leaf.runs):
            return False
        for model in inputs:
            if owners.setdefault(model.group or model, leaf) is not leaf:
                return False
            if shares_parameters(model):
                populations.add(None if is_component else leaf)
    return len(populations) <= 1


def conditional_states(leaves: Sequence[EventModel], time: float) -> tuple[Floats, Floats]:
    """Return the leaves' mean states, given the parameters that their populations share.

    The states have the shape (3, leaves, nodes), and come with the weights of those nodes.
    """
    shared = {
        index: leaf
        for index, leaf in enumerate(leaves)
        if isinstance(leaf, ComponentModel) and shares_parameters(leaf)
    }
    parts = parts_of(list(shared.values()))
    means = ParameterDraws().states(leaves, np.array([time]))[:, :, 0]
    states = np.repeat(means, len(parts.node_weights), axis=2)
    states[:, list(shared)] = parts.conditional_means(time)
    return states, parts.node_weights
