"""Converts a static fault tree to a Bayesian network.

A gate with many inputs becomes a chain of auxiliary variables, so that the tables stay small.
"""

import math
from typing import NamedTuple

import numpy as np

from rtk.core.bayes.network import BayesianNetwork, Variable
from rtk.core.errors import RtkError, quoted
from rtk.core.fault_trees.circuit import add_gate
from rtk.core.fault_trees.compiled_tree import check_models, model_of
from rtk.core.fault_trees.event_models import EventModel, ParameterDraws
from rtk.core.fault_trees.tree import DYNAMIC, GENERATED, Tree, base_name
from rtk.core.systems.diagrams.circuit import AND, XOR, Circuit

STATES = ("false", "true")


class TreeNetwork(NamedTuple):
    """The network of a fault tree, with each basic event at its mean probability."""

    network: BayesianNetwork
    time: float  # The time at which it holds, which is NaN if no event depends on time.
    uncertain: dict[int, EventModel]  # The model of each variable whose probability is uncertain.


def network_of(tree: Tree, roots: list[str], time: float) -> TreeNetwork:
    """Convert the part of a tree that lies below `roots`, with its probabilities at `time`."""
    order = tree.below(name for name in roots if name in tree.gates or name in tree.events)
    below = set(order)
    for name, gate in tree.gates.items():
        if gate.kind in DYNAMIC and not below.isdisjoint(tree.below([name])):
            raise RtkError(
                f"{gate.place}: {quoted(base_name(name))} is dynamic: use rtk fault-tree"
            )
    events = [name for name in tree.events if name in below]
    models, times = [model_of(tree, name) for name in events], np.array([time])
    check_models(list(map(base_name, events)), models, times)
    priors = np.clip(ParameterDraws().states(models, times)[:2, :, 0, 0], 0.0, 1.0).T.copy()
    network = BayesianNetwork(
        tree.source, _variables(tree, order, dict(zip(events, priors, strict=True)))
    )
    uncertain = {number: model for number, model in enumerate(models, 1) if model.is_uncertain}
    is_timed = any(model.is_timed for model in models)
    return TreeNetwork(network, time if is_timed else math.nan, uncertain)


def _variables(tree: Tree, order: list[str], priors: dict[str, np.ndarray]) -> list[Variable]:
    """Make the variables of the nodes in `order`, given the table of each basic event."""
    variables: list[Variable] = [Variable("", STATES, (), np.array([1.0, 0.0]))]
    names = tree.gates.keys() | tree.events.keys()

    def label(name: str) -> str:
        is_auxiliary = GENERATED in name and (base_name(name) in names or name in tree.gates)
        return "" if is_auxiliary else base_name(name)

    def add(name: str, parents: tuple[int, ...], outcomes: np.ndarray, states: int = 2) -> int:
        """Add a variable whose state its parents determine, and return its number."""
        table = np.eye(states)[outcomes.astype(int)]
        variables.append(Variable(name, STATES[:1] * (states - 2) + STATES, parents, table))
        return len(variables) - 1

    def truth(literal: int) -> np.ndarray:
        return np.arange(2) ^ (literal & 1)

    circuit, literals = Circuit(len(priors)), {name: 2 * n for n, name in enumerate(priors, 1)}
    variables += [Variable(label(name), STATES, (), table) for name, table in priors.items()]
    numbers = list(range(len(variables)))  # The variable of each node of the circuit.
    for name in order:
        if name in literals:
            continue
        gate = tree.gates[name]
        literals[name] = literal = add_gate(circuit, gate, [literals[n] for n in gate.inputs])
        for kind, inputs in circuit.nodes[len(numbers) :]:
            # Each link of the chain holds the AND or XOR so far, or the count of true inputs.
            link, so_far = numbers[inputs[0] >> 1], truth(inputs[0])
            for done, child in enumerate(inputs[1:], 2):
                sums, states = so_far[:, None] + truth(child), 2
                if kind in (AND, XOR):
                    outcomes = sums == (2 if kind == AND else 1)
                elif done == len(inputs):
                    outcomes = sums >= kind
                else:
                    outcomes, states = np.minimum(sums, kind), min(done, kind) + 1
                link = add("", (link, numbers[child >> 1]), outcomes, states)
                so_far = np.arange(states)
            numbers.append(link)
        if label(name):
            add(label(name), (numbers[literal >> 1],), truth(literal))
    return variables
