"""Describes a sample: its measures, histogram and CDF."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from rtk.core.arrays import Array, Floats, Integers
from rtk.core.montecarlo.intervals import t_critical
from rtk.core.numerics.moments import Moments
from rtk.core.tables.results import Measure, confidence

MAX_BINS = 100
CDF_POINTS = 1000
_COCHRAN_FACTOR = 25
_MIN_JUDGED = 5
# A normal sample passes either of these limits in at most about 1 case in 200.
_SKEWNESS_SCORE, _LOG_LIKELIHOOD_RATIO = 3.1, 5.0


def sorted_sample(values: Floats, rows: Integers) -> Floats:
    """The values of some rows in ascending order, without those that are NaN."""
    sample = values.copy() if len(rows) == len(values) else values.take(rows)
    sample.sort()
    return sample[: np.searchsorted(sample, np.nan)]


def quantile(ordered: Floats, probability: float) -> float:
    """numpy's default definition, but an infinite neighbour of no weight does no harm."""
    position = probability * (len(ordered) - 1)
    left, right = float(ordered[math.floor(position)]), float(ordered[math.ceil(position)])
    if left == right or math.isinf(left):
        return left
    return left + (position % 1) * (right - left)


def mode(ordered: Floats) -> tuple[float, str]:
    """The commonest value, or where values seldom repeat, the middle of the densest stretch."""
    is_new, run = ordered[1:] != ordered[:-1], max(2, math.ceil(len(ordered) / 100))
    has_long_run = (ordered[run - 1 :] == ordered[: max(len(ordered) - run + 1, 0)]).any()
    if has_long_run or 2 * (np.count_nonzero(is_new) + 1) <= len(ordered):
        starts = np.flatnonzero(np.r_[True, is_new])
        return float(
            ordered[starts[np.diff(starts, append=len(ordered)).argmax()]]
        ), "most frequent"
    ordered = ordered[ordered.searchsorted(-np.inf, "right") : ordered.searchsorted(np.inf)]
    while len(ordered) > 2:
        half = (len(ordered) + 1) // 2
        widths = ordered[half - 1 :] - ordered[: len(ordered) - half + 1]
        (ties,) = (widths == widths[widths.argmin()]).nonzero()
        ordered = ordered[ties[len(ties) // 2] :][:half]
    return float(ordered.mean()) if len(ordered) else math.nan, "half-sample"


def describe(
    ordered: Floats, item: str, level: float, quantiles: Sequence[float]
) -> Iterator[Measure]:
    """The count, mean, spread, quantiles and mode of a sorted sample."""
    count = len(ordered)
    yield Measure("count", item, value=count)
    if not count:
        return
    moments = Moments.of(ordered)
    error = moments.standard_error
    if math.isfinite(error):
        half_width = error * t_critical(level, count - 1)
        ends = moments.mean - half_width, moments.mean + half_width
        yield Measure(
            "mean", item, math.nan, moments.mean, error, *ends, confidence(level), "Student's t"
        )
    else:
        yield Measure("mean", item, value=moments.mean)
    yield Measure("sd", item, value=moments.sd)
    for name, share in (("min", 0), ("q1", 0.25), ("median", 0.5), ("q3", 0.75), ("max", 1)):
        yield Measure(name, item, value=quantile(ordered, share))
    commonest, method = mode(ordered)
    yield Measure("mode", item, value=commonest, method=method)
    for share in quantiles:
        yield Measure("quantile", item, share, quantile(ordered, share))


def excessive_skewness(ordered: Floats) -> float | None:
    """Return a sorted sample's skewness if that makes Student's interval of the mean unreliable.

    By Cochran's rule the count must exceed 25 times the squared skewness. Small normal samples
    often break that rule, so the sample must also be clearly skewed: by a test of its skewness, or
    by fitting a lognormal distribution far better than a normal one.
    """
    count, moments = len(ordered), Moments.of(ordered)
    if count < _MIN_JUDGED or not 0 < moments.sd < math.inf or ordered[0] == ordered[-1]:
        return None
    sd = moments.norm / math.sqrt(count)
    farthest = max(ordered[-1] - moments.mean, moments.mean - ordered[0]) / sd
    if count >= _COCHRAN_FACTOR * farthest**2:  # the skewness cannot exceed the largest score
        return None
    scores = (ordered - moments.mean) / sd
    skewness = float(np.einsum("i,i,i", scores, scores, scores)) / count
    if count >= _COCHRAN_FACTOR * skewness**2:
        return None
    if abs(skewness) > _SKEWNESS_SCORE * math.sqrt(6 * (count - 2) / (count + 1) / (count + 3)):
        return skewness
    if ordered[0] <= 0 or not (log_sd := (logs := np.log(ordered)).std()):
        return None
    log_ratio = count * (math.log(sd) - math.log(log_sd) - logs.mean())
    return skewness if log_ratio > _LOG_LIKELIHOOD_RATIO else None


def histogram(ordered: Floats, bins: int | None) -> list[Array]:
    """Each bin's ends, count and density, for a finite sample."""
    low, high = float(ordered[0]), float(ordered[-1])
    if bins is None:  # Freedman and Diaconis's width, but no fewer bins than Sturges gives
        width = 2 * (quantile(ordered, 0.75) - quantile(ordered, 0.25)) / len(ordered) ** (1 / 3)
        wanted = max((high - low) / width if width else 0, math.log2(len(ordered)) + 1)
        bins = math.ceil(min(wanted, MAX_BINS))
    edges = np.unique(np.linspace(low, high, bins + 1))
    if len(edges) == 1:
        return [edges, edges, np.array([len(ordered)]), np.array([math.inf])]
    counts = np.diff(np.r_[np.searchsorted(ordered, edges[:-1]), len(ordered)])
    return [edges[:-1], edges[1:], counts, counts / len(ordered) / np.diff(edges)]


def cdf(ordered: Floats, points: int | None) -> list[Array]:
    """Values of the sample, and the share of it that is at or below each."""
    ranks = np.linspace(0, len(ordered) - 1, min(points or CDF_POINTS, len(ordered)))
    values = np.unique(ordered[np.round(ranks).astype(int)])
    return [values, np.searchsorted(ordered, values, "right") / len(ordered)]
