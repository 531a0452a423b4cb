"""Estimates a fleet's loss-of-load indices by chronological (sequential) Monte Carlo simulation.

Lives and repair times may have any distribution, and the number of repair crews may be limited.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from rtk.core.arrays import Array, Floats
from rtk.core.distributions.base import Distribution, sample_clipped
from rtk.core.distributions.unbounded import Exponential
from rtk.core.errors import LimitError, RtkError, counted, listed, notify
from rtk.core.kernels import run_kernel
from rtk.core.montecarlo.buffered import EXPONENTIAL, STANDARD_SAMPLERS, BufferedRandom, Sampler
from rtk.core.montecarlo.intervals import t_critical
from rtk.core.montecarlo.replications import Replications, run_replications, unbounded_if_zero
from rtk.core.montecarlo.sampling import Sampling, run_chunks
from rtk.core.option_names import option_name
from rtk.core.power import chronology_kernel
from rtk.core.power.fleet import Fleet, LoadProfile
from rtk.core.systems.components import MeanTimes
from rtk.core.tables.results import Block, Measure, Result, confidence
from rtk.core.uncertainty.draws import InputDraws

_MIN_RUNS, _MAX_YEARS_PER_RUN = 40, 100
_EVENTS_PER_CHUNK, _MAX_EVENTS_PER_RUN = 1e6, 1e10
_MIN_SHORTFALLS = 100  # With fewer, the confidence intervals are not reliable.
_STEPS_PER_BLOCK = 24
_YEARLY_INDICES = ("lole_hours", "lole_days", "eue", "lolf")


def _residual_sampler(distribution: Distribution) -> Sampler:
    """A sampler of what remains of a life or a repair that is under way at a random instant.

    The instant is more likely to fall in a long period, so the lengths are size-biased.
    """
    lengths, weights = distribution.quadrature_rule([0.0])
    lengths = np.clip(lengths, 1e-300, 1e300)
    return partial(_draw_residuals, lengths, weights * lengths / (weights @ lengths))


def _draw_residuals(lengths: Floats, weights: Floats, generator: Generator, count: int) -> Floats:
    return generator.choice(lengths, count, p=weights) * generator.random(count)


def _load_arrays(load: LoadProfile) -> tuple[Array, ...]:
    """The kernel's `load`, `block_peak`, `block_rest` and `peak_days`."""
    count = len(load.values)
    steps = np.arange(count, dtype=np.int64)
    blocks = steps // _STEPS_PER_BLOCK
    peaks = np.maximum.reduceat(load.values, steps[::_STEPS_PER_BLOCK])
    rest = np.minimum((blocks + 1) * _STEPS_PER_BLOCK, count) - steps
    peak_days = np.bincount(load.daily_peaks, minlength=count).astype(float)
    return load.values.copy(), peaks[blocks], rest, peak_days


@dataclass(frozen=True)
class ChronologicalSimulation:
    """Simulates a fleet in independent runs of one or more years. A year is the load's span."""

    fleet: Fleet
    crews: int | None  # None if every unit has its own
    hour: float  # the length of an hour in the unit of time
    sampling: Sampling  # Its draws are years.
    level: float
    peak_digits: ClassVar = 4  # the significant digits to which a peak load is solved for

    @cached_property
    def _failing_rows(self) -> list[int]:
        """The rows whose units fail and are repaired. The others must be always up, or down."""
        rows, models = self.fleet.rows, self.fleet.parts.models
        timed = [n for n, model in enumerate(models) if model.alternates]
        if untimed := [
            row.id
            for n, row in enumerate(rows)
            if n not in timed
            and (row.probabilities or models[n].uncertain or models[n].mean(1.0).frequency != 0)
        ]:
            lack = f"{listed(untimed)} {'lacks' if len(untimed) == 1 else 'lack'}"
            raise RtkError(f"a simulation needs times to failure and to repair, which {lack}")
        if not (failing := [n for n in timed if rows[n].count]):
            raise RtkError("no unit ever fails, so there is nothing to simulate")
        return failing

    @cached_property
    def _counts(self) -> Array:
        return np.array([self.fleet.rows[row].count for row in self._failing_rows])

    @cached_property
    def _mean_hours(self) -> tuple[Floats, Floats]:
        """Each failing row's mean time between failures, and its mean time to repair."""
        _, down, frequency = self.fleet.parts.means(0.0)[:, self._failing_rows]
        return 1 / (frequency * self.hour), down / (frequency * self.hour)

    @cached_property
    def _warm_up(self) -> float:
        """The hours of warm-up, which are many times the relaxation time of the repair queue."""
        if self.crews is None or self.crews >= self._counts.sum():
            return 0.0
        cycles, repairs = self._mean_hours
        utilization = self._counts @ (repairs / cycles) / self.crews
        longest = 10 * max(cycles.max(), self._counts @ repairs / self.crews)
        variations = [time.sd() / time.expectation() for time in self._times[0] if time.sd()]
        margin = max(1 - math.sqrt(utilization), 1e-9)
        return float(min(longest, 20 * repairs.max() * max([1, *variations]) ** 2 / margin**2))

    @cached_property
    def _times(self) -> tuple[list[Distribution], Array]:
        """The distinct distributions, and the index among them of each row's life and repair time.

        An exponential time has the index -1, since all of them share one standard sampler.
        """
        indices: dict[Distribution, int] = {}
        codes = np.full((len(self._failing_rows), 2), -1)
        for row, model in enumerate(self.fleet.parts.models[n] for n in self._failing_rows):
            for phase, time in enumerate(
                model.time_distributions if isinstance(model, MeanTimes) else ()
            ):
                if not isinstance(time, Exponential | None):
                    codes[row, phase] = indices.setdefault(time, len(indices))
        return list(indices), codes

    @cached_property
    def _samplers(self) -> list[Sampler]:
        """The standard samplers, and then a whole and a residual one for each distribution."""
        pairs = (
            (partial(sample_clipped, time), _residual_sampler(time)) for time in self._times[0]
        )
        return [*STANDARD_SAMPLERS, *(sampler for pair in pairs for sampler in pair)]

    def _simulate(self, load: LoadProfile, years: int, generator: Generator, count: int) -> Floats:
        """Simulate `count` runs. The result has the `_YEARLY_INDICES` by run and by year."""
        fleet, codes, failing = self.fleet, self._times[1], self._failing_rows
        means = 1 / fleet.parts.subset(np.array(failing)).rates(InputDraws(generator, count))
        scales = np.where(codes[..., None] < 0, means, 1.0) / (self.hour * load.step)
        scales = np.concatenate([scales, means[:, 1:] / means.sum(axis=1, keepdims=True)], axis=1)
        units, buffer_count = int(self._counts.sum()), len(self._samplers)
        size = int(np.clip(2**19 // buffer_count, 256, 16_384))
        random = BufferedRandom(generator, self._samplers, [size] * buffer_count)
        buffers = np.where(codes < 0, EXPONENTIAL, len(STANDARD_SAMPLERS) + 2 * codes)
        tables: dict[str, Any] = {
            "rows": np.repeat(np.arange(len(codes), dtype=np.int32), self._counts),
            "steps": np.array([fleet.steps(fleet.rows[row])[0] for row in failing], float),
            "buffers_of": np.hstack([buffers, buffers + (codes >= 0)]).astype(np.int32),
            "scales": np.ascontiguousarray(scales.transpose(2, 0, 1)),
            "random": random.arrays,
            "load": _load_arrays(load),
            "tally": np.zeros((count, years, len(_YEARLY_INDICES))),
            "times": np.zeros(2 * units),
            "winners": np.zeros(2 * units, np.int32),
            **{name: np.zeros(units, np.int32) for name in ("is_down", "queue")},
        }
        firm = sum(
            row.count * fleet.steps(row)[0] * model.mean(1.0).up
            for row, model in zip(fleet.rows, fleet.parts.models, strict=True)
            if row.count and not model.alternates
        )
        numbers = (
            *fleet.step_size,
            float(firm),
            float(load.values.max()),
            self._warm_up / load.step,
        )
        runs = chronology_kernel.FleetRuns(tables, numbers, min(self.crews or units, units))
        while True:
            random.refill_low(2)  # One event takes at most two draws from a buffer.
            if run_kernel(chronology_kernel.advance, runs):
                tally: Floats = tables["tally"]
                tally[..., ::2] *= load.step  # The kernel counts the time and the energy in steps.
                return tally

    def _plan(self, load: LoadProfile) -> tuple[int, Sampling, int]:
        """Choose the years in a run, the sampling of the runs, and the runs in a chunk."""
        total_years, span = self.sampling.draws, load.hours
        event_rate = float(2 * self._counts @ (1 / self._mean_hours[0]))
        # Each run draws the uncertain inputs anew, so many short runs are best. A run is just long
        # enough for its start-up to be a tenth of its cost.
        wanted = math.ceil(10 * (self._warm_up + self._counts.sum() / event_rate) / span)
        longest = min(wanted, _MAX_YEARS_PER_RUN, max(total_years // _MIN_RUNS, 1))
        years = next(n for n in range(longest, 0, -1) if total_years % n == 0)
        events = event_rate * (self._warm_up + years * span) + self._counts.sum()
        if events > _MAX_EVENTS_PER_RUN:
            raise LimitError(f"one run would have {events:.0e} events: check the unit of the times")
        size = int(np.clip(_EVENTS_PER_CHUNK / (events + years * len(load.values) / 50), 1, 4096))
        return years, replace(self.sampling, draws=total_years // years), size

    def _replicate(self, load: LoadProfile) -> tuple[Replications, int]:
        """The means over all the runs, and the years in a run."""
        years, sampling, size = self._plan(load)

        def task(generator: Generator, count: int) -> Floats:
            hours, days, eue, lolf = self._simulate(load, years, generator, count).mean(axis=1).T
            # The variance of the last figure gives the covariance that the mean duration needs.
            return np.array([hours / load.hours, hours, days, eue, lolf, hours + lolf])

        return run_replications(task, sampling, size, self.level, [1], 10**6 / years), years

    def lole_hours(self, load: LoadProfile) -> float:
        """The mean hours of shortfall in a year."""
        return float(self._replicate(load)[0].mean[1])

    def measures(self, load: LoadProfile) -> list[Measure]:
        """The indices, with confidence intervals over the runs."""
        runs, years = self._replicate(load)
        method = self.sampling.describe(runs.count * years, "simulated years")
        lolp, hours, days, eue, lolf = (
            unbounded_if_zero(replace(runs.measure(index, Measure(name)), method=method))
            for index, name in enumerate(("lolp", *_YEARLY_INDICES))
        )
        lolp = replace(lolp, upper=min(lolp.upper, 1.0))
        availability = replace(lolp, measure="availability", value=1 - lolp.value)
        availability = replace(availability, lower=1 - lolp.upper, upper=1 - lolp.lower)
        duration = Measure("mean_duration", method=method)
        if lolf.value:  # The delta method gives the standard error of a ratio of means.
            mean = hours.value / lolf.value
            twice_covariance = runs.standard_errors[-1] ** 2 - hours.sd**2 - lolf.sd**2
            variance = hours.sd**2 + (mean * lolf.sd) ** 2 - mean * twice_covariance
            value, sd = mean * self.hour, math.sqrt(max(variance, 0)) / lolf.value * self.hour
            half_width = t_critical(self.level, runs.count - 1) * sd
            duration = replace(duration, value=value, sd=sd, lower=max(value - half_width, 0.0))
            duration = replace(duration, upper=value + half_width, interval=confidence(self.level))
        if (count := round(lolf.value * runs.count * years)) < _MIN_SHORTFALLS and lolp.value < 0.5:
            seen, option = counted(count, "shortfall"), option_name("years")
            notify(f"the runs had {seen}, too few to trust the intervals: raise {option}")
        if self.fleet.parts.uncertain:
            notify("the intervals are of the means, and hide how uncertain the units' data are")
        return [lolp, availability, hours, days, eue, lolf, duration]

    def each_year(self, load: LoadProfile) -> Result:
        """A table with a row for each simulated year."""
        years, sampling, size = self._plan(load)

        def blocks() -> Iterator[Block]:
            chunks = run_chunks(partial(self._simulate, load, years), sampling, size=size)
            for index, tally in enumerate(chunks):
                hours, days, eue, lolf = tally.reshape(-1, 4).T.copy()
                numbers = index * size * years + np.arange(len(hours)) + 1
                yield [numbers, hours, days, eue, lolf.astype(int)]

        return Result(("year", *_YEARLY_INDICES), blocks())
