"""A slow reference simulator, for plants whose times are all whole numbers.

It advances by one tick at a time, and works out the whole structure afresh whenever it is needed.
"""

import math
from dataclasses import dataclass

import numpy as np

FIGURES = ("failures", "renewals", "down", "crew", "spare", "outages", "down_in_outage")


@dataclass(eq=False)
class Unit:
    row: int
    age: float
    condition: str = "working"
    since: int = -1  # the last tick at which it failed or came back
    end: float = math.inf


class TickingPlant:
    def __init__(self, plant, times, demand):
        self.plant, self.times, self.demand = plant, times, demand
        self.units = [Unit(row, plant.policies[row].age) for row in plant.rows.tolist()]
        self.selected = {id(g): 0 for g in plant.structure.groups() if g.is_standby}
        self.spares = [stock.spares for stock in plant.stocks]
        self.orders, self.for_spare, self.for_crew, self.fallen = [], [], [], []
        self.figures = {name: np.zeros(len(plant.counts)) for name in FIGURES}
        self.now, self.is_down, self.outages, self.cost = 0, False, 0, 0.0
        self.running = self.running_units(plant.structure)

    def is_up(self, member):
        if not isinstance(member, int):
            return sum(map(self.is_up, member.members)) >= member.k
        row = self.units[member].row
        causes = [u for u in self.units if row in self.plant.causes.get(u.row, ())]
        return all(unit.condition == "working" for unit in [self.units[member], *causes])

    def running_members(self, group):
        if not group.is_standby:
            return group.members
        place = self.selected[id(group)]
        return [] if place is None else [group.members[place]]

    def running_units(self, member):
        if isinstance(member, int):
            return {member}
        return set().union(*map(self.running_units, self.running_members(member)))

    def flow(self, member):
        if isinstance(member, int):
            return self.plant.policies[self.units[member].row].capacity * self.is_up(member)
        return (min if member.is_series else sum)(map(self.flow, self.running_members(member)))

    def fail(self, unit):
        self.figures["failures"][unit.row] += 1
        self.fallen.append(unit)
        unit.condition, unit.since = "hidden", self.now
        interval = self.plant.policies[unit.row].test_interval
        if not interval or (self.now and self.now % interval == 0):
            self.find(unit)

    def find(self, unit):
        policy = self.plant.policies[unit.row]
        if self.times[unit.row][1] is None:
            unit.condition = "scrapped"
            return
        self.cost += policy.repair_cost
        if policy.stock is not None:
            self.orders.append(
                (self.now + self.plant.stocks[policy.stock].lead_time.value, policy.stock)
            )
            if not self.spares[policy.stock]:
                unit.condition = "spare"
                self.for_spare.append(unit)
                return
            self.spares[policy.stock] -= 1
        unit.condition = "crew"
        self.for_crew.append(unit)

    def renew(self, unit):
        policy = self.plant.policies[unit.row]
        self.figures["renewals"][unit.row] += 1
        self.cost += policy.pm_cost
        if unit.condition == "working" and policy.pm_duration.value:
            self.fallen.append(unit)
        unit.condition, unit.end = "renewal", self.now + policy.pm_duration.value

    def act(self, unit):
        """Carry out one event of the unit, and return whether it had any."""
        policy, condition = self.plant.policies[unit.row], unit.condition
        is_paused = self.plant.pauses_when_down and self.is_down
        is_on_calendar = self.now > max(unit.since, 0)
        if condition in ("repair", "renewal") and unit.end == self.now:
            unit.condition, unit.age, unit.since = "working", 0, self.now
        elif condition == "working" and unit.age >= self.times[unit.row][0] and not is_paused:
            self.fail(unit)
        elif condition in ("working", "hidden") and (
            (unit.age >= policy.pm_age and not is_paused)
            or (is_on_calendar and self.now % policy.pm_interval == 0)
        ):
            self.renew(unit)
        elif condition == "hidden" and is_on_calendar and self.now % policy.test_interval == 0:
            self.find(unit)
        else:
            return False
        return True

    def deliver(self):
        for order in sorted(order for order in self.orders if order[0] == self.now):
            self.orders.remove(order)
            waiting = [u for u in self.for_spare if self.plant.policies[u.row].stock == order[1]]
            if waiting:
                self.for_spare.remove(waiting[0])
                self.for_crew.append(waiting[0])
                waiting[0].condition = "crew"
            else:
                self.spares[order[1]] += 1

    def switch_over(self):
        while True:
            for group in (g for g in self.plant.structure.groups() if g.is_standby):
                works = [place for place, member in enumerate(group.members) if self.is_up(member)]
                if self.selected[id(group)] not in works:
                    self.selected[id(group)] = works[0] if works else None
            before, self.running = self.running, self.running_units(self.plant.structure)
            started = [self.units[n] for n in self.running - before if self.is_up(n)]
            failing = [u for u in started if self.plant.policies[u.row].start_failure]
            if not failing:
                return
            for unit in failing:
                self.fail(unit)

    def send_crews(self):
        causes = self.plant.causes
        for unit in sorted(self.for_crew, key=lambda u: -self.plant.policies[u.row].priority):
            busy = sum(u.condition == "repair" and u.row not in causes for u in self.units)
            if unit.row in causes or busy < (self.plant.crews or math.inf):
                self.for_crew.remove(unit)
                unit.condition, unit.end = "repair", self.now + self.times[unit.row][1]

    def settle(self):
        """Carry out all that happens at the present tick."""
        previous = None
        while previous != (state := (self.is_down, [vars(unit).copy() for unit in self.units])):
            previous, self.fallen = state, []
            while any(map(self.act, self.units)):
                pass
            self.deliver()
            self.switch_over()
            was_down, self.is_down = self.is_down, not self.is_up(self.plant.structure)
            if self.is_down and not was_down:
                self.outages += 1
                for unit in self.fallen:
                    self.figures["outages"][unit.row] += 1 / len(self.fallen)
            self.send_crews()

    def run(self, ticks):
        """Return the fields of `RunTallies` at the last tick, and then the figures by row."""
        downtime = lost = 0.0
        self.settle()
        for _ in range(ticks):
            downtime += self.is_down
            lost += max(1 - self.flow(self.plant.structure) / self.demand, 0)
            for n, unit in enumerate(self.units):
                self.figures["down"][unit.row] += not self.is_up(n)
                self.figures["down_in_outage"][unit.row] += self.is_down and not self.is_up(n)
                if unit.condition in ("crew", "spare"):
                    self.figures[unit.condition][unit.row] += 1
                runs = n in self.running or unit.row in self.plant.causes
                if not (self.plant.pauses_when_down and self.is_down):
                    unit.age += 1 if runs else self.plant.policies[unit.row].dormancy
            self.now += 1
            self.settle()
        tallies = [self.is_down, downtime, self.outages, lost, self.cost, self.outages > 0]
        return np.array(tallies, float), np.array(list(self.figures.values()))
