"""\b
  printf '%s\\n' id,change,overcome badge,1d,2h password,3mo,20d key,1y,5y |
    rtk barriers --lifetime 2wk

Computes the probability that an intruder passes a sequence of barriers. The result has the
protection and the risk after the first 1, 2, ... barriers, whose number is in the column 'at', and
the probability that each barrier is overcome.

The columns are id,change,overcome. 'change' is how often the barrier's secret is changed, or never,
and 'overcome' is the mean time to break it. Each may be a distribution.
"""

from rtk.cli import options as shared
from rtk.cli.command import Command
from rtk.cli.options import option
from rtk.registry.security import Barriers

SECTIONS: shared.Sections = {
    "The barriers": [
        option(
            "--lifetime",
            "TIME",
            "The mean time until the information loses its value.",
            default=Barriers.lifetime,
        ),
        shared.BY,
        shared.UNIT,
    ],
    "Sampling": [*shared.SAMPLING, shared.PRECISION, *shared.INTERVALS, shared.POINT],
    "Output": shared.output(Barriers.show),
    "Input": shared.READING,
}


command = Command(Barriers, __doc__, "barriers", SECTIONS)
