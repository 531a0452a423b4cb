# mypy: disable-error-code="valid-type, untyped-decorator, misc, attr-defined, has-type"
"""The repair simulator: it carries out the events of a plant, as `plant.py` describes them.

Other kernels drive it and measure it. `simulator_tables.py` prepares its arrays, and the `.pxd`
file describes them.

A step carries out all the events of one instant, in the order of the units. Only then do standby
members take over, is the system judged up or down, and do the crews choose their work. A repair of
no duration ends in a further step at the same instant, so that its failure is seen.
"""

import cython
from cython.cimports.libc.math import exp, expm1, floor, log1p

if cython.compiled:
    from cython.cimports.libc.string import memcpy
    from cython.cimports.rtk.core.montecarlo.buffered import EXPONENTIAL, UNIFORM, take
else:
    from rtk.core.montecarlo.buffered import EXPONENTIAL, UNIFORM, take

    LIFE, REPAIR, RENEWAL, DELIVERY, RESIDUAL_LIFE, RESIDUAL_REPAIR = range(6)
    WORKING, HIDDEN, AWAITING_SPARE, AWAITING_CREW, IN_REPAIR, IN_RENEWAL, BEYOND_REPAIR = range(7)
    FAILURE, REPAIR_END, RENEWAL_START, RENEWAL_END, DETECTION, ARRIVAL = range(6)
    FAILURES, RENEWALS, DOWNTIME, CREW_WAIT, SPARE_WAIT, OUTAGES_CAUSED, DOWN_IN_OUTAGE = range(7)
    FIGURES = 7
    NO_FAULT, STALLED, TOO_MANY_ORDERS, INTERRUPTED = range(4)

INFINITY = cython.declare(cython.double, float("inf"))
# Times within this factor are one instant, so that 3 * 0.1 and 0.3 are.
SAME_INSTANT = cython.declare(cython.double, 1 + 2.0**-46)


@cython.final
@cython.cclass
class Simulation:
    """A plant in the course of a run."""

    def __init__(self) -> None:
        self.event_count, self.fault, self.error, self.is_low = 0, NO_FAULT, None, False
        self.weight, self.elapsed, self.elapsed_down, self.cost = 0.0, 0.0, 0.0, 0.0
        self.first_queue, self.waiting, self.busy_crews, self.fallen_count = 0, 0, 0, 0
        self.now, self.clock, self.paused, self.throughput = 0.0, 0.0, 0.0, 0.0
        self.instant_end, self.likelihood_ratio, self.is_down = -INFINITY, 1.0, False

    def save_start(self) -> None:
        """Keep the present state as that from which every run starts."""
        self.save(0)

    # Random times

    def refill_buffer(self, buffer: cython.int) -> cython.void:
        """Have Python refill a buffer. An exception, such as Ctrl-C, is kept for the caller."""
        try:
            self.refill(buffer)
        except BaseException as error:
            self.fault, self.error = INTERRUPTED, error  # type: ignore[assignment]
            self.remaining[buffer] = 1
            self.draws[self.buffer_ends[buffer] - 1] = 0.5

    def draw(self, buffer: cython.int) -> cython.double:
        """Take a draw from a buffer."""
        if self.remaining[buffer] <= 3:
            self.is_low = True
            if not self.remaining[buffer]:
                self.refill_buffer(buffer)
        return take(self.draws, self.buffer_ends, self.remaining, buffer)

    def duration(self, kind: cython.int, row: cython.int) -> cython.double:
        """Draw a time of one kind for a row."""
        index: cython.Py_ssize_t = kind * self.row_count + row
        if self.time_buffers[index] < 0:
            return self.time_offsets[index]
        draw: cython.double = self.draw(self.time_buffers[index])
        if self.time_powers[index] != 0:
            draw = exp(min(self.time_powers[index] * draw, 700.0))
        return max(self.time_offsets[index] + self.time_scales[index] * draw, 0.0)

    def conditional_life(self, unit: cython.int) -> cython.double:
        """Draw the age at which a unit fails, given its age and any window that applies to it."""
        row: cython.int = self.rows[unit]
        age: cython.double = self.ages[unit]
        end: cython.double = self.window_ends[unit]
        hazard: cython.double
        if self.is_forced[unit]:
            hazard = self.hazards.at(row, age)
            hazard -= log1p(self.draw(UNIFORM) * expm1(hazard - self.hazards.at(row, end)))
            return max(min(self.hazards.inverse(row, hazard), end), age)
        hazard = self.hazards.at(row, max(age, end)) + self.draw(EXPONENTIAL)
        return max(self.hazards.inverse(row, hazard), age)

    def choose_forcing(self, unit: cython.int) -> cython.void:
        """Decide whether a life that begins ends within its window, and correct for the bias."""
        row: cython.int = self.rows[unit]
        chance: cython.double = self.forcing_chances[row]
        self.window_ends[unit], self.is_forced[unit] = 0.0, 0
        if chance == 0:
            return
        end: cython.double = self.ages[unit] + self.forcing_windows[row]
        natural: cython.double = -expm1(
            self.hazards.at(row, self.ages[unit]) - self.hazards.at(row, end)
        )
        if 0 < natural < chance:
            self.window_ends[unit] = end
            if self.draw(UNIFORM) < chance:
                self.is_forced[unit] = 1
                self.likelihood_ratio *= natural / chance
            else:
                self.likelihood_ratio *= (1 - natural) / (1 - chance)

    # Timers and queues

    def schedule(self, timer: cython.int, time: cython.double, event: cython.int) -> cython.void:
        """Set a timer.

        The path to the root is known in advance, unlike in a heap, so no memory access has to wait
        for a comparison.
        """
        node: cython.Py_ssize_t = self.first_leaf + timer
        other: cython.double
        sibling_wins: cython.int
        breaks_ties: cython.int = self.breaks_ties
        if node >= 2 * self.timer_count:  # The last leaves from the left are one level higher.
            node -= self.timer_count
        self.events[timer] = event
        self.times[node], self.winners[node] = time, timer
        while node > 1:
            other = self.times[node ^ 1]
            sibling_wins = other < time
            if breaks_ties:
                sibling_wins |= (other <= time) & node
            timer += (self.winners[node ^ 1] - timer) & -sibling_wins  # This has no branch.
            time = min(time, other)
            node >>= 1
            self.times[node], self.winners[node] = time, timer

    def push(self, queue: cython.int, timer: cython.int) -> cython.void:
        """Put a timer, or its unit, at the back of a queue."""
        self.successors[timer] = -1
        if self.heads[queue] < 0:
            self.heads[queue] = timer
        else:
            self.successors[self.tails[queue]] = timer
        self.tails[queue] = timer

    def pop(self, queue: cython.int) -> cython.int:
        """Take the first of a queue that is not empty."""
        timer: cython.int = self.heads[queue]
        self.heads[queue] = self.successors[timer]
        return timer

    def next_multiple(self, interval: cython.double) -> cython.double:
        """Return the first multiple of an interval after the present instant."""
        count: cython.double = floor(self.now / interval) + 1
        return (count + (count * interval <= self.instant_end)) * interval

    def is_multiple(self, interval: cython.double) -> cython.bint:
        """Return whether the present instant is a positive multiple of an interval."""
        return 0 < self.now <= (self.next_multiple(interval) - interval) * SAME_INSTANT

    # Ageing

    def ageing_rate(self, unit: cython.int) -> cython.double:
        """Return how fast a unit ages by the clock."""
        return 1.0 if self.is_running[unit] else self.dormancies[self.rows[unit]]

    def update_age(self, unit: cython.int) -> cython.void:
        """Bring the age of a unit that is in service up to the present."""
        self.ages[unit] += self.ageing_rate(unit) * (self.clock - self.aged_at[unit])
        self.aged_at[unit] = self.clock

    def schedule_ageing(self, unit: cython.int) -> cython.void:
        """Schedule the next event of a unit that is in service, and whose age is up to date.

        At the same instant, a failure comes before a renewal, and a renewal before a test.
        """
        row: cython.int = self.rows[unit]
        rate: cython.double = self.ageing_rate(unit)
        age: cython.double = self.renewal_ages[unit]
        event: cython.int = RENEWAL_START
        if self.conditions[unit] == WORKING and self.lives[unit] <= age * SAME_INSTANT:
            age, event = self.lives[unit], FAILURE
        time: cython.double = max(age - self.ages[unit], 0.0)
        if rate != 1 and time > 0:
            time = time / rate if rate > 0 else INFINITY
        time += self.clock
        if self.pauses:
            self.schedule(self.timer_count // 2 + unit, time, event)
            time = INFINITY
        date: cython.double
        if self.pm_intervals[row] < INFINITY:
            date = self.next_multiple(self.pm_intervals[row])
            if date * SAME_INSTANT < time:
                time, event = date, RENEWAL_START
        if self.conditions[unit] == HIDDEN:
            date = self.next_multiple(self.test_intervals[row])
            if date * SAME_INSTANT < time:
                time, event = date, DETECTION
        self.schedule(unit, time, event)

    def begin_life(self, unit: cython.int, age: cython.double) -> cython.void:
        """Put a unit into service at a virtual age."""
        row: cython.int = self.rows[unit]
        self.conditions[unit] = WORKING
        if self.is_plain[row]:
            self.schedule(unit, self.now + self.duration(LIFE, row), FAILURE)
            return
        self.ages[unit], self.aged_at[unit] = age, self.clock
        if self.is_forcing:
            self.choose_forcing(unit)
        if age > 0 or self.window_ends[unit] > 0:
            self.lives[unit] = self.conditional_life(unit)
        else:
            self.lives[unit] = self.duration(LIFE, row)
        self.schedule_ageing(unit)

    # Going down and coming back

    def add_figure(self, unit: cython.int, field: cython.int, amount: cython.double) -> cython.void:
        """Add to a figure of a unit's row. A period adds its end, and subtracts its beginning."""
        self.figures[FIGURES * self.rows[unit] + field] += amount

    def change_reasons(self, unit: cython.int, change: cython.int) -> cython.void:
        """Give a unit one more reason to be down if `change` is 1, or one fewer if it is -1."""
        self.reasons_down[unit] += change
        if 2 * self.reasons_down[unit] - 1 != change:  # It has not crossed between 0 and 1.
            return
        if self.has_structure:
            self.add_figure(unit, DOWNTIME, -change * self.elapsed)
            self.add_figure(unit, DOWN_IN_OUTAGE, -change * self.elapsed_down)
            self.structure.change_unit(unit, -change)
        else:
            self.throughput -= change * self.capacities[self.rows[unit]]

    def change_members(self, row: cython.int, change: cython.int) -> cython.void:
        """Take down or bring back the members of a row, which has some if it is a common cause."""
        index: cython.int
        for index in range(self.member_starts[row], self.member_starts[row + 1]):
            self.change_reasons(self.members[index], change)

    def change_own_state(self, unit: cython.int, change: cython.int) -> cython.void:
        """Take a unit down or bring it back, and with a common cause also its members."""
        self.change_reasons(unit, change)
        if self.has_causes:
            self.change_members(self.rows[unit], change)
        if change > 0 and self.has_structure and self.fallen_count < self.fallen.shape[0]:
            self.fallen[self.fallen_count] = unit
            self.fallen_count += 1

    def fail(self, unit: cython.int) -> cython.void:
        """Carry out the failure of a unit that works."""
        row: cython.int = self.rows[unit]
        self.change_own_state(unit, 1)
        if self.has_structure:
            self.add_figure(unit, FAILURES, self.weight)
        if not self.is_plain[row]:
            self.update_age(unit)
            self.lives[unit] = self.ages[unit]
            if self.test_intervals[row] > 0 and not self.is_multiple(self.test_intervals[row]):
                self.conditions[unit] = HIDDEN
                self.schedule_ageing(unit)
                return
        self.detect(unit)

    def detect(self, unit: cython.int) -> cython.void:
        """Take a unit out of service when its failure is found, and ask for a spare or a crew."""
        row: cython.int = self.rows[unit]
        if self.has_structure:
            if self.pauses:
                self.schedule(self.timer_count // 2 + unit, INFINITY, FAILURE)
            if not self.is_repaired[row]:
                self.conditions[unit] = BEYOND_REPAIR
                self.schedule(unit, INFINITY, FAILURE)
                return
            self.cost += self.weight * self.repair_costs[row]
            if self.stocks[row] >= 0 and not self.take_spare(unit):
                return
        self.call_crew(unit, REPAIR)

    def take_spare(self, unit: cython.int) -> cython.bint:
        """Order a spare. Return whether one is on hand, or else make the unit wait for one."""
        row: cython.int = self.rows[unit]
        stock: cython.int = self.stocks[row]
        queue: cython.int = self.instant_repairs + 1 + 2 * stock
        if self.heads[queue + 1] < 0:
            self.fault = TOO_MANY_ORDERS
        else:
            self.schedule(self.pop(queue + 1), self.now + self.duration(DELIVERY, row), ARRIVAL)
        if self.spares[stock]:
            self.spares[stock] -= 1
            return True
        self.conditions[unit] = AWAITING_SPARE
        self.add_figure(unit, SPARE_WAIT, -self.elapsed)
        self.push(queue, unit)
        self.schedule(unit, INFINITY, FAILURE)
        return False

    def receive_spare(self, timer: cython.int) -> cython.void:
        """Give a spare that arrives to the unit that has waited longest, or put it in the stock."""
        stock: cython.int = self.order_stocks[timer]
        queue: cython.int = self.instant_repairs + 1 + 2 * stock
        self.schedule(timer, INFINITY, ARRIVAL)
        self.push(queue + 1, timer)
        if self.heads[queue] < 0:
            self.spares[stock] += 1
            return
        unit: cython.int = self.pop(queue)
        self.add_figure(unit, SPARE_WAIT, self.elapsed)
        self.call_crew(unit, REPAIR)

    def call_crew(self, unit: cython.int, kind: cython.int) -> cython.void:
        """Begin a repair, with a time of this kind, or put the unit in the queue for a crew."""
        queue: cython.int = self.crew_queues[self.rows[unit]]
        if queue < 0 or (self.serves_at_once and self.busy_crews < self.crews):
            self.busy_crews += queue >= 0
            self.begin_repair(unit, kind)
            return
        self.conditions[unit] = AWAITING_CREW
        self.add_figure(unit, CREW_WAIT, -self.elapsed)
        self.first_queue = min(self.first_queue, queue) if self.waiting else queue
        self.waiting += 1
        self.push(queue, unit)
        self.schedule(unit, INFINITY, FAILURE)

    def begin_repair(self, unit: cython.int, kind: cython.int) -> cython.void:
        """Begin the repair of a unit that has all that it needs."""
        end: cython.double = self.now + self.duration(kind, self.rows[unit])
        self.conditions[unit] = IN_REPAIR
        if end <= self.instant_end:
            self.push(self.instant_repairs, unit)
            end = INFINITY
        self.schedule(unit, end, REPAIR_END)

    def dispatch_crews(self) -> cython.void:
        """Send the free crews to the first units of the highest priority."""
        unit: cython.int
        while self.waiting and self.busy_crews < self.crews:
            while self.heads[self.first_queue] < 0:
                self.first_queue += 1
            unit = self.pop(self.first_queue)
            self.waiting -= 1
            self.busy_crews += 1
            self.add_figure(unit, CREW_WAIT, self.elapsed)
            self.begin_repair(unit, REPAIR)

    def end_repair(self, unit: cython.int) -> cython.void:
        """Put a repaired unit back into service, and free its crew."""
        row: cython.int = self.rows[unit]
        age: cython.double = 0.0
        self.change_own_state(unit, -1)
        if not self.is_plain[row]:
            age = self.lives[unit] * (1 - self.restorations[row])
            self.renewal_ages[unit] = age + self.pm_ages[row]
        self.begin_life(unit, age)
        self.busy_crews -= self.crew_queues[row] >= 0
        if self.waiting and self.serves_at_once:
            self.dispatch_crews()

    def begin_renewal(self, unit: cython.int) -> cython.void:
        """Begin the preventive renewal of a unit that works, or has a hidden failure."""
        row: cython.int = self.rows[unit]
        end: cython.double = self.now + self.duration(RENEWAL, row)
        self.add_figure(unit, RENEWALS, self.weight)
        self.cost += self.weight * self.pm_costs[row]
        self.renewal_ages[unit] = self.pm_ages[row]
        if end <= self.instant_end:
            if self.conditions[unit] == HIDDEN:
                self.change_own_state(unit, -1)
            self.begin_life(unit, 0.0)
            return
        if self.conditions[unit] == WORKING:
            self.change_own_state(unit, 1)
        self.conditions[unit] = IN_RENEWAL
        if self.pauses:
            self.schedule(self.timer_count // 2 + unit, INFINITY, FAILURE)
        self.schedule(unit, end, RENEWAL_END)

    def switch_over(self) -> cython.void:
        """Let standby members take over, until none is left that fails to start."""
        index: cython.int
        unit: cython.int
        chance: cython.double
        while self.structure.unsettled_count:
            self.structure.choose_running_members()
            for index in range(self.structure.switched_count):
                unit = self.structure.switched[index]
                self.structure.is_switched[unit] = 0
                if self.is_running[unit] == (self.structure.running_places[unit] > 0):
                    continue
                self.update_age(unit)
                self.is_running[unit] = 1 - self.is_running[unit]
                chance = self.start_failures[self.rows[unit]] * self.is_running[unit]
                if chance > 0 and not self.reasons_down[unit] and self.draw(UNIFORM) < chance:
                    self.fail(unit)
                elif self.conditions[unit] <= HIDDEN:
                    self.schedule_ageing(unit)
            self.structure.switched_count = 0

    # The course of a run

    def carry_out(self, timer: cython.int) -> cython.void:
        """Carry out the event of a timer that has run out."""
        event: cython.int = self.events[timer]
        unit: cython.int = timer & (self.timer_count // 2 - 1) if self.pauses else timer
        if event == FAILURE:
            self.fail(unit)
        elif event == REPAIR_END:
            self.end_repair(unit)
        elif event == RENEWAL_START:
            self.begin_renewal(unit)
        elif event == RENEWAL_END:
            self.change_own_state(unit, -1)
            self.begin_life(unit, 0.0)
        elif event == DETECTION:
            self.detect(unit)
        else:
            self.receive_spare(timer)

    def next_time(self) -> cython.double:
        """Return the time of the next event."""
        if not self.pauses:
            return self.times[1]
        return self.times[2] if self.is_down else min(self.times[2], self.times[3] + self.paused)

    def step(self, time: cython.double) -> cython.double:
        """Carry out the events at `time`, none being due earlier. Return the time of the next."""
        timer: cython.int
        was_down: cython.bint = self.is_down
        if time > self.instant_end:
            self.now, self.instant_end = time, time * SAME_INSTANT
            self.stall_count = self.event_count + 20_000 + 100 * self.timer_count
            if self.pauses and was_down:
                self.paused = time - self.clock
            else:
                self.clock = time - self.paused
        self.fallen_count = 0
        while self.next_time() <= self.instant_end:
            timer = self.winners[1]
            if self.pauses:
                timer = self.winners[
                    2 if was_down or self.times[3] + self.paused > self.instant_end else 3
                ]
            self.carry_out(timer)
            self.event_count += 1
            if self.event_count > self.stall_count:
                self.fault = self.fault or STALLED
                break
        if self.structure.unsettled_count:
            self.switch_over()
        if not self.structure.is_diagram:
            self.is_down = self.structure.margins[self.structure.root] < 0
        elif was_down or self.fallen_count or time == 0:
            self.is_down = self.structure.distance() == 0
        if self.is_down and not was_down:
            for timer in range(self.fallen_count):
                self.add_figure(self.fallen[timer], OUTAGES_CAUSED, self.weight / self.fallen_count)
        if self.waiting:
            self.dispatch_crews()
        while self.heads[self.instant_repairs] >= 0:
            self.schedule(self.pop(self.instant_repairs), self.now, REPAIR_END)
        return self.next_time()

    def start(self) -> cython.void:
        """Begin a run in which every unit works, at its given age. The first step is at time 0."""
        index: cython.int
        self.restore(0)
        for index in range(self.used_units.shape[0]):
            self.begin_life(self.used_units[index], self.ages[self.used_units[index]])

    def start_in_steady_state(self, unit: cython.int, unavailability: cython.double) -> cython.void:
        """Start a plain unit in the steady state that it would have with a crew of its own."""
        if self.draw(UNIFORM) < unavailability:
            self.change_own_state(unit, 1)
            self.call_crew(unit, RESIDUAL_REPAIR)
        else:
            self.schedule(unit, self.now + self.duration(RESIDUAL_LIFE, self.rows[unit]), FAILURE)

    def save(self, slot: cython.int) -> cython.void:
        """Keep a copy of the state between two instants."""
        self.numbers[0], self.numbers[1], self.numbers[2] = self.now, self.clock, self.paused
        self.numbers[3], self.numbers[4] = self.throughput, self.likelihood_ratio
        self.numbers[5], self.numbers[6] = self.waiting, self.busy_crews
        self.numbers[7], self.numbers[8] = self.is_down, self.instant_end
        if cython.compiled:
            memcpy(
                cython.address(self.saved[slot, 0]),
                cython.address(self.state[0]),
                self.state.shape[0],
            )
        else:
            self.saved.obj[slot] = self.state

    def restore(self, slot: cython.int) -> cython.void:
        """Go back to a state that was saved."""
        if cython.compiled:
            memcpy(
                cython.address(self.state[0]),
                cython.address(self.saved[slot, 0]),
                self.state.shape[0],
            )
        else:
            self.state[:] = self.saved.obj[slot].data
        self.now, self.clock, self.paused = self.numbers[0], self.numbers[1], self.numbers[2]
        self.throughput, self.likelihood_ratio = self.numbers[3], self.numbers[4]
        self.waiting = cython.cast(cython.int, self.numbers[5])
        self.busy_crews = cython.cast(cython.int, self.numbers[6])
        self.is_down, self.instant_end, self.first_queue = self.numbers[7] != 0, self.numbers[8], 0

    def redraw_lives(self) -> cython.void:
        """Draw the rest of each working unit's life anew, given its age. No row may be plain."""
        index: cython.int
        unit: cython.int
        for index in range(self.used_units.shape[0]):
            unit = self.used_units[index]
            if self.conditions[unit] == WORKING:
                self.update_age(unit)
                self.lives[unit] = self.conditional_life(unit)
                self.schedule_ageing(unit)

    def close_figures(self) -> cython.void:
        """Add the periods that are under way to the figures, and count time from 0 again."""
        unit: cython.int
        for unit in range(self.rows.shape[0]):
            if self.reasons_down[unit]:
                self.add_figure(unit, DOWNTIME, self.elapsed)
                self.add_figure(unit, DOWN_IN_OUTAGE, self.elapsed_down)
                if self.conditions[unit] == AWAITING_CREW:
                    self.add_figure(unit, CREW_WAIT, self.elapsed)
                elif self.conditions[unit] == AWAITING_SPARE:
                    self.add_figure(unit, SPARE_WAIT, self.elapsed)
        self.elapsed, self.elapsed_down = 0.0, 0.0
