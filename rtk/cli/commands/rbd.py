"""\b
  printf '%s\\n' id,count,mttf,mttr feed,1,20000,24 pump,3,4000,60 |
    rtk rbd --structure 'series(feed, atleast(2, pump))' --crews 1 --at 1y

The availability and reliability of a reliability block diagram (RBD), or of a repairable plant with
standby units, repair crews, spares and preventive maintenance. Each measure is exact where that is
possible, and is otherwise simulated, with an interval. The column method says which.

The input is a component table: id, and mttf,mttr or ttf,ttr or the output of 'rtk events' or
'rtk fit --best'. If those data are uncertain, the answer comes with a credible interval. These
columns are optional:

\b
  count                     How many identical units the row stands for.
  age                       The unit's age now.
  dormancy, start_failure   In standby: its rate of ageing, and its chance of not starting.
  pm_age or pm_interval     Preventive renewal at this age, or by the calendar.
  pm_duration               How long that takes.
  test_interval             A failure stays hidden until the next test.
  restoration               1 if a repair makes it as good as new, 0 if as bad as old.
  spares, lead_time, stock  A repair needs a spare. Rows with one stock share a store.
  priority                  The crews take a higher one first.
  capacity                  Its throughput, for --demand.
  repair_cost, pm_cost      The cost of each repair and of each renewal.
  members                   The row is a common cause of these parts' failure.
"""

from rtk.cli import options as shared
from rtk.cli.command import Command
from rtk.cli.options import choice, file_option, flag, option
from rtk.registry.networks import Rbd

SECTIONS: shared.Sections = {
    "The structure": [
        option(
            "--structure",
            "EXPR",
            "Nested groups of parts, or a file that holds them: series(a, b), parallel(a, b), "
            "standby(a, b), and atleast(k, a, b, c), which counts the members that work.",
            default="all in series",
            type=shared.FILE,
        ),
        file_option("--graph", "A network whose links and nodes are the parts."),
        option("--terminals", "LIST", "The nodes that must be connected. Default: all."),
        shared.DIRECTED,
        file_option("--tree", "A static fault tree whose basic events are the parts."),
        option("--top", "GATE", "Its top event. Default: the gate that is no input to another."),
    ],
    "Operation": [
        option("--crews", "N", "How many repairs can go on at once.", default="no limit"),
        flag("--pause-when-down", "Parts stop ageing while the system is down."),
    ],
    "Measures": [
        option("--at", "LIST", "Times from the start, such as 1y or 0:100:10."),
        option("--demand", "D", "The throughput that is wanted, for production_loss."),
        option("--target", "P", "The availability promised up to --at, such as 99.9%, for breach."),
        option("--downtime-cost", "C", "The cost of downtime, such as 5000/h, for cost_rate."),
        shared.UNIT,
        shared.BY,
    ],
    "Method": [
        choice(Rbd.method, "How to compute the measures.", "METHOD"),
        shared.PRIOR,
        shared.POINT,
        *shared.SAMPLING,
        shared.PRECISION,
        shared.INTERVAL,
        *shared.INTERVALS,
    ],
    "Output": [
        *shared.output(Rbd.show),
        option("--limit", "N", "How many rows to rank. Default: all parts, or 20 cut sets."),
    ],
    "Input": shared.READING,
}


command = Command(Rbd, __doc__, "parts", SECTIONS)
