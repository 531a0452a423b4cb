"""\b
  rtk sample life='weibull(1.5, 1y)' repair='lognormal(1, 0.5)' -n 5

Prints random draws, with one column for each distribution. If no distribution is given, it reads
the table that 'rtk fit' prints, and draws from each fit in it. A parameter that is itself a
distribution is drawn afresh for each value.
"""

from typing import Any

from rtk.cli import options as shared
from rtk.cli.command import Command
from rtk.cli.running import input_file, run_analysis
from rtk.registry.fitting import Sample

SECTIONS: shared.Sections = {
    "Sampling": [
        *shared.SAMPLING,
        *shared.JOINT_DRAWS,
        shared.POINT,
        shared.flag(
            "--predictive", "Draw from a fit with its uncertainty, not from its best estimate."
        ),
        shared.UNIT,
    ],
    "Output": shared.output(),
    "Input": shared.READING,
}


def _run(distributions: tuple[str, ...] = (), **options: Any) -> None:
    sources = distributions or [input_file(None)]
    run_analysis(*sources, **options)


command = Command(Sample, __doc__, "distributions", SECTIONS, _run, many="[[NAME=]DIST... | TABLE]")
