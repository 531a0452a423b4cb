"""Adds common causes to a finished diagram, by substituting a conjunction for each member."""

from collections.abc import Mapping, Sequence

import numpy as np

from rtk.core.arrays import Integers
from rtk.core.errors import LimitError
from rtk.core.option_names import option_name
from rtk.core.progress import progress
from rtk.core.systems.diagrams.apply import ApplyProgram, Construction
from rtk.core.systems.diagrams.diagram import DOWN, FIRST_PART, UP, Diagram, DiagramBuilder

_STEPS_PER_TURN = 1 << 22


def with_common_causes(
    diagram: Diagram, causes: Mapping[int, Sequence[int]], max_nodes: int
) -> Diagram:
    """Return the diagram in which each member is up only while its causes are up too.

    `causes` gives the members of each cause, all by their numbers among the diagram's parts. Each
    cause is tested just before its first member, so the diagram doubles only between a cause's
    first and last members. Raises `LimitError` if it needs more than `max_nodes` nodes.
    """
    parts, gates = _parts_in_order(diagram)
    causes_of: dict[int, list[int]] = {}
    for cause, members in causes.items():
        for member in members:
            causes_of.setdefault(member, []).append(cause)
    if not causes_of.keys() & parts:
        return diagram
    order = list(dict.fromkeys(x for part in parts for x in (*causes_of.get(part, ()), part)))
    construction = Construction(_program(diagram, gates, order, causes_of), max_nodes)
    with progress("adding common causes", None) as advance:
        while construction.done < 1:
            construction.advance(_STEPS_PER_TURN)
            advance(1)
            if construction.is_too_large:
                raise LimitError(
                    f"with its common causes, the decision diagram needs over {max_nodes:,} nodes. "
                    f"Raise {option_name('max_states')}, or merge some of the causes."
                )
    result, builder = construction.decisions(), DiagramBuilder(diagram.parts)
    nodes = np.r_[DOWN, UP, builder.size + np.arange(len(result.level))]
    tests = FIRST_PART + np.array(order)[result.level]
    builder.add_level(tests, nodes[result.if_true], nodes[result.if_false])
    return builder.diagram(int(nodes[result.root]))


def _parts_in_order(diagram: Diagram) -> tuple[list[int], Integers]:
    """Return the parts in the order in which they are tested, and the gates that the root uses."""
    first_gate, root = diagram.first_gate, diagram.root
    tests, highs, lows = (cells.tolist() for cells in (diagram.test, diagram.high, diagram.low))
    # Each module has the nodes that it tests, in order, and the parts in which its branches end.
    module_of, tested = {root: root}, {root: dict[int, None]()}
    last: dict[int, dict[int, None]] = {}
    for gate in range(root, first_gate - 1, -1):
        if (module := module_of.get(gate)) is None:
            continue
        test = tests[gate - first_gate]
        tested[module][test] = None
        if test >= first_gate and test not in tested:
            module_of[test], tested[test] = test, {}
        for child in (highs[gate - first_gate], lows[gate - first_gate]):
            if child >= first_gate:
                module_of.setdefault(child, module)
            elif child >= FIRST_PART:
                last.setdefault(module, {})[child] = None
    parts, stack = [], [root] if root >= FIRST_PART else []
    while stack:
        if (node := stack.pop()) < first_gate:
            parts.append(node - FIRST_PART)
        else:
            stack += reversed([*tested.pop(node, ()), *last.pop(node, ())])
    gates = np.sort(np.fromiter(module_of, int))
    return list(dict.fromkeys(parts)), gates[gates >= first_gate]


def _program(
    diagram: Diagram, gates: Integers, order: Sequence[int], causes_of: Mapping[int, Sequence[int]]
) -> ApplyProgram:
    """Write the diagram as conjunctions of literals, each of which is true for up."""
    literals, register = np.zeros(diagram.size, np.int64), 1 + len(order)
    literals[UP], literals[FIRST_PART + np.array(order)] = 1, 2 * np.arange(1, register)
    pairs: list[int] = []
    for part in order:
        for cause in causes_of.get(part, ()):
            pairs += [literals[FIRST_PART + cause], literals[FIRST_PART + part]]
            literals[FIRST_PART + part], register = 2 * register, register + 1
    # A gate is (test and high) or (not test and low), which takes three conjunctions.
    if_up, if_down, neither = (2 * (register + 3 * np.arange(len(gates)) + k) for k in range(3))
    literals[gates] = neither ^ 1
    branches = diagram.test, diagram.high, diagram.low
    test, high, low = (literals[nodes[gates - diagram.first_gate]] for nodes in branches)
    of_gates = np.column_stack([test, high, test ^ 1, low, if_up ^ 1, if_down ^ 1]).ravel()
    return ApplyProgram(len(order), np.r_[pairs, of_gates].astype(int), int(literals[diagram.root]))
