"""What is asked of a plant, in groups of measures that are computed by one method."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

from rtk.core.systems.plant import Plant
from rtk.core.tables.results import Measure


class Goal(Enum):
    """A group of measures. They are printed in this order."""

    LONG_RUN = "in the long run"
    FROM_START = "at and up to given times"
    FIRST_FAILURE = "of the time to the first failure"
    BREACH = "of missing a target"


@dataclass(frozen=True)
class Question:
    """The times, demand, target and cost for which a plant's measures are wanted."""

    times: Sequence[float] = ()  # in increasing order
    demand: float | None = None  # the shortfall of the throughput below this is lost production
    target: float | None = None  # for the availability from 0 to each time
    downtime_cost: float | None = None  # for each unit of time in which the system is down
    year: float = math.nan  # the length of a year in the unit of time, if that is one

    def has_costs(self, plant: Plant) -> bool:
        """Whether any cost is given."""
        costs = (policy.repair_cost or policy.pm_cost for policy in plant.policies)
        return self.downtime_cost is not None or any(costs)

    def rows(self, plant: Plant, goal: Goal) -> list[Measure]:
        """The empty rows of a goal's measures. There are none if it does not apply to the plant.

        A solver may leave out a row that the plant's data do not define.
        """
        loss = ["production_loss"] * (self.demand is not None)
        models = plant.parts.models
        has_times = all(model.alternates or model.is_time_dependent for model in models)
        if goal is Goal.LONG_RUN and plant.is_repaired:
            names = ["availability", "unavailability", "failure_frequency", "mean_outage"]
            names += ["yearly_downtime"] * (not math.isnan(self.year)) + loss
            return [Measure(name) for name in [*names, *["cost_rate"] * self.has_costs(plant)]]
        if goal is Goal.FROM_START:
            names = ["availability", "unavailability"] * plant.is_repaired
            names += ["mean_unavailability"] * (plant.is_repaired or has_times) + loss
            return [Measure(name, at=at) for at in self.times for name in names]
        if goal is Goal.FIRST_FAILURE and (has_times or not plant.is_repaired):
            is_timed = plant.is_repaired or plant.parts.is_time_dependent
            times = self.times if is_timed else [math.nan]
            rows = [
                Measure(name, at=at) for at in times for name in ("reliability", "unreliability")
            ]
            return rows + [Measure("mttf"), Measure("b10")] * is_timed
        if goal is Goal.BREACH and self.target is not None:
            return [Measure("breach", at=at) for at in self.times if at > 0]
        return []
