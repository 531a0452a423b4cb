# mypy: disable-error-code="valid-type, untyped-decorator, misc, attr-defined"
"""Makes runs of a plant with the repair simulator, and tallies them.

Splitting follows RESTART (Villén-Altamirano, 1991). When a trial rises to a level of importance,
retrials start from its state, and each ends when it falls below that level. Whatever a trial does
is weighted by one over the product of the splitting factors up to the level at which it is.
"""

import cython

if cython.compiled:
    from cython.cimports.rtk.core.systems.simulator_kernel import Simulation
else:
    from rtk.core.systems.simulator_kernel import Simulation

# The fields of a tally, in the order of `RunTallies`.
IS_DOWN = cython.declare(cython.int, 0)
DOWNTIME = cython.declare(cython.int, 1)
OUTAGES = cython.declare(cython.int, 2)
LOST_PRODUCTION = cython.declare(cython.int, 3)
COST = cython.declare(cython.int, 4)
HAS_FAILED = cython.declare(cython.int, 5)

INFINITY = cython.declare(cython.double, float("inf"))
SAME_INSTANT = cython.declare(cython.double, 1 + 2.0**-46)  # as in the simulator
FULL_FLOW = cython.declare(cython.double, 1 - 1e-12)  # A smaller shortfall is a rounding error.
EVENTS_PER_CALL = cython.declare(cython.longlong, 1 << 20 if cython.compiled else 1 << 12)


@cython.final
@cython.cclass
class TalliedRuns:
    """The tallies of a chunk of runs, and the progress of the current run."""

    plant: Simulation
    ends: cython.double[::1]  # of the periods that are tallied
    tally: cython.double[:, :, ::1]  # by run, period and field
    warm_up_periods: cython.int
    run = cython.declare(cython.int, visibility="readonly")
    period: cython.int
    time: cython.double  # up to which the current trial is tallied
    next_time: cython.double
    has_failed: cython.bint
    weight: cython.double
    # Level 0 is that of a plant in which every unit works. These arrays are by level.
    factors: cython.int[::1]
    level_weights: cython.double[::1]
    # How often it was entered from below, how often the system failed from it, the sum of the
    # likelihood ratios at those failures, and how often a rise ended at it.
    counts: cython.double[:, ::1]
    # For the split that is under way: the trials still to come, of which the last is the one that
    # was split; the level at which that one began; and its `period` and `has_failed`.
    splits: cython.int[:, ::1]
    full_distance: cython.double
    level_width: cython.double
    top_level: cython.int
    level: cython.int
    birth_level: cython.int

    def __init__(self, plant: Simulation, tables: dict[str, object]) -> None:
        self.plant, self.ends, self.tally = plant, tables["ends"], tables["tally"]
        self.factors, self.level_weights = tables["factors"], tables["level_weights"]
        self.counts, self.splits = tables["counts"], tables["splits"]
        self.warm_up_periods, self.level_width = tables["warm_up_periods"], tables["level_width"]
        self.top_level, self.run, self.period = self.factors.shape[0] - 1, 0, -1
        self.full_distance = plant.structure.distance() if self.top_level else 0.0

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def update_weight(self) -> cython.void:
        """Set the weight of the current trial. The rows' figures leave out the warm-up."""
        self.weight = self.level_weights[self.level] * self.plant.likelihood_ratio
        self.plant.weight = self.weight if self.period >= self.warm_up_periods else 0.0

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def pass_time(self, until: cython.double) -> cython.void:
        """Tally the time up to `until`, in which nothing changes."""
        length: cython.double = (until - self.time) * self.plant.weight
        flow: cython.double
        self.time = until
        self.plant.elapsed += length
        if self.plant.is_down:
            self.plant.elapsed_down += length
            self.tally[self.run, self.period, DOWNTIME] += length
        if self.plant.structure.has_demand:
            flow = self.plant.structure.flows[self.plant.structure.root]
            if flow < FULL_FLOW:
                self.tally[self.run, self.period, LOST_PRODUCTION] += length * (1 - flow)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def collect_cost(self) -> cython.void:
        """Move the cost that has built up into the current period."""
        self.tally[self.run, self.period, COST] += self.plant.cost
        self.plant.cost = 0.0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def count_outage(self) -> cython.void:
        """Tally a failure of the system."""
        self.tally[self.run, self.period, OUTAGES] += self.plant.weight
        if not self.has_failed:
            self.tally[self.run, self.period, HAS_FAILED] += self.weight
        self.has_failed = True
        self.counts[self.level, 1] += 1
        self.counts[self.level, 2] += self.weight / self.level_weights[self.level]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def change_level(self) -> cython.bint:
        """Move to the level of the present state, and split. Return whether the trial goes on.

        The level stays as it is while the system is down, when splitting would gain nothing.
        """
        if self.plant.is_down or self.next_time <= self.plant.instant_end:
            return True
        gain: cython.double = self.full_distance - self.plant.structure.distance()
        target: cython.int = cython.cast(cython.int, gain / self.level_width + 1e-9)
        target = min(target, self.top_level)
        if target < self.birth_level:
            return False
        while self.level < target:
            self.level += 1
            self.counts[self.level, 0] += 1
            self.counts[self.level, 3] += self.level == target
            if self.factors[self.level] > 1:
                self.plant.save(self.level)
                self.splits[self.level, 0] = self.factors[self.level] - 1
                self.splits[self.level, 1] = self.birth_level
                self.splits[self.level, 2] = self.period
                self.splits[self.level, 3] = self.has_failed
                self.birth_level = self.level
        self.level = target
        return True

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def end_trial(self) -> cython.void:
        """Go on to the next trial of the latest split, or else end the run."""
        self.plant.close_figures()
        self.plant.event_count += self.plant.used_units.shape[0]  # for the lives that are drawn
        if not self.birth_level:
            self.run, self.period = self.run + 1, -1
            return
        self.level = self.birth_level
        self.plant.restore(self.level)
        self.plant.redraw_lives()
        self.period, self.has_failed = self.splits[self.level, 2], self.splits[self.level, 3]
        self.splits[self.level, 0] -= 1
        if not self.splits[self.level, 0]:
            self.birth_level = self.splits[self.level, 1]
        self.time = self.plant.now
        self.next_time = self.plant.step(self.time)
        self.change_level()
        self.update_weight()

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def simulate(self) -> cython.void:
        """Simulate for a fraction of a second, or until the last run ends."""
        limit: cython.longlong = self.plant.event_count + EVENTS_PER_CALL
        end: cython.double
        was_down: cython.bint
        while self.plant.event_count < limit and not self.plant.fault:
            if self.period < 0:
                if self.run == self.tally.shape[0]:
                    return
                self.plant.start()
                self.period, self.level, self.birth_level, self.has_failed = 0, 0, 0, False
                self.time, self.next_time = 0.0, 0.0
                self.update_weight()
            end = self.ends[self.period]
            if self.next_time > end * SAME_INSTANT:
                self.pass_time(end)
                self.collect_cost()
                self.tally[self.run, self.period, IS_DOWN] += self.weight * self.plant.is_down
                self.period += 1
                self.update_weight()
                if self.period == self.ends.shape[0]:
                    self.end_trial()
                continue
            self.pass_time(min(self.next_time, end))
            was_down = self.plant.is_down
            self.next_time = self.plant.step(self.next_time)
            if self.plant.is_down and not was_down:
                self.count_outage()
            if self.plant.structure.has_weights:
                self.collect_cost()
                if self.top_level and not self.change_level():
                    self.end_trial()
                self.update_weight()


def advance(runs: TalliedRuns) -> bool:
    """Simulate for a fraction of a second. Return whether all the runs have ended."""
    with cython.nogil:
        runs.simulate()
    return runs.run == runs.tally.shape[0]


@cython.final
@cython.cclass
class FirstFailures:
    """The times of the first system failure in a chunk of runs."""

    plant: Simulation
    times: cython.double[::1]
    max_events: cython.longlong  # in one run
    run: cython.int
    last_event: cython.longlong  # the event count at which the current run is cut off, or -1
    next_time: cython.double

    def __init__(self, plant: Simulation, times: cython.double[::1], max_events: int) -> None:
        self.plant, self.times, self.max_events = plant, times, max_events
        self.run, self.last_event = 0, -1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def simulate(self) -> cython.void:
        """Simulate for a fraction of a second. A run that is cut off leaves its time as it is."""
        limit: cython.longlong = self.plant.event_count + EVENTS_PER_CALL
        while self.run < self.times.shape[0] and self.plant.event_count < limit:
            if self.last_event < 0:
                self.plant.start()
                self.plant.event_count += self.plant.used_units.shape[0]
                self.next_time, self.last_event = 0.0, self.plant.event_count + self.max_events
            self.next_time = self.plant.step(self.next_time)
            if self.plant.fault:
                return
            if self.plant.is_down:
                self.times[self.run] = self.plant.now
            elif self.next_time == INFINITY:
                self.times[self.run] = INFINITY
            elif self.plant.event_count < self.last_event:
                continue
            self.run, self.last_event = self.run + 1, -1


def advance_to_failures(runs: FirstFailures) -> bool:
    """Simulate for a fraction of a second. Return whether all the runs have ended."""
    with cython.nogil:
        runs.simulate()
    return runs.run == runs.times.shape[0]


def distance_from_failure(plant: Simulation) -> float:
    """Return the distance of a plant's structure from failure, in its present state."""
    return plant.structure.distance()
