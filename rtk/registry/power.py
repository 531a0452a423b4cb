"""The commands that `rtk --help` lists under "Fleets and grids"."""

from rtk.registry.command import Choices, Command

_UNCERTAINTY = "the uncertain inputs, ranked by their share of the spread"


class Capacity(Command, name="capacity", summary="Whether there are enough servers or generators"):
    """The choices and defaults of `rtk capacity`."""

    headers_ = (
        "* outage capacity probability cumulative | frequency",
        "* year lole_hours | lole_days eue lolf",
        "id share narrowing of method",
    )
    columns_ = "capacity count load"

    method = Choices("auto", "exact", "simulate")
    solve = Choices(count="the fewest units", load="the greatest peak load")
    show = Choices(
        measures="the loss-of-load indices",
        table="the capacity outage probability table",
        years="a row for each simulated year",
        uncertainty=_UNCERTAINTY,
    )
    years = 10_000


class Cascade(Command, name="cascade", summary="How far a fault spreads in a power grid"):
    """The choices and defaults of `rtk cascade`.

    The Python arguments default to None, so that an option that would have no effect is noticed.
    """

    headers_ = (
        "run failed demand_lost blackout lines_tripped duration",
        "time event part loading served",
        "branch from to probability lower upper overload hidden wrong | interval",
        "bus demand probability lower upper demand_lost | interval",
        "branch from to flow rating loading",
        "branch splits overloads worst_loading",
        "id share narrowing of method",
    )
    columns_ = "priority"

    local_control = Choices(scale="all loads in proportion", optimal="the lowest priority first")
    show = Choices(
        risk="the mean loss and the probability of a blackout",
        runs="a row for each run",
        log="every event of one run",
        curve="the demand that one run serves over time",
        branches="how often each branch trips",
        buses="how often each bus loses load",
        flows="the DC power flow with the case's own dispatch",
        screen="every single branch outage (N-1 contingency) with that dispatch",
        shed="the least load that must be shed",
        uncertainty=_UNCERTAINTY,
    )
    stress = hidden_failure = protection_delay = control_failure = spread = 0
    start_loading, blackout = "100%", 0.5
    trip_time, control_delay = "1min", "5min"
    draws, run = 10_000, 1
