"""The options that commands share, and the functions that declare an option.

Values stay text here, and `rtk.api` checks them. Choices and defaults come from `rtk.registry`.
"""

import re
from collections.abc import Sequence
from typing import Any, TypeAlias

import click

from rtk.registry.command import Choices, as_flag
from rtk.registry.shared import Shared

Sections: TypeAlias = dict[str, Sequence[click.Option]]

FILE = click.Path(allow_dash=True, readable=False)


def option(
    flags: str, metavar: str, text: str, *, default: object = None, **settings: Any
) -> click.Option:
    """Declare an option with a value. The help states its `default`, but the API applies it."""
    if isinstance(default, int | float):
        default = re.sub(r"e\+?(-?)0?", r"e\1", f"{default:g}")
    text += f" Default: {default}." * (default is not None)
    return click.Option(flags.split(), metavar=metavar, help=text, **settings)


def flag(flags: str, text: str) -> click.Option:
    """Declare an option without a value. It is None if it is not given."""
    return click.Option(flags.split(), is_flag=True, default=None, help=text)


class _ChoiceType(click.Choice[str]):
    """A click choice that also accepts the synonyms of its words."""

    def __init__(self, choices: Choices) -> None:
        super().__init__(list(choices), case_sensitive=False)
        self._normalize = choices.normalize

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        return super().convert(self._normalize(value), param, ctx)


def choice(
    choices: Choices, text: str, metavar: str | None = None, *, default: str | None = None
) -> click.Option:
    """Declare an option that takes one of some words, which the help lists after `text`.

    `default` says what happens without the option, if that is not the first choice.
    """
    if any(choices.descriptions.values()):
        described = choices.descriptions.items()
        text += " " + "; ".join(f"{word}: {meaning}" for word, meaning in described) + "."
    elif metavar:
        text += f" One of {', '.join(choices)}."
    return option(
        f"{as_flag(choices.name)} {choices.name}",
        metavar or "|".join(choices),
        text,
        default=default or choices.default,
        type=_ChoiceType(choices),
    )


def file_option(flags: str, text: str) -> click.Option:
    """Declare an option that takes a file, or - for a standard stream."""
    return option(flags, "FILE", text, type=FILE)


def output(show: Choices | None = None) -> list[click.Option]:
    """Declare the output options, including `--show` if the command has several tables."""
    return [
        *([choice(show, "Which table to print.", "VIEW")] if show else []),
        choice(
            Shared.form, "The output's format.", "FORMAT", default="table on a terminal, else csv"
        ),
        OUTPUT,
    ]


OUTPUT = file_option(
    "-o --output", "Write to this file, in the format of its extension, and only on success."
)
BY = option("--by", "COL", "Run one analysis for each value of this column.")
UNIT = option(
    "--unit",
    "U",
    "The unit of printed times, and of times given without one: s, min, h, d, wk, mo or y.",
    default="the input's time_unit column, else h",
)
LEVEL = option("--level", "P", "The level of the intervals.", default=Shared.level)
INTERVALS = [
    LEVEL,
    choice(Shared.sided, "Give both limits of each interval, or one one-sided limit at --level."),
]
INTERVAL = choice(Shared.interval, "What the intervals of a simulation show.", "KIND")
POINT = flag("--point", "Take every uncertain input at its best estimate, without its uncertainty.")
PRIOR = option(
    "--prior",
    "PRIOR",
    "The prior for field counts. With 'hierarchical', the default, the parts of a class inform "
    "each other. F,U,R,D adds that many failures, uptime, repairs and downtime to each part, "
    "'jeffreys' is 0.5,0,0.5,0, and 'pooled' fits the four to the table.",
)
PRECISION = option(
    "--precision", "R", "Sample until each mean has a relative error of R, up to -n or 1e9 draws."
)
TOLERANCE = option(
    "--tolerance", "R", "The relative error of iterative solvers.", default=Shared.tolerance
)
DRAWS = option("-n --draws", "N", "The number of draws, such as 1e6.", default=Shared.draws)
SEED = option("--seed", "S", "The random seed. Default: RTK_SEED, else a fresh one.")
JOBS = option(
    "-j --jobs",
    "N",
    "The number of local workers, or 0 for one per core. It does not change the result.",
    default=Shared.jobs,
)
SCHEDULER = option(
    "--scheduler", "ADDRESS", "Run on a Dask cluster, with the same result: tcp://host:8786."
)
WORKERS = [JOBS, SCHEDULER]
SAMPLING = [DRAWS, SEED, *WORKERS]
STATUS = [
    option(
        "--event",
        "COL",
        "The column with 1 or Failed for a failure, and 0 or Censored for a censored time.",
        default="'event' or 'status'",
    ),
    option("--censored", "COL", "The column with 1 for a censored time.", default="'censored'"),
]
JOINT_DRAWS = [
    option(
        "--correlate",
        "A,B=R",
        "Correlate two inputs through a Gaussian copula. Repeatable.",
        multiple=True,
    ),
    choice(Shared.design, "Use independent draws, a Latin hypercube or Sobol' points."),
]
DATES = [
    choice(
        Shared.dates,
        "How to read ambiguous dates. Use serial for a spreadsheet's day numbers.",
        "KIND",
        default="detected",
    ),
    option("--timezone", "ZONE", "The zone of times that have no offset, such as Europe/Berlin."),
    choice(
        Shared.clock_change,
        "Which instant is meant by a time that a clock change repeats or skips.",
        default="such a time is an error",
    ),
]
NODES = file_option("--nodes", "A node table: id, label, and any columns of the component table.")
DIRECTED = flag("--directed/--undirected", "Whether links are one-way. Default: as the file says.")
WEIGHT = option("--weight", "COL", "The link weights: lengths in paths, and otherwise strengths.")
TREE = [
    option("--top", "GATE", "The top event. Default: the gate that is no input to another."),
    file_option("--components", "A component table, whose rows replace the events' data by id."),
    PRIOR,
    flag("--no-repair", "Count each part's first failure within --at, and ignore its repair."),
    option(
        "--set constants",
        "NAME=VALUE",
        "Set a parameter, an event (to a probability, true or false), or a column that a table "
        "lacks. @FILE:MEASURE reads another command's result.",
        multiple=True,
    ),
]
PARSING = [
    option(
        "--where",
        "COL=a,b",
        "Keep only these rows. The condition may also use !=, <, <=, > or >=. Repeatable.",
        multiple=True,
    ),
    option(
        "--ignore",
        "LIST",
        "Pass over these columns without a notice. 'rest' stands for all that are not used.",
        multiple=True,
    ),
    flag("--explain", "Say on standard error how the input was read."),
    flag("--strict", "End with status 1, and no output, at any notice. So does RTK_STRICT=1."),
    choice(Shared.bad_rows, "Stop at a bad row, or skip it with a notice."),
    option("--separator", "CHAR", "The separator: a character, tab or space. Default: detected."),
    option("--decimal", "|".join(Shared.decimal), "The decimal mark. Default: detected."),
    option("--encoding", "NAME", "The text encoding. Default: UTF-8, UTF-16 or cp1252, detected."),
    option("--sheet", "NAME", "The sheet of a workbook. Default: the first with a table."),
    option("--max-size", "BYTES", "The limit on unpacked input.", default=Shared.max_size),
]
READING = [
    option(
        "--set constants",
        "NAME=VALUE",
        "Set a column that the input lacks. @FILE:MEASURE reads another command's result.",
        multiple=True,
    ),
    *PARSING,
]
