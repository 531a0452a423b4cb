"""\b
  rtk example blackout study && rtk cascade study/grid.m --random 2 --hidden-failure 1% -n 200

How far a fault spreads in a transmission grid when protection misoperates and control is slow
or down. CASE is a MATPOWER file, and the power flow is DC.

Any TIME may be a distribution, except those of --at and --trip-time. A distribution in
--failure-rate, --hidden-failure or --control-failure says how uncertain that number is. A row of
--components with members is a common cause, which takes them out together.
"""

import click

from rtk.cli import options as shared
from rtk.cli.command import Command
from rtk.cli.options import choice, file_option, option
from rtk.registry.power import Cascade


def _setting(flag: str, metavar: str, text: str) -> click.Option:
    """An option whose default is the attribute of `Cascade` with the same name."""
    return option(flag, metavar, text, default=getattr(Cascade, flag[2:].replace("-", "_")))


SECTIONS: shared.Sections = {
    "The disturbance": [
        option("--outage", "LIST", "The parts that fail at time 0: branches 3,9, bus:14 or gen:2."),
        option("--random", "K", "How many branches fail at time 0, chosen anew in each run."),
        option("--at", "TIME", "Parts fail at their failure rates until this time."),
        option("--failure-rate", "RATE", "The rate of a branch with no data of its own: 0.5/y."),
        file_option("--components", "A component table, with ids as in --outage."),
        shared.PRIOR,
        _setting("--stress", "K", "Multiply a line's failure rate by 1 + K * loading^2."),
        _setting("--start-loading", "P", "The highest loading of a line before the disturbance."),
    ],
    "Protection": [
        _setting("--hidden-failure", "P", "The chance that a line trips when a neighbour opens."),
        _setting("--protection-delay", "TIME", "The delay before such a trip."),
        option("--trip-delay", "TIME", "How long any overload takes to trip a line, or 'never'."),
        _setting(
            "--trip-time",
            "TIME",
            "Without --trip-delay, how long a line takes to trip at twice its rating. At 110% of "
            "its rating, it takes ten times as long.",
        ),
    ],
    "Control": [
        choice(Cascade.local_control, "How an island that is short of generation sheds load."),
        _setting("--control-delay", "TIME", "The delay before central control acts, or 'never'."),
        _setting("--control-failure", "P", "The chance that central control is down for a run."),
        _setting("--spread", "MW", "The generation to move to take 1% off the highest loading."),
        file_option("--loads", "A table of bus, priority and the cost of an unserved MWh."),
        file_option("--controllers", "How national, regional and local controllers fail."),
    ],
    "Restoration": [
        option("--repair", "TIME", "The repair time of a part with no data of its own."),
        option("--reclose", "TIME", "The time to reclose a tripped line.", default="as a repair"),
    ],
    "Simulation": [
        _setting("--blackout", "P", "A blackout loses more than this share of the demand."),
        option("-n --draws", "N", "How many runs to simulate.", default=Cascade.draws),
        _setting("--run", "N", "The run to show in the log or curve, as --show runs numbers it."),
        shared.PRECISION,
        shared.SEED,
        *shared.WORKERS,
        shared.INTERVAL,
        shared.POINT,
        *shared.INTERVALS,
        option("--unit", "U", "The unit of bare and of printed times.", default="h"),
    ],
    "Input": shared.READING,
    "Output": shared.output(Cascade.show),
}


command = Command(Cascade, __doc__, "case", SECTIONS)
