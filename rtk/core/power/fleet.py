"""A fleet of generators or servers, and the load that it has to meet."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property

import numpy as np

from rtk.core.arrays import Floats, Integers
from rtk.core.power.conditioning import IndependentParts, plan_conditioning
from rtk.core.systems.parts import Parts

HOURS_PER_YEAR, HOURS_PER_DAY = 8760, 24
MAX_UNITS = 1_000_000
_MAX_DIGITS = 15  # Whole numbers of up to this many digits are exact as floats.


@dataclass(frozen=True)
class UnitType:
    """`count` identical units.

    A multi-state unit has a probability for each of its capacities. A two-state unit has one
    capacity and no `probabilities`, and is either up or down. A common cause is one two-state unit
    with no capacity. While it is down, so are all the units in the rows of its `members`.
    """

    id: str
    count: int
    capacities: tuple[float, ...]
    probabilities: tuple[float, ...] = ()
    members: tuple[int, ...] = ()


@dataclass(frozen=True)
class Fleet:
    """The units that share a load.

    Capacities are counted in whole steps, so that 0.1 and 0.7 add up to exactly 0.8. The step is
    the greatest common divisor of the capacities as they were typed.
    """

    rows: Sequence[UnitType]  # The two-state units come first.
    parts: Parts  # the failure and repair models of the two-state units

    def with_count(self, row: int, count: int) -> "Fleet":
        """The same fleet with `count` units in one of its rows."""
        rows = [*self.rows[:row], replace(self.rows[row], count=count), *self.rows[row + 1 :]]
        return replace(self, rows=rows)

    @cached_property
    def independent_parts(self) -> IndependentParts:
        """The rows that no common cause affects, and the plan for conditioning on the causes."""
        return plan_conditioning([row.members for row in self.rows])

    @cached_property
    def _scale(self) -> tuple[int, int]:
        """The number of decimal places that are kept, and the step in units of the last place."""
        sizes = [Decimal(repr(size)).normalize() for row in self.rows for size in row.capacities]
        total = sum(max(row.count, 1) * max(row.capacities) for row in self.rows)
        needed = max(-int(size.as_tuple().exponent) for size in sizes)
        decimals = min(needed, _MAX_DIGITS - math.ceil(math.log10(total or 1)))
        return decimals, math.gcd(*(round(size.scaleb(decimals)) for size in sizes)) or 1

    def steps(self, row: UnitType) -> list[int]:
        """The capacities of a unit's states, in steps."""
        decimals, step = self._scale
        return [round(Decimal(repr(size)).scaleb(decimals)) // step for size in row.capacities]

    @property
    def step_size(self) -> tuple[float, float]:
        """The step as a numerator and a denominator, so that it rounds as a typed decimal does."""
        return decimal_fraction(*self._scale)

    def capacity(self, steps: Integers | int) -> Floats:
        """Convert steps to the unit in which the capacities were given."""
        return np.asarray(steps) * self.step_size[0] / self.step_size[1]

    @property
    def installed_steps(self) -> int:
        """The capacity with every unit in its best state, in steps."""
        return sum(row.count * max(self.steps(row)) for row in self.rows)


def decimal_fraction(decimals: int, multiple: int = 1) -> tuple[float, float]:
    """Write `multiple * 10**-decimals` as a whole numerator and a whole denominator."""
    return multiple * 10.0 ** max(-decimals, 0), 10.0 ** max(decimals, 0)


@dataclass(frozen=True)
class LoadProfile:
    """A load that is constant during each of its steps. It repeats after its last step."""

    values: Floats
    step: float = 1.0  # in hours

    @property
    def hours(self) -> float:
        """The span of the load."""
        return len(self.values) * self.step

    def with_peak(self, peak: float) -> "LoadProfile":
        """The same profile, scaled so that its greatest value is `peak`."""
        return replace(self, values=self.values / self.values.max() * peak)

    @cached_property
    def daily_peaks(self) -> Integers:
        """The index of each day's peak. An incomplete last day counts as a day.

        A step belongs to every day that it overlaps, so a long one can be the peak of several.
        """
        per_day, count = HOURS_PER_DAY / self.step, len(self.values)
        bounds = np.round(np.arange(math.ceil(round(count / per_day, 9)) + 1) * per_day, 6)
        first = np.minimum(bounds[:-1].astype(int), count - 1)
        last = np.minimum(np.ceil(bounds[1:]).astype(int), count) - 1
        steps = np.minimum(first[:, None] + np.arange((last - first).max() + 1), last[:, None])
        return np.asarray(first + self.values[steps].argmax(axis=1))
