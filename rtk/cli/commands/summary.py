"""\b
  seq 1 100 | rtk summary --quantiles 0.9,0.99

Describes each numeric column of a table: its count, its mean with a confidence interval, its
spread, quartiles and mode. A notice says when a sample is too skewed for that interval.
"""

from rtk.cli import options as shared
from rtk.cli.command import Command
from rtk.cli.options import option
from rtk.registry.units import Summary

SECTIONS: shared.Sections = {
    "Options": [
        option("--column", "LIST", "The columns to describe. Default: all that hold numbers."),
        option("--quantiles", "LIST", "More quantiles: 0.9,99%."),
        option("--bins", "N", "Bins of the histogram, or points of the CDF."),
        shared.BY,
        shared.UNIT,
        *shared.INTERVALS,
    ],
    "Output": shared.output(Summary.show),
    "Input": shared.READING,
}


command = Command(Summary, __doc__, "table", SECTIONS)
