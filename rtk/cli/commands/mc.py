"""\b
  rtk mc 'loss = max(0, hours * rate - 500)' 'ruin = loss > 5000' \\
    --set hours='lognormal(1, 1)' --set rate='pert(100, 200, 500)'

Evaluates formulas over Monte Carlo draws of their inputs. The formulas are evaluated in order, so
a later one may use an earlier one. The mean of a condition is its probability.

Formulas are in PRISM's syntax: + - * / ^, < <= = != >= >, ! & |, and c ? a : b, with min, max,
pow, mod, floor, ceil, round, abs, sqrt, exp, log, sin and the other usual functions.
"""

from typing import Any

from rtk.cli import options as shared
from rtk.cli.command import Command
from rtk.cli.options import option
from rtk.cli.running import run_analysis
from rtk.registry.fitting import Mc

SECTIONS: shared.Sections = {
    "The model": [
        option(
            "--set constants",
            "NAME=VALUE",
            "An input: a distribution, a number, or @FILE:MEASURE with its interval. Repeatable.",
            multiple=True,
        ),
        *shared.JOINT_DRAWS,
        shared.UNIT,
    ],
    "Sampling": [*shared.SAMPLING, shared.PRECISION, *shared.INTERVALS, shared.POINT],
    "Output": [
        *shared.output(Mc.show),
        option("--tail", "P", "The quantile that defines the value at risk.", default=Mc.tail),
        option("--of", "NAME", "The formula whose sensitivity is shown. Default: the last."),
    ],
}


def _run(formulas: tuple[str, ...] = (), **options: Any) -> None:
    run_analysis(*formulas, **options)


command = Command(Mc, __doc__, "formulas", SECTIONS, _run, many="[NAME=]FORMULA...")
