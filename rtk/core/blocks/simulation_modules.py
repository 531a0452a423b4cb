"""Simulates only those independent modules of a plant that have no exact long-run solution.

The system's state is linear in the state of each module. So one independent run of each simulated
module, put into the structure beside the exact states, gives one unbiased value for the system.
"""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rtk.core.arrays import Floats
from rtk.core.blocks.composition import Composition
from rtk.core.blocks.composition_modules import with_causes_as_parts
from rtk.core.blocks.exact import ExactPlant
from rtk.core.blocks.modules import Decomposition, Module, decompose
from rtk.core.blocks.question import Goal, Question
from rtk.core.blocks.simulation_draws import at_best_estimates
from rtk.core.blocks.simulation_long_run import (
    COST,
    DOWN,
    DRIFT,
    FREQUENCY,
    PlantRuns,
    unsettled_remark,
)
from rtk.core.blocks.simulation_plan import Budget, chunk_size, pilot_generator
from rtk.core.errors import LimitError, counted
from rtk.core.montecarlo.sampling import Sampling, run_chunks
from rtk.core.systems.plant import Plant
from rtk.core.systems.structure import Structure


def module_as_plant(plant: Plant, module: Module) -> Plant:
    """The plant that has only a module's units, with their common causes and stores."""
    counts = Counter(plant.rows[module.units].tolist()) + Counter(module.causes)
    places = {row: place for place, row in enumerate(counts)}
    policies = [plant.policies[row] for row in counts]
    stocks = list(dict.fromkeys(x.stock for x in policies if x.stock is not None))
    member = module.member
    return replace(
        plant,
        parts=plant.parts.subset(np.array(list(counts))),
        policies=[
            x if x.stock is None else replace(x, stock=stocks.index(x.stock)) for x in policies
        ],
        counts=list(counts.values()),
        structure=Structure(1, (0,)) if isinstance(member, int) else member.renumbered,
        stocks=[plant.stocks[stock] for stock in stocks],
        causes={
            places[cause]: [places[row] for row in plant.causes[cause] if row in places]
            for cause in module.causes
        },
    )


def _kind_of(plant: Plant) -> Hashable:
    """What plants that behave alike have in common. Their names may differ."""
    stocks = [(stock.spares, stock.lead_time) for stock in plant.stocks]
    causes = [(cause, *members) for cause, members in plant.causes.items()]
    columns = plant.parts.models, plant.policies, plant.counts, stocks, causes
    return plant.structure, *map(tuple, columns)


def _exact_figures(plant: Plant) -> Floats | None:
    """A module's chances of being up and down, its frequency and cost rate, if they are exact."""
    if not (plant.is_repaired or plant.causes):  # Its units are down from the start, or never fail.
        up, down, _ = plant.parts.means(1.0)[:, plant.rows]
        return np.array([*plant.structure.probabilities(down, up)[::-1], 0.0, 0.0])
    exact = ExactPlant(plant, Question(), Sampling(seed=0), 0.5)  # which draws nothing
    if not exact.can_solve(Goal.LONG_RUN):
        return None
    values = {"cost_rate": 0.0} | {x.measure: x.value for x in exact.measures([Goal.LONG_RUN])}
    names = "availability", "unavailability", "failure_frequency", "cost_rate"
    return np.array([values.get(name, math.nan) for name in names])


class SimulatedStates(NamedTuple):
    """The long-run chances of being up and down, and the failure frequency, of each module."""

    plant: Plant
    decomposition: Decomposition
    states: Floats  # as 3 by modules
    method: str


def _summed_values(plan: PlantRuns, generator: "np.random.Generator", runs: int) -> Floats:
    return np.asarray(plan.values(generator, runs).sum(axis=1))


@dataclass(frozen=True, eq=False)
class SplitPlant:
    """A plant with known inputs as modules, of which some are exact and some are simulated.

    The kinds of the composition are those in `exact`, and then each copy of those in `simulated`.
    """

    plant: Plant  # with its common causes as parts, where that is possible
    decomposition: Decomposition
    kinds: Sequence[int]  # of each module
    composition: Composition
    exact: Sequence[tuple[Floats, int]]  # the figures of a kind of module, and its number of copies
    simulated: Sequence[tuple[Plant, int]]

    @classmethod
    def of(cls, plant: Plant) -> "SplitPlant | None":
        """Split a plant. Return None if it is one module, or if nothing needs to be simulated."""
        plant = with_causes_as_parts(plant, None)
        if len((split := decompose(plant)).modules) < 2:
            return None
        alike: dict[Hashable, tuple[Plant, list[int]]] = {}
        for place, module in enumerate(split.modules):
            part = module_as_plant(plant, module)
            alike.setdefault(_kind_of(part), (part, []))[1].append(place)
        kinds, others, exact = [0] * len(split.modules), [], list[tuple[Floats, int]]()
        for part, places in alike.values():
            if (figures := _exact_figures(part)) is None:
                others.append((part, places))
                continue
            for place in places:
                kinds[place] = len(exact)
            exact.append((figures, len(places)))
        for kind, place in enumerate((x for _, places in others for x in places), len(exact)):
            kinds[place] = kind
        simulated = [(part, len(places)) for part, places in others]
        if not simulated:
            return None
        try:
            return cls(plant, split, kinds, Composition(split.top, kinds), exact, simulated)
        except LimitError:  # The decision diagram is too large, and a simulation needs none.
            return None

    def plan(
        self, budget: Budget, generator: "np.random.Generator", caution: float
    ) -> "ModuleRuns":
        """Share the budget equally among the simulated modules. Each has its own warm-up."""
        count = sum(copies for _, copies in self.simulated)
        share = budget.divided(count)
        plans = [
            PlantRuns.of(at_best_estimates(part, None), share, generator, caution)
            for part, _ in self.simulated
        ]
        runs = min(plan.runs for plan in plans)
        pairs = zip(plans, self.simulated, strict=True)
        cost = sum(plan.cost * (plan.runs // runs) * copies for plan, (_, copies) in pairs)
        return ModuleRuns(self, plans, runs, cost, any(plan.is_shortened for plan in plans))

    def module_states(self, budget: Budget, sampling: Sampling) -> SimulatedStates:
        """Estimate the state of each simulated module, and put it beside the exact ones."""
        runs = self.plan(budget, pilot_generator(sampling), 1.0)
        states = [figures[:3] for figures, _ in self.exact]
        for index, (plan, (_, copies)) in enumerate(zip(runs.plans, self.simulated, strict=True)):
            own = replace(
                sampling,
                first_chunk=sampling.first_chunk + (index << 20),
                draws=plan.runs * copies,
                precision=None,
            )
            chunks = run_chunks(partial(_summed_values, plan), own, size=chunk_size(plan.cost))
            means = np.asarray(sum(chunks)) / own.draws
            states += [np.array([1 - means[DOWN], means[DOWN], means[FREQUENCY]])] * copies
        method = sampling.describe(runs.runs, runs.describe())
        method += unsettled_remark(runs.is_shortened, drifts=False)
        return SimulatedStates(
            self.plant, self.decomposition, np.array(states)[self.kinds].T, method
        )


@dataclass(frozen=True, eq=False)
class ModuleRuns:
    """The long runs of a split plant. They do not give the lost production.

    A module whose own runs are cheap gives the mean of several to each run of the plant.
    """

    split: SplitPlant
    plans: Sequence[PlantRuns]
    runs: int
    cost: float
    is_shortened: bool

    @property
    def is_split(self) -> bool:
        """Whether the runs of any module use splitting."""
        return any(plan.is_split for plan in self.plans)

    def describe(self) -> str:
        """The words for these runs in the column `method`."""
        exact, simulated = (sum(x[1] for x in y) for y in (self.split.exact, self.split.simulated))
        splits = " with splitting" * self.is_split
        beside = f" and {counted(exact, 'exact module')}" * bool(exact)
        modules = counted(simulated, "module")
        return f"simulated long runs{splits} of {modules}{beside} in a decision diagram"

    def values(self, generator: "np.random.Generator", runs: int) -> Floats:
        """Simulate some runs, and return the rows from `DOWN` to `DRIFT`."""
        values = np.zeros((DRIFT + 1, runs))
        values[COST] = sum(figures[-1] * copies for figures, copies in self.split.exact)
        states: list[Sequence[Floats]] = [list(figures[:3]) for figures, _ in self.split.exact]
        # The structure is evaluated for each whole run, for its first half and for its second.
        halves = np.array([[0.0], [-0.5], [0.5]])
        for plan, (_, copies) in zip(self.plans, self.split.simulated, strict=True):
            repeats = plan.runs // self.runs
            drawn = plan.values(generator, copies * runs * repeats)
            for own in drawn.reshape(-1, copies, runs, repeats).mean(axis=3).swapaxes(0, 1):
                down = own[DOWN] + halves * own[DRIFT]
                states.append((1 - down, down, own[FREQUENCY]))
                values[COST] += own[COST]
        _, down, frequency = self.split.composition.state(states)
        values[DOWN], values[FREQUENCY], values[DRIFT] = down[0], frequency[0], down[2] - down[1]
        return values
