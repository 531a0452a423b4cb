"""Sorts the units of a module into classes of interchangeable ones, which a chain only counts."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from rtk.core.blocks.modules import Module
from rtk.core.systems.diagrams.diagram import Diagram
from rtk.core.systems.plant import PartPolicy, Plant
from rtk.core.systems.structure import Structure


@dataclass(frozen=True)
class UnitClass:
    """Units that behave alike and have the same places in the structure, or one common cause."""

    rows: Sequence[int]  # the row of each unit. The first gives the rates and the policy.
    policy: PartPolicy
    wears_out: bool  # whether it has a time to failure
    is_repaired: bool
    is_cause: bool
    causes: tuple[int, ...]  # the classes of the common causes that take it down

    @property
    def count(self) -> int:
        """The number of units."""
        return len(self.rows)


@dataclass(frozen=True)
class ClassGroup:
    """A group of the structure. Its members are nodes: the classes, and after them the groups."""

    k: int
    members: tuple[int, ...]
    is_standby: bool
    is_series: bool


@dataclass(frozen=True)
class LumpedModule:
    """A module over classes of units. Each group comes after its members, so the root is last.

    With a `given` diagram, there is one group, whose members are the diagram's parts.
    """

    classes: Sequence[UnitClass]
    groups: Sequence[ClassGroup]
    given: Diagram | None


def _behaviour(plant: Plant, row: int, has_demand: bool) -> Hashable:
    """A key that is equal for rows whose units have the same rates and are run in the same way."""
    model, policy = plant.parts.models[row], plant.policies[row]
    if model.uncertain:
        return row
    capacity = policy.capacity if has_demand and not math.isnan(policy.capacity) else None
    causes = tuple(cause for cause, members in plant.causes.items() if row in members)
    standby = policy.dormancy, policy.start_failure
    return model, standby, policy.stock, policy.priority, capacity, causes


def _flattened(root: Structure) -> list[tuple[Structure, list[int]]]:
    """List the groups with their members, in which the group at index i is written as ~i."""
    groups: list[tuple[Structure, list[int]]] = []

    def add(group: Structure) -> int:
        members = [m if isinstance(m, int) else add(m) for m in group.members]
        groups.append((group, members))
        return ~(len(groups) - 1)

    add(root)
    return groups


def lump(plant: Plant, module: Module, *, has_demand: bool, by_row: bool) -> LumpedModule:
    """Find the classes of a module's units.

    The order of a standby group matters, so only its neighbouring members can be in one class. Even
    those are not used equally often. With `by_row`, rows that differ in that way are kept apart, so
    that the units of a class have equal shares in all its figures.
    """
    root = module.member if isinstance(module.member, Structure) else Structure(1, (module.member,))
    groups, rows = _flattened(root), plant.rows.tolist()
    kinds: dict[Hashable, int] = {}
    kind_of = {
        row: kinds.setdefault(_behaviour(plant, row, has_demand), len(kinds))
        for row in dict.fromkeys(rows[unit] for unit in module.units)
    }

    def kind(unit: int, is_standby: bool) -> Hashable:
        row = rows[unit]
        # Units that fail to start at one instant join the queues in the order of the structure.
        is_ordered = (by_row and is_standby) or plant.policies[row].start_failure > 0
        return kind_of[row], row if is_ordered else None

    places: dict[int, list[tuple[int, int]]] = {unit: [] for unit in module.units}
    for index, (group, members) in enumerate(groups):
        first, previous = 0, None
        for position, member in enumerate(members):
            is_single = member >= 0 and root.occurrences[member] == 1 and not group.given
            key = kind(member, True) if is_single else None
            if (group.is_standby or group.given) and (key is None or key != previous):
                first = position
            previous = key
            if member >= 0:
                places[member].append((index, first))
    units_of: dict[Hashable, list[int]] = {}
    for unit in root.occurrences:
        units_of.setdefault((kind(unit, False), *places[unit]), []).append(unit)
    unit_lists = list(units_of.values())
    class_rows = [[rows[unit] for unit in units] for units in unit_lists]
    causes = {cause: len(class_rows) + index for index, cause in enumerate(module.causes)}
    classes = [_class_of(plant, its, causes) for its in class_rows + [[row] for row in causes]]
    nodes = {units[0]: index for index, units in enumerate(unit_lists)}
    nodes |= {~index: len(classes) + index for index in range(len(groups))}
    lumped = [
        ClassGroup(g.k, tuple(nodes[m] for m in members if m in nodes), g.is_standby, g.is_series)
        for g, members in groups
    ]
    return LumpedModule(classes, lumped, root.given)


def _class_of(plant: Plant, rows: list[int], causes: dict[int, int]) -> UnitClass:
    row, model = rows[0], plant.parts.models[rows[0]]
    acting = tuple(index for cause, index in causes.items() if row in plant.causes[cause])
    return UnitClass(
        rows, plant.policies[row], model.has_rates, model.alternates, row in causes, acting
    )
