"""`rtk check`: builds a PRISM model and checks its properties, or simulates it."""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np

from rtk.api.shared import options
from rtk.api.shared.frames import returning_frame
from rtk.api.shared.intervals import with_interval_options
from rtk.api.shared.joint_draws import UNCERTAIN_DRAWS, constant_of
from rtk.api.shared.options import Number, Pairs, SamplingOptions
from rtk.core.arrays import Array, object_array
from rtk.core.distributions.base import Distribution
from rtk.core.errors import (
    LimitError,
    OptionError,
    RtkError,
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
from rtk.core.markov.uncertain_constants import Constants, medians, sample_solutions
from rtk.core.montecarlo.sampling import DEFAULT_DRAWS, Sampling, chunk_generator
from rtk.core.option_names import option_name
from rtk.core.quantities import DEFAULT_UNIT, parse_duration
from rtk.core.tables.results import Measure, Result, measures, records
from rtk.formats.io.decoding import text_chunks
from rtk.formats.io.source import File, open_source
from rtk.formats.prism.models import ModelBuilder
from rtk.formats.prism.properties import read_properties
from rtk.formats.prism.scope import SymbolTable, located
from rtk.formats.prism.syntax import read_syntax
from rtk.registry.shared import Shared
from rtk.registry.state_space import Check


@with_interval_options
def tabulate(
    *files: File,
    properties: str | Sequence[str] = (),
    constants: Pairs = (),
    method: str = Check.method.default,
    tolerance: Number = Shared.tolerance,
    show: str = Check.show.default,
    to: Number | None = None,
    max_states: Number = Check.max_states,
    max_steps: Number | None = None,
    level: Number = Shared.level,
    unit: str | None = None,
    **shared: Unpack[SamplingOptions],
) -> Result:
    """Check the properties of a model that is written in PRISM's language.

    The first file is the model, and any others hold properties. `properties` gives more of them as
    text, and `constants` sets the constants that the files leave undefined.

    Returns a table of measures with the size of the model and the result of each property. With
    `show`, it returns one simulated path or the table of transitions instead. The other arguments
    are the options of `rtk check`.
    """
    view, simulates = Check.show.parse(show), Check.method.parse(method) == "simulate"
    unit, level = (
        options.parse_time_unit(unit) or DEFAULT_UNIT,
        options.parse_fraction("level", level),
    )
    sampling = options.parse_sampling(shared, DEFAULT_DRAWS if simulates else UNCERTAIN_DRAWS)
    given = {
        name: constant_of(name, text, unit)
        for name, text in options.parse_constants(constants, unit).items()
    }
    uncertain = {name: value for name, value in given.items() if isinstance(value, Distribution)}
    if max_steps is None:
        max_steps = Check.path_steps if view == "path" and to is None else Check.max_steps
    max_steps = options.parse_integer("max_steps", max_steps)
    texts = [properties] if isinstance(properties, str) else list(properties)
    if not files:
        raise OptionError("give the file of a model")
    if view != "measures" and (texts or files[1:]):
        raise OptionError(f"{option_name('show', view)} cannot be combined with properties")
    if to is not None and view != "path":
        raise OptionError(f"{option_name('to')} applies only to {option_name('show', 'path')}")
    if uncertain and (simulates or view != "measures"):
        needed = f"{option_name('method', 'exact')} and {option_name('show', 'measures')}"
        raise OptionError(f"a constant that is a distribution needs {needed}")
    request = _CheckRequest(
        [_read_text(file) for file in files],
        texts,
        {name: value for name, value in given.items() if not isinstance(value, Distribution)},
        options.parse_integer("max_states", max_states, most=1e9),
        options.parse_fraction("tolerance", tolerance),
    )
    if uncertain:
        result = measures(request.propagate(uncertain, sampling, level))
    elif view == "path":
        parse_time = functools.partial(parse_duration, unit=unit)
        end = math.inf if to is None else options.parse_option("to", to, parse_time)
        result = _path_table(request.parse()[0], sampling, max_steps, end)
    elif view == "chain":
        result = _transition_table(request.build(request.parse()[0]))
    elif simulates:
        result = measures(request.simulate(sampling, level, max_steps))
    else:
        result = measures(request.check())
    return result if unit == DEFAULT_UNIT else result.in_unit(unit)


def _read_text(file: File) -> tuple[str, str]:
    source = open_source(file)
    return source.name, "".join(text_chunks(source, None))


@dataclass(frozen=True)
class _CheckRequest:
    """A model and its properties as text, so that they can be parsed with other constants too."""

    files: list[tuple[str, str]]  # the name and text of each file, with the model first
    properties: list[str]
    constants: Mapping[str, float | bool]
    max_states: int
    tolerance: float

    def parse(self) -> tuple[StateModel, list[Property]]:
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

    def check(self, drawn: Mapping[str, float] | None = None) -> list[Measure]:
        """Check every property exactly, with `drawn` as the values of the uncertain constants."""
        model, properties = replace(self, constants={**self.constants, **(drawn or {})}).parse()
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

    def simulate(self, sampling: Sampling, level: float, max_steps: int) -> Iterator[Measure]:
        model, properties = self.parse()
        if not properties:
            raise OptionError(f"{option_name('method', 'simulate')} needs a property")
        simulator = ModelSimulator(CompiledModel(model), max_steps)
        for index, property_ in enumerate(properties):
            with located(property_.place), notice_prefix(f"{property_.place}: "):
                row = simulator.estimate(property_, sampling.stream(index), level)
            yield row

    def _results(self, drawn: Mapping[str, float]) -> list[float]:
        return [row.value for row in self.check(drawn) if row.measure == "result"]

    def propagate(self, uncertain: Constants, sampling: Sampling, level: float) -> list[Measure]:
        """Check the model for each draw of the uncertain constants, and give credible intervals."""
        rows = self.check(medians(uncertain))
        results = [row for row in rows if row.measure == "result"]
        if not results or any(math.isnan(row.value) for row in results):
            raise RtkError(
                "a constant that is a distribution needs properties that each have a single value"
            )
        tallies = sample_solutions(self._results, uncertain, sampling, level)
        return [row for row in rows if row.measure not in ("result", "state_result")] + [
            tally.credible_measure("result", level, sampling.describe(tally.count), item=row.item)
            for row, tally in zip(results, tallies, strict=True)
        ]


def _path_table(model: StateModel, sampling: Sampling, max_steps: int, until: float) -> Result:
    path = ModelSimulator(CompiledModel(model), max_steps).path(
        chunk_generator(sampling.seed, 0), until
    )
    times, actions, states = zip(*path, strict=True)
    if until < math.inf and len(times) > max_steps:
        notify(f"the path was cut off after {max_steps:,} steps: raise {option_name('max_steps')}")
    columns: dict[str, Array] = {"step": np.arange(len(times))}
    if model.kind == "ctmc":
        columns["time"] = np.array(times)
    columns["action"], packed = object_array(actions), np.concatenate(states)
    for name in model.layout.indices:
        columns[f"{name}_" if name in columns else name] = model.layout.column(packed, name)
    return records(columns)


def _transition_table(space: StateSpace) -> Result:
    """List the transitions, adding up those of one choice that have the same target."""
    matrix, model, names = space.process.matrix, space.model, space.model.layout.names(space.states)
    keys = matrix.rows().astype(np.int64) * len(names) + matrix.columns
    distinct, firsts, inverse = np.unique(keys, return_index=True, return_inverse=True)
    rows, targets = np.divmod(distinct, len(names))
    owners = space.process.owners[rows]
    columns = {"from": names[owners], "to": names[targets]}
    if model.kind == "mdp":
        columns["choice"] = 1 + rows - space.process.first_rows[owners]
        columns["action"] = object_array([*model.labels, ""])[space.labels[firsts]]
    weights = np.bincount(inverse, matrix.weights)
    return records(columns | {"rate" if model.kind == "ctmc" else "probability": weights})


check = returning_frame("check", tabulate)
