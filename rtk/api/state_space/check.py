"""`rtk check`: builds a PRISM model and checks its properties, or simulates it."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Unpack

import numpy as np

from rtk.api.shared import options
from rtk.api.shared.frames import returning_frame
from rtk.api.shared.intervals import with_interval_options
from rtk.api.shared.joint_draws import UNCERTAIN_DRAWS, constant_of
from rtk.api.shared.options import Number, Pairs, SimulationOptions
from rtk.api.state_space.check_request import CheckRequest
from rtk.api.state_space.check_uncertainty import UncertainCheck
from rtk.core.arrays import Array, object_array
from rtk.core.distributions.base import Distribution
from rtk.core.distributions.discrete import Fixed
from rtk.core.errors import (
    OptionError,
    RtkError,
    notify,
)
from rtk.core.markov.explorer import StateSpace
from rtk.core.markov.model import StateModel
from rtk.core.markov.program import CompiledModel
from rtk.core.markov.simulation import ModelSimulator
from rtk.core.montecarlo.sampling import DEFAULT_DRAWS, Sampling, chunk_generator
from rtk.core.option_names import option_name
from rtk.core.quantities import DEFAULT_UNIT, parse_duration
from rtk.core.tables.results import Result, measures, records
from rtk.core.uncertainty.held_estimates import (
    as_plain_number,
    held,
    holding_where_needed,
    notify_held,
)
from rtk.formats.io.decoding import text_chunks
from rtk.formats.io.source import File, open_source
from rtk.registry.shared import Shared
from rtk.registry.state_space import Check


@with_interval_options
def tabulate(
    *files: File,
    properties: str | Sequence[str] = (),
    constants: Pairs = (),
    point: bool = False,
    method: str = Check.method.default,
    tolerance: Number = Shared.tolerance,
    show: str = Check.show.default,
    to: Number | None = None,
    max_states: Number = Check.max_states,
    max_steps: Number | None = None,
    level: Number = Shared.level,
    unit: str | None = None,
    **shared: Unpack[SimulationOptions],
) -> Result:
    """Check the properties of a model that is written in PRISM's language.

    The first file is the model, and any others hold properties. `properties` gives more of them as
    text, and `constants` sets the constants that the files leave undefined.

    Returns a table of measures with the size of the model and the result of each property. With
    `show`, it returns one simulated path, the table of transitions or the ranking of the uncertain
    constants instead. Those constants give credible intervals, unless `point` takes them at their
    best estimates. The other arguments are the options of `rtk check`.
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
    if view in ("path", "chain") and (texts or files[1:]):
        raise OptionError(f"{option_name('show', view)} cannot be combined with properties")
    if to is not None and view != "path":
        raise OptionError(f"{option_name('to')} applies only to {option_name('show', 'path')}")
    request = CheckRequest(
        [_read_text(file) for file in files],
        texts,
        {name: value for name, value in given.items() if not isinstance(value, Distribution)},
        options.parse_integer("max_states", max_states, most=1e9),
        options.parse_fraction("tolerance", tolerance),
        max_steps,
    )
    parse_time = functools.partial(parse_duration, unit=unit)
    end = math.inf if to is None else options.parse_option("to", to, parse_time)

    def analyse(values: Mapping[str, Distribution]) -> Result:
        fixed = {name: x.value for name, x in values.items() if isinstance(x, Fixed)}
        drawn = {name: x for name, x in values.items() if name not in fixed}
        known = request.with_constants(fixed)
        if view == "path":
            return _path_table(known.parse()[0], sampling, known.max_steps, end)
        if view == "chain":
            return _transition_table(known.build(known.parse()[0]))
        if view == "uncertainty" and not drawn:
            raise RtkError("no constant is drawn, so there is no uncertainty to attribute")
        if not drawn:
            return measures(known.simulate(sampling, level) if simulates else known.check())
        study = UncertainCheck(known, drawn, sampling, level)
        if view == "uncertainty":
            return study.attribution(simulates)
        return measures(study.simulate() if simulates else study.check())

    if point:
        uncertain = {name: as_plain_number(value) for name, value in uncertain.items()}
    uncertain = _hold_undrawable(request, uncertain, view)
    if view == "uncertainty":
        return analyse(uncertain)
    result = holding_where_needed(analyse, uncertain)
    return result if unit == DEFAULT_UNIT else result.in_unit(unit)


def _read_text(file: File) -> tuple[str, str]:
    source = open_source(file)
    return source.name, "".join(text_chunks(source, None))


def _hold_undrawable(
    request: CheckRequest, constants: Mapping[str, Distribution], view: str
) -> dict[str, Distribution]:
    """Hold the estimates that this view, or their declared type, cannot take as distributions."""
    names = [name for name, value in constants.items() if value.is_estimate]
    if view in ("path", "chain"):
        shown = option_name("show", view)
        if any(not isinstance(held(value), Fixed) for value in constants.values()):
            point = option_name("point", True)
            raise OptionError(f"{shown} takes no distribution: give a number, or {point}")
        notify_held(names, f"{shown} has no intervals")
    elif names:
        # In PRISM's language, a constant without a type is an integer.
        types = request.declared_types()
        is_whole = {name: constants[name].best_estimate() % 1 == 0 for name in names}
        names = [name for name in names if types.get(name) in ("int", "") and is_whole[name]]
        notify_held(names, "the model needs a whole number there")
    return {**constants, **{name: held(constants[name]) for name in names}}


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
