"""Takes the structure of a plant from a static, coherent fault tree."""

from collections.abc import Sequence
from dataclasses import replace

from rtk.api.networks.rbd_layouts import Layout, layout_by_id, require_single_units
from rtk.core.errors import RtkError, listed, notify, quoted
from rtk.core.fault_trees.circuit import circuit_of
from rtk.core.fault_trees.event_models import EventModel
from rtk.core.fault_trees.tree import DYNAMIC, LINKS, BasicEvent, Tree, base_name
from rtk.core.option_names import option_name
from rtk.core.systems.binding import Component
from rtk.core.systems.diagrams.decision import MAX_NODES, diagram_of
from rtk.core.systems.diagrams.simplify import simplified
from rtk.core.systems.plant_rows import PartRow
from rtk.core.systems.structure import Structure


def tree_layout(tree: Tree, top: str | None, table: Sequence[PartRow]) -> Layout:
    """Lay the rows out as the basic events of a tree, whose top event is the system's failure.

    As in `fault-tree`, a row replaces the tree's own data, and makes a gate a basic event.
    """
    # A table that holds the tree too has a row without data for each gate.
    table = [r for r in table if r.component.data is not None or r.component.id not in tree.gates]
    rows = {row.component.id: row for row in table}
    inputs = {name for gate in tree.gates.values() for name in gate.inputs}
    # A table of field counts may leave out the parts that never failed.
    events = dict.fromkeys(sorted(inputs - {*tree.gates, *tree.causes}), BasicEvent(None))
    tree = replace(tree, events=events | dict(tree.events))
    tree.check()
    root = tree.chosen_top(top)
    if replaced := [name for name in tree.gates if name in rows]:
        notify(f"these gates have a row of their own, so they count as parts: {listed(replaced)}")
        gates = {name: gate for name, gate in tree.gates.items() if name not in rows}
        events = dict(tree.events) | dict.fromkeys(replaced, BasicEvent(None))
        tree = replace(tree, gates=gates, events=events)
    _require_static(tree, root)
    leaves = tree.events.keys() & tree.below([root])
    names = [name for name in dict.fromkeys([*rows, *tree.events]) if name in leaves]
    if not names:
        raise RtkError(f"in {tree.source}, {quoted(root)} depends on no basic event")
    parts = [_row_of(tree, name, rows.get(name)) for name in names]
    require_single_units(parts, "each basic event of a fault tree is one unit")
    if causes := [row.component.id for row in parts if row.component.members]:
        raise RtkError(
            f"a common cause is the input of a gate ({listed(causes)}). Name only its members, "
            "which are down whenever it is."
        )
    circuit, literal = simplified(*circuit_of(tree, root, names))
    if not circuit.is_coherent(literal):
        raise RtkError(
            f"{tree.source} is not coherent: through a gate such as not or xor, a failure can undo "
            "the top event. Use 'rtk fault-tree' for it."
        )
    structure = Structure.of_diagram(diagram_of(circuit, literal, MAX_NODES))
    layout = layout_by_id(structure, parts, [row for row in table if not row.component.members])
    if layout.unused:
        notify(f"the tree leaves out {listed(row.component.id for row in layout.unused)}")
    own_causes = [_row_of(tree, name, None) for name in tree.members if name not in rows]
    for cause in (*table, *own_causes):
        if gates_named := [name for name in cause.component.members if name in tree.gates]:
            raise RtkError(
                f"the common cause {quoted(cause.component.id)} has a gate as a member "
                f"({listed(gates_named)}). List the parts themselves."
            )
    return replace(layout, causes=own_causes)


def _require_static(tree: Tree, root: str) -> None:
    relevant = tree.relevant([root])
    for name, gate in tree.gates.items():
        if name in relevant and gate.kind in (*DYNAMIC, *LINKS):
            raise RtkError(
                f"{gate.place}: {quoted(base_name(name))} is a dynamic gate ({gate.kind}), and "
                f"{option_name('tree')} takes a static tree. Write a spare gate as standby(a, b) "
                f"in {option_name('structure')}, and a dependency as a row with members."
            )
    for name, cause in tree.causes.items():
        if not relevant.isdisjoint(cause.members):
            raise RtkError(
                f"{cause.place}: {quoted(name)} is a common-cause group, which has no times of its "
                "own. Give the cause a row with members in the table of parts."
            )


def _row_of(tree: Tree, name: str, row: PartRow | None) -> PartRow:
    """The row of a basic event, with the tree's own data if it has no other."""
    event, members = tree.events[name], tree.members.get(name, ())
    if row and row.component.data is not None:
        members = row.component.members or members
        return replace(row, component=replace(row.component, members=members))
    if isinstance(event.data, EventModel):
        raise RtkError(
            f"{event.place}: {quoted(name)} has only a formula for its probability. "
            "Give it a row in the table of parts."
        )
    own = Component(name, event.data, event.group, population=event.population, members=members)
    return replace(row, component=own) if row else PartRow(own)
