"""Chooses the most exact method for each of a plant's goals, and gives the table that is wanted."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from rtk.core.blocks.question import Goal, Question
from rtk.core.errors import OptionError, RtkError, notify
from rtk.core.montecarlo.sampling import Sampling
from rtk.core.option_names import option_name
from rtk.core.systems.plant import Plant
from rtk.core.systems.plant_rows import has_uncertain_delays
from rtk.core.tables.results import Measure, Result, measures

if TYPE_CHECKING:
    from rtk.core.blocks.exact import ExactPlant
    from rtk.core.blocks.simulation import SimulatedPlant


@dataclass(frozen=True)
class PlantAnalysis:
    """A question about a plant. `method` is "auto", "exact" or "simulate"."""

    plant: Plant
    question: Question
    sampling: Sampling
    level: float
    method: str = "auto"

    @cached_property
    def _exact(self) -> "ExactPlant":
        from rtk.core.blocks.exact import ExactPlant

        return ExactPlant(self.plant, self.question, self.sampling, self.level)

    @cached_property
    def _simulated(self) -> "SimulatedPlant":
        from rtk.core.blocks.simulation import SimulatedPlant

        return SimulatedPlant(self.plant, self.question, self.sampling, self.level)

    @cached_property
    def _goals(self) -> list[Goal]:
        return [goal for goal in Goal if self.question.rows(self.plant, goal)]

    def table(self, view: str, limit: int | None = None) -> Result:
        """Return the table that the option `show` names, with at most `limit` rows of a ranking."""
        if limit is not None and view not in ("importance", "cutsets"):
            notify(f"{option_name('limit')} has no effect on {option_name('show', view)}")
        if view == "measures":
            return measures(self._measures())
        if view == "runs":
            self._refuse_method("exact", view)
            return self._simulated.runs_table()
        main = Goal.LONG_RUN if self.plant.is_repaired else Goal.FIRST_FAILURE
        if view == "parts":
            if not self.question.times and self._is_exact(Goal.LONG_RUN):
                return self._exact.parts_table()
            self._refuse_method("exact", view)
            return self._simulated.parts_table()
        if self.question.times and self.plant.is_repaired:
            names = option_name("at"), option_name("show", view)
            notify("{} has no effect, since {} is of the long run".format(*names))
        if view == "uncertainty":
            return self._solver(main).attribution(main)
        self._refuse_method("simulate", view)
        exact = self._exact
        return exact.importance_table(limit) if view == "importance" else exact.cut_table(limit)

    def _refuse_method(self, method: str, view: str) -> None:
        if self.method == method:
            names = option_name("show", view), option_name("method", method)
            raise OptionError("for this plant, {} cannot be computed with {}".format(*names))

    def _is_exact(self, goal: Goal) -> bool:
        if self.method == "simulate" or has_uncertain_delays(self.plant):
            return False
        return self._exact.can_solve(goal)

    def _solver(self, goal: Goal) -> "ExactPlant | SimulatedPlant":
        if self._is_exact(goal):
            return self._exact
        if self.method == "exact":
            raise self._no_exact_method(goal)
        return self._simulated

    def _no_exact_method(self, goal: Goal) -> RtkError:
        return RtkError(
            f"this plant has no exact method for the measures {goal.value}. To simulate them, "
            f"leave out {option_name('method', 'exact')}."
        )

    def _measures(self) -> list[Measure]:
        exact = [goal for goal in self._goals if self._is_exact(goal)]
        others = [goal for goal in self._goals if goal not in exact]
        if self.method == "exact" and not exact:
            raise self._no_exact_method(others[0])
        rows = self._exact.measures(exact) if exact else []
        if self.method == "exact":
            for goal in others:
                notify(str(self._no_exact_method(goal)))
        elif others:
            rows = [*rows, *self._simulated.measures(others)]
        wanted = [row for goal in self._goals for row in self.question.rows(self.plant, goal)]
        self._report_unanswered(wanted)
        places = {(row.measure, repr(float(row.at))): place for place, row in enumerate(wanted)}
        return sorted(rows, key=lambda r: places.get((r.measure, repr(float(r.at))), len(places)))

    def _report_unanswered(self, rows: list[Measure]) -> None:
        """Give a notice for each part of the question to which no measure of this plant applies."""
        question, names = self.question, {row.measure for row in rows}
        if question.times and not any(row.at >= 0 for row in rows):
            notify(f"{option_name('at')} has no effect, since no part has a time to failure")
        if question.demand is not None and "production_loss" not in names:
            notify(f"{option_name('demand')} needs {option_name('at')}, since no part is repaired")
        if question.has_costs(self.plant) and "cost_rate" not in names:
            notify("the costs have no effect, since cost_rate needs parts that are repaired")
        if question.target is not None and "breach" not in names:
            notify(f"{option_name('target')} has no effect without a time above 0")
