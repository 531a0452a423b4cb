# Declares the state of a structure, so that the simulator can keep it up to date.
cimport cython

cdef enum:
    SUM, SERIES, STANDBY


@cython.final
cdef class StructureState:
    # The nodes are the places of the units from left to right, and then the groups, inner first.
    cdef public int[::1] place_starts  # for each unit, where its places begin in `places`
    cdef public int[::1] places
    cdef public int[::1] units  # the unit in each place
    cdef public int[::1] parents  # -1 for the root
    cdef public int[::1] kinds
    cdef public int[::1] member_starts  # for each node, where its members begin in `members`
    cdef public int[::1] members
    cdef public int[::1] first_places  # The places within a node run from this to its end place.
    cdef public int[::1] end_places
    cdef public int[::1] margins  # the working members beyond those needed; negative if it is down
    cdef public int root

    cdef public bint has_demand
    cdef public double[::1] capacities  # of each unit, as a share of the demand
    cdef public double[::1] flows  # the throughput of each node
    # A series group counts its members that pass nothing, and has a tree of minima over the last
    # positive flows of all. So a member that stops and starts again costs no walk up that tree.
    cdef public int[::1] stopped
    cdef public double[::1] minima
    cdef public int[::1] minima_starts  # for each series group
    cdef public int[::1] minima_leaves  # for each member of one

    cdef public int[::1] running_members  # of each standby group, or -1
    cdef public int[::1] idle_levels  # for each place, the standby groups in which it does not run
    cdef public int[::1] running_places  # how many each unit has
    cdef public int[::1] is_unsettled
    cdef public int[::1] unsettled  # the standby groups in which a member has gone down or up
    cdef int unsettled_count
    cdef public int[::1] is_switched
    cdef public int[::1] switched  # the units that may have started or stopped running
    cdef int switched_count

    # A given diagram has no groups. Its `margins` are those of the diagram's terminals and parts.
    cdef public bint is_diagram
    cdef public int[:, ::1] gates  # the test, high and low nodes of each
    cdef public int[::1] stack

    # The distance from failure is the least total weight of further units whose failure would bring
    # the structure down. It is cached under the exclusive or of the keys of the units that are down.
    cdef public bint has_weights
    cdef public double[::1] weights
    cdef public double[::1] distances
    cdef public long long[::1] keys
    cdef public long long[::1] signature
    cdef public long long[::1] cached_signatures
    cdef public double[::1] cached_distances

    cdef void change_unit(self, int unit, int change) noexcept nogil
    cdef inline void change_margins(self, Py_ssize_t node, int change) noexcept nogil
    cdef inline void set_flow(self, Py_ssize_t node, double flow) noexcept nogil
    cdef inline double series_flow(self, Py_ssize_t member, double old, double new) noexcept nogil
    cdef void choose_running_members(self) noexcept nogil
    cdef void change_idle_levels(self, int member, int change) noexcept nogil
    cdef double distance(self) noexcept nogil
    cdef bint is_diagram_up(self) noexcept nogil
    cdef double diagram_distance(self) noexcept nogil
    cdef double group_distance(self, int group) noexcept nogil
