"""The distribution of the time to a plant's first failure, its mean and its B10 life."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np

from rtk.core.arrays import Floats, safe_ratio
from rtk.core.blocks.exact_goals import MAX_COST, ExactGoal, error_text, stacked
from rtk.core.blocks.renewal import RenewalUnit
from rtk.core.blocks.solution import SolvedModule
from rtk.core.numerics.adaptive_quadrature import interval_integrals
from rtk.core.numerics.quadrature import mean_life
from rtk.core.tables.results import Measure
from rtk.core.uncertainty.draws import InputDraws

# Maps increasing times to probabilities, as times by draws.
Curve: TypeAlias = Callable[[Floats], Floats]

_B10 = 0.1
_EXACT_WIDTH = 1e-12  # of the interval that holds the B10 life, at the best estimates
_LAST_OCTAVE = 960
_POINTS_FOR_A_LIFE = 800  # roughly, for the mean and the B10 life of one draw


def _mean_of_rough_life(
    survival: Curve, rough: Floats, cuts: Floats, tolerance: float, max_points: int
) -> tuple[Floats, float]:
    """Integrate a survival function with jumps or kinks, given a rough value of each integral."""
    is_finite = np.isfinite(rough)
    if not (scales := rough[is_finite & (rough > 0)]).size:
        return rough, 0.0
    first, end = math.floor(math.log2(scales.min())), math.ceil(math.log2(scales.max()))
    while end < _LAST_OCTAVE:
        end = min(end + max(4, (end - first) // 2), _LAST_OCTAVE)
        tail = survival(np.exp2([end]))[0] * 2.0**end * is_finite
        if (tail <= tolerance * rough).all():
            break
    octaves = np.exp2(np.r_[first - 40 : first - 4 : 4, first - 4 : end])
    (value,), (error,) = interval_integrals(
        lambda times: survival(times) * is_finite,
        np.exp2([end]),
        np.r_[octaves, cuts],
        tolerance,
        order=8,
        max_points=max_points,
    )
    worst = float(np.nan_to_num(safe_ratio(error + tail, value)).max())
    return np.where(is_finite, value, math.inf), worst


def _first_time_at(failed: Curve, share: float, near: Floats, cuts: Floats, width: float) -> Floats:
    """Find the first time at which each draw's curve reaches `share`, to a relative `width`.

    All the draws are evaluated at the same times. So this is a bisection that cuts every interval
    in which some draw's answer lies, and then interpolates. `near` are the mean lives.
    """
    scales = near[np.isfinite(near) & (near > 0)]
    first, last = np.log2([scales.min(), scales.max()]) if scales.size else (0.0, 0.0)
    times = np.r_[0.0, np.exp2(np.arange(first - 8, last + 2)), cuts, cuts * (1 - 1e-13)]
    if not np.isfinite(near).all():
        times = np.r_[times, np.exp2(np.arange(-64.0, _LAST_OCTAVE + 1, 16))]
    low, high, at_low, at_high = np.array([[0.0], [math.inf], [0.0], [1.0]])
    while True:
        values = failed(times := np.unique(times))
        is_inside = (low <= times[:, None]) & (times[:, None] < high)
        is_reached, draws = is_inside & (values >= share), np.arange(values.shape[1])
        place, is_found = is_reached.argmax(axis=0), is_reached.any(axis=0)
        high = np.where(is_found, times[place], high)
        at_high = np.where(is_found, values[place, draws], at_high)
        is_short = is_inside & (times[:, None] < high)
        place, is_found = len(times) - 1 - is_short[::-1].argmax(axis=0), is_short.any(axis=0)
        low = np.where(is_found, times[place], low)
        at_low = np.where(is_found, values[place, draws], at_low)
        is_steep = (at_high - at_low > share / 3) & (low < high * (1 - width / 64))
        is_open = np.isfinite(high) & (high > 1e-280) & (is_steep | (low < high * (1 - width)))
        if not is_open.any():
            break
        ends = np.unique(np.c_[np.maximum(low, high * 2.0**-64), high][is_open], axis=0)
        parts = max(32 // len(ends), 2)
        times = (ends[:, :1] * (ends[:, 1:] / ends[:, :1]) ** (np.arange(1, parts) / parts)).ravel()
    # The interpolation is linear on Weibull paper, and so exact for a Weibull life.
    with np.errstate(invalid="ignore", divide="ignore"):
        below, target, above = (np.log(-np.log1p(-p)) for p in (at_low, share, at_high))
        between = low * (high / low) ** ((target - below) / (above - below))
    return np.where(np.isfinite(between) & (low < high * (1 - _EXACT_WIDTH)), between, high)


class FirstFailure(ExactGoal):
    """The reliability at each time, the mean time to the first failure, and the B10 life."""

    @cached_property
    def _times(self) -> Floats:
        """The times of the rows. Fixed probabilities have none, and are taken at 0."""
        return np.unique(np.nan_to_num([row.at for row in self.rows]))

    def _curve(
        self, solved: Sequence[SolvedModule], draws: int, side: int, times: Floats
    ) -> Floats:
        """The probability of no failure if `side` is 0, and of a failure if it is 1."""
        unknown, pieces = np.full(1, math.nan), []
        with np.errstate(over="ignore"):
            for some in self.batches(times, draws):
                states = [(*module.first_failure(some), unknown) for module in solved]
                pieces.append(self.modules.composition.state(states)[side])
        return np.concatenate([np.broadcast_to(x, (len(x), draws)) for x in pieces])

    def _cuts(self, solved: Sequence[SolvedModule], most: int) -> Floats:
        units = [unit for unit in solved if isinstance(unit, RenewalUnit)]
        each = max(most // max(len(units), 1), 1)
        cuts = np.unique(np.concatenate([[0.0], *(u.first_failure_cuts(each) for u in units)]))
        return cuts[cuts > 0][:most]

    def _mean_of_module(self, solved: Sequence[SolvedModule]) -> Floats | None:
        return solved[0].mean_time_to_failure() if len(self.modules.kinds) == 1 else None

    @cached_property
    def _best_mean(self) -> tuple[Floats, float, bool]:
        """The mean at the best estimates, its error, and whether the curve is smooth."""
        solved = self.best_modules
        if (mean := self._mean_of_module(solved)) is not None:
            return mean, 0.0, True
        survival = partial(self._curve, solved, 1, 0)
        max_points = int(np.clip(MAX_COST / 10 / self.cost_of_state, 2000, 300_000))
        cuts = self._cuts(solved, max_points // 50)
        mean, error = mean_life(survival, 1e-11, 4 if cuts.size else 32)
        if math.isinf(mean[0]) or (error <= 1e-11 and not cuts.size):
            return mean, error, True
        return *_mean_of_rough_life(survival, mean, cuts, 1e-12, max_points), False

    def _drawn_mean(self, solved: Sequence[SolvedModule], draws: int) -> Floats:
        if (mean := self._mean_of_module(solved)) is not None:
            return mean
        survival, is_smooth = partial(self._curve, solved, draws, 0), self._best_mean[2]
        mean, error = mean_life(survival, 1e-4, 16 if is_smooth else 4)
        if is_smooth and error <= 1e-4:
            return mean
        return _mean_of_rough_life(survival, mean, self._cuts(solved, 32), 1e-5, 4000)[0]

    def _figures(self, solved: Sequence[SolvedModule], draws: int, *, is_best: bool) -> Floats:
        failed = partial(self._curve, solved, draws, 1)
        curves = {
            "reliability": self._curve(solved, draws, 0, self._times),
            "unreliability": failed(self._times),
        }
        rows = [
            curves[row.measure][np.searchsorted(self._times, np.nan_to_num(row.at))]
            for row in self.rows
            if row.measure in curves
        ]
        if len(rows) < len(self.rows):
            mean = self._best_mean[0] if is_best else self._drawn_mean(solved, draws)
            width = _EXACT_WIDTH if is_best else 0.16
            rows += [mean, _first_time_at(failed, _B10, mean, self._cuts(solved, 32), width)]
        return stacked(rows)

    @cached_property
    def best(self) -> Floats:
        return self._figures(self.best_modules, 1, is_best=True)[:, 0]

    def drawn(self, draws: InputDraws) -> Floats:
        return self._figures(self.modules.solved(draws), draws.count, is_best=False)

    @property
    def _points(self) -> int:
        return 2 * len(self._times) + _POINTS_FOR_A_LIFE * (self.rows[-1].measure == "b10")

    @property
    def cost(self) -> float:
        return self._points * (self.cost_of_state + self.modules.footprint)

    @property
    def footprint(self) -> int:
        return super().footprint + 4 * self._points

    def exact_means(self) -> Floats:
        means, parts = super().exact_means(), self.modules.plant.parts
        uncertain = set(self.modules.uncertain_rows)
        if not self.modules.is_linear or any(parts.models[row].alternates for row in uncertain):
            return means
        curves = [module.first_failure(self._times) for module in self.best_modules]
        for place, row in enumerate(self.rows):
            if row.measure != "reliability":
                continue
            index = np.searchsorted(self._times, np.nan_to_num(row.at))
            states = [
                stacked(parts.models[solver].conditional_mean(row.at))
                if isinstance(solver, int) and solver in uncertain
                else stacked([up[index], down[index], math.nan])
                for solver, (up, down) in zip(self.modules.solvers, curves, strict=True)
            ]
            state = self.modules.composition.state([tuple(each) for each in states])[:2]
            means[place : place + 2] = state @ parts.node_weights if state.shape[1] > 1 else state.T
        return means

    def approximation(self, row: Measure, *, in_draws: bool = False) -> str:
        if row.measure == "b10" and in_draws:
            return "interpolation"
        if row.measure != "mttf" or not (error := self._best_mean[1]):
            return ""
        return f"quadrature, {error_text(max(error, 1e-4 * in_draws))}"
