"""The models that give each event its probability: constants, formulas, deviates and components.

A model's value broadcasts to a matrix of times by draws. Models are compared by identity, so an
uncertain model that is used in several places is sampled only once.
"""

import copy
import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.distributions.base import Distribution, cdf_and_sf_from_hazard, log_probability
from rtk.core.distributions.unbounded import Exponential
from rtk.core.distributions.uncertain import UncertainDistribution
from rtk.core.numerics.topological import topological_order
from rtk.core.systems.components import Life, PartModel, PartState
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

    def life(self, draws: "ParameterDraws") -> Distribution:
        """Return the time to failure, with its drawn parameters, of an event that has no `rate`."""
        raise NotImplementedError

    def failures_by(self, times: Floats) -> Floats:
        """Count the runs that had failed by each time. Only a simulated module provides this."""
        raise NotImplementedError

    def at_best_estimate(self, *inputs: "EventModel") -> "EventModel":
        """Return the model without its uncertainty, given its inputs without theirs."""
        certain = copy.copy(self)
        certain.inputs, certain.is_uncertain = inputs, False
        return certain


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


class ParametricLife(EventModel):
    """A life whose parameters are the values of other models, from which `family` makes it."""

    def __init__(self, family: Callable[..., Distribution], *parameters: EventModel) -> None:
        super().__init__(*parameters)
        self.family, self.is_timed, self.is_permanent = family, True, True

    def value(self, draws: "ParameterDraws", times: Floats, *values: Value) -> Value:
        return PartState(*self.life(draws).cdf_and_sf(times)[::-1])

    def rate(self, draws: "ParameterDraws") -> Value | None:
        life = self.life(draws)
        return 1 / life.mean if isinstance(life, Exponential) else None

    def life(self, draws: "ParameterDraws") -> Distribution:
        return self.family(*(np.squeeze(draws.constant(model))[()] for model in self.inputs))


class InputModel(EventModel):
    """An input of the tree that may be uncertain. The user knows it by its `name`."""

    name = ""
    group = ""  # Inputs in the same group use the same sampled parameters.

    @property
    def is_estimate(self) -> bool:
        """Whether all its uncertainty is that of a fit, or of another model's result."""
        return False


class UncertainNumber(InputModel):
    """A number that has a distribution."""

    def __init__(self, name: str, distribution: Distribution) -> None:
        super().__init__()
        self.name, self.distribution, self.is_uncertain = name, distribution, True

    @property
    def is_estimate(self) -> bool:
        return self.distribution.is_estimate

    def value(self, draws: "ParameterDraws", times: Floats, *values: Value) -> Value:
        if not draws.is_random:
            return np.float64(self.distribution.best_estimate())
        return draws.sampler(self.name)(self.distribution)

    def at_best_estimate(self, *inputs: EventModel) -> EventModel:
        return ConstantModel(self.distribution.best_estimate())


class Deviate(InputModel):
    """A random deviate of the Open-PSA format, whose arguments are other models.

    `draw` takes a sampler and the values of the arguments. `mean` takes only those values, and
    gives the format's point value.
    """

    def __init__(
        self, draw: Callable[..., Value], mean: Callable[..., Value], *inputs: EventModel
    ) -> None:
        super().__init__(*inputs)
        self.draw, self.mean, self.is_uncertain = draw, mean, True

    def value(self, draws: "ParameterDraws", times: Floats, *values: Value) -> Value:
        numbers = map(number_of, values)
        if not draws.is_random:
            return self.mean(*numbers)
        return self.draw(draws.sampler(self.name), *numbers)

    def at_best_estimate(self, *inputs: EventModel) -> EventModel:
        return FormulaModel(self.mean, *inputs)


class ComponentModel(InputModel):
    """The model of an event that is described by a row of the component table."""

    needs_check = False

    def __init__(self, name: str, data: PartModel, group: str = "") -> None:
        super().__init__()
        self.name, self.data, self.group = name, data, group
        self.is_timed = data.is_time_dependent
        self.is_uncertain = data.uncertain
        self.is_permanent = not data.alternates

    @cached_property
    def is_estimate(self) -> bool:
        trial = InputDraws(np.random.default_rng(0))
        _sample_part(self.data, trial.sampler(self.name))
        return not trial.has_distributions

    @cached_property
    def _mean(self) -> PartState:
        return self.data.mean(math.nan)

    def value(self, draws: "ParameterDraws", times: Floats, *values: Value) -> Value:
        if isinstance(self.data, Life):
            return PartState(*self.life(draws).cdf_and_sf(times)[::-1])
        if self not in draws.drawn:
            if not self.is_timed:
                return self._mean
            return PartState(*np.array([self.data.mean(at) for at in times[:, 0]]).T[:, :, None])
        drawn = draws.drawn[self]
        return PartState(*cdf_and_sf_from_hazard(drawn * times)[::-1]) if self.is_timed else drawn

    def rate(self, draws: "ParameterDraws") -> Value | None:
        if not (self.is_timed and self.data.has_rates):
            return None
        if self not in draws.drawn:
            return self.data.at_best_estimate().rates(draws.sampler(self.name))[0]
        drawn = draws.drawn[self]
        return 1 / drawn.expectation() if isinstance(drawn, Distribution) else drawn

    def life(self, draws: "ParameterDraws") -> Distribution:
        assert isinstance(self.data, Life)
        life: Distribution = draws.drawn.get(self, self.data.ttf)
        return life

    def at_best_estimate(self, *inputs: EventModel) -> EventModel:
        return ComponentModel(self.name, self.data.at_best_estimate(), self.group)


def _sample_part(data: PartModel, draw: ParameterSampler, at: float | None = None) -> Value:
    """Sample a part's life, or else its failure rate if it depends on time, or else its state."""
    if isinstance(data, Life) and isinstance(data.ttf, UncertainDistribution):
        life = draw.parameters(data.ttf)
        if at is not None:
            draw.summarise(life.cdf_and_sf(np.array(at))[0])
        return life
    drawn = data.rates(draw)[0] if data.is_time_dependent else data.sample(draw, math.nan)
    draw.summarise(number_of(drawn))
    return drawn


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


def parts_of(components: Sequence[ComponentModel]) -> Parts:
    """Return these events as the parts of a system."""
    names, groups = [model.name for model in components], [model.group for model in components]
    return Parts(names, names, [model.data for model in components], groups)


def with_inputs(models: Iterable[EventModel]) -> list[EventModel]:
    """List these models and all that they depend on, each after its inputs."""
    return topological_order(models, lambda model: model.inputs)


def at_best_estimates(models: Iterable[EventModel]) -> dict[EventModel, EventModel]:
    """Map each of these models to one that takes its uncertain inputs at their best estimates."""
    best: dict[EventModel, EventModel] = {}
    for model in with_inputs(models):
        inputs = (best[child] for child in model.inputs)
        best[model] = model.at_best_estimate(*inputs) if model.is_uncertain else model
    return best


class ParameterDraws:
    """The values of some models in each draw of their uncertain `inputs`.

    Without `inputs` there is one draw, in which each component has its mean state and each other
    number its best estimate. A simulated module with uncertain inputs makes `runs` runs for each
    draw. `only_at` says that lives matter only through their probability at that time.
    """

    def __init__(
        self,
        models: Sequence[EventModel] = (),
        inputs: InputDraws | None = None,
        *,
        runs: int = 1,
        only_at: float | None = None,
    ) -> None:
        self.inputs, self.runs = inputs or InputDraws(), runs
        self.count, self.is_random = self.inputs.count, self.inputs.generator is not None
        self.drawn: dict[EventModel, Value] = {}
        self._constants: dict[EventModel, Value] = {}
        self._samplers: dict[str, ParameterSampler] = {}
        if self.is_random:
            leaves = [model for model in with_inputs(models) if isinstance(model, ComponentModel)]
            sample = partial(_sample_part, at=only_at)
            samples = parts_of(leaves).sample_jointly(self.inputs, sample)
            self.drawn = {leaves[index]: value for index, value in samples}

    def sampler(self, name: str) -> ParameterSampler:
        """Return the sampler of an input. All the deviates in one definition are one input."""
        if name not in self._samplers:
            self._samplers[name] = self.inputs.sampler(name)
        return self._samplers[name]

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
