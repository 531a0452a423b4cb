"""Elements under threat, and the formulas for one that is protected by periodic diagnostics.

An element loses its integrity when three stages all end within one cycle of diagnostics: the
operator who monitors it errs, a threat penetrates, and the threat is activated.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rtk.core import kernels
from rtk.core.arrays import Floats, safe_ratio
from rtk.core.distributions.base import Distribution
from rtk.core.distributions.discrete import Fixed
from rtk.core.distributions.uncertain import UncertainDistribution, at_best_parameters
from rtk.core.errors import RtkError
from rtk.core.security import stages_kernel
from rtk.core.security.inputs import CellDraws
from rtk.core.uncertainty.draws import InputDraws
from rtk.core.uncertainty.held_estimates import as_plain_number, held

STAGES = ("monitor", "penetration", "activation")
STAGE_TIMES = tuple(f"{stage}_time" for stage in STAGES)  # their distributions, in place of means
MTBF_INPUTS = ("mtbf", "workload", "recovery")  # the inputs of an element that has no stages
INPUTS = (*STAGES, "between", "diagnostic", *MTBF_INPUTS)
CYCLE_TOLERANCE = 1e-12  # a time this close to the end of a cycle is taken to be at its end
_DEFAULTS = {"between": math.inf, "workload": 1.0, "recovery": math.nan}
_MIN_TIME = 1e-150


@dataclass(frozen=True)
class Element:
    """One element of a system, or one of its variants.

    `inputs` are means and periods, whose distributions express uncertainty. `stage_times` are the
    distributions of the stages that are not exponential, whose parameters may be uncertain.
    """

    id: str
    inputs: Mapping[str, Distribution]
    stage_times: Mapping[str, Distribution]
    variant: str = ""
    cost: float = 0.0
    operating_cost: float = 0.0

    @property
    def is_certain(self) -> bool:
        """Whether every input, and every parameter of a stage's time, is a plain number."""
        if any(isinstance(time, UncertainDistribution) for time in self.stage_times.values()):
            return False
        return all(isinstance(given, Fixed) for given in self.inputs.values())

    @property
    def estimates(self) -> list[str]:
        """The names of the inputs that are estimates, such as another model's result."""
        times = {f"{stage}_time": time for stage, time in self.stage_times.items()}
        return [name for name, given in {**self.inputs, **times}.items() if given.is_estimate]

    def at_best_estimates(self) -> "Element":
        """A copy in which every uncertain input has its best estimate."""
        inputs = {name: as_plain_number(given) for name, given in self.inputs.items()}
        times = {name: at_best_parameters(time) for name, time in self.stage_times.items()}
        return replace(self, inputs=inputs, stage_times=times)

    def with_estimates_held(self) -> "Element":
        """A copy in which only the inputs that are estimates have their best values."""
        times = {
            name: at_best_parameters(time) if time.is_estimate else time
            for name, time in self.stage_times.items()
        }
        inputs = {name: held(given) for name, given in self.inputs.items()}
        return replace(self, inputs=inputs, stage_times=times)

    def accepts(self, name: str) -> bool:
        """Whether an input of this name applies to this kind of element."""
        is_same_kind = (name in MTBF_INPUTS) == ("mtbf" in self.inputs)
        return name == "recovery" or (is_same_kind and name not in self.stage_times)

    def with_input(self, name: str, value: float) -> "Element":
        """A copy in which one input has this value."""
        return replace(self, inputs={**self.inputs, name: Fixed(value)})


def draw_inputs(elements: Sequence[Element], cells: CellDraws | None = None) -> dict[str, Floats]:
    """Sample each input, as a matrix with a row for each element and a column for each draw."""
    cells = cells or CellDraws(InputDraws())
    shape = len(elements), cells.count
    values = {name: np.full(shape, _DEFAULTS.get(name, 0.0)) for name in INPUTS}
    for row, element in enumerate(elements):
        for name, given in element.inputs.items():
            if isinstance(given, Fixed):
                values[name][row] = given.value
            else:
                highest = 1.0 if name == "workload" else math.inf
                values[name][row] = cells.number(element.id, name, given, highest).clip(_MIN_TIME)
    return values


def chain_hazard(means: Floats, times: Floats) -> Floats:
    """The cumulative hazard of chains of exponential stages.

    The last axis of `means` holds a chain's three means, and that of `times` holds its times.
    """
    if not times.size:
        return times
    flat = np.ascontiguousarray(times).reshape(-1, times.shape[-1])
    hazard = np.empty_like(flat)
    kernels.run_kernel(
        stages_kernel.hazards, np.ascontiguousarray(means).reshape(-1, 3), flat, hazard
    )
    return hazard.reshape(times.shape)


def iterate_diagnostic_time(
    risk_of: Callable[[Floats], Floats], diagnostic: Floats, recovery: Floats
) -> Floats:
    """Solve D = diagnostic (1 - R) + recovery R, with R = risk_of(D).

    Of several solutions, that nearest to `diagnostic` is returned.

    Fixed-point iteration may converge very slowly, or oscillate for ever, so this uses secants. R
    is S-shaped, so a secant from `diagnostic` cannot step over two fixed points. Once a step has
    crossed one, the bracket is narrowed.
    """

    def excess(time: Floats) -> Floats:
        return diagnostic + (recovery - diagnostic) * risk_of(time) - time

    near, far, near_excess = diagnostic, recovery, excess(diagnostic)
    last, last_excess, time = near, near_excess, near + near_excess
    for step in range(200):
        now = excess(time)
        is_short = now * near_excess > 0
        near, far = np.where(is_short, time, near), np.where(is_short, far, time)
        done = (np.abs(now) <= 4e-16 * time) | (np.abs(far - near) <= 4e-16 * time)
        if done.all():
            return time
        with np.errstate(invalid="ignore"):
            secant = time - now * safe_ratio(time - last, now - last_excess)
            is_inside = ((secant - near) * (far - secant) > 0) & (step < 50)
        last, last_excess = time, now
        time = np.where(done, time, np.where(is_inside, secant, (near + far) / 2))
    raise RtkError("the diagnostic time did not converge")


@dataclass(frozen=True)
class StageChains:
    """The elements' sampled inputs, with a row for each element and a column for each draw.

    An element with an `mtbf` is a chain of one stage that no diagnostic ever clears.
    """

    means: Floats  # with a last axis of stages, the longest first
    cycle: Floats  # the time from one diagnostic to the next
    initial_hazard: Floats  # minus the logarithm of the probability of being intact at time 0
    diagnostic: Floats
    recovery: Floats  # NaN if not known

    def __getitem__(self, rows: Sequence[int]) -> "StageChains":
        parts = self.means, self.cycle, self.initial_hazard, self.diagnostic, self.recovery
        return StageChains(*(part[list(rows)] for part in parts))

    @cached_property
    def cycle_hazard(self) -> Floats:
        """The cumulative hazard over one whole cycle."""
        return chain_hazard(self.means, self.cycle[..., None])[..., 0]

    @cached_property
    def mtbf(self) -> Floats:
        """The mean time to a loss of integrity."""
        means, within = self.means.reshape(-1, 3), np.empty(self.cycle.size)
        kernels.run_kernel(stages_kernel.mean_survival_times, means, self.cycle.ravel(), within)
        lost = -np.expm1(-self.cycle_hazard)
        return safe_ratio(np.exp(-self.initial_hazard) * within.reshape(self.cycle.shape), lost)

    def hazard(self, times: Floats, *, weighted: bool = False) -> Floats:
        """Minus the logarithm of the integrity, with a last axis for the times.

        `weighted` selects the published formula, which averages the whole cycles and the remainder
        by their lengths.
        """
        cycle = self.cycle[..., None]
        with np.errstate(invalid="ignore", over="ignore"):
            cycles = times / cycle
            whole = np.floor(cycles * (1 + CYCLE_TOLERANCE))
            # Past 1e12 cycles every count is that close to a whole number.
            whole = np.minimum(whole, np.rint(cycles))
            rest = np.where(whole > 0, times - whole * cycle, times)
            rest[(cycles * (1 - CYCLE_TOLERANCE) <= whole) & (whole > 0)] = 0.0
        past, current = whole * self.cycle_hazard[..., None], chain_hazard(self.means, rest)
        if weighted:
            share = np.nan_to_num(safe_ratio(rest, times))
            risk = -(1 - share) * np.expm1(-past) - share * np.expm1(-current)
            with np.errstate(divide="ignore"):
                holds = np.log((1 - share) * np.exp(-past) + share * np.exp(-current))
                return self.initial_hazard[..., None] - np.where(risk < 0.5, np.log1p(-risk), holds)
        return self.initial_hazard[..., None] + (past + current)


def stage_chains(values: Mapping[str, Floats]) -> StageChains:
    """Arrange the result of `draw_inputs` as chains of stages."""
    has_mtbf = values["mtbf"] > 0
    stages = np.stack([values[stage] for stage in STAGES], axis=-1)
    stages[..., 0] += values["mtbf"] / values["workload"]
    means = np.ascontiguousarray(np.sort(stages)[..., ::-1])
    between, recovery = values["between"], values["recovery"]
    diagnostic = values["diagnostic"].copy()
    if (iterated := ~has_mtbf & ~np.isnan(recovery)).any():
        stage_means, waits = means[iterated], between[iterated]
        diagnostic[iterated] = iterate_diagnostic_time(
            lambda time: -np.expm1(-chain_hazard(stage_means, (waits + time)[:, None])[:, 0]),
            diagnostic[iterated],
            recovery[iterated],
        )
    initial = np.where(has_mtbf, np.log1p(safe_ratio(np.nan_to_num(recovery), means[..., 0])), 0.0)
    # Without a recovery time, an element is restored by its diagnostic.
    recovery = np.where(np.isnan(recovery) & ~has_mtbf, diagnostic, recovery)
    return StageChains(means, between + diagnostic, initial, diagnostic, recovery)


def risk_and_integrity(hazard: Floats) -> tuple[Floats, Floats]:
    """The probabilities of a loss and of no loss, for a cumulative hazard."""
    return -np.expm1(-hazard), np.exp(-hazard)
