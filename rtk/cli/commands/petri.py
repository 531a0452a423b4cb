"""\b
  printf '%s\\n' 'places = {up = 2}' 'transitions.fail = {rate = "up / 1y", input = "up"}' |
    rtk petri --until 'lost=up=0' --at 1mo,1y

Computes the rewards and first-passage times of a generalized stochastic Petri net (GSPN) or a
stochastic activity network. The net is in rtk's TOML form, PNML or GreatSPN's PNPRO.

A net of exponential and immediate transitions is solved numerically, and so is a phased mission
with fixed phase lengths. Any other net is simulated, and its results have confidence intervals.
With either method, uncertain constants and uncertain parameters of delays give credible intervals.
"""

from rtk.cli import options as shared
from rtk.cli.command import Command
from rtk.cli.options import choice, option
from rtk.registry.state_space import Petri

SECTIONS: shared.Sections = {
    "The question": [
        option(
            "--reward",
            "NAME=EXPR",
            "A reward earned per unit of time in a marking. A condition is 0 or 1. Repeatable.",
            multiple=True,
        ),
        option(
            "--impulse",
            "NAME=EXPR",
            "A reward earned by firings, as in cost=100*repair+5*inspect. Repeatable.",
            multiple=True,
        ),
        option(
            "--until",
            "NAME=COND",
            "A condition whose first passage is wanted. It may use 'deadlock'. Repeatable.",
            multiple=True,
        ),
        option("--at", "LIST", "The times of the transient measures: 8h,1d or 0:100:10."),
        option("--from from_", "TIME", "The time from which rewards are accumulated.", default=0),
        option(
            "--set constants",
            "NAME=VALUE",
            "A constant: a number, a time, a distribution, or @FILE:MEASURE. Repeatable.",
            multiple=True,
        ),
        option("--unit", "U", "The unit of times and rates. Default: the net's time_unit, else h."),
    ],
    "Method": [
        choice(Petri.method, "auto simulates only if the net cannot be solved.", "METHOD"),
        shared.TOLERANCE,
        option("--max-states", "N", "The most markings to solve.", default=Petri.max_states),
    ],
    "Simulation": [
        option(
            "-n --draws",
            "N",
            "How many runs. Default: 100000, or fewer if they are long. The steady state takes one "
            "long run for every 250. With uncertain inputs, the runs are divided among draws of "
            "them; if the net is solved numerically, this is the number of draws, 1000 by default.",
        ),
        shared.PRECISION,
        option("--length", "TIME", "The measured time of a long run. Default: from pilot runs."),
        option("--warm-up", "TIME", "The least time discarded first. Default: --length / 4."),
        option("--max-steps", "N", "The most firings in one run.", default=Petri.max_steps),
        shared.SEED,
        *shared.WORKERS,
        *shared.INTERVALS,
        shared.INTERVAL,
        shared.POINT,
    ],
    "Output": shared.output(Petri.show),
}


command = Command(Petri, __doc__, "net", SECTIONS)
