"""Rewrites a plant and its modules so that more of it can be solved through a decision diagram."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rtk.core.blocks.modules import Decomposition, Module, decompose
from rtk.core.systems.diagrams.decision import MAX_NODES
from rtk.core.systems.diagrams.importance import importance
from rtk.core.systems.diagrams.substitution import with_common_causes
from rtk.core.systems.plant import NO_TIME, Plant
from rtk.core.systems.structure import Member, Structure


def _series(members: list[Member]) -> Structure:
    return Structure(len(members), tuple(members), is_series=True)


def structure_with_causes(plant: Plant) -> Structure:
    """The structure in which each common cause is a unit in series with those that it affects."""
    if not plant.causes:
        return plant.structure
    members = {
        int(np.searchsorted(plant.rows, cause)): np.flatnonzero(np.isin(plant.rows, rows)).tolist()
        for cause, rows in plant.causes.items()
    }
    if (given := plant.structure.given) is not None:
        # The causes are added to the diagram's parts, which moves the numbers of its gates.
        added = len(plant.rows) - given.parts
        nodes = (given.test, given.high, given.low, np.array(given.root))
        test, high, low, root = (
            (x + added * (x >= given.first_gate)).astype(np.int32) for x in nodes
        )
        wider = replace(given, parts=len(plant.rows), test=test, high=high, low=low, root=int(root))
        return Structure.of_diagram(with_common_causes(wider, members, MAX_NODES))
    affected = {cause: set(units) for cause, units in members.items()}

    def rewritten(member: Member, causes: list[int]) -> Member:
        units = {member} if isinstance(member, int) else member.occurrences.keys()
        whole = [cause for cause in causes if affected[cause].issuperset(units)]
        others = [c for c in causes if c not in whole and not affected[c].isdisjoint(units)]
        if others and isinstance(member, Structure):
            member = replace(member, members=tuple(rewritten(m, others) for m in member.members))
        return _series([member, *whole]) if whole else member

    result = rewritten(plant.structure, list(affected))
    assert isinstance(result, Structure)
    return result


def with_causes_as_parts(plant: Plant, demand: float | None) -> Plant:
    """The same plant without common causes, if they can be written as parts, or else the plant.

    They can unless they act on a standby group or pause the plant, or units wait for crews.
    """
    if not plant.causes or plant.pauses_when_down:
        return plant
    affected = {row for rows in plant.causes.values() for row in rows}
    for group in plant.structure.groups():
        if group.is_standby and affected.intersection(plant.rows[list(group.occurrences)].tolist()):
            return plant
    repaired = sum(
        plant.parts.models[plant.rows[u]].alternates for u in plant.structure.occurrences
    )
    if plant.crews is not None and plant.crews < repaired:
        return plant
    policies = [
        replace(policy, capacity=demand or math.nan) if row in plant.causes else policy
        for row, policy in enumerate(plant.policies)
    ]
    structure = structure_with_causes(plant)
    return replace(plant, policies=policies, structure=structure, causes={}, crews=None)


def _is_series_diagram(top: Structure) -> bool:
    states = np.zeros((3, top.diagram.parts))
    states[0] = 1.0
    is_critical = importance(top.diagram, states).birnbaum == 1
    states[:2, ~is_critical] = [[0.0], [1.0]]
    return importance(top.diagram, states).system_down == 0


def _comes_back(plant: Plant, module: Module) -> bool:
    """Whether anything in a module can be up again after it has been down."""
    for row in {*plant.rows[module.units].tolist(), *module.causes}:
        policy = plant.policies[row]
        if plant.parts.models[row].alternates or policy.pm_interval < math.inf:
            return True
        if policy.pm_age < math.inf and policy.pm_duration != NO_TIME:
            return True
    return False


def _factors(member: Member) -> list[Member]:
    """The members that must all work, with nested series groups opened."""
    if isinstance(member, int) or member.given or member.k < len(member.members):
        return [member]
    return [factor for child in member.members for factor in _factors(child)]


def up_to_first_failure(plant: Plant) -> tuple[Plant, Decomposition]:
    """Split a plant into modules from whose first failures the diagram gives the system's.

    Until then nothing pauses, and a unit in series with all the others has needed no crew or spare.
    So that unit is independent. Also returns the plant of the other units, for their chains.
    """
    affected = {row for rows in plant.causes.values() for row in rows}
    alone: list[Module] = []
    others: list[Member] = []
    for factor in _factors(plant.structure):
        is_unit = isinstance(factor, int) and plant.structure.occurrences[factor] == 1
        if is_unit and plant.rows[factor] not in affected:  # type: ignore[index]
            alone.append(Module(factor))
        else:
            others.append(factor)
    if not others:
        return plant, Decomposition(alone, _series(list(range(len(alone)))))
    structure = _series(others) if alone else plant.structure
    plant = replace(plant, structure=structure, pauses_when_down=False)
    rest = _merge_returning(plant, decompose(plant))
    if not alone:
        return plant, rest
    places = range(len(rest.modules), len(rest.modules) + len(alone))
    return plant, Decomposition([*rest.modules, *alone], _series([rest.top, *places]))


def _merge_returning(plant: Plant, whole: Decomposition) -> Decomposition:
    """Merge modules until each either stays down, or takes the system down by itself."""
    returning = {place for place, each in enumerate(whole.modules) if _comes_back(plant, each)}
    if not returning or (whole.top.given and _is_series_diagram(whole.top)):
        return whole
    if whole.top.given:
        return Decomposition([Module(plant.structure, tuple(plant.causes))], Structure(1, (0,)))
    modules: list[Module] = []
    places: dict[int, int] = {}

    def mapped(member: Member, change: Callable[[int], Member]) -> Member:
        if isinstance(member, int):
            return change(member)
        return replace(member, members=tuple(mapped(child, change) for child in member.members))

    def kept(place: int) -> int:
        if place not in places:
            places[place] = len(modules)
            modules.append(whole.modules[place])
        return places[place]

    def merged(group: Structure) -> int:
        causes = {cause for place in group.occurrences for cause in whole.modules[place].causes}
        member = mapped(group, lambda place: whole.modules[place].member)
        modules.append(Module(member, tuple(sorted(causes))))
        return len(modules) - 1

    # A factor that shares a module with another one stays together with all such factors.
    separate: list[Member] = []
    sharing: list[Member] = []
    for factor in _factors(whole.top):
        counts = {factor: 1} if isinstance(factor, int) else factor.occurrences
        is_closed = all(count == whole.top.occurrences[place] for place, count in counts.items())
        (separate if is_closed else sharing).append(factor)
    members = [
        merged(factor)
        if isinstance(factor, Structure) and not returning.isdisjoint(factor.occurrences)
        else mapped(factor, kept)
        for factor in separate + [_series(sharing)] * bool(sharing)
    ]
    return Decomposition(modules, _series(members))
