"""The gamma posteriors of units' failure and repair rates, from field counts and a prior."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.distributions.base import warn_if_gammas_underflow
from rtk.core.errors import RtkError, listed, notify, quoted
from rtk.core.option_names import option_name
from rtk.core.quantities import parse_duration, parse_number

Prior: TypeAlias = tuple[float, ...] | Literal["pooled", "hierarchical"]

JEFFREYS = (0.5, 0.0, 0.5, 0.0)
_NAMED_PRIORS: dict[str, Prior] = {
    "hierarchical": "hierarchical",
    "jeffreys": JEFFREYS,
    "pooled": "pooled",
}
_NAMES = ("failures", "uptime", "repairs", "downtime")
# Sums that were typed with few digits may be off by this share before they count as wrong.
ROUNDING = 0.01


@dataclass(frozen=True)
class FieldCounts:
    """The field counts of one unit. Where its own `prior` is NaN, the common prior applies.

    `log_sums` are the sums of ln t and of its square over the repair times t above 0, if they are
    known. `zero_repairs` of the repairs had no length, and `open_downtime` is the part of the
    downtime that belongs to an outage which has not ended.
    """

    failures: float
    uptime: float
    repairs: float
    downtime: float
    prior: tuple[float, ...] = (math.nan,) * 4
    log_sums: tuple[float, float] | None = None
    zero_repairs: float = 0.0
    open_downtime: float = 0.0

    @property
    def has_own_prior(self) -> bool:
        """Whether the unit states any part of its prior."""
        return not all(map(math.isnan, self.prior))

    @property
    def timed_repairs(self) -> float:
        """The number of repairs that are known to have taken some time."""
        return self.repairs - self.zero_repairs if self.downtime > self.open_downtime else 0.0

    @property
    def sums_contradict_downtime(self) -> bool:
        """Whether no repair times could have both these `log_sums` and this downtime."""
        count, total = self.repairs - self.zero_repairs, self.downtime - self.open_downtime
        if self.log_sums is None:
            return False
        if count <= 0:
            return total > ROUNDING * self.downtime
        if total <= 0:
            return True
        # The mean lies between the geometric mean and the longest time that the squares allow.
        log_mean, squares = self.log_sums[0] / count, self.log_sums[1]
        longest = math.sqrt(max(squares * (1 + ROUNDING) - count * log_mean**2, 0.0))
        slack = ROUNDING * (1 + abs(log_mean))
        return not -slack <= math.log(total / count) - log_mean <= longest + slack


def parse_prior(text: str, unit: str) -> Prior:
    """Parse the name of a prior, or the four pseudo-counts FAILURES,UPTIME,REPAIRS,DOWNTIME."""
    word = text.strip().lower()
    if word in _NAMED_PRIORS:
        return _NAMED_PRIORS[word]
    cells = text.split(",")
    if len(cells) != len(_NAMES):
        raise RtkError(
            f"{quoted(text)} is neither FAILURES,UPTIME,REPAIRS,DOWNTIME nor one of "
            f"{listed(_NAMED_PRIORS)}"
        )
    prior = tuple(
        parse_duration(c, unit) if i % 2 else parse_number(c) for i, c in enumerate(cells)
    )
    if min(prior) < 0:
        raise RtkError(f"{quoted(text)} contains a negative number")
    return prior


def common_window(units: Sequence[FieldCounts]) -> float | None:
    """Return the length of the observation window if all units have the same, or else None."""
    spans = [unit.uptime + unit.downtime for unit in units]
    return max(spans) if spans and math.isclose(min(spans), max(spans), rel_tol=1e-6) else None


def posterior_counts(
    named: Sequence[tuple[str, FieldCounts]],
    prior: tuple[float, ...] | Literal["pooled"],
    others: Sequence[FieldCounts] = (),
) -> list[list[float]]:
    """Return each named unit's failures, uptime, repairs and downtime, with the prior added.

    A unit with no downtime on record takes the total repairs and downtime of the table, which
    consists of the named units and the `others`.
    """
    if not named:
        return []
    ids, units = zip(*named, strict=True)
    table = np.array([[getattr(u, name) for name in _NAMES] for u in (*units, *others)], float)
    observed = table[: len(units)]
    if prior == "pooled":
        failures, uptime, repairs, downtime = table.T
        failure_prior = pooled_gamma(failures, uptime, "failure")
        prior = failure_prior + pooled_gamma(repairs, downtime, "repair")
    unrepaired = observed[:, 3] == 0
    if unrepaired.any() and table[:, 3].any():
        observed[unrepaired, 2:] = table[:, 2:].sum(axis=0)
        names = listed(itertools.compress(ids, unrepaired))
        notify(f"no downtime is on record for {names}, so the whole table's repairs are used")
    unit_priors = np.array([unit.prior for unit in units])
    totals = observed + np.where(np.isnan(unit_priors), prior, unit_priors)
    for name, column in zip(_NAMES, totals.T, strict=True):
        require_on_record(name, list(itertools.compress(ids, column == 0)))
    warn_if_gammas_underflow(totals[totals[:, ::2].max(axis=1).argmin(), ::2].tolist())
    return totals.tolist()


def require_on_record(name: str, lacking: Sequence[str]) -> None:
    """Raise an error if there are any units that lack the count or time called `name`."""
    if lacking:
        subject = listed(lacking) if any(lacking) else "the unit"
        raise RtkError(
            f"with no {name} on record for {subject}, no rate can be estimated. "
            f"Add some {name} through {option_name('prior')}, such as 0.5,1y,0.5,4h."
        )


def pooled_gamma(events: Floats, exposure: Floats, noun: str) -> tuple[float, float]:
    """Fit the shape and rate of a gamma prior by maximum marginal likelihood (empirical Bayes).

    If the units do not differ, the likelihood rises without end as the prior narrows. The shape is
    therefore capped at the total count, since the prior cannot hold more information than all the
    data. `noun` names the kind of event in an error.
    """
    from scipy.optimize import brentq, minimize_scalar
    from scipy.special import betaln

    events, exposure = events[exposure > 0], exposure[exposure > 0]
    if len(events) < 2 or not events.any():
        pooled = option_name("prior", "pooled")
        raise RtkError(f"{pooled} needs at least one {noun}, and two units with time at risk of it")
    rates, has_events = events / exposure, events > 0

    def mean_rate(shape: float) -> float:
        def score(mean: float) -> float:
            return float(((events - mean * exposure) / (shape + mean * exposure)).sum())

        return float(brentq(score, 0.0, 2 * rates.max(), xtol=1e-300, rtol=1e-14, maxiter=2000))

    def deviance(log_shape: float) -> float:
        shape = math.exp(log_shape)
        odds = mean_rate(shape) * exposure / shape
        terms = events * np.log(odds) - (shape + events) * np.log1p(odds)
        return float(betaln(shape, events[has_events]).sum() - terms.sum())

    grid = np.linspace(math.log(1e-4), math.log(max(events.sum(), 1.0)), 60)
    best = int(np.argmin([deviance(point) for point in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    optimum = minimize_scalar(deviance, bounds=bounds, method="bounded", options={"xatol": 1e-10})
    shape = math.exp(min(float(optimum.x), grid[-1], key=deviance))
    return shape, shape / mean_rate(shape)
