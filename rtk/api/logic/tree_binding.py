"""Binds each event of a fault tree to its data.

The data comes from the user's constants, or else from the component table, or else from the tree.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from rtk.core.errors import RtkError, listed, notify, quoted, suggestion
from rtk.core.fault_trees.dependence import with_common_causes, with_dependencies
from rtk.core.fault_trees.event_models import ComponentModel, EventModel, at_best_estimates
from rtk.core.fault_trees.tree import LINKS, BasicEvent, Tree
from rtk.core.option_names import option_name
from rtk.core.systems.binding import Component, bind_parts
from rtk.core.systems.common_causes import match_common_causes
from rtk.core.uncertainty.posteriors import Prior


@dataclass(frozen=True)
class TreeWithData:
    """One group's tree and its rows of the component table, as they were read and checked."""

    tree: Tree
    roots: list[str]  # The top event, or else every gate.
    prior: Prior
    rows: Sequence[Component]

    def bound(self, no_repair: bool = False, point: bool = False) -> Tree:
        """Give each event its model, and expand the common causes and functional dependencies.

        With `point`, each uncertain input is at its best estimate.
        """
        rows = self.rows
        tree = _with_members(_with_component_rows(self.tree, rows), rows)
        events, used = dict(tree.events), tree.relevant(self.roots)
        for name, cause in tree.causes.items():
            if (shared := events.pop(name, None)) is not None:
                # Members without data take their group's, and use the same sampled parameters.
                for member in cause.members:
                    if member in events and events[member].data is None:
                        events[member] = replace(shared, group=shared.group or name)
        absent = [name for name, event in events.items() if event.data is None and name in used]
        if absent and not rows:
            raise _undefined(tree, absent)
        unbound = [
            name
            for name, event in events.items()
            if not isinstance(event.data, EventModel) and (event.data is not None or name in used)
        ]
        known = {*events, *tree.gates, *tree.causes}
        unmatched = [row for row in rows if row.id not in known]
        components = _components(replace(tree, events=events), unbound, rows)
        parts = bind_parts(
            components, self.prior, table=rows, unmatched=unmatched, advice="or to the tree"
        )
        for name, data in zip(unbound, parts.models, strict=True):
            data = data.without_repair() if no_repair else data
            event = events[name]
            events[name] = replace(event, data=ComponentModel(name, data, event.group))
        models = {name: e.data for name, e in events.items() if isinstance(e.data, EventModel)}
        if no_repair and (kept := [n for n in models if n in used and not models[n].is_permanent]):
            option = option_name("no_repair", True)
            notify(f"{option} does not change formulas, such as that of {listed(kept, 3)}")
        tree = replace(tree, events=events)
        return with_dependencies(with_common_causes(_at_best_estimates(tree) if point else tree))


def _settled(tree: Tree) -> set[str]:
    """Return the nodes that the user has set to true or false, which no table changes."""
    place = option_name("constants")
    return {name for name, gate in tree.gates.items() if gate.place == place}


def _with_component_rows(tree: Tree, rows: "Sequence[Component]") -> Tree:
    """Apply rows that name a basic event, a common-cause group, or a gate to replace."""
    gates, events, unmatched = dict(tree.gates), dict(tree.events), []
    settled = _settled(tree)
    # A group's row comes first, so that a member's own row wins.
    for row in sorted(rows, key=lambda row: row.id not in tree.causes):
        if row.id in settled:
            continue
        if row.id in tree.causes:
            names, group = tree.causes[row.id].members, row.group or row.id
        elif row.id in events or row.id in gates:
            names, group = (row.id,), row.group
        else:
            unmatched.append(row.id)
            continue
        if gates.pop(row.id, None):
            notify(f"the gate {quoted(row.id)} has a component row, so it becomes a basic event")
        for name in names:
            if not (old := events.get(name, BasicEvent(None))).is_overridden:
                dormancy = old.dormancy if row.dormancy is None else row.dormancy
                events[name] = replace(old, data=row.data, group=group, dormancy=dormancy)
    if unmatched:
        notify(f"these ids of the component table match no event: {listed(unmatched)}")
    return replace(tree, gates=gates, events=events)


def _undefined(tree: Tree, absent: list[str]) -> RtkError:
    # In Open-PSA a misspelt basic event is a new one, and leaves the right one unused.
    hint = suggestion(absent[0], tree.unused(), 0.7)
    hint = hint or f" Give it in the tree, or with {option_name('components')}."
    place = tree.events[absent[0]].place
    return RtkError(f"{place}: the probability of {listed(absent)} is not defined.{hint}")


def _with_members(tree: Tree, rows: Sequence[Component]) -> Tree:
    """Make each row that has `members` a common cause. A state that the user has set stays so."""
    members, settled = dict(tree.members), _settled(tree)
    if any(row.members for row in rows):
        names = [*tree.events, *(n for n, gate in tree.gates.items() if gate.kind not in LINKS)]
        numbers = {name: [number] for number, name in enumerate(names)}
        for cause in match_common_causes(rows, lambda name: numbers.get(name, [])):
            if cause.row.id in tree.causes:
                raise RtkError(
                    f"{quoted(cause.row.id)} is a common-cause group of the tree, so its row in "
                    "the component table cannot have members. Give that row another id."
                )
            members[cause.row.id] = tuple(names[part] for part in cause.parts)
    free = {cause: tuple(n for n in names if n not in settled) for cause, names in members.items()}
    return replace(tree, members=free)


def _components(tree: Tree, names: Sequence[str], rows: Sequence[Component]) -> list[Component]:
    """Describe these events as components. One that has a row's data is that very row."""
    row_of, components = {row.id: row for row in rows}, []
    for name, cause in tree.causes.items():
        row_of = dict.fromkeys(cause.members, row_of[name]) | row_of if name in row_of else row_of
    for name in names:
        event = tree.events[name]
        assert not isinstance(event.data, EventModel)
        members = tree.members.get(name, ())
        own = Component(name, event.data, population=event.population, members=members)
        components.append(row if (row := row_of.get(name)) and row.data is event.data else own)
    return components


def _at_best_estimates(tree: Tree) -> Tree:
    """Replace every uncertain input of the events and the common-cause factors by a number."""
    models = {name: e.data for name, e in tree.events.items() if isinstance(e.data, EventModel)}
    factors = [factor for cause in tree.causes.values() for factor in cause.factors]
    best = at_best_estimates([*models.values(), *factors])
    events = {name: replace(tree.events[name], data=best[model]) for name, model in models.items()}
    causes = {
        name: replace(cause, factors=tuple(best[factor] for factor in cause.factors))
        for name, cause in tree.causes.items()
    }
    return replace(tree, events={**tree.events, **events}, causes=causes)
