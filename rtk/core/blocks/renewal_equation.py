"""Solves the renewal equation of a unit's cycle, for its unavailability from time 0.

Each time is moved to the two nearest nodes of a uniform grid in the way that keeps its mean. The
equation is then a quotient of power series, which is evaluated by the fast Fourier transform. The
downtime is integrated against the grid exactly, so a repair may be far shorter than a step. The
error is of the second order in the step where the curve is smooth.

The renewals that fall at fixed times make the curve jump. They are left out of the grid's curve,
and added in closed form. Early times get finer grids of their own, so that small probabilities
keep their digits.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.blocks.renewal_cycle import Cycle
from rtk.core.distributions.base import Distribution
from rtk.core.distributions.discrete import Fixed
from rtk.core.numerics.adaptive_quadrature import interval_integrals

Tails: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]

_FIRST_STEPS = 128
_HORIZON_RATIO = 16  # A grid serves the times down to its horizon over this.
_MAX_RANGE = 1e5  # and down to where the chance of a failure is this many times smaller.
_ALIASING = 1e-12
_NEGLIGIBLE = 1e-17
_CUTS_OF_FIRST_STEP = np.exp2(-np.r_[1:12, 12:60:4].astype(float))
MAX_JUMPS = 20_000


class Grid(NamedTuple):
    """The nodes at the multiples of `step`, from 0 to just beyond `horizon`."""

    horizon: float
    step: float

    @property
    def size(self) -> int:
        """The number of nodes."""
        return math.ceil(self.horizon / self.step) + 3

    def refined(self, level: int) -> "Grid":
        """The grid whose step has been halved `level` times."""
        return Grid(self.horizon, self.step / 2**level)


def _median_and_spread(time: Distribution) -> tuple[float, float]:
    """The median, and the standard deviation of a normal time with the same quartiles."""
    if isinstance(time, Fixed):
        return float(np.min(time.value)), 0.0
    low, median, high = time.quantile(np.array([0.25, 0.5, 0.75])).clip(0.0).tolist()
    return median, (high - low) / 1.35


def _pattern(period: float, spread: float) -> tuple[float, float]:
    """A period, and the number of cycles after which their spread has evened out its peaks."""
    return period, 1 + 2 * (period / spread) ** 2 if spread else math.inf


def _period_and_mixing_time(cycle: Cycle) -> tuple[float, float]:
    """The typical length of a cycle, and the time by which the curve has ceased to oscillate."""
    failed, patterns = cycle.outcomes[0].item(), []
    life, life_spread = _median_and_spread(cycle.life)
    if failed:
        repair, spread = _median_and_spread(cycle.repair)
        if math.isinf(repair):
            patterns.append((life, 1.0))
        else:
            patterns.append(_pattern(life + repair, math.hypot(life_spread, spread)))
    if failed < 1 - 1e-9:
        duration, spread = _median_and_spread(cycle.pm_duration)
        period, cycles = _pattern(cycle.pm_age + duration, spread)
        patterns.append((period, min(cycles, 16 / failed) if failed else cycles))
    return min(period for period, _ in patterns), max(period * n for period, n in patterns)


def coarsest_grids(cycle: Cycle, times: Sequence[float]) -> list[Grid]:
    """Choose the grids for a cycle with certain parameters, in order of increasing horizon.

    They serve the increasing, positive `times`, and integrals from 0 to those. Each is fine enough
    to show any oscillation, so that halving its step reveals its error.
    """
    cycle = cycle.with_fixed_life_as_renewal()
    period, mixing_time = _period_and_mixing_time(cycle)
    failed = cycle.first_life(np.asarray(times))[0].tolist()
    horizons, at_horizon = [times[-1]], failed[-1]
    for time, probability in zip(times[::-1], failed[::-1], strict=True):
        if time * _HORIZON_RATIO < horizons[-1] or probability * _MAX_RANGE < at_horizon:
            while time * _HORIZON_RATIO < horizons[-1]:
                horizons.append(horizons[-1] / _HORIZON_RATIO)
            horizons.append(time)
            at_horizon = probability
    # The last grid shows the curve's rise from 0, which takes about one repair.
    repair = _median_and_spread(cycle.repair)[0] or math.inf
    while horizons[-1] > max(min(repair, period) * _FIRST_STEPS / 4, 1e-7 * times[0]):
        horizons.append(horizons[-1] / _HORIZON_RATIO)

    def grid(horizon: float) -> Grid:
        step = horizon / _FIRST_STEPS
        if period and horizon < mixing_time * _HORIZON_RATIO:
            # Each cycle blurs the curve by a part of a step.
            step = min(step, period / 4 / math.sqrt(max(min(horizon, mixing_time) / period, 1.0)))
        if step < cycle.pm_age < horizon:
            step = cycle.pm_age / math.ceil(cycle.pm_age / step)
        return Grid(horizon, step)

    return [grid(horizon) for horizon in reversed(horizons)]


class _Lattice:
    """Turns times into power series over the nodes of a grid, and transforms those."""

    def __init__(self, grid: Grid, tolerance: float) -> None:
        self._step, self._size, self._tolerance = grid.step, grid.size, tolerance
        self._length = min(k << (3 * grid.size // k).bit_length() for k in (1, 3, 5))
        self._nodes = np.arange(grid.size, dtype=float)[:, None]
        # Damping keeps the end of a series from wrapping round to its start.
        self._damping = _ALIASING ** (self._nodes / self._length)

    def transform(self, series: Floats) -> Floats:
        damped = series * self._damping[: len(series)]
        return np.fft.rfft(damped, self._length, axis=0)  # type: ignore[return-value]

    def invert(self, transform: Floats) -> Floats:
        return np.asarray(
            np.fft.irfft(transform, self._length, axis=0)[: self._size] / self._damping
        )

    def _step_means(self, tails: Tails, limit: float) -> Floats:
        """Average the cdf, the sf, and the sf times the position in the step, over each step.

        Both tails are constant beyond `limit`. The steps end where they no longer change.
        """
        ends = np.exp2(np.arange(self._size.bit_length() + 1))
        is_over = tails(ends[:, None] * self._step)[1].max(axis=1) < _NEGLIGIBLE
        count = math.ceil(min(self._size, limit / self._step + 1, *ends[is_over] + 1))

        def integrands(steps: Floats) -> Floats:
            cdf, sf = tails(np.minimum(steps[:, None] * self._step, limit))
            return np.stack([cdf, sf, sf * steps[:, None]], axis=1)

        cuts = np.r_[_CUTS_OF_FIRST_STEP, limit / self._step]
        means, _ = interval_integrals(
            integrands,
            np.arange(1.0, count + 1),
            cuts,
            self._tolerance,
            order=4,
            max_points=15 * count + 5000,
        )
        means[:, 2] -= means[:, 1] * self._nodes[:count]
        return means.swapaxes(0, 1)

    def failures(self, tails: Tails, limit: float) -> Floats:
        """The transform of a life, without the part of it that lies beyond `limit`."""
        return self.transform(np.diff(self._step_means(tails, limit)[0], axis=0, prepend=0.0))

    def delay(self, time: float) -> Floats:
        """The transform of a fixed time."""
        return self.transform((1 - np.abs(self._nodes - time / self._step)).clip(0.0))

    def downtime(self, time: Distribution) -> tuple[Floats, Floats]:
        """The transforms of a downtime, and of the probability that it has not yet ended."""
        if isinstance(time, Fixed):
            sf = (time.value / self._step - self._nodes).clip(0.0, 1.0)
            moment = sf * sf / 2
        else:
            _, sf, moment = self._step_means(time.cdf_and_sf, math.inf)
        lasting = sf - moment
        lasting[1:] += moment[:-1]
        return self.transform(-np.diff(sf, axis=0, prepend=1.0)), self.transform(lasting)


def _solve(cycle: Cycle, grid: Grid, tolerance: float) -> Floats:
    """The unavailability at the nodes, apart from that of the renewals at fixed times."""
    lattice, start = _Lattice(grid, tolerance), cycle.first_renewal
    life = lattice.failures(cycle.life.cdf_and_sf, cycle.pm_age)
    first_life = lattice.failures(cycle.first_life, start) if cycle.age else life
    repair, in_repair = lattice.downtime(cycle.repair)
    if start > grid.horizon + 3 * grid.step:
        return lattice.invert(first_life / (1 - life * repair) * in_repair)
    duration, in_renewal = lattice.downtime(cycle.pm_duration)
    survival = cycle.outcomes[1] * lattice.delay(cycle.pm_age)
    first_renewal = cycle.first_life(start)[1] * lattice.delay(start)
    restarts = first_life * repair + first_renewal * duration
    restarts = restarts / (1 - life * repair - survival * duration)
    failures = first_life + restarts * life
    if isinstance(cycle.pm_duration, Fixed):
        restarts = failures * repair / (1 - survival * duration)
    return lattice.invert(failures * in_repair + restarts * survival * in_renewal)


def _interpolate(values: Floats, positions: Floats) -> Floats:
    """Interpolate between the rows by cubic polynomials."""
    first = (positions.astype(np.intp) - 1).clip(0, len(values) - 4)
    x = (positions - first)[:, None]
    outer = values[first + 3] * x - values[first] * (x - 3)
    inner = values[first + 1] * (x - 2) - values[first + 2] * (x - 1)
    return np.asarray(outer * (x - 1) * (x - 2) / 6 + inner * x * (x - 3) / 2)


class UnavailabilityCurve:
    """The probability that a unit is down, at any time up to the last horizon of its grids.

    The life and the duration of a renewal must each be fixed, or have no atoms. No grid is needed
    if the life and the downtime after it are both fixed.
    """

    def __init__(self, cycle: Cycle, grids: Sequence[Grid], level: int) -> None:
        self._cycle = cycle.with_fixed_life_as_renewal()
        self._grids = [grid.refined(level) for grid in grids]
        self._tolerance = max(1e-6 / 4**level, 1e-10)

    @cached_property
    def _curves(self) -> list[Floats]:
        curves = [_solve(self._cycle, grid, self._tolerance) for grid in self._grids]
        for curve in curves:
            curve[0] = 0.0
        return curves

    def _in_timed_renewal(self, times: Floats) -> Floats:
        """The probability of being in a renewal that began at a fixed time."""
        cycle, duration = self._cycle, self._cycle.pm_duration
        if times.max() < cycle.first_renewal:
            return np.zeros_like(times)
        reached = cycle.first_life(cycle.first_renewal)[1] * (times >= cycle.first_renewal)
        elapsed = np.maximum(times - cycle.first_renewal, 0.0)
        if isinstance(duration, Fixed):
            cycles, elapsed = np.divmod(elapsed, cycle.pm_age + duration.value)
            reached = reached * cycle.outcomes[1] ** cycles
        return np.asarray(reached * duration.cdf_and_sf(elapsed)[1])

    def __call__(self, times: Floats) -> Floats:
        """Return the unavailability at increasing times, as times by draws."""
        down = self._in_timed_renewal(times[:, None])
        if self._grids:
            ends = np.searchsorted(times, [grid.horizon for grid in self._grids[:-1]], "right")
            pieces = [
                _interpolate(curve, some / grid.step)
                for curve, grid, some in zip(
                    self._curves, self._grids, np.split(times, ends), strict=True
                )
            ]
            # An early grid lacks the axis of draws if only the renewals are uncertain.
            draws = max(piece.shape[1] for piece in pieces)
            down = down + np.concatenate([np.broadcast_to(x, (len(x), draws)) for x in pieces])
        return np.minimum(down.clip(0.0), self._cycle.first_outage(times[:, None])[0])

    def cuts(self, horizon: float) -> Floats:
        """The times at which the curve jumps or has a peak, which an integral must not miss."""
        cycle, cuts = self._cycle, [np.array([self._cycle.first_renewal])]
        if jumps := cycle.jumps(horizon):
            duration = float(np.median(cycle.pm_duration.expectation()))
            counts = np.arange(min(jumps, MAX_JUMPS))
            starts = cycle.first_renewal + counts * (cycle.pm_age + duration)
            cuts += [starts, starts + duration]
        for curve, grid in zip(self._curves, self._grids, strict=True):
            mean = curve.mean(axis=1)
            slopes = np.diff(np.round(mean / max(mean.max(), 1e-300), 5))
            moving = np.flatnonzero(slopes)
            peaks = moving[1:][np.diff(np.sign(slopes[moving])) < 0]
            cuts += [peaks * grid.step, np.array([grid.horizon])]
        every = np.concatenate(cuts)
        return every[every < horizon]
