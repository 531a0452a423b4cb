"""\b
  printf '%s\\n' from,to,events,exposure up,derated,6,900 derated,down,2,80 \\
    derated,up,4,80 down,up,2,20 | rtk three-state --capacity up=50,derated=30,down=0

The long-run probability of each state of a unit that is up, derated or down, or has any other
states, with the uncertainty that its counts leave.

Rows are from,to,events,exposure, as 'rtk events --show transitions' prints them. The columns
prior_events (default 0.5) and prior_exposure (default 0) set each rate's prior.
"""

from rtk.cli import options as shared
from rtk.cli.command import Command
from rtk.cli.options import option
from rtk.registry.units import ThreeState

SECTIONS: shared.Sections = {
    "The unit": [
        option("--capacity", "LIST", "What it delivers in each state: up=50,derated=30,down=0."),
        option("--name", "ID", "Its id under --show states. Default: its --by group, else 'unit'."),
        shared.BY,
        shared.UNIT,
    ],
    "Sampling": [*shared.SAMPLING, shared.PRECISION, *shared.INTERVALS, shared.POINT],
    "Output": shared.output(ThreeState.show),
    "Input": shared.READING,
}


command = Command(ThreeState, __doc__, "transitions", SECTIONS)
