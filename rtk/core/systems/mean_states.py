"""The mean steady state of a part whose failure rate is a gamma variable, for many such at once.

Each function returns the mean unavailability and the mean failure frequency, to about four digits
however small they are. The failure rate has the shape `failures` and the rate `uptime`.
"""

import numpy as np

from rtk.core.arrays import Floats

_STEPS = np.linspace(0.0, 1.0, 28)[:, None]
_SCORES = np.linspace(-5.0, 5.0, 17)[:, None]
_NORMAL_TOTAL = np.exp(-(_SCORES**2) / 2).sum()
_KNOWN = 1e9  # the shape of a gamma variable that stands for a constant


def with_gamma_repair_rate(
    failures: Floats, uptime: Floats, repairs: Floats, downtime: Floats
) -> Floats:
    """The repair rate is a gamma variable of shape `repairs` and rate `downtime`."""
    state = _laplace_integrals(failures, uptime, repairs, downtime)
    if (high := state[0] > 0.5).any():  # integrate the smaller probability, to keep its digits
        mirrored = _laplace_integrals(repairs[high], downtime[high], failures[high], uptime[high])
        state[:, high] = 1 - mirrored[0], mirrored[1]
    return state


def _laplace_integrals(
    failures: Floats, uptime: Floats, repairs: Floats, downtime: Floats
) -> Floats:
    """Write 1 / (a + b) as the integral of exp(-t (a + b)), whose mean is known for gamma rates.

    The trapezoid rule is applied over ln t. Beyond both ends the terms form geometric series.
    """
    first = -np.log((failures + 1) / uptime + (repairs + 1) / downtime) - 5
    # The integrand has vanished, or else it has become a power of t.
    vanished = np.minimum(
        np.log(uptime * np.expm1(np.minimum(16 / np.maximum(failures, 1e-3), 60))),
        np.log(downtime * np.expm1(16 / np.maximum(repairs - 1, 0.25))),
    )
    span = np.minimum(vanished, np.log(np.maximum(uptime, downtime)) + 6) - first
    step, times = span / (len(_STEPS) - 1), np.exp(first + span * _STEPS)
    scaled = times / downtime
    down = times * np.exp(-(failures + 1) * np.log1p(times / uptime) - repairs * np.log1p(scaled))
    terms = np.array([down, down * (repairs / downtime) / (1 + scaled)])
    ratio = np.minimum(terms[:, -1] / (terms[:, -2] + 1e-300), 0.99)
    tails = terms[:, 0] / np.expm1(step) + terms[:, -1] * ratio / (1 - ratio)
    return np.asarray((terms.sum(axis=1) + tails) * step * failures / uptime)


def with_lognormal_repair_time(
    failures: Floats, uptime: Floats, mean: Floats, variance: Floats
) -> Floats:
    """The logarithm of the mean repair time is normal, with this `mean` and `variance`."""
    sd = np.sqrt(variance)
    # The unavailability grows with the repair time until it nears 1, which moves the peak.
    scores = _SCORES + np.clip((np.log(uptime / (failures + 1)) - mean) / sd, 0.0, sd)
    weights = np.exp(-scores * scores / 2) / _NORMAL_TOTAL
    times = np.exp(mean + sd * scores)
    rate = failures / uptime
    frequency = _frequency(failures, uptime, times)
    down = (weights * frequency * times).sum(axis=0)
    lost = (weights * (rate - frequency)).sum(axis=0)
    return np.array([np.minimum(down, 1.0), np.maximum(rate - lost, 0.0)])


def _frequency(failures: Floats, uptime: Floats, times: Floats) -> Floats:
    """Return the mean failure frequency for known mean repair times, by a continued fraction."""
    x = times / uptime
    fraction = np.ones_like(x)
    for depth in (3, 2, 1):
        fraction = 1 + (failures + depth) * x / (1 + depth * x / fraction)
    frequency = failures / uptime / fraction
    if (slow := x > 0.25).any():  # here it converges too slowly
        columns, shapes = np.nonzero(slow)[1], np.full(slow.sum(), _KNOWN)
        state = with_gamma_repair_rate(
            failures[columns], uptime[columns], shapes, shapes * times[slow]
        )
        frequency[slow] = state[0] / times[slow]
    return frequency
