"""Splits a plant into modules that fail and are repaired independently of each other."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from rtk.core.systems.plant import Plant
from rtk.core.systems.structure import Member, Structure


@dataclass(frozen=True, eq=False)
class Module:
    """A part of a plant's structure, over the plant's own unit numbers.

    It is one unit, or a group whose units depend on each other through standby, crews, spares,
    common causes or a shared calendar. `causes` are the rows of the common causes that act on it.
    """

    member: Member
    causes: tuple[int, ...] = ()

    @cached_property
    def units(self) -> list[int]:
        """The units in the module, in increasing order."""
        return _units_of(self.member)


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The modules of a plant, and the structure whose members are their places in that list."""

    modules: Sequence[Module]
    top: Structure


def _units_of(member: Member) -> list[int]:
    return [member] if isinstance(member, int) else sorted(member.occurrences)


def _ties(plant: Plant) -> Iterator[Iterable[int]]:
    """Yield the sets of units that depend on each other."""
    used = _units_of(plant.structure)
    policies = {unit: plant.policies[plant.rows[unit]] for unit in used}
    if plant.pauses_when_down:
        yield used
    repaired = [unit for unit in used if plant.parts.models[plant.rows[unit]].alternates]
    if plant.crews is not None and plant.crews < len(repaired):
        yield repaired
    for stock in range(len(plant.stocks)):
        yield [unit for unit in used if policies[unit].stock == stock]
    # Units that are renewed or tested by the calendar tend to be down at the same times.
    yield [u for u, p in policies.items() if p.test_interval or p.pm_interval < float("inf")]
    for members in map(set, plant.causes.values()):
        yield [unit for unit in used if plant.rows[unit] in members]
    if not plant.structure.given:
        yield from (group.occurrences for group in plant.structure.groups() if group.is_standby)


class _UnitSets:
    """Disjoint sets of units, by union-find."""

    def __init__(self) -> None:
        self._parents: dict[int, int] = {}

    def find(self, unit: int) -> int:
        while (parent := self._parents.get(unit, unit)) != unit:
            self._parents[unit] = unit = self._parents.get(parent, parent)
        return unit

    def join(self, units: Iterable[int]) -> None:
        for first, second in itertools.pairwise(units):
            if (old := self.find(second)) != (new := self.find(first)):
                self._parents[old] = new


def decompose(plant: Plant) -> Decomposition:
    """Find the smallest independent modules. A unit that depends on no other is one by itself."""
    sets, structure = _UnitSets(), plant.structure
    tied: set[int] = set()
    for units in map(list, _ties(plant)):
        sets.join(units)
        tied.update(units * (len(units) > 1))
    modules: list[Module] = []
    places: dict[int, int] = {}  # of the units that are modules

    def module_of(member: Member) -> int:
        if isinstance(member, int) and member in places:
            return places[member]
        rows = set(plant.rows[_units_of(member)].tolist())
        causes = tuple(cause for cause, members in plant.causes.items() if rows & set(members))
        modules.append(Module(member, causes))
        if isinstance(member, int):
            places[member] = len(modules) - 1
        return len(modules) - 1

    def sets_in(member: Member) -> set[int]:
        return {sets.find(unit) for unit in _units_of(member) if unit in tied}

    def is_closed(member: Member) -> bool:
        """Whether none of its units appears anywhere else."""
        counts = {member: 1} if isinstance(member, int) else member.occurrences
        return all(count == structure.occurrences[unit] for unit, count in counts.items())

    def split(member: Member) -> Member | None:
        """Return it over modules, or None if it must lie within a larger module."""
        if isinstance(member, int):
            return module_of(member)
        known = len(modules)
        if (result := split_group(member)) is not None:
            return result
        del modules[known:]
        for unit in [unit for unit, place in places.items() if place >= known]:
            del places[unit]
        return module_of(member) if is_closed(member) else None

    def split_group(group: Structure) -> Structure | None:
        if group.is_standby and len(group.members) > 1:
            return None
        # Members that hold units of one set must be in one module.
        linked, first_with = _UnitSets(), dict[int, int]()
        for index, member in enumerate(group.members):
            for key in sets_in(member):
                linked.join([first_with.setdefault(key, index), index])
        bundles: dict[int, list[Member]] = {}
        for index, member in enumerate(group.members):
            bundles.setdefault(linked.find(index), []).append(member)
        is_any, members = group.k == 1 and not group.is_series, []
        for bundle in bundles.values():
            if len(bundle) == 1:
                members.append(split(bundle[0]))
                continue
            part = replace(group, k=1 if is_any else len(bundle), members=tuple(bundle))
            if not (is_any or group.k == len(group.members)) or not is_closed(part):
                return None
            members.append(module_of(part))
        if None in members:
            return None
        k = len(members) if group.k == len(group.members) else group.k
        return replace(group, k=k, members=tuple(m for m in members if m is not None))

    if structure.given:
        if not tied:
            return Decomposition([modules[module_of(u)] for u in _units_of(structure)], structure)
        top: Member | None = module_of(structure)
    else:
        top = split(structure)
    assert top is not None  # the whole structure is closed
    return Decomposition(modules, top if isinstance(top, Structure) else Structure(1, (top,)))
