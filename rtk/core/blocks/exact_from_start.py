"""The measures of a plant at given times and up to them, from the curves of its modules."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from rtk.core.arrays import Floats, safe_ratio
from rtk.core.blocks.exact_goals import MAX_COST, ExactGoal, error_text
from rtk.core.blocks.exact_modules import NoExactMethodError
from rtk.core.blocks.renewal import RenewalUnit, is_solved_from_start, needs_grids
from rtk.core.blocks.renewal_equation import MAX_JUMPS, Grid, coarsest_grids
from rtk.core.blocks.solution import SolvedModule
from rtk.core.numerics.adaptive_quadrature import interval_integrals
from rtk.core.tables.results import Measure
from rtk.core.uncertainty.draws import InputDraws

_TOLERANCE, _TOLERANCE_OF_DRAWS = 1e-6, 1e-3  # of the renewal equation
_MAX_ERROR = 1e-2  # with a larger one, the plant is simulated
_NODES_TO_REFINE, _MAX_NODES = 1 << 19, 1 << 22  # in all the grids together
_NODES_OF_DRAWS = 1 << 14
_COST_OF_NODE = 500


class _Solution(NamedTuple):
    """The figures at one level of refinement of the grids, and their relative errors."""

    values: Floats
    errors: Floats
    points: int  # roughly, at which the curves were evaluated


def _relative(errors: Floats, values: Floats) -> Floats:
    return np.where(errors > 0, safe_ratio(errors, np.abs(values)), 0.0)


class FromStart(ExactGoal):
    """The availability at each time, and the mean unavailability and lost production up to it."""

    @cached_property
    def _times(self) -> Floats:
        return np.unique(np.asarray(self.question.times, float))

    @cached_property
    def _grids(self) -> dict[int, list[Grid]]:
        """The coarsest grids of each row that needs the renewal equation."""
        horizon, grids = float(self._times[-1]), {}
        for unit in self.best_modules:
            if not isinstance(unit, RenewalUnit):
                continue
            if not is_solved_from_start(unit.cycle, horizon) or self._has_drawn_fixed_life(unit):
                raise NoExactMethodError("a time has several fixed values")
            if unit.cycle.jumps(horizon) > MAX_JUMPS:
                raise NoExactMethodError("the availability jumps too often")
            if needs_grids(unit.cycle, horizon):
                grids[unit.row] = coarsest_grids(unit.cycle, self._times[self._times > 0].tolist())
        return grids

    def _has_drawn_fixed_life(self, unit: RenewalUnit) -> bool:
        is_uncertain = self.modules.plant.parts.models[unit.row].uncertain
        return is_uncertain and unit.cycle.comes_back and unit.cycle.has_fixed_life

    def _nodes(self, level: int) -> int:
        return sum(grid.size for grids in self._grids.values() for grid in grids) << level

    def _curves(self, solved: Sequence[SolvedModule], draws: int, times: Floats) -> Floats:
        """The availability, unavailability and loss, as times by those by draws."""
        pieces = []
        for some in self.batches(times, draws):
            states = [module.at(some) for module in solved]
            curves = list(self.modules.composition.state([state[:3] for state in states])[:2])
            if self.question.demand is not None:
                curves.append(self.production_loss(states))
            pieces.append(np.stack(np.broadcast_arrays(*curves), axis=1))
        width = max(piece.shape[-1] for piece in pieces)
        return np.concatenate([np.broadcast_to(x, (*x.shape[:2], width)) for x in pieces])

    def _solve(self, draws: InputDraws, level: int) -> _Solution:
        times, is_drawn = self._times, draws.generator is not None
        solved = self.modules.solved(draws, float(times[-1]), self._grids, level)
        curves = partial(self._curves, solved, draws.count)
        curves(times[:1])  # which measures the memory and the work that the throughput takes
        at = curves(times)
        means, errors, points = at[:, 1:], np.zeros_like(at[:, 1:]), 1
        if times[-1] > 0:
            cuts = [unit.cuts() for unit in solved if isinstance(unit, RenewalUnit)]
            cuts.append(times[-1] * np.exp2(-np.arange(2.0, 14.0 if is_drawn else 42.0, 2.0)))
            tolerance = 1e-5 if is_drawn else max(1e-5 / 4**level, 1e-9) if self._grids else 1e-11
            order, edges = 8 if is_drawn or self._grids else 16, np.unique(np.concatenate(cuts))
            points = (len(edges) + len(times)) * (order + 1)
            affordable = int(MAX_COST / (self.cost_of_state + self.cost_of_loss))
            if not is_drawn and points > affordable:
                raise NoExactMethodError("the availability has too many jumps and peaks")
            most = 4 * points + 2000 if is_drawn else min(affordable, 16 * points + 100_000)
            integrals, errors = interval_integrals(
                lambda t: curves(t)[:, 1:], times, edges, tolerance, order=order, max_points=most
            )
            totals, spans = integrals.cumsum(axis=0), times[:, None, None]
            means = np.where(spans > 0, safe_ratio(totals, spans), means).clip(max=1.0)
            errors = _relative(errors.cumsum(axis=0), totals)
        columns = {"availability": 0, "unavailability": 1, "mean_unavailability": 2}
        cells = [columns.get(row.measure, 3) for row in self.rows]
        places = np.searchsorted(times, [row.at for row in self.rows])
        values = np.hstack([np.broadcast_to(at[:, :2], (len(at), 2, means.shape[-1])), means])
        errors = np.c_[np.zeros((len(times), 2)), errors.max(axis=-1)]
        return _Solution(values[places, cells], errors[places, cells], points)

    @property
    def _points(self) -> int:
        return self._solutions[0].points

    @cached_property
    def _solutions(self) -> list[_Solution]:
        """The solution at each level, from halving the steps until the figures stop changing."""
        if self._nodes(2) > _MAX_NODES:
            raise NoExactMethodError("the renewal equation needs too many steps")
        solutions = [self._solve(InputDraws(), 0)]
        changes = [np.full(len(self.rows), np.inf)]
        while self._grids:
            values, errors, points = self._solve(InputDraws(), len(solutions))
            changes.append(_relative(np.abs(values - solutions[-1].values), values)[:, 0])
            # Two levels may agree by chance, so the change before the last one counts too.
            errors = errors + np.maximum(changes[-1], changes[-2] / 4)
            solutions.append(_Solution(values, errors, points))
            error, nodes = solutions[-1].errors.max(), self._nodes(len(solutions))
            limit = _MAX_NODES if error > _TOLERANCE_OF_DRAWS else _NODES_TO_REFINE
            if len(solutions) > 2 and (error <= _TOLERANCE or nodes > limit):
                break
        if not solutions[-1].errors.max() <= _MAX_ERROR:
            raise NoExactMethodError("the numerical solution does not converge")
        return solutions

    @cached_property
    def _errors_in_draws(self) -> list[Floats]:
        """The errors at each level, up to the first that is accurate enough for the draws."""
        finest, errors = self._solutions[-1], []
        for level, solution in enumerate(self._solutions):
            change = _relative(np.abs(solution.values - finest.values), finest.values)[:, 0]
            errors.append(change + finest.errors + 1e-5)
            allowed = (
                _MAX_ERROR if self._nodes(level + 1) > _NODES_OF_DRAWS else _TOLERANCE_OF_DRAWS
            )
            if errors[-1].max() <= allowed:
                break
        return errors

    @property
    def best(self) -> Floats:
        return self._solutions[-1].values[:, 0]

    def drawn(self, draws: InputDraws) -> Floats:
        return self._solve(draws, len(self._errors_in_draws) - 1).values

    @cached_property
    def _drawn_nodes(self) -> int:
        grids = (g for row in self.modules.uncertain_rows for g in self._grids.get(row, ()))
        return sum(grid.size + 200 for grid in grids) << len(self._errors_in_draws) - 1

    @property
    def cost(self) -> float:
        state = self.cost_of_state + self.cost_of_loss + self.modules.footprint
        return self._points * state + _COST_OF_NODE * self._drawn_nodes

    @property
    def footprint(self) -> int:
        return super().footprint + 8 * self._points + 30 * self._drawn_nodes

    def approximation(self, row: Measure, *, in_draws: bool = False) -> str:
        is_integral = row.measure in ("mean_unavailability", "production_loss")
        if not (row.at and (self._grids or is_integral)):
            return ""
        errors = self._errors_in_draws[-1] if in_draws else self._solutions[-1].errors
        name = "renewal equation" if self._grids else "quadrature"
        return f"{name}, {error_text(errors[self._places[row.measure, row.at]])}"

    @cached_property
    def _places(self) -> dict[tuple[str, float], int]:
        return {(row.measure, row.at): place for place, row in enumerate(self.rows)}
