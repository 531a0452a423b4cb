"""Monte Carlo simulation of a dynamic module, whose lives may have any distribution."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.random import Generator

from rtk.core.arrays import Floats
from rtk.core.distributions.base import cdf_and_sf_from_hazard
from rtk.core.fault_trees.dynamics import FAILED, WORKING, Dynamics
from rtk.core.fault_trees.event_models import (
    CommonCauseShare,
    ComponentModel,
    EventModel,
    ParameterDraws,
    Value,
)
from rtk.core.numerics.quadrature import log_grid
from rtk.core.systems.components import PartState
from rtk.core.uncertainty.draws import InputDraws

_BINS_PER_OCTAVE = 16
_OCTAVES = 200
_RUNS_AT_ONCE = 16_384


def _failure_times(
    module: "SimulatedModule", draws: ParameterDraws, runs_per_draw: int
) -> tuple[Floats, bool]:
    """Return the module's times of failure, as runs by draws, and whether any run had a tie.

    A dormant spare uses up its life more slowly, in proportion to its dormancy.
    """
    dynamics, models = module.dynamics, module.inputs
    shape, count = (runs_per_draw, draws.count), runs_per_draw * draws.count
    lives = [_sample_lives(model, draws, shape) for model in models]
    remaining = np.array(lives).reshape(-1, count)
    states, is_tied = dynamics.start(remaining <= 0)
    times, runs, now = np.full(count, math.inf), np.arange(count), np.zeros(count)
    while True:
        ended = states[dynamics.root] == FAILED
        times[runs[ended]] = now[ended]
        dynamics.discard_irrelevant(states)
        speeds = dynamics.speeds(states)
        for event in dynamics.constrained:
            trial = np.broadcast_to(np.arange(len(models))[:, None] == event, speeds.shape)
            speeds[event] *= ~dynamics.step(states, trial)[2]
        waits = np.full(remaining.shape, math.inf)
        np.divide(remaining, speeds, out=waits, where=speeds > 0)
        wait = waits.min(axis=0, initial=math.inf)
        active = (states[dynamics.root] == WORKING) & (wait < math.inf)
        if not active.any():
            return times.reshape(shape), is_tied
        runs, now, wait = runs[active], (now + wait)[active], wait[active]
        remaining = np.maximum(remaining[:, active] - speeds[:, active] * wait, 0.0)
        states, tied, _ = dynamics.step(states[:, active], waits[:, active] == wait)
        is_tied |= tied


def _sample_lives(
    model: EventModel, draws: ParameterDraws, shape: tuple[int, int], factor: Value = 1.0
) -> Floats:
    """Sample the times to failure of an event, whose hazard is multiplied by `factor`."""
    generator = draws.inputs.random
    if not model.is_timed:
        return np.where(generator.random(shape) < draws.constant(model), 0.0, math.inf)
    if (rate := model.rate(draws)) is None and isinstance(model, CommonCauseShare):
        # A sum of hazards is the hazard of the first of several independent lives to end.
        members = model.inputs[1:]
        lives = {m.data if isinstance(m, ComponentModel) else m for m in members}
        if len(lives) == 1 and not members[0].is_uncertain:
            members = members[:1]
        share = draws.constant(model.inputs[0]) / len(members)
        return np.min([_sample_lives(member, draws, shape, share) for member in members], axis=0)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        hazards: Floats = generator.standard_exponential(shape) / factor
        if rate is not None:
            return np.asarray(hazards / rate)
        ends = model.life(draws).inverse_cdf(*cdf_and_sf_from_hazard(np.minimum(hazards, 700)))
        return np.where(hazards < 700, ends, math.inf)


def empirical_state(failure_times: Floats, times: Floats) -> PartState:
    """Return the shares of runs that are up and down, as times by draws.

    `failure_times` has a row for each run and a column for each draw.
    """
    (runs, count), (distinct, positions) = (
        failure_times.shape,
        np.unique(times, return_inverse=True),
    )
    cells = np.searchsorted(distinct, failure_times) * count + np.arange(count)
    counts = np.bincount(cells.ravel(), minlength=(len(distinct) + 1) * count)
    failed = counts.reshape(-1, count).cumsum(axis=0)[positions.ravel()]
    return PartState((runs - failed) / runs, failed / runs)


class SimulatedModule(EventModel):
    """The model of a module's failure, from simulated times of failure.

    Its mean is a histogram of runs that each draw their own inputs. If no input is uncertain, a
    draw of the module is one of that histogram's sampling error. Otherwise the module `is_nested`,
    and each draw of the inputs has runs of its own, unless `ParameterDraws.runs` is 0. In both
    cases `ParameterDraws.drawn` holds a function that gives the state at a column of times.
    """

    needs_check, footprint = False, 2000

    def __init__(
        self, dynamics: Dynamics, models: Sequence[EventModel], times: Sequence[float]
    ) -> None:
        super().__init__(*models)
        self.dynamics, self._asked, self.is_nested = dynamics, times, self.is_uncertain
        self.is_timed = self.is_uncertain = self.is_permanent = True
        self._edges = np.union1d(log_grid(-_OCTAVES, _OCTAVES, _BINS_PER_OCTAVE), [0.0, *times])
        self.counts = np.zeros(len(self._edges) + 1, np.int64)

    def arguments(self) -> Sequence[EventModel]:
        return ()

    def run(self, generator: Generator, count: int) -> tuple[np.ndarray, bool]:
        """Simulate `count` runs. Return what to add to `counts`, and whether there was a tie."""
        draws = ParameterDraws(self.inputs, InputDraws(generator, count, holds_estimates=True))
        times, is_tied = _failure_times(self, draws, 1)
        bins = np.searchsorted(self._edges, times[0])
        return np.bincount(bins, minlength=len(self.counts)), is_tied

    def failures_by(self, times: Floats) -> Floats:
        """Count the runs of the histogram that had failed by each of the asked times."""
        return np.cumsum(self.counts, dtype=float)[np.searchsorted(self._edges, times)]

    def failure_times(self, draws: ParameterDraws) -> Floats:
        """Simulate the runs of each draw of the inputs, and return their times as runs by draws."""
        step = max(_RUNS_AT_ONCE // draws.count, 1)
        sizes = (min(step, draws.runs - done) for done in range(0, draws.runs, step))
        return np.vstack([_failure_times(self, draws, size)[0] for size in sizes])

    def value(self, draws: ParameterDraws, times: Floats, *values: Value) -> Value:
        if self in draws.drawn:
            return draws.drawn[self](times)
        if draws.is_random and self.is_nested and draws.runs:
            state_at = partial(empirical_state, self.failure_times(draws))
        elif draws.is_random and not draws.inputs.holds_estimates:
            # Half a run in the first bin and half in the last give Jeffreys' interval.
            used = np.union1d(np.flatnonzero(self.counts), [0, len(self._edges)])
            shapes = self.counts[used] + 0.5 * np.isin(used, [0, len(self._edges)])
            weights = draws.inputs.random.standard_gamma(shapes[:, None], (len(used), draws.count))
            state_at = partial(self._histogram_state, used, weights)
        else:
            return self._histogram_state(np.arange(len(self.counts)), self.counts[:, None], times)
        draws.drawn[self] = state_at
        return state_at(times)

    def _histogram_state(self, used: np.ndarray, weights: np.ndarray, times: Floats) -> PartState:
        if not self.counts[-1] and not np.isin(times, self._asked).all():
            # The half run in the last bin never fails, which would make a mean life infinite.
            used = np.minimum(used, np.flatnonzero(self.counts)[-1])
        bins = np.minimum(np.searchsorted(self._edges, times[:, 0]), len(self._edges) - 1)
        passed, zeros = np.searchsorted(used, bins, "right"), np.zeros((1, weights.shape[1]))
        down = np.vstack([zeros, np.cumsum(weights, axis=0)])[passed]
        up = np.vstack([np.cumsum(weights[::-1], axis=0)[::-1], zeros])[passed]
        return PartState(up / (up + down), down / (up + down))
