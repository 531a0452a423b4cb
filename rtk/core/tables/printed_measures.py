"""A row of a measure table that has been read back, with its `method` and `interval` decoded.

Between the stages of a pipeline, those two columns are the only record of how a figure was
obtained. `decode_basis` is the one function that interprets their text.
"""

import functools
import math
import re
from dataclasses import dataclass
from enum import Enum

from rtk.core.quantities import DEFAULT_UNIT, NUMBER_PATTERN
from rtk.core.tables.results import AT_BEST_ESTIMATES, Measure
from rtk.core.tables.vocabulary import PLAIN, Term

_INTERVAL = re.compile(rf"(?:({NUMBER_PATTERN})% )?(confidence|credible|prediction|bounds|)")


class IntervalKind(Enum):
    """What the columns `lower` and `upper` hold."""

    NONE = ""
    CONFIDENCE = "confidence"  # sampling error
    CREDIBLE = "credible"  # uncertain inputs
    PREDICTION = "prediction"  # a future outcome
    BOUNDS = "bounds"  # certain limits
    OTHER = "other"  # described in words that rtk does not print


@dataclass(frozen=True)
class Basis:
    """How a figure was obtained, and what its interval means."""

    is_exact: bool = False
    is_discrete_time: bool = False  # its times count the steps of a Markov chain
    is_at_best_estimates: bool = False  # the uncertainty of its inputs was left out
    interval_kind: IntervalKind = IntervalKind.NONE
    level: float | None = None  # of the interval, such as 0.95


@functools.lru_cache(maxsize=1024)
def decode_basis(method: str, interval: str) -> Basis:
    """Interpret the `method` and `interval` cells of one row."""
    match, is_point = _INTERVAL.fullmatch(interval), method.endswith(AT_BEST_ESTIMATES)
    return Basis(
        is_exact=method.startswith("exact") and not is_point,
        is_discrete_time=any(part.endswith("in steps") for part in method.split(";")),
        is_at_best_estimates=is_point,
        interval_kind=IntervalKind(match[2]) if match else IntervalKind.OTHER,
        level=float(match[1]) / 100 if match and match[1] else None,
    )


@dataclass(frozen=True)
class PrintedMeasure(Measure):
    """A measure with what is needed to put it into words. Its texts are only for display."""

    basis: Basis = Basis()
    term: Term = PLAIN
    time_unit: str = DEFAULT_UNIT

    @property
    def has_interval(self) -> bool:
        """Whether it has both limits."""
        return not math.isnan(self.lower) and not math.isnan(self.upper)

    @property
    def is_one_sided(self) -> bool:
        """Whether it has one limit, but not the other."""
        return math.isnan(self.lower) != math.isnan(self.upper)
