"""Draws the uncertain parameters of the lives and repair times that a simulator samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.distributions.base import Distribution
from rtk.core.distributions.uncertain import UncertainDistribution, at_best_parameters, one_draw_of
from rtk.core.systems.components import (
    FixedProbability,
    Life,
    MeanTimes,
    PartModel,
    UncertainProbability,
)
from rtk.core.systems.parts import Parts
from rtk.core.uncertainty.draws import InputDraws, ParameterSampler

# The distributions of a part's life and repair time. None stands for an exponential one.
TimePair: TypeAlias = tuple[Distribution | None, ...]
_MIN_MEAN, _MAX_MEAN = 1e-150, 1e150


@dataclass(frozen=True)
class PartTimes:
    """The lives and repair times of some parts, in one or more draws of their parameters."""

    rates: Floats  # one over the mean life and the mean repair time, by part, phase and draw
    distributions: Sequence[TimePair]
    varying: Sequence[int] = ()  # the parts whose distributions have an array for some parameter

    def in_draw(self, index: int) -> "PartTimes":
        """The times in one of the draws."""
        distributions = list(self.distributions)
        for part in self.varying:
            distributions[part] = tuple(t and one_draw_of(t, index) for t in distributions[part])
        return PartTimes(self.rates[..., index : index + 1], distributions)


def best_distributions(model: PartModel) -> TimePair:
    """The distributions of a part's two times, with their parameters at the best estimates."""
    return tuple(time and at_best_parameters(time) for time in _distributions(model))


def _distributions(model: PartModel) -> TimePair:
    if isinstance(model, Life):
        return model.ttf, None
    return model.time_distributions if isinstance(model, MeanTimes) else (None, None)


def draw_part(
    model: PartModel, draw: ParameterSampler
) -> tuple[Sequence[Floats | float], TimePair]:
    """Draw one part's failure and repair rates, and the distributions that have those rates."""
    stated = _distributions(model)
    if isinstance(model, FixedProbability | UncertainProbability):
        return (0.0, 0.0), stated
    if isinstance(model, Life):
        life = draw.parameters(model.ttf)
        return (1 / np.clip(life.expectation(), _MIN_MEAN, _MAX_MEAN), 0.0), (life, None)
    if not any(isinstance(time, UncertainDistribution) for time in stated):
        return model.rates(draw), stated
    assert isinstance(model, MeanTimes)
    times = tuple(time and draw.parameters(time) for time in stated)
    means = [
        time.expectation() if time else draw(mean, higher_is_worse)
        for time, mean, higher_is_worse in zip(
            times, (model.mttf, model.mttr), (False, True), strict=True
        )
    ]
    return [1 / np.clip(mean, _MIN_MEAN, _MAX_MEAN) for mean in means], times


def draw_times(parts: Parts, draws: InputDraws) -> PartTimes:
    """Draw the rates of the parts together with the distributions that have those rates.

    A part that is not repaired has a repair rate of 0. A bare probability has both rates 0.
    """
    rates, best = np.empty((len(parts.models), 2, draws.count)), InputDraws().sampler("")
    distributions, varying = [_distributions(model) for model in parts.models], []
    for index, model in enumerate(parts.models):
        if not model.uncertain:
            rates[index, 0], rates[index, 1] = draw_part(model, best)[0]
    for index, (pair, times) in parts.sample_jointly(draws, draw_part):
        if any(
            isinstance(time, UncertainDistribution)
            and not (draws.holds_estimates and time.is_estimate)
            for time in distributions[index]
        ):
            varying.append(index)
        (rates[index, 0], rates[index, 1]), distributions[index] = pair, times
    return PartTimes(rates, distributions, varying)
