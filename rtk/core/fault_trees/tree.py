"""A fault tree as its author wrote it, with gates and events that refer to each other by name."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from rtk.core.errors import RtkError, counted, listed, quoted, suggestion
from rtk.core.numerics.topological import topological_order
from rtk.core.option_names import option_name

if TYPE_CHECKING:
    from rtk.core.fault_trees.event_models import EventModel
    from rtk.core.systems.components import PartModel
    from rtk.core.uncertainty.posteriors import FieldCounts

# A `forced` gate is an OR gate. Its first input is a part's independent failure, and the others are
# the triggers or common causes that also make that part fail.
COHERENT = ("and", "or", "atleast", "forced", "true", "false")
PRIORITIES = ("pand", "por")
SPARES = ("spare", "csp", "wsp", "hsp")
CONSTRAINTS = ("seq", "mutex")
LINKS = ("fdep", "mutex")  # These make other events dependent, and never fail themselves.
DYNAMIC = (*PRIORITIES, *SPARES, *CONSTRAINTS)
_INPUT_COUNTS = {"not": (1, 1), "imply": (2, 2), "true": (0, 0), "false": (0, 0), "fdep": (2, None)}
_COUNTING = ("atleast", "cardinality", "xor", "iff", *DYNAMIC)
# This character marks the names of generated gates and events. No name in a file can contain it.
GENERATED = "\0"


@dataclass(frozen=True, slots=True)
class Gate:
    """A gate and the names of its inputs. `place` is its file and line, for messages.

    `min_count` and `max_count` bound the number of failed inputs of a voting or cardinality gate.
    """

    kind: str
    inputs: tuple[str, ...] = ()
    place: str = ""
    min_count: int = 0
    max_count: int = 0
    is_strict: bool = False  # A strict priority gate counts simultaneous failures as out of order.
    probability: float = 1.0  # The probability that the trigger of a dependency has its effect.

    def check(self, name: str) -> None:
        """Raise `RtkError` if the inputs do not suit the kind of gate."""
        subject, count = f"{self.place}: the gate {quoted(base_name(name))}", len(self.inputs)
        fewest, most = _INPUT_COUNTS.get(self.kind, (1, None))
        if not fewest <= count <= (count if most is None else most):
            wanted = f"{'at least ' * (most is None)}{counted(fewest, 'input')}"
            raise RtkError(f"{subject} has {counted(count, 'input')}; {self.kind} takes {wanted}")
        if self.kind in ("atleast", "cardinality") and not 0 <= self.min_count <= count:
            raise RtkError(f"{subject} needs {self.min_count} of only {counted(count, 'input')}")
        if self.kind == "cardinality" and self.max_count < self.min_count:
            raise RtkError(f"{subject} has a max below its min")
        if self.kind in _COUNTING and len(set(self.inputs)) < count:
            repeated = next(child for child in self.inputs if self.inputs.count(child) > 1)
            raise RtkError(f"{subject} counts {quoted(repeated)} twice")


@dataclass(frozen=True, slots=True)
class BasicEvent:
    """A basic event. Its `data` is as it was read, until an event model is bound to it."""

    data: "EventModel | PartModel | FieldCounts | None"
    place: str = ""
    group: str = ""  # Events in the same group use the same sampled parameters.
    dormancy: float | None = None  # Its relative rate of ageing while it waits as a spare.
    is_overridden: bool = False  # The user set its probability, which no component table replaces.
    population: str = ""  # Its `class`, within which field counts inform each other.


@dataclass(frozen=True)
class CommonCause:
    """A common-cause failure group.

    `model` is beta, mgl (multiple Greek letters), alpha or phi. The `factors` are in order of the
    number of members that fail together, starting from the lowest that the model has.
    """

    model: str
    members: tuple[str, ...]
    factors: "tuple[EventModel, ...]"
    place: str
    splits_hazard: bool = False  # Whether a life is split by its hazard, not its probability.
    # The members, or the group itself, that the user has declared failed or working.
    known_states: Mapping[str, bool] = field(default_factory=dict)


@dataclass(frozen=True)
class Tree:
    """The gates, basic events and common-cause groups of a file, and any top event it names."""

    source: str
    gates: Mapping[str, Gate]
    events: Mapping[str, BasicEvent]
    causes: Mapping[str, CommonCause] = field(default_factory=dict)
    top: str | None = None
    # For each event that is a common cause, the nodes that are down whenever it is.
    members: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def inputs(self, name: str) -> Sequence[str]:
        """Return the inputs of a gate. A basic event has none."""
        return gate.inputs if (gate := self.gates.get(name)) else ()

    def below(self, roots: Iterable[str]) -> list[str]:
        """List the roots and all the nodes that they depend on, each after its inputs."""
        return topological_order(roots, self.inputs, self._cycle)

    def _cycle(self, names: list[str]) -> RtkError:
        loop = [quoted(name) for name in [*names, names[0]] if GENERATED not in name]
        path = " -> ".join(loop if len(loop) < 13 else [*loop[:6], "...", *loop[-6:]])
        return RtkError(f"{self.gates[names[0]].place}: the gates form a cycle: {path}")

    def check(self) -> None:
        """Raise `RtkError` for a malformed gate, an undefined input or a cycle."""
        for name, gate in self.gates.items():
            gate.check(name)
        known = self.gates.keys() | self.events.keys()
        uses = [(name, gate.place, gate.inputs) for name, gate in self.gates.items()]
        uses += [(name, cause.place, cause.members) for name, cause in self.causes.items()]
        uses += [(name, self.events[name].place, names) for name, names in self.members.items()]
        for name, place, inputs in uses:
            if group := next((child for child in inputs if child in self.causes), None):
                raise RtkError(
                    f"{place}: {quoted(group)} is a common-cause group, and cannot be an input of "
                    f"{quoted(base_name(name))}. Name its members, which include its failures."
                )
            if not known.issuperset(inputs):
                missing = next(child for child in inputs if child not in known)
                raise RtkError(
                    f"{place}: {quoted(missing)}, an input of {quoted(base_name(name))}, is not "
                    f"defined.{suggestion(missing, known)}"
                )
        self.below(self.gates)

    def unused(self) -> list[str]:
        """List the basic events that are the input of no gate."""
        used = {child for gate in self.gates.values() for child in gate.inputs}
        used.update(self.causes, self.members)
        return [name for name in self.events if name not in used and name != self.top]

    def relevant(self, roots: Iterable[str]) -> set[str]:
        """Return the gates and events that can affect the roots.

        These are the nodes below the roots, and all that is linked to those by a spare gate, a
        constraint, a functional dependency or a common cause.
        """
        linking = (*SPARES, *CONSTRAINTS, "fdep")
        links = [self.below([name]) for name, gate in self.gates.items() if gate.kind in linking]
        links += [list(cause.members) for cause in self.causes.values()]
        relevant = set(self.below(roots))
        while joining := [link for link in links if not relevant.isdisjoint(link)]:
            links = [link for link in links if relevant.isdisjoint(link)]
            relevant.update(*joining)
        causes = {name for name, names in self.members.items() if not relevant.isdisjoint(names)}
        return relevant if causes <= relevant else self.relevant(relevant | causes)

    def chosen_top(self, wanted: str | None) -> str:
        """Return the top event: the one wanted, the file's, or else the only unused gate."""
        if name := wanted or self.top:
            if name in self.causes:
                raise RtkError(f"{quoted(name)} is a common-cause group, and cannot be the top")
            if name in self.gates and self.gates[name].kind in LINKS:
                raise RtkError(f"{quoted(name)} never fails, so it cannot be the top")
            if name not in self.gates and name not in self.events:
                hint = suggestion(name, self.gates)
                raise RtkError(f"{self.source} has no gate or event {quoted(name)}.{hint}")
            return name
        gates = self.gates
        used = {child for gate in gates.values() if gate.kind != "seq" for child in gate.inputs}
        candidates = (name for name, gate in gates.items() if gate.inputs and name not in used)
        tops = [name for name in candidates if gates[name].kind not in LINKS]
        tops = [name for name in tops if gates[name].kind != "seq"] or tops
        if len(tops) == 1:
            return tops[0]
        if not tops:
            raise RtkError(f"{self.source} has no gate that could be the top event")
        advice = f"choose one of {listed(tops)} with {option_name('top')}"
        raise RtkError(f"{self.source} has several top events: {advice}")


def base_name(name: str) -> str:
    """Return the name to show to the user. For a generated node, that is the name of its origin."""
    return name.partition(GENERATED)[0]


def factor_name(group: str, index: int) -> str:
    """Return the name under which a factor of a common-cause group is an uncertain input."""
    return f"{group} (factor {index + 1})"


def reachable(starts: Iterable[str], neighbours: Callable[[str], Iterable[str]]) -> set[str]:
    """Return the starting nodes and all that can be reached from them. Cycles are allowed."""
    seen, pending = set(), list(starts)
    while pending:
        if (name := pending.pop()) not in seen:
            seen.add(name)
            pending += neighbours(name)
    return seen
