"""The choices and defaults of the options that many commands have."""

from rtk.core.montecarlo import DEFAULT_DRAWS
from rtk.registry.command import Choices


class Shared:
    """Each attribute is named after the Python argument of its option."""

    level = 0.95
    tolerance = 1e-7
    draws = DEFAULT_DRAWS
    jobs = 1
    max_size = 1_000_000_000
    form = Choices("csv", "tsv", "json", "jsonl", "table")
    sided = Choices("two", "lower", "upper")
    interval = Choices(
        credible="the spread that uncertain inputs cause, if there are any",
        confidence="only the sampling error of the mean",
        normal="that error without allowance for few events or skew",
    )
    bad_rows = Choices("stop", "skip")
    decimal = Choices("point", "comma")
    design = Choices("random", "lhs", "sobol")
    dates = Choices("day-first", "month-first", "year-first", "serial", "unix", "numbers")
    clock_change = Choices("earlier", "later")
