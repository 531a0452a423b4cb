"""Reads the fault trees of an Open-PSA Model Exchange Format file."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from rtk.core.errors import RtkError, counted, notify, quoted, suggestion
from rtk.core.fault_trees.event_models import (
    ConstantModel,
    Deviate,
    EventModel,
    MissionTime,
    ParameterDraws,
    number_of,
)
from rtk.core.fault_trees.formulas import BUILTINS
from rtk.core.fault_trees.tree import GENERATED, BasicEvent, CommonCause, Gate, Tree, factor_name
from rtk.core.numerics.topological import topological_order
from rtk.core.quantities import complement, conversion_factor, parse_count, parse_number
from rtk.core.systems.components import PartState
from rtk.formats.io.markup import Element
from rtk.formats.trees.overrides import Overrides

_REMARKS = ("label", "attributes")
_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_BASIC_EVENT = "define-basic-event"
_EVENTS = ("define-gate", _BASIC_EVENT, "define-house-event")
_REFERENCES = ("event", "gate", "basic-event", "house-event")
_CONNECTIVES = ("and", "or", "not", "xor", "iff", "nand", "nor", "imply", "atleast", "cardinality")
_MODELS = {"beta-factor": "beta", "MGL": "mgl", "alpha-factor": "alpha", "phi-factor": "phi"}
# Event trees are built on fault trees and do not change them, so these elements can be ignored.
_EVENT_TREE_TAGS = ["define-event-tree", "define-initiating-event", "define-initiating-event-group"]
_EVENT_TREE_TAGS += ["define-consequence", "define-consequence-group", "define-rule"]
_UNITS = {"years-1": 1 / 8760, "fit": 1e-9, "years": 8760.0}


@dataclass(frozen=True)
class _Definition:
    element: Element
    path: tuple[str, ...]  # The names of the containers around it.
    name: str  # Its plain name if it is public, and otherwise its full path.


def read_mef(source: str, root: Element, overrides: Overrides, unit: str) -> Tree:
    """Read the fault trees of a parsed file as one tree, whose times will be given in `unit`."""
    if root.tag != "opsa-mef":
        raise RtkError(f"{source} is XML, but its root is <{root.tag}>, not <opsa-mef>")
    return _MefReader(source, overrides, unit).read(root)


def _content(element: Element) -> list[Element]:
    return [child for child in element.children if child.tag not in _REMARKS]


class _MefReader:
    def __init__(self, source: str, overrides: Overrides, unit: str) -> None:
        self._source, self._overrides = source, overrides
        self._time = MissionTime(conversion_factor(unit, "h"))
        # Events and parameters have separate namespaces. Each is listed under its full path, and
        # also under its plain name if it is public.
        self._events: dict[str, _Definition] = {}
        self._parameters: dict[str, _Definition] = {}
        self._groups: list[_Definition] = []
        self._gates: dict[str, Gate] = {}
        self._values: dict[str, EventModel] = {}
        self._undefined: dict[str, BasicEvent] = {}
        self._numbers: dict[str, EventModel] = {}
        self._means = ParameterDraws()

    def _place(self, element: Element) -> str:
        return f"{self._source}, line {element.line}"

    def _refuse(self, element: Element, reason: str) -> NoReturn:
        raise RtkError(f"{self._place(element)}: {reason}")

    def _attribute(self, element: Element, name: str) -> str:
        if not (text := element.attributes.get(name, "").strip()):
            self._refuse(element, f"<{element.tag}> needs the attribute {quoted(name)}")
        return text

    def _child(self, element: Element) -> Element:
        if len(content := _content(element)) != 1:
            self._refuse(element, f"<{element.tag}> must hold one element, not {len(content)}")
        return content[0]

    def read(self, root: Element) -> Tree:
        self._collect(root, (), False)
        self._read_parameters()
        events, causes = {}, {}
        for name, definition in {event.name: event for event in self._events.values()}.items():
            element, path = definition.element, definition.path
            place = self._place(element)
            if element.tag == "define-gate":
                self._formula(name, self._child(element), path)
                self._gates[name] = replace(self._gates[name], place=place)
            elif element.tag == "define-house-event":
                self._gates[name] = Gate("false", (), place)
                if _content(element):
                    self._formula(name, self._child(element), path)
            else:
                model = self._model(name, self._child(element), path) if _content(element) else None
                events[name] = BasicEvent(model, place)
        for group in self._groups:
            cause, model = self._common_cause(group)
            causes[group.name] = cause
            events |= dict.fromkeys(cause.members, BasicEvent(model, cause.place))
        return Tree(self._source, self._gates, events | self._undefined, causes)

    def _collect(self, container: Element, path: tuple[str, ...], is_private: bool) -> None:
        """Record the definitions in a container, and in the containers within it."""
        for element in _content(container):
            role = element.attributes.get("role")
            private = role == "private" if role else is_private
            if element.tag in _CONTAINERS:
                inner = () if element.tag == "model-data" else (self._attribute(element, "name"),)
                self._collect(element, path + inner, private)
            elif element.tag in (*_EVENTS, "define-parameter"):
                names = self._events if element.tag in _EVENTS else self._parameters
                self._define(names, element, path, private)
            elif element.tag == "define-CCF-group":
                self._groups.append(self._define({}, element, path, private))
                for member in (m for tag in element.within("members") for m in tag.children):
                    # A member may already be declared, as a basic event without data.
                    known = self._events.get(self._attribute(member, "name"))
                    if not known or known.element.tag != _BASIC_EVENT or _content(known.element):
                        self._define(self._events, member, path, private)
            elif element.tag in _EVENT_TREE_TAGS:
                notify(f"{self._place(element)}: <{element.tag}> is ignored")
            else:
                self._refuse(element, f"the element <{element.tag}> is not supported")

    def _define(
        self, names: dict[str, _Definition], element: Element, path: tuple[str, ...], private: bool
    ) -> _Definition:
        name = self._attribute(element, "name")
        full_name = ".".join((*path, name))
        definition = _Definition(element, path, full_name if private else name)
        for key in {full_name, definition.name}:
            if first := names.get(key):
                self._refuse(element, f"{quoted(name)} is defined on line {first.element.line} too")
            names[key] = definition
        return definition

    def _find(
        self, names: dict[str, _Definition], element: Element, path: tuple[str, ...]
    ) -> _Definition | None:
        """Look up the name that an element refers to, starting in the innermost container."""
        name = self._attribute(element, "name")
        for depth in range(len(path), -1, -1):
            if definition := names.get(".".join((*path[:depth], name))):
                return definition
        return None

    def _formula(self, name: str, element: Element, path: tuple[str, ...]) -> None:
        """Add the gate `name` for a Boolean formula, and a generated gate for each nested one."""
        place, tag = self._place(element), element.tag
        if tag == "constant":
            self._gates[name] = Gate("true" if self._boolean(element) else "false", (), place)
            return
        if tag not in (*_CONNECTIVES, *_REFERENCES):
            self._refuse(element, f"the element <{tag}> is not supported in a gate")
        inputs = []
        for child in [element] if tag in _REFERENCES else element.children:
            if child.tag in _REFERENCES:
                inputs.append(self._reference(child, path))
            else:
                inputs.append(f"{name}{GENERATED}{len(inputs)}")
                self._formula(inputs[-1], child, path)
        min_count = self._count(element, "min") if tag in ("atleast", "cardinality") else 0
        max_count = self._count(element, "max") if tag == "cardinality" else 0
        kind = "or" if tag in _REFERENCES else tag
        self._gates[name] = Gate(kind, tuple(inputs), place, min_count, max_count)

    def _reference(self, element: Element, path: tuple[str, ...]) -> str:
        if definition := self._find(self._events, element, path):
            return definition.name
        # A basic event needs no definition, since its data may come from the component table.
        name = self._attribute(element, "name")
        if element.attributes.get("type", element.tag) == "basic-event":
            self._undefined.setdefault(name, BasicEvent(None, self._place(element)))
        return name

    def _boolean(self, element: Element) -> bool:
        text = self._attribute(element, "value")
        if text.lower() not in ("true", "false", "1", "0"):
            self._refuse(element, f"{quoted(text)} is neither true nor false")
        return text.lower() in ("true", "1")

    def _count(self, element: Element, name: str) -> int:
        text = self._attribute(element, name)
        try:
            return parse_count(text)
        except RtkError as error:
            self._refuse(element, str(error))

    def _parameter(self, element: Element, path: tuple[str, ...]) -> _Definition:
        if not (definition := self._find(self._parameters, element, path)):
            name = self._attribute(element, "name")
            hint = suggestion(name, self._parameters)
            self._refuse(element, f"the parameter {quoted(name)} is not defined.{hint}")
        return definition

    def _read_parameters(self) -> None:
        """Read each parameter after those that it uses, so that long chains need no recursion."""

        def used(name: str) -> Iterator[str]:
            user = self._parameters[name]
            return (self._parameter(ref, user.path).name for ref in user.element.all("parameter"))

        def cycle(names: list[str]) -> RtkError:
            path = " -> ".join(map(quoted, [*names[:12], names[0]]))
            place = self._place(self._parameters[names[0]].element)
            return RtkError(f"{place}: the parameters form a cycle: {path}")

        for name in topological_order([p.name for p in self._parameters.values()], used, cycle):
            element, path = self._parameters[name].element, self._parameters[name].path
            model = self._overrides.number(name) or self._model(name, self._child(element), path)
            if (unit := element.attributes.get("unit")) in _UNITS:
                notify(
                    f"{self._place(element)}: {quoted(name)} is in {unit}, and is used as "
                    f"written. Times are in hours, so it may need a factor of {_UNITS[unit]:.6g}."
                )
            self._values[name] = model

    def _model(self, name: str, element: Element, path: tuple[str, ...]) -> EventModel:
        """Read a numerical expression. `name` is that of its definition, and so of its deviates."""
        tag = element.tag
        if tag in ("float", "int"):
            return self._number(element)
        if tag == "bool":
            return ConstantModel(self._boolean(element))
        if tag == "parameter":
            return self._values[self._parameter(element, path).name]
        if tag in ("system-mission-time", "mission-time"):
            return self._time
        if not (builtin := BUILTINS.get(tag)):
            self._refuse(element, f"the element <{tag}> is not supported in an expression")
        inputs = []
        for child in element.children:
            is_pair = child.tag == {"switch": "case", "histogram": "bin"}.get(tag)
            if is_pair and len(child.children) != 2:
                self._refuse(child, f"<{child.tag}> must hold two expressions")
            inputs += [self._model(name, x, path) for x in (child.children if is_pair else [child])]
        if len(inputs) not in builtin.arities:
            self._refuse(element, f"<{tag}> cannot take {counted(len(inputs), 'argument')}")
        if builtin.requirement:
            values = self._means.values(inputs, np.ones(1))
            if not builtin.is_valid(*(np.ravel(number_of(value))[0] for value in values)):
                self._refuse(element, f"<{tag}> needs {builtin.requirement}")
        model = builtin.make(*inputs)
        if isinstance(model, Deviate):
            if model.is_timed:
                self._refuse(element, f"the arguments of <{tag}> cannot depend on time")
            model.name = name
        return model

    def _number(self, element: Element) -> EventModel:
        if (text := self._attribute(element, "value")) not in self._numbers:
            try:
                number = parse_number(text)
            except RtkError as error:
                self._refuse(element, str(error))
            # The complement of a probability near 1 is taken in decimal, to keep its digits.
            value = PartState(complement(number), number) if 0.5 < number < 1 else number
            self._numbers[text] = ConstantModel(value)
        return self._numbers[text]

    def _common_cause(self, group: _Definition) -> tuple[CommonCause, EventModel]:
        element, path = group.element, group.path
        if (model := _MODELS.get(kind := self._attribute(element, "model"))) is None:
            self._refuse(element, f"the model {quoted(kind)} is not one of {', '.join(_MODELS)}")
        for child in _content(element):
            if child.tag not in ("members", "distribution", "factors", "factor"):
                self._refuse(child, f"the element <{child.tag}> is not supported here")
        members = [self._reference(member, path) for member in element.all("basic-event")]
        if len(given := element.within("distribution")) != 1:
            self._refuse(element, f"the group {quoted(group.name)} needs one <distribution>")
        lowest = {"beta": len(members), "mgl": 2}.get(model, 1)
        factors: dict[int, EventModel] = {}
        level = lowest - 1
        for factor in element.all("factor"):
            level = self._count(factor, "level") if "level" in factor.attributes else level + 1
            level = lowest if model == "beta" else level
            if level in factors:
                self._refuse(factor, f"level {level} has a factor already")
            factors[level] = self._model(
                factor_name(group.name, len(factors)), self._child(factor), path
            )
        if sorted(factors) != list(range(lowest, lowest + len(factors))):
            self._refuse(element, f"the levels of {quoted(group.name)} must count up from {lowest}")
        ordered = tuple(model for _, model in sorted(factors.items()))
        cause = CommonCause(model, tuple(members), ordered, self._place(element))
        return cause, self._model(group.name, self._child(given[0]), path)
