"""`rtk cascade`: how far a fault spreads in a transmission grid."""

from collections.abc import Callable, Mapping
from typing import Any, Unpack

import numpy as np

from rtk.api.shared import options
from rtk.api.shared.frames import returning_frame
from rtk.api.shared.intervals import with_interval_options
from rtk.api.shared.options import ListOption, Number, SimulationAndReadOptions
from rtk.core.distributions.base import Distribution
from rtk.core.distributions.discrete import Fixed
from rtk.core.errors import OptionError, RtkError, listed, notify
from rtk.core.option_names import option_name
from rtk.core.power.flow import SymbolicFactors, base_case_flow
from rtk.core.power.grid import Grid
from rtk.core.quantities import DEFAULT_UNIT, conversion_factor, parse_duration
from rtk.core.tables.results import Measure, Result, measures
from rtk.formats.io.decoding import text_chunks
from rtk.formats.io.source import File, open_source
from rtk.formats.matpower import read_grid
from rtk.formats.records.grid_tables import part_index, read_controllers, read_loads
from rtk.formats.records.rates import parse_uncertain_rate
from rtk.formats.records.uncertain import parse_period, parse_share
from rtk.formats.tables.read import TableInput
from rtk.registry.power import Cascade
from rtk.registry.shared import Shared

_STATIC_VIEWS = ("flows", "screen", "shed")  # These need no simulation.
_STATIC_ARGUMENTS = ("case", "outage", "show", "level", "unit", "seed", "shared")
# Each of these options has an effect only with one of the options beside it.
_PREREQUISITES = {
    "failure_rate": ["at"],
    "stress": ["at"],
    "at": ["failure_rate", "components"],
    "prior": ["components"],
    "reclose": ["repair", "components"],
}


@with_interval_options
def tabulate(
    case: File,
    *,
    outage: ListOption | None = None,
    random: Number | None = None,
    at: Number | None = None,
    failure_rate: Number | None = None,
    components: TableInput | None = None,
    prior: ListOption | None = None,
    stress: Number | None = None,
    start_loading: Number | None = None,
    hidden_failure: Number | None = None,
    protection_delay: Number | None = None,
    trip_delay: Number | None = None,
    trip_time: Number | None = None,
    local_control: str | None = None,
    control_delay: Number | None = None,
    control_failure: Number | None = None,
    spread: Number | None = None,
    loads: TableInput | None = None,
    controllers: TableInput | None = None,
    repair: Number | None = None,
    reclose: Number | None = None,
    blackout: Number | None = None,
    show: str = Cascade.show.default,
    run: Number | None = None,
    point: bool = False,
    level: Number = Shared.level,
    unit: str | None = None,
    **shared: Unpack[SimulationAndReadOptions],
) -> Result:
    """Simulate how a fault spreads in a transmission grid, and estimate the risk of a blackout.

    `case` is a MATPOWER file. The disturbance is the parts in `outage`, a number of `random`
    branches, and the failures that occur until `at`. Each run follows hidden failures of
    protection, overload trips, control and repair, with a DC power flow. If an input is uncertain,
    the intervals are credible ones from a nested simulation.

    Three values of `show` need no simulation: "flows" solves the case, "screen" tries every single
    branch outage (N-1 contingency), and "shed" finds the least load that must be shed. The other
    arguments are the options of `rtk cascade`.
    """
    given = {name: value for name, value in locals().items() if value is not None}
    if not point:
        given.pop("point", None)
    given |= {key: value for key in ("seed", "precision") if (value := shared.get(key)) is not None}
    if (interval := shared.get("interval", Shared.interval.default)) != Shared.interval.default:
        given["interval"] = interval
    view, reading = Cascade.show.parse(show), options.parse_reading(shared, unit)
    _check_combination(view, given)
    time_unit = options.parse_time_unit(unit) or DEFAULT_UNIT
    sampling = options.parse_sampling(shared, Cascade.draws)
    level, source = options.parse_fraction("level", level), open_source(case, reading.max_size)
    grid = read_grid(source.name, "".join(text_chunks(source, reading.encoding)))
    out = _outage_parts(grid, outage)
    if view in _STATIC_VIEWS:
        reading.finish()
        return _static_table(view, grid, out)
    from rtk.api.power.grid_components import bind_components
    from rtk.core.power.blackouts import BlackoutSimulation
    from rtk.core.power.dispatch import ControlPolicy, Dispatcher
    from rtk.core.power.scenario import CascadeScenario
    from rtk.core.uncertainty.draws import InputDraws

    def setting(name: str) -> Any:
        return given.get(name, getattr(Cascade, name, None))

    def parse_time(name: str, parse: Callable[[str, str], Any] = parse_period) -> Any:
        """Parse an option in the unit of time. It is None if it is absent and has no default."""
        if (value := setting(name)) is None:
            return None
        return options.parse_option(name, value, lambda text: parse(text, time_unit))

    if random is None and at is None and outage is None:
        random, default = 1, option_name("random", 1)
        notify(f"no disturbance is given, so one branch fails at random, as with {default}")
    priorities, costs, hierarchy = np.ones(grid.bus_count), None, None
    if loads is not None:
        priorities, costs = read_loads(loads, reading, grid)
    shedding = Cascade.local_control.parse(local_control or Cascade.local_control.default)
    spread = options.parse_non_negative("spread", spread or Cascade.spread)
    policy = ControlPolicy(priorities, shedding == "optimal", spread)
    if (
        not 0
        < (max_loading := options.parse_non_negative("start_loading", setting("start_loading")))
        <= 1
    ):
        raise OptionError(f"{option_name('start_loading')} must be above 0 and at most 1, or 100%")
    return_times = {name: parse_time(name, _parse_return_time) for name in ("repair", "reclose")}
    grid_components, has_repair = bind_components(grid, given, out, reading, time_unit)
    if controllers is not None:
        hierarchy = read_controllers(controllers, reading, grid, time_unit)
    reading.finish()
    numbers = {
        name: options.parse_option(name, setting(name), parse_share)
        for name in ("hidden_failure", "control_failure")
    }
    numbers["failure_rate"] = parse_time("failure_rate", parse_uncertain_rate) or Fixed(0.0)
    scenario = CascadeScenario(
        start=Dispatcher(SymbolicFactors(grid), policy).initial_point(max_loading),
        policy=policy,
        costs=costs,
        hour=conversion_factor("h", time_unit),
        outage=out,
        random_outages=options.parse_integer("random", random or 0, 0),
        horizon=parse_time("at", _parse_fixed_time),
        failure_rate=numbers["failure_rate"].best_estimate(),
        components=grid_components,
        stress=options.parse_non_negative("stress", stress or Cascade.stress),
        hidden_failure=numbers["hidden_failure"].best_estimate(),
        protection_delay=parse_time("protection_delay"),
        trip_delay=parse_time("trip_delay"),
        trip_time=parse_time("trip_time", _parse_fixed_time),
        control_delay=parse_time("control_delay"),
        control_failure=numbers["control_failure"].best_estimate(),
        hierarchy=hierarchy,
        has_repair=has_repair,
        **return_times,
        uncertain_numbers={name: x for name, x in numbers.items() if not isinstance(x, Fixed)},
    )
    if point:
        scenario = next(scenario.in_draws(InputDraws()))
    if view == "uncertainty" and not scenario.is_uncertain:
        raise RtkError("no input is uncertain, so there is no uncertainty to attribute")
    if scenario.random_outages > (count := len(scenario.candidates)):
        raise OptionError(f"{option_name('random')}: only {count:,} branches are in service")
    if not np.isfinite(grid.rating).any():
        notify(f"no branch of {source.name} has a rating, so none is ever overloaded")
    blackout_share = options.parse_probability_option("blackout", setting("blackout"))
    simulation = BlackoutSimulation(scenario, blackout_share, sampling, level)
    make_table = getattr(simulation, view)
    run_number = [options.parse_integer("run", setting("run"))] if view in ("log", "curve") else []
    result: Result = make_table(*run_number)
    return result if view in ("branches", "buses", "uncertainty") else result.in_unit(time_unit)


def _check_combination(view: str, given: Mapping[str, Any]) -> None:
    """Refuse an option that would have no effect, so that nobody thinks that it was applied."""
    show, run = option_name("show", view), option_name("run")
    if view in _STATIC_VIEWS and (unused := [key for key in given if key not in _STATIC_ARGUMENTS]):
        raise OptionError(f"{option_name(unused[0])} is for the simulation, and not for {show}")
    for name, needs in _PREREQUISITES.items():
        if name in given and given.keys().isdisjoint(needs):
            raise OptionError(f"{option_name(name)} needs {' or '.join(map(option_name, needs))}")
    if "trip_time" in given and "trip_delay" in given:
        raise OptionError(f"{option_name('trip_delay')} cannot go with {option_name('trip_time')}")
    if "run" in given and view not in ("log", "curve"):
        raise OptionError(f"{run} is for the log or the curve of one run, and not for {show}")
    if "run" in given and not options.has_seed(given.get("seed")):
        raise OptionError(f"{run} needs the {option_name('seed')} of the runs that it picks from")
    if "interval" in given and view not in ("risk", "branches", "buses"):
        raise OptionError(f"{option_name('interval')} has no effect, since {show} has no intervals")
    if "precision" in given and view != "risk":
        raise OptionError(f"{show} takes {option_name('draws')}, not {option_name('precision')}")


def _outage_parts(grid: Grid, outage: ListOption | None) -> list[int]:
    """The indices of the parts that `outage` names, except those that are out of service anyway."""
    try:
        parts = list(dict.fromkeys(part_index(grid, name) for name in options.split_items(outage)))
    except RtkError as error:
        raise RtkError(f"{option_name('outage')}: {error}") from None
    is_working = np.concatenate(grid.working())
    if already_out := [grid.names[part] for part in parts if not is_working[part]]:
        notify(f"{option_name('outage')}: {listed(already_out)} is already out of service")
    return [part for part in parts if is_working[part]]


def _parse_fixed_time(text: str, unit: str) -> float:
    if (time := parse_duration(text, unit)) < 0:
        raise RtkError("a time cannot be negative")
    return time


def _parse_return_time(text: str, unit: str) -> Distribution:
    if (time := parse_period(text, unit)).expectation() == np.inf:
        raise RtkError("the time needs a finite mean")
    return time


def _static_table(view: str, grid: Grid, out: list[int]) -> Result:
    if view == "flows":
        return base_case_flow(grid, out).table()
    if view == "screen":
        from rtk.core.power.screening import screen

        return screen(grid, base_case_flow(grid, out))
    from rtk.core.power.dispatch import minimum_load_shed

    return measures([Measure("load_shed", value=minimum_load_shed(grid, out), method="exact")])


cascade = returning_frame("cascade", tabulate)
