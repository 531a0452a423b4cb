"""\b
  printf '%s\\n' id,count,capacity,mttf,mttr server,40,1,90d,12h | rtk capacity --load 38

How often, for how long and by how much a fleet of generators or servers falls short of its load:
the loss-of-load probability (LOLP), expectation (LOLE) and frequency (LOLF), and the expected
unserved energy (EUE or EENS).

UNITS is a component table with a capacity column, and optionally a count. Rows of id, capacity and
probability that share an id are the states of one multi-state unit. A row with members is a common
cause: it has no capacity, and while it is down so are the units that it lists.

A table of loads may have any regular step, given by timestamps or by Year, Month, Day and Period
columns. Units such as MW and GW are converted. --by splits the load too, if it has that column.
"""

from rtk.cli import options as shared
from rtk.cli.command import Command
from rtk.cli.options import choice, option
from rtk.registry.power import Capacity

SECTIONS: shared.Sections = {
    "The question": [
        option(
            "--load",
            "NUMBER|FILE",
            "A constant load for 8760 h, or a table with a row for each step of time.",
            type=shared.FILE,
        ),
        option("--load-column", "COL", "The column of that table with the load.", default="load"),
        option(
            "--load-step",
            "TIME",
            "How long each row of that table lasts. Default: the step of its times, else 1h.",
        ),
        choice(Capacity.solve, "What to find that meets --target.", default="neither"),
        option("--target", "HOURS", "The greatest lole_hours that --solve may accept."),
        option("--vary", "ID", "The row whose count --solve finds, if there are several rows."),
        option("--at", "LIST", "The ages of the units that are not repaired."),
        shared.BY,
        shared.UNIT,
    ],
    "Method": [
        choice(Capacity.method, "auto is exact unless an option needs Monte Carlo simulation."),
        option("--crews", "N", "How many units can be under repair at once.", default="all"),
        option("--years", "N", "How many spans of the load to simulate.", default=Capacity.years),
        shared.PRIOR,
        option(
            "-n --draws",
            "N",
            "How many draws of uncertain inputs. Default: 100000, or fewer for a large fleet.",
        ),
        shared.PRECISION,
        shared.SEED,
        *shared.WORKERS,
        shared.INTERVAL,
        shared.POINT,
        *shared.INTERVALS,
    ],
    "Input": shared.READING,
    "Output": shared.output(Capacity.show),
}


command = Command(Capacity, __doc__, "units", SECTIONS)
