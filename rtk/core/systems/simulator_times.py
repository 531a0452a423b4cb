"""Prepares the random times of a plant's simulation.

The common families are transforms of a few standard variables. Their rows share those buffers, so
that a plant with many different distributions costs no more than one with few.
"""

import math
from collections.abc import Sequence
from functools import partial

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
from rtk.core.systems.simulator_tables import Tables, indices

_FIRST_REFILL, _MIN_BUFFER, _MAX_BUFFER = 256, 2048, 8192


def _log_exponential(generator: Generator, count: int) -> Floats:
    return np.log(np.maximum(generator.standard_exponential(count), 1e-300))


def _logistic(generator: Generator, count: int) -> Floats:
    return generator.logistic(size=count)


_SHARED_SAMPLERS = (*STANDARD_SAMPLERS, Generator.standard_normal, _log_exponential, _logistic)
_NORMAL, _LOG_EXPONENTIAL, _LOGISTIC = range(len(STANDARD_SAMPLERS), len(_SHARED_SAMPLERS))


class RandomTimes:
    """The kernel's description of some times, which come by kind of time and then by row."""

    def __init__(self, times: Sequence[Distribution]) -> None:
        self._own_buffers: dict[Distribution, int] = {}
        buffers, offsets, scales, powers = np.array(list(map(self._transform, times))).T.copy()
        self._tables = {
            "time_buffers": indices(buffers),
            "time_offsets": offsets,
            "time_scales": scales,
            "time_powers": powers,
        }

    def _transform(self, time: Distribution) -> tuple[int, float, float, float]:
        """Return the buffer, offset, scale and power of a time."""
        match time:
            case Fixed(value):
                return -1, max(value, 0.0), 0.0, 0.0
            case Exponential(mean):
                return EXPONENTIAL, 0.0, mean, 0.0
            case Weibull(shape, scale, location):
                return _LOG_EXPONENTIAL, location, scale, 1 / shape
            case Lognormal(mu, sigma):
                return _NORMAL, 0.0, math.exp(min(mu, 700.0)), sigma
            case Loglogistic(shape, scale):
                return _LOGISTIC, 0.0, scale, 1 / shape
            case Normal(mu, sigma):
                return _NORMAL, mu, sigma, 0.0
            case Uniform(low, high):
                return UNIFORM, low, high - low, 0.0
            case Gamma(shape, scale):
                return self._own_buffer(Gamma(shape, 1.0)), 0.0, scale, 0.0
        return self._own_buffer(time), 0.0, 1.0, 0.0

    def _own_buffer(self, time: Distribution) -> int:
        return self._own_buffers.setdefault(time, len(_SHARED_SAMPLERS) + len(self._own_buffers))

    def tables(self, generator: Generator) -> Tables:
        """Return the attributes with which one simulation draws these times from a generator."""
        samplers: list[Sampler] = [*_SHARED_SAMPLERS]
        samplers += [partial(sample_clipped, time) for time in self._own_buffers]
        size = min(max((1 << 21) // len(samplers), _MIN_BUFFER), _MAX_BUFFER)
        random = BufferedRandom(generator, samplers, [size] * len(samplers))
        counts = [_FIRST_REFILL] * len(samplers)

        def refill(buffer: int) -> None:
            # The refills grow, so that a short simulation draws few numbers that it does not use.
            random.refill(buffer, counts[buffer])
            counts[buffer] = min(2 * counts[buffer], size)

        arrays = zip(("draws", "buffer_ends", "remaining"), random.arrays, strict=True)
        return {**self._tables, **dict(arrays), "refill": refill}
