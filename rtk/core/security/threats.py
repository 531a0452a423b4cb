"""Simulates when elements lose their integrity, for stage times with any distribution.

A cycle in which one stage alone outlasts the cycle cannot end in a loss. The probability of that is
known, so such cycles are skipped in one geometric step, and only the other, candidate cycles are
simulated. A run thus costs about the same whether a loss takes ten cycles or ten billion.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from rtk.core.arrays import Floats, Integers, safe_ratio
from rtk.core.distributions.base import Distribution
from rtk.core.distributions.unbounded import Exponential
from rtk.core.errors import LimitError, quoted
from rtk.core.option_names import option_name
from rtk.core.security.elements import (
    CYCLE_TOLERANCE,
    STAGES,
    Element,
    draw_inputs,
    iterate_diagnostic_time,
    stage_chains,
)
from rtk.core.security.inputs import CellDraws
from rtk.core.uncertainty.draws import InputDraws

MAX_CYCLES = 1e10  # that are simulated, over all the runs of one element
MAX_THREATS = 100_000  # in one cycle
_PILOT_RUNS = 20_000
_DIAGNOSTIC_RUNS = 1_000_000
DIAGNOSTIC_RUNS_PER_DRAW = 2000  # in place of those, if the inputs are uncertain
_MAX_CYCLES_PER_LOSS = 200
_MAX_CYCLES_PER_RUN = 4000  # past the horizon, where some draw of the inputs may make losses rare
_UNIT = Exponential(1.0)


@dataclass(frozen=True)
class _Stage:
    """A stage's time is `scale` times a draw of `distribution`.

    `scale` has an entry for each draw of the inputs, and so has each uncertain parameter.
    """

    distribution: Distribution
    scale: Floats

    def in_draws(self, draws: Integers) -> Distribution:
        return self.distribution.map_arrays(lambda x: np.broadcast_to(x, len(self.scale))[draws])

    def sample(self, generator: Generator, draws: Integers) -> Floats:
        times = self.in_draws(draws).sample(generator, len(draws))
        return self.scale[draws] * np.maximum(times, 0.0)

    def shortest(self) -> Floats:
        shape = self.distribution.shape_of_draws or 1
        least = self.distribution.inverse_cdf(np.full(shape, 1e-300), np.ones(shape))
        return self.scale * np.maximum(least, 0.0)


class _CandidateCycles:
    """The cycles of one element that can end in a loss, in some draws of its inputs."""

    def __init__(self, stages: Mapping[str, _Stage], cycle: Floats, concurrent: bool) -> None:
        self.stages, self.cycle, self.concurrent = stages, cycle, concurrent
        self.end = cycle * (1 + CYCLE_TOLERANCE)  # so that fixed times can just fill the cycle
        # A later threat may strike first, so the first one's activation rules nothing out.
        limited = [name for name in stages if not (concurrent and name == "activation")]
        shortest = {name: stage.shortest() for name, stage in stages.items()}
        slack = self.end - sum(shortest.values())
        self.truncations = {
            name: stages[name].distribution.cdf_and_sf(
                safe_ratio(slack + shortest[name], stages[name].scale)
            )
            for name in limited
        }
        fit_chances = (below for below, _ in self.truncations.values())
        self.chance = math.prod(fit_chances, start=1.0 * (slack >= 0))

    def strike_times(self, generator: Generator, draws: Integers) -> Floats:
        """When the threat would strike in one candidate cycle for each of these draws."""
        clock = np.zeros(len(draws))
        for name, (below, above) in self.truncations.items():
            stage, share = self.stages[name], 1 - generator.random(len(draws))
            tail = above[draws] + below[draws] * (1 - share)
            time = stage.in_draws(draws).inverse_cdf(below[draws] * share, tail)
            clock += stage.scale[draws] * np.maximum(time, 0.0)
        if not self.concurrent or "activation" not in self.stages:
            return clock
        strike, waiting = np.full(len(draws), math.inf), np.arange(len(draws))
        for _ in range(MAX_THREATS):
            activated = clock[waiting] + self.stages["activation"].sample(generator, draws[waiting])
            strike[waiting] = np.minimum(strike[waiting], activated)
            clock[waiting] += self.stages["penetration"].sample(generator, draws[waiting])
            deadline = np.minimum(strike[waiting], self.cycle[draws[waiting]])
            waiting = waiting[clock[waiting] < deadline]
            if not len(waiting):
                return strike
        option = option_name("concurrent", True)
        raise LimitError(f"over {MAX_THREATS:,} threats are pending in one cycle: drop {option}")


@dataclass(frozen=True)
class DrawnElement:
    """An element in some draws of its inputs. Each array has an entry for each draw."""

    simulator: "ThreatSimulator"
    values: Mapping[str, Floats]
    cycles: _CandidateCycles | None  # None for an element with an mtbf
    diagnostic: Floats
    diagnostic_error: Floats | float = 0.0  # its standard error, if it was simulated

    def loss_times(self, generator: Generator, draws: Integers) -> Floats:
        """The time of loss in one run for each of these draws, which may be repeated.

        It is infinite if there can be no loss, and NaN if the run was cut off.
        """
        count, cycles, simulator = len(draws), self.cycles, self.simulator
        if cycles is None:
            mean = (self.values["mtbf"] / self.values["workload"])[draws]
            recovery = np.nan_to_num(self.values["recovery"])[draws]
            is_intact = generator.random(count) * (mean + recovery) < mean
            return generator.exponential(mean) * is_intact
        with np.errstate(divide="ignore"):
            rate = -np.log1p(-np.minimum(cycles.chance, 1.0))[draws]
        # Without diagnostics the cycle is infinite, and 0 cycles times that would be NaN.
        length, end = np.minimum(cycles.cycle, 1e300)[draws], cycles.end[draws]
        times, passed = np.where(rate > 0, math.nan, math.inf), np.zeros(count)
        runs, simulated = np.flatnonzero(rate > 0), 0
        while len(runs):
            passed[runs] += np.floor(
                safe_ratio(generator.standard_exponential(len(runs)), rate[runs])
            )
            strike = cycles.strike_times(generator, draws[runs])
            is_lost = strike <= end[runs]
            with np.errstate(over="ignore"):
                begun = passed[runs] * length[runs]
            times[runs[is_lost]] = (begun + strike)[is_lost]
            passed[runs] += 1
            simulated += 1
            runs = runs[~is_lost & ((begun < simulator.until) | (simulated < simulator.min_cycles))]
        return times


@dataclass(frozen=True)
class ThreatSimulator:
    """Simulates one element. With `concurrent`, new threats penetrate while one is pending."""

    element: Element
    concurrent: bool
    # The iterated diagnostic time and its standard error, if they are the same in every draw and
    # no formula gives them.
    diagnostic: tuple[Floats, Floats] | None = None
    until: float = math.inf  # the time at which runs are cut off
    min_cycles: int = 0  # the candidate cycles that a run gets before it is cut off

    @property
    def _has_formula(self) -> bool:
        return "mtbf" in self.element.inputs or not (self.element.stage_times or self.concurrent)

    @property
    def simulates_diagnostics(self) -> bool:
        """Whether each draw of the inputs needs runs of its own to find the diagnostic time."""
        return "recovery" in self.element.inputs and not (self._has_formula or self.diagnostic)

    def _draw_stages(self, values: Mapping[str, Floats], cells: CellDraws) -> dict[str, _Stage]:
        stages = {}
        for name in STAGES:
            if given := self.element.stage_times.get(name):
                time = cells.parameters(self.element.id, f"{name}_time", given)
                stages[name] = _Stage(time, np.ones(cells.count))
            elif values[name].any():
                stages[name] = _Stage(_UNIT, values[name])
        return stages

    def drawn(
        self, cells: CellDraws, diagnostic_runs: int = DIAGNOSTIC_RUNS_PER_DRAW
    ) -> DrawnElement:
        """Draw the element's inputs, and find the diagnostic time of each draw."""
        matrices = draw_inputs([self.element], cells)
        values = {name: matrix[0] for name, matrix in matrices.items()}
        length, error = values["diagnostic"], np.zeros(cells.count)
        if "mtbf" in self.element.inputs:
            return DrawnElement(self, values, None, length)
        stages = self._draw_stages(values, cells)
        if self.diagnostic:
            length, error = (np.repeat(one, cells.count) for one in self.diagnostic)
        elif self.simulates_diagnostics:
            generator = cells.draws.random
            length, error = self._simulate_diagnostics(values, stages, generator, diagnostic_runs)
        elif "recovery" in self.element.inputs:
            length = stage_chains(matrices).diagnostic[0]
        cycles = _CandidateCycles(stages, values["between"] + length, self.concurrent)
        return DrawnElement(self, values, cycles, length, error)

    def calibrated(
        self, generator: Generator, runs: int, horizon: float, *, needs_mtbf: bool = True
    ) -> "ThreatSimulator":
        """The simulator after pilot runs, which fix the diagnostic time and the cut-off."""
        element, simulator = self.element, self
        if "mtbf" in element.inputs:
            return self
        if self.simulates_diagnostics and element.is_certain:
            drawn = self.drawn(CellDraws(InputDraws(generator)), _DIAGNOSTIC_RUNS)
            found = drawn.diagnostic, np.asarray(drawn.diagnostic_error)
            simulator = replace(self, diagnostic=found)
        count = 1 if element.is_certain else 100 if self.simulates_diagnostics else _PILOT_RUNS
        cycles = simulator.drawn(CellDraws(InputDraws(generator, count))).cycles
        assert cycles is not None
        possible = np.repeat(np.flatnonzero(cycles.chance > 0), _PILOT_RUNS // count)
        lost = np.count_nonzero(cycles.strike_times(generator, possible) <= cycles.end[possible])
        if self._has_formula:
            return simulator  # at least one in six of the candidate cycles ends in a loss
        if lost * _MAX_CYCLES_PER_LOSS >= len(possible):
            if element.is_certain:
                return simulator
            simulator = replace(simulator, min_cycles=_MAX_CYCLES_PER_RUN * needs_mtbf)
        candidates = float(np.mean(cycles.chance * horizon / cycles.cycle))
        if runs * min(candidates, len(possible) / (int(lost) or 0.1)) > MAX_CYCLES:
            problem = f"{quoted(element.id)} takes over {MAX_CYCLES:.0e} cycles to simulate"
            raise LimitError(f"{problem}: lower {option_name('draws')}")
        return replace(simulator, until=horizon)

    def _simulate_diagnostics(
        self,
        values: Mapping[str, Floats],
        stages: Mapping[str, _Stage],
        generator: Generator,
        runs: int,
    ) -> tuple[Floats, Floats]:
        """Each draw's iterated diagnostic time and its standard error, from a simulated risk."""
        between, diagnostic, recovery = values["between"], values["diagnostic"], values["recovery"]
        longest = between + np.maximum(diagnostic, recovery)
        cycles = _CandidateCycles(stages, longest, self.concurrent)
        possible = np.flatnonzero(cycles.chance > 0)
        strikes = cycles.strike_times(generator, np.repeat(possible, runs)).reshape(-1, runs)
        strikes.sort()

        def risk_of(times: Floats) -> Floats:
            """A row of the estimated risks, and rows one standard error below and above them."""
            share = np.zeros(times.shape)
            for draw, row in zip(possible.tolist(), strikes, strict=True):
                share[:, draw] = row.searchsorted(between[draw] + times[:, draw], "right") / runs
            error = np.sqrt(share * (1 - share) / runs)
            return cycles.chance * np.clip(share + np.array([[0], [-1], [1]]) * error, 0, 1)

        length, low, high = iterate_diagnostic_time(risk_of, np.tile(diagnostic, (3, 1)), recovery)
        return length, np.abs(high - low) / 2
