"""\b
  printf '%s\\n' from,to,rate two,one,2/1000 one,none,1/1000 one,two,1/8 none,one,1/8 |
    rtk markov --down none --at 1y

Solves a Markov chain in the steady state and at given times. Even in a stiff chain, a
probability as small as 1e-20 is computed accurately.

A continuous-time chain has the columns from,to,rate, and a discrete-time chain has
from,to,probability. Either may also be a square matrix. A rate may be a formula or a distribution.
With --down, the output includes the availability, the mean time to failure and the reliability.
"""

from typing import Any

from rtk.cli import options as shared
from rtk.cli.command import Command
from rtk.cli.options import choice, file_option, option
from rtk.cli.running import input_file, require_one_stdin, run_analysis
from rtk.registry.state_space import Markov

SECTIONS: shared.Sections = {
    "The chain": [
        option("--initial", "STATE", "The initial state, or a=0.7,b=0.3. Default: the first."),
        option("--down", "LIST", "The states in which the system is down; * stands for any text."),
        file_option("--rewards", "A table of reward rates of states, and rewards of transitions."),
        option(
            "--set constants",
            "NAME=VALUE",
            "A constant in the formulas: a number, a time, a rate or a distribution. Repeatable.",
            multiple=True,
        ),
        choice(
            Markov.chain_kind,
            "Whether a matrix holds rates or probabilities.",
            "KIND",
            default="detected from its diagonal",
        ),
        option("--at", "LIST", "Times, or numbers of steps: 8h,1mo,1y or 0:100:10."),
        shared.BY,
        shared.UNIT,
    ],
    "Or its components": [
        file_option(
            "--components",
            "The component table to build the chain from. A row with members is a common cause.",
        ),
        option(
            "--structure",
            "TEXT",
            "The block diagram, or a file that holds it: series(a, parallel(b, c), "
            "atleast(2, d, e, f)). Default: series.",
            type=shared.FILE,
        ),
        option(
            "--crews",
            "N",
            "How many components can be repaired at once. Earlier rows go first. Default: all.",
        ),
        shared.PRIOR,
    ],
    "Method": [
        shared.TOLERANCE,
        option(
            "-n --draws",
            "N",
            "The number of draws of uncertain rates. Default: 100000, or fewer for a large chain.",
        ),
        shared.SEED,
        *shared.WORKERS,
        shared.PRECISION,
        *shared.INTERVALS,
        shared.POINT,
        option("--max-states", "N", "The most states to build.", default=Markov.max_states),
    ],
    "Output": shared.output(Markov.show),
    "Input": shared.PARSING,
}


def _run(chain: str | None = None, **options: Any) -> None:
    if "components" not in options or chain is not None:
        chain = input_file(chain)
    require_one_stdin()
    run_analysis(chain, **options)


command = Command(Markov, __doc__, "chain", SECTIONS, _run)
