"""A PRISM model and its properties, which `rtk check` builds, checks or simulates."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from rtk.core.errors import (
    LimitError,
    OptionError,
    counted,
    notice_prefix,
    notify,
    suggestion,
)
from rtk.core.markov.analysis import ProcessAnalysis
from rtk.core.markov.checker import ModelChecker
from rtk.core.markov.explorer import StateSpace, TooLargeError, explore
from rtk.core.markov.linear import Solver
from rtk.core.markov.model import StateModel
from rtk.core.markov.program import CompiledModel
from rtk.core.markov.properties import Property
from rtk.core.markov.simulation import ModelSimulator
from rtk.core.montecarlo.sampling import Sampling
from rtk.core.option_names import option_name
from rtk.core.tables.results import Measure
from rtk.formats.prism.models import ModelBuilder
from rtk.formats.prism.properties import read_properties
from rtk.formats.prism.scope import SymbolTable, located
from rtk.formats.prism.syntax import read_syntax


@dataclass(frozen=True)
class CheckRequest:
    """A model and its properties as text, so that they can be parsed with other constants too."""

    files: list[tuple[str, str]]  # the name and text of each file, with the model first
    properties: list[str]
    constants: Mapping[str, float | bool]
    max_states: int
    tolerance: float
    max_steps: int

    def with_constants(self, values: Mapping[str, float]) -> "CheckRequest":
        """Return the same request with values for further constants."""
        return replace(self, constants={**self.constants, **values})

    def declared_types(self) -> dict[str, str]:
        """Return the type of each constant that the model's file declares, or "" if it has none."""
        scope = SymbolTable(self.constants)
        read_syntax(*self.files[0], scope)
        return {name: constant.type_name for name, constant in scope.constants.items()}

    def parse(self) -> tuple[StateModel, list[Property]]:
        """Read the model and its properties."""
        scope, (source, text) = SymbolTable(self.constants), self.files[0]
        model = ModelBuilder(source, read_syntax(source, text, scope), scope).model()
        texts = [(name, text, True) for name, text in self.files[1:]]
        for number, text in enumerate(self.properties, 1):
            name = f"property {number}" if self.properties[1:] else "the property"
            texts.append((name, text, False))
        properties = list(read_properties(texts, model, scope))
        for name in self.constants:
            if name not in scope.constants:
                option, hint = option_name("constants"), suggestion(name, scope.constants)
                raise OptionError(f"{option}: there is no constant '{name}'.{hint}")
        return model, properties

    def build(self, model: StateModel) -> StateSpace:
        """Build the state space of a model."""
        try:
            space = explore(model, self.max_states)
        except TooLargeError as error:
            advice = f"Raise {option_name('max_states')}"
            if model.kind != "mdp":
                advice += f", or estimate a property with {option_name('method', 'simulate')}"
            raise LimitError(f"{error}. {advice}.") from None
        if count := int(space.deadlocks.sum()):
            first = model.layout.names(space.states[space.deadlocks][:1])[0]
            notify(f"added a self-loop to {counted(count, 'deadlock state')}; the first is {first}")
        if space.overlaps:
            states = counted(space.overlaps, "state")
            notify(f"in {states} several commands are enabled, and they are made equally likely")
        return space

    def check(self) -> list[Measure]:
        """Check every property exactly."""
        model, properties = self.parse()
        space = self.build(model)
        sizes = {
            "states": len(space.states),
            "transitions": space.process.matrix.count_distinct(),
            "deadlocks": int(space.deadlocks.sum()),
        }
        sizes |= {"choices": space.process.matrix.size} if model.kind == "mdp" else {}
        rows = [Measure(name, value=size, method="exact") for name, size in sizes.items()]
        checker = ModelChecker(space, ProcessAnalysis(space.process, Solver(self.tolerance)))
        for property_ in properties:
            with located(property_.place), notice_prefix(f"{property_.place}: "):
                rows += checker.results(property_)
        return rows

    def simulator(self) -> tuple[ModelSimulator, list[Property]]:
        """Compile the model for simulation, and read its properties."""
        model, properties = self.parse()
        if not properties:
            raise OptionError(f"{option_name('method', 'simulate')} needs a property")
        return ModelSimulator(CompiledModel(model), self.max_steps), properties

    def simulate(self, sampling: Sampling, level: float) -> Iterator[Measure]:
        """Estimate every property by simulation."""
        simulator, properties = self.simulator()
        for index, property_ in enumerate(properties):
            with located(property_.place), notice_prefix(f"{property_.place}: "):
                row = simulator.estimate(property_, sampling.stream(index), level)
            yield row
