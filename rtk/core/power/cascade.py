"""The discrete-event simulation of one run of a cascading failure."""

import heapq
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from rtk.core.arrays import Mask
from rtk.core.errors import LimitError
from rtk.core.option_names import option_name
from rtk.core.power.controllers import WORKING, WRONG, ControllerStates
from rtk.core.power.dispatch import Dispatcher, OperatingPoint
from rtk.core.power.scenario import CascadeScenario, ScenarioRandom

MAX_EVENTS = 1_000_000
# These are the kinds of scheduled action. Those that are due at the same instant happen in this
# order. Overload trips come after them, and central control comes last.
_HIDDEN_TRIP_DUE, _SPURIOUS_ORDER_DUE, _RETURN_DUE = range(3)

# These are the kinds of event that the code has to tell apart, as the log names them.
FAILURE = "failure"
TRIPS = OVERLOAD_TRIP, HIDDEN_TRIP, WRONG_OPENING = "overload_trip", "hidden_trip", "wrong_opening"
# The first three are indexed by the controller's failure mode.
CONTROLLER_EVENTS = "controller_silent", "controller_late", "controller_wrong", "controller_stopped"


class CascadeEvent(NamedTuple):
    """One entry in the log of a run."""

    time: float
    kind: str
    part: int  # a part or a cause, a controller for one of `CONTROLLER_EVENTS`, or -1 for none
    before: OperatingPoint
    after: OperatingPoint


class CascadeRun:
    """One run, from the disturbance until nothing more can happen. No input may be uncertain."""

    def __init__(
        self, scenario: CascadeScenario, dispatcher: Dispatcher, random: ScenarioRandom
    ) -> None:
        self._scenario, self._dispatcher, self._random = scenario, dispatcher, random
        self._point, self._grid, self._now = scenario.start, scenario.start.grid, 0.0
        self.events: list[CascadeEvent] = []
        self._queue: list[tuple[float, int, int, int]] = []  # time, action, serial number and part
        self._serials = itertools.count()
        self._returns: dict[int, int] = {}  # the serial number of each part's pending return
        self._down: set[int] = set()  # the causes, and the parts that failed or tripped themselves
        self._damaged: set[int] = set()
        self._has_tripped: set[int] = set()
        self._trips: dict[int, tuple[float, float]] = {}  # each overload's trip time and loading
        self._orders: list[tuple[float, float]] = []  # each central order's arrival time and lag
        self._is_restoring, self._is_undisturbed = False, True
        self._next_failure, self._cumulative_rates = math.inf, np.zeros(0)
        self._has_control = not random.bernoulli(scenario.control_failure)
        hierarchy = scenario.hierarchy
        self._controllers = ControllerStates(hierarchy, random.generator) if hierarchy else None

    def _record(self, kind: str, part: int = -1, before: OperatingPoint | None = None) -> None:
        self.events.append(CascadeEvent(self._now, kind, part, before or self._point, self._point))

    def _schedule(self, delay: float, action: int, part: int) -> int:
        serial = next(self._serials)
        heapq.heappush(self._queue, (self._now + delay, action, serial, part))
        return serial

    def simulate(self) -> list[CascadeEvent]:
        """Carry out the run, and return its events in order."""
        if not self._has_control:
            self._record("control_down")
        if self._controllers:
            for controller in np.flatnonzero(self._controllers.modes != WORKING).tolist():
                self._record(CONTROLLER_EVENTS[self._controllers.modes[controller]], controller)
        chosen = self._random.choose(self._scenario.candidates, self._scenario.random_outages)
        if initial := [*self._scenario.outage, *chosen]:
            self._take_out([(FAILURE, part) for part in initial])
        else:
            self._draw_next_failure()
        while self._step():
            if len(self.events) > MAX_EVENTS:
                raise LimitError(f"a run has over {MAX_EVENTS:,} events: lower {option_name('at')}")
        return self.events

    def _step(self) -> bool:
        """Carry out whatever happens next. Return False if nothing does."""
        action_time = self._queue[0][0] if self._queue else math.inf
        # Of lines that are due together, the most loaded trips first, which may relieve the others.
        trips = ((time, -loading, line) for line, (time, loading) in self._trips.items())
        trip_time, _, line = min(trips, default=(math.inf, 0, -1))
        order_time = self._orders[0][0] if self._orders else math.inf
        if (time := min(action_time, trip_time, order_time, self._next_failure)) == math.inf:
            return False
        self._now = time
        if time == action_time:
            self._perform_next_action()
        elif time == trip_time:
            self._take_out([(OVERLOAD_TRIP, line)])
        elif time == order_time:
            self._apply_central_control(self._orders.pop(0)[1])
        else:
            position = self._random.uniform() * self._cumulative_rates[-1]
            self._take_out([(FAILURE, int(self._cumulative_rates.searchsorted(position, "right")))])
        return True

    def _perform_next_action(self) -> None:
        _, action, serial, part = heapq.heappop(self._queue)
        if action == _HIDDEN_TRIP_DUE:
            self._take_out([(HIDDEN_TRIP, part)])
        elif action == _SPURIOUS_ORDER_DUE:
            self._switch_spuriously(part)
        elif self._returns.get(part) == serial:
            self._return_to_service("repair" if part in self._damaged else "reclosing", part)

    def _take_out(self, outages: Iterable[tuple[str, int]]) -> None:
        """Take parts out of service, each with its kind of event.

        Protection with no delay acts within the same instant, before any balancing.
        """
        pending, causes = list(outages), []
        in_service = self._point.branches.copy()
        for kind, part in pending:  # The list grows as hidden failures spread.
            if kind == HIDDEN_TRIP and not in_service[part]:
                continue
            members, out = self._scenario.members.get(part, ()), self._point.out
            causes += [(kind, part), *(("common_cause", n) for n in members if n not in out)]
            self._down.add(part)
            self._schedule_return(kind, part)
            lines = dict.fromkeys(line for n in members or [part] for line in self._lines_of(n))
            opened = [line for line in lines if in_service[line]]
            in_service[opened] = False
            causes += [("disconnection", n) for n in opened if n != part and n not in members]
            for line in opened:
                pending += self._expose_neighbours(line, in_service)
        if causes:
            self._change_topology(causes)

    def _held_by_causes(self) -> set[int]:
        """The parts that are out because a common cause of theirs is down."""
        members = self._scenario.members
        return {part for cause in self._down.intersection(members) for part in members[cause]}

    def _lines_of(self, part: int) -> Sequence[int]:
        """The lines that open when a part goes out."""
        if (bus := part - self._grid.branch_count) < 0:
            return [part]
        return self._grid.branches_at[bus] if bus < self._grid.bus_count else []

    def _expose_neighbours(self, line: int, in_service: Mask) -> list[tuple[str, int]]:
        """Draw the hidden failures next to a line. Return the instant trips; schedule the rest."""
        scenario, grid, instant = self._scenario, self._grid, []
        if not scenario.hidden_failure:
            return []
        neighbours = grid.branches_at[grid.from_bus[line]] + grid.branches_at[grid.to_bus[line]]
        for other in dict.fromkeys(neighbours):
            if in_service[other] and self._random.bernoulli(scenario.hidden_failure):
                if delay := self._random.duration(scenario.protection_delay):
                    self._schedule(delay, _HIDDEN_TRIP_DUE, other)
                else:
                    instant.append((HIDDEN_TRIP, other))
        return instant

    def _schedule_return(self, kind: str, part: int) -> None:
        """Schedule a repair or a reclosing.

        A line that trips a second time is locked out, since it could otherwise cycle for ever.
        """
        scenario = self._scenario
        if kind != FAILURE and part in self._has_tripped:
            return
        (self._damaged if kind == FAILURE else self._has_tripped).add(part)
        if not scenario.has_repair:
            return
        time = (scenario.reclose if kind != FAILURE else None) or scenario.repair_times.get(part)
        if not time and scenario.components and (rate := scenario.rates[1, part]):
            delay = self._random.exponential(rate)
        else:
            time = time or scenario.repair
            assert time is not None
            delay = self._random.duration(time)
        self._returns[part] = self._schedule(delay, _RETURN_DUE, part)

    def _return_to_service(self, kind: str, part: int) -> None:
        """Bring a part back. The last pending return restores the initial operating point."""
        self._returns.pop(part, None)
        self._down.discard(part)
        self._damaged.discard(part)
        self._is_restoring = True
        if self._returns or not self._scenario.has_repair:
            self._change_topology([(kind, part)])
            return
        self._record(kind, part)
        self._is_restoring, self._is_undisturbed, self._orders = False, True, []
        self._down.clear()
        # A line that is overloaded even at the start stays marked, or it would trip for ever.
        self._has_tripped &= self._scenario.start.overloads.keys()
        self._move_to(self._scenario.start, "restoration")

    def _switch_spuriously(self, controller: int) -> None:
        assert self._controllers is not None
        for line in self._controllers.spurious_lines(controller, self._now, self._random.generator):
            # A line that is closed onto a fault trips again.
            if line in self._damaged or line in self._held_by_causes():
                self._record("wrong_closing", line)
                self._take_out(self._expose_neighbours(line, self._point.branches))
            elif line in self._point.out:
                self._return_to_service("wrong_closing", line)
            elif self._point.branches[line]:
                self._take_out([(WRONG_OPENING, line)])

    def _change_topology(self, causes: list[tuple[str, int]]) -> None:
        """Local control acts at once, and the delay of central control starts again."""
        for kind, part in causes:
            self._record(kind, part)
        delay = self._random.duration(self._scenario.control_delay)
        lags = self._controllers.lags if self._controllers else [0.0]
        self._orders = [(self._now + delay + lag, lag) for lag in lags if self._has_control]
        if self._is_undisturbed and self._controllers:
            for controller in np.flatnonzero(self._controllers.modes == WRONG).tolist():
                self._schedule(delay, _SPURIOUS_ORDER_DUE, controller)
        self._is_undisturbed = False
        out = frozenset(self._down.difference(self._scenario.members) | self._held_by_causes())
        self._move_to(self._dispatcher.local_control(self._point, out), "local_control")

    def _apply_central_control(self, lag: float) -> None:
        point, start = self._point, self._scenario.start
        restores_load = self._is_restoring and point.total_served < start.total_served
        if not (point.overloads or restores_load or self._scenario.policy.spread):
            self._orders = []
            return
        buses = self._controllers.reachable(self._now, lag) if self._controllers else None
        if buses is None or buses.any():
            demand = start.served if restores_load else None
            self._move_to(self._dispatcher.central_control(point, demand, buses), "central_control")

    def _move_to(self, point: OperatingPoint, kind: str) -> None:
        """Go to a new operating point, and update the timers that depend on it."""
        before, self._point = self._point, point
        self._record(kind, before=before)
        self._trips = {
            line: (self._trip_time(line, loading), loading)
            for line, loading in point.overloads.items()
        }
        if self._controllers:
            for controller in self._controllers.update_batteries(self._now, point.is_energized):
                self._record(CONTROLLER_EVENTS[-1], controller)
        self._draw_next_failure()

    def _trip_time(self, line: int, loading: float) -> float:
        """When an overloaded line will trip, allowing for any overload that it already had."""
        scenario, running = self._scenario, self._trips.get(line)
        if scenario.trip_delay is not None:
            return running[0] if running else self._now + self._random.duration(scenario.trip_delay)
        # The line trips when the integral of its overload over time reaches `trip_time`.
        remaining = (running[0] - self._now) * (running[1] - 1) if running else scenario.trip_time
        return self._now + remaining / (loading - 1)

    def _draw_next_failure(self) -> None:
        """Exponential times are memoryless, so the wait is drawn anew whenever the rates change."""
        scenario, self._next_failure = self._scenario, math.inf
        if scenario.horizon is None or self._now >= scenario.horizon:
            return
        causes_up = np.array([cause not in self._down for cause in scenario.members], bool)
        rates = scenario.rates[0] * np.concatenate(
            [*self._grid.working(self._point.out), causes_up]
        )
        if scenario.stress:
            rates[: self._grid.branch_count] *= 1 + scenario.stress * self._point.loading**2
        self._cumulative_rates = np.cumsum(rates)
        time = self._now + self._random.exponential(float(self._cumulative_rates[-1]))
        self._next_failure = time if time < scenario.horizon else math.inf
