"""The models that give each event its probability: constants, formulas, deviates and components.

A model's value broadcasts to a matrix of times by draws. Models are compared by identity, so an
uncertain model that is used in several places is sampled only once.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator

from rtk.core.arrays import Floats
from rtk.core.distributions.base import Distribution, cdf_and_sf_from_hazard, log_probability
from rtk.core.errors import RtkError, quoted
from rtk.core.numerics.topological import topological_order
from rtk.core.systems.components import (
    Life,
    PartModel,
    PartState,
)
from rtk.core.systems.parts import Parts
from rtk.core.uncertainty.draws import InputDraws, ParameterSampler

Value: TypeAlias = Any  # A number, an array or a State.


class EventModel:
    """A node of the expression that gives an event's probability as a function of time."""

    needs_check = True  # Whether its value may lie outside 0 to 1, and so must be checked.
    cost = 30  # The work of one draw at one time, counted in gates of a decision diagram.
    footprint = 0  # How many intermediate numbers one draw needs.
    chain_size = 0  # The number of states of its Markov chain, if it has one.
    runs = 0  # The number of runs that it was estimated from, if it is simulated.

    def __init__(self, *inputs: "EventModel") -> None:
        self.inputs = inputs
        self.is_timed: bool = any(model.is_timed for model in inputs)
        self.is_uncertain: bool = any(model.is_uncertain for model in inputs)
        # Whether the event is never repaired. Only then does it have a time to failure.
        self.is_permanent: bool = not self.is_timed and all(model.is_permanent for model in inputs)

    def arguments(self) -> Sequence["EventModel"]:
        """Return the inputs whose values are passed to `value`."""
        return self.inputs

    def value(self, draws: "ParameterDraws", times: Floats, *values: Value) -> Value:
        """Evaluate the model at a column of times, given the values of its arguments."""
        raise NotImplementedError

    def rate(self, draws: "ParameterDraws") -> Value | None:
        """Return the failure rate if the life is exponential, and otherwise None."""
        return None

    def mean_life(self, draws: "ParameterDraws") -> Floats:
        """Return the mean time to failure in each draw. Only a Markov chain provides this."""
        raise NotImplementedError

    def life(self) -> tuple[Distribution, "EventModel | None"]:
        """Return a life that is not exponential, and the factor on its hazard if there is one."""
        raise NotImplementedError


def number_of(value: Value) -> Value:
    """Return a value as a number. A state stands for its probability of being down."""
    return value.down if isinstance(value, PartState) else value


def state_of(value: Value) -> PartState:
    """Return a value as a state. A number stands for the probability of being down."""
    return value if isinstance(value, PartState) else PartState(1.0 - value, 1.0 * value)


class ConstantModel(EventModel):
    """A fixed number, or a probability together with its exact complement."""

    def __init__(self, number: float | PartState) -> None:
        super().__init__()
        self.number = number if isinstance(number, PartState) else np.float64(number)

    def value(self, draws: "ParameterDraws", times: Floats, *values: Value) -> Value:
        return self.number


class MissionTime(EventModel):
    """The mission time, multiplied by `scale` to convert its unit."""

    def __init__(self, scale: float) -> None:
        super().__init__()
        self.scale, self.is_timed, self.is_permanent = scale, True, False

    def value(self, draws: "ParameterDraws", times: Floats, *values: Value) -> Value:
        return times * self.scale


class FormulaModel(EventModel):
    """A function of other models. With `is_life`, it is a life's CDF at its last input."""

    def __init__(
        self, apply: Callable[..., Value], *inputs: EventModel, is_life: bool = False
    ) -> None:
        super().__init__(*inputs)
        self.apply = apply
        if is_life and isinstance(inputs[-1], MissionTime):
            self.is_permanent = not any(model.is_timed for model in inputs[:-1])

    def value(self, draws: "ParameterDraws", times: Floats, *values: Value) -> Value:
        return self.apply(*map(number_of, values))


class Deviate(EventModel):
    """An uncertain parameter.

    `draw` takes a generator, a count and the values of the inputs. When nothing is being sampled,
    the deviate stands for its `mean`.
    """

    def __init__(
        self, draw: Callable[..., Value], mean: Callable[..., Value], *inputs: EventModel
    ) -> None:
        super().__init__(*inputs)
        self.draw, self.mean, self.is_uncertain = draw, mean, True

    def value(self, draws: "ParameterDraws", times: Floats, *values: Value) -> Value:
        numbers = map(number_of, values)
        if draws.generator is None:
            return self.mean(*numbers)
        return self.draw(draws.generator, draws.count, *numbers)


class ComponentModel(EventModel):
    """The model of an event that is described by a row of the component table."""

    needs_check = False

    def __init__(self, name: str, data: PartModel, group: str = "") -> None:
        super().__init__()
        self.name, self.data, self.group = name, data, group
        self.is_timed = data.is_time_dependent
        self.is_uncertain = data.uncertain
        self.is_permanent = not data.alternates

    @cached_property
    def _mean(self) -> PartState:
        return self.data.mean(math.nan)

    def sample(self, draw: ParameterSampler) -> Value:
        """Sample the failure rate if the model depends on time, and otherwise the state."""
        return self.data.rates(draw)[0] if self.is_timed else self.data.sample(draw, math.nan)

    def value(self, draws: "ParameterDraws", times: Floats, *values: Value) -> Value:
        if isinstance(self.data, Life):
            return PartState(*self.data.ttf.cdf_and_sf(times)[::-1])
        if self not in draws.drawn:
            if not self.is_timed:
                return self._mean
            return PartState(*np.array([self.data.mean(at) for at in times[:, 0]]).T[:, :, None])
        drawn = draws.drawn[self]
        return PartState(*cdf_and_sf_from_hazard(drawn * times)[::-1]) if self.is_timed else drawn

    def rate(self, draws: "ParameterDraws") -> Value | None:
        if not (self.is_timed and self.data.has_rates):
            return None
        if self in draws.drawn:
            return draws.drawn[self]
        return self.data.rates(InputDraws().sampler(self.name))[0]

    def life(self) -> tuple[Distribution, EventModel | None]:
        assert isinstance(self.data, Life)
        return self.data.ttf, None


class CommonCauseShare(EventModel):
    """One common-cause event: a `factor` of the members' mean probability, or mean hazard."""

    def __init__(self, factor: EventModel, members: Sequence[EventModel], of_hazard: bool) -> None:
        super().__init__(factor, *members)
        have_lives = all(member.is_timed and member.is_permanent for member in members)
        self.of_hazard = of_hazard and have_lives
        self.is_permanent |= self.of_hazard

    def value(self, draws: "ParameterDraws", times: Floats, *values: Value) -> Value:
        factor, states = number_of(values[0]) / len(values[1:]), list(map(state_of, values[1:]))
        if self.of_hazard:
            hazard = -sum(
                log_probability(np.asarray(state.up), np.asarray(state.down)) for state in states
            )
            return PartState(
                *cdf_and_sf_from_hazard(np.where(factor > 0, factor * hazard, 0.0))[::-1]
            )
        down = factor * sum(state.down for state in states)
        return PartState(1 - down, down, factor * sum(state.frequency for state in states))

    def rate(self, draws: "ParameterDraws") -> Value | None:
        rates: list[Value] = [member.rate(draws) for member in self.inputs[1:]]
        if not self.of_hazard or any(rate is None for rate in rates):
            return None
        return draws.constant(self.inputs[0]) * sum(rates) / len(rates)

    def life(self) -> tuple[Distribution, EventModel | None]:
        parts = [member for member in self.inputs[1:] if isinstance(member, ComponentModel)]
        if not self.of_hazard or len({part.data for part in parts}) > 1:
            raise RtkError(
                f"under a dynamic gate, the common-cause group of {quoted(parts[0].name)} needs "
                "members whose lives are all exponential or all the same"
            )
        return parts[0].life()[0], self.inputs[0]


def with_inputs(models: Iterable[EventModel]) -> list[EventModel]:
    """List these models and all that they depend on, each after its inputs."""
    return topological_order(models, lambda model: model.inputs)


class ParameterDraws:
    """`count` draws of every uncertain parameter of some models, at which to evaluate them.

    Without a generator there is one draw, in which each parameter has its mean.
    """

    def __init__(
        self, models: Sequence[EventModel] = (), generator: Generator | None = None, count: int = 1
    ) -> None:
        self.generator, self.count = generator, count
        self.drawn: dict[EventModel, Value] = {}
        self._constants: dict[EventModel, Value] = {}
        if generator is not None:
            leaves = [model for model in with_inputs(models) if isinstance(model, ComponentModel)]
            by_data = {leaf.data: leaf for leaf in leaves}
            names, groups = [leaf.name for leaf in leaves], [leaf.group for leaf in leaves]
            parts = Parts(names, names, [leaf.data for leaf in leaves], groups)
            samples = parts.sample_jointly(
                InputDraws(generator, count), lambda data, draw: by_data[data].sample(draw)
            )
            self.drawn = {leaves[index]: value for index, value in samples}

    def values(self, models: Sequence[EventModel], times: Floats) -> list[Value]:
        """Evaluate the models at these times. Values that do not depend on time are cached."""
        known = self._constants.copy()
        order = topological_order(models, lambda model: () if model in known else model.arguments())
        with np.errstate(all="ignore"):
            for model in order:
                if model not in known:
                    arguments = map(known.get, model.arguments())
                    known[model] = model.value(self, times[:, None], *arguments)
                    if not model.is_timed:
                        self._constants[model] = known[model]
        return [known[model] for model in models]

    def constant(self, model: EventModel) -> Value:
        """Evaluate a model that does not depend on time, as a number for each draw."""
        return number_of(self.values([model], np.zeros(1))[0])

    def states(self, models: Sequence[EventModel], times: Floats) -> Floats:
        """Return the three fields of `PartState` by models by times by draws, without clipping."""
        states = np.empty((3, len(models), len(times), self.count))
        for index, value in enumerate(self.values(models, times)):
            states[0, index], states[1, index], states[2, index] = state_of(value)
        return states
