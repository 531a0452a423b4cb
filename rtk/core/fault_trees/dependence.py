"""Expands common-cause groups and functional dependencies into ordinary gates and events."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from rtk.core.errors import LimitError, RtkError, counted, quoted
from rtk.core.fault_trees.event_models import (
    CommonCauseShare,
    ConstantModel,
    EventModel,
    FormulaModel,
    ParameterDraws,
    Value,
)
from rtk.core.fault_trees.tree import (
    DYNAMIC,
    GENERATED,
    LINKS,
    BasicEvent,
    CommonCause,
    Gate,
    Tree,
    base_name,
    reachable,
)
from rtk.core.numerics.topological import topological_order

MODELS = ("beta", "mgl", "alpha", "phi")
MAX_SUBSETS = 20_000


def with_common_causes(tree: Tree) -> Tree:
    """Replace each member of a common-cause group by an OR gate over the causes of its failure.

    A member fails independently, or together with a subset of the others. The members must already
    have event models.
    """
    gates, events = dict(tree.gates), dict(tree.events)
    for name, cause in tree.causes.items():
        subject = f"{cause.place}: the common-cause group {quoted(name)}"
        _check(subject, cause)
        for member in cause.members:
            if member in gates or cause.members.count(member) > 1:
                fault = "is not a basic event" if member in tree.gates else "is a member twice"
                raise RtkError(f"{subject} has {quoted(member)}, which {fault}")
        models = {m: data for m in cause.members if isinstance(data := events[m].data, EventModel)}
        if len(models) < len(cause.members):
            continue  # They are not under the top event, or their missing data was reported.
        size = len(cause.members)
        highest = len(cause.factors) + (cause.model == "mgl")
        levels = (1, size) if cause.model == "beta" else range(1, highest + 1)
        if sum(math.comb(size, level) for level in levels) > MAX_SUBSETS:
            raise LimitError(f"{subject} has over {MAX_SUBSETS:,} combinations: use a beta factor")
        causes = defaultdict(list)
        for level in levels:
            factor = FormulaModel(
                functools.partial(_factor, cause.model, size, level), *cause.factors
            )
            for subset in itertools.combinations(cause.members, level):
                joint = name if cause.model == "beta" else f"{name}({'+'.join(subset)})"
                event = f"{subset[0] if level == 1 else joint}{GENERATED}cause"
                members = [models[member] for member in subset]
                model: EventModel = CommonCauseShare(factor, members, cause.splits_hazard)
                if level > 1 and name in cause.known_states:
                    model = ConstantModel(cause.known_states[name])
                events[event] = replace(tree.events[subset[0]], data=model)
                for member in subset:
                    causes[member].append(event)
        for member, inputs in causes.items():
            gates[member] = Gate("forced", tuple(inputs), events.pop(member).place)
            if member in cause.known_states:
                gates[member] = Gate(str(cause.known_states[member]).lower(), (), cause.place)
    return replace(tree, gates=gates, events=events, causes={})


def _check(subject: str, cause: CommonCause) -> None:
    size, count = len(cause.members), len(cause.factors)
    most = {"beta": 1, "mgl": size - 1}.get(cause.model, size)
    if size < 2:
        raise RtkError(f"{subject} needs at least two members")
    if not 1 <= count <= most:
        raise RtkError(f"{subject} has {counted(count, 'factor')}, and takes at most {most}")
    values = [float(ParameterDraws().constant(factor)) for factor in cause.factors]
    if not all(0 <= value <= 1 for value in values):
        raise RtkError(f"{subject} has a factor outside 0 to 1")
    if cause.model in ("alpha", "phi") and abs(sum(values) - 1) > 0.01:
        raise RtkError(f"{subject} has factors that sum to {sum(values):.6g}, not 1")


def _factor(model: str, size: int, level: int, *factors: Value) -> Value:
    """Return the fraction of a member's failures that it shares with `level` - 1 given others."""
    subsets = math.comb(size - 1, level - 1)
    if model == "beta":
        return 1 - factors[0] if level == 1 else factors[0]
    if model == "mgl":
        return math.prod(factors[: level - 1]) * (1 - [*factors, 0][level - 1]) / subsets
    if model == "alpha":
        return level * factors[level - 1] / sum(k * f for k, f in enumerate(factors, 1)) / subsets
    return factors[level - 1]


def with_dependencies(tree: Tree) -> Tree:
    """Replace each dependent event by an OR gate over its independent failure and its triggers.

    A common cause is a trigger of its members. Dependencies never fail themselves, so they are also
    removed from the inputs of other gates.
    """
    links = {name: gate for name, gate in tree.gates.items() if gate.kind in LINKS}
    if not links and not tree.members:
        return tree
    gates, events, triggers = {}, dict(tree.events), defaultdict(list)
    for name, gate in tree.gates.items():
        inputs = tuple(child for child in gate.inputs if child not in links)
        if inputs != gate.inputs and (gate.kind not in ("and", "or") or not inputs):
            link = next(child for child in gate.inputs if child in links)
            raise RtkError(f"{gate.place}: {quoted(link)} never fails, so this gate cannot use it")
        if gate.kind != "fdep":
            gates[name] = replace(gate, inputs=inputs)
            continue
        trigger = inputs[0]
        if gate.probability < 1:
            effect, trigger = f"{name}{GENERATED}effect", f"{name}{GENERATED}fires"
            events[effect] = BasicEvent(ConstantModel(gate.probability), gate.place)
            gates[trigger] = Gate("and", (inputs[0], effect), gate.place)
        for dependent in inputs[1:]:
            triggers[dependent].append(trigger)
    for cause, members in tree.members.items():
        for member in members:
            triggers[member].append(cause)
    for name, trigger_names in triggers.items():
        independent = f"{name}{GENERATED}alone"
        if name in events:
            place, events[independent] = events[name].place, events.pop(name)
        else:
            place, gates[independent] = gates[name].place, gates[name]
        gates[name] = Gate("forced", (independent, *trigger_names), place)
    _unroll(gates, list(triggers))
    return replace(tree, gates=gates, events=events, members={})


def _unroll(gates: dict[str, Gate], dependents: Sequence[str]) -> None:
    """Break loops of triggers by copying their gates. Each copy spreads a failure one step."""
    original = dict(gates)

    def below(roots: Sequence[str]) -> set[str]:
        return reachable(roots, lambda name: original[name].inputs if name in original else ())

    looping = [name for name in dependents if name in below(original[name].inputs)]
    if not looping:
        return

    def acyclic_inputs(name: str) -> Sequence[str]:
        return original[name].inputs[: 1 if name in looping else None] if name in original else ()

    copied = dict.fromkeys(looping)
    for name in topological_order(sorted(below(looping)), acyclic_inputs):
        if any(child in copied for child in acyclic_inputs(name)):
            copied[name] = None
    if dynamic := [name for name in copied if original[name].kind in DYNAMIC]:
        raise RtkError(
            f"{original[dynamic[0]].place}: {quoted(base_name(dynamic[0]))} is a dynamic gate on a "
            "loop of functional dependencies, which is not supported"
        )

    def in_round(name: str, number: int) -> str:
        return f"{name}{GENERATED}{number}" if name in copied and number < len(looping) else name

    for number, name in itertools.product(range(len(looping) + 1), copied):
        inputs = [in_round(child, number) for child in acyclic_inputs(name)]
        if name in looping and number:
            inputs += [in_round(child, number - 1) for child in original[name].inputs[1:]]
        gates[in_round(name, number)] = replace(original[name], inputs=tuple(inputs))
