"""Builds the Markov chain of components that share repair crews and common causes of failure."""

import itertools
from collections.abc import Container, Mapping, Sequence

import numpy as np

from rtk.core.arrays import Floats, Mask, object_array
from rtk.core.expressions.expression import Apply, Expression
from rtk.core.markov.dependability import NamedChain
from rtk.core.markov.explorer import explore
from rtk.core.markov.model import Action, Branch, GuardedCommand, Layout, StateModel, StateVariable
from rtk.core.systems.parts import Parts
from rtk.core.systems.structure import Structure
from rtk.core.uncertainty.draws import InputDraws


def _repair_model(parts: Parts, crews: int, causes: Container[int]) -> StateModel:
    """Build a model in which action 2i is the failure of part i, and action 2i+1 its repair."""
    names = [f"down{index}" for index in range(len(parts.ids))]
    unit_rate, commands = Expression.constant(1.0), []
    ahead = [Expression.constant(0.0)]  # the terms that count the failed parts of higher priority
    for index, (name, part) in enumerate(zip(names, parts.models, strict=True)):
        busy = Expression.joined("+", ahead).steps
        available = len(names) if index in causes else crews
        has_crew = name, *busy, float(available * part.repaired), Apply("<", 2), Apply("&", 2)
        for guard, is_down in (((name, Apply("!", 1)), True), (has_crew, False)):
            branch = Branch(unit_rate, {name: Expression.constant(is_down)})
            commands.append(GuardedCommand(Expression(name, guard), [branch], name))
        if part.repaired and index not in causes:
            ahead.append(Expression(name, (name,)))
    layout = Layout([StateVariable(name, 0, 1, True) for name in names])
    actions = [Action(str(index), [[index]]) for index in range(len(commands))]
    return StateModel(
        "ctmc", layout, commands, actions, layout.packed(np.zeros((1, len(names)), int))
    )


def product_chain(
    parts: Parts,
    structure: Structure,
    causes: Mapping[int, Sequence[int]],
    crews: int,
    max_states: int,
    *,
    named: bool,
) -> tuple[NamedChain, Mask]:
    """Build the chain of a system, and find the states in which the system is down.

    Repair has pre-emptive priority: the crews work on the failed parts that are listed first. If
    `named` is set, each state is named after its failed parts.

    `causes` gives the members of each part that is a common cause. They are down while it is, and
    it is repaired without a crew. Parts that are not in the structure must come last.
    """
    space = explore(_repair_model(parts, crews, causes), max_states)
    matrix, layout, is_action = space.process.matrix, space.model.layout, space.labels >= 0
    failed = np.array([layout.column(space.states, name) for name in layout.indices])
    states = np.full(len(space.states), "", object)
    if named:
        names = ("+".join(itertools.compress(parts.ids, row)) for row in failed.T.tolist())
        states = object_array(name or "all up" for name in names)
    actions = space.labels[is_action]

    def weights(draws: InputDraws) -> Floats:
        return parts.rates(draws).reshape(-1, draws.count)[actions].T

    source, target = matrix.rows()[is_action], matrix.columns[is_action]
    chain = NamedChain(states, source, target, True, weights, not parts.uncertain)
    for cause, members in causes.items():
        failed[list(members)] |= failed[cause]
    is_down = failed[: len(structure.occurrences)]
    return chain, structure.probabilities(is_down, ~is_down)[0] == 1
