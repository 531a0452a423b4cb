"""\b
  echo "ctmc module pair up : [0..2] init 2;
    [] up>0 -> up/1000 : (up'=up-1); [] up<2 -> 1/8 : (up'=up+1); endmodule" |
    rtk check -p 'S=? [ up=0 ]' -p 'P=? [ F<=8760 up=0 ]'

Checks properties of a Markov chain (dtmc or ctmc) or a Markov decision process (mdp) that is
written in PRISM's language. The properties are in the temporal logics PCTL and CSL, with rewards,
nesting and filters. True and false are printed as 1 and 0.

Results stay accurate for stiff models. If a result comes from iteration, the 'method' column
gives a proven bound on its error.
"""

from typing import Any

from rtk.cli import options as shared
from rtk.cli.command import Command
from rtk.cli.options import choice, option
from rtk.cli.running import input_file, run_analysis
from rtk.registry.state_space import Check

SECTIONS: shared.Sections = {
    "The question": [
        option(
            "-p --property properties",
            "PROPERTY",
            "A property to check. Repeatable.",
            multiple=True,
        ),
        option(
            "--set constants",
            "NAME=VALUE",
            "A constant of the model or its properties. Give a distribution if it is uncertain.",
            multiple=True,
        ),
        option("--unit", "U", "The model's unit of time, for constants such as T=1y. Default: h."),
    ],
    "Method": [
        choice(Check.method, "Whether to build the whole state space, or to simulate runs."),
        shared.TOLERANCE,
        option(
            "-n --draws",
            "N",
            "The number of runs (default 100000), or of draws of uncertain constants (1000).",
        ),
        shared.SEED,
        *shared.WORKERS,
        shared.PRECISION,
        *shared.INTERVALS,
        shared.INTERVAL,
        shared.POINT,
    ],
    "Output": [
        *shared.output(Check.show),
        option("--to", "TIME", "When the path ends.", default=f"after {Check.path_steps} steps"),
    ],
    "Limits": [
        option("--max-states", "N", "The most states to build.", default=Check.max_states),
        option("--max-steps", "N", "The most steps in one run.", default=Check.max_steps),
    ],
}


def _run(files: tuple[str, ...] = (), **options: Any) -> None:
    model = input_file(next(iter(files), None), *files[1:])
    run_analysis(model, *files[1:], **options)


command = Command(Check, __doc__, "files", SECTIONS, _run, many="[MODEL [PROPERTY-FILE]...]")
