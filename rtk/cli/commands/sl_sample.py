"""\b
  rtk sl-sample --failures 10 --uptime 1y --repairs 10 --downtime 30h --show summary

What field counts say about a repairable unit's unavailability. The unit comes from the four
counts, which give the Sahinoglu-Libby distribution, or from each row of a component table such
as 'rtk events' prints. By default the rows of a table inform each other, and their repair times
may be skewed.
"""

from typing import Any

from rtk.cli import options as shared
from rtk.cli.command import Command
from rtk.cli.options import option
from rtk.cli.running import input_file, run_analysis
from rtk.registry.units import SlSample

SECTIONS: shared.Sections = {
    "The unit": [
        option("--failures", "N", "How often it failed."),
        option("--uptime", "TIME", "How long it was up in all."),
        option("--repairs", "N", "How often it was repaired."),
        option("--downtime", "TIME", "How long it was down in all."),
        shared.PRIOR,
        shared.BY,
        shared.UNIT,
    ],
    "Sampling": [*shared.SAMPLING, *shared.INTERVALS],
    "Output": shared.output(SlSample.show),
    "Input": shared.READING,
}


def _run(components: str | None = None, **options: Any) -> None:
    typed = {"failures", "uptime", "repairs", "downtime"} & set(options)
    source = components if typed else input_file(components)
    run_analysis(source, **options)


command = Command(SlSample, __doc__, "components", SECTIONS, _run)
