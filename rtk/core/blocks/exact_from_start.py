"""The measures of a plant at given times and up to them, from the curves of its modules."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtk.core.arrays import Floats, safe_ratio
from rtk.core.blocks.exact_goals import MAX_COST, ExactGoal, error_text
from rtk.core.blocks.exact_modules import NoExactMethodError
from rtk.core.blocks.renewal import RenewalUnit, is_solved_from_start, needs_grids
from rtk.core.blocks.renewal_batches import BatchedModules
from rtk.core.blocks.renewal_equation import MAX_JUMPS, Grid, coarsest_grids
from rtk.core.numerics.adaptive_quadrature import interval_integrals
from rtk.core.tables.results import Measure
from rtk.core.uncertainty.draws import InputDraws

_MEASURES = ("availability", "unavailability", "mean_unavailability", "production_loss")
_TOLERANCE, _TOLERANCE_OF_DRAWS = 1e-6, 1e-3  # of the renewal equation
_MAX_ERROR = 1e-2  # with a larger one, the plant is simulated
# Limits on the nodes of all the grids together: at the first levels, in order to reach either
# tolerance, and for each draw. The last is the limit for one grid, which bounds the memory.
_MAX_NODES, _NODES_IF_ROUGH, _NODES_IF_ACCURATE = 1 << 24, 1 << 21, 1 << 19
_USUAL_NODES_OF_DRAW, _MAX_NODES_OF_DRAW = 1 << 14, 1 << 17
_MAX_GRID = 1 << 19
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

    @cached_property
    def _sizes(self) -> list[int]:
        return [grid.size for grids in self._grids.values() for grid in grids]

    def _fits(self, level: int, nodes: int) -> bool:
        largest = max(self._sizes, default=0)
        return sum(self._sizes) << level <= nodes and largest << level <= _MAX_GRID

    def _curves(self, solved: BatchedModules, draws: int, times: Floats) -> Floats:
        """The availability, unavailability and loss, as times by those by draws."""
        pieces = []
        for some in self.batches(times, draws):
            states = solved.at(some)
            curves = list(self.modules.composition.state([state[:3] for state in states])[:2])
            if self.question.demand is not None:
                curves.append(self.production_loss(states))
            pieces.append(np.stack(np.broadcast_arrays(*curves), axis=1))
        return np.concatenate([np.broadcast_to(x, (*x.shape[:2], draws)) for x in pieces])

    def _means(self, solved: BatchedModules, draws: InputDraws, level: int) -> _Solution:
        """The means of the unavailability and of the loss, up to each time above 0."""
        times, is_drawn = self._times[self._times > 0], draws.generator is not None
        near_start = times[-1] * np.exp2(-np.arange(2.0, 14.0 if is_drawn else 42.0, 2.0))
        cuts = np.unique(np.concatenate([near_start, *solved.cuts()]))
        order = 8 if is_drawn or self._grids else 16
        points = (len(cuts) + len(times)) * (order + 1)
        if is_drawn:
            tolerance, max_points = 1e-5, 4 * points + 2000
        else:
            tolerance = max(1e-5 / 4**level, 1e-9) if self._grids else 1e-11
            affordable = int(MAX_COST / (self.cost_of_state + self.cost_of_loss))
            if points > affordable:
                raise NoExactMethodError("the availability has too many jumps and peaks")
            max_points = min(affordable, 16 * points + 100_000)
        integrals, errors = interval_integrals(
            lambda some: self._curves(solved, draws.count, some)[:, 1:],
            times,
            cuts,
            tolerance,
            order=order,
            max_points=max_points,
        )
        totals = integrals.cumsum(axis=0)
        means = (totals / times[:, None, None]).clip(max=1.0)
        return _Solution(means, _relative(errors.cumsum(axis=0), totals).max(axis=-1), points)

    def _solve(self, draws: InputDraws, level: int) -> _Solution:
        times = self._times
        solved = BatchedModules(self.modules.solved(draws, float(times[-1]), self._grids, level))
        if self.question.demand is not None and not self.cost_of_loss:
            self._curves(solved, draws.count, times[:1])  # which measures the throughput's size
        at = self._curves(solved, draws.count, times)
        # A mean up to time 0 is the value there.
        values, points = np.hstack([at[:, :2], at[:, 1:]]), 1
        errors = np.zeros(values.shape[:2])
        if times[-1] > 0:
            values[times > 0, 2:], errors[times > 0, 2:], points = self._means(solved, draws, level)
        places = np.searchsorted(times, [row.at for row in self.rows])
        cells = [_MEASURES.index(row.measure) for row in self.rows]
        return _Solution(values[places, cells], errors[places, cells], points)

    @property
    def _points(self) -> int:
        return self._solutions[0].points

    @cached_property
    def _solutions(self) -> list[_Solution]:
        """The solution at each level, from halving the steps until the figures stop changing."""
        if not self._fits(2, _MAX_NODES):
            raise NoExactMethodError("the renewal equation needs too many steps")
        solutions = [self._solve(InputDraws(), 0)]
        changes = [np.full(len(self.rows), np.inf)]
        while self._grids:
            values, errors, points = self._solve(InputDraws(), len(solutions))
            changes.append(_relative(np.abs(values - solutions[-1].values), values)[:, 0])
            # Two levels may agree by chance, so the change before the last one counts too.
            errors = errors + np.maximum(changes[-1], changes[-2] / 4)
            solutions.append(_Solution(values, errors, points))
            error, level = errors.max(), len(solutions)
            nodes = _NODES_IF_ROUGH if error > _TOLERANCE_OF_DRAWS else _NODES_IF_ACCURATE
            if level > 2 and (error <= _TOLERANCE or not self._fits(level, nodes)):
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
            is_cheap = self._fits(level + 1, _USUAL_NODES_OF_DRAW)
            if errors[-1].max() <= (_TOLERANCE_OF_DRAWS if is_cheap else _MAX_ERROR):
                break
        return errors

    @property
    def best(self) -> Floats:
        if self._drawn_nodes > _MAX_NODES_OF_DRAW:
            raise NoExactMethodError("the renewal equation takes too long for each draw")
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
        is_integral = row.measure in _MEASURES[2:]
        if not (row.at and (self._grids or is_integral)):
            return ""
        errors = self._errors_in_draws[-1] if in_draws else self._solutions[-1].errors
        name = "renewal equation" if self._grids else "quadrature"
        return f"{name}, {error_text(errors[self._places[row.measure, row.at]])}"

    @cached_property
    def _places(self) -> dict[tuple[str, float], int]:
        return {(row.measure, row.at): place for place, row in enumerate(self.rows)}
