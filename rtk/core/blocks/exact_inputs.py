"""Draws the uncertain inputs of a plant's rows, in the form that the exact solvers take."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.distributions.base import Distribution
from rtk.core.distributions.discrete import Fixed
from rtk.core.distributions.unbounded import Exponential
from rtk.core.distributions.uncertain import UncertainDistribution
from rtk.core.systems.components import Life, PartModel, PartState
from rtk.core.systems.part_times import PartTimes, draw_part
from rtk.core.systems.plant import Plant
from rtk.core.uncertainty.draws import InputDraws, ParameterSampler

_MAX_RATE = 1e149  # a time of no duration has a rate above this


class RowTimes(NamedTuple):
    """The distributions of a row's life and repair time, and their means."""

    life: Distribution
    repair: Distribution
    means: tuple[Floats, Floats]


def has_times(model: PartModel) -> bool:
    """Whether a part has a life, and not only a probability."""
    return model.alternates or model.is_time_dependent


def has_uncertain_renewal(plant: Plant, row: int) -> bool:
    """Whether a row is renewed by age, in a time whose parameters are uncertain."""
    policy = plant.policies[row]
    return policy.pm_age < math.inf and isinstance(policy.pm_duration, UncertainDistribution)


def _time_and_mean(rate: Floats | float, time: Distribution | None) -> tuple[Distribution, Floats]:
    rates = np.atleast_1d(rate)
    if not rates.any():
        return Fixed(math.inf), np.full(1, math.inf)
    if (rates > _MAX_RATE).all():
        return Fixed(0.0), np.zeros(1)
    means = 1 / rates
    return time or Exponential(means if len(means) > 1 else means.item()), means


def _draw_row(model: PartModel, draw: ParameterSampler) -> RowTimes | PartState:
    if not has_times(model):
        return model.sample(draw, math.nan)
    if isinstance(model, Life):
        life = draw.parameters(model.ttf)
        mean = np.atleast_1d(life.expectation())
        return RowTimes(life, Fixed(math.inf), (mean, np.full(1, math.inf)))
    (life, mttf), (repair, mttr) = map(_time_and_mean, *draw_part(model, draw))
    return RowTimes(life, repair, (mttf, mttr))


def certain_rows(plant: Plant) -> list[RowTimes | PartState]:
    """Return each row's inputs at their best estimates."""
    best, models = InputDraws().sampler(""), plant.parts.models
    known = {
        model: _draw_row(model.at_best_estimate() if model.uncertain else model, best)
        for model in dict.fromkeys(models)
    }
    return [known[model] for model in models]


class PlantInputs:
    """The inputs of every row in some draws. `certain` is from `certain_rows`."""

    def __init__(
        self, plant: Plant, certain: Sequence[RowTimes | PartState], draws: InputDraws
    ) -> None:
        self._plant, self._draws = plant, draws
        self.rows = list(certain)
        if draws.generator is not None:
            for row, drawn in plant.parts.sample_jointly(draws, _draw_row):
                self.rows[row] = drawn

    def pm_duration(self, row: int) -> Distribution:
        """The time that a preventive renewal of one of the row's units takes."""
        name = f"pm_duration of {self._plant.parts.ids[row]}"
        return self._draws.parameters(name, self._plant.policies[row].pm_duration)

    @cached_property
    def times(self) -> PartTimes:
        """The rates, for a Markov chain. They are 0 for a row that has no times."""
        rates = np.zeros((len(self.rows), 2, self._draws.count))
        for row, drawn in enumerate(self.rows):
            if isinstance(drawn, RowTimes):
                rates[row, 0], rates[row, 1] = (1 / mean.clip(1e-150) for mean in drawn.means)
        return PartTimes(rates, [(None, None)] * len(self.rows))
