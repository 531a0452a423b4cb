# mypy: disable-error-code="valid-type, untyped-decorator, misc, attr-defined"
"""Runs the repair simulator on a fleet, and compares its capacity with the load between events.

Times are in steps of the load. A run is measured from time 0, after any warm-up. `fleet_process.py`
prepares the arrays.
"""

import cython

if cython.compiled:
    from cython.cimports.rtk.core.systems.simulator_kernel import Simulation
else:
    from rtk.core.systems.simulator_kernel import Simulation


@cython.final
@cython.cclass
class FleetRuns:
    """The inputs and results of a chunk of runs, and the progress of the current run."""

    fleet: Simulation  # Its throughput is the available capacity, in steps.
    time_scales: cython.double[:, ::1]  # for each run, those of the simulator
    unavailabilities: cython.double[:, ::1]  # by run and row
    load: cython.double[::1]
    # A block of steps is passed over if the capacity meets its peak.
    block_peak: cython.double[::1]  # for each step, the peak load of its block
    block_rest: cython.longlong[::1]  # for each step, the steps from it to the next block
    peak_days: cython.double[::1]  # for each step, the number of days whose peak it is
    tally: cython.double[:, :, ::1]  # by run and year: time, days, energy and shortfalls
    numerator: cython.double  # This and the denominator give the size of a capacity step.
    denominator: cython.double
    peak: cython.double
    run: cython.int
    initialized: cython.int  # how many units of the current run have their initial state
    is_short: cython.bint

    def __init__(
        self, fleet: Simulation, tables: dict[str, object], numbers: tuple[float, ...]
    ) -> None:
        self.fleet, self.tally = fleet, tables["tally"]
        self.time_scales, self.unavailabilities = tables["time_scales"], tables["unavailabilities"]
        self.load, self.block_peak, self.block_rest, self.peak_days = tables["load"]
        self.numerator, self.denominator, self.peak = numbers
        self.run, self.initialized = 0, 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def initialize(self, unit: cython.int) -> cython.void:
        """Start a unit in the steady state. The first unit begins the run."""
        index: cython.Py_ssize_t
        if unit == 0:
            self.fleet.restore(0)
            self.is_short = False
            for index in range(self.time_scales.shape[1]):
                self.fleet.time_scales[index] = self.time_scales[self.run, index]
        self.fleet.start_in_steady_state(
            unit, self.unavailabilities[self.run, self.fleet.rows[unit]]
        )

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def add_shortfalls(self, capacity: cython.double, until: cython.double) -> cython.void:
        """Add the shortfalls from now to `until`, during which the capacity is constant."""
        span: cython.longlong = self.load.shape[0]
        begin: cython.double = max(self.fleet.now, 0.0)
        clock: cython.longlong = cython.cast(cython.longlong, begin)
        year: cython.longlong = clock // span
        index: cython.longlong = clock - year * span
        stride: cython.longlong
        length: cython.double
        if self.fleet.now <= 0:  # A shortfall that is under way at time 0 did not begin in the run.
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
        self.fleet.is_low = False
        while self.run < self.tally.shape[0] and not self.fleet.is_low:
            if self.initialized < self.fleet.timer_count:
                self.initialize(self.initialized)
                self.initialized += 1
                continue
            until = min(self.fleet.times[1], end)
            capacity = self.fleet.throughput * self.numerator / self.denominator
            if capacity < self.peak and until > 0:
                self.add_shortfalls(capacity, until)
            else:
                self.is_short = False
            self.fleet.now = until
            if until < end:
                self.fleet.carry_out(self.fleet.winners[1])
            else:
                self.run, self.initialized = self.run + 1, 0


def advance(runs: FleetRuns) -> bool:
    """Simulate until a buffer of draws needs a refill. Return whether all the runs have ended."""
    with cython.nogil:
        runs.simulate()
    return runs.run == runs.tally.shape[0]
