# mypy: disable-error-code="valid-type, untyped-decorator, misc"
"""Simulates a fleet from event to event, and compares its capacity with the load in between.

Times are in steps of the load. A run is measured from time 0, after any warm-up. `fleet_process.py`
prepares the arrays. A common cause is a unit with no capacity, which needs no crew. Its members go
on failing and being repaired while it is down, but their capacity does not count.
"""

import cython

if cython.compiled:
    from cython.cimports.rtk.core.montecarlo.buffered import UNIFORM, take
else:
    from rtk.core.montecarlo.buffered import UNIFORM, take

INFINITY = cython.declare(cython.double, float("inf"))
# The columns of `buffers_of` and `scales` begin with LIFE and REPAIR. `buffers_of` goes on with the
# same two for residual times, from RESIDUAL, and `scales` with the unit's unavailability.
LIFE = cython.declare(cython.int, 0)
REPAIR = cython.declare(cython.int, 1)
RESIDUAL = cython.declare(cython.int, 2)
UNAVAILABILITY = cython.declare(cython.int, 2)


@cython.final
@cython.cclass
class FleetRuns:
    """The inputs and results of a chunk of runs, and the state of the current run."""

    rows: cython.int[::1]  # the row of the fleet to which each unit belongs
    steps: cython.double[::1]  # the capacity of a unit of each row
    members: cython.int[::1]  # the rows that each common cause takes down, one cause after another
    member_starts: cython.int[::1]  # for each row, where its members begin
    # These three are by row, include the rows that never fail, and are used only with causes.
    firm_by_row: cython.double[::1]
    working: cython.double[::1]  # the capacity of the units that have not failed themselves
    causes_down: cython.int[::1]
    buffers_of: cython.int[:, ::1]
    scales: cython.double[:, :, ::1]  # by run and row: the factors that turn draws into times
    draws: cython.double[::1]  # This and the next two are the arrays of a `BufferedRandom`.
    buffer_ends: cython.longlong[::1]
    remaining: cython.longlong[::1]
    load: cython.double[::1]
    # A block of steps is passed over if the capacity meets its peak.
    block_peak: cython.double[::1]  # for each step, the peak load of its block
    block_rest: cython.longlong[::1]  # for each step, the steps from it to the next block
    peak_days: cython.double[::1]  # for each step, the number of days whose peak it is
    tally: cython.double[:, :, ::1]  # by run and year: time, days, energy and shortfalls
    # The units' next events are kept in a tournament tree, whose root is at index 1.
    times: cython.double[::1]
    winners: cython.int[::1]
    is_down: cython.int[::1]
    queue: cython.int[::1]  # a ring buffer of the units that wait for a crew
    numerator: cython.double  # This and the denominator give the size of a capacity step.
    denominator: cython.double
    firm: cython.double  # the capacity that never fails, in steps
    peak: cython.double
    warm_up: cython.double
    crews: cython.int
    run: cython.int
    initialized: cython.int  # how many units of the current run have their initial state
    busy_crews: cython.int
    queue_head: cython.int
    waiting: cython.int
    level: cython.double  # the available capacity, in steps
    now: cython.double
    is_short: cython.bint
    needs_refill: cython.bint
    has_causes: cython.bint

    def __init__(self, tables: dict[str, object], numbers: tuple[float, ...], crews: int) -> None:
        self.rows, self.steps, self.scales = tables["rows"], tables["steps"], tables["scales"]
        self.draws, self.buffer_ends, self.remaining = tables["random"]
        self.load, self.block_peak, self.block_rest, self.peak_days = tables["load"]
        self.tally, self.times, self.winners = tables["tally"], tables["times"], tables["winners"]
        self.is_down, self.queue = tables["is_down"], tables["queue"]
        self.buffers_of, self.firm_by_row = tables["buffers_of"], tables["firm"]
        self.members, self.member_starts = tables["members"], tables["member_starts"]
        self.working, self.causes_down = tables["working"], tables["causes_down"]
        self.has_causes = self.members.shape[0] > 0
        self.numerator, self.denominator, self.firm, self.peak, self.warm_up = numbers
        self.crews, self.run, self.initialized = crews, 0, 0

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def draw(self, buffer: cython.int) -> cython.double:
        """Take a draw. Ask for a refill while two remain, since one event may need two."""
        if self.remaining[buffer] <= 3:
            self.needs_refill = True
        return take(self.draws, self.buffer_ends, self.remaining, buffer)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def end_time(self, unit: cython.int, phase: cython.int, offset: cython.int) -> cython.double:
        """Draw when a life or a repair ends. `offset` is RESIDUAL if it is under way, else 0."""
        row: cython.int = self.rows[unit]
        draw: cython.double = self.draw(self.buffers_of[row, phase + offset])
        return self.now + draw * self.scales[self.run, row, phase]

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def schedule(self, unit: cython.int, time: cython.double) -> cython.void:
        """Set the time of a unit's next event.

        The path to the root is known in advance, unlike in a heap, so no memory access has to wait
        for a comparison.
        """
        node: cython.Py_ssize_t = self.rows.shape[0] + unit
        sibling_wins: cython.int
        self.times[node], self.winners[node] = time, unit
        while node > 1:
            sibling_wins = 1 if self.times[node ^ 1] < time else 0
            unit += (self.winners[node ^ 1] - unit) & -sibling_wins  # This has no branch.
            time = min(time, self.times[node ^ 1])
            node >>= 1
            self.times[node], self.winners[node] = time, unit

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def enqueue(self, unit: cython.int) -> cython.void:
        """Put a failed unit at the back of the queue for a crew."""
        self.queue[(self.queue_head + self.waiting) % self.rows.shape[0]] = unit
        self.waiting += 1
        self.schedule(unit, INFINITY)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def add_capacity(self, unit: cython.int, sign: cython.double) -> cython.void:
        """Add a unit's capacity, or with a `sign` of -1 take it away."""
        row: cython.int = self.rows[unit]
        if self.has_causes:
            self.working[row] += sign * self.steps[row]
            if self.causes_down[row]:
                return
        self.level += sign * self.steps[row]

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def is_cause(self, unit: cython.int) -> cython.bint:
        """Whether a unit is a common cause."""
        row: cython.int = self.rows[unit]
        return self.has_causes and self.member_starts[row + 1] > self.member_starts[row]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def switch_members(self, unit: cython.int, change: cython.int) -> cython.void:
        """Take the members of a cause down if `change` is 1, or release them if it is -1."""
        index: cython.int
        member: cython.int
        row: cython.int = self.rows[unit]
        for index in range(self.member_starts[row], self.member_starts[row + 1]):
            member = self.members[index]
            if not self.causes_down[member] or not self.causes_down[member] + change:
                self.level -= change * self.working[member]
            self.causes_down[member] += change

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def initialize(self, unit: cython.int) -> cython.void:
        """Start a unit in the steady state that it would have with a crew of its own."""
        row: cython.Py_ssize_t
        if unit == 0:
            self.busy_crews, self.queue_head, self.waiting = 0, 0, 0
            self.level, self.now, self.is_short = self.firm, -self.warm_up, False
            for row in range(self.working.shape[0]):
                self.working[row], self.causes_down[row] = self.firm_by_row[row], 0
        unavailability: cython.double = self.scales[self.run, self.rows[unit], UNAVAILABILITY]
        down: cython.int = 1 if self.draw(UNIFORM) < unavailability else 0
        self.is_down[unit] = down
        if not down:
            self.add_capacity(unit, 1)
        elif self.is_cause(unit):
            self.switch_members(unit, 1)
        elif self.busy_crews == self.crews:
            self.enqueue(unit)
            return
        else:
            self.busy_crews += 1
        self.schedule(unit, self.end_time(unit, down, RESIDUAL))

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def next_event(self) -> cython.void:
        """Carry out the next failure or repair."""
        unit: cython.int = self.winners[1]
        if self.is_cause(unit):
            self.is_down[unit] = 1 - self.is_down[unit]
            self.switch_members(unit, 2 * self.is_down[unit] - 1)
            self.schedule(unit, self.end_time(unit, self.is_down[unit], 0))
            return
        if self.is_down[unit]:
            self.is_down[unit] = 0
            self.add_capacity(unit, 1)
            self.schedule(unit, self.end_time(unit, LIFE, 0))
            if self.waiting:
                unit = self.queue[self.queue_head]
                self.queue_head = (self.queue_head + 1) % self.rows.shape[0]
                self.waiting -= 1
                self.schedule(unit, self.end_time(unit, REPAIR, 0))
            else:
                self.busy_crews -= 1
            return
        self.is_down[unit] = 1
        self.add_capacity(unit, -1)
        if self.busy_crews < self.crews:
            self.busy_crews += 1
            self.schedule(unit, self.end_time(unit, REPAIR, 0))
        else:
            self.enqueue(unit)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def add_shortfalls(self, capacity: cython.double, until: cython.double) -> cython.void:
        """Add the shortfalls from now to `until`, during which the capacity is constant."""
        span: cython.longlong = self.load.shape[0]
        begin: cython.double = max(self.now, 0.0)
        clock: cython.longlong = cython.cast(cython.longlong, begin)
        year: cython.longlong = clock // span
        index: cython.longlong = clock - year * span
        stride: cython.longlong
        length: cython.double
        if self.now <= 0:  # A shortfall that is under way at time 0 did not begin in the run.
            self.is_short = capacity < self.load[span - 1]
        while year < self.tally.shape[1]:
            stride = 1
            if capacity < self.load[index]:
                length = min(until, clock + 1.0) - begin
                self.tally[self.run, year, 0] += length
                self.tally[self.run, year, 1] += length * self.peak_days[index]
                self.tally[self.run, year, 2] += length * (self.load[index] - capacity)
                self.tally[self.run, year, 3] += not self.is_short
                self.is_short = True
            else:
                self.is_short = False
                if capacity >= self.block_peak[index]:
                    stride = self.block_rest[index]
            clock, index = clock + stride, index + stride
            if clock >= until:
                return
            begin = clock
            if index == span:
                year, index = year + 1, 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def simulate(self) -> cython.void:
        """Simulate until a buffer needs a refill, or until the last run ends."""
        end: cython.double = cython.cast(cython.double, self.tally.shape[1]) * self.load.shape[0]
        until: cython.double
        capacity: cython.double
        self.needs_refill = False
        while self.run < self.tally.shape[0] and not self.needs_refill:
            if self.initialized < self.rows.shape[0]:
                self.initialize(self.initialized)
                self.initialized += 1
                continue
            until = min(self.times[1], end)
            capacity = self.level * self.numerator / self.denominator
            if capacity < self.peak and until > 0:
                self.add_shortfalls(capacity, until)
            else:
                self.is_short = False
            self.now = until
            if until < end:
                self.next_event()
            else:
                self.run, self.initialized = self.run + 1, 0


def advance(runs: FleetRuns) -> bool:
    """Simulate until a buffer of draws needs a refill. Return whether all the runs have ended."""
    with cython.nogil:
        runs.simulate()
    return runs.run == runs.tally.shape[0]
