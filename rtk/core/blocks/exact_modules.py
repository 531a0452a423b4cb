"""Chooses an exact solver for each independent module of a plant."""

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from rtk.core.blocks.composition import Composition
from rtk.core.blocks.exact_inputs import PlantInputs, certain_rows, has_uncertain_renewal
from rtk.core.blocks.modules import Decomposition, Module
from rtk.core.blocks.renewal import FixedUnit, RenewalUnit
from rtk.core.blocks.renewal_cycle import Cycle
from rtk.core.blocks.renewal_equation import Grid
from rtk.core.blocks.solution import SolvedModule
from rtk.core.distributions.unbounded import Exponential
from rtk.core.errors import LimitError, RtkError, quoted
from rtk.core.systems.components import PartState
from rtk.core.systems.plant import NO_TIME, Plant
from rtk.core.uncertainty.draws import InputDraws

if TYPE_CHECKING:
    from rtk.core.blocks.chain import ModuleChain

# A module is solved by its chain, or it is one unit, which is given by the number of its row.
Solver: TypeAlias = "ModuleChain | int"


class NoExactMethodError(LimitError):
    """No exact method applies to the plant, which must therefore be simulated."""


class ModuleSolvers:
    """The solvers of a plant's modules. Identical units have one solver, and so are of one kind.

    With `until_failure`, only the time to each module's first failure is needed. Raises
    `LimitError` if a module has no exact solver.
    """

    def __init__(
        self, plant: Plant, split: Decomposition, demand: float | None, *, until_failure: bool
    ) -> None:
        self.plant, self.split, self.demand = plant, split, demand
        self._until_failure, self._certain = until_failure, certain_rows(plant)
        self.solvers: list[Solver] = []
        self.kinds: list[int] = []
        known: dict[Hashable, int] = {}
        keys = [self._key_of_row(row) for row in range(len(plant.counts))]
        for module in split.modules:
            is_single = len(module.units) == 1 and not module.causes
            row = int(plant.rows[module.units[0]])
            is_unit = is_single and keys[row] is not None and isinstance(module.member, int)
            if (key := keys[row] if is_unit else module) not in known:
                known[key] = len(self.solvers)
                self.solvers.append(row if is_unit else self._chain(module))
            self.kinds.append(known[key])

    def _key_of_row(self, row: int) -> Hashable | None:
        """What identical units have in common. It is None if renewal theory cannot solve them."""
        model, policy, given = self.plant.parts.models[row], self.plant.policies[row], self._certain
        if policy.pm_interval < math.inf:
            return None
        if isinstance(times := given[row], PartState):
            if policy.pm_age < math.inf:
                return None
        elif policy.age and not times.life.cdf_and_sf(np.array([policy.age]))[1].all():
            name = quoted(self.plant.parts.ids[row])
            raise RtkError(f"{name} cannot have survived to its age, {policy.age:g}")
        elif model.alternates and not self._until_failure:
            stays_aged = policy.restoration < 1 and not isinstance(times.life, Exponential)
            if stays_aged or policy.test_interval or policy.stock is not None:
                return None
        return row if self._is_uncertain(row) else (model, policy)

    def _is_uncertain(self, row: int) -> bool:
        return self.plant.parts.models[row].uncertain or has_uncertain_renewal(self.plant, row)

    def _chain(self, module: Module) -> "ModuleChain":
        from rtk.core.blocks.chain import chain_of

        chain = chain_of(self.plant, module, self.demand is not None)
        if chain is None or not (self._until_failure or chain.fits_all_states):
            raise NoExactMethodError(
                "some units depend on each other, and have no small Markov chain"
            )
        return chain

    @cached_property
    def composition(self) -> Composition:
        """The structure over the modules."""
        return Composition(self.split.top, self.kinds)

    @cached_property
    def uncertain_rows(self) -> list[int]:
        """The rows with uncertain inputs that have units in the modules, or act on those."""
        modules = self.split.modules
        rows = set(self.plant.rows[[unit for each in modules for unit in each.units]].tolist())
        rows.update(cause for module in modules for cause in module.causes)
        return sorted(filter(self._is_uncertain, rows))

    @cached_property
    def is_linear(self) -> bool:
        """Whether each uncertain row is one new unit by itself, with no input but its own model.

        The system's state is then linear in the row's, so that its mean needs no draws.
        """
        plant, alone = self.plant, {solver for solver in self.solvers if isinstance(solver, int)}
        return plant.parts.independent and all(
            row in alone
            and plant.counts[row] == 1
            and not plant.policies[row].age
            and math.isinf(plant.policies[row].pm_age)
            for row in self.uncertain_rows
        )

    @cached_property
    def footprint(self) -> int:
        """Roughly how many numbers the solution of the modules holds for one draw."""
        chains = (solver for solver in self.solvers if not isinstance(solver, int))
        return 8 * len(self.solvers) + sum(chain.footprint for chain in chains)

    def require_independent_phases(self) -> None:
        """Raise `LimitError` if several units keep to fixed timetables.

        They never forget that they started together, so they are not independent in the long run.
        """
        solved = self.solved(InputDraws())
        is_periodic = [isinstance(unit, RenewalUnit) and unit.cycle.is_periodic for unit in solved]
        if sum(is_periodic[kind] for kind in self.kinds) > 1:
            raise NoExactMethodError("several units have cycles of a fixed length")

    def inputs(self, draws: InputDraws) -> PlantInputs:
        """Draw the inputs of the plant's rows."""
        return PlantInputs(self.plant, self._certain, draws)

    def capacity(self, row: int) -> float | None:
        """What a unit passes, up to the demand. It is None if there is no demand."""
        demand = self.demand
        return None if demand is None else float(np.fmin(self.plant.policies[row].capacity, demand))

    def solved(
        self,
        draws: InputDraws,
        horizon: float = 0.0,
        grids: Mapping[int, Sequence[Grid]] | None = None,
        level: int = 0,
    ) -> list[SolvedModule]:
        """Give each kind of module its inputs. `grids` has those of the rows that need any."""
        inputs = self.inputs(draws)

        def unit(row: int) -> SolvedModule:
            policy, capacity = self.plant.policies[row], self.capacity(row)
            if isinstance(times := inputs.rows[row], PartState):
                up, down, frequency = map(np.atleast_1d, times)
                return FixedUnit(row, up, down, frequency, capacity)
            duration = inputs.pm_duration(row) if policy.pm_age < math.inf else NO_TIME
            cycle = Cycle(times.life, times.repair, policy.age, policy.pm_age, duration)
            own_grids = grids.get(row, ()) if grids else ()
            return RenewalUnit(row, cycle, times.means, capacity, horizon, own_grids, level)

        return [unit(s) if isinstance(s, int) else s.solved(inputs.times) for s in self.solvers]
