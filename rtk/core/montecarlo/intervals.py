"""Critical values and confidence intervals for simulated means and probabilities."""

import math
from statistics import NormalDist

from rtk.core.tables.results import tail_probabilities

_MAX_SUMMED = 30
# The coefficients of z, z**3, ... in each term of Fisher's expansion of Student's quantile in
# powers of one over the degrees of freedom, and the term's divisor.
_FISHER_TERMS = (
    ((1, 1), 4),
    ((3, 16, 5), 96),
    ((-15, 17, 19, 3), 384),
    ((-945, -1920, 1482, 776, 79), 92_160),
    ((17_955, -765, -1782, 930, 339, 27), 368_640),
)


def z_critical(level: float) -> float:
    """The standard normal quantile for a two-sided interval: 1.96 for a level of 0.95."""
    return NormalDist().inv_cdf(tail_probabilities(level)[1])


def t_critical(level: float, degrees_of_freedom: float) -> float:
    """Student's t quantile for a two-sided interval, or NaN with no degrees of freedom."""
    z = z_critical(level)
    # Here the series is right to 14 digits, which saves the time that scipy takes to load.
    if degrees_of_freedom >= 60 * (1 + z * z):
        return z + sum(
            sum(factor * z ** (2 * index + 1) for index, factor in enumerate(factors))
            / (divisor * degrees_of_freedom**power)
            for power, (factors, divisor) in enumerate(_FISHER_TERMS, 1)
        )
    from scipy.special import stdtrit

    return float(stdtrit(degrees_of_freedom, tail_probabilities(level)[1]))


def wilson_interval(probability: float, trials: float, z: float) -> tuple[float, float]:
    """Wilson's score interval for a proportion. It holds even if the event was never seen."""
    weight = z * z / trials
    half_width = math.sqrt(weight * probability * (1 - probability) + weight * weight / 4)
    upper = (probability + weight / 2 + half_width) / (1 + weight)
    return probability**2 / (1 + weight) / upper, min(upper, 1.0)


def is_precise_proportion(probability: float, trials: float, z: float, precision: float) -> bool:
    """Whether half of Wilson's interval is at most `precision` times the probability."""
    lower, upper = wilson_interval(probability, trials, z)
    return upper - lower <= 2 * precision * probability


def clopper_pearson_interval(events: float, trials: float, level: float) -> tuple[float, float]:
    """The exact interval for a proportion. Wilson's lower limit is too high for a few events."""
    if 2 * events > trials:
        lower, upper = clopper_pearson_interval(trials - events, trials, level)
        return 1 - upper, 1 - lower
    low, high = tail_probabilities(level)
    lower = _binomial_parameter(events - 1, trials, high) if events > 1e-6 else 0.0
    return lower, _binomial_parameter(events, trials, low)


def _binomial_parameter(events: float, trials: float, cdf: float) -> float:
    """Return the probability of an event at which `events` or fewer have the probability `cdf`."""
    if events > _MAX_SUMMED or abs(events - round(events)) + abs(trials - round(trials)) > 1e-6:
        from scipy.special import betaincinv

        return float(betaincinv(events + 1, trials - events, 1 - cdf))
    # A short sum and bisection take far less time than scipy does to load.
    log_choices = [math.log(math.comb(round(trials), k)) for k in range(round(events) + 1)]
    low, high = -700.0, 0.0  # the logarithm of the probability
    for _ in range(64):
        middle = (low + high) / 2
        log_other = math.log(-math.expm1(middle)) if middle > -1 else math.log1p(-math.exp(middle))
        terms = (c + k * middle + (trials - k) * log_other for k, c in enumerate(log_choices))
        low, high = (middle, high) if sum(map(math.exp, terms)) > cdf else (low, middle)
    return math.exp(low)


def unseen_probability(trials: int, level: float) -> float:
    """The exact upper limit for the probability of an event that no trial had."""
    return -math.expm1(math.log(tail_probabilities(level)[0]) / trials)


def skewed_mean_interval(
    mean: float, error: float, largest: float, events: int, runs: int, level: float
) -> tuple[float, float]:
    """An interval for the mean of runs that are 0, except for `events` runs of up to `largest`.

    `error` is the standard error of the mean. This is the gamma interval of Fay and Feuer (1997),
    whose upper limit allows for one more event of the largest size. They take the sizes of events
    as known. Here the sizes are a sample, so unless every event counts as 1, the upper limit is
    also at least that of an F distribution, which allows for the uncertainty of their mean.
    """
    from scipy.special import fdtri, gammaincinv

    low, high = tail_probabilities(level)
    # Everything is in units of the mean, so that no square can overflow.
    variance, step = (error / mean) ** 2, largest / runs / mean
    lower = variance * gammaincinv(1 / variance, low)
    scale = (variance + step**2) / (1 + step)
    upper = scale * gammaincinv((1 + step) / scale, high)
    if not math.isclose(largest, 1) or not math.isclose(mean * runs, events):
        # The squared coefficient of variation of the sizes. One event cannot show it, so the
        # estimate is drawn towards 1, which is that of exponential sizes.
        observed = max(events * (variance * (runs - 1) + 1) / runs - 1, 0.0)
        variation = observed + 1 / events
        count_shape = (events + 1) * (runs + 1) / max(runs - events, 0.001)
        upper = max(upper, (1 + step) * fdtri(2 * count_shape, 2 * events / variation, high))
    return mean * float(lower), mean * float(upper)
