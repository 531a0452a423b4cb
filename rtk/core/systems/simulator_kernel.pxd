# Declares the repair simulator, so that other kernels can run it and measure what it does.
cimport cython

from rtk.core.systems.simulator_hazard_kernel cimport Hazards
from rtk.core.systems.simulator_structure_kernel cimport StructureState

cdef extern from *:
    """
    /* GCC stops inlining long before an event is one function, which makes it much slower. */
    #if defined(__GNUC__)
    #undef CYTHON_INLINE
    #define CYTHON_INLINE __inline__ __attribute__((always_inline))
    #endif
    """

cdef enum:  # the kinds of time
    LIFE, REPAIR, RENEWAL, DELIVERY, RESIDUAL_LIFE, RESIDUAL_REPAIR
cdef enum:  # the conditions of a unit
    WORKING, HIDDEN, AWAITING_SPARE, AWAITING_CREW, IN_REPAIR, IN_RENEWAL, BEYOND_REPAIR
cdef enum:  # the events
    FAILURE, REPAIR_END, RENEWAL_START, RENEWAL_END, DETECTION, ARRIVAL
cdef enum:  # the fields of `RowFigures`
    FAILURES, RENEWALS, DOWNTIME, CREW_WAIT, SPARE_WAIT, OUTAGES_CAUSED, DOWN_IN_OUTAGE, FIGURES
cdef enum:  # why a simulation cannot go on
    NO_FAULT, STALLED, TOO_MANY_ORDERS, INTERRUPTED


@cython.final
cdef class Simulation:
    cdef public StructureState structure
    cdef public Hazards hazards
    cdef public bint has_structure  # Without one, only `throughput` is kept, and no figures.
    cdef public bint pauses
    cdef public int crews
    cdef public bint serves_at_once  # whether a crew need not wait for the instant's other events
    cdef public int[::1] rows  # of each unit
    cdef public int[::1] used_units  # those that `start` gives a life

    # These are by row. A plain row has no age, standby, preventive work or pauses to allow for.
    cdef public int row_count
    cdef public int[::1] is_plain
    cdef public int[::1] is_repaired
    cdef public int[::1] stocks  # -1 if it needs no spare
    cdef public int[::1] crew_queues  # the queue of its priority, or -1 if it needs no crew
    cdef public int[::1] member_starts  # where the units that it takes down begin in `members`
    cdef public int[::1] members
    cdef public bint has_causes
    cdef public double[::1] capacities
    cdef public double[::1] dormancies
    cdef public double[::1] start_failures
    cdef public double[::1] pm_ages
    cdef public double[::1] pm_intervals
    cdef public double[::1] test_intervals
    cdef public double[::1] restorations
    cdef public double[::1] repair_costs
    cdef public double[::1] pm_costs

    # By kind of time and then by row. A time is offset + scale * x, where x is a draw from the
    # buffer, or exp(power * draw) if the power is not 0. With the buffer -1, it is the offset.
    cdef public int[::1] time_buffers
    cdef public double[::1] time_offsets
    cdef public double[::1] time_scales
    cdef public double[::1] time_powers
    cdef public double[::1] draws  # This and the next two are the arrays of a `BufferedRandom`.
    cdef public long long[::1] buffer_ends
    cdef public long long[::1] remaining
    cdef public object refill  # is called with the number of a buffer that is empty
    cdef bint is_low  # whether a buffer has been left with two draws or fewer

    # Importance sampling: a life ends within its row's window of ages with at least this chance.
    cdef public bint is_forcing
    cdef public double[::1] forcing_chances
    cdef public double[::1] forcing_windows

    # All the arrays that change in a run, and the structure's, are views of `state`.
    cdef public unsigned char[::1] state
    cdef public unsigned char[:, ::1] saved  # copies of `state`; the first is that at time 0
    cdef public double[::1] numbers  # holds the scalars of the state while it is saved
    # The timers are kept in a tournament tree, whose root is at index 1. There is one for each unit,
    # and then one for each spare that can be on order. If units pause, those fill the left half of
    # the tree, and the right half has the units' ageing timers, which go by `clock`.
    cdef public double[::1] times
    cdef public int[::1] winners
    cdef public int[::1] events  # what happens when each timer runs out
    cdef public int timer_count
    cdef public int first_leaf  # that of timer 0
    cdef public int breaks_ties  # If it is 1, the leftmost of timers that run out together wins.
    cdef public int[::1] conditions
    cdef public int[::1] reasons_down  # a unit's own condition, and each common cause that is down
    cdef public int[::1] is_running
    cdef public double[::1] ages  # the virtual age when the clock showed `aged_at`
    cdef public double[::1] aged_at
    cdef public double[::1] lives  # the virtual age at which it fails, or has failed
    cdef public double[::1] renewal_ages
    cdef public double[::1] window_ends
    cdef public int[::1] is_forced
    # The queues are linked lists of timers. First come those for the crews, from the highest
    # priority down, then the repairs of no duration, then each stock's units and its free timers.
    cdef public int[::1] heads
    cdef public int[::1] tails
    cdef public int[::1] successors
    cdef public int instant_repairs  # the number of that queue
    cdef public int[::1] spares  # on hand in each stock
    cdef public int[::1] order_stocks  # the stock of each timer for an order
    cdef int first_queue  # No queue for a crew before this one holds a unit.
    cdef int waiting
    cdef int busy_crews
    cdef public double throughput
    cdef public double now
    cdef double instant_end  # Events up to this time differ from `now` only by rounding.
    cdef double clock  # the time for which the system has not been paused
    cdef double paused
    cdef double likelihood_ratio
    cdef bint is_down

    # The caller sets `weight`, by which events count, and advances the two weighted times.
    cdef double weight
    cdef double elapsed
    cdef double elapsed_down
    cdef double cost
    cdef public double[::1] figures  # by row and then by field
    cdef public int[::1] fallen  # the units that went down in this step
    cdef int fallen_count
    cdef public long long event_count
    cdef long long stall_count  # the event count at which the present instant counts as endless
    cdef public int fault
    cdef public object error

    cdef void refill_buffer(self, int buffer) noexcept with gil
    cdef inline double draw(self, int buffer) noexcept nogil
    cdef inline double duration(self, int kind, int row) noexcept nogil
    cdef double conditional_life(self, int unit) noexcept nogil
    cdef void choose_forcing(self, int unit) noexcept nogil
    cdef inline void schedule(self, int timer, double time, int event) noexcept nogil
    cdef inline void push(self, int queue, int timer) noexcept nogil
    cdef inline int pop(self, int queue) noexcept nogil
    cdef inline double next_multiple(self, double interval) noexcept nogil
    cdef inline bint is_multiple(self, double interval) noexcept nogil
    cdef inline double ageing_rate(self, int unit) noexcept nogil
    cdef inline void update_age(self, int unit) noexcept nogil
    cdef void schedule_ageing(self, int unit) noexcept nogil
    cdef inline void begin_life(self, int unit, double age) noexcept nogil
    cdef inline void add_figure(self, int unit, int field, double amount) noexcept nogil
    cdef inline void change_reasons(self, int unit, int change) noexcept nogil
    cdef void change_members(self, int row, int change) noexcept nogil
    cdef inline void change_own_state(self, int unit, int change) noexcept nogil
    cdef inline void fail(self, int unit) noexcept nogil
    cdef inline void detect(self, int unit) noexcept nogil
    cdef bint take_spare(self, int unit) noexcept nogil
    cdef void receive_spare(self, int timer) noexcept nogil
    cdef inline void call_crew(self, int unit, int kind) noexcept nogil
    cdef inline void begin_repair(self, int unit, int kind) noexcept nogil
    cdef void dispatch_crews(self) noexcept nogil
    cdef inline void end_repair(self, int unit) noexcept nogil
    cdef inline void begin_renewal(self, int unit) noexcept nogil
    cdef void switch_over(self) noexcept nogil
    cdef void carry_out(self, int timer) noexcept nogil
    cdef inline double next_time(self) noexcept nogil
    cdef double step(self, double time) noexcept nogil
    cdef void start(self) noexcept nogil
    cdef void start_in_steady_state(self, int unit, double unavailability) noexcept nogil
    cdef void save(self, int slot) noexcept nogil
    cdef void restore(self, int slot) noexcept nogil
    cdef void redraw_lives(self) noexcept nogil
    cdef void close_figures(self) noexcept nogil
