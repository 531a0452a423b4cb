"""Prepares the random times of a plant's simulation.

The common families are transforms of a few standard variables. For the first few distributions,
numpy transforms whole buffers, which is quickest. The rest share the standard variables' buffers,
and the kernel transforms each draw, so that many distributions cost little more than a few.
"""

import math
from collections.abc import Hashable, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from rtk.core.arrays import Floats
from rtk.core.distributions.base import Distribution, sample_clipped
from rtk.core.distributions.bounded import Uniform
from rtk.core.distributions.discrete import Fixed
from rtk.core.distributions.unbounded import (
    Exponential,
    Gamma,
    Loglogistic,
    Lognormal,
    Normal,
    Weibull,
)
from rtk.core.montecarlo.buffered import (
    EXPONENTIAL,
    STANDARD_SAMPLERS,
    UNIFORM,
    BufferedRandom,
    Sampler,
)
from rtk.core.systems.simulator_tables import Tables, indices, random_tables

_FIRST_REFILL, _MIN_BUFFER, _MAX_BUFFER = 256, 2048, 8192
_MAX_TRANSFORMED_BUFFERS = 24


_Transform: TypeAlias = tuple[int, float, float, float]  # a time's buffer, offset, scale and power


def _log_exponential(generator: Generator, count: int) -> Floats:
    return np.log(np.maximum(generator.standard_exponential(count), 1e-300))


def _logistic(generator: Generator, count: int) -> Floats:
    return generator.logistic(size=count)


_SHARED_SAMPLERS = (*STANDARD_SAMPLERS, Generator.standard_normal, _log_exponential, _logistic)
_NORMAL, _LOG_EXPONENTIAL, _LOGISTIC = range(len(STANDARD_SAMPLERS), len(_SHARED_SAMPLERS))


def _exponentiated(buffer: int, power: float, generator: Generator, count: int) -> Floats:
    draws = _SHARED_SAMPLERS[buffer](generator, count)
    draws *= power
    return np.exp(np.minimum(draws, 700.0, out=draws), out=draws)


class RandomTimes:
    """The kernel's description of some times, which come by kind of time and then by row."""

    def __init__(self, times: Sequence[Distribution]) -> None:
        self._samplers: list[Sampler] = [*_SHARED_SAMPLERS]
        self._buffers: dict[Hashable, int] = {}
        buffers, offsets, scales, powers = np.array(list(map(self._transform, times))).T.copy()
        self._tables = {
            "time_buffers": indices(buffers),
            "time_offsets": offsets,
            "time_scales": scales,
            "time_powers": powers,
        }

    def _transform(self, time: Distribution) -> _Transform:
        match time:
            case Fixed(value):
                return -1, max(value, 0.0), 0.0, 0.0
            case Exponential(mean):
                return EXPONENTIAL, 0.0, mean, 0.0
            case Weibull(shape, scale, location):
                return self._power_of(_LOG_EXPONENTIAL, location, scale, 1 / shape)
            case Lognormal(mu, sigma):
                return self._power_of(_NORMAL, 0.0, math.exp(min(mu, 700.0)), sigma)
            case Loglogistic(shape, scale):
                return self._power_of(_LOGISTIC, 0.0, scale, 1 / shape)
            case Normal(mu, sigma):
                return _NORMAL, mu, sigma, 0.0
            case Uniform(low, high):
                return UNIFORM, low, high - low, 0.0
            case Gamma(shape, scale):
                return self._buffer_of(Gamma(shape, 1.0)), 0.0, scale, 0.0
        return self._buffer_of(time), 0.0, 1.0, 0.0

    def _power_of(self, buffer: int, offset: float, scale: float, power: float) -> _Transform:
        key = buffer, power
        if key not in self._buffers and len(self._buffers) >= _MAX_TRANSFORMED_BUFFERS:
            return buffer, offset, scale, power
        return self._buffer(key, partial(_exponentiated, *key)), offset, scale, 0.0

    def _buffer_of(self, time: Distribution) -> int:
        return self._buffer(time, partial(sample_clipped, time))

    def _buffer(self, key: Hashable, sampler: Sampler) -> int:
        if key not in self._buffers:
            self._buffers[key] = len(self._samplers)
            self._samplers.append(sampler)
        return self._buffers[key]

    def tables(self, generator: Generator) -> Tables:
        """Return the attributes with which one simulation draws these times from a generator."""
        samplers = self._samplers
        size = min(max((1 << 21) // len(samplers), _MIN_BUFFER), _MAX_BUFFER)
        random = BufferedRandom(generator, samplers, [size] * len(samplers))
        counts = [_FIRST_REFILL] * len(samplers)

        def refill(buffer: int) -> None:
            # The refills grow, so that a short simulation draws few numbers that it does not use.
            random.refill(buffer, counts[buffer])
            counts[buffer] = min(2 * counts[buffer], size)

        return self._tables | random_tables(random, refill)
