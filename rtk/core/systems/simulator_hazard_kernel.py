# mypy: disable-error-code="valid-type, untyped-decorator, misc, attr-defined"
"""The cumulative hazards H of the rows' lives, and their inverses.

A unit that has survived an age a fails at the age where H reaches H(a) plus a standard exponential
variable. That holds its accuracy at ages where the probability of survival underflows.
"""

import cython
from cython.cimports.libc.math import exp, log


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _power(base: cython.double, exponent: cython.double) -> cython.double:
    """Raise to a positive power without overflow. A negative base counts as 0."""
    if base <= 0 or exponent == 1:
        return max(base, 0.0)
    return exp(min(exponent * log(base), 700.0))


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _interpolate(
    xs: cython.double[::1],
    ys: cython.double[::1],
    low: cython.int,
    high: cython.int,
    x: cython.double,
) -> cython.double:
    """Interpolate linearly between the points `low` and `high`. At a jump, take the upper value."""
    middle: cython.int
    if x >= xs[high]:
        return ys[high]
    if x < xs[low]:
        return ys[low]
    while high - low > 1:
        middle = (low + high) >> 1
        if xs[middle] <= x:
            low = middle
        else:
            high = middle
    return ys[low] + (ys[high] - ys[low]) * ((x - xs[low]) / (xs[high] - xs[low]))


@cython.final
@cython.cclass
class Hazards:
    """The hazards in closed form or as tables, which `simulator_hazards.py` prepares."""

    def at(self, row: cython.int, age: cython.double) -> cython.double:
        """Return the cumulative hazard of a row's life at an age."""
        if self.weibulls[row, 0] == 0:
            return _interpolate(
                self.ages, self.hazards, self.spans[row, 0], self.spans[row, 1], age
            )
        return _power((age - self.weibulls[row, 2]) / self.weibulls[row, 1], self.weibulls[row, 0])

    def inverse(self, row: cython.int, hazard: cython.double) -> cython.double:
        """Return the age at which the cumulative hazard of a row's life passes `hazard`."""
        if self.weibulls[row, 0] == 0:
            return _interpolate(
                self.hazards, self.ages, self.spans[row, 0], self.spans[row, 1], hazard
            )
        reduced: cython.double = _power(hazard, 1 / self.weibulls[row, 0])
        return self.weibulls[row, 2] + self.weibulls[row, 1] * reduced
